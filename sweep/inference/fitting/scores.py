"""Summaries on a common scale, beside one observation.

Simulations are chosen here by their summaries alone. That leaves the distribution of the parameters, given the
observation, as it was: so a simulation that failed still counts against its parameters, by its absence.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from sklearn.neighbors import NearestNeighbors

from sweep.engine.study.grid import Array

# With fewer usable simulations than this, nothing is estimated.
FEWEST = 30
_FEWEST_EQUAL = 200
_TOLERANCES = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
_NEIGHBOUR, _COMPARED = 3, 500


@dataclass(frozen=True)
class Scores:
    """The simulations that can be compared with an observation, which is the last row of each table.

    Attributes:
        rows: Which simulations those are.
        normal: Each summary's normal score, which does not depend on its units, skew or tails.
        plain: The summaries themselves where they are continuous, and their scores elsewhere.
        tolerance: The SD of the noise that the scores needed for the observation to lie among them.
    """

    rows: Array
    normal: Array
    plain: Array
    tolerance: float


def usable(summaries: Array) -> Array:
    """Which simulations gave every summary."""
    return np.asarray(~np.isnan(summaries).any(axis=1))


def score(summaries: Array, observed: Array, rng: np.random.Generator) -> Scores:
    """Put simulated summaries and the observation on a common scale."""
    rows = np.flatnonzero(usable(summaries))
    # Where many simulations give the very value, as for a Boolean or a small count, only those are kept.
    for column in np.argsort(-(summaries[rows] == observed).sum(axis=0), kind="stable"):
        is_equal = summaries[rows, column] == observed[column]
        if is_equal.sum() >= max(min(_FEWEST_EQUAL, len(rows) / 3), len(rows) / 10, FEWEST):
            rows = rows[is_equal]
    normal, plain, seen = [], [], set()
    for values, value in zip(summaries[rows].T, observed, strict=True):
        distinct, ranks, counts = np.unique(values, return_inverse=True, return_counts=True)
        if len(distinct) == 1 or ranks.tobytes() in seen:
            continue
        seen.add(ranks.tobytes())
        below, is_finite = np.cumsum(counts) - counts, np.isfinite(distinct)
        # Ties are spread at random over their ranks.
        spread = np.where(counts[ranks] > 1, 0.5 + rng.random(len(rows)) * (counts[ranks] - 1), 0.5)
        middles = (below + counts / 2)[is_finite]
        own = np.interp(value, distinct[is_finite], middles) if is_finite.any() else len(rows) / 2
        normal.append(ndtri(np.append(below[ranks] + spread, own) / len(rows)))
        is_continuous = len(distinct) > 0.9 * len(rows) and np.abs(distinct).max() < 1e100
        plain.append(np.append(values, np.clip(value, *distinct[[0, -1]])) if is_continuous else normal[-1])
    if not normal:  # The summaries that are left say nothing, and so does noise.
        normal = plain = [np.append(rng.standard_normal(len(rows)), 0.0)]
    table = np.column_stack(normal)
    noise = np.vstack([rng.standard_normal(table[:-1].shape), np.zeros(len(normal))])
    tolerance = next((sd for sd in _TOLERANCES if not _is_apart(table + sd * noise, rng)), _TOLERANCES[-1])
    table = table + tolerance * noise
    return Scores(rows, table, table if tolerance else np.column_stack(plain), tolerance)


def _is_apart(table: Array, rng: np.random.Generator) -> bool:
    """Whether the last row is clearly farther from its neighbours than any of some other rows is from its own."""
    covariance = np.atleast_2d(np.cov(table[:-1].T)) + 0.05**2 * np.eye(table.shape[1])
    whitened = table @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    others = rng.permutation(len(table) - 1)[:_COMPARED]
    search = NearestNeighbors(n_neighbors=_NEIGHBOUR + 1, algorithm="brute").fit(whitened)
    distances = search.kneighbors(whitened[[*others, -1]])[0][:, -1]
    return bool(distances[-1] > 1.1 * distances[:-1].max())
