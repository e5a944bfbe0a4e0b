"""The parts' results in the order of the merged store, a few megabytes at a time.

Each output is read in windows of its own, long for single numbers and short for wide arrays. So every chunk of
a part is read about once, and every chunk of the merged store is written about once.
"""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.contract.errors import StoreError
from sweep.engine.store.blocks import Block, Column
from sweep.engine.store.cells import read_points
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import Layout
from sweep.engine.store.place import ROOT, Place
from sweep.engine.study.grid import Array, Points

# For the windows of all outputs together, and the limits for one.
ALL_BYTES, LEAST_BYTES, MOST_BYTES = 48 * 2**20, 2 * 2**20, 8 * 2**20
# What a point's indices take while it is being sorted, and what a text is taken to need.
_INDEX_BYTES, _TEXT_BYTES = 32, 64
_NOBODY = -1


@dataclass(frozen=True)
class _Giver:
    """A part, the digest that its root had when its points were chosen, and the way to its own points."""

    place: Place
    root: bytes
    own_points: Callable[[Points], Points]


def root_digest(place: Place) -> bytes:
    return hashlib.sha256(place.read(ROOT) or b"").digest()


class Streams:
    """Which part gives each point of the merged store, and then their results.

    Attributes:
        spoilt: The parts that turned out to be damaged, or that a run changed meanwhile. Some points were skipped.
    """

    def __init__(self, size: int, parts: int) -> None:
        self._owner = np.full(size, _NOBODY, np.min_scalar_type(-parts - 1))
        self._givers: list[_Giver] = []
        self._point_bytes: dict[str, float] = {}
        self._lengths: dict[str, int] = {}
        self._last = -1
        self.spoilt: set[Place] = set()

    def enrol(
        self,
        root: bytes,
        contents: Contents,
        own_points: Callable[[Points], Points],
        outputs: Sequence[str] | None = None,
        *,
        is_whole: bool = True,
    ) -> None:
        """Make a part that holds some points the one to which `claim` gives them.

        If it `is_whole`, the store gets all its points, and so its dimensions' full lengths.
        """
        self._givers.append(_Giver(contents.layout.place, root, own_points))
        inventory, rank = contents.layout.inventory, contents.status.ndim
        held = max(1, int(np.count_nonzero(contents.holds())))
        for name in outputs or inventory.outputs:
            array = contents.layout.arrays[name]
            cells = math.prod(map(min, array.shape[rank:], array.chunks[rank:]))
            cells += sum(map(math.prod, array.long.values())) // held
            size = cells * (_TEXT_BYTES if array.dtype == object else array.dtype.itemsize)
            self._point_bytes[name] = max(size + _INDEX_BYTES, self._point_bytes.get(name, 0))
            for dim, length in zip(array.dims[rank:], array.shape[rank:], strict=True):
                if is_whole and dim not in inventory.labelled:
                    self._lengths[dim] = max(length, self._lengths.get(dim, 0))

    def claim(self, points: Points) -> None:
        """Take these points from the part that was enrolled last."""
        self._owner[points] = len(self._givers) - 1
        self._last = max(self._last, int(points.max(initial=-1)))

    def blocks(self) -> Iterator[Block]:
        """All the claimed points that can be read."""
        room = min(max(ALL_BYTES // max(1, len(self._point_bytes)), LEAST_BYTES), MOST_BYTES)
        # Powers of two, so that a short window never straddles a long one.
        widths = {name: 2 ** max(0, int(math.log2(room / n))) for name, n in self._point_bytes.items()}
        step, windows = min(widths.values(), default=1), dict[str, tuple[int, Points, Column]]()
        for start in range(0, self._last + 1, step):
            for name, width in widths.items():
                is_stale = name not in windows or windows[name][0] <= start
                if is_stale and len(self._claimed(start, start + step)):
                    end = start - start % width + width
                    windows[name] = (end, *self._read(name, self._claimed(start, end)))
            if len(points := self._claimed(start, start + step)):
                columns = {
                    name: _rows(column, np.searchsorted(held, points))
                    for name, (_, held, column) in windows.items()
                }
                yield self._lengthened(Block(points, columns), is_last=start + step > self._last)

    def _claimed(self, start: int, end: int) -> Points:
        return start + np.flatnonzero(self._owner[start:end] != _NOBODY)

    def _read(self, name: str, points: Points) -> tuple[Points, Column]:
        """An output at some points, in their order. Those that cannot be read lose their claim."""
        owners, found = self._owner[points], list[tuple[Points, Column]]()
        order = np.argsort(owners, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            giver, theirs = self._givers[owners[members[0]]], points[members]
            pieces = [(theirs[rows], column) for rows, column in _read_part(giver, name, theirs)]
            if sum(len(read) for read, _ in pieces) < len(theirs):
                self.spoilt.add(giver.place)
                lost = np.setdiff1d(theirs, np.concatenate([theirs[:0], *(read for read, _ in pieces)]))
                self._owner[lost] = _NOBODY
            found += pieces
        if not found:
            return points[:0], Column.empty((), np.dtype(float), {})
        read = np.concatenate([read for read, _ in found])
        order = np.argsort(read)
        return read[order], _rows(Column.join([column for _, column in found]), order)

    def _lengthened(self, block: Block, *, is_last: bool) -> Block:
        """The block. The last one makes up the length of any dimension whose longest points ended in missing values."""
        reached = block.lengths
        self._lengths = {dim: n for dim, n in self._lengths.items() if n > reached.get(dim, 0)}
        return lengthen(block, self._lengths) if is_last else block


def lengthen(block: Block, lengths: dict[str, int]) -> Block:
    """The block, whose first point is padded where no point has a dimension's length."""
    columns, reached = dict(block.columns), block.lengths
    short = {dim: length for dim, length in lengths.items() if length > reached.get(dim, 0)}
    for name, column in block.columns.items():
        if short.keys() & column.dims and "labels_of" not in column.attrs:
            window = [
                slice(short.pop(dim, length))
                for dim, length in zip(column.dims, column.shapes[0].tolist(), strict=True)
            ]
            first = Column.from_arrays(column.dims, [column.padded(np.array([0]), window)], column.attrs)
            columns[name] = Column.join([first, _rows(column, np.arange(1, len(block.points)))])
    return Block(block.points, columns)


def _read_part(giver: _Giver, name: str, points: Points) -> list[tuple[Array, Column]]:
    """An output at points of the merged store, in pieces, each with the rows of `points` that it holds."""
    place = giver.place
    try:
        layout = Layout.read(place)
    except StoreError:
        return []
    if root_digest(place) != giver.root:
        return []
    pieces = list(read_points(layout.arrays[name], len(layout.inventory.axes), giver.own_points(points)))
    return pieces if root_digest(place) == giver.root else []


def _rows(column: Column, rows: Array) -> Column:
    """Some of a column's points, in the order given."""
    if not column.dims:
        return replace(column, values=column.values[rows], shapes=column.shapes[rows])
    sizes = column.sizes[rows]
    cells = np.repeat(column.starts[rows] - (np.cumsum(sizes) - sizes), sizes)
    cells += np.arange(len(cells))
    return replace(column, values=column.values[cells], shapes=column.shapes[rows])
