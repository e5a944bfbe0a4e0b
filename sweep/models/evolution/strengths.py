"""Interaction strengths at equilibrium (Quince, Higgs & McKane, §6). A matrix's row is the affected species."""

from typing import NamedTuple

import numpy as np

from sweep.ecology.numerics.arrays import Flags, Floats
from sweep.models.evolution import equations
from sweep.models.evolution.equations import Rules, State
from sweep.models.evolution.world import World

# At an equilibrium no population changes faster than this, nor any effort by more than this share in a sweep.
RESIDUAL = 1e-6


class Jacobians(NamedTuple):
    """∂(dNᵢ/dt) / ∂Nⱼ (eq. 9), without the environment: with the efforts held, and with them obeying eq. 1."""

    frozen: Floats
    adapting: Floats


def equilibrium(feature_scores: Floats, state: State, rules: Rules) -> State | None:
    """The state at rest, found with shorter steps and tight tolerances; None if there is no rest.

    Species that were declining too slowly for the run's own tolerance are lost on the way.
    """
    tight = rules._replace(
        time_step=rules.time_step / 4,
        effort_tolerance=RESIDUAL / 10,
        population_tolerance=RESIDUAL / 10,
        max_sweeps=20,
        max_steps=20_000,
        shortcuts=False,
        is_lugo=False,  # An absolute tolerance would pass a small effort that is still growing.
    )
    for _ in range(20):
        # A new world sums its background afresh, which a running one does too coarsely for these tolerances.
        world = World(feature_scores, state, tight)
        world.settle()
        features, population, effort = state = world.state()
        score, alpha = equations.scores(feature_scores, features), equations.competition(features, rules.c)
        eaten = equations.response(score, alpha, effort, population, rules.b)
        growth = equations.growth_rates(eaten, population, rules)
        adapted = equations.adapted_efforts(eaten, score, rules.min_effort)
        if (abs(growth) <= RESIDUAL).all() and (abs(adapted - effort) <= RESIDUAL * effort).all():
            return state
    return None


def jacobians(feature_scores: Floats, state: State, rules: Rules) -> Jacobians:
    """Both Jacobians at an equilibrium, by differentiating eq. 2 exactly.

    By eq. 1, each link above the floor yields its predator's whole intake per effort: gᵢⱼ / fᵢⱼ = Gᵢ.
    Keeping that true as a population moves is a linear system for the changes of those efforts.
    """
    features, population, effort = state
    score, competition = equations.scores(feature_scores, features), equations.competition(features, rules.c)
    crowding = equations.crowding(score, competition, effort, population, rules.b)
    yields = score * population / crowding
    eaten, reach, numbers = yields * effort, score * effort, population[:, None]
    # How g falls as its denominator grows, and how it rises with the prey at a given crowding by predators.
    damping = eaten / crowding
    supply = eaten / population - rules.b * damping
    relief = competition @ (numbers * damping)

    intake_by_population = supply - competition * (damping @ reach.T)
    loss_by_population = (eaten - reach * relief).T + np.diag(population @ supply)
    surplus = np.diag(rules.efficiency * eaten.sum(axis=1) - rules.death_rate)
    frozen = surplus + rules.efficiency * numbers * intake_by_population - loss_by_population

    predator, prey = np.nonzero(effort > rules.min_effort)
    is_predator, is_prey = (np.arange(len(population))[:, None] == end for end in (predator, prey))
    link_yield, pressure = yields[predator, prey], score[predator, prey] * population[predator]
    intake_by_effort = is_predator * link_yield - damping[:, prey] * competition[:, predator] * pressure
    loss_by_effort = is_prey * (population[predator] * link_yield - pressure * relief[predator, prey])

    slope = (link_yield / crowding[predator, prey])[:, None]
    yield_by_population = is_prey.T * ((link_yield / population[prey])[:, None] - rules.b * slope)
    yield_by_population -= slope * competition[predator] * reach[:, prey].T
    yield_by_effort = -slope * is_prey[prey] * competition[np.ix_(predator, predator)] * pressure
    effort_by_population = np.linalg.solve(
        yield_by_effort - intake_by_effort[predator], intake_by_population[predator] - yield_by_population
    )
    through_efforts = (rules.efficiency * numbers * intake_by_effort - loss_by_effort) @ effort_by_population
    return Jacobians(frozen[1:, 1:], (frozen + through_efforts)[1:, 1:])


def kinds_of_pair(eats: Flags) -> dict[str, Flags]:
    """The elements of a Jacobian that the paper's Fig. 13 shows. `eats[i, j]` includes the environment, j = 0."""
    itself = np.eye(len(eats) - 1, dtype=bool)
    competes = (eats[1:].astype(float) @ eats[1:].T > 0) & ~itself
    eats = eats[1:, 1:]
    return {
        "prey_on_predator": eats & ~competes,
        "predator_on_prey": eats.T & ~competes,
        "between_competitors": competes & ~(eats | eats.T),
        "between_omnivore_and_prey": competes & (eats | eats.T),
        "within_species": itself,
    }
