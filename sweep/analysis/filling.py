"""Filling in the cells that a refined study skipped."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.ecology.numerics.arrays import Floats
from sweep.results import DONE, PENDING, REPLICATE, UNNEEDED, Lattice


def filled_in(means: xr.DataArray, status: xr.DataArray, lattices: dict[str, Lattice]) -> xr.DataArray:
    """Means over replicates, with each skipped cell interpolated. They stay lazy.

    `status` is that of the replicates. Both need the refined axes as dimensions with coordinates. A cell is left
    missing if it would rest on one that has no value, or that a selection has dropped.
    """
    names = list(lattices)
    is_skipped = (status == UNNEEDED).all(REPLICATE)
    is_awaited = (status == PENDING).any(REPLICATE) & ~(status == DONE).any(REPLICATE)
    interpolated: xr.DataArray = xr.apply_ufunc(
        _interpolate,
        means.chunk(dict.fromkeys(names, -1)) if means.chunks else means,
        is_skipped | is_awaited,
        kwargs={"axes": [means[name].values for name in names], "lattices": list(lattices.values())},
        input_core_dims=[names, names],
        output_core_dims=[names],
        dask="parallelized",
        output_dtypes=[float],
    )
    return means.where(~is_skipped, interpolated).transpose(*means.dims)


def _interpolate(
    means: Floats, is_unknown: NDArray[np.bool_], axes: Sequence[NDArray[Any]], lattices: Sequence[Lattice]
) -> Floats:
    """Level by level and axis by axis, put each unknown value on the line between its two coarser neighbours."""
    means, is_unknown = np.broadcast_arrays(means, is_unknown)
    rank, last = len(axes), 1 + max(int(lattice.levels.max()) for lattice in lattices)
    wholes = [np.union1d(axis, lattice.values) for axis, lattice in zip(axes, lattices, strict=True)]
    given: Any = (..., *np.ix_(*map(np.searchsorted, wholes, axes)))
    values = np.full((*means.shape[:-rank], *map(len, wholes)), np.nan)
    unknown = np.zeros(values.shape, bool)
    values[given], unknown[given] = means, is_unknown
    levels = []
    for whole, lattice in zip(wholes, lattices, strict=True):
        # A store may have values from other studies too. Those within the lattice come last.
        along = np.where((whole > lattice.values[0]) & (whole < lattice.values[-1]), last, last + 1)
        along[np.searchsorted(whole, lattice.values)] = lattice.levels
        levels.append(along)

    for level in range(1, last + 1):
        known = [np.flatnonzero(along < level) for along in levels]
        for axis, (whole, lattice) in enumerate(zip(wholes, lattices, strict=True)):
            new = np.flatnonzero(levels[axis] == level)
            after = np.searchsorted(known[axis], new)
            left, right = known[axis][after - 1], known[axis][after]
            x0, x, x1 = (np.log(whole[at]) if lattice.is_log else whole[at] for at in (left, new, right))
            share = ((x - x0) / (x1 - x0)).reshape(-1, *[1] * (rank - 1 - axis))
            places: list[Any] = [
                (..., *np.ix_(*known[:axis], at, *known[axis + 1 :])) for at in (left, new, right)
            ]
            low, here, high = places
            with np.errstate(invalid="ignore"):
                line = values[low] + share * (values[high] - values[low])
            values[here] = np.where(unknown[here], line, values[here])
            known[axis] = np.flatnonzero(levels[axis] <= level)
    return np.asarray(values[given])


def narrowed(wide: xr.DataArray, like: xr.Dataset, names: Sequence[str]) -> xr.DataArray:
    """An array on whole refined axes, at the values that a selection has kept of them."""
    return wide.sel({name: like[name].values for name in names})
