"""Reading a source's points from its stores, with a few chunks in memory at a time."""

import math
from functools import lru_cache, partial

import numpy as np

from sweep.contract.values import token
from sweep.engine.store.blocks import Column, Failure
from sweep.engine.store.bucket import find_place
from sweep.engine.store.chunking import Index
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import DONE, FAILED, PENDING, UNNEEDED
from sweep.engine.store.regions import RegionReader
from sweep.engine.store.upstream import source_place
from sweep.engine.study.feed import Feed
from sweep.engine.study.grid import Array, Grid, Points, as_axis, locate
from sweep.engine.study.source import Origin, Stage, recorded_stages

# For each output that is read. Points come in order, so more would rarely be used.
CACHED_CHUNKS = 3


class SourceReader:
    """Reads what a model takes from its source. Points are those of the source's grid.

    Attributes:
        outputs: The outputs that are read: those that are taken, and those that give a dimension's length.
        states: For each point, whether it is PENDING, DONE or FAILED in the source; or UNNEEDED, if that steers.
    """

    def __init__(self, feed: Feed) -> None:
        assert feed.source.address is not None
        grid, stages = feed.source.grid, feed.source.stages
        self.feed, self.grid = feed, grid
        taken = [origin for origin in feed.origins if origin.kind == "output"]
        along = {
            Origin(origin.stage, "output", name)
            for origin in feed.origins
            for name, dims in (stages[origin.stage].outputs or {}).items()
            if origin.kind == "dimension" and dims == [origin.name]
        }
        self.outputs = sorted({*taken, *along})
        self._stores = [_StageStore(Contents.read(find_place(feed.source.address)), grid, stages)]
        for number in range(1, max((origin.stage for origin in self.outputs), default=0) + 1):
            contents = Contents.read(source_place(self._stores[-1].contents.layout))
            self._stores.append(_StageStore(contents, grid, stages[number:]))
        self.states = np.full(grid.size, DONE, np.uint8)
        for number, store in enumerate(self._stores):
            states = store.states([origin.name for origin in taken if origin.stage == number])
            self.states = np.where(self.states == DONE, states, self.states)
        if not feed.source.steering:  # It is then a part of a run, and another part has those points.
            self.states[self.states == UNNEEDED] = PENDING

    @property
    def point_bytes(self) -> int:
        """The most that a point of the usual length takes to read."""
        return sum(self._stores[origin.stage].point_bytes(origin.name) for origin in self.outputs)

    def read(self, origin: Origin, points: Points) -> tuple[Column, Array]:
        """An output at some points that are done, and the row of the column that each of them has."""
        return self._stores[origin.stage].read(origin.name, points)

    def failures(self, points: Points) -> list[Failure]:
        """Why points that failed in the source did so."""
        store, model = self._stores[0], self.feed.source.stages[0].model
        theirs = np.ravel_multi_index(store.positions(points), store.contents.status.shape).tolist()
        known = (store.contents.failures.get(point) or Failure(point, "an unknown cause") for point in theirs)
        return [
            Failure(point, f"Source failed: in {model}, {failure.cause}", failure.trace)
            for point, failure in zip(points.tolist(), known, strict=True)
        ]


