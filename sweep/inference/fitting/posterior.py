"""The posterior, estimated from simulations whose parameters are uniform wherever it is not negligible.

A parameter with a range is a place from 0 to 1 in its prior. Mixtures describe the places' normal quantiles, so
that no draw falls outside a prior. Several mixtures are fitted, and held-out simulations near the observation
decide how much each counts. Choices come after the ranges, each from a classifier.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from sweep.engine.study.grid import Array
from sweep.inference.fitting.choices import Predictor, classify
from sweep.inference.fitting.learning import Split, condense, stack
from sweep.inference.fitting.mixtures import Mixture, Regression
from sweep.inference.fitting.scores import Scores

_COMPONENTS = (1, 2, 4, 8, 16, 32)
_WIDENINGS = (1.0, 1.3)
_EDGE = 1e-12


@contextmanager
def estimating() -> Iterator[None]:
    """A context with one thread, so that sums do not depend on the cores, and no warnings of convergence.

    Held-out simulations judge what has not converged.
    """
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("error", "Training interrupted")  # scikit-learn swallows Ctrl-C.
        try:
            yield
        except UserWarning as warning:
            if isinstance(warning.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise


@dataclass(frozen=True)
class Places:
    """A distribution on the unit cube, on which the prior is uniform. `mixture` is that of the normal quantiles."""

    mixture: Mixture

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return np.asarray(ndtr(self.mixture.draw(count, rng)))

    def log_density(self, places: Array) -> Array:
        quantiles = _quantiles(places)
        stretch = 0.5 * (quantiles**2 + math.log(2 * math.pi)).sum(axis=1)
        return np.asarray(self.mixture.log_density(quantiles) + stretch)


@dataclass(frozen=True)
class Posterior:
    """An estimated posterior: the ranges' places, then each choice's probabilities given all before it.

    `simulations` is how many it was estimated from.
    """

    places: Places
    simulations: int
    observed: Array
    counts: Sequence[int]
    classifiers: Sequence[Sequence[Predictor]]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Places, and the index of each choice."""
        places, picks = self.places.draw(count, rng), np.zeros((count, len(self.counts)), int)
        for column in range(len(self.counts)):
            below = self._probabilities(places, picks, column).cumsum(axis=1)[:, :-1]
            picks[:, column] = (rng.random((count, 1)) >= below).sum(axis=1)
        return places, picks

    def log_density(self, places: Array, picks: Array) -> Array:
        total = self.places.log_density(places)
        for column, picked in enumerate(picks.T):
            total += np.log(
                self._probabilities(places, picks, column)[np.arange(len(picks)), picked] + 1e-300
            )
        return total

    def _probabilities(self, places: Array, picks: Array, column: int) -> Array:
        summaries = np.tile(self.observed, (len(places), 1))
        inputs = _inputs(summaries, places, picks, self.counts[:column])
        return np.asarray(np.mean([one(inputs) for one in self.classifiers[column]], axis=0))


def estimate_posterior(
    scores: Scores, places: Array, picks: Array, counts: Sequence[int], repeats: int, rng: np.random.Generator
) -> Posterior:
    """The mean of several estimates, which hold out different simulations. `counts` are the numbers of choices."""
    places, picks = places[scores.rows], picks[scores.rows]
    quantiles, mixtures = _quantiles(places), []
    classifiers: list[list[Predictor]] = [[] for _ in counts]
    for _ in range(repeats):
        split, features = Split.at_random(len(places), rng), scores.normal
        if features.shape[1] > max(places.shape[1], 2) and places.size:
            features = condense(scores.normal, quantiles, split, rng)
        if places.size:
            mixtures.append(_estimate_mixture(scores, features, quantiles, split, rng))
        for column, count in enumerate(counts):
            inputs = _inputs(scores.normal[:-1], places, picks, counts[:column])
            classifiers[column].append(classify(inputs, picks[:, column], count, split, scores.normal, rng))
    nothing = Mixture(np.ones(1), np.zeros((1, 0)), np.zeros((1, 0, 0)))
    mixture = Mixture.blend(mixtures, np.ones(repeats)) if mixtures else nothing
    return Posterior(Places(mixture), len(places), scores.normal[-1], counts, classifiers)


def _estimate_mixture(
    scores: Scores, features: Array, quantiles: Array, split: Split, rng: np.random.Generator
) -> Mixture:
    sets, judges = split.around(features)
    mixtures, log_densities = [], []
    for rows in sets:
        views = [] if features is scores.normal else [features]
        views += [scores.normal] if rows is sets[0] else []
        views += [_softened(scores.plain, rows)] if rows is not sets[0] or len(sets) == 1 else []
        # The nearest simulations as they are, for when there are too few to learn how the summaries act.
        views += [features[:, :0]] if rows is sets[-1] else []
        for view in views:
            best, width = -math.inf, view.shape[1] + quantiles.shape[1]
            for components in (n for n in _COMPONENTS if n == 1 or len(rows) >= 6 * n * width):
                regression = Regression(view[rows], quantiles[rows], components, rng)
                tried = [regression.log_density(view[judges], quantiles[judges], by) for by in _WIDENINGS]
                log_densities += tried
                mixtures += [regression.given(view[-1]).widened(by) for by in _WIDENINGS]
                if (now := float(np.mean(tried, axis=1).max())) < best + 0.01 and components > 2:
                    break
                best = max(best, now)
    return Mixture.blend(mixtures, stack(np.array(log_densities)))


def _softened(table: Array, rows: Array) -> Array:
    """Each column, nearly linear over the bulk of these rows, and logarithmic far from it."""
    low, middle, high = np.quantile(table[rows], [0.1, 0.5, 0.9], axis=0)
    return np.asarray(np.arcsinh((table - middle) / np.where(high > low, 2 * (high - low), 1)))


def _quantiles(places: Array) -> Array:
    return np.asarray(ndtri(places.clip(_EDGE, 1 - _EDGE)))


def _inputs(summaries: Array, places: Array, picks: Array, counts: Sequence[int]) -> Array:
    return np.hstack([summaries, places, *(np.eye(count)[picks[:, i]] for i, count in enumerate(counts))])
