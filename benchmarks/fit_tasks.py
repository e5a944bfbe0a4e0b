"""Tasks whose posteriors are known exactly, from Lueckmann et al. (2021), and the classifier test of draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import sweep

returns_x = sweep.model(x=sweep.Output("The data", "part"))


class Task(NamedTuple):
    """A model of `x`, its uniform priors' half-width, and a function that draws from its true posterior."""

    model: Callable
    names: str
    half_width: float
    truth: Callable


@returns_x
def gaussian(rng, *, a=0.0, b=0.0):
    return {"x": np.array([a, b]) + rng.normal(0, 0.1**0.5, 2)}


def gaussian_truth(x, count, rng):
    from scipy.stats import truncnorm

    sd = 0.1**0.5
    return truncnorm.rvs((-1 - x) / sd, (1 - x) / sd, x, sd, (count, len(x)), random_state=rng)


def _crescent(rng, size=None):
    angle, radius = rng.uniform(-np.pi / 2, np.pi / 2, size), rng.normal(0.1, 0.01, size)
    return radius * np.cos(angle) + 0.25, radius * np.sin(angle)


@returns_x
def two_moons(rng, *, a=0.0, b=0.0):
    return {"x": np.array(_crescent(rng)) + np.array([-abs(a + b), b - a]) / 2**0.5}


def two_moons_truth(x, count, rng):
    """The noise is drawn, and the model solved for the parameters."""
    first, second = _crescent(rng, 200 * count)
    along, across = first - x[0], x[1] - second
    signed = along * rng.choice([-1, 1], len(along))
    draws = np.column_stack([signed - across, signed + across]) / 2**0.5
    return draws[(along >= 0) & (np.abs(draws) <= 1).all(axis=1)][:count]


@returns_x
def slcp(rng, *, a=0.0, b=0.0, c=1.0, d=1.0, e=0.0):
    first, second = rng.standard_normal((2, 4))
    rho = np.tanh(e)
    return {"x": np.r_[a + c**2 * first, b + d**2 * (rho * first + (1 - rho**2) ** 0.5 * second)]}


def slcp_truth(x, count, rng):
    """Resampled from the prior by the likelihood, then moved by Metropolis steps: one chain for each draw."""

    def log_likelihood(draws):
        a, b, c, d, e = draws.T[:, :, None]
        first, second, rho = (x[:4] - a) / c**2, (x[4:] - b) / d**2, np.tanh(e)
        squares = (first**2 - 2 * rho * first * second + second**2) / (1 - rho**2)
        terms = -squares / 2 - np.log(c**2 * d**2 * np.sqrt(1 - rho**2))
        return np.where((np.abs(draws) <= 3).all(axis=1), terms.sum(axis=1), -np.inf)

    draws = rng.uniform(-3, 3, (500_000, 5))
    weights = np.exp((heights := log_likelihood(draws)) - heights.max())
    draws = rng.choice(draws, count, p=weights / weights.sum())
    heights = log_likelihood(draws)
    for _ in range(2000):
        moved = draws + rng.standard_normal(draws.shape) * 10 ** rng.uniform(-2.5, 0, draws.shape)
        is_taken = (new := log_likelihood(moved)) - heights > -rng.exponential(size=count)
        draws[is_taken], heights[is_taken] = moved[is_taken], new[is_taken]
    draws[:, 2:4] *= rng.choice([-1, 1], (count, 2))
    return draws


TASKS = {
    "Gaussian": Task(gaussian, "ab", 1, gaussian_truth),
    "two moons": Task(two_moons, "ab", 1, two_moons_truth),
    "SLCP": Task(slcp, "abcde", 3, slcp_truth),
}


def classifier_score(ours, true, folds=5):
    """How often a network tells two sets of draws apart, by cross-validation. 0.5 is perfect."""
    from sklearn.model_selection import KFold, cross_val_score
    from sklearn.neural_network import MLPClassifier

    both = ((np.vstack([ours, true]) - true.mean(axis=0)) / true.std(axis=0)).astype(np.float32)
    labels = np.r_[np.zeros(len(ours)), np.ones(len(true))]
    network = MLPClassifier((10 * true.shape[1],) * 2, max_iter=10_000, random_state=0)
    return cross_val_score(network, both, labels, cv=KFold(folds, shuffle=True, random_state=0)).mean()
