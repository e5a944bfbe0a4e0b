"""Changes to a store's shape: a grown grid, a new output, a longer ragged dimension.

Each writes only files that no reader looks at yet, and takes effect at the caller's commit.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.engine.store import journal
from sweep.engine.store.arrays import StoredArray
from sweep.engine.store.blocks import Block, Column, compact_text, is_missing
from sweep.engine.store.cells import erase_long_points, read_cells, with_long_points, write_cells
from sweep.engine.store.chunking import Index, choose_capacity, choose_chunks, count_chunks, tally_shapes
from sweep.engine.store.contents import Contents
from sweep.engine.store.coordinates import write_coordinate
from sweep.engine.store.layout import DONE, INCOMPLETE, STATUS, STATUS_ATTRS
from sweep.engine.store.outlines import labels_in
from sweep.engine.study.grid import Array, Coordinate, Grid, Points
from sweep.engine.study.regridding import Regridding

# How much of an output is in memory while it is copied into new chunks.
COPY_BYTES = 16 * 2**20

_FLAG_ATTRS: dict[str, dict[str, Any]] = {
    STATUS: STATUS_ATTRS,
    INCOMPLETE: {"long_name": "1 where a done point still lacks an output that was asked for later"},
}


def grow_grid(contents: Contents, grid: Grid, old_fixed: Mapping[str, Any]) -> None:
    """Put the store on a grid that contains its present one."""
    layout, inventory, old = contents.layout, contents.layout.inventory, contents.grid
    parameters = layout.records["parameters"]
    for name, coordinate in ({n: Coordinate((n,), v) for n, v in grid.axes.items()} | grid.linked).items():
        if not _is_same(contents.coordinates.get(name), coordinate):
            attrs = {key: value for key, value in parameters.get(name, {}).items() if key != "value"}
            write_coordinate(layout, name, coordinate, attrs)
            contents.coordinates[name] = coordinate
    inventory.axes, inventory.linked = list(grid.axes), list(grid.linked)
    if not old.axes:
        contents.status = np.zeros(grid.shape, np.uint8)
        write_flags(contents, STATUS)
        return
    if (list(old.axes), old.shape) == (list(grid.axes), grid.shape):
        return

    regridding, before = Regridding(old.axes, grid.axes, old_fixed), replace(contents)
    move = regridding.inverse().sources
    contents.status = regridding.carry(contents.status)
    if contents.incomplete is not None:
        contents.incomplete = regridding.carry(contents.incomplete)
    for name in contents.flags:
        write_flags(contents, name, is_appended=regridding.is_append)
    for name in inventory.outputs:
        array = layout.arrays[name]
        own, capacity = array.shape[len(old.axes) :], array.chunks[len(old.axes) :]
        if regridding.is_append and not _is_fragmented(array, grid.shape):
            layout.arrays[name] = array.resized((*grid.shape, *own))
        else:
            new = _start_output(
                contents, name, array.dims[len(old.axes) :], own, capacity, array.dtype, array.attrs
            )
            layout.arrays[name] = _copy(read_cells(before, array), new, move)
    points = move(np.array(list(contents.failures), dtype=np.int64))
    moved = zip(points.tolist(), contents.failures.values(), strict=True)
    contents.failures = {point: replace(failure, point=point) for point, failure in moved}
    inventory.growths += 1
    inventory.moves += not regridding.is_append
    if contents.failures:
        journal.write_failures(layout, contents.failures)
    else:
        layout.place.delete(journal.failures_key(layout))


def write_flags(contents: Contents, name: str, *, is_appended: bool = False) -> None:
    """Write `status` or `incomplete` from memory. All their chunks exist, so a missing one is damage."""
    layout, flags = contents.layout, contents.flags[name]
    old = layout.arrays.get(name)
    if old and is_appended and not _is_fragmented(old, flags.shape):
        array, written = old.resized(flags.shape), set(old.indices())
    else:
        written = set()
        array = StoredArray.start(
            layout.place,
            name,
            dims=layout.inventory.axes,
            shape=flags.shape,
            chunks=choose_chunks(flags.shape, (), flags.dtype),
            dtype=flags.dtype,
            attrs=_FLAG_ATTRS[name],
            has_gaps=False,
            replacing=layout.array_to_replace(name),
        )
    for index in array.indices():
        if index not in written:
            array.write(index, flags[array.region(index)])
    layout.arrays[name] = array


def make_room(contents: Contents, block: Block, tallies: dict[str, Counter[Index]]) -> bool:
    """Give a block's columns their arrays, long enough and of a type that holds them.

    `tallies` keeps count of the shapes of each output's points. Returns whether anything changed.
    """
    layout, inventory, rank = contents.layout, contents.layout.inventory, contents.status.ndim
    arrays = {name: layout.arrays[name] for name in inventory.outputs}
    lengths = {dim: n for a in arrays.values() for dim, n in zip(a.dims[rank:], a.shape[rank:], strict=True)}
    for column in block.columns.values():
        for dim, length in zip(column.dims, column.lengths, strict=True):
            lengths[dim] = max(length, lengths.get(dim, 0))
    if block.columns.keys() - arrays.keys() and (done := contents.status == DONE).any():
        inventory.held = list(inventory.outputs) if inventory.held is None else inventory.held
        contents.incomplete = done.astype(np.uint8)
        write_flags(contents, INCOMPLETE)

    inventory.outputs = list(arrays | block.columns)
    for name in inventory.outputs:
        if name in block.columns:
            points, column = contents.unsaved(block, name)
        else:
            points, column = block.points[:0], Column.empty(arrays[name].dims[rank:], arrays[name].dtype, {})
        if name not in tallies:
            tallies[name] = _tally_stored(contents, arrays[name]) if name in arrays else Counter()
        tallies[name] += tally_shapes(column.shapes)
        own = tuple(lengths[dim] for dim in column.dims)
        array = _fit_output(contents, name, column, own, tallies[name])
        layout.arrays[name] = with_long_points(erase_long_points(contents, array, points), points, column)
    relabelled = [
        _share_labels(contents, labels_in(c), lengths)
        for c in block.columns.values()
        if "labels_of" in c.attrs
    ]
    return any(relabelled) or any(layout.arrays[name] is not arrays.get(name) for name in inventory.outputs)


def _tally_stored(contents: Contents, array: StoredArray) -> Counter[Index]:
    """The shapes of the stored points, taking those that fit in a chunk to fill it."""
    rank = contents.status.ndim
    if len(array.shape) == rank:
        return Counter()
    filled = tuple(map(min, array.shape[rank:], array.chunks[rank:]))
    short = Counter({filled: int(contents.holds(array.name).sum()) - len(array.long)})
    return short + tally_shapes(np.reshape(list(array.long.values()), (-1, len(filled))))


def _fit_output(
    contents: Contents, name: str, column: Column, own: Index, tally: Counter[Index]
) -> StoredArray:
    """An output's array with these lengths: the present one, or else a new one that holds its points."""
    rank, old, dtype = contents.status.ndim, contents.layout.arrays.get(name), column.values.dtype
    is_empty = old is None or 0 in old.shape  # It has no chunks, and empty lists leave its type open.
    if old and not (is_empty and column.values.size):
        dtype = np.result_type(old.dtype, dtype) if column.values.size else old.dtype
    present = None if old is None or is_empty else old.chunks[rank:]
    capacity = choose_capacity(
        present, own, tally, contents.status.size, dtype, is_cut=bool(old and old.long)
    )
    if old and dtype == old.dtype and (capacity == present or (is_empty and own == old.shape[rank:])):
        return old if own == old.shape[rank:] else old.resized((*contents.status.shape, *own))
    new = _start_output(contents, name, column.dims, own, capacity, dtype, old.attrs if old else column.attrs)
    return _copy(read_cells(contents, old), new, lambda points: points) if old else new


