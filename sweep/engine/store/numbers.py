"""Reading an output of single numbers at scattered points, for a run that steers by it."""

import numpy as np

from sweep.contract.errors import StudyError, suggest
from sweep.engine.store.blocks import is_missing
from sweep.engine.store.contents import Contents
from sweep.engine.study.grid import Array, Points


def read_numbers(contents: Contents, name: str, points: Points) -> Array:
    """An output as floats, at points of the store's grid. It is NaN where they do not hold it."""
    numbers, outputs = np.full(len(points), np.nan), contents.layout.inventory.outputs
    if not contents.holds(at=np.unravel_index(points, contents.status.shape)).any():
        return numbers
    if name not in outputs:
        raise StudyError(f"the model returned no {name} to steer by. {suggest(name, outputs)}")
    array, at = contents.layout.arrays[name], np.unravel_index(points, contents.status.shape)
    if len(array.shape) > len(at) or array.dtype.kind not in "if":
        raise StudyError(f"{name} is not one real number for each point. Steer by an output that is.")
    for index, members in array.group(at):
        cells = tuple(along[members] % size for along, size in zip(at, array.chunks, strict=True))
        values = contents.read_chunk(array, index)[cells]
        numbers[members] = np.where(is_missing(values), np.nan, values)
    return np.where(contents.holds(name, at), numbers, np.nan)
