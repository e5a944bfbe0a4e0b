"""Replicates to a precision."""

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import api
from sweep.cli import main
from sweep.engine.execution.executor import Executor
from tests.steering.toys import counts, disc, normal, refine


def target(within, **settings):
    return {"output": "z", "within": within, "max_replicates": 2000, **settings}


def test_cells_get_about_the_replicates_that_theory_needs_and_the_store_no_more(run, tmp_path):
    grid = {"sd": [0.01, 1.0, 1.3], "copy": range(8)}
    ds = run(normal, grid=grid, replicates=30, precision=target(0.25))
    n, stats = counts(ds), sweep.summary(ds, "z")
    assert (n.sel(sd=0.01) == 30).all()
    ratios = (n / (1.96 * ds.sd / 0.25) ** 2).mean("copy").sel(sd=[1, 1.3])
    assert ((ratios > 1) & (ratios < 1.5)).all()
    assert ((stats.high - stats.low) / 2 < 0.25).all()
    assert ds.sizes["replicate"] == n.max()
    assert api.summarize(tmp_path / "s.zarr", verify=True)["pending"] == 0
    plain = run(normal, "plain", grid=grid, replicates=30)
    xr.testing.assert_equal(ds.isel(replicate=slice(30)), plain)


def test_tightening_goes_on_from_the_store_and_loosening_runs_nothing(run, few_rounds):
    grid = {"sd": [0.3, 0.6]}
    loose = run(normal, grid=grid, precision=target(0.5))
    tight, fresh = (run(normal, name, grid=grid, precision=target(0.25)) for name in ("s", "fresh"))
    xr.testing.assert_equal(tight, fresh)
    assert sweep.results.Results(tight).record.runs[-1].done == counts(tight).sum() - counts(loose).sum()
    xr.testing.assert_equal(run(normal, grid=grid, precision=target(0.5)), tight)


def test_what_else_the_store_holds_does_not_change_what_is_run(run):
    fresh = run(normal, "fresh", grid={"sd": [1.0, 2.0]}, precision=target(1.1))
    run(normal, grid={"sd": [1.0, 9.0]}, replicates=13)
    ds = run(normal, grid={"sd": [1.0, 2.0]}, precision=target(1.1))
    assert ds.sizes["replicate"] > 13
    xr.testing.assert_equal(ds.sel(sd=2), fresh.sel(sd=2))
    assert counts(fresh).sel(sd=1) <= counts(ds).sel(sd=1) == 13
    assert not (ds.status == 0).any()


def test_each_of_several_outputs_meets_its_own_target(run, few_rounds):
    ds = run(normal, fixed={"mean": 10.0}, replicates=40, precision={"within": {"z": "5%", "twice": 0.4}})
    for output, within in (("z", 0.5), ("twice", 0.4)):
        stats = sweep.summary(ds, output)
        assert stats.high - stats["mean"] < within
    assert counts(ds) > 60  # z alone needs about 16.


def test_equal_booleans_do_not_pass_for_a_precise_share(run):
    ds = run(lambda rng: {"z": rng.random() < 1e-9}, replicates=40, precision=target(0.05))
    # Wilson's interval for no event in n reaches z² / (n + z²).
    assert 73 <= counts(ds) <= 1.2 * 73
    assert 0 < sweep.summary(ds, "z").high < 0.05


def test_cells_that_cannot_be_precise_end_at_the_cap_and_say_so(run, tmp_path, capsys, few_rounds):
    def model(rng, *, kind):
        if kind == "broken":
            raise ValueError("no")
        z = {"fine": 50.0, "zero": 0.0, "undefined": 50.0 if rng.random() < 0.2 else np.nan}[kind]
        return {"z": z + rng.normal()}

    grid = {"kind": ["fine", "zero", "undefined", "broken"]}
    with pytest.warns(RuntimeWarning) as caught:
        ds = run(model, grid=grid, precision=target("5%", max_replicates=30))
    assert "10 points failed" in str(caught[0].message)
    assert "2 of 4 cells stopped at max_replicates = 30" in str(caught[1].message)
    stats = sweep.summary(ds, "z")
    assert (stats.done.values.tolist(), stats.failed.values.tolist()) == ([10, 30, 30, 0], [0, 0, 0, 10])
    assert stats.capped.values.tolist() == [False, True, True, False]
    assert sweep.summary(ds.sel(kind="zero"), "z").capped
    main(["status", str(tmp_path / "s.zarr")])
    said = capsys.readouterr().out
    assert all(text in said for text in ("0 pending", "at kind=zero", "In 1 of them, most", "mean near 0"))


def test_an_interrupted_study_ends_as_an_unbroken_one(run, monkeypatch, few_rounds):
    settings = {"grid": {"x": [0.0, 0.5], "y": [0.0, 0.5]}, "fixed": {"noise": 0.1}}
    settings |= {"precision": target(0.09), "refine": refine(2)}
    whole, call, calls = run(disc, "whole", **settings), Executor._call, iter(range(1, 10**6))

    def stop_at_times(*arguments):
        if next(calls) % 71 == 0:
            raise KeyboardInterrupt
        return call(*arguments)

    monkeypatch.setattr(Executor, "_call", stop_at_times)
    for stops in range(50):
        try:
            ds = run(disc, **settings)
            break
        except KeyboardInterrupt:
            assert stops < 49
    assert stops > 1
    xr.testing.assert_equal(ds, whole)


def test_two_workers_run_what_none_do(run, tmp_path, few_rounds):
    settings = {"grid": {"sd": [0.5, 1.0]}, "precision": target(0.5)}
    ds = sweep.run(sweep.Study(normal, **settings), tmp_path / "two.zarr", workers=2, progress=False)
    xr.testing.assert_equal(ds.load(), run(normal, **settings))
