"""At the corners of its bounds, a shipped model gives a result, or a clear refusal before the run.

SWEEP_ALL_CORNERS=1 also tries every pair of corners, and the counts that only take long.
"""

import functools
import math
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace

import numpy as np
import pytest

import sweep
from sweep import catalog, models
from sweep.cli import main
from tests.corners import corners, fault_at, limit_memory
from tests.marks import with_slow
from tests.promises.cases import layered_web

WEB = layered_web(10, basal=2)


@pytest.fixture(scope="module")
def start_process():
    """Gives one process for all the trials; another after `cache_clear`."""
    pools = []

    @functools.cache
    def start():
        pools.append(ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), limit_memory))
        return pools[-1]

    yield start
    for pool in pools:
        pool.shutdown(cancel_futures=True)


@pytest.mark.parametrize("name", with_slow(catalog.BUILT_IN, ["webworld"]))
def test_every_corner_gives_a_result_or_a_refusal_before_the_run(name, start_process):
    faults = []
    for corner in corners(name, thorough=os.environ.get("SWEEP_ALL_CORNERS") == "1"):
        try:
            fault = start_process().submit(fault_at, name, corner).result()
        except BrokenProcessPool:
            start_process.cache_clear()
            fault = "it crashed, or did not end"
        faults += [f"{corner}: {fault}"] if fault else []
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("name", "fixed", "message"),
    [
        ("lv_assembly", {"dynamics": "discrete", "epoch_length": 1e100}, "so many steps would never finish"),
        ("lv_assembly", {"dynamics": "equilibrium", "x_0": 1}, "no type II response"),
        ("lv_assembly", {"immigrations": 10**14}, "GB of memory, and this machine has .* Lower immigrations"),
        ("lv_assembly", {"mu_alpha_ii": 1e-200}, "would reach 1e200.* Raise mu_alpha_ii"),
        ("lv_assembly", {"integrator": "dormand_prince", "atol": 30}, "any step would pass. Lower atol"),
        ("body_size_assembly", {"k_min": 10, "k_max": 1}, "Swap them"),
        ("body_size_assembly", {"k_min": 1e-300, "k_max": 1e100}, "too large a number. Raise k_min"),
        ("size_scaling", {"consumer_mass": 1e300, "nu": 2}, "in other units"),
        ("web_signatures", {"web": replace(WEB, mass=None)}, "needs body masses"),
        ("size_randomisation", {"web": WEB, "nu": 1000}, "to that power overflow"),
        # In 90-digit arithmetic this web needs some self-limitation; in 16 digits it seems to need none.
        ("size_randomisation", {"web": WEB, "nu": -2}, "stability is lost to rounding"),
        ("maximal_foraging", {"web": WEB, "stability_nu": 3}, "stability is lost to rounding"),
        ("lv_assembly", {"mu_alpha_ii": 5e-324, "b": 5e-324}, "mu_alpha_ii is .* too small to divide by"),
        ("webworld", {"b": 0, "efficiency": 1e-310}, "overflows. Raise efficiency"),
        ("permanent_web", {"beta": math.inf, "gamma": math.inf}, "Make one of them finite"),
        ("webworld", {"time_step": 1e100, "death_rate": 1e-200}, "one step's births"),
        ("webworld", {"time_step": 2}, "Make time_step less than 1"),
        ("webworld", {"child_population": 1e30}, "rounding would lose such populations"),
    ],
)
def test_values_that_cannot_work_are_refused_before_a_store_is_made(name, fixed, message, tmp_path):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.run(sweep.Study(name, fixed=fixed, replicates=3), tmp_path / "s.zarr", workers=0)
    assert not list(tmp_path.iterdir())
    with pytest.raises(sweep.SweepError, match=message):
        getattr(models, name)(np.random.default_rng(0), **fixed)


@pytest.mark.parametrize("flags", [[], ["--dry-run"]])
def test_the_command_refuses_them_as_bad_input(flags, tmp_path, capsys):
    study = tmp_path / "study.toml"
    study.write_text('model = "lv_assembly"\n[fixed]\ndynamics = "discrete"\nepoch_length = 1e100\n')
    assert main(["run", str(study), "--store", str(tmp_path / "s.zarr"), *flags]) == 2
    assert "study.toml: epoch_length is 1e+100" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [study]


def test_a_grid_that_conflicts_in_part_says_so_first_and_runs_the_rest(tmp_path):
    grid = {"k_min": [1, 10], "k_max": [5, 50]}
    study = sweep.Study(
        "body_size_assembly", grid=grid, fixed={"immigrations": 3}, replicates=2, outputs="richness"
    )
    with pytest.warns((UserWarning, RuntimeWarning)) as warned:
        ds = sweep.run(study, tmp_path / "s.zarr", workers=0)
    assert str(warned[0].message).startswith(
        "2 of the 8 points cannot run, and will fail. For one, k_min (10)"
    )
    assert ((ds.status == 1) == (ds.k_min < ds.k_max)).all()


@pytest.mark.parametrize(
    "tables",
    [
        {"sample": {"method": "latin", "count": 5, "ranges": {"time_step": {"linear": [2, 3]}}}},
        {
            "grid": {"c": [0, 1]},
            "linked": {"time_step": [{"c": 0, "time_step": 2}, {"c": 1, "time_step": 3}]},
        },
    ],
)
def test_sampled_and_linked_values_are_checked_too(tables, tmp_path):
    with pytest.raises(sweep.SweepError, match="Make time_step less than 1"):
        sweep.run(sweep.Study("webworld", **tables), tmp_path / "s.zarr", workers=0)


def test_an_extreme_value_is_kept_where_its_result_is_right():
    def replay(name, outputs, **fixed):
        return sweep.replay(sweep.Study(name, fixed=fixed, outputs=outputs))[outputs].item()

    # The root in 90-digit arithmetic is within 0.1% of this.
    assert replay("size_randomisation", "critical_a_ii", web=WEB, gamma=2) == pytest.approx(4.36e-6, rel=2e-3)
    assert math.isfinite(replay("size_randomisation", "mean_log_ratio", web=WEB, nu=-2, draws=2))
    # An infinitely narrow diet still holds its peak.
    assert replay("size_scaling", "attack_rate", s=math.inf) == 1
    assert replay("size_scaling", "attack_rate", s=math.inf, k=2) == 0
