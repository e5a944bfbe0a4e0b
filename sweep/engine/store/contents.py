"""What a store holds, read into memory but for the results themselves, and the search for damage."""

from dataclasses import dataclass, field

import numpy as np

from sweep.engine.store import journal
from sweep.engine.store.arrays import Region, StoredArray
from sweep.engine.store.blocks import Block, Column, Failure
from sweep.engine.store.chunking import Index
from sweep.engine.store.coordinates import read_coordinates, write_second_copy
from sweep.engine.store.layout import DONE, INCOMPLETE, PENDING, STATUS, Layout
from sweep.engine.store.place import ROOT, Place
from sweep.engine.study.grid import Array, Coordinate, Grid, Points


@dataclass(frozen=True)
class Damage:
    """A chunk that is missing or fails its checksum, and how many points must run again because of it."""

    array: str
    index: Index
    key: str
    points: int

    def __str__(self) -> str:
        loss = (
            f"{self.points:,} point{'s' * (self.points != 1)} to redo" if self.points else "no result is lost"
        )
        return f"{self.key} is damaged or missing: {loss}"


@dataclass
class Contents:
    """A store's layout and coordinates, and the state of every point.

    Attributes:
        incomplete: Marks the done points that lack an output which was asked for later; None if there are none.
        damage: What has been found so far. The points that it hits are pending in `status`.
    """

    layout: Layout
    coordinates: dict[str, Coordinate]
    status: Array
    incomplete: Array | None = None
    failures: dict[int, Failure] = field(default_factory=dict)
    damage: list[Damage] = field(default_factory=list)

    @classmethod
    def read(cls, place: Place) -> "Contents":
        """Read a store, again if a run changes its shape meanwhile."""
        while True:
            root = place.read(ROOT)
            contents = cls._read_once(Layout.read(place))
            if place.read(ROOT) == root:
                return contents

    @classmethod
    def _read_once(cls, layout: Layout) -> "Contents":
        coordinates, damaged = read_coordinates(layout)
        contents = cls(layout, coordinates, np.empty(0))
        for name in damaged:
            index = (0,) * len(coordinates[name].dims)
            contents.damage.append(Damage(name, index, layout.arrays[name].key(index), 0))
        contents.status = contents._read_flags(STATUS, PENDING)
        if layout.inventory.held is not None:
            contents.incomplete = contents._read_flags(INCOMPLETE, 1) & (contents.status == DONE)
        contents.failures = journal.read_failures(layout)
        return contents

    def _read_flags(self, name: str, if_damaged: int) -> Array:
        array = self.layout.arrays[name]
        flags = np.empty(array.shape, np.uint8)
        for index in array.indices():
            chunk, region = array.read_intact(index), array.region(index)
            flags[region] = if_damaged if chunk is None else chunk
            if chunk is None:
                self.damage.append(Damage(name, index, array.key(index), flags[region].size))
        return flags

    @property
    def grid(self) -> Grid:
        inventory = self.layout.inventory
        return Grid(
            {name: self.coordinates[name].values for name in inventory.axes},
            {name: self.coordinates[name] for name in inventory.linked},
        )

    @property
    def flags(self) -> dict[str, Array]:
        """`status`, and `incomplete` if the store has it, by their arrays' names."""
        return {STATUS: self.status} | ({} if self.incomplete is None else {INCOMPLETE: self.incomplete})

    def commit(self) -> None:
        """Make the changes to the layout and the coordinates take effect."""
        write_second_copy(self.layout, self.coordinates)
        self.layout.commit()

    def holds(self, output: str | None = None, at: Region | tuple[Array, ...] = ()) -> Array:
        """Which points hold an output, or all of them."""
        done: Array = self.status[at] == DONE
        if self.incomplete is None or output in (self.layout.inventory.held or ()):
            return done
        return np.asarray(done & (self.incomplete[at] == 0))

    def is_blank(self) -> bool:
        """Whether no point has a result, as after a first run whose model had a slip."""
        return not (self.damage or (self.status == DONE).any() or self.layout.place.keys(journal.JOURNAL))

    def unsaved(self, block: Block, output: str) -> tuple[Points, Column]:
        """Those of a block's points that lack an output, and their values. A value that is stored already stays."""
        if not (self.status.reshape(-1)[block.points] == DONE).any():
            return block.points, block.columns[output]
        lacking = ~self.holds(output, np.unravel_index(block.points, self.status.shape))
        return block.points[lacking], block.columns[output].take(lacking)

    def dependents(self, array: StoredArray, index: Index) -> Array:
        """Which points of a chunk's region have results in it."""
        rank = self.status.ndim
        region = array.region(index)[:rank]
        if not any(index[rank:]):
            return self.holds(array.name, region)
        reach = np.zeros(array.chunks[:rank], bool)
        for position in array.overflow.get(index, ()):
            reach[tuple(at - span.start for at, span in zip(position, region, strict=True))] = True
        held = self.holds(array.name, region)
        return np.asarray(held & reach[tuple(map(slice, held.shape))])

    def read_chunk(self, array: StoredArray, index: Index) -> Array:
        """A chunk of an output; blank if it is absent, and no point depends on it."""
        if (chunk := array.read_intact(index)) is not None:
            return chunk
        if self.dependents(array, index).any():
            raise array.damage_error()
        return array.blank(array.region(index))

    def require_chunks(self, array: StoredArray, region: Region) -> None:
        """Raise if a chunk in a region has vanished, since Zarr would read it as missing values."""
        for index in array.indices(region):
            if self.dependents(array, index).any() and not array.place.exists(array.key(index)):
                raise array.damage_error()

    def verify(self) -> None:
        """Read every chunk of every output, and note the damage."""
        lost, rank = [], self.status.ndim
        for name in self.layout.inventory.outputs:
            array = self.layout.arrays[name]
            firsts = (slice(min(1, length)) for length in array.shape[rank:])
            for index in [*array.indices((*map(slice, self.status.shape), *firsts)), *array.overflow]:
                points = self.dependents(array, index)
                if (points.any() or array.place.exists(array.key(index))) and array.read_intact(
                    index
                ) is None:
                    self.damage.append(Damage(name, index, array.key(index), int(points.sum())))
                    lost.append((array.region(index)[:rank], points))
        for region, points in lost:
            self.status[region][points] = PENDING
            if self.incomplete is not None:
                self.incomplete[region][points] = 0
