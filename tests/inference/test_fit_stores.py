"""A fit's store, its command, and what is refused."""

import json
import sys
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import ecology
from sweep.cli import main
from sweep.inference.fitting import comparison, learning, posterior, proposals, result, rounds

MODEL = """
import os
from typing import Literal

def pond(rng, *, mu: float = 0.0, gain: float = 1.0, kind: Literal["a", "b"] = "a"):
    with open(os.environ["CALLS"], "a") as file:
        file.write(".")
    if os.path.getsize(os.environ["CALLS"]) == int(os.environ.get("STOP", 0)):
        raise KeyboardInterrupt
    if mu < -1.9:
        raise ValueError("dry")
    return {"y": rng.normal(gain * mu + 0.1 * (kind == "b"), 0.1)}
"""
STUDY = """
model = "pond.py:pond"
[fit]
simulations = 700
observed = { y = 0.5 }
[fit.priors]
mu = { linear = [-2, 2] }
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # These tests are not about accuracy.
    monkeypatch.setattr(result, "_REPEATS", 1)
    monkeypatch.setattr(comparison, "_REPEATS", 1)
    monkeypatch.setattr(learning, "_MOST_EPOCHS", 2)
    monkeypatch.setattr(posterior, "_COMPONENTS", (1,))
    monkeypatch.setattr(proposals, "_BATCH", 2000)
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    Path("pond.py").write_text(MODEL)
    Path("pond.toml").write_text(STUDY)
    return sweep.Study.from_file("pond.toml")


def fit(study, store="fit.zarr", workers=0, **changes):
    return sweep.fit(replace(study, fit=study.fit | changes), store, workers=workers, progress=False)


def calls():
    return Path("calls").stat().st_size


def test_workers_an_interrupt_and_a_raised_budget_change_nothing(study, monkeypatch):
    whole = fit(study, "whole.zarr", workers=2)
    assert calls() == 700
    fit(study, simulations=300)
    monkeypatch.setenv("STOP", str(700 + 600))
    with pytest.raises(KeyboardInterrupt):
        fit(study)
    xr.testing.assert_identical(fit(study), whole)
    xr.testing.assert_equal(sweep.open("fit.zarr"), sweep.open("whole.zarr"))
    xr.testing.assert_identical(fit(study), whole)
    assert calls() == 2 * 700 + 1


def test_stored_proposals_stand_when_a_refit_would_differ(study, monkeypatch):
    fit(study, simulations=600)
    before = sweep.open("fit.zarr").load()
    monkeypatch.setattr(rounds, "propose", lambda posteriors, count, rng: np.full((count, 1), 0.625))
    fit(study)
    after = sweep.open("fit.zarr")
    xr.testing.assert_equal(after.sel(replicate=before.replicate), before)
    assert (after.mu[600:] == 0.5).all()


def test_a_grid_grows_and_other_changes_are_refused(study):
    priors = study.fit["priors"] | {"kind": ["a", "b"]}
    fit(replace(study, grid={"gain": [2]}), priors=priors, simulations=520)
    grown = replace(study, grid={"gain": [1, 2]})
    fresh = fit(grown, "fresh.zarr", priors=priors, simulations=300)
    xr.testing.assert_identical(fit(grown, priors=priors, simulations=300), fresh)
    with pytest.raises(sweep.SweepError, match="steered towards"):
        fit(grown, priors=priors, observed={"y": 1.0})
    with pytest.raises(sweep.SweepError, match="the prior of kind was"):
        fit(grown)
    with pytest.raises(sweep.SweepError, match="seed was 0"):
        fit(replace(grown, seed=1), priors=priors)


def test_the_command_prints_plots_and_leaves_a_store_that_the_others_read(study, capsys):
    Path("pond.toml").write_text(STUDY + 'kind = ["a", "b"]\n')
    assert main(["fit", "pond.toml", "--workers", "0", "--simulations", "200", "--plot", "p.svg"]) == 1
    assert "simulations failed" in capsys.readouterr().out
    assert "Observed" in Path("p-predictions.svg").read_text()
    assert "kind" in Path("p-posterior.svg").read_text()
    store = "stores/pond.zarr"
    for command in (["status", store], ["export", store, "p.csv"]):
        assert main(command) == 0
    assert sweep.replay(store, replicate=3).y == sweep.open(store).y.sel(replicate=3)
    assert main(["export", store, "p.zip"]) == 0
    Path("pond.py").unlink()
    xr.testing.assert_identical(sweep.open_fit("p.zip"), sweep.open_fit(store))
    zipfile.ZipFile("p.zip").extractall("copy")
    capsys.readouterr()
    assert (
        main(["fit", "copy/pond.toml", "--workers", "0", "--store", "b.zarr", "--against", store, "--json"])
        == 1
    )
    xr.testing.assert_equal(sweep.open_fit("b.zarr"), sweep.open_fit(store))
    printed = json.loads(capsys.readouterr().out)
    assert printed["cells"][0]["parameters"]["mu"]["median"] == pytest.approx(0.45, abs=0.15)
    assert [row["model"] for row in printed["models"]] == ["b", "pond"]


def test_a_comparison_does_not_depend_on_the_order_in_which_summaries_are_written(study):
    def model(rng, *, mu=0.0, gain=1.0):
        return {"y": rng.normal(mu), "z": rng.normal(10 * gain)}

    rows = [{"gain": 2, "y": 0.0, "z": 20.0}, {"z": 10.0, "y": 0.0, "gain": 1}]
    tree = sweep.open_fit(
        fit(sweep.Study(model, grid={"gain": [1, 2]}, fit=study.fit), observed=rows, simulations=200)
    )
    assert comparison._simulated(tree).sel(summary="z").mean("simulation").values == pytest.approx(
        [10, 20], abs=1
    )


def test_a_fit_that_cannot_be_compared_is_refused_before_the_run(study, capsys):
    fit(study, simulations=100, observed={"y": 1.0})
    assert main(["fit", "pond.toml", "--workers", "0", "--against", "fit.zarr"]) == 2
    assert 'Where one has {"y":0.5}, the other has {"y":1}.' in capsys.readouterr().err
    assert calls() == 100


def test_the_result_opens_in_arviz(study):
    draws = fit(study, simulations=100)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        arviz = pytest.importorskip("arviz")
    data = arviz.from_datatree(sweep.open_fit("fit.zarr"))
    assert arviz.summary(data, kind="stats").loc["mu", "mean"] == pytest.approx(
        draws.mu.values.mean(), abs=1e-3
    )
    assert data.observed_data.y == 0.5


def test_each_web_of_a_grid_is_measured_and_fitted(tmp_path):
    def links(rng, *, p=0.5):
        return ecology.measure(
            sweep.FoodWeb(list("abcdefghij"), np.triu(rng.random((10, 10)) < p, 1)), "link_count"
        )

    chain = sweep.FoodWeb(list("abcdefghij"), np.eye(10, k=1), name="chain")
    (tmp_path / "dense.csv").write_text(
        "prey,predator\n" + "".join(f"a{i},b{j}\n" for i in range(5) for j in range(7))
    )
    table = {"simulations": 400, "on": ["link_count"], "priors": {"p": {"linear": [0.05, 1]}}}
    study = sweep.Study(
        links, grid={"web": [chain, "dense"]}, inputs={"dense": tmp_path / "dense.csv"}, fit=table
    )
    draws = sweep.fit(study, tmp_path / "s.zarr", workers=0, progress=False)
    assert draws.web.values.tolist() == ["chain", "dense"]
    assert draws.p.mean("draw").values == pytest.approx([10 / 47, 36 / 47], abs=0.04)


GOOD = {"simulations": 1000, "observed": {"richness": 20}, "priors": {"ω": {"linear": [1, 3]}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"priors": {"ω": {"linear": [-1, 3]}}},
            "outside the parameter's bounds: omega is -1, but must be > 0",
        ),
        ({"priors": {"omgea": {"linear": [1, 3]}}}, "Did you mean omega"),
        ({"priors": {"k": [1, 3]}}, "could be a range or two choices"),
        ({"priors": {"k": {"log": [0, 3]}}}, "must be > 0"),
        ({"priors": {"k": {"normal": [0, 3]}}}, "k must be { linear"),
        ({"priors": {"removal": {"linear": [0, 1]}}}, "takes no range"),
        ({"priors": {"removal": ["threshold", "never"]}}, "must be one of"),
        ({"priors": {"s": {"linear": [0, 1]}}}, "s is fitted, so it cannot be under [fixed] too"),
        ({"priors": {}}, "names no parameter"),
        ({"observed": {"richnes": 20}}, "Did you mean richness?"),
        ({"observed": {"richness": float("nan")}}, "must be finite"),
        ({"observed": {"richness": "many"}}, "cannot be matched"),
        ({"observed": {"biomass": 2}}, "is a list along species"),
        ({"observed": {}}, "from 1 to 200 numbers"),
        ({"observed": [{"richness": 1}, {"richness": 2}]}, "observed has 2 rows"),
        ({"on": ["richness"]}, "give either observed"),
        ({"simulations": 20}, "too few to say anything about 1 parameter. The least is 100"),
        ({"simulations": 1e12}, "the limit is"),
        ({"simulations": "many"}, "must be a whole number"),
        ({"simulation": 5}, "Did you mean simulations?"),
    ],
)
def test_bad_input_is_refused_before_the_run(tmp_path, changes, message):
    with pytest.raises(sweep.SweepError) as caught:
        sweep.fit(
            sweep.Study("body_size_assembly", fixed={"s": 0.1}, fit=GOOD | changes), tmp_path / "s.zarr"
        )
    assert message in str(caught.value)
    assert not list(tmp_path.iterdir())


def test_an_undecorated_models_unknown_summary_costs_a_few_calls_and_leaves_no_store(study):
    with pytest.raises(sweep.SweepError, match="z is not an output of pond"):
        fit(study, observed={"z": 1})
    assert calls() == 24
    assert not Path("fit.zarr").exists()


def test_a_model_that_always_fails_stops_early_and_can_be_mended(study):
    with pytest.raises(sweep.SweepError, match=r"(?s)every simulation so far has failed.*dry"):
        fit(study, priors={"mu": {"linear": [-9, -8]}})
    assert calls() < 200
    assert fit(study, simulations=100).mu.median() == pytest.approx(0.5, abs=0.15)


def test_a_missing_extra_gets_its_install_command(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(sweep.SweepError, match=r'pip install "\.\[fit\]"'):
        fit(study)
