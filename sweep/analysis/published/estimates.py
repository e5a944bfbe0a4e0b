"""Statistics over sampling units, fits along an axis, and their standard errors."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.ecology.numerics.arrays import Floats
from sweep.ecology.numerics.components import first_component

_JACKKNIFE_GROUPS = 500
_BOOTSTRAPS = 300

# Each reduces [unit, step, value] to [step].
STATISTICS: dict[str, Callable[[Floats], Any]] = {
    "mean": lambda values: np.nanmean(values, axis=(0, 2)),
    "sd": lambda values: np.nanstd(values, axis=(0, 2), ddof=1),
    "median": lambda values: np.nanmedian(values, axis=(0, 2)),
    "min": lambda values: np.nanmin(values, axis=(0, 2)),
    "max": lambda values: np.nanmax(values, axis=(0, 2)),
    "share": lambda values: np.nanmean(values, axis=(0, 2)),
}


def _slope(x: Floats, y: Floats) -> float:
    centred = x - x.mean()
    return float(centred @ (y - y[0]) / (centred @ centred))


def _rank_correlation(x: Floats, y: Floats) -> float:
    from scipy.stats import rankdata

    return float(np.corrcoef(rankdata(x), rankdata(y))[0, 1])


# Each reduces a curve to a number.
FITS: dict[str, Callable[[Floats, Floats], float]] = {
    "change": lambda x, y: _slope(np.linspace(0, 1, len(y)), y[np.argsort(x, kind="stable")]),
    "slope": _slope,
    "intercept": lambda x, y: y.mean() - _slope(x, y) * x.mean(),
    "exponent": lambda x, y: _slope(np.log(x), np.log(y)),
    "peak": lambda x, y: x[y == y.max()].mean(),
    "trough": lambda x, y: x[y == y.min()].mean(),
    "correlation": lambda x, y: np.corrcoef(x, y)[0, 1],
    "r_squared": lambda x, y: np.corrcoef(x, y)[0, 1] ** 2,
    "rank_correlation": _rank_correlation,
    "rank_r_squared": lambda x, y: _rank_correlation(x, y) ** 2,
}
# Not fits to the curve of means, but tests of the replicates behind it: each one's place among `rank_effects`.
RANK_TESTS = {"scheirer_ray_hare": 0, "scheirer_ray_hare_interaction": 2}
# Not fits to a principal component's scores, but properties of the component.
VARIANCE_SHARE, LOADING_RANK = "variance_share", "loading_rank"
# The jackknife fails for an estimate that jumps with the data.
ROUGH = {"median", "min", "max", "peak", "trough", "rank_correlation", "rank_r_squared", LOADING_RANK}


def fit_component(fit: str, y: Floats, table: Floats, column: int) -> float:
    """A fit of `y` against the first principal component of `table[point, column]`, or a property of that."""
    scores, loadings, share = first_component(table)
    if fit == VARIANCE_SHARE or math.isnan(share):
        return share
    if fit == LOADING_RANK:
        return 1.0 + int((np.abs(loadings) > abs(loadings[column])).sum())
    return float(FITS[fit](scores, y))


def standard_error(estimate: Callable[[NDArray[np.intp]], float], units: int, *, rough: bool) -> float:
    """The standard error of an estimate that is made from any list of the units; NaN with only one.

    The jackknife gives SD / √n for a mean. Units are left out whole, so values that share one stay paired.
    """
    if units < 2:
        return math.nan
    every = np.arange(units)
    if rough:
        rng = np.random.default_rng(0)
        estimates = np.array([estimate(rng.choice(every, units)) for _ in range(_BOOTSTRAPS)])
        return float(np.nanstd(estimates, ddof=1))
    groups = min(units, _JACKKNIFE_GROUPS)
    estimates = np.array([estimate(every[every % groups != group]) for group in range(groups)])
    return float(np.std(estimates - estimates[0]) * math.sqrt(groups - 1))


def share_error(share: float, count: int) -> float:
    """The binomial standard error. One more success and one more failure keep it above 0 at 0% and 100%."""
    share = (min(max(share, 0), 1) * count + 1) / (count + 2)
    return math.sqrt(share * (1 - share) / count)
