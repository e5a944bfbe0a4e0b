"""`sweep.fit`, for Python and the command line alike."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep import catalog
from sweep.analysis.fits import describe_fit, doubts
from sweep.contract.errors import ModelError, StudyError, require
from sweep.contract.signature import Signature
from sweep.contract.values import token
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.progress import Reporter
from sweep.engine.study.study import Study
from sweep.inference.fitting.problem import Problem, read_problem
from sweep.inference.simulator import simulating
from sweep.results import Results
from sweep.results.fits import as_tree, read_fit, save_fit
from sweep.results.recent import remember_plan

Address = str | os.PathLike[str]

# Raise it when the same simulations would give another result.
_METHOD = 3


class PreparedFit(NamedTuple):
    """A checked fit, its name and its store. Nothing has been written yet."""

    problem: Problem
    name: str
    store: str

    @property
    def cautions(self) -> list[str]:
        return self.problem.base.cautions

    def start(self, options: RunOptions, *, progress: bool = True) -> xr.DataTree:
        """Run what the store lacks, and return the result, which the store keeps."""
        from sweep.inference.fitting.result import gather
        from sweep.inference.fitting.rounds import run_rounds, summaries_of

        problem, store = self.problem, self.store
        say = Reporter(quiet=not progress).say
        with simulating(options, say, quiet=not progress) as simulator:
            found = run_rounds(problem, store, simulator)
        results = Results(store)
        remember_plan(results.record.id, problem.base)
        summaries = summaries_of(problem, store, problem.simulations)
        digest = hashlib.sha256(
            token([_METHOD, problem.base.study.title, problem.table]).encode() + summaries.tobytes()
        ).hexdigest()
        if (kept := read_fit(store)) is not None and kept.attrs.get("digest") == digest:
            return kept
        say("Estimating the posterior.")
        groups = gather(problem, found, summaries)
        if groups["checks"]["information"].isnull().all():
            gaps = dict(zip(problem.observations.names, np.isnan(summaries).mean(axis=(0, 1)), strict=True))
            worst = max(gaps, key=lambda name: gaps[name])
            raise ModelError(
                f"too few simulations gave every summary: {gaps[worst]:.1%} failed, or left {worst} undefined. "
                f"Narrow the priors, choose other summaries, or raise simulations. `sweep status {store}` has more."
            )
        attrs = {
            "title": problem.base.study.title,
            "model": results.model,
            "simulations": problem.simulations,
            "fit": json.dumps(problem.table),
            "digest": digest,
        }
        save_fit(store, groups, attrs)
        return as_tree(store, groups, attrs)


def prepare_fit(
    study: Study | Address, store: Address | None, edit: Callable[[Study, Signature], Study] | None = None
) -> PreparedFit:
    """Find a study, its model and its store, and check them. `edit` may change the study first."""
    if not isinstance(study, Study | str | os.PathLike):
        raise StudyError(
            f"sweep.fit takes a study, not a {type(study).__name__}: sweep.fit(sweep.Study(model, fit=…))."
        )
    name, study = (None, study) if isinstance(study, Study) else catalog.find_study(study)
    model = catalog.find_model(study)
    study = edit(study, model.signature) if edit else study
    problem = read_problem(study, model)
    require("sklearn", "fit", "Fitting")
    if study.replicates > 1:
        warnings.warn(
            "A fit has no use for replicates: simulations says how often the model runs.", stacklevel=3
        )
    name = name or (Path(study.file).stem if study.file else model.signature.name)
    return PreparedFit(problem, name, os.fspath(f"stores/{name}.zarr" if store is None else store))


def fit(
    study: Study | Address,
    store: Address | None = None,
    *,
    workers: int | None = None,
    client: Any = None,
    scheduler: str | None = None,
    cluster: Address | None = None,
    timeout: float | None = None,
    restart: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Fit a study's `[fit]` priors to its observation, and return 4,000 draws from the posterior.

    The result has a variable for each fitted parameter, on the grid's axes and `draw`. A model that misses the
    observation gives a warning. `sweep.open_fit` has the predictions and checks, and `sweep.open` the simulations.

    Args:
        study: A study, its file, or a shipped study's name.
        store: A path or an s3:// URL. The default is `stores/NAME.zarr`.
        workers: How many local processes; by default one per core. With 0, the model runs in this process.
        client: A `distributed.Client` to use instead.
        scheduler: The address of a Dask scheduler to use instead.
        cluster: A TOML file that describes jobs for SLURM, PBS, SGE, LSF or HTCondor, to use instead.
        timeout: The seconds after which a simulation fails.
        restart: Move the store aside first.
        progress: Show how the fit is going, and print its medians, intervals and checks.

    >>> import sweep
    >>> def brood(rng, *, mean=1.0):
    ...     return {"eggs": rng.poisson(mean, 50).mean()}
    >>> table = {"simulations": 300, "observed": {"eggs": 4.0}, "priors": {"mean": {"linear": [1, 9]}}}
    >>> posterior = sweep.fit(sweep.Study(brood, fit=table), workers=0, progress=False)
    >>> round(posterior["mean"].median().item())
    4
    """
    options = RunOptions(workers, client, scheduler, cluster, timeout, restart)
    prepared = prepare_fit(study, store)
    for caution in prepared.cautions:
        warnings.warn(caution, stacklevel=2)
    tree = prepared.start(options, progress=progress)
    if progress:
        print(describe_fit(tree))
    if found := doubts(tree):
        warnings.warn("\n".join(found), RuntimeWarning, stacklevel=2)
    posterior = tree["posterior"].to_dataset().squeeze("chain", drop=True).transpose(..., "draw")
    posterior = posterior.assign_attrs(tree.attrs)
    posterior.encoding["fit_store"] = tree.encoding["fit_store"]
    return posterior
