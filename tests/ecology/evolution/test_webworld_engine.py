"""The compiled engine against the plain oracle, and against webs that can be worked on paper."""

import numpy as np
import pytest

from sweep.models.evolution import strengths
from sweep.models.evolution.equations import State
from sweep.models.evolution.outputs import Schedule, evolve
from sweep.models.evolution.world import ATTEMPTS, STEP_LIMITED, SWEEP_LIMITED, World
from tests.oracles import webworld as oracle
from tests.oracles.evolved import LUGO, STANDARD, attempts, evolved, seed_of


def outcome(feature_scores, state, rules, draw):
    world = World(feature_scores, State(*state), rules, seed_of(draw))
    world.speciate(draw[None])
    return world.state()


def chain(on_environment, on_plant, resources=1e4):
    """The environment, a plant and a herbivore, with one feature each."""
    upper = np.array([[0, -on_environment, 1], [0, 0, -on_plant], [0, 0, 0]], float)
    state = State(np.arange(3)[:, None], np.array([resources / 0.1, 1000, 1]), np.eye(3, k=-1))
    return upper - upper.T, state


@pytest.mark.slow
def test_the_engine_and_the_oracle_leave_the_same_survivors_in_99_percent_of_500_attempts():
    same = changed = 0
    for seed in range(2):
        world = evolved(seed, STANDARD, speciations=5000)
        for before, draw, after in attempts(world, STANDARD, seed, 250):
            ours = outcome(world.feature_scores, before, STANDARD, draw)
            same += oracle.survivors(ours) == oracle.survivors(after)
            changed += oracle.survivors(before) != oracle.survivors(after)
    assert changed > 50
    assert same >= 495


def test_under_lugos_rules_they_do_in_98_percent_of_150_attempts():
    world = evolved(0, LUGO, speciations=5000, resources=1e4)
    same = changed = 0
    for before, draw, after in attempts(world, LUGO, 0, 150):
        same += oracle.survivors(outcome(world.feature_scores, before, LUGO, draw)) == oracle.survivors(after)
        changed += oracle.survivors(before) != oracle.survivors(after)
    assert changed > 5
    assert same >= 147


def test_lugos_webs_collapse_between_the_saturation_constants_0_01_and_0_06():
    """Without a drawn effort for a child's new predators, they would still have 11 species at 0.06."""
    low, high = (
        np.mean([len(evolved(seed, LUGO._replace(b=b), 10_000, 1e4).arrivals()) - 1 for seed in range(3)])
        for b in (0.01, 0.06)
    )
    assert high <= 8 < low


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"is_lugo": True},
        {"c": 0.4, "b": 0.0},
        {"effort_tolerance": 0.01, "population_tolerance": 1e-4},
        {"min_effort": 1e-4, "time_step": 0.1},
        {"efficiency": 0.2, "death_rate": 0.7, "min_population": 2.0, "child_population": 5.0},
    ],
    ids=str,
)
def test_without_shortcuts_the_populations_are_the_oracles(changes):
    rules = STANDARD._replace(shortcuts=False, **changes)
    world = evolved(0, STANDARD._replace(**changes), speciations=2000, resources=3e3)
    errors = []
    for before, draw, after in attempts(world, rules, 0, 25):
        ours = outcome(world.feature_scores, before, rules, draw)
        mine, theirs = (dict(zip(map(tuple, state[0]), state[1], strict=True)) for state in (ours, after))
        errors.append(max(abs(mine.get(species, 0) / theirs[species] - 1) for species in theirs))
    assert len(after[0]) > 6
    assert np.quantile(errors, 0.9) < 0.02


def test_a_long_run_carries_no_error_in_its_running_sums():
    """The engine updates scores and backgrounds as species come and go; the oracle starts from the features."""
    world = evolved(1, STANDARD, speciations=3000, resources=1e4)
    assert world.settle()
    features, population, effort = world.state()
    score, competition = oracle.interactions(world.feature_scores, features, STANDARD.c)
    eaten = oracle.response(score, competition, population, effort, STANDARD.b)
    assert len(features) > 16
    assert np.abs(oracle.change(population, eaten, STANDARD) / population).max() < 5e-3
    assert world.mean_scores() == pytest.approx((score * effort).sum(axis=1))
    assert effort[1:].sum(axis=1) == pytest.approx(1, abs=1e-3)


def test_a_chain_of_two_settles_where_its_equations_balance():
    """With λ g = d, the herbivore has N₂ / N₁ = λ − b / S, and takes ten times that from each plant."""
    feature_scores, state = chain(on_environment=2, on_plant=1)
    world = World(feature_scores, state, STANDARD._replace(population_tolerance=1e-10))
    assert world.settle()
    ratio = 0.1 - 0.005 / 1
    plant = 1e5 * (0.1 / (1 + 10 * ratio) - 0.005 / 2)
    assert world.state().population == pytest.approx([1e5, plant, ratio * plant])


