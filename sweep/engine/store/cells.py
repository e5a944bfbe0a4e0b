"""Writing an output's unpadded columns into its padded chunks, and reading them back."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError
from sweep.engine.store.arrays import StoredArray
from sweep.engine.store.blocks import Block, Column, as_type, missing
from sweep.engine.store.chunking import Index, reached_chunks
from sweep.engine.store.contents import Contents
from sweep.engine.study.grid import Array, Points


def with_long_points(array: StoredArray, points: Points, column: Column) -> StoredArray:
    """The array, having noted those of a column's points that do not fit in one chunk."""
    rank = len(array.shape) - len(column.dims)
    rows = _long_rows(column, array.chunks[rank:])
    positions = np.transpose(np.unravel_index(points[rows], array.shape[:rank])).tolist()
    long = dict(zip(map(tuple, positions), map(tuple, column.shapes[rows].tolist()), strict=True))
    return replace(array, long=array.long | long) if long else array


def write_cells(array: StoredArray, points: Points, column: Column, read: Callable[[Index], Array]) -> None:
    """Write a column's points into their chunks. `read` gives what a chunk holds already."""
    for index, chunk in filled_chunks(array, points, column, read):
        array.write(index, chunk)


def filled_chunks(
    array: StoredArray, points: Points, column: Column, read: Callable[[Index], Array]
) -> Iterator[tuple[Index, Array]]:
    """Each chunk that a column's points reach, with those points in it."""
    if 0 in array.shape:
        return
    rank = len(array.shape) - len(column.dims)
    at, capacity = np.unravel_index(points, array.shape[:rank]), array.chunks[rank:]
    column, long = replace(column, values=as_type(column.values, array.dtype)), _long_rows(column, capacity)
    for first, members in array.group(at):
        rows_by_chunk: dict[Index, Any] = {first: members}
        for row in np.intersect1d(members, long) if len(long) else ():
            for own in reached_chunks(column.shapes[row], capacity)[1:]:
                rows_by_chunk.setdefault(first[:rank] + own, []).append(row)
        for index, rows in rows_by_chunk.items():
            chunk, region = read(index), array.region(index)
            cells = tuple(position[rows] - span.start for position, span in zip(at, region, strict=False))
            chunk[cells] = column.padded(np.asarray(rows), region[rank:])
            yield index, chunk


def read_cells(contents: Contents, array: StoredArray) -> Iterator[Block]:
    """The points that hold an output, a few at a time."""
    shape, rank = contents.status.shape, contents.status.ndim
    dims, own = array.dims[rank:], array.shape[rank:]

    def block(at: tuple[Array, ...], rows: Array) -> Block:
        return Block(np.ravel_multi_index(at, shape), {array.name: Column.from_padded(dims, rows, {})})

    short = contents.holds(array.name)
    for position, lengths in array.long.items():
        if short[position]:
            short[position] = False
            region = (*(slice(at, at + 1) for at in position), *map(slice, lengths))
            contents.require_chunks(array, region)
            yield block(tuple(np.array([at]) for at in position), array.read(region).reshape(1, *lengths))
    for index in array.indices((*map(slice, shape), *[slice(1)] * len(own))):
        region = array.region(index)[:rank]
        if (held := short[region]).any():
            at = tuple(position + span.start for position, span in zip(held.nonzero(), region, strict=True))
            chunk = array.blank(array.region(index)) if 0 in own else contents.read_chunk(array, index)
            yield block(at, chunk[held])


def read_points(array: StoredArray, rank: int, points: Points) -> Iterator[tuple[Array, Column]]:
    """Those of an array's points whose chunks are sound, in pieces, each with its rows of `points`."""
    shape, empty = array.shape[:rank], empty_column(array, rank)
    dims, attrs = empty.dims, empty.attrs
    at, is_long = np.unravel_index(points, shape), np.zeros(len(points), bool)
    if 0 in array.shape:
        yield np.arange(len(points)), replace(empty, shapes=np.zeros((len(points), len(dims)), np.int64))
        return
    if array.long:
        is_long = np.isin(points, np.ravel_multi_index(tuple(np.transpose(list(array.long))), shape))
    for row in np.flatnonzero(is_long):
        position = tuple(int(along[row]) for along in at)
        region = (*(slice(i, i + 1) for i in position), *(slice(0, n) for n in array.long[position]))
        if all(array.place.exists(array.key(index)) for index in array.indices(region)):
            try:
                cells = array.read(region).reshape(1, *array.long[position])
            except StoreError:
                continue
            yield np.array([row]), Column.from_arrays(dims, [cells], attrs)
    short = np.flatnonzero(~is_long)
    for index, members in array.group([along[short] for along in at]):
        if (chunk := array.read_intact(index)) is not None:
            rows, region = short[members], array.region(index)
            within = tuple(along[rows] - span.start for along, span in zip(at, region, strict=False))
            yield rows, Column.from_padded(dims, chunk[within], attrs)


def empty_column(array: StoredArray, rank: int) -> Column:
    """An output as its model gave it, with no points. `rank` is the number of axes."""
    attrs = {key: value for key, value in array.attrs.items() if key not in ("_FillValue", "missing_value")}
    return Column.empty(array.dims[rank:], array.dtype, attrs)


def erase_long_points(contents: Contents, array: StoredArray, points: Points) -> StoredArray:
    """Forget that these points were long, and blank their cells: their new results may be shorter."""
    if not array.long:
        return array
    positions, long = list(array.long), dict(array.long)
    noted = np.ravel_multi_index(tuple(np.transpose(positions)), contents.status.shape)
    for row in np.flatnonzero(np.isin(noted, points)):
        blank = np.full((1, *long.pop(positions[row])), missing(array.dtype), array.dtype)
        column = Column.from_arrays(array.dims[contents.status.ndim :], [blank], {})
        write_cells(array, noted[[row]], column, partial(contents.read_chunk, array))
    return array if len(long) == len(positions) else replace(array, long=long)


def _long_rows(column: Column, capacity: Index) -> Array:
    rows = np.unique(np.nonzero(column.shapes > capacity)[0])
    return np.asarray(rows[column.shapes[rows].all(axis=1)])  # One with no cells reaches no chunk.
