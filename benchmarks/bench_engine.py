"""What the engine costs: per point beside xyzpy, at a million points and ten million, per batch and per byte.

Every run is a command of its own, so start-up counts. CPU time and memory are those of the whole process tree.
The wall times need two idle cores. `SWEEP_BENCH_LIMIT=1` adds the limit of 10⁸ points, which takes some 25
minutes of CPU.
"""

import compileall
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

import sweep

ROUNDS = 3

MODELS = """
import numpy as np
import sweep

def nothing(rng, *, a: float, b: float):
    return {"y": a + b}

def drawing(rng, *, a: float, b: float):
    return {"y": a + b * rng.normal()}

@sweep.model(y=sweep.Output(dims="cell"))
def bulky(rng, *, a: float, b: float):
    return {"y": rng.random(2**16)}
"""
BULKY_MEGABYTES = 8 * 2**16 / 1e6

# xyzpy gives a point no stream of its own, and is not charged for one: each process draws from one generator.
XYZPY = """
import sys
import numpy as np
import xyzpy

rng = np.random.default_rng()

def nothing(a, b, replicate=0):
    return a + b

def drawing(a, b, replicate=0):
    return a + b * rng.normal()

if __name__ == "__main__":
    rows, columns, replicates, workers, batch = map(int, sys.argv[2:])
    combos = {"a": np.linspace(0, 1, rows), "b": np.linspace(0, 1, columns)}
    combos |= {"replicate": range(replicates)} if replicates > 1 else {}
    runner = xyzpy.Runner(globals()[sys.argv[1]], var_names="y")
    crop = xyzpy.Harvester(runner, "store.h5").Crop(name="crop", batchsize=batch)
    crop.sow_combos(combos, verbosity=0)
    crop.grow_missing(verbosity=0, num_workers=workers or None)
    assert crop.reap(verbosity=0).y.count() == rows * columns * replicates
"""

SLICE = """
import sweep
ds = sweep.open("stores/s.zarr")
part = ds.y.isel(b=7).load()
assert (part == part.a + part.b).all()
"""
EVERY_POINT = """
import sweep
ds = sweep.open("stores/s.zarr")
assert (ds.y == ds.a + ds.b).sum() == ds.y.size
"""

# The run's own loop, with every batch cut to one point, so that the client's cost per batch shows.
SINGLE_POINTS = """
import sys
from sweep.cli import main
from sweep.engine.execution import backlog
backlog.MAX_BATCH = 1
sys.exit(main(sys.argv[1:]))
"""


class Cost(NamedTuple):
    wall: float
    cpu: float
    client_cpu: float
    megabytes: float


