"""A store grows by the new points alone, and then equals a fresh run."""

import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep.engine.execution.executor import Executor
from sweep.engine.store import chunking
from tests.engine import toys
from tests.engine.remote import Remote
from tests.engine.toys import assert_same_where_done, draw, open_plainly, ragged, run


def test_a_second_run_calls_nothing(store, calls):
    first = run(draw, store, grid={"x": [1, 2]})
    xr.testing.assert_equal(run(draw, store, grid={"x": [2.0, 1.0]}), first)
    assert len(calls) == 2


def test_an_inserted_value_and_a_replicate_cost_exactly_the_new_points(store, calls):
    run(ragged, store, grid={"x": [0, 1]}, replicates=2)
    calls.clear()
    grown = run(ragged, store, grid={"x": [0, 0.5, 1]}, replicates=3)
    assert len(calls) == 5
    fresh = run(ragged, store.with_name("fresh.zarr"), grid={"x": [0, 0.5, 1]}, replicates=3)
    xr.testing.assert_equal(grown, fresh)
    xr.testing.assert_equal(open_plainly(store), fresh)


def test_a_text_axis_grows_by_whole_labels(store):
    run(draw, store, grid={"site": ["Bay"]})
    labels = ["Bay", "Bay of Fundy", "Baía Norte"]
    run(draw, store, grid={"site": labels})
    assert open_plainly(store).site.values.tolist() == labels


def test_a_value_that_differs_only_by_rounding_is_the_same_value(store, calls):
    run(draw, store, grid={"x": [0.1, 0.3]})
    run(draw, store, grid={"x": [0.1, 0.1 + 0.2]})
    assert len(calls) == 2
    ds = run(draw, store, grid={"x": [0.1, 0.3001]})
    assert calls[2:] == [(0.3001, "Bay")]
    assert ds.status.sel(x=0.3) == 1


@pytest.mark.parametrize("fixed", [{}, {"site": "Cove"}])
def test_a_fixed_parameter_becomes_an_axis(store, calls, fixed):
    run(ragged, store, grid={"x": [1, 2]}, fixed=fixed)
    grid = {"site": ["Cove", "Bay"], "x": [1, 2]}
    grown = run(ragged, store, grid=grid)
    assert len(calls) == 4
    xr.testing.assert_equal(grown, run(ragged, store.with_name("fresh.zarr"), grid=grid))


def test_a_smaller_study_loses_nothing(store, calls):
    whole = run(draw, store, grid={"x": [1, 2]}, replicates=3)
    xr.testing.assert_equal(run(draw, store, fixed={"x": 2}), whole)
    assert len(calls) == 6


def test_a_later_output_reruns_the_points_and_keeps_what_is_stored(store, calls):
    first = run(ragged, store, grid={"x": [1, 2]}, outputs=["y"])
    later = run(ragged, store, grid={"x": [1, 2]}, outputs=["extra"])
    assert len(calls) == 4
    xr.testing.assert_equal(later.y, first.y)
    fresh = run(ragged, store.with_name("fresh.zarr"), grid={"x": [1, 2]}, outputs=["y", "extra"])
    xr.testing.assert_equal(open_plainly(store), fresh)


def test_a_dataset_from_before_a_move_says_so(store):
    run(draw, store, grid={"x": [0, 1]})
    lazy = sweep.open(store)
    appended = run(draw, store, grid={"x": [0, 1, 2]})
    np.testing.assert_array_equal(lazy.y.values, appended.y[:2])
    run(draw, store, grid={"x": [0, 0.5, 1, 2]})
    with pytest.raises(sweep.SweepError, match="Open it again"):
        lazy.y.load()


XS, SITES = [0, 0.5, 1, 2, 4], ["Bay", "Cove", "Baía"]
STEP = st.fixed_dictionaries(
    {
        "x": st.lists(st.sampled_from(XS), min_size=1, unique=True),
        "site": st.none() | st.lists(st.sampled_from(SITES), min_size=1, unique=True),
        "replicates": st.integers(1, 3),
        "outputs": st.sampled_from([["y"], ["y", "path"], ["count", "extra"]]),
        "stop_after": st.none() | st.integers(0, 12),
        "workers_write": st.booleans(),
    }
)


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    store, outputs = tmp_path_factory.mktemp("all") / "s.zarr", ["y", "path", "count", "extra"]
    return run(ragged, store, grid={"x": XS, "site": SITES}, replicates=3, outputs=outputs)


def run_step(store, step):
    grid = {axis: step[axis] for axis in ("x", "site") if step[axis]}
    call = Executor._call
    toys.calls.clear()

    def stop_in_time(*arguments):
        if len(toys.calls) == step["stop_after"]:
            raise KeyboardInterrupt
        return call(*arguments)

    with pytest.MonkeyPatch.context() as patches, suppress(KeyboardInterrupt):
        patches.setattr(Executor, "_call", stop_in_time)
        if step["workers_write"]:
            Remote.install(patches, every_output=True)
        study = sweep.Study(ragged, grid=grid, replicates=step["replicates"], outputs=step["outputs"])
        sweep.run(study, store, workers=0, progress=False)
    ds = open_plainly(store)
    return ds if "site" in ds.dims else ds.expand_dims(site=["Bay"])


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(steps=st.lists(STEP, min_size=2, max_size=4), chunk_bytes=st.sampled_from([100, 2**20]))
def test_any_sequence_of_growing_stopping_and_resuming_gives_a_fresh_runs_numbers(
    everything, steps, chunk_bytes
):
    with tempfile.TemporaryDirectory() as folder, patch.object(chunking, "CHUNK_BYTES", chunk_bytes):
        store, done = Path(folder) / "s.zarr", 0
        for step in [*steps, steps[-1] | {"stop_after": None}]:
            ds = run_step(store, step)
            assert_same_where_done(ds, everything)
            assert done <= (done := int((ds.status == 1).sum()))
        asked = {"x": step["x"], "site": step["site"] or ["Bay"], "replicate": range(step["replicates"])}
        xr.testing.assert_equal(ds.status.sel(asked), everything.status.sel(asked).transpose(*ds.status.dims))
        assert not ds.get("incomplete", 0 * ds.status).sel(asked).any()
        assert set(step["outputs"]) <= set(ds.data_vars)
        run_step(store, step)
        assert not toys.calls
