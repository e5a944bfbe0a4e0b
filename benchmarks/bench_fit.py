"""`sweep.fit` with its defaults against exact posteriors, beside rejection ABC on as many simulations.

Observation n is simulated from a draw of the prior with seed n, and its fit has seed n. None is left out.
"""

import tempfile
import time
import warnings

import numpy as np

import sweep
from benchmarks.fit_tasks import TASKS, classifier_score

SIMULATIONS, DRAWS = 10_000, 4000
OBSERVATIONS = {"Gaussian": 5, "two moons": 5, "SLCP": 2}


def rejection(task, observed, rng):
    """The 100 nearest of the prior's simulations, smoothed by a kernel, as in Lueckmann et al. (2021)."""
    from scipy.stats import gaussian_kde

    draws = rng.uniform(-task.half_width, task.half_width, (SIMULATIONS, len(task.names)))
    simulated = np.array([task.model(rng, **dict(zip(task.names, row, strict=True)))["x"] for row in draws])
    nearest = np.argsort(np.square(simulated - observed).sum(axis=1))[:100]
    return gaussian_kde(draws[nearest].T).resample(DRAWS, rng).T


def score_task(name: str) -> None:
    task, scores = TASKS[name], []
    for seed in range(OBSERVATIONS[name]):
        rng = np.random.default_rng(seed)
        truth = {name: rng.uniform(-task.half_width, task.half_width) for name in task.names}
        observed = task.model(rng, **truth)["x"]
        priors = {n: {"linear": [-task.half_width, task.half_width]} for n in task.names}
        table = {"simulations": SIMULATIONS, "observed": {"x": observed}, "priors": priors}
        started = time.process_time()
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as doubts:
            study = sweep.Study(task.model, fit=table, seed=seed)
            ours = sweep.fit(study, f"{folder}/s.zarr", workers=0, progress=False).to_dataarray().values.T
        seconds, true = time.process_time() - started, task.truth(observed, DRAWS, rng)
        scores.append(classifier_score(ours, true))
        other = (
            f", rejection {classifier_score(rejection(task, observed, rng), true):.3f}" if seed == 0 else ""
        )
        remarks = "".join(f" {doubt.message}" for doubt in doubts)
        print(f"  {name} {seed}: {scores[-1]:.3f}{other}, in {seconds:.1f} CPU s.{remarks}", flush=True)
    print(f"{name}: mean {np.mean(scores):.3f}, from {min(scores):.3f} to {max(scores):.3f}", flush=True)


def main() -> None:
    for name in OBSERVATIONS:
        score_task(name)