def measure(arguments: list[str], **files: str) -> Cost:
    """Run Python in a new folder that holds `files`."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name.replace("_", ".")).write_text(text)
        return measure_in(folder, arguments)


def measure_in(folder: str, arguments: list[str]) -> Cost:
    """Run Python. Its memory is its own true peak, plus the most that its descendants were seen to hold."""
    started, others, client = time.perf_counter(), 0, 0.0
    with (
        subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as process,
        ThreadPoolExecutor() as threads,
    ):
        top, descendants, ticks = psutil.Process(process.pid), [], itertools.count()
        ending = threads.submit(os.wait4, process.pid, 0)
        while not wait([ending], 0.1).done:
            with suppress(psutil.Error):
                client = sum(top.cpu_times()[:2])
                if next(ticks) % 10 == 0:  # Listing every process takes CPU from the run.
                    descendants = top.children(recursive=True)
                others = max(others, sum(member.memory_info().rss for member in descendants))
    _, status, usage = ending.result()
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), arguments)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, client, (peak + others) / 1e6)


def sweep_run(study: str, workers: int = 2, start: tuple[str, str] = ("-m", "sweep")) -> Cost:
    return measure([*start, "run", "s.toml", "--workers", str(workers)], s_toml=study, m_py=MODELS)


def grid(model: str, rows: int, columns: int, replicates: int = 1) -> str:
    axes = (
        f"{name} = {{ linear = [0, 1], count = {count} }}" for name, count in (("a", rows), ("b", columns))
    )
    return f'model = "m.py:{model}"\nreplicates = {replicates}\n[grid]\n' + "\n".join(axes)


def start_up() -> None:
    best = min(measure(["-m", "sweep", "--help"]) for _ in range(3))
    print(f"sweep --help: {best.wall:.2f} s (target: under 0.5)")
    tiny = min(sweep_run(grid("nothing", 2, 2)) for _ in range(3))
    print(f"A study of 4 points on 2 workers: {tiny.wall:.1f} s (target: under 5)")


def beside_xyzpy() -> None:
    for workers in (0, 2):
        compare("nothing", (100, 100, 10), workers, batches=(100, 10_000))
        compare("nothing", (100, 1000, 1), workers)
        compare("drawing", (100, 100, 10), workers)


def compare(model: str, shape: tuple[int, int, int], workers: int, batches: tuple[int, ...] = (100,)) -> None:
    """Print the median CPU times. The two take turns, so that a change in the load hits both."""
    rounds = [
        [sweep_run(grid(model, *shape), workers).cpu]
        + [measure(["x.py", model, *map(str, (*shape, workers, size))], x_py=XYZPY).cpu for size in batches]
        for _ in range(ROUNDS)
    ]
    ours, *theirs = map(statistics.median, zip(*rounds, strict=True))
    print(f"{model}, {' × '.join(map(str, shape))} replicates, {workers} workers: {ours:.2f} CPU s")
    for size, cpu in zip(batches, theirs, strict=True):
        target = " (target: under 0.7)" * (model == "nothing" and size == 100)
        print(f"  xyzpy in batches of {size:,}: {cpu:.2f}; ratio {ours / cpu:.2f}{target}", flush=True)


def growth() -> None:
    small, large = sweep_run(grid("nothing", 1000, 1000)), sweep_run(grid("nothing", 10_000, 1000))
    print(
        f"10⁶ points: {small.wall:.0f} s, {small.cpu:.0f} CPU s, {small.megabytes:.0f} MB (target: under 1000)"
    )
    print(
        f"10⁷ points: {large.wall / small.wall:.1f} times as long and {large.cpu / small.cpu:.1f} times the CPU "
        f"(target: at most 12), {large.megabytes:.0f} MB (target: under 1500)"
    )
    print(f"The client's CPU per point: {(large.client_cpu - small.client_cpu) / 9:.2f} µs")


def limit(replicates: int = 100) -> None:
    run = ["-m", "sweep", "run", "s.toml", "--workers", "2"]
    steps = {
        "the run": run,
        "sweep status --verify": ["-m", "sweep", "status", "stores/s.zarr", "--verify"],
        "a second run, with nothing to do": run,
        "sweep.open and a slice": ["-c", SLICE],
        "checking every point": ["-c", EVERY_POINT],
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.py").write_text(MODELS)
        Path(folder, "s.toml").write_text(grid("nothing", 1000, 1000, replicates))
        for name, arguments in steps.items():
            cost = measure_in(folder, arguments)
            print(
                f"{replicates * 10**6:,} points, {name}: {cost.wall:.0f} s, {cost.cpu:.0f} CPU s, "
                f"{cost.megabytes:.0f} MB (target: under 2000)",
                flush=True,
            )


def client_costs() -> None:
    few, many = (sweep_run(grid("nothing", rows, 100), start=("-c", SINGLE_POINTS)) for rows in (2, 22))
    print(f"The client's CPU per batch: {(many.client_cpu - few.client_cpu) / 2:.1f} ms")
    few, many = (sweep_run(grid("bulky", rows, 100)) for rows in (2, 12))
    each = (many.client_cpu - few.client_cpu) / (1000 * BULKY_MEGABYTES)
    print(f"The client's CPU per MB of random floats: {1000 * each:.1f} ms")


def two_workers() -> None:
    study = 'model = "body_size_assembly"\nreplicates = {}\n[grid]\nomega = [1, 2]'
    sweep_run(study.format(1))  # Compiles, if that is needed.
    one, two = (sweep_run(study.format(3000), workers) for workers in (1, 2))
    print(
        f"6,000 body-size assemblies: {one.wall:.0f} s on 1 worker, {two.wall:.0f} s on 2; "
        f"{one.wall / two.wall:.2f} times as fast (target: at least 1.8)"
    )


def main() -> None:
    print(f"{os.cpu_count()} cores, with a load of {os.getloadavg()[0]:.1f} at the start")
    # pip compiled xyzpy. An editable install is compiled at every start where PYTHONDONTWRITEBYTECODE is set.
    compileall.compile_dir(Path(sweep.__file__).parent, quiet=2)
    for part in (start_up, beside_xyzpy, growth, client_costs, two_workers):
        part()
    if os.environ.get("SWEEP_BENCH_LIMIT"):
        limit()
