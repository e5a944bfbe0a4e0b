"""The rules that the paper leaves open, a function for each. docs/webworld.md gives their basis.

An effort includes its floor. The kernels have two readings: ours, and with `is_lugo` that of Lugo (2025).
"""

import numpy as np

from sweep.ecology.numerics.arrays import Floats
from sweep.ecology.numerics.kernel import kernel
from sweep.models.evolution.equations import Rules, State

FOUNDER_DRAWS = 10_000


def draw_start(
    rng: np.random.Generator, rules: Rules, resources: float, feature_count: int, length: int, margin: float
) -> tuple[Floats, State]:
    """The features' scores, and an environment with a founder that can live on it, if one is found."""
    upper = np.triu(rng.standard_normal((feature_count, feature_count)), 1)
    feature_scores = upper - upper.T
    environment = np.sort(rng.choice(feature_count, length, replace=False))
    population = np.array([resources / rules.efficiency, rules.child_population])
    on_environment = feature_scores[:, environment].sum(axis=1) / length
    needed = margin * rules.b * rules.death_rate / rules.efficiency
    for _ in range(FOUNDER_DRAWS):
        founder = np.sort(rng.choice(feature_count, length, replace=False))
        if on_environment[founder].sum() > needed and (founder != environment).any():
            return feature_scores, State(np.array([environment, founder]), population, np.eye(2, k=-1))
    return feature_scores, State(environment[None], population[:1], np.zeros((1, 1)))


@kernel(inline="always")
def excess_change(change: Floats, effort: Floats, whole: Floats, tolerance: Floats, is_lugo: bool) -> Floats:
    """How far an effort's change in a sweep exceeds the tolerance. Settled is ≤ 0.

    The tolerance is a share of that effort, or for Lugo of the predator's `whole` effort, 1.
    """
    return abs(change) - tolerance * (whole if is_lugo else effort)


@kernel(inline="always")
def effort_of_child(
    of_parent: float, on_all_its_prey: float, is_new: bool, draw: float, is_lugo: bool
) -> float:
    """A child's first effort on a prey: its parent's, rescaled to the prey that the child can eat.

    For Lugo it is not rescaled, and it is a uniform `draw` if the prey `is_new`: not one of the parent's.
    """
    if is_lugo:
        return draw if is_new else of_parent
    return of_parent / on_all_its_prey


@kernel(inline="always")
def effort_on_child(
    on_parent: float, share_of_parent: float, is_new: bool, draw: float, is_lugo: bool
) -> float:
    """A predator's first effort on a child: that on the parent, times the child's share of its population.

    For Lugo it is the whole of that, and it is a uniform `draw` if the predator `is_new`: not one of the parent's.
    """
    if is_lugo:
        return draw if is_new else on_parent
    return on_parent * share_of_parent
