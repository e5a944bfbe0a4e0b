"""What the client and the scheduler spend on each second of a core's work, and how well a cluster is kept busy.

The model sleeps, so that a few cores can stand for many. Its results must still be made and written, and that takes
a core for every 15 slots or so. Larger clusters therefore run in slow motion: the sleep and the engine's intervals
are stretched alike, so batches, files and chunks are those of a cluster at full speed. A point counts for 25 ms.

The largest cluster needs about 9 GB of memory and 15 GB of disk. `python -m benchmarks.bench_cluster 64 512`
measures only workers that write, at other sizes.
"""

import math
import os
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
from distributed import Client, LocalCluster

import sweep
from benchmarks.separate_cluster import separate_cluster
from sweep.engine.execution import backlog
from sweep.engine.store import writer

SLOTS = (32, 300)
# Time is stretched until the work goes as fast as this many slots would do it.
PACE = 12
# The intervals of the client that are stretched.
INTERVALS = {
    backlog: ("TARGET_SECONDS", "LEAST_PATIENCE", "BATCH_SECONDS"),
    writer: ("COMPACT_SECONDS", "PACK_SECONDS"),
}
# A Dask worker has this many threads, or more where there would be too many workers for one machine.
THREADS, MOST_WORKERS = 8, 12
POINT_SECONDS = 0.025
# Seconds of work for each slot: before the measurement, and in it.
WARM_UP, WINDOW = 12, 16
# Loaded by each worker, to stretch its intervals.
PRELOAD = """
from sweep.engine.execution import sandbox
sandbox.POLL_SECONDS *= {0}
sandbox.STALL_SECONDS *= {0}
"""

MODELS = f"""
import os, time
import sweep

@sweep.model(mean=sweep.Output(), path=sweep.Output(dims="time"))
def sleeper(rng, *, x: float):
    time.sleep({POINT_SECONDS} * float(os.environ["STRETCH"]))
    path = rng.random(2500)
    return {{"mean": path.mean(), "path": path}}

def uneven(rng, *, i: int):
    started = time.time()
    time.sleep(5 if 15_000 <= i < 15_006 else 0)
    return {{"started": started, "ended": time.time()}}

def quarter(rng, *, i: int):
    time.sleep(0.25)
    return {{"y": i}}
"""


def steady_costs(folder: Path, slots: int, *, workers_write: bool) -> None:
    """Measure from one compaction to a later one, in the middle of a run that is then interrupted."""
    study = sweep.Study(f"{folder}/m.py:sleeper", grid={"x": np.arange(10 * slots)}, replicates=1000)
    marks, compact, stretch = [], writer.Writer.compact, max(1, slots / PACE)
    (preload := folder / "stretch.py").write_text(PRELOAD.format(stretch))
    settings = {"STRETCH": str(stretch), "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(preload)])}
    settings["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = (
        "False"  # It samples 100 times in each real second.
    )
    with ExitStack() as stack:
        store = Path(stack.enter_context(tempfile.TemporaryDirectory()), "s.zarr")
        cluster = stack.enter_context(separate_cluster(folder, **settings))
        count = min(math.ceil(slots / THREADS), MOST_WORKERS)
        workers = [cluster.add_worker(len(range(first, slots, count))) for first in range(count)]
        with Client(cluster.address, set_as_default=False) as client:
            client.wait_for_workers(count)
        idle = idle_share(cluster.scheduler)

        def is_measured() -> bool:
            return bool(marks) and marks[-1][0] - marks[0][0] >= WINDOW * slots

        def marking(one: writer.Writer, *crew: object) -> None:
            compact(one, *crew)
            work = POINT_SECONDS * np.count_nonzero(one.contents.status == 1)
            if work >= WARM_UP * slots and not is_measured():
                spent = [time.process_time(), cpu_seconds(cluster.scheduler), sum(map(cpu_seconds, workers))]
                marks.append(np.array([work, time.monotonic(), *spent]))
                if is_measured():
                    raise KeyboardInterrupt

        stack.enter_context(patch.object(writer.Writer, "compact", marking))
        if not workers_write:
            stack.enter_context(patch.object(writer.Writer, "inbox", return_value=None))
        for module, names in INTERVALS.items():
            stack.enter_context(patch.multiple(module, **{n: stretch * getattr(module, n) for n in names}))
        with suppress(KeyboardInterrupt):
            sweep.run(study, store, scheduler=cluster.address, progress=False)
        assert is_measured(), "the run was stopped from outside"
        check_sample(store)
    work, wall, *spent = marks[-1] - marks[0]
    client_ms, scheduler_ms, workers_ms = 1000 * np.array(spent) / work
    verdict = f" (target: at most 1, {'met' if client_ms <= 1 else 'MISSED'})" * workers_write
    print(
        f"{slots} slots, {'workers write' if workers_write else 'the client writes'}: "
        f"client {client_ms:.2f} ms{verdict}; "
        f"scheduler {scheduler_ms - 1000 * idle * wall / work:.2f} ms, beyond {idle:.1%} of a core when idle; "
        f"Dask's workers {workers_ms:.1f} ms. Time was stretched {stretch:.1f}-fold, and the slots gave "
        f"{stretch * work / wall / slots:.0%} of their work.",
        flush=True,
    )


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def idle_share(process: psutil.Process, seconds: float = 10) -> float:
    """How much of a core a process takes while nothing is asked of it."""
    before = cpu_seconds(process)
    time.sleep(seconds)
    return (cpu_seconds(process) - before) / seconds


def check_sample(store: Path) -> None:
    """Some stored paths must have the means that the model gave with them, which took another way."""
    ds = sweep.open(store)
    done = np.argwhere(ds.status.values == 1)
    for x, replicate in done[:: len(done) // 5]:
        point = ds.isel(x=x, replicate=replicate)
        assert point.path.values.mean() == point["mean"].values


def slow_points(folder: Path) -> None:
    study = sweep.Study(f"{folder}/m.py:uneven", grid={"i": range(30_000)})
    slow = sweep.run(study, folder / "uneven.zarr", workers=6, progress=False).isel(i=slice(15_000, 15_006))
    span = float(slow.ended.max() - slow.started.min())
    print(
        f"Six points of 5 s amid 30,000 instant ones, on 6 workers: {span:.1f} s from first to last (in turn: 30)"
    )


def adaptive(folder: Path) -> None:
    study = sweep.Study(f"{folder}/m.py:quarter", grid={"i": range(480)})
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    seconds = []
    for least in (8, 1):
        with (
            LocalCluster(
                least, threads_per_worker=1, processes=False, protocol="tcp://", **options
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            cluster.adapt(minimum=least, maximum=8)
            started = time.monotonic()
            sweep.run(study, folder / f"from-{least}.zarr", client=client, progress=False)
            seconds.append(time.monotonic() - started)
    print(f"120 s of work: {seconds[0]:.0f} s on 8 workers, and {seconds[1]:.0f} s if they adapt from 1 to 8")


def main(*sizes: int) -> None:
    print(f"{os.cpu_count()} cores, with a load of {os.getloadavg()[0]:.1f} at the start")
    print("CPU time for each further second of a core's work, on a model of 25 ms and 20 kB:")
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("m.py").write_text(MODELS)
        for slots in sizes or SLOTS:
            steady_costs(folder, slots, workers_write=True)
        if not sizes:
            steady_costs(folder, PACE, workers_write=False)
            slow_points(folder)
            adaptive(folder)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
