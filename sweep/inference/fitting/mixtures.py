"""Mixtures of Gaussians: fitted to parameters and summaries together, and then conditioned on summaries."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax
from sklearn.mixture import GaussianMixture

from sweep.engine.study.grid import Array

_NEGLIGIBLE = 1e-5
# The first guess at the components divides the targets more finely than the features, and so finds their peaks.
_EMPHASIS = 2.5


class Mixture(NamedTuple):
    """A mixture of Gaussians. `factors` are the Cholesky factors of the covariances."""

    weights: Array
    means: Array
    factors: Array

    @classmethod
    def blend(cls, mixtures: Sequence["Mixture"], shares: Sequence[float] | Array) -> "Mixture":
        """One mixture made of several, without the components that count for nothing."""
        weights = np.concatenate([share * one.weights for share, one in zip(shares, mixtures, strict=True)])
        kept = weights > _NEGLIGIBLE * weights.sum()
        means = np.concatenate([one.means for one in mixtures])
        factors = np.concatenate([one.factors for one in mixtures])
        return cls(weights[kept] / weights[kept].sum(), means[kept], factors[kept])

    def widened(self, factor: float) -> "Mixture":
        return self._replace(factors=factor * self.factors)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        picks = rng.choice(len(self.weights), count, p=self.weights)
        noise = rng.standard_normal((count, self.means.shape[1]))
        return np.asarray(self.means[picks] + np.einsum("nij,nj->ni", self.factors[picks], noise))

    def log_density(self, points: Array) -> Array:
        total = np.full(len(points), -np.inf)
        for weight, mean, factor in zip(*self, strict=True):
            total = np.logaddexp(total, math.log(weight) + _log_normal(points - mean, factor))
        return total


class Regression:
    """The distribution of `targets` given `features`, from a mixture of Gaussians fitted to both."""

    def __init__(self, features: Array, targets: Array, components: int, rng: np.random.Generator) -> None:
        joint, split = np.hstack([features, targets]), features.shape[1]
        centre, scale = joint.mean(axis=0), np.maximum(joint.std(axis=0), 1e-7)
        scale[split:] /= _EMPHASIS
        fitted = GaussianMixture(
            components,
            tol=5e-3,
            reg_covar=1e-5,
            max_iter=50,
            init_params="k-means++" if components == 1 else "kmeans",
            random_state=rng.integers(2**31),
        ).fit((joint - centre) / scale)
        means = centre + scale * fitted.means_
        # With the features first, the factor's lower right block is that of the conditional covariance.
        factors = scale[:, None] * np.linalg.cholesky(fitted.covariances_)
        self._log_weights = np.log(fitted.weights_)
        self._feature_means, self._target_means = means[:, :split], means[:, split:]
        self._feature_factors, self._factors = factors[:, :split, :split], factors[:, split:, split:]
        self._slopes = factors[:, split:, :split] @ np.linalg.inv(self._feature_factors)

    def _condition(self, features: Array) -> tuple[Array, Array]:
        """Each component's unnormalised log weight and its mean, for each row of features."""
        offsets = features - self._feature_means[:, None]
        closeness = np.array(list(map(_log_normal, offsets, self._feature_factors)))
        means = self._target_means[:, None] + offsets @ self._slopes.swapaxes(1, 2)
        return self._log_weights[:, None] + closeness, means

    def log_density(self, features: Array, targets: Array, widening: float = 1.0) -> Array:
        """The log density of each row of targets, given its row of features."""
        weights, means = self._condition(features)
        terms = np.array(list(map(_log_normal, targets - means, widening * self._factors)))
        return np.asarray(logsumexp(weights + terms, axis=0) - logsumexp(weights, axis=0))

    def given(self, features: Array) -> Mixture:
        """The distribution of the targets at one row of features."""
        weights, means = self._condition(features[None])
        return Mixture(softmax(weights[:, 0]), means[:, 0], self._factors)


def _log_normal(offsets: Array, factor: Array) -> Array:
    whitened = offsets @ np.linalg.inv(factor).T
    constant = np.log(factor.diagonal()).sum() + len(factor) / 2 * math.log(2 * math.pi)
    return np.asarray(-0.5 * np.einsum("ni,ni->n", whitened, whitened) - constant)
