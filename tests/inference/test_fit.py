"""Posteriors against closed forms, on models and summaries of awkward kinds."""

from typing import Annotated, Literal

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep import Parameter
from sweep.analysis.fits import describe_fit, summarize_fit
from sweep.inference.fitting import comparison, result

UNIT = {"linear": [0, 1]}


@pytest.fixture
def fit(tmp_path, monkeypatch):
    # One estimate costs less than the usual mean of several, and is no closer to the truth.
    monkeypatch.setattr(result, "_REPEATS", 1)
    monkeypatch.setattr(comparison, "_REPEATS", 1)

    def run(model, observed, simulations=1000, store="fit", grid=None, **priors):
        table = {"simulations": simulations, "observed": observed, "priors": priors}
        study = sweep.Study(model, fit=table, grid=grid or {})
        return sweep.fit(study, tmp_path / f"{store}.zarr", workers=0, progress=False)

    return run


def cell(posterior):
    return summarize_fit(sweep.open_fit(posterior))[0]


def distance(draws, distribution):
    return stats.kstest(draws.values, distribution.cdf).statistic


def test_a_normal_posterior_survives_constant_repeated_and_heavy_tailed_summaries(fit):
    def model(rng, *, mu=0.0, idle=1.0):
        y = rng.normal(mu, 0.3)
        return {"y": np.exp(5 * y), "twin": y, "same": 7, "noise": rng.standard_cauchy()}

    observed = {"y": np.exp(5.0), "twin": 1.0, "same": 7, "noise": 0.5}
    posterior = fit(model, observed, 2000, mu={"linear": [-5, 5]}, idle={"log": [0.1, 10]})
    assert dict(posterior.sizes) == {"draw": 4000}
    assert list(posterior.data_vars) == ["mu", "idle"]
    assert distance(posterior.mu, stats.norm(1, 0.3)) < 0.1
    assert distance(posterior.idle, stats.loguniform(0.1, 10)) < 0.1
    text = describe_fit(sweep.open_fit(posterior))
    assert "did not inform idle:" in text
    assert "The observation is consistent with what the model can produce." in text


def test_a_count_of_zero_piles_the_posterior_on_the_priors_end(fit):
    posterior = fit(lambda rng, *, p=0.5: {"n": rng.binomial(10, p)}, {"n": 0}, 1000, p=UNIT)
    assert distance(posterior.p, stats.beta(1, 11)) < 0.1
    assert cell(posterior)["parameters"]["p"]["piled_at"] == 0


@pytest.mark.parametrize("way", ["raises", "nan"])
def test_a_collapse_counts_against_its_parameters(fit, way):
    def model(rng, *, p=0.5):
        if rng.random() > p**2 and way == "raises":
            raise ValueError("collapsed")
        return {"y": rng.normal() if way == "raises" or rng.random() < p**2 else np.nan}

    posterior = fit(model, {"y": 0.0}, 1000, p=UNIT)
    assert distance(posterior.p, stats.beta(3, 1)) < 0.1
    assert (cell(posterior)["failed"] > 0) == (way == "raises")


def test_a_whole_number_that_is_outside_the_stream_still_gets_fresh_noise(fit):
    def model(rng, *, n: Annotated[int, Parameter(stream=False)] = 1):
        return {"seen": rng.binomial(n, 0.5)}

    posterior = fit(model, {"seen": 10}, 1000, n={"linear": [1, 60]})
    assert posterior.n.dtype.kind == "i"
    values = np.arange(1, 61)
    exact = stats.binom.pmf(10, values, 0.5).cumsum()
    assert np.abs((posterior.n.values[:, None] <= values).mean(axis=0) - exact / exact[-1]).max() < 0.1


def shifted(rng, *, shape: Literal["low", "middle", "high"] = "low", flip: bool = False, mu: float = 0.0):
    return {"y": rng.normal(mu + {"low": -1, "middle": 0, "high": 4}[shape])}


def test_choices_get_their_probabilities(fit):
    shapes = ["low", "middle", "high"]
    posterior = fit(shifted, {"y": 0.5}, 500, shape=shapes, flip=[False, True], mu={"linear": [-0.5, 0.5]})
    exact = np.diff(stats.norm.cdf([0, 1], np.array([[-1], [0], [4]]))).ravel()
    assert [(posterior["shape"] == name).mean() for name in shapes] == pytest.approx(
        exact / exact.sum(), abs=0.08
    )
    assert posterior.flip.mean() == pytest.approx(0.5, abs=0.08)


