"""The equations of Quince, Higgs & McKane in plain NumPy, each with its number in the paper.

Species 0 is the environment. As in the paper, a matrix's row i is the predator and its column j the prey.

These set up a world and measure it. Its dynamics run through compiled forms of the same equations, so a change
to an equation must be made in those kernels too.
"""

from typing import NamedTuple

import numpy as np

from sweep.ecology.numerics.arrays import Floats, Indices

# The least divisor. It keeps 0 / 0 at 0, as where b is 0 and nobody hunts.
TINY = 1e-100


class Rules(NamedTuple):
    """The constants of the model and of its numerical method, as the model `webworld` describes them.

    `is_lugo` is its `variant = "lugo"`, whose rules stand in `guesses.py`.
    """

    c: float
    b: float
    efficiency: float
    death_rate: float
    min_population: float
    child_population: float
    min_effort: float
    time_step: float
    effort_tolerance: float
    population_tolerance: float
    max_sweeps: int
    max_steps: int
    shortcuts: bool
    is_lugo: bool = False


class State(NamedTuple):
    """A community: each species' features in rising order, its population N, and its efforts f."""

    features: Indices
    population: Floats
    effort: Floats


def signed_scores(feature_scores: Floats, features: Indices) -> Floats:
    """The sums of eq. 3, before negative ones are cut off. The environment eats nothing."""
    summed = np.triu(feature_scores[features].sum(axis=1)[:, features].sum(axis=2), 1) / features.shape[1]
    signed: Floats = summed - summed.T
    signed[0] = 0
    return signed


def scores(feature_scores: Floats, features: Indices) -> Floats:
    """How well each species preys on each other.

    Sᵢⱼ = max(0, Σ m_αβ / L), over the L features α of i and β of j    eq. 3
    """
    return np.maximum(signed_scores(feature_scores, features), 0)


def competition(features: Indices, c: float) -> Floats:
    """How strongly each two species compete for a prey.

    αₖᵢ = c + (1 − c) qₖᵢ, where q is the share of features that they have in common    eq. 5
    """
    shared = (features[:, None, :, None] == features[None, :, None, :]).sum(axis=(2, 3))
    return np.asarray(c + (1 - c) * shared / features.shape[1])


def crowding(score: Floats, alpha: Floats, effort: Floats, population: Floats, b: float) -> Floats:
    """The denominator of the functional response, bNⱼ + Σₖ αₖᵢ Sₖⱼ fₖⱼ Nₖ."""
    return np.maximum(b * population + alpha @ (score * effort * population[:, None]), TINY)


def response(score: Floats, alpha: Floats, effort: Floats, population: Floats, b: float) -> Floats:
    """The functional response: how many of j one individual of i eats in unit time.

    gᵢⱼ = Sᵢⱼ fᵢⱼ Nⱼ / (bNⱼ + Σₖ αₖᵢ Sₖⱼ fₖⱼ Nₖ)    eq. 6

    With one predator it is eq. 4. Here 10 predators with a score of 2 hunt 1,000 prey: 2000 / (5 + 20).

    >>> effort = np.array([[0, 0], [1, 0]])
    >>> float(response(2 * effort, np.eye(2), effort, np.array([1000, 10]), b=0.005)[1, 0])
    80.0
    """
    return score * population / crowding(score, alpha, effort, population, b) * effort


def adapted_efforts(eaten: Floats, score: Floats, min_effort: float) -> Floats:
    """The efforts that the response `eaten` leads to. None on a possible prey falls below the floor.

    fᵢⱼ = gᵢⱼ / Σₖ gᵢₖ    eq. 1
    """
    intake = np.maximum(eaten.sum(axis=1, keepdims=True), TINY)
    return np.asarray(np.maximum(eaten / intake, min_effort * (score > 0)))


def growth_rates(eaten: Floats, population: Floats, rules: Rules) -> Floats:
    """Each population's growth per head, under the response `eaten`. The environment is constant.

    dNᵢ/dt = λ Σⱼ Nᵢ gᵢⱼ − Σⱼ Nⱼ gⱼᵢ − d Nᵢ    eq. 2
    """
    growth: Floats = rules.efficiency * eaten.sum(axis=1) - population @ eaten / population - rules.death_rate
    growth[0] = 0
    return growth


def mean_scores(score: Floats, effort: Floats) -> Floats:
    """Each species' score on its prey, weighted by effort.

    S̄ᵢ = Σⱼ fᵢⱼ Sᵢⱼ    eq. 8
    """
    return np.asarray((effort * score).sum(axis=1))
