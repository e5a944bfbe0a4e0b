"""Kill and freeze workers in the middle of their writes, and the client too, on a disk and on moto's S3.

A frozen worker wakes after its work has gone to another, or in a later run that has grown or restarted the store.
"""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
import xarray as xr
from distributed import Client

import sweep
from benchmarks.separate_cluster import SeparateCluster, separate_cluster
from sweep.engine.execution.chores import ANSWER_SECONDS, ASKING_SECONDS
from sweep.engine.store.bucket import find_place
from sweep.engine.store.report import summarize
from tests.engine.toys import assert_same_where_done, open_plainly, wait_until

MODEL = """
import os, time
import sweep

@sweep.model(y=sweep.Output(), path=sweep.Output(dims="time"))
def model(rng, *, x: float):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"y": x + rng.random(), "path": rng.random(rng.integers(300 + int(100 * x)))}
"""

# Loaded by each worker. The first that writes a file with the ending that a trap names falls into it.
TRAPS = """
import os, signal
from pathlib import Path
from sweep.engine.store.place import Folder, Place

def springs(action, key):
    try:
        os.rename(action + Path(key).suffix, f"sprung-{os.getpid()}")
    except FileNotFoundError:
        return False
    return True

def trapped(write):
    def write_within(place, key, data):
        if springs("freeze", key):  # It has just seen that the inbox is open.
            os.kill(os.getpid(), signal.SIGSTOP)
        if springs("kill", key):
            if isinstance(place, Folder):
                (place.path / key).with_suffix(".partial").write_bytes(data[: len(data) // 2])
            else:  # A put is whole or absent.
                write(place, key, data)
            os.kill(os.getpid(), signal.SIGKILL)
        try:
            write(place, key, data)
        finally:
            Path(f"wrote-{os.getpid()}").touch()
    return write_within

Folder.write_within, Place.write_within = trapped(Folder.write_within), trapped(Place.write_within)
"""

# For each run: its traps, and whether the workers that it freezes wake before it ends.
RUNS = (
    (("kill.results", "kill.chunk"), True),
    (("freeze.results", "freeze.chunk"), True),
    (("freeze.results", "freeze.chunk"), False),
    (("kill.chunk", "freeze.results", "freeze.chunk"), False),
)
WORKERS, THREADS = 2, 4


class Trial:
    """A store, and a cluster whose workers come to grief."""

    def __init__(self, folder: Path, store: str, cluster: SeparateCluster, client: Client) -> None:
        self._folder, self._store, self._cluster, self._client = folder, store, cluster, client
        self._log = folder / "client.log"
        self._workers: dict[int, psutil.Popen] = {}
        self._frozen: list[psutil.Popen] = []
        self._rng = np.random.default_rng(0)
        self.saved = self.woken = 0

    def run(self, file: Path, traps: tuple[str, ...], wakes: bool, *options: str) -> None:
        """Start a run, spring the traps, and end it with a signal."""
        command = [sys.executable, "-m", "sweep", "run", file, "--store", self._store, *options]
        command += ["--scheduler", self._cluster.address]
        earlier, self._frozen = self._frozen, []
        self._hire()
        with self._log.open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
            try:
                for trap in traps:
                    self._spring(trap, lambda: process.poll() is None)
                    self._wake(earlier)
                if wakes and self._frozen:
                    time.sleep(ASKING_SECONDS + ANSWER_SECONDS)
                    self._wake(self._frozen)
                time.sleep(self._rng.uniform(2, 8))
                assert process.poll() is None, "the run ended too soon to be a test"
            finally:
                process.send_signal(sent := self._rng.choice([signal.SIGKILL, signal.SIGINT]))
        assert process.returncode == (-sent if sent == signal.SIGKILL else 130), process.returncode

    def _hire(self) -> None:
        self._workers = {pid: worker for pid, worker in self._workers.items() if worker.poll() is None}
        while len(self._workers) < WORKERS:
            worker = self._cluster.add_worker(THREADS)
            self._workers[worker.pid] = worker

    def _spring(self, trap: str, is_running: Callable[[], bool]) -> None:
        """Wait for a worker to fall into a trap, and for the scheduler to give it up."""
        (self._folder / trap).touch()
        wait_until(lambda: not ((self._folder / trap).exists() and is_running()), 600)
        assert is_running(), f"the run ended while {trap} was set:\n{self._log.read_text()[-2000:]}"
        (sprung,) = self._folder.glob("sprung-*")
        sprung.unlink()
        worker = self._workers.pop(int(sprung.name.removeprefix("sprung-")))
        self._hire()
        if trap.startswith("freeze"):
            self._frozen.append(worker)
            ports = {f":{found.laddr.port}" for found in worker.net_connections() if found.status == "LISTEN"}
            wait_until(
                lambda: time.sleep(1) or not any(a.endswith(tuple(ports)) for a in self._client.nthreads())
            )

    def _wake(self, workers: list[psutil.Popen]) -> None:
        while workers:
            worker = workers.pop()
            (wrote := self._folder / f"wrote-{worker.pid}").unlink(missing_ok=True)
            worker.resume()
            wait_until(lambda worker=worker, wrote=wrote: wrote.exists() or worker.poll() is not None)
            self.woken += wrote.exists()

    def check(self, unbroken: xr.Dataset) -> None:
        place = find_place(self._store)
        assert_same_where_done(open_plainly(place.local_path() or place.zarr_store()), unbroken)
        state = summarize(self._store, verify=True)
        assert (state["damage"], state["failed"]) == ([], 0), state
        assert self.saved <= state["done"] + state["journalled"], "a saved point was lost"
        self.saved = state["done"] + state["journalled"]

    def finish(self, file: Path, unbroken: xr.Dataset) -> None:
        self.check(unbroken)
        xr.testing.assert_equal(sweep.run(file, self._store, workers=0, progress=False).load(), unbroken)


