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
_NEIGHBOURS, _COMPARED = 8, 500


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
    """Whether the last row is clearly lonelier than any of some other rows.

    Loneliness is measured twice: as the distance to a row's neighbours, and as that over the neighbours' own
    distances (after Breunig et al. 2000). The second finds a gap beside a dense region, which sparse tails would hide.
    """
    covariance = np.atleast_2d(np.cov(table[:-1].T)) + 0.05**2 * np.eye(table.shape[1])
    whitened = table @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    compared = [*rng.permutation(len(table) - 1)[:_COMPARED], -1]
    # A row's nearest neighbour is itself.
    search = NearestNeighbors(n_neighbors=_NEIGHBOURS + 1).fit(whitened)
    distances, neighbours = (found[:, 1:] for found in search.kneighbors(whitened[compared]))
    distinct, places = np.unique(neighbours, return_inverse=True)
    theirs = search.kneighbors(whitened[distinct])[0][:, 1:].mean(axis=1)[places.reshape(neighbours.shape)]
    measures = distances[:, 2], distances.mean(axis=1) / theirs.mean(axis=1)
    return any(measure[-1] > 1.1 * measure[:-1].max() for measure in measures)
