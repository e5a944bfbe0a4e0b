"""What steering saves, how well its intervals hold, and whether killed runs end as an unbroken one does."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

import sweep
from sweep import api
from sweep.engine.execution.course import Answer
from sweep.inference.steering import steer
from tests.engine.toys import assert_same_where_done, open_plainly

CELLS, KILLS, Z = 4000, 6, 1.959964

Draw = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]


def replicate_cells(draw: Draw, within: float, least: int = 10) -> xr.DataArray:
    """The values that `[precision]` asks for in many like cells. They come from one generator, without a store."""
    precision = {"output": "z", "within": within, "max_replicates": 20_000}
    study = sweep.Study(
        lambda rng, cell: {}, grid={"cell": range(CELLS)}, replicates=least, precision=precision
    )
    rounds = steer(api.prepare_run(study, None, api.RunOptions(workers=0)).link.plan)
    rng, parts, asked = np.random.default_rng(0), [], next(rounds)
    while True:
        values = draw(rng, (len(asked.cells), len(asked.replicates))).astype(float)
        parts.append(np.full((CELLS, values.shape[1]), np.nan, np.float32))
        parts[-1][asked.cells] = values
        try:
            asked = rounds.send(Answer({"z": values}, np.ones(values.shape, bool)))
        except StopIteration:
            return xr.DataArray(np.hstack(parts), dims=("cell", "replicate"))


def coverage() -> None:
    def share(p: float) -> tuple[Draw, float, float]:
        return lambda rng, shape: rng.random(shape) < p, p, p * (1 - p)

    normal = (lambda rng, shape: rng.normal(size=shape)), 0.0, 1.0
    exponential = (lambda rng, shape: rng.exponential(size=shape)), 1.0, 1.0
    lognormal = (lambda rng, shape: rng.lognormal(size=shape)), np.exp(0.5), np.e * (np.e - 1)
    cases = [("normal", normal, n, 10) for n in (10, 30, 100, 1000)]
    cases += [
        (name, law, n, 10)
        for name, law in (("exponential", exponential), ("lognormal", lognormal))
        for n in (30, 100, 1000)
    ]
    cases += [("lognormal", lognormal, 100, 50)]
    cases += [
        (f"{kind}, p = {p}", share(p), n, 10)
        for kind in ("Boolean", "undeclared")
        for p, n in ((0.5, 100), (0.05, 100), (0.01, 100), (0.01, 1500))
    ]
    print(f"{CELLS:,} cells each. Theory is the count that a known variance needs: (1.96 sd / within)².")
    print(
        f"{'output':<22}{'least':>6}{'within':>8}{'theory':>8}{'used':>8}{'ratio':>7}{'covered':>9}{'in ± within':>13}"
    )
    for name, (draw, mean, variance), theory, least in cases:
        within = float(Z * np.sqrt(variance / theory))
        values = replicate_cells(draw, within, least)
        if name.startswith("Boolean"):
            values.encoding["dtype"] = np.dtype(np.int8)
        elif name.startswith("undeclared"):
            values.attrs["returned_as"] = "boolean"
        stats = sweep.summary(values.to_dataset(name="z"), "z")
        used, covered = (
            stats["count"].mean().item(),
            ((stats.low <= mean) & (mean <= stats.high)).mean().item(),
        )
        near = (abs(stats["mean"] - mean) <= within).mean().item()
        print(
            f"{name:<22}{least:>6}{within:>8.3g}{theory:>8}{used:>8.0f}{used / theory:>7.2f}{covered:>9.1%}{near:>8.1%}"
        )


STEPS = {
    "circle": lambda x, y: (x - 0.45) ** 2 + (y - 0.52) ** 2 < 0.33**2,
    "parabola": lambda x, y: y > 0.15 + 2.8 * (x - 0.47) ** 2,
    "three waves": lambda x, y: y > 0.5 + 0.2 * np.sin(6 * np.pi * x + 0.3),
    "circle, and a small island": lambda x, y: (
        (x**2 + y**2 < 0.5) | ((x - 0.81) ** 2 + (y - 0.81) ** 2 < 0.05**2)
    ),
}


def steps(folder: Path) -> None:
    print(
        "\nA step from 0 to 1, refined from 9 × 9 to 129 × 129. A cell is wrong if it is off by more than 0.01."
    )
    span, refine = {"linear": [0, 1], "count": 9}, {"output": "z", "axes": ["x", "y"], "levels": 4}
    for name, step in STEPS.items():
        study = sweep.Study(lambda rng, x, y: {"z": step(x, y)}, grid={"x": span, "y": span}, refine=refine)  # noqa: B023
        z = sweep.surface(sweep.run(study, folder / f"{name}.zarr", workers=0, progress=False).load(), "z")
        wrong = ~(abs(z - step(z.x, z.y)) <= 0.01)
        print(f"{name:<28}{(~z.filled).mean().item():>6.1%} run{wrong.mean().item():>8.2%} wrong")


MODEL = """
import os, time

def model(rng, *, x=0.0, y=0.0):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if rng.random() < 0.01:
        raise ValueError("unlucky")
    return {"z": (x * x + y * y < 0.5) + rng.normal(0, 0.05 + 0.15 * x)}
"""
STUDY = """
model = "m.py:model"
grid = { x = { linear = [0, 1], count = 4 }, y = { log = [0.1, 1], count = 4 } }
precision = { output = "z", within = 0.12 }
refine = { output = "z", axes = ["x", "y"], levels = 2, contour = 0.5 }
"""


def kills(folder: Path) -> None:
    (folder / "m.py").write_text(MODEL)
    (folder / "s.toml").write_text(STUDY)

    def start(name: str, workers: int, pause: float = 0) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "sweep", "run", "s.toml", "--store", name, "--workers", str(workers)]
        quiet, environment = subprocess.DEVNULL, os.environ | {"PAUSE": str(pause)}
        return subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet)

    def loaded(name: str, workers: int) -> xr.Dataset:
        assert start(name, workers).wait() == 1  # Some points fail.
        return sweep.open(folder / name).load()

    whole = loaded("none.zarr", 0)
    xr.testing.assert_equal(loaded("two.zarr", 2), whole)
    rng, store, total, reached = (
        np.random.default_rng(0),
        folder / "killed.zarr",
        int((whole.status == 1).sum()),
        [],
    )
    for goal in np.sort(rng.uniform(0, 0.9 * total, KILLS)):
        with start(store.name, int(rng.choice([0, 0, 2])), 0.002) as process:
            while process.poll() is None and not (_has_locked(store, process.pid) and _saved(store) >= goal):
                time.sleep(0.2)
            time.sleep(rng.uniform(0, 0.3))
            process.kill()
        assert_same_where_done(open_plainly(store), whole)
        state = api.summarize(store, verify=True)
        assert not state["damage"], state
        reached += [state["done"]] * (process.returncode == -signal.SIGKILL)
    xr.testing.assert_equal(loaded(store.name, 0), whole)
    print(
        f"\nWith both tables, {total:,} points: the stores of 0 and 2 workers are equal. So is one whose runs"
    )
    print(f"were killed {len(reached)} times, with {', '.join(map(str, reached))} points done.")


def _has_locked(store: Path, pid: int) -> bool:
    try:
        return f": {pid}," in store.with_name(f".{store.name}.lock").read_text()
    except OSError:
        return False


def _saved(store: Path) -> int:
    try:
        state = api.summarize(store)
    except sweep.SweepError:
        return -1
    return int(state["done"] + state["journalled"])


def main() -> None:
    coverage()
    with tempfile.TemporaryDirectory() as name:
        steps(Path(name))
        kills(Path(name))