def _share_labels(contents: Contents, column: Column, lengths: Mapping[str, int]) -> bool:
    """Keep a coordinate for an own dimension for as long as all points label it alike."""
    inventory, (dim,) = contents.layout.inventory, column.dims
    if dim in inventory.mixed or column.values.size == 0:
        return False
    known = contents.coordinates[dim].values if dim in inventory.labelled else column.values[:0]
    longest = column.values[column.starts[column.sizes.argmax()] :][: column.sizes.max()]
    labels = np.concatenate([known, longest[len(known) :]])
    along = np.arange(column.values.size) - np.repeat(column.starts, column.sizes)
    is_alike = len(labels) == lengths[dim] and (column.values == labels[along]).all()
    labels = compact_text(labels) if labels.dtype == object else labels
    if not is_alike or labels.dtype == object or is_missing(column.values).any():
        inventory.mixed.append(dim)
        inventory.labelled = [name for name in inventory.labelled if name != dim]
        contents.coordinates.pop(dim, None)
        return True
    if len(labels) == len(known):
        return False
    if labels.dtype.kind == "f" and (np.abs(labels) < 2**53).all() and (labels % 1 == 0).all():
        labels = labels.astype(np.int64)
    contents.coordinates[dim] = Coordinate((dim,), labels)
    write_coordinate(contents.layout, dim, contents.coordinates[dim], {})
    inventory.labelled = list(dict.fromkeys([*inventory.labelled, dim]))
    return True