class _StageStore:
    """The store of the first of `stages`. It may have more values and axes than `grid`, or lack later axes.

    An older copy of it may also have fixed what varies in `grid`. It then lacks the points with other values.
    """

    def __init__(self, contents: Contents, grid: Grid, stages: tuple[Stage, ...]) -> None:
        self.contents, self._grid = contents, grid
        self._regions = RegionReader(contents)
        behind = recorded_stages(contents.layout.records["fingerprint"])
        owners = {name: stages[1 + number] for number, stage in enumerate(behind) for name in stage.varied}
        # By the store's axis, the positions of the grid's values on it; or the one position, as a 0-d array.
        self._places: dict[str, Array] = {}
        for name, axis in contents.grid.axes.items():
            owner = owners.get(name, stages[0])
            if name == "replicate" or name in owner.varied:
                self._places[name] = locate(grid.axes[name], axis)
            else:
                self._places[name] = locate(as_axis(owner.fixed[name]), axis).reshape(())
        fixed = [contents.layout.records["fingerprint"]["fixed"], *(stage.fixed for stage in behind)]
        self._agrees = np.ones([1] * len(grid.axes), bool)
        for stage, held in zip(stages, fixed, strict=True):
            for name, value in held.items():
                self._agrees = self._agrees & _has_value(grid, stage, name, value)
        self._chunks = {
            name: lru_cache(CACHED_CHUNKS)(partial(self._read_chunk, name)) for name in contents.layout.arrays
        }

    def positions(self, points: Points) -> tuple[Array, ...]:
        """Where points lie on each of the store's axes."""
        at = self._grid.positions(points)
        return tuple(
            places[at[name]] if places.ndim else np.full(len(points), places)
            for name, places in self._places.items()
        )

    def states(self, outputs: list[str]) -> Array:
        """The state of each of the grid's points. One that lacks any of `outputs` is not done."""
        contents = self.contents
        states = np.where(contents.status == DONE, np.uint8(PENDING), contents.status)
        states.reshape(-1)[list(contents.failures)] = FAILED
        states[np.logical_and.reduce([contents.status == DONE, *map(contents.holds, outputs)])] = DONE
        mesh = tuple(
            places.reshape([-1 if axis == name else 1 for axis in self._grid.axes])
            for name, places in self._places.items()
        )
        states = np.where(self._agrees, states[mesh], np.uint8(PENDING))
        for places in mesh:
            states = np.where(places < 0, np.uint8(PENDING), states)
        return np.broadcast_to(states, self._grid.shape).reshape(-1)

    def point_bytes(self, name: str) -> int:
        array = self.contents.layout.arrays[name]
        return 8 + math.prod(array.chunks[self.contents.status.ndim :]) * array.dtype.itemsize

    def read(self, name: str, points: Points) -> tuple[Column, Array]:
        array, shape = self.contents.layout.arrays[name], self.contents.status.shape
        stored, rows = np.unique(np.ravel_multi_index(self.positions(points), shape), return_inverse=True)
        at, dims = np.unravel_index(stored, shape), array.dims[len(shape) :]
        long = {}
        if array.long:
            places = enumerate(map(tuple, np.transpose(at).tolist()))
            long = {member: place for member, place in places if place in array.long}
        parts, order = [], []
        for index, members in array.group(at):
            members = members[~np.isin(members, list(long))] if long else members
            cells = tuple(along[members] % size for along, size in zip(at, array.chunks, strict=False))
            parts.append(Column.from_padded(dims, self._chunks[name](index)[cells], array.attrs))
            order += members.tolist()
        for member, place in long.items():
            region = (*(slice(along, along + 1) for along in place), *map(slice, array.long[place]))
            cut = self._regions.read(name, region).reshape(1, *array.long[place])
            parts.append(Column.from_padded(dims, cut, array.attrs))
            order.append(member)
        return Column.join(parts), np.argsort(order)[rows]

    def _read_chunk(self, name: str, index: Index) -> Array:
        array = self.contents.layout.arrays[name]
        region = array.region(index)
        return array.blank(region) if 0 in array.shape else self._regions.read(name, region)


def _has_value(grid: Grid, stage: Stage, name: str, value: object) -> Array:
    """Where a stage's parameter has a value, as flags that broadcast over the grid."""
    if name not in stage.varied:
        return np.array(token(stage.fixed.get(name, value)) == token(value))
    dims, values = grid.linked.get(name) or ((name,), grid.axes[name])
    values = values.transpose([dims.index(axis) for axis in grid.axes if axis in dims])
    flags = np.array([token(one) == token(value) for one in values.ravel().tolist()])
    return flags.reshape([len(along) if axis in dims else 1 for axis, along in grid.axes.items()])
