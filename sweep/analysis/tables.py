"""A dataset as rows, a part at a time, so that its size does not matter."""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sweep.results import STATES, STATUS, UNNEEDED, Variable

PART_CELLS = 2**22

_COLUMN_TYPES = {"boolean": "boolean", "whole": "Int64", "text": "string"}


def tables(dataset: xr.Dataset, points: list[str]) -> Iterator[pd.DataFrame]:
    """The rows in order: one for each point, or for each of its positions along the dimensions not in `points`.

    Padding is left out. A point that has nothing else keeps one row, which shows its status, unless
    it is unneeded.
    """
    own = list(dict.fromkeys(str(d) for output in dataset.values() for d in output.dims if d not in points))
    types = {name: _column_type(output) for name, output in dataset.data_vars.items()}
    if empty := [dim for dim in own if not dataset.sizes[dim]]:
        # Dask cannot pad an array with no cells.
        loaded = {name: output.compute() for name, output in dataset.items() if not output.size}
        dataset = dataset.assign(loaded).drop_vars(empty, errors="ignore").pad(dict.fromkeys(empty, (0, 1)))
    dataset = dataset.assign_coords({dim: dataset[dim].values for dim in own if dim not in dataset.coords})
    names = dict.fromkeys([*points, *(n for n in dataset.coords if n not in own), *own, *dataset.data_vars])
    per_point = len(names) * math.prod(dataset.sizes[dim] for dim in own)
    for region in _slices({dim: dataset.sizes[dim] for dim in points}, PART_CELLS // per_point):
        part = dataset.isel(region).compute()
        sizes = {dim: part.sizes[dim] for dim in (*points, *own)}
        is_held = _holds_data(part, sizes, own)
        is_row = is_held.copy()
        is_row.reshape(math.prod(sizes[dim] for dim in points), -1)[:, 0] = True
        if STATUS in part:
            is_row &= _broadcast(part[STATUS], sizes) != UNNEEDED
        frame = pd.DataFrame({name: _broadcast(part[name], sizes)[is_row] for name in names})
        for dim in own:
            frame[dim] = frame[dim].astype(_column_type(dataset[dim])).where(is_held[is_row])
        if STATUS in frame:
            frame[STATUS] = frame[STATUS].map(STATES)
        for name, kind in types.items():
            if kind == "Int64" and name != STATUS and (frame[name].abs() >= 2**53).any():
                warnings.warn(f"{name} has values beyond 2⁵³, which have been rounded.", stacklevel=2)
        yield frame.astype(types | ({STATUS: "string"} if STATUS in frame else {}))


def _column_type(output: xr.DataArray) -> str:
    """The pandas type of a column, which has room for missing values."""
    return _COLUMN_TYPES.get(Variable(output).kind, str(output.dtype))


def _slices(sizes: dict[str, int], room: int) -> Iterator[dict[str, slice]]:
    """Slices of at most `room` points, or else one, that cover a grid in row-major order."""
    steps: dict[str, int] = {}
    for dim, size in reversed(sizes.items()):
        steps[dim] = max(1, min(size, room))
        room //= max(1, size)
    for starts in itertools.product(*(range(0, size, steps[dim]) for dim, size in sizes.items())):
        yield {dim: slice(start, start + steps[dim]) for dim, start in zip(sizes, starts, strict=True)}


def _broadcast(values: xr.DataArray, sizes: dict[str, int]) -> NDArray[Any]:
    return np.asarray(values.variable.set_dims(sizes).values)


def _holds_data(part: xr.Dataset, sizes: dict[str, int], own: list[str]) -> NDArray[Any]:
    """Which cells hold data. Those beyond a point's last value along any own dimension are padding."""
    known = np.zeros(tuple(sizes.values()), bool)
    for output in part.data_vars.values():
        if set(own) <= set(output.dims):
            known |= _broadcast(output.notnull(), sizes)
    held, positions = np.ones_like(known), range(-len(own), 0)
    for axis in positions:
        along = known.any(tuple(other for other in positions if other != axis), keepdims=True)
        held &= np.flip(np.logical_or.accumulate(np.flip(along, axis), axis), axis)
    return held