def _start_output(
    contents: Contents,
    name: str,
    dims: Sequence[str],
    own: Sequence[int],
    capacity: Sequence[int],
    dtype: np.dtype[Any],
    attrs: dict[str, Any],
) -> StoredArray:
    layout, shape = contents.layout, contents.status.shape
    return StoredArray.start(
        layout.place,
        name,
        dims=(*layout.inventory.axes, *dims),
        shape=(*shape, *own),
        chunks=choose_chunks(shape, capacity, dtype),
        dtype=dtype,
        attrs=attrs,
        has_gaps=True,
        replacing=layout.array_to_replace(name),
    )


def _copy(blocks: Iterable[Block], new: StoredArray, move: Callable[[Points], Points]) -> StoredArray:
    """Write an output's points into its new array. `move` gives their places in that."""

    def read(index: Index) -> Array:
        chunk = new.read_intact(index)
        return new.blank(new.region(index)) if chunk is None else chunk

    for block in _gathered(blocks):
        points, column = move(block.points), block.columns[new.name]
        new = with_long_points(new, points, column)
        write_cells(new, points, column, read)
    return new


def _gathered(blocks: Iterable[Block]) -> Iterator[Block]:
    """Blocks joined into larger ones, so that a new chunk is not rewritten for each old one."""
    waiting, size = [], 0
    for block in blocks:
        waiting.append(block)
        if (size := size + block.nbytes) > COPY_BYTES:
            yield Block.join(waiting)
            waiting, size = [], 0
    if waiting:
        yield Block.join(waiting)


def _is_fragmented(array: StoredArray, grid_shape: Sequence[int]) -> bool:
    """Whether keeping its chunks on a longer grid would make far more files than need be."""
    rank = len(grid_shape)
    ideal = choose_chunks(grid_shape, array.chunks[rank:], array.dtype)
    kept, fresh = (math.prod(count_chunks(grid_shape, chunks[:rank])) for chunks in (array.chunks, ideal))
    return kept > 8 * fresh


def _is_same(old: Coordinate | None, new: Coordinate) -> bool:
    if old is None or (old.dims, old.values.dtype.kind) != (new.dims, new.values.dtype.kind):
        return False
    return np.array_equal(old.values, new.values, equal_nan=new.values.dtype.kind == "f")
