"""Job arrays: how even shards are, what a part and a merge cost, and an array on a real SLURM.

The last needs `sbatch` on the PATH, and submits a few small jobs to it. `python -m benchmarks.bench_job_array slurm`
runs one section: balance, costs or slurm. On several nodes, TMPDIR must be a folder that they share.
"""

import io
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from sweep.engine.study.grid import Grid
from sweep.engine.study.sharding import Deal

MODEL = """
import os, time
import sweep

@sweep.model(y=sweep.Output(), count=sweep.Output(dtype=int), path=sweep.Output(dims="time"))
def model(rng, *, x: float, length: int = 20):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"y": x + rng.random(), "count": rng.integers(9), "path": rng.random(length - rng.integers(3))}
"""


def run_shards(folder: Path, total: int) -> tuple[float, float]:
    """The CPU seconds of a shard, on average, and of one whole run. Neither counts the imports."""
    from sweep.cli import main

    def seconds(*words: str) -> float:
        started = time.process_time()
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            assert main(["run", "s.toml", "--workers=0", *words]) == 0
        return time.process_time() - started

    os.chdir(folder)
    seconds("--set=x=0", "--replicates=1", "--store=warm.zarr")
    return sum(seconds(f"--shard={n + 1}/{total}") for n in range(total)) / total, seconds()


def run_merge(folder: Path) -> tuple[float, float]:
    """The CPU seconds of the whole command, and its peak resident megabytes."""
    line = [sys.executable, "-m", "sweep", "merge", "out.zarr", "stores/s.parts"]
    process = subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL)
    _, code, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(code)
    assert process.returncode == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def megabytes(store: Path) -> float:
    return sum(file.stat().st_blocks for file in store.rglob("*")) * 512 / 1e6


def balance() -> None:
    """The dearest shard over the mean, for the two splits that a user would write, and for ours."""
    print("Dearest shard / mean, worst axis:   rising cost (×100)      one value in five dear (×100)")
    print(f"{'grid':>16} {'shards':>7}   {'blocks  strides  ours':>26}   {'blocks  strides  ours':>26}")
    for shape, total in (((20, 20, 10), 10), ((20, 20, 10), 100), ((50, 40, 100), 64), ((11, 9, 7), 16)):
        deal = Deal(Grid({str(axis): np.arange(n) for axis, n in enumerate(shape)}), (), total)
        flat = np.arange(deal.calls)
        ours = sum(deal.points(number + 1) * number for number in range(total)).reshape(-1)
        at = np.indices(shape).reshape(len(shape), -1)
        row = ""
        for costs in ([100 ** (i / i.max()) for i in at], [1 + 99 * (i % 5 == 0) for i in at]):
            row += " " * 5
            for owner in (flat * total // deal.calls, flat % total, ours):
                row += f"{max(np.bincount(owner, c).max() * total / c.sum() for c in costs):8.2f}"
        print(f"{' × '.join(map(str, shape)):>16} {total:>7}{row}")


def costs() -> None:
    """Points of 20 kB. A part should follow its own points, and a merge's memory should follow nothing."""
    for points, total in ((5_000, 4), (20_000, 4), (5_000, 16)):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "m.py").write_text(MODEL)
            study = f'model = "m.py:model"\nreplicates = 100\nfixed.length = 2500\ngrid.x = {[*range(points // 100)]}'
            (folder / "s.toml").write_text(study)
            # In another process, since a child's peak memory counts its parent's.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                shard, whole = pool.submit(run_shards, folder, total).result()
            seconds, memory = run_merge(folder)
            size = megabytes(folder / "stores/s.zarr")
            part = max(map(megabytes, (folder / "stores/s.parts").glob("*.zarr")))
            print(
                f"{points:,} points, {total} shards. One run: {whole:.1f} CPU s, {size:.0f} MB on disk. "
                f"A part: {shard:.1f} s, {part:.0f} MB. "
                f"The merge: {seconds:.1f} s, {memory:.0f} MB of memory."
            )


def slurm() -> None:
    """An array of three, whose second task is cancelled while it runs, and is then submitted again."""
    if not shutil.which("sbatch"):
        print("Skipped the array on SLURM: there is no sbatch.")
        return
    import xarray as xr

    import sweep
    from sweep.engine.store.report import summarize

    def output(*words: str) -> str:
        return subprocess.run(words, cwd=folder, check=True, capture_output=True, text=True).stdout

    def submit() -> tuple[str, ...]:
        print(
            said := output(sys.executable, "-m", "sweep", "submit", "s.toml", "--cluster", "c.toml"), end=""
        )
        return tuple(re.findall(r"job (\d+)", said))

    def wait_until(condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + 900
        while not condition():
            assert time.monotonic() < deadline, "the jobs took too long"
            time.sleep(1)

    def wait_for(merge: str) -> None:
        wait_until(lambda: merge not in output("squeue", "-h", "-o", "%i").split())
        print((parts / f"logs/{merge}-merge.txt").read_text(), end="")

    with tempfile.TemporaryDirectory() as name:
        folder, parts = Path(name), Path(name, "stores/s.parts")
        (folder / "m.py").write_text(MODEL)
        (folder / "s.toml").write_text('model = "m.py:model"\nreplicates = 30\ngrid.x = [1, 2, 3, 4, 5, 6]')
        (folder / "c.toml").write_text(
            'type = "slurm"\njobs = 3\ncores = 1\nmemory = "1GB"\nwalltime = "00:10:00"\n'
            'job_script_prologue = ["export PAUSE=0.25"]'
        )
        array, merge = submit()
        second = parts / "2-of-3.zarr"
        wait_until(lambda: second.exists() and summarize(second)["done"])
        output("scancel", f"{array}_2")
        wait_for(merge)
        before = summarize(folder / "stores/s.zarr")
        assert 0 < before["pending"] < 60, before
        wait_for(submit()[1])
        again = summarize(second)["runs"][-1]["done"]
        assert again == before["pending"], "points ran twice"
        serial = sweep.run(folder / "s.toml", folder / "serial.zarr", workers=0, progress=False).load()
        merged = sweep.open(folder / "stores/s.zarr").load()
        xr.testing.assert_identical(merged.drop_attrs(deep=False), serial.drop_attrs(deep=False))
        assert merged.attrs["fingerprint"] == serial.attrs["fingerprint"]
    print(f"The cancelled task ran its last {again} points again. The merged store equals a serial run's.")


def main() -> None:
    balance()
    costs()
    slurm()


if __name__ == "__main__":
    {"balance": balance, "costs": costs, "slurm": slurm}[sys.argv[1]]() if sys.argv[1:] else main()
