import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.contract.errors import StoreError, StudyError

UNIT = {name: {"linear": [0, 1]} for name in "ab"}
CIRCLE = {name: {"linear": [-np.pi, np.pi]} for name in "abc"}

# The partial variances of Ishigami's function with the constants 7 and 0.1.
V_A, V_B, V_AC = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
FIRST = np.array([V_A, V_B, 0]) / (V_A + V_B + V_AC)
TOTAL = np.array([V_A + V_AC, V_B, V_AC]) / (V_A + V_B + V_AC)


def linear(rng, *, a=0.0, b=0.0, noise=0.0, slope=2.0):
    return {"y": a + slope * b + noise * rng.normal()}


def ishigami(rng, *, a=0.0, b=0.0, c=0.0):
    return {"y": np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)}


def sample(method, count, ranges=UNIT):
    return {"method": method, "count": count, "ranges": ranges}


def test_a_grid_gives_the_closed_form_for_a_plus_2b(run):
    found = sweep.sensitivity(run(linear, grid={n: {"linear": [0, 1], "count": 5} for n in "ab"}), "y")
    assert found.parameter.values.tolist() == ["a", "b"]
    assert found.first_order.values == pytest.approx([0.2, 0.8])
    assert found.total.values == pytest.approx([0.2, 0.8])
    assert np.isnan(found.noise)


def test_a_grid_of_midpoints_gives_the_closed_form_for_ishigamis_function():
    middles = (np.arange(100) + 0.5) / 50 * np.pi - np.pi
    ds = xr.Dataset(coords=dict.fromkeys("abc", middles))
    found = sweep.sensitivity(ds.assign(ishigami(None, a=ds.a, b=ds.b, c=ds.c)), "y")
    assert found.first_order.values == pytest.approx(FIRST, abs=0.001)
    assert found.total.values == pytest.approx(TOTAL, abs=0.001)


def test_a_sobol_design_gives_the_closed_form_for_ishigamis_function_as_salib_does(run):
    from SALib.analyze import sobol

    ds = run(ishigami, sample=sample("sobol", 2048, CIRCLE))
    found = sweep.sensitivity(ds, "y")
    problem = {"num_vars": 3, "names": list("abc")}
    peer = sobol.analyze(problem, ds.y.values.ravel(), calc_second_order=False, num_resamples=200, seed=1)
    for name, key, exact in (("first_order", "S1", FIRST), ("total", "ST", TOTAL)):
        assert found[name].values == pytest.approx(exact, abs=0.02)
        assert found[name].values == pytest.approx(peer[key], abs=1e-4)
        assert (found[f"{name}_high"] - found[name]).values == pytest.approx(peer[f"{key}_conf"], rel=0.25)


def test_a_latin_hypercube_gives_the_first_order_indices_of_ishigamis_function(run):
    found = sweep.sensitivity(run(ishigami, sample=sample("latin", 4000, CIRCLE)), "y")
    assert found.first_order.values == pytest.approx(FIRST, abs=0.04)
    assert "total" not in found


def test_elementary_effects_are_slopes_per_whole_range(run):
    ranges = {"a": {"linear": [0, 3]}, "b": {"linear": [1, 2]}}
    found = sweep.sensitivity(run(linear, sample=sample("morris", 10, ranges), fixed={"slope": -2}), "y")
    assert found.mu.values == pytest.approx([3, -2])
    assert found.mu_star.values == pytest.approx([3, 2])
    assert found.sigma.values == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("method", ["sobol", "latin"])
def test_noise_has_its_own_share_in_a_sampled_design(run, method):
    # The variances are 1/12 for a, 4/12 for b and 5/12 for the noise.
    ds = run(linear, sample=sample(method, 512), fixed={"noise": (5 / 12) ** 0.5}, replicates=4)
    found = sweep.sensitivity(ds, "y")
    assert [*found.first_order.values, found.noise] == pytest.approx([0.1, 0.4, 0.5], abs=0.06)


