"""Kill a fit at random moments, on 0 and 2 workers. Its simulations and posterior must be an unbroken fit's."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import sweep
from sweep.engine.store.report import summarize

MODEL = """
import os, time
def model(rng, *, a: float, n: int, kind: str):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if rng.random() < 0.05:
        raise ValueError("collapsed")
    return {"y": rng.normal(a + 0.1 * (kind == "high"), 0.05), "count": rng.poisson(n)}
"""
STUDY = """
model = "m.py:model"
fit.simulations = 2500
fit.observed = { y = 0.3, count = 12 }
fit.priors = { a = { linear = [-2, 2] }, n = { log = [1, 100] }, kind = ["low", "high"] }
"""


def finished(store: Path) -> int:
    state = summarize(store) if store.exists() else {"done": 0, "failed": 0, "journalled": 0}
    return state["done"] + state["failed"] + state["journalled"]


def main(random_kills: int = 6) -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "m.py").write_text(MODEL)
        (study := folder / "s.toml").write_text(STUDY)
        store, quiet = folder / "killed.zarr", subprocess.DEVNULL
        # At 500 and 2,500 it is between rounds, or estimating.
        moments = sorted([*rng.integers(1, 2500, random_kills).tolist(), 500, 2500])
        for number, moment in enumerate(moments):
            command = [
                sys.executable,
                "-m",
                "sweep",
                "fit",
                study,
                "--store",
                store,
                "--workers",
                "002"[number % 3],
            ]
            environment = os.environ | {"PAUSE": "0.01"}
            with subprocess.Popen(
                command, env=environment, stdout=quiet, stderr=quiet, cwd=folder
            ) as process:
                least = min(max(moment, finished(store) + 1), 2500)
                while process.poll() is None and finished(store) < least:
                    time.sleep(0.5)
                time.sleep(rng.uniform(0, 1))
                process.kill()
            print(f"Exit {process.returncode}, with {finished(store):,} simulations saved.", flush=True)
        resumed, unbroken = (
            sweep.fit(study, s, workers=0, progress=False) for s in (store, folder / "whole.zarr")
        )
        xr.testing.assert_identical(sweep.open_fit(resumed), sweep.open_fit(unbroken))
        xr.testing.assert_equal(sweep.open(store), sweep.open(folder / "whole.zarr"))
    print(f"After {len(moments)} kills, the simulations and the posterior equal an unbroken fit's.")
