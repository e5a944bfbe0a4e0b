"""Each model and variant against a plain oracle, epoch by epoch from the same state."""

import numpy as np
import pytest

from sweep.ecology.dynamics.mixed_precision import MixedPrecision
from sweep.models.assembly.body_size_assembly import body_size_assembly
from sweep.models.assembly.lv_assembly import lv_assembly
from tests.oracles import assembly as oracle
from tests.oracles.epochs import epochs_of

LIKELY_ORIGINAL = {
    "draw_alpha_ii": "constant",
    "draw_alpha_ij": "absolute_normal",
    "removal": "always_fell",
    "x_e": 1e-12,
    "integrator": "dormand_prince",
    "rtol": 1e-3,
    "atol": 1e-6,
    "max_step": 100.0,
}


def check(model, parameters, path_of, *, rtol, every=1, also=None):
    """The model keeps the oracle's survivors, at the oracle's biomasses. So does the kind of method `also`."""
    kept = lost = 0
    for epoch in list(epochs_of(model, 1, **parameters))[::every]:
        path = path_of(oracle.Web.of(epoch.before))
        expected = oracle.survivors(
            path, epoch.threshold, parameters.get("removal", "threshold"), epoch.basal
        )
        np.testing.assert_array_equal(epoch.survivors, expected)
        np.testing.assert_allclose(epoch.after.biomass, path[expected, -1], rtol=rtol)
        if also:
            end = epoch.end_by(also(*epoch.method))
            np.testing.assert_array_equal(end > epoch.threshold, expected)
            np.testing.assert_allclose(end[expected], path[expected, -1], rtol=rtol)
        kept, lost = kept + expected[-1], lost + (not expected.all())
    assert kept > 0
    assert lost > 0


@pytest.mark.parametrize(("model", "x_e"), [(lv_assembly, 1e-6), (body_size_assembly, 1e-4)])
def test_at_the_defaults_the_survivors_are_scipys(model, x_e):
    def path_of(web):
        return oracle.integrate(web, 1000, rtol=1e-6, atol=1e-6 * x_e)

    check(model, {}, path_of, rtol=5e-3, every=2, also=MixedPrecision)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        (lv_assembly, {"x_e": 1e-32}),
        (lv_assembly, {"x_e": 1e-3, "p_v": 1.0, "e": 0.1, "basal_species": 3}),
        (lv_assembly, {"mu_alpha_ij": 10.0, "mu_alpha_ii": 40.0, "p_v": 0.5, "e": 1.0}),
        (lv_assembly, {"b": 1e10, "x_e": 1e-32}),
        (lv_assembly, {"draw_alpha_ii": "uniform", "draw_alpha_ij": "uniform", "draw_d": "uniform"}),
        (lv_assembly, {"epoch_length": 50.0, "max_step": 5.0}),
        (body_size_assembly, {"x_e": 1e-20, "omega": 2.0, "gamma": 0.5, "k": 1e3}),
        (body_size_assembly, {"gamma": 0.0, "s": 0.05, "k": 1e-3}),
    ],
)
def test_across_the_published_ranges_the_survivors_are_scipys(model, parameters):
    def path_of(web):
        return oracle.integrate_logarithms(web, parameters.get("epoch_length", 1000), tolerance=1e-7)

    check(model, {"immigrations": 120, **parameters}, path_of, rtol=5e-3, every=4, also=MixedPrecision)


def test_dormand_prince_leaves_the_survivors_of_scipy():
    parameters = {"integrator": "dormand_prince", "rtol": 1e-7, "immigrations": 60}
    check(lv_assembly, parameters, lambda web: oracle.integrate(web, 1000, atol=1e-14), rtol=1e-4, every=2)


def test_the_likely_original_removes_the_consumers_that_fall_at_each_step_of_ode45():
    doomed_by_falling = []

    def path_of(web):
        path = oracle.ode45(web, 1000, rtol=1e-3, atol=1e-6, max_step=100)
        doomed_by_falling.append((np.diff(path) < 0).all(axis=1) & (path[:, -1] > 1e-12))
        return path

    # The solver's own error is about 10⁻³, so agreeing more closely means taking the same steps.
    check(lv_assembly, {**LIKELY_ORIGINAL, "immigrations": 60}, path_of, rtol=1e-5, every=2)
    assert np.concatenate(doomed_by_falling).any()


@pytest.mark.parametrize("removal", ["declined", "always_fell"])
def test_mixed_precision_removes_by_the_other_rules_as_scipy_does(removal):
    # Epochs this short end far from equilibrium, so that rounding decides nobody's fate.
    parameters = {"removal": removal, "integrator": "mixed_precision", "epoch_length": 2.0, "max_step": 0.05}
    parameters |= {"x_e": 1e-3, "p_c": 0.8, "basal_species": 4, "immigrations": 12}
    check(lv_assembly, parameters, lambda web: oracle.integrate(web, 2, atol=1e-12), rtol=1e-5)


def test_removing_whatever_declined_agrees_with_scipy():
    # Epochs this short end far from equilibrium, so that rounding decides nobody's fate.
    parameters = {"removal": "declined", "epoch_length": 20.0, "x_e": 1e-3, "p_c": 0.8, "immigrations": 40}
    check(lv_assembly, parameters, lambda web: oracle.integrate(web, 20, atol=1e-12), rtol=5e-3)


@pytest.mark.parametrize("model", [lv_assembly, body_size_assembly])
def test_a_type_two_response_agrees_with_scipy(model):
    def path_of(web):
        return oracle.integrate(web, 1000, rtol=1e-7, atol=1e-13, x_0=0.5)

    check(model, {"x_0": 0.5, "immigrations": 60}, path_of, rtol=5e-3, every=4)


@pytest.mark.parametrize("removal", ["threshold", "always_fell"])
@pytest.mark.parametrize("model", [lv_assembly, body_size_assembly])
def test_discrete_time_agrees_with_the_plain_recursion(model, removal):
    # Births of 0.1 keep even the smallest basal species out of chaos, which would magnify rounding.
    parameters = {"dynamics": "discrete", "epoch_length": 150.0, "immigrations": 40, "removal": removal}
    parameters |= {"a_b": 0.1} if model is body_size_assembly else {}
    check(model, parameters, lambda web: oracle.iterate(web, 150), rtol=1e-9)


@pytest.mark.parametrize(("model", "x_e"), [(lv_assembly, 1e-6), (body_size_assembly, 1e-4)])
def test_the_jump_agrees_with_plain_linear_algebra(model, x_e):
    check(model, {"dynamics": "equilibrium"}, lambda web: oracle.jump(web, x_e), rtol=1e-7)
