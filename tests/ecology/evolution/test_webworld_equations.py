"""The plain equations against the paper, and each fast path against the plain equations."""

import numpy as np
import pytest

from sweep.models.evolution import equations, guesses
from sweep.models.evolution.equations import State
from sweep.models.evolution.fast.leaps import LEAP_STEPS, WATCH_STEPS
from sweep.models.evolution.world import World
from tests.oracles import webworld as oracle
from tests.oracles.evolved import STANDARD, evolved

OURS = False, None, False  # The arguments that only Lugo's rules use.
NO_SHORTCUTS = STANDARD._replace(shortcuts=False)


@pytest.fixture(scope="module")
def world():
    """It fills several slabs, and has grown its arrays and lost species on the way."""
    world = evolved(1, STANDARD, speciations=3000, resources=1e4)
    assert len(world.arrivals()) > 16
    return world


def interactions(world, state):
    score = equations.scores(world.feature_scores, state.features)
    return score, equations.competition(state.features, STANDARD.c)


def plain_steps(world, state, rules, steps):
    """Euler steps of eq. 2, each after iterating eqs 6 and 1. No species is removed."""
    (score, alpha), (features, population, effort) = interactions(world, state), state
    for _ in range(steps):
        for _ in range(rules.max_sweeps):
            eaten = equations.response(score, alpha, effort, population, rules.b)
            before, effort = effort, equations.adapted_efforts(eaten, score, rules.min_effort)
            if (abs(effort - before) <= rules.effort_tolerance * before).all():
                break
        population = population * (1 + rules.time_step * equations.growth_rates(eaten, population, rules))
    return State(features, population, effort)


def fast_steps(world, state, rules, steps):
    fresh = World(world.feature_scores, state, rules._replace(max_steps=steps, population_tolerance=1e-12))
    fresh.settle()
    return fresh.state()


def enriched(world, factor):
    """The state with every population but the environment's raised, so that it is far from rest."""
    state = world.state()
    state.population[1:] *= factor
    return state


def test_a_web_worked_on_paper_obeys_equations_3_5_6_1_and_2():
    """Species 1 and 2 share one of their two features, and both eat the environment; 2 also eats 1."""
    upper = np.zeros((5, 5))
    upper[2, 0], upper[3, 1], upper[4, 0], upper[4, 3] = 3, 1, 5, 2
    features, population = np.array([[0, 1], [2, 3], [2, 4]]), np.array([1000.0, 100, 10])
    effort = np.array([[0, 0, 0], [1, 0, 0], [0.75, 0.25, 0]])
    score, alpha = equations.scores(upper - upper.T, features), equations.competition(features, c=0.2)
    assert score.tolist() == [[0, 0, 0], [2, 0, 0], [4, 1, 0]]
    assert alpha[1:, 1:] == pytest.approx(np.array([[1, 0.6], [0.6, 1]]))

    eaten = equations.response(score, alpha, effort, population, b=0.01)
    g_10, g_20, g_21 = 2000 / (10 + 200 + 0.6 * 30), 3000 / (10 + 0.6 * 200 + 30), 25 / (1 + 2.5)
    assert eaten == pytest.approx(np.array([[0, 0, 0], [g_10, 0, 0], [g_20, g_21, 0]]))
    assert equations.adapted_efforts(eaten, score, 0.3)[2] == pytest.approx([g_20 / (g_20 + g_21), 0.3, 0])
    growth = [0, 0.1 * g_10 - 10 * g_21 / 100 - 1, 0.1 * (g_20 + g_21) - 1]
    assert equations.growth_rates(eaten, population, STANDARD) == pytest.approx(growth)
    assert equations.mean_scores(score, effort).tolist() == [0, 2, 3.25]


def test_the_plain_equations_step_as_the_oracle_does(world):
    state = enriched(world, 1.2)
    _, population, effort = oracle.settle(world.feature_scores, state, STANDARD._replace(max_steps=5))
    plain = plain_steps(world, state, STANDARD, 5)
    np.testing.assert_allclose(plain.population, population, rtol=1e-11)
    np.testing.assert_allclose(plain.effort, effort, rtol=1e-9)


