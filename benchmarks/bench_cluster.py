"""What the client and the scheduler spend on each second of a core's work, and how well a cluster is kept busy.

The model sleeps, so that a few cores can stand for many. The largest cluster needs about 9 GB of memory and 20 GB of
disk. `python -m benchmarks.bench_cluster 64 512` measures other sizes.
"""

import math
import os
import sys
import tempfile
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
from distributed import Client, LocalCluster

import sweep
from benchmarks.separate_cluster import separate_cluster
from sweep.engine.store.writer import Writer

SLOTS = (32, 96, 300)
# A Dask worker has this many threads, or more where there would be too many workers for one machine.
THREADS, MOST_WORKERS = 8, 12
POINT_SECONDS = 0.025
# Seconds of work for each slot: before the measurement, and in it.
WARM_UP, WINDOW = 16, 32

MODELS = f"""
import time
import sweep

@sweep.model(mean=sweep.Output(), path=sweep.Output(dims="time"))
def sleeper(rng, *, x: float):
    time.sleep({POINT_SECONDS})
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
    marks, compact = [], Writer.compact
    with tempfile.TemporaryDirectory() as name, separate_cluster(folder) as cluster:
        count = min(math.ceil(slots / THREADS), MOST_WORKERS)
        workers = [cluster.add_worker(len(range(first, slots, count))) for first in range(count)]
        with Client(cluster.address, set_as_default=False) as client:
            client.wait_for_workers(count)

        def is_measured() -> bool:
            return bool(marks) and marks[-1][0] - marks[0][0] >= WINDOW * slots

        def marking(writer: Writer, *crew: object) -> None:
            compact(writer, *crew)
            work = POINT_SECONDS * np.count_nonzero(writer.contents.status == 1)
            if work >= WARM_UP * slots and not is_measured():
                scheduler, *others = (sum(p.cpu_times()[:2]) for p in (cluster.scheduler, *workers))
                marks.append(np.array([work, time.monotonic(), time.process_time(), scheduler, sum(others)]))
                if is_measured():
                    raise KeyboardInterrupt

        detour = nullcontext() if workers_write else patch.object(Writer, "inbox", return_value=None)
        with patch.object(Writer, "compact", marking), detour, suppress(KeyboardInterrupt):
            sweep.run(study, store := Path(name, "s.zarr"), scheduler=cluster.address, progress=False)
        check_sample(store)
    work, wall, *spent = marks[-1] - marks[0]
    client_ms, scheduler_ms, workers_ms = 1000 * np.array(spent) / work
    print(
        f"{slots} slots, {'workers write' if workers_write else 'the client writes'}: "
        f"client {client_ms:.2f} ms{' (target: at most 1)' * workers_write}, scheduler {scheduler_ms:.2f} ms, "
        f"Dask's workers {workers_ms:.1f} ms. This machine kept {work / wall:.0f} slots busy.",
        flush=True,
    )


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


def main(sizes: tuple[int, ...] = SLOTS) -> None:
    print(f"{os.cpu_count()} cores, with a load of {os.getloadavg()[0]:.1f} at the start")
    print("CPU time for each further second of a core's work, on a model of 25 ms and 20 kB:")
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("m.py").write_text(MODELS)
        steady_costs(folder, sizes[0], workers_write=False)
        for slots in sizes:
            steady_costs(folder, slots, workers_write=True)
        slow_points(folder)
        adaptive(folder)


if __name__ == "__main__":
    main(tuple(map(int, sys.argv[1:])) or SLOTS)
