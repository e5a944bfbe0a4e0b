"""The coordinates. No result means anything without them, so they are kept twice."""

import hashlib
import io
import zipfile
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError
from sweep.engine.store.arrays import StoredArray
from sweep.engine.store.layout import Layout
from sweep.engine.store.place import PRIVATE
from sweep.engine.study.grid import Array, Coordinate

# What NumPy raises for an .npz file that is cut short or fails its checksums.
NPZ_DAMAGE = (ValueError, EOFError, KeyError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error)


def pack_arrays(arrays: list[Array], *, compress: bool = False) -> bytes:
    buffer = io.BytesIO()
    (np.savez_compressed if compress else np.savez)(buffer, *arrays)
    return buffer.getvalue()


def _read_copy(layout: Layout) -> list[Array] | None:
    """The second copy; None if it is missing or damaged."""
    data = layout.place.read(copy_key(layout)) or b""
    with suppress(*NPZ_DAMAGE), np.load(io.BytesIO(data), allow_pickle=False) as file:
        return [file[f"arr_{number}"] for number in range(len(file))]
    return None


def copy_key(layout: Layout) -> str:
    """The key of the second copy."""
    return f"{PRIVATE}/coordinates-{layout.inventory.coordinates}.npz"


def _names(layout: Layout) -> list[str]:
    return [*layout.inventory.axes, *layout.inventory.linked, *layout.inventory.labelled]


def _read_array(array: StoredArray) -> Array | None:
    values = array.read_intact((0,) * len(array.shape))
    return np.array(values.tolist(), dtype=str) if values is not None and values.dtype == object else values


def read_coordinates(layout: Layout) -> tuple[dict[str, Coordinate], list[str]]:
    """The coordinates, and the names of those whose Zarr array is damaged."""
    coordinates, damaged = {}, []
    for number, name in enumerate(_names(layout)):
        if (values := _read_array(layout.arrays[name])) is None:
            if (copies := _read_copy(layout)) is None:
                raise StoreError(
                    f"{layout.place.address}: both copies of the coordinate {name} are damaged or missing."
                )
            values = copies[number]
            damaged.append(name)
        coordinates[name] = Coordinate(layout.arrays[name].dims, values)
    return coordinates, damaged


def write_coordinate(layout: Layout, name: str, coordinate: Coordinate, attrs: dict[str, Any]) -> None:
    """Write a coordinate's new values, which take effect at the next commit."""
    values = coordinate.values
    layout.arrays[name] = array = StoredArray.start(
        layout.place,
        name,
        dims=coordinate.dims,
        shape=values.shape,
        chunks=values.shape,
        dtype=values.dtype,
        attrs=attrs,
        has_gaps=False,
        replacing=layout.array_to_replace(name),
    )
    array.write((0,) * values.ndim, values)


def write_second_copy(layout: Layout, coordinates: dict[str, Coordinate]) -> None:
    """Write the second copy, unless it is there and sound."""
    arrays = [coordinates[name].values for name in _names(layout)]
    digest = hashlib.sha256()
    for values in arrays:
        digest.update(f"{values.dtype.str}{values.shape}".encode() + values.tobytes())
    layout.inventory.coordinates = digest.hexdigest()[:16]
    if _read_copy(layout) is None:
        layout.place.write(copy_key(layout), pack_arrays(arrays, compress=True))