@contextmanager
def moto_bucket() -> Iterator[str]:
    import boto3
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    settings = {"AWS_ENDPOINT_URL": endpoint, "AWS_REGION": "us-east-1", "NO_PROXY": "127.0.0.1"}
    settings |= dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "dummy")
    try:
        with patch.dict(os.environ, settings, AWS_EC2_METADATA_DISABLED="true"):
            boto3.client("s3", endpoint_url=endpoint).create_bucket(Bucket="kills")
            yield "s3://kills/killed.zarr"
    finally:
        server.stop()


def write_study(folder: Path, stage: int, seed: int = 0) -> Path:
    """Each stage inserts a value in the axis, appends another and adds replicates."""
    values = [1 / n for n in range(1, stage + 3)] + list(range(2, stage + 3))
    file = folder / "s.toml"
    file.write_text(
        f'model = "m.py:model"\nseed = {seed}\nreplicates = {1500 + 40 * stage}\ngrid.x = {values}'
    )
    return file


def kill_workers(*, in_s3: bool) -> None:
    with tempfile.TemporaryDirectory() as name, moto_bucket() if in_s3 else nullcontext() as url:
        (folder := Path(name)).joinpath("m.py").write_text(MODEL)
        (folder / "traps.py").write_text(TRAPS)
        last = len(RUNS) - 1
        first, second = (
            sweep.run(
                write_study(folder, last, seed), folder / f"{seed}.zarr", workers=0, progress=False
            ).load()
            for seed in (0, 1)
        )
        settings = {
            "PAUSE": "0.4",
            "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(folder / "traps.py")]),
            "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "15s",
        }
        with (
            separate_cluster(folder, **settings) as cluster,
            Client(cluster.address, set_as_default=False) as client,
        ):
            trial = Trial(folder, url or str(folder / "killed.zarr"), cluster, client)
            for stage, (traps, wakes) in enumerate(RUNS):
                trial.run(file := write_study(folder, stage), traps, wakes)
                trial.check(first)
            trial.finish(file, first)
            saved, trial.saved = trial.saved, 0
            trial.run(file := write_study(folder, last, seed=1), ("kill.results",), True, "--restart")
            trial.finish(file, second)
    assert trial.woken, "no frozen worker went on with its write"
    traps = [trap for traps, _ in RUNS for trap in traps]
    frozen = sum(trap.startswith("freeze") for trap in traps)
    print(
        f"Workers writing {'in S3' if in_s3 else 'on a disk'}: {len(RUNS) + 1} runs stopped, {len(traps) - frozen + 1} "
        f"workers killed, and {frozen} frozen, of which {trial.woken} went on with their write. "
        f"None of {saved:,} saved points was lost or changed, and the stores equal unbroken runs'."
    )
