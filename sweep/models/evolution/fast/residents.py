"""The species of a run, and how one is added or removed without working out eqs 3, 5 and 6 afresh.

Past the last species every array holds zeros, so loops may run on to a whole number of lanes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.ecology.numerics.arrays import Floats, UnsignedIndices
from sweep.ecology.numerics.kernel import INNER, kernel
from sweep.ecology.numerics.lanes import WIDE, fill8, larger, load8, padded, store, total
from sweep.models.evolution.equations import Rules
from sweep.models.evolution.fast.fields import Integers, PerPair, PerSpecies
from sweep.models.evolution.guesses import effort_of_child, effort_on_child


class Residents(NamedTuple):
    """A run's species, with their populations, scores and efforts."""

    size: NDArray[np.int64]  # One element: the number of species, with the environment.
    features: UnsignedIndices
    arrival: Integers  # The attempt in which each arose.
    population: PerSpecies
    counted: PerSpecies  # The population with which each is counted in `background`.
    score: PerPair  # The sum of eq. 3, with its sign.
    competition: PerPair  # α, eq. 5.
    effort: PerPair  # How far f lies above its floor.
    background: PerPair  # The floor's part of the sum in eq. 6: Σₖ αₖᵢ Sₖⱼ f_min Nₖ.


class Child(NamedTuple):
    """A species that has not joined yet, with its `score` on and `competition` with each resident."""

    features: UnsignedIndices
    has_feature: NDArray[np.uint8]  # For each feature that exists. All 0 between uses.
    score: PerSpecies
    competition: PerSpecies
    effort_draws: PerSpecies  # For Lugo: the first effort on a new link with each resident.


@kernel(**INNER)
def mutate(
    web: Residents, rules: Rules, feature_scores: Floats, parent: int, draws: Floats, child: Child
) -> bool:
    """Replace one of the parent's features by one that it lacks, and say whether that species is new.

    Two uniform `draws` choose the features. The child's scores (eq. 3) are its parent's, plus what that changes.
    """
    features, length = web.features, len(child.features)
    old = features[parent, int(draws[0] * length)]
    new = int(draws[1] * (len(feature_scores) - length))
    for slot in range(length):
        new += features[parent, slot] <= new
    kept = below = 0
    for slot in range(length):
        feature = features[parent, slot]
        if feature != old:
            child.features[kept + (feature > new)] = feature
            kept, below = kept + 1, below + (feature < new)
    child.features[below] = new
    for slot in range(length):
        child.has_feature[child.features[slot]] = 1

    gained, lost, is_new = feature_scores[new], feature_scores[old], True
    for species in range(web.size[0]):
        change, shared = 0.0, 0
        for slot in range(length):
            feature = features[species, slot]
            change += gained[feature] - lost[feature]
            shared += child.has_feature[feature]
        child.score[species] = web.score[species, parent] + change / length
        child.competition[species] = rules.c + (1 - rules.c) * shared / length  # eq. 5
        is_new &= shared < length
    for species in range(web.size[0], padded(web.size[0], WIDE)):
        child.score[species] = child.competition[species] = 0.0
    for slot in range(length):
        child.has_feature[child.features[slot]] = 0
    return is_new


@kernel(**INNER)
def recount(web: Residents, rules: Rules, predator: int, population: float) -> None:
    """Count a predator with this population in the background."""
    size = web.size[0]
    change = rules.min_effort * (population - web.counted[predator])
    web.counted[predator] = population
    for prey in range(size):
        if web.score[prey, predator] > 0:
            pressure = fill8(change * web.score[prey, predator])
            for column in range(0, size, WIDE):
                added = pressure * load8(web.competition, predator, column)
                store(web.background, prey, column, load8(web.background, prey, column) + added)


@kernel(forceinline=True, **INNER)
def _background(web: Residents, rules: Rules, prey: int, predator: int, size: int) -> float:
    """One element of the background, summed afresh over `size` species."""
    summed = zero = fill8(0.0)
    for column in range(0, size, WIDE):
        pressure = load8(web.counted, column) * larger(load8(web.score, prey, column), zero)
        summed = summed + pressure * load8(web.competition, predator, column)
    return rules.min_effort * total(summed)


@kernel(forceinline=True, **INNER)
def first_effort_on(
    web: Residents, rules: Rules, parent: int, child: Child, predator: int, share: float
) -> float:
    """A predator's first effort on a child that has this `share` of its parent's population."""
    on_parent, is_new = rules.min_effort + web.effort[parent, predator], web.score[parent, predator] <= 0
    return effort_on_child(on_parent, share, is_new, child.effort_draws[predator], rules.is_lugo)


@kernel(**INNER)
def add_child(web: Residents, rules: Rules, parent: int, child: Child, attempt: int) -> None:
    """Move individuals from the parent to the child, and give it its first efforts and predators."""
    new, floor = web.size[0], rules.min_effort
    share = min(1.0, rules.child_population / web.population[parent])
    web.population[parent] = max(0.0, web.population[parent] - rules.child_population)
    web.population[new], web.arrival[new], web.size[0] = rules.child_population, attempt, new + 1
    for slot in range(len(child.features)):
        web.features[new, slot] = child.features[slot]

    inherited = 0.0
    for other in range(new):
        web.score[other, new] = child.score[other]
        web.score[new, other] = -child.score[other] if other else 0.0
        web.competition[other, new] = web.competition[new, other] = child.competition[other]
        if child.score[other] > 0:
            inherited += floor + web.effort[other, parent]
    web.competition[new, new] = 1.0

    for other in range(new):
        if child.score[other] > 0:
            is_new, draw = web.score[other, parent] <= 0, child.effort_draws[other]
            effort = effort_of_child(
                floor + web.effort[other, parent], inherited, is_new, draw, rules.is_lugo
            )
            web.effort[other, new] = max(0.0, effort - floor)
        elif web.score[new, other] > 0:
            web.effort[new, other] = max(
                0.0, first_effort_on(web, rules, parent, child, other, share) - floor
            )
        web.background[other, new] = _background(web, rules, other, new, new)
        web.background[new, other] = _background(web, rules, new, other, new)
        pressure = floor * web.counted[other] * max(0.0, web.score[new, other])
        web.background[new, new] += pressure * child.competition[other]
    recount(web, rules, new, rules.child_population)


@kernel(**INNER)
def remove(web: Residents, rules: Rules, species: int) -> None:
    """Remove a species. The last one takes its place."""
    recount(web, rules, species, 0.0)
    last = web.size[0] - 1
    for matrix in (web.score, web.competition, web.effort, web.background):
        for other in range(last + 1):
            matrix[species, other] = matrix[last, other]
            matrix[last, other] = 0.0
        for other in range(last):
            matrix[other, species] = matrix[other, last]
            matrix[other, last] = 0.0
    for vector in (web.population, web.counted):
        vector[species] = vector[last]
        vector[last] = 0.0
    for slot in range(web.features.shape[1]):
        web.features[species, slot] = web.features[last, slot]
    web.arrival[species], web.size[0] = web.arrival[last], last
