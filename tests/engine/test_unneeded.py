"""Points that a run of part of a grid does not need."""

import numpy as np
import xarray as xr

import sweep
from sweep import api
from sweep.engine.execution.runner import run_plan
from sweep.results import DONE, UNNEEDED


def line(rng, *, a=0.0, b=0.0):
    return {"y": a + b + rng.normal()}


def run_part(study, store, wanted):
    prepared = api.prepare_run(study, store, api.RunOptions(workers=0))
    return run_plan(prepared.link.plan, store, prepared.options, quiet=True, wanted=np.array(wanted))


def test_unwanted_points_are_neither_pending_nor_done_and_read_as_missing(tmp_path):
    store = tmp_path / "s.zarr"
    run_part(sweep.Study(line, grid={"a": [0, 1, 2]}), store, [[True], [False], [True]])
    state = api.summarize(store, verify=True)
    assert (state["done"], state["pending"], state["unneeded"], state["damage"]) == (2, 0, 1, [])
    assert "2 done, 0 failed, 0 pending, 1 not needed" in api.describe_state(state)
    for ds in (sweep.open(store), xr.open_zarr(store)):
        assert ds.status.values.ravel().tolist() == [DONE, UNNEEDED, DONE]
        assert ds.y.isnull().values.ravel().tolist() == [False, True, False]
    assert sweep.summary(store, "y").unneeded.values.tolist() == [0, 1, 0]


def test_unneeded_points_survive_growth_and_run_once_a_study_wants_them(tmp_path):
    store = tmp_path / "s.zarr"
    run_part(sweep.Study(line, grid={"a": [0, 2, 4]}), store, [[True], [False], [False]])
    ds = sweep.run(sweep.Study(line, grid={"a": [0, 1, 2]}), store, workers=0, progress=False)
    assert ds.status.values.ravel().tolist() == [DONE, DONE, DONE, UNNEEDED]
    whole = sweep.Study(line, grid={"a": [0, 1, 2, 4], "b": [0, 1]})
    fresh = sweep.run(whole, tmp_path / "fresh.zarr", workers=0, progress=False)
    xr.testing.assert_equal(sweep.run(whole, store, workers=0, progress=False), fresh)
