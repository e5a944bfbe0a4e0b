"""The Scheirer–Ray–Hare test: a two-way analysis of variance on ranks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from sweep.analysis.gaps import on_even_grid
from sweep.analysis.summaries import with_replicates
from sweep.contract.errors import StudyError
from sweep.ecology.numerics.arrays import Floats
from sweep.results import REPLICATE, Results, Source


def rank_effects(values: Floats) -> tuple[Floats, NDArray[np.int64], Floats]:
    """H, its degrees of freedom and P, for the two factors of `values[a, b, replicate]` and their interaction.

    H is an effect's sum of squares of the ranks over their total mean square, which allows for ties, and is
    referred to χ² (Scheirer, Ray & Hare 1976). It is NaN if all the values are equal.
    """
    from scipy.stats import rankdata  # Slow to import.

    ranks = rankdata(values).reshape(values.shape) - (values.size + 1) / 2
    cells = ranks.mean(axis=2)
    first, second = cells.mean(axis=1, keepdims=True), cells.mean(axis=0, keepdims=True)
    squares = values.size * np.array([np.mean(part**2) for part in (first, second, cells - first - second)])
    statistic = squares / (ranks.var(ddof=1) or np.nan)
    a, b = np.array(cells.shape) - 1
    freedom = np.array([a, b, a * b])
    return statistic, freedom, special.chdtrc(freedom, statistic)


def balanced(values: Floats, most: int | None = None) -> Floats:
    """The first values of each cell that are not NaN: as many as the emptiest cell has, and `most` at most.

    Replicates are independent, so the first few are as good as a random few, and give one answer.
    """
    missing = np.isnan(values)
    size = int((~missing).sum(axis=-1).min())
    order = np.argsort(missing, axis=-1, kind="stable")
    return np.take_along_axis(values, order[..., : min(size, most or size)], axis=-1)


def is_first(identities: Floats) -> NDArray[np.bool_]:
    """Whether each value differs from all before it on the last axis. NaN never does."""
    order = np.argsort(identities, kind="stable")
    ordered = np.take_along_axis(identities, order, axis=-1)
    first = np.empty(identities.shape, dtype=bool)
    np.put_along_axis(first, order, (np.diff(ordered, prepend=np.nan) != 0) & ~np.isnan(ordered), axis=-1)
    return first


def scheirer_ray_hare(
    source: Source,
    output: str,
    between: Sequence[str] | None = None,
    *,
    distinct: str | None = None,
    per_cell: int | None = None,
    **at: Any,
) -> xr.Dataset:
    """Test whether an output's ranks differ along each of two axes, and whether the axes interact.

    The test needs equally many values in each cell, so every cell gives as many as the emptiest one has.
    Unfinished points and NaN are left out. Of a refined study, only its own coarse grid is used.

    Args:
        source: A dataset from a store, whole or sliced, or a store's path.
        output: An output's name or symbol.
        between: Two axes. By default, the two that vary.
        distinct: An output that identifies a result. A replicate that repeats an earlier one's is left out.
        per_cell: The most values to take from a cell.
        at: Values that select on any axis, such as `pool=[0, 2, 3]`.

    Returns:
        `H`, `df` and `p` along `effect`: the two axes' names, then "interaction". The coordinate `per_cell`
        says how many values each cell gave.

    >>> ds = xr.Dataset({"y": (("a", "b", "replicate"), np.arange(12).reshape(2, 2, 3))})
    >>> scheirer_ray_hare(ds, "y").p.values.round(3)
    array([0.004, 0.15 , 1.   ])
    """
    results = on_even_grid(Results(source).select(at))
    output, varying = results.find_output(output), results.varying
    named = varying if between is None else [between] if isinstance(between, str) else between
    axes = [results.find(name, varying, "an axis with several values") for name in named]
    if len(axes) != 2 or axes[0] == axes[1]:
        raise StudyError(
            f"the test needs two different axes with several values, and has {', '.join(axes) or 'none'}. "
            'Name two, as in between=["origin", "pool"], and select one value of any other.'
        )
    if per_cell is not None and not (isinstance(per_cell, int | np.integer) and per_cell >= 2):
        raise StudyError(f"per_cell is {per_cell!r}, but must be a whole number, 2 or more.")

    def read(name: str) -> Floats:
        values, dims = results.finished(name), [*axes, REPLICATE]
        others = [dim for dim in values.dims if dim not in dims]
        if extra := [dim for dim in others if values.sizes[dim] > 1]:
            raise StudyError(f"{name} also varies with {extra[0]}. Select one value, as in {extra[0]}=….")
        return with_replicates(values.squeeze(others)).transpose(*dims).values

    values = read(output)
    if distinct is not None:
        values = np.where(is_first(read(results.find_output(distinct))), values, np.nan)
    counts = (~np.isnan(values)).sum(axis=-1)
    if counts.min() < 2:
        emptiest = zip(axes, np.unravel_index(counts.argmin(), counts.shape), strict=True)
        place = results.describe({axis: results.axes[axis].values[index] for axis, index in emptiest})
        raise StudyError(
            f"the test needs 2 or more values of {output} in every cell, but {place} has {counts.min()}. "
            "Run more replicates, or select the axes' other values."
        )
    values = balanced(values, per_cell)
    statistic, freedom, p = rank_effects(values)
    return xr.Dataset(
        {"H": ("effect", statistic), "df": ("effect", freedom), "p": ("effect", p)},
        coords={"effect": [*axes, "interaction"], "per_cell": values.shape[-1]},
        attrs={"output": output},
    )
