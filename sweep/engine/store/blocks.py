"""Points' results and failures as a store takes them: plain arrays, which are cheap to send and to journal."""

import re
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep.contract.signature import stored_dtype
from sweep.contract.values import escaped
from sweep.engine.study.grid import Array, Points

# The labels that a point gives to its own dimension `time` are stored as `time_values`.
LABELS_SUFFIX = "_values"


@dataclass(frozen=True)
class Column:
    """One output for many points. Nothing is padded, so a long point costs only its own cells.

    Attributes:
        dims: The output's own dimensions.
        values: The cells of one point after another's, each in C order. Text is held as objects.
        shapes: A row for each point, with its length along each of `dims`.
    """

    dims: tuple[str, ...]
    values: Array
    shapes: Array
    attrs: dict[str, Any]

    @classmethod
    def empty(cls, dims: Sequence[str], dtype: np.dtype[Any], attrs: dict[str, Any]) -> "Column":
        return cls(tuple(dims), np.empty(0, dtype), np.empty((0, len(dims)), np.int64), attrs)

    @classmethod
    def from_arrays(cls, dims: tuple[str, ...], parts: Sequence[Array], attrs: dict[str, Any]) -> "Column":
        """The column of arrays whose first axes run over points."""
        shapes = np.array([part.shape for part in parts], np.int64)
        values = np.concatenate(parts, axis=None)
        return cls(dims, values, np.repeat(shapes[:, 1:], shapes[:, 0], axis=0), attrs)

    @classmethod
    def from_padded(cls, dims: tuple[str, ...], rows: Array, attrs: dict[str, Any]) -> "Column":
        """The column of a padded array, less the missing values at the end of each point's dimensions."""
        given, kept = ~is_missing(rows), np.ones(rows.shape, bool)
        shapes = np.zeros((len(rows), len(dims)), np.int64)
        for axis in range(1, rows.ndim):
            others = tuple(other for other in range(1, rows.ndim) if other != axis)
            used = np.flip(given.any(axis=others, keepdims=True), axis)
            within = np.flip(np.logical_or.accumulate(used, axis), axis)
            shapes[:, axis - 1] = within.sum(axis).reshape(-1)
            kept &= within
        return cls(dims, rows[kept], shapes, attrs)

    @classmethod
    def join(cls, columns: Sequence["Column"]) -> "Column":
        """The points of several columns, in a type that holds them all. An empty column has no say in it."""
        filled = [column.values for column in columns if column.values.size] or [columns[0].values]
        dtype = np.result_type(*{values.dtype for values in filled})
        values = np.concatenate([as_type(values, dtype) for values in filled])
        return replace(
            columns[0], values=values, shapes=np.concatenate([column.shapes for column in columns])
        )

    @cached_property
    def sizes(self) -> Array:
        """How many cells each point has."""
        return np.asarray(self.shapes.prod(axis=1))

    @cached_property
    def starts(self) -> Array:
        """Where each point's cells start in `values`."""
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The greatest length along each of `dims`."""
        return tuple(self.shapes.max(axis=0, initial=0).tolist())

    @property
    def nbytes(self) -> int:
        return count_bytes(self.values) + self.shapes.nbytes

    def take(self, chosen: Array) -> "Column":
        """The points that a mask chooses."""
        return replace(self, values=self.values[np.repeat(chosen, self.sizes)], shapes=self.shapes[chosen])

    def padded(self, rows: Array, window: Sequence[slice]) -> Array:
        """Some points' cells within a slice of each own dimension, with missing values where they have none."""
        if not self.dims:
            return np.asarray(self.values[rows])
        cells, inside = np.zeros(len(rows), np.int64), np.ones(len(rows), bool)
        for axis, span in enumerate(window):
            length = self.shapes[rows, axis].reshape(-1, *[1] * (axis + 1))
            along = np.arange(span.start or 0, span.stop)
            cells, inside = cells[..., None] * length + along, inside[..., None] & (along < length)
        cells += self.starts[rows].reshape(-1, *[1] * len(window))
        padded = np.full(inside.shape, missing(self.values.dtype), self.values.dtype)
        padded[inside] = self.values[cells[inside]]
        return padded


class Block(NamedTuple):
    """Points that returned the same outputs."""

    points: Points
    columns: dict[str, Column]

    @property
    def nbytes(self) -> int:
        return self.points.nbytes + sum(column.nbytes for column in self.columns.values())

    @property
    def lengths(self) -> dict[str, int]:
        """The greatest length along each of its outputs' own dimensions."""
        each = (pair for c in self.columns.values() for pair in zip(c.dims, c.lengths, strict=True))
        return dict(sorted(each))

    @classmethod
    def join(cls, blocks: Sequence["Block"]) -> "Block":
        columns = {name: Column.join([block.columns[name] for block in blocks]) for name in blocks[0].columns}
        return cls(np.concatenate([block.points for block in blocks]), columns)

    def take(self, chosen: Array) -> "Block":
        """The points that a mask chooses."""
        return Block(
            self.points[chosen], {name: column.take(chosen) for name, column in self.columns.items()}
        )


@dataclass(frozen=True)
class Failure:
    """Why a point has no result."""

    point: int
    cause: str
    trace: str = ""

    @classmethod
    def from_error(cls, point: int, error: BaseException) -> "Failure":
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if "/sweep/engine/" not in frame.filename]
        cause = type(error).__name__
        with suppress(Exception):  # An exception's own __str__ may raise.
            cause = f"{cause}: {error}".removesuffix(": ")[:1000]
        return cls(point, escaped(cause), escaped("".join(traceback.format_list(theirs[-20:]))))

    @property
    def kind(self) -> str:
        """What failures that are alike have in common: all but the numbers in their message."""
        return re.sub(r"[-+]?(0x[0-9a-f]+|\d*\.?\d+([eE][-+]?\d+)?)", "#", self.cause) + self.trace


def column_dtype(declared: Any, name: str) -> np.dtype[Any]:
    """The type in which a column holds an output of a declared type."""
    dtype = stored_dtype(declared, name)
    return np.dtype(object) if dtype.kind == "U" else dtype


def missing(dtype: np.dtype[Any]) -> Any:
    """The value that stands for "no value". Booleans are stored as int8."""
    if dtype.kind == "i":
        return -1 if dtype.itemsize == 1 else int(np.iinfo(dtype).min)
    return {"f": np.nan, "c": complex(np.nan, np.nan)}.get(dtype.kind, "")


def is_missing(values: Array) -> Array:
    if values.dtype.kind == "c":
        return np.asarray(np.isnan(values.real) & np.isnan(values.imag))
    return np.asarray(np.isnan(values) if values.dtype.kind == "f" else values == missing(values.dtype))


def as_type(values: Array, dtype: np.dtype[Any]) -> Array:
    """Values in a type that holds more, where the missing ones stay missing."""
    return (
        values
        if values.dtype == dtype
        else np.where(is_missing(values), missing(dtype), values.astype(dtype))
    )


def compact_text(texts: Array) -> Array:
    """Texts in NumPy's fixed-width type; or left as objects, where that would waste memory or drop a final NUL."""
    if texts.size * max(map(len, texts.flat), default=0) > 2**24 or any(t.endswith("\0") for t in texts.flat):
        return texts
    return texts.astype(str)


def count_bytes(values: Array) -> int:
    """An array's size, with that of the texts that it refers to."""
    return values.nbytes + (sum(map(len, values.flat)) if values.dtype == object else 0)
