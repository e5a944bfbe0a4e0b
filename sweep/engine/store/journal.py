"""The journal: each batch is one small durable file until the arrays hold it. Also the record of failures."""

import gzip
import json
import math
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from sweep.contract.errors import StoreError
from sweep.contract.values import escaped, is_unicode
from sweep.engine.store.blocks import Block, Column, Failure
from sweep.engine.store.coordinates import NPZ_DAMAGE, pack_arrays
from sweep.engine.store.inbox import JOURNAL as JOURNAL
from sweep.engine.store.inbox import saved_results
from sweep.engine.store.layout import STATUS, Layout
from sweep.engine.store.place import PRIVATE, Place
from sweep.engine.study.grid import Array, Points

_READ_BYTES = 2**22


def append(place: Place, block: Block) -> str:
    """Save a block, whose points are those of the store's grid. The journal is emptied before the grid grows."""
    key = f"{JOURNAL}/{uuid.uuid4().hex}.npz"
    place.write(key, encode(block))
    return key


def encode(block: Block) -> bytes:
    """A block as a file of the journal."""
    header = _as_json({name: [column.dims, column.attrs] for name, column in block.columns.items()})
    parts = [part for column in block.columns.values() for part in (packed(column.values), column.shapes)]
    return pack_arrays([header, block.points, *parts])


def packed(values: Array) -> Array:
    """Values in a form that needs no pickle: numbers as they are, and texts as JSON."""
    return _as_json(values.tolist()) if values.dtype == object else values


def _as_json(content: Any) -> Array:
    return np.array(json.dumps(content, default=str).encode())


def entries(place: Place) -> Iterator[tuple[str, Block | None]]:
    """Each file's key and block. The block is None if the file is damaged.

    A point comes only once, although several workers may have saved it.
    """
    keys = place.keys(JOURNAL)
    from_workers = list(saved_results(place, keys))
    seen = np.zeros(math.prod(Layout.read(place).arrays[STATUS].shape) if from_workers else 0, bool)
    for key in (*(key for key in keys if key.endswith(".npz")), *from_workers):
        if (file := place.open(key)) is None:
            continue
        block = _read_file(file)
        if block is not None and block.points.max(initial=0) < len(seen):
            block = block.take(~seen[block.points])
            seen[block.points] = True
        yield key, block


def read_output(place: Place, key: str, name: str, points: Points) -> Block:
    """One output of some of a file's points."""
    file = place.open(key)
    if file and (block := _read_file(file, name)):
        chosen = np.isin(block.points, points)
        if np.count_nonzero(chosen) == len(points):
            return block if chosen.all() else block.take(chosen)
    raise StoreError(f"{place.address}: {key} is damaged or missing. Run again to redo its points.")


def _read_file(file: BinaryIO, only: str | None = None) -> Block | None:
    with file, suppress(*NPZ_DAMAGE), np.load(file, allow_pickle=False) as arrays:
        header = json.loads(arrays["arr_0"].item())
        return _read_block(arrays, header, only) if isinstance(header, dict) else _read_padded(arrays, header)
    return None


def _read_block(arrays: Any, header: dict[str, Any], only: str | None) -> Block:
    columns = {}
    for number, (name, (dims, attrs)) in enumerate(header.items(), 1):
        if only not in (None, name):
            continue
        values, shapes = arrays[f"arr_{2 * number}"], arrays[f"arr_{2 * number + 1}"]
        if values.dtype.kind == "S":
            values = np.array(json.loads(values.item()), object)
        columns[name] = Column(tuple(dims), values, shapes, attrs)
    return Block(arrays["arr_1"], columns)


def _read_padded(arrays: Any, header: list[Any]) -> Block:
    """A file of the first release, which padded its points, and took text that no array can hold."""
    points, columns = arrays["arr_1"], {}
    is_storable = np.ones(len(points), bool)
    for number, (name, dims, attrs) in enumerate(header, 2):
        parts = []
        with arrays.zip.open(f"arr_{number}.npy") as file:
            np.lib.format.read_magic(file)
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
            width = math.prod(shape[1:]) * dtype.itemsize
            step = len(points) if is_fortran else max(1, _READ_BYTES // max(1, width))
            for start in range(0, len(points), step):  # The whole may not fit in memory.
                count = min(step, len(points) - start)
                rows = np.ndarray(
                    (count, *shape[1:]), dtype, file.read(count * width), order="F" if is_fortran else "C"
                )
                parts.append(
                    Column.from_padded(tuple(dims), rows.astype(object) if dtype.kind == "U" else rows, attrs)
                )
        columns[name] = column = Column.join(parts)
        if column.lengths != shape[1:]:  # The longest point ended in missing values of its own.
            columns[name] = column = _repadded(column, shape[1:])
        if dtype.kind == "U":
            owners = np.repeat(np.arange(len(points)), column.sizes)
            is_storable[owners[[not is_unicode(text) for text in column.values]]] = False
    return Block(points, columns).take(is_storable)


def _repadded(column: Column, lengths: tuple[int, ...]) -> Column:
    """The column with its largest point padded to these lengths."""
    rows, largest = np.arange(len(column.shapes)), column.sizes.argmax()
    padded = Column.from_arrays(column.dims, [column.padded(rows[[largest]], [*map(slice, lengths)])], {})
    return Column.join([column.take(rows < largest), padded, column.take(rows > largest)])


def failures_key(layout: Layout) -> str:
    return f"{PRIVATE}/failures-{layout.inventory.growths}.json.gz"


def write_failures(layout: Layout, failures: dict[int, Failure]) -> None:
    traces: dict[str, int] = {}
    rows = [[f.point, f.cause, traces.setdefault(f.trace, len(traces))] for f in failures.values()]
    content = json.dumps({"traces": list(traces), "points": rows})
    layout.place.write(failures_key(layout), gzip.compress(content.encode(), compresslevel=1))


def read_failures(layout: Layout) -> dict[int, Failure]:
    """The causes of failures, by point. Losing them loses no result."""
    try:
        content = json.loads(gzip.decompress(layout.place.read(failures_key(layout)) or b""))
    except (ValueError, OSError, EOFError, zlib.error):
        return {}
    traces = list(map(escaped, content["traces"]))
    return {point: Failure(point, escaped(cause), traces[trace]) for point, cause, trace in content["points"]}