def test_a_predator_whose_score_is_below_b_over_lambda_starves():
    world = World(*chain(on_environment=2, on_plant=0.04), STANDARD)
    world.settle()
    assert world.state().features.tolist() == [[0], [1]]


@pytest.mark.parametrize(("limit", "counter"), [("max_steps", STEP_LIMITED), ("max_sweeps", SWEEP_LIMITED)])
def test_attempts_that_reach_a_limit_are_counted(limit, counter):
    assert evolved(0, STANDARD._replace(**{limit: 1}), speciations=30, resources=1e3).counts[counter] > 0
    assert evolved(0, STANDARD._replace(**{limit: 10**6}), speciations=30, resources=1e3).counts[counter] == 0


def test_there_is_no_cap_on_species():
    world = evolved(0, STANDARD._replace(c=0.1), speciations=0, resources=1e6)
    rng = np.random.default_rng(0)
    while len(world.arrivals()) <= 70:  # Beyond the 64 bits in which live links are found.
        assert world.counts[ATTEMPTS] < 2000
        world.speciate(rng.random((5, 3)))
    assert world.settle()
    features, population, effort = world.state()
    score, competition = oracle.interactions(world.feature_scores, features, 0.1)
    eaten = oracle.response(score, competition, population, effort, STANDARD.b)
    assert np.abs(oracle.change(population, eaten, STANDARD) / population).max() < 0.02


def test_the_effect_of_a_single_prey_is_the_papers_equation_11():
    feature_scores, state = chain(on_environment=2, on_plant=1.5)
    state = strengths.equilibrium(feature_scores, state, STANDARD)
    _, plant, herbivore = state.population
    expected = 0.1 * herbivore * 1.5**2 * herbivore / (0.005 * plant + 1.5 * herbivore) ** 2
    for jacobian in strengths.jacobians(feature_scores, state, STANDARD):
        assert jacobian[1, 0] == pytest.approx(expected)


def test_an_effect_per_head_is_divided_by_the_affected_population():
    """Fig. 15's aᵢⱼ = jᵢⱼ / Nᵢ, from eq. 11 and the chain's balance."""
    world = World(*chain(on_environment=2, on_plant=1), STANDARD)
    found = evolve(np.random.default_rng(0), world, Schedule(0, 1, 1, 0.01), {"per_capita_effect"})
    ratio = 0.1 - 0.005
    plant = 1e5 * (0.1 / (1 + 10 * ratio) - 0.005 / 2)
    expected = 0.1 * ratio / (plant * (0.005 + ratio) ** 2)
    assert found["per_capita_effect"].sel(level=2, pair=0).values == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("foraging", ["frozen", "adapting"])
def test_the_jacobian_is_the_oracles_finite_difference(foraging):
    world = evolved(2, STANDARD, speciations=1500, resources=2e3)
    features, population, effort = state = strengths.equilibrium(
        world.feature_scores, world.state(), STANDARD
    )
    score, competition = oracle.interactions(world.feature_scores, features, STANDARD.c)
    tight = STANDARD._replace(effort_tolerance=1e-13, max_sweeps=20_000)

    def rate(numbers):
        if foraging == "frozen":
            return oracle.change(
                numbers, oracle.response(score, competition, numbers, effort, tight.b), tight
            )
        return oracle.change(numbers, oracle.adapt(score, competition, numbers, effort, tight)[1], tight)

    steps = 1e-5 * np.diag(population)[1:]
    expected = np.array(
        [(rate(population + step) - rate(population - step)) / (2 * step.sum()) for step in steps]
    )
    found = strengths.jacobians(world.feature_scores, state, STANDARD)
    assert np.abs(found.frozen - found.adapting).max() > 0.01
    assert getattr(found, foraging) == pytest.approx(expected.T[1:], rel=1e-3, abs=1e-4)


def test_pairs_are_sorted_into_the_kinds_of_figure_13():
    """Two plants; a grazer of the first; an omnivore that eats the first plant and the grazer."""
    eats = np.zeros((5, 5), bool)
    eats[[1, 2, 3, 4, 4], [0, 0, 1, 1, 3]] = True
    kinds = {name: np.argwhere(pairs).tolist() for name, pairs in strengths.kinds_of_pair(eats).items()}
    assert kinds == {
        "prey_on_predator": [[2, 0], [3, 0]],
        "predator_on_prey": [[0, 2], [0, 3]],
        "between_competitors": [[0, 1], [1, 0]],
        "between_omnivore_and_prey": [[2, 3], [3, 2]],
        "within_species": [[0, 0], [1, 1], [2, 2], [3, 3]],
    }