def test_a_grids_intervals_cover_the_truth_about_as_often_as_they_say():
    ds = xr.Dataset(coords={"a": [-1, 1], "b": [-1, 1]})
    noise = np.random.default_rng(0).normal(0, 5**0.5, (2000, 2, 2, 20))
    ds["y"] = xr.DataArray(noise, dims=("trial", "a", "b", "replicate")) + ds.a + 2 * ds.b
    ds["status"] = xr.ones_like(ds.y.isel(trial=0))
    found = sweep.sensitivity(ds, "y")
    shares = xr.DataArray([0.1, 0.4], dims="parameter")
    for name, exact in (("first_order", shares), ("total", shares), ("noise", 0.5)):
        assert abs(found[name].mean("trial") - exact).max() < 0.01
        covered = ((found[f"{name}_low"] < exact) & (exact < found[f"{name}_high"])).mean("trial")
        assert abs(covered - 0.95).max() < 0.035


def test_noise_that_points_share_is_not_taken_for_an_effect(run):
    grid = {"a": [-1, 1], "b": [-1, 1]}
    ds = run(linear, grid=grid, fixed={"noise": 2}, replicates=10, common_random_numbers=True)
    noise = ds.y.values[0, 0].var(ddof=1)
    found = sweep.sensitivity(ds, "y")
    assert [*found.total.values, found.noise] == pytest.approx(np.array([1, 4, noise]) / (5 + noise))


def test_each_cell_of_a_grid_beside_a_design_has_its_own_indices(run):
    found = sweep.sensitivity(run(linear, sample=sample("sobol", 256), grid={"slope": [1, 2]}), "y")
    assert found.total.sel(parameter="a").values == pytest.approx([0.5, 0.2], abs=0.02)


def test_a_logarithmic_range_has_one_sample_in_each_of_its_strata(run):
    ds = run(linear, sample=sample("latin", 6, {"a": {"log": [1e-3, 1e3]}}))
    assert sorted(np.floor(np.log10(ds.a.values))) == [-3, -2, -1, 0, 1, 2]
    assert (ds.y == ds.a).all()


def test_a_doubled_sobol_design_keeps_its_points_and_equals_a_fresh_one(run):
    study = {"fixed": {"noise": 1}, "replicates": 2}
    first = run(linear, sample=sample("sobol", 4), **study).load()
    grown = run(linear, sample=sample("sobol", 8), **study)
    xr.testing.assert_equal(grown.isel(sample=slice(16)), first)
    xr.testing.assert_equal(grown, run(linear, "fresh", sample=sample("sobol", 8), **study))


@pytest.mark.parametrize(
    "other", [sample("latin", 8), sample("sobol", 2), sample("latin", 4, {**UNIT, "a": {"linear": [0, 2]}})]
)
def test_a_store_refuses_another_design(run, other):
    run(linear, sample=sample("latin", 4))
    with pytest.raises(sweep.SweepError, match="sample"):
        run(linear, sample=other)


def test_a_sampled_point_can_be_replayed(run):
    ds = run(linear, sample=sample("latin", 4), fixed={"noise": 1}, replicates=2)
    assert sweep.replay(ds, sample=2, replicate=1).y.item() == ds.y.values[2, 1]


@pytest.mark.filterwarnings("ignore:1 point failed")
@pytest.mark.parametrize(("is_raised", "state"), [(True, "failed"), (False, "NaN or infinite")])
def test_a_point_without_a_value_is_named(run, is_raised, state):
    def brittle(rng, *, a=0.0, b=0.0):
        if (a, b) == (1, 0.5) and is_raised:
            raise ValueError("no")
        return {"y": np.nan if (a, b) == (1, 0.5) else a + 2 * b}

    ds = run(brittle, grid={"a": [0, 1], "b": [0, 0.5, 1]})
    with pytest.raises(StoreError, match=f"1 of 6:\n  a=1, b=0.5, replicate=0: {state}"):
        sweep.sensitivity(ds, "y")


def test_a_slice_that_breaks_a_block_is_refused(run):
    ds = run(linear, sample=sample("sobol", 8))
    with pytest.raises(StudyError, match="lacks sample=5"):
        sweep.sensitivity(ds.drop_sel(sample=5), "y")


def test_a_constant_has_no_indices(run):
    with pytest.raises(StudyError, match="no variance to divide"):
        sweep.sensitivity(run(linear, grid={"slope": [1, 2]}), "y")


def test_a_point_that_where_has_masked_is_named(run):
    ds = run(linear, grid={"a": [0, 1], "b": [0, 1]}).load()
    with pytest.raises(StoreError, match="1 of 4:\n  a=1, b=1, replicate=0: NaN"):
        sweep.sensitivity(ds.where(ds.y < 3), "y")