def test_a_choice_that_is_ruled_out_gets_no_more_simulations_and_the_evidence_allows_for_that(fit, tmp_path):
    def model(rng, *, reading="a", mu=0.0):
        return {"y": rng.normal({"a": 0, "b": 1.5, "far": 20, "dead": np.nan}[reading], 1)}

    posterior = fit(model, {"y": 0.0}, 1000, reading=["far", "a", "b", "dead"], mu=UNIT)
    readings = sweep.open(tmp_path / "fit.zarr").reading.values
    assert (set(readings[:500]), set(readings[500:])) == ({"far", "a", "b", "dead"}, {"a", "b"})
    assert (posterior.reading == "a").mean() == pytest.approx(1 / (1 + np.exp(-(1.5**2) / 2)), abs=0.08)
    # The two that are left have half of the prior, and three quarters of the simulations.
    assert sweep.open_fit(posterior)["checks"]["concentration"].item() == pytest.approx(1.5, abs=0.12)


def test_two_fits_compare_as_their_evidence_does(fit):
    def model(rng, *, mu=0.0):
        return {"y": rng.normal(mu, 0.2)}

    fits = {w: fit(model, {"y": 0.1}, 1000, f"w{w}", mu={"linear": [-w, w]}) for w in (2, 8)}
    assert sweep.compare_fits(fits).values == pytest.approx([0.8, 0.2], abs=0.07)
    with pytest.raises(sweep.SweepError, match="different observations"):
        sweep.compare_fits([fits[2], fit(model, {"y": 0.2}, 100, mu=UNIT)])


def test_a_model_without_chance_is_solved(fit):
    @sweep.model(x=sweep.Output(dims="part"))
    def model(rng, *, a=0.0, b=0.0):
        return {"x": [a + b, a * a]}

    posterior = fit(model, {"x": [1.0, 0.09]}, a=UNIT, b=UNIT)
    assert np.quantile(posterior.a, [0.05, 0.95]) == pytest.approx(0.3, abs=0.01)
    assert np.quantile(posterior.b, [0.05, 0.95]) == pytest.approx(0.7, abs=0.01)


def test_an_observation_out_of_reach_is_named(fit):
    def model(rng, *, mu=0.0):
        return {"far": rng.normal(mu, 0.1), "fine": rng.normal()}

    with pytest.warns(RuntimeWarning, match="misses the observed far\\. "):
        posterior = fit(model, {"far": 5.0, "fine": 0.0}, 600, mu=UNIT)
    assert posterior.mu.median() > 0.8


def test_summaries_that_contradict_each_other_are_a_miss(fit):
    def model(rng, *, mu=0.0):
        shared = rng.normal()
        return {
            "a": shared + rng.normal(0, 0.02),
            "b": shared + rng.normal(0, 0.02),
            "c": rng.normal(mu, 0.1),
        }

    with pytest.warns(RuntimeWarning, match="misses their combination"):
        posterior = fit(model, {"a": 1.0, "b": -1.0, "c": 0.5}, 500, mu=UNIT)
    assert posterior.mu.median() == pytest.approx(0.5, abs=0.1)


def test_more_frogs_than_tadpoles_are_a_miss_though_the_tails_are_sparser(fit):
    def model(rng, *, births=1.0, survival=0.5):
        tadpoles = rng.poisson(births)
        return {"tadpoles": tadpoles, "frogs": rng.binomial(tadpoles, survival)}

    with pytest.warns(RuntimeWarning, match="misses"):
        fit(model, {"tadpoles": 100, "frogs": 200}, 500, births={"log": [20, 800]}, survival=UNIT)


def test_predictions_do_not_count_an_uneven_prior_twice(fit):
    def model(rng, *, n: int = 1):
        return {"y": rng.normal(n, 100)}

    posterior = fit(model, {"y": 0.0}, 500, n={"log": [1, 6]})
    # The posterior is the prior, so all simulations weigh alike. Weighted by the prior, 360 would count.
    assert sweep.open_fit(posterior)["checks"]["effective"] > 430


def test_each_cell_and_each_site_gets_its_own_posterior(fit, tmp_path):
    def model(rng, *, mu=0.0, gain=1.0):
        return {"y": rng.normal(gain * mu, 0.05)}

    rows = [{"site": "north", "y": 0.2}, {"site": "south", "y": 0.8}]
    posterior = fit(model, rows, 600, grid={"gain": [1, 2]}, mu=UNIT)
    assert posterior.mu.dims == ("gain", "site", "draw")
    assert posterior.mu.median("draw").values == pytest.approx(np.array([[0.2, 0.8], [0.1, 0.4]]), abs=0.025)
    assert dict(sweep.open(tmp_path / "fit.zarr").sizes) == {"gain": 2, "replicate": 300}