def test_the_residents_keep_equations_3_and_5_and_the_floors_part_of_6(world):
    web, size, (score, alpha) = world._web, len(world.arrivals()), interactions(world, world.state())
    np.testing.assert_allclose(np.maximum(web.score[:size, :size].T, 0), score, atol=1e-12)
    np.testing.assert_allclose(web.competition[:size, :size], alpha)
    at_floor = equations.crowding(score, alpha, STANDARD.min_effort, web.counted[:size], b=0)
    np.testing.assert_allclose(web.background[:size, :size].T, at_floor, rtol=1e-9, atol=1e-13)


def test_a_review_is_equation_6_on_every_link(world):
    state = enriched(world, 1.5)
    fresh, size = World(world.feature_scores, state, STANDARD), len(state.population)
    fresh.speciate(np.empty((0, 3)))
    eaten = equations.response(*interactions(world, state), state.effort, state.population, STANDARD.b)
    np.testing.assert_allclose(fresh._review.yields[:size, :size].T * state.effort, eaten, rtol=1e-12)
    np.testing.assert_allclose(fresh._review.intake[:size], eaten.sum(axis=1), rtol=1e-12)


def test_just_after_a_review_the_live_links_give_equations_1_and_2_to_rounding(world):
    state, rules = enriched(world, 1.5), NO_SHORTCUTS._replace(max_sweeps=1)
    fast, plain = (steps(world, state, rules, 1) for steps in (fast_steps, plain_steps))
    assert (plain.effort == rules.min_effort).sum() > 3 * (plain.effort > rules.min_effort).sum()
    np.testing.assert_allclose(fast.population, plain.population, rtol=1e-12)
    np.testing.assert_allclose(fast.effort, plain.effort, rtol=1e-10)


def test_between_reviews_the_live_links_err_by_under_a_hundredth_of_the_change(world):
    state = enriched(world, 1.2)
    fast, plain = (steps(world, state, NO_SHORTCUTS, 30).population for steps in (fast_steps, plain_steps))
    assert abs(fast / plain - 1).max() < 0.01 * abs(state.population / plain - 1).max()


def test_a_leap_lands_where_its_steps_of_equation_2_do():
    """A rare plant with room to spare grows at the steady rate λ S / b − d. That is 0.05, so it leaps."""
    state = State(np.arange(2)[:, None], np.array([1e9, 1.0]), np.eye(2, k=-1))
    plant, steps = World(np.array([[0, -0.0525], [0.0525, 0]]), state, STANDARD), WATCH_STEPS + LEAP_STEPS + 2
    plain = plain_steps(plant, state, STANDARD, steps).population[1]
    leapt, stepped = (
        fast_steps(plant, state, rules, steps).population[1] for rules in (STANDARD, NO_SHORTCUTS)
    )
    assert plain == pytest.approx(1.01**steps, rel=1e-6)
    assert abs(stepped / plain - 1) < 1e-12 < abs(leapt / plain - 1) < 1e-8


def with_child(world, state, features, parent):
    """The state in which a child has just joined, by the rules in `guesses`."""
    features, effort = np.vstack([state.features, features]), np.pad(state.effort, (0, 1))
    is_link, floor = equations.scores(world.feature_scores, features) > 0, STANDARD.min_effort
    diet = np.maximum(effort[parent], floor) * is_link[-1]
    effort[-1] = guesses.effort_of_child.py_func(diet, max(diet.sum(), equations.TINY), *OURS)
    effort[:-1, -1] = guesses.effort_on_child.py_func(
        effort[:-1, parent], 1 / state.population[parent], *OURS
    )
    population = np.append(state.population - (np.arange(len(state.population)) == parent), 1)
    return State(features, population, np.maximum(effort, floor) * is_link)


def test_a_child_that_screening_rejects_declines_in_its_first_step_of_equation_2(world):
    state, declines = world.state(), []
    for draw in np.random.default_rng(0).random((200, 3)):
        fresh = World(world.feature_scores, state, STANDARD)
        fresh.speciate(draw[None])
        if np.array_equal(fresh.state().population, state.population):  # The residents were not disturbed.
            parent = 1 + int(draw[0] * (len(state.population) - 1))
            joined = with_child(world, state, fresh._scratch[3].features, parent)
            declines.append(plain_steps(world, joined, STANDARD, 1).population[-1] < 1)
    assert len(declines) > 50
    assert all(declines)
