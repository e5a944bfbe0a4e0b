"""The integrator with single-precision stages, and its linear algebra. The published ranges are with the oracles."""

import numba
import numpy as np
import pytest

from sweep.ecology.dynamics.mixed_precision import _MOST_ELIMINATED, MixedPrecision
from sweep.ecology.dynamics.rosenbrock import Rosenbrock
from sweep.ecology.numerics import lanes, single_linear
from sweep.models.assembly.body_size_assembly import body_size_assembly
from sweep.models.assembly.lv_assembly import lv_assembly
from tests.oracles import assembly as oracle
from tests.oracles.epochs import epochs_of

SCALE, SIDE, GUESS, EFFECT, DAMPING = range(5)
RICH = {"mu_alpha_ii": 30.0, "draw_alpha_ii": "constant", "mu_d": 0.0, "x_e": 1e-32}


def test_the_vector_expm1_is_numpys_to_rounding():
    @numba.njit
    def apply(values):
        for row in range(len(values)):
            lanes.store(values, row, 0, lanes.expm1(lanes.load_single(values, row, 0)))

    sizes = np.geomspace(1e-30, 80, 3998)
    values = np.concatenate([sizes, -sizes, [0, -1e30, -np.inf, np.nan]]).astype(np.float32)
    found = values.reshape(-1, 8).copy()
    apply(found)
    np.testing.assert_allclose(found.ravel(), np.expm1(values.astype(float)), rtol=4e-7)


@pytest.fixture
def plain(monkeypatch):
    """`single_linear` uncompiled, where a stray index is an error."""
    for name, value in vars(single_linear).items():
        if hasattr(value, "py_func"):
            monkeypatch.setattr(single_linear, name, value.py_func)
    return single_linear


def system(count, limitation):
    """A by columns, the vectors, and LAPACK's solution of (I − A S) v = b."""
    rng, size = np.random.default_rng(count), lanes.padded(count, 8)
    matrix, vectors = np.zeros((size, size), np.float32), np.zeros((5, size), np.float32)
    matrix[:count, :count] = np.triu(upper := rng.normal(size=(count, count)), 1) - 0.5 * np.triu(upper, 1).T
    matrix[:count, :count] -= limitation * np.eye(count)
    vectors[SCALE], vectors[SIDE, :count] = 10 ** rng.uniform(-3, 1, size), rng.normal(size=count)
    vectors[DAMPING] = 1 / (1 - matrix.diagonal() * vectors[SCALE])
    return matrix, vectors, np.linalg.solve(np.eye(size) - matrix.T * vectors[SCALE], vectors[SIDE])


@pytest.mark.parametrize("count", [1, 8, 21])
def test_elimination_by_panels_agrees_with_lapack(plain, count):
    matrix, vectors, expected = system(count, limitation=2)
    factors = np.full((len(matrix) // 8, len(matrix) * 8), np.nan, np.float32)
    plain.factorise(matrix, vectors, SCALE, count, factors)
    plain.solve(factors, vectors, SIDE)
    np.testing.assert_allclose(vectors[SIDE], expected, atol=1e-5)


def test_relaxation_agrees_with_lapack(plain):
    matrix, vectors, expected = system(21, limitation=10)
    assert plain.relax(matrix, vectors, SCALE, SIDE, GUESS, 1e-6, 500) > 0
    np.testing.assert_allclose(vectors[SIDE], expected, atol=1e-5)


def test_relaxation_that_diverges_spends_its_budget(plain):
    matrix, vectors, _ = system(21, limitation=1)
    assert plain.relax(matrix, vectors, SCALE, SIDE, GUESS, 1e-6, 100) < 0


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        (lv_assembly, RICH),
        (body_size_assembly, {"a_ii": 100.0, "x_e": 1e-8}),
        # Few links, which are read from their list and not from the matrix.
        (lv_assembly, {"basal_species": 135, "immigrations": 8, "p_c": 0.05, "draw_alpha_ii": "constant"}),
        # Weak self-limitation, under which relaxation fails and elimination takes over.
        (
            lv_assembly,
            {"basal_species": 135, "immigrations": 3, "mu_alpha_ii": 2.0, "draw_alpha_ii": "constant"},
        ),
    ],
)
def test_in_large_webs_it_has_scipys_survivors_and_the_errors_of_rosenbrock(model, parameters):
    errors = []
    for epoch in epochs_of(model, 1, last=8, integrator="mixed_precision", stop_richness=140, **parameters):
        assert len(epoch.before.species) > _MOST_ELIMINATED
        exact = oracle.integrate_logarithms(oracle.Web.of(epoch.before), 1000, tolerance=1e-8)[:, -1]
        alive = exact > epoch.threshold
        np.testing.assert_array_equal(epoch.survivors, alive)
        ends = epoch.end, epoch.end_by(Rosenbrock(*epoch.method))
        errors.append([abs(end[alive] / exact[alive] - 1).max() for end in ends])
    mixed, double = np.mean(errors, axis=0)
    assert mixed < max(1.5 * double, 1e-6)  # Rounding to singles leaves up to about 1e-6.


@pytest.mark.parametrize(
    "parameters", [{"immigrations": 30}, RICH | {"stop_richness": 110, "integrator": "mixed_precision"}]
)
def test_the_unit_of_biomass_may_be_beyond_the_range_of_singles(parameters):
    epoch = epochs_of(lv_assembly, 1, last=1, **parameters)[-1]
    web, method = epoch.before, MixedPrecision(*epoch.method)
    for unit in (1e-60, 1e60):
        rates = {"self_limitation": web.self_limitation * unit, "strength": web.strength * unit}
        scaled = epoch._replace(before=web._replace(biomass=web.biomass / unit, **rates))
        end = scaled.end_by(method._replace(floor=method.floor / unit)) * unit
        np.testing.assert_allclose(end[epoch.survivors], epoch.after.biomass, rtol=1e-5)
