"""One Zarr array, a chunk at a time.

An array is rewritten in place without ever being half there. Zarr can name its chunks `c/0/0` or `c.0.0`, so the
new chunks go beside the old under the other naming, and the root's metadata then switches over in one write.
"""

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from zarr.abc.store import Store
from zarr.codecs import ZstdCodec
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore, StorePath

from sweep.contract.errors import StoreError
from sweep.contract.units import as_declared, undecodable
from sweep.engine.store.blocks import missing
from sweep.engine.store.chunking import Index, count_chunks, reached_chunks
from sweep.engine.store.place import Place
from sweep.engine.study.grid import Array, Points

Region = tuple[slice, ...]


@dataclass(frozen=True)
class StoredArray:
    """An array's metadata, which need not be committed yet, and the way to its chunks.

    Attributes:
        long: The shape of each point, by its position on the axes, that does not fit in one chunk. Beyond the
            first chunk along its own dimensions, an output has only the chunks that these points reach.
    """

    place: Place
    name: str
    metadata: dict[str, Any]
    long: dict[Index, Index] = field(default_factory=dict)

    @classmethod
    def start(
        cls,
        place: Place,
        name: str,
        *,
        dims: Sequence[str],
        shape: Sequence[int],
        chunks: Sequence[int],
        dtype: np.dtype[Any],
        attrs: dict[str, Any],
        has_gaps: bool,
        replacing: "StoredArray | None",
    ) -> "StoredArray":
        """An array with no chunks, which leaves those of `replacing` alone.

        With `has_gaps`, unwritten cells read as missing in xarray.
        """
        fill = missing(dtype) if has_gaps else None
        if has_gaps and dtype.kind in "iUO":  # xarray cannot decode a _FillValue for text.
            attrs = attrs | {"_FillValue" if dtype.kind == "i" else "missing_value": fill}
        template = zarr.create_array(
            MemoryStore(),
            shape=tuple(shape),
            chunks=tuple(chunks),
            dtype=str if dtype.kind in "UO" else dtype,
            fill_value=fill,
            compressors=ZstdCodec(level=1, checksum=True),
            chunk_key_encoding={
                "name": "default",
                "separator": "." if replacing and replacing.separator == "/" else "/",
            },
            dimension_names=tuple(dims),
            attributes=attrs,
        )
        array = cls(place, name, json.loads(json.dumps(template.metadata.to_dict())))
        array.delete_chunks(array.separator)
        return array

    @cached_property
    def _zarr(self) -> Any:
        return self._zarr_in(self.place.zarr_store())

    def _zarr_in(self, store: Store) -> Any:
        path = StorePath(store, self.name)
        # Empty chunks are written too, so that a missing file always means a lost one.
        return zarr.Array(zarr.AsyncArray(self.metadata, path, {"write_empty_chunks": True}))  # type: ignore[call-overload]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.metadata["dimension_names"])

    @property
    def shape(self) -> Index:
        return tuple(self.metadata["shape"])

    @property
    def chunks(self) -> Index:
        return tuple(self.metadata["chunk_grid"]["configuration"]["chunk_shape"])

    @property
    def dtype(self) -> np.dtype[Any]:
        name = self.metadata["data_type"]
        return np.dtype(object if name == "string" else name)

    @property
    def attrs(self) -> dict[str, Any]:
        return as_declared(self.metadata["attributes"])

    @property
    def document(self) -> dict[str, Any]:
        """The metadata as other readers get it."""
        return self.metadata | {"attributes": undecodable(self.attrs)}

    @cached_property
    def overflow(self) -> dict[Index, list[Index]]:
        """The chunks beyond the first along the own dimensions, each with the long points that reach it."""
        chunks: dict[Index, list[Index]] = {}
        for position, shape in self.long.items():
            first = tuple(at // size for at, size in zip(position, self.chunks, strict=False))
            for own in reached_chunks(shape, self.chunks[len(position) :])[1:]:
                chunks.setdefault(first + own, []).append(position)
        return chunks

    @property
    def separator(self) -> str:
        return str(self.metadata["chunk_key_encoding"]["configuration"]["separator"])

    def resized(self, shape: Sequence[int]) -> "StoredArray":
        return replace(self, metadata=self.metadata | {"shape": list(shape)})

    def indices(self, within: Region = ()) -> Iterator[Index]:
        """The chunks, or those that overlap a region of the leading dimensions."""
        spans = [*within, *map(slice, self.shape[len(within) :])]
        ranges = (
            range((s.start or 0) // c, math.ceil(s.stop / c)) for s, c in zip(spans, self.chunks, strict=True)
        )
        return itertools.product(*ranges)

    def region(self, index: Index) -> Region:
        """The cells that a chunk covers."""
        return tuple(
            slice(i * size, min((i + 1) * size, length))
            for i, size, length in zip(index, self.chunks, self.shape, strict=True)
        )

    def key(self, index: Index) -> str:
        return f"{self.name}/" + self.separator.join(["c", *map(str, index)])

    def group(self, at: Sequence[Array]) -> Iterator[tuple[Index, Points]]:
        """Sort points, given by their position on each axis, into chunks. Yields which of them lie in each."""
        counts = count_chunks(self.shape[: len(at)], self.chunks[: len(at)])
        flat = np.ravel_multi_index(
            [position // size for position, size in zip(at, self.chunks, strict=False)], counts
        )
        order = np.argsort(flat, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(flat[order])) + 1) if len(order) else ():
            index = tuple(map(int, np.unravel_index(flat[members[0]], counts)))
            yield index + (0,) * (len(self.shape) - len(at)), members

    def read(self, region: Region) -> Array:
        """A region's cells. Text comes as objects."""
        return self._read(self._zarr, region)

    def encode(self, index: Index, values: Array) -> bytes:
        """The file that `write` would make."""
        files: dict[str, Any] = {}
        self._zarr_in(MemoryStore(files))[self.region(index)] = values
        return bytes(files[self.key(index)].to_bytes())

    def decode(self, index: Index, data: bytes) -> Array:
        """The content of a chunk's file."""
        store = MemoryStore({self.key(index): Buffer.from_bytes(data)})
        return self._read(self._zarr_in(store), self.region(index))

    def _read(self, source: Any, region: Region) -> Array:
        try:
            values: Array = source[region]
        except StoreError:
            raise
        except (RuntimeError, ValueError, MemoryError, OverflowError) as error:
            raise self.damage_error() from error
        return values.astype(self.dtype, copy=False)

    def read_intact(self, index: Index) -> Array | None:
        """A chunk's content; None if it is missing or fails its checksum."""
        if not self.place.exists(self.key(index)):
            return None
        try:
            return self.read(self.region(index))
        except StoreError:
            return None

    def blank(self, region: Region) -> Array:
        shape = [span.stop - span.start for span in region]
        return np.full(shape, self._zarr.fill_value, self.dtype)

    def write(self, index: Index, values: Array) -> None:
        region = self.region(index)
        if values.size:
            self._zarr[region] = values

    def delete_chunks(self, separator: str) -> None:
        for key in self.place.keys(self.name):
            if key.startswith(f"{self.name}/c{separator}"):
                self.place.delete(key)

    def damage_error(self) -> StoreError:
        """The error for a chunk that cannot be read."""
        return StoreError(
            f"{self.place.address}: a chunk of {self.name} is damaged or missing. "
            "Run the study again to redo its points; `sweep status --verify` lists the damage."
        )
