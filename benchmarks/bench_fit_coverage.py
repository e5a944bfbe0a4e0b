"""How often a fit's intervals hold the truth, on small assemblies whose k, s and ω are drawn from the priors."""

import tempfile
import warnings

import numpy as np

import sweep
from sweep.models import body_size_assembly

FITS, SIMULATIONS = 100, 1000
FIXED = {"immigrations": 40, "walks": 1}
PRIORS = {"k": {"log": [1e-3, 1e3]}, "s": {"linear": [0.02, 0.4]}, "omega": {"linear": [1, 3]}}
ON = ["richness", "connectance", "mean_log_mass", "mean_log_ratio"]


def main() -> None:
    ranks, alarms = [], 0
    for seed in range(FITS):
        rng, observed = np.random.default_rng(seed), {"none": np.nan}
        while np.isnan(list(observed.values())).any():  # A web without links cannot be observed.
            truth = {"k": 10 ** rng.uniform(-3, 3), "s": rng.uniform(0.02, 0.4), "omega": rng.uniform(1, 3)}
            web = body_size_assembly(rng, **FIXED, **truth, outputs=frozenset(ON))
            observed = {name: web[name] for name in ON}
        table = {"simulations": SIMULATIONS, "observed": observed, "priors": PRIORS}
        study = sweep.Study("body_size_assembly", fixed=FIXED, outputs=ON, fit=table, seed=seed)
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always")
            posterior = sweep.fit(study, f"{folder}/s.zarr", workers=0, progress=False)
        alarms += any("misses" in str(doubt.message) for doubt in doubts)
        ranks.append([(posterior[name] < value).mean().item() for name, value in truth.items()])
        if len(ranks) % 10 == 0:
            for level in (0.9, 0.5):
                held = (np.abs(np.array(ranks) - 0.5) <= level / 2).sum(axis=0)
                error = (len(ranks) * level * (1 - level)) ** 0.5
                counts = ", ".join(f"{name} {count}" for name, count in zip(PRIORS, held, strict=True))
                print(f"{level:.0%} intervals of {len(ranks)} fits held {counts} (binomial SD {error:.1f}).")
            print(f"{alarms} said that the model misses.", flush=True)
