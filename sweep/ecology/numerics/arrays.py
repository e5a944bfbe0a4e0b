"""Names for the kinds of array, and small functions of arrays."""

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.intp]
# With these, a kernel need not test whether an index counts from the end.
UnsignedIndices = NDArray[np.uint32]


def packed_rows(matrix: Flags) -> tuple[Indices, Indices]:
    """The true columns of every row: those of row i are `columns[starts[i] : starts[i + 1]]`."""
    starts = np.zeros(len(matrix) + 1, dtype=np.intp)
    np.cumsum(matrix.sum(axis=1), out=starts[1:])
    return starts, np.ascontiguousarray(np.nonzero(matrix)[1])


def mean(values: Floats | Indices | Flags) -> float:
    """The mean, or NaN if there are no values."""
    return float(values.sum() / values.size) if values.size else np.nan


def batches(count: int, numbers_each: int) -> list[range]:
    """Split `count` items into runs whose numbers fit in a processor's cache."""
    size = max(1, 2**16 // max(numbers_each, 1))
    return [range(first, min(first + size, count)) for first in range(0, count, size)]
