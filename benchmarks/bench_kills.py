"""Kill real runs at 100 random moments, while the study grows. Nothing that was saved may be lost or changed.

Then do the like to workers that write, as `worker_kills.py` describes.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import sweep
from benchmarks.worker_kills import kill_workers
from sweep.engine.store.report import summarize
from tests.engine.toys import assert_same_where_done, open_plainly

KILLS, KILLS_PER_STAGE = 100, 10

MODEL = """
import os, time
import sweep

@sweep.model(y=sweep.Output(), count=sweep.Output(dtype=int), path=sweep.Output(dims="time"))
def model(rng, *, x: float):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"y": x + rng.random(), "count": rng.integers(9), "path": rng.random(rng.integers(1 + int(20 * x)))}
"""


def write_study(folder: Path, stage: int) -> Path:
    """Each stage inserts a value in the axis, appends another and adds replicates."""
    values = [1 / n for n in range(1, stage + 2)] + list(range(2, stage + 2))
    file = folder / "s.toml"
    file.write_text(f'model = "m.py:model"\nreplicates = {400 + 40 * stage}\ngrid.x = {values}')
    return file


def kill_a_run(file: Path, store: Path, rng: np.random.Generator) -> str:
    """Start a run, and end it some time after it has locked the store. Returns how it ended."""
    sent = rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
    command = [
        sys.executable,
        "-m",
        "sweep",
        "run",
        file,
        "--store",
        store,
        "--workers",
        str(rng.choice([0, 2])),
    ]
    lock, quiet = store.with_name(f".{store.name}.lock"), subprocess.DEVNULL
    with subprocess.Popen(command, env=os.environ | {"PAUSE": "0.1"}, stdout=quiet, stderr=quiet) as process:
        while process.poll() is None and not (lock.exists() and f": {process.pid}," in lock.read_text()):
            time.sleep(0.01)
        time.sleep(rng.uniform(0, rng.choice([0.5, 6])))  # The store changes shape in the first moments.
        workers = []
        with suppress(psutil.Error):
            workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(sent)
    assert process.returncode in (0, -sent if sent == signal.SIGKILL else 130), process.returncode
    left = psutil.wait_procs(workers, timeout=10)[1]
    assert all(worker.status() == "zombie" for worker in left), "a worker was left behind"
    return (
        f"{signal.Signals(sent).name}, exit {process.returncode}" if process.returncode else "finished first"
    )


def kill_clients() -> None:
    rng, endings = np.random.default_rng(0), Counter()
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "m.py").write_text(MODEL)
        folder, last = Path(name), KILLS // KILLS_PER_STAGE - 1
        store, saved = folder / "killed.zarr", 0
        unbroken = sweep.run(
            write_study(folder, last), folder / "whole.zarr", workers=0, progress=False
        ).load()
        while (kills := endings.total() - endings["finished first"]) < KILLS:
            endings[kill_a_run(write_study(folder, kills // KILLS_PER_STAGE), store, rng)] += 1
            if store.exists() or saved:
                assert_same_where_done(open_plainly(store), unbroken)
                state = summarize(store, verify=True)
                assert (state["damage"], state["failed"]) == ([], 0), state
                assert saved <= state["done"] + state["journalled"], "a saved point was lost"
                saved = state["done"] + state["journalled"]
        finished = sweep.run(folder / "s.toml", store, workers=0, progress=False)
        xr.testing.assert_equal(finished.load(), unbroken)
    print(f"{dict(endings)}: the killed runs saved {saved:,} of {unbroken.status.size:,} points.")
    print("None was lost or changed, no worker was left, and the finished store equals an unbroken run's.")


def main() -> None:
    kill_clients()
    kill_workers(in_s3=False)
    kill_workers(in_s3=True)
