"""Several runs can use one cluster."""

import subprocess
import sys
from dataclasses import replace

import pytest
import xarray as xr

import sweep
from sweep import api
from sweep.engine.execution import cluster
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.sharing import shared_workers


def line(rng, *, x):
    return {"y": x + rng.random()}


def square(rng, *, x):
    return {"y": x * x + rng.random()}


def run(model, store, options):
    api.prepare_run(sweep.Study(model, grid={"x": [2, 3]}), store, options).link.run(options, quiet=True)
    return sweep.open(store)


@pytest.fixture
def started(monkeypatch):
    """The local clusters that have been started."""
    clusters, start = [], cluster._local_cluster
    monkeypatch.setattr(
        cluster, "_local_cluster", lambda *args: clusters.append(start(*args)) or clusters[-1]
    )
    return clusters


def test_runs_share_a_cluster_that_starts_when_one_needs_it_and_ends_with_the_block(tmp_path, started):
    expected = [run(model, tmp_path / model.__name__, RunOptions(workers=0)) for model in (line, square)]
    with shared_workers(RunOptions(workers=1)) as options:
        run(line, tmp_path / "line", options)
        assert not started
        xr.testing.assert_equal(run(line, tmp_path / "a", options), expected[0])
        with shared_workers(replace(options, restart=True)) as inner:
            xr.testing.assert_equal(run(square, tmp_path / "b", inner), expected[1])
        assert [one.status.name for one in started] == ["running"]
        assert not options.shared.serves(replace(options, workers=2))
    assert [one.status.name for one in started] == ["closed"]
    assert not options.shared.serves(options)


def test_sharing_loads_no_dask():
    code = "import sys, sweep.engine.execution.sharing; sys.exit('dask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
