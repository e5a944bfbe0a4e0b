"""The same study gives the same numbers wherever it runs. Every server here is ours, on loopback."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psutil
import pytest
import xarray as xr
from distributed import Client

import sweep
from sweep.engine.execution import cluster, dask_workers
from tests.engine.toys import draw, start_command, wait_until

MODEL = """
import os, time
from pathlib import Path
from typing import Annotated

import sweep
from helper import scale

def model(rng, *, x: int, table: Annotated[str, sweep.Parameter(load=Path.read_text)]):
    if x == 3 and (flag := os.environ.get("HANG")):
        Path(flag).touch()
        time.sleep(600)
    return {"y": scale(x) + len(table) + rng.random()}
"""


@pytest.fixture
def study(tmp_path):
    """A study with a model in two files, and an input, in a folder of its own."""
    (folder := tmp_path / "project").mkdir()
    (folder / "m.py").write_text(MODEL)
    (folder / "helper.py").write_text("def scale(x):\n    return 10 * x\n")
    (folder / "table.txt").write_text("abc")
    (folder / "s.toml").write_text('model = "m.py:model"\nfixed.table = "table.txt"\ngrid.x = [1, 2, 3, 4]')
    return folder / "s.toml"


@contextmanager
def dask_process(role, *arguments, folder, **environment):
    command = [sys.executable, "-m", "distributed.cli.dask_" + role, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", *map(str, arguments)]
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | environment, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    file = tmp_path_factory.mktemp("scheduler") / "address.json"
    with dask_process("scheduler", "--port", 0, "--scheduler-file", file, folder=file.parent):
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"]


def worker(scheduler, folder, **environment):
    return dask_process("worker", scheduler, "--nthreads", 1, "--no-nanny", folder=folder, **environment)


def test_workers_may_come_late_and_die_and_need_none_of_the_clients_files(scheduler, study, tmp_path, store):
    expected = sweep.run(study, tmp_path / "here.zarr", workers=0)
    with ThreadPoolExecutor(1) as thread, ExitStack() as workers:
        running = thread.submit(sweep.run, study, store, scheduler=scheduler)
        wait_until(store.exists)
        study.parent.rename(tmp_path / "gone")
        with worker(scheduler, tmp_path, HANG=str(tmp_path / "hanging")):
            wait_until(lambda: (tmp_path / "hanging").exists() or running.done())
        workers.enter_context(worker(scheduler, tmp_path))
        xr.testing.assert_equal(running.result(timeout=180), expected)


def test_the_users_own_client_is_left_as_it_was_and_other_versions_are_refused(
    scheduler, tmp_path, monkeypatch
):
    study = sweep.Study(lambda rng, *, x: {"y": x + rng.random()}, grid={"x": [1, 2]})
    with worker(scheduler, tmp_path), Client(scheduler, set_as_default=False) as client:
        client.wait_for_workers(1)
        ds = sweep.run(study, tmp_path / "there.zarr", client=client)
        xr.testing.assert_equal(ds, sweep.run(study, tmp_path / "here.zarr", workers=0))
        assert client.submit(abs, -1).result() == 1
        assert not any(
            client.run(lambda dask_worker: [p for p in dask_worker.plugins if "sweep" in p]).values()
        )

        versions = dask_workers.numerical_versions() | {"numpy": "0.1"}
        monkeypatch.setattr(dask_workers, "numerical_versions", lambda: versions)
        with pytest.raises(sweep.SweepError, match=r"has numpy \S+ \(here 0\.1\)"):
            sweep.run(study, tmp_path / "other.zarr", client=client)
        assert not sweep.open(tmp_path / "other.zarr").status.any()


def test_a_local_cluster_listens_on_loopback_alone_and_names_its_dashboard(study, tmp_path, store):
    environment = os.environ | {"HANG": str(tmp_path / "hanging")}
    with start_command("run", study, "--store", store, "--workers", 1, env=environment) as process:
        try:
            wait_until((tmp_path / "hanging").exists)
            family = [client := psutil.Process(process.pid), *client.children(recursive=True)]
            sockets = [found for member in family for found in member.net_connections()]
        finally:
            process.terminate()
        output = process.communicate()[0]
    assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}
    assert "Dashboard: http://127.0.0.1:" in output


def test_a_scheduler_that_does_not_answer_is_named(store, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(sweep.SweepError, match=f"no Dask scheduler answers at {address}"):
            sweep.run(sweep.Study(draw), store, scheduler=address)


def test_only_one_place_to_run_may_be_given(store):
    with pytest.raises(sweep.SweepError, match="workers and scheduler each say where to run"):
        sweep.run(sweep.Study(draw), store, workers=2, scheduler="tcp://127.0.0.1:1")
