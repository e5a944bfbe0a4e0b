"""A cluster of batch jobs, as a cluster file describes it."""

import importlib
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sweep.contract.errors import StudyError, require, suggest
from sweep.engine.execution.addresses import LOOPBACK, dashboard_options
from sweep.engine.study.toml_file import read_toml

_JOB_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}


def read_cluster_file(path: Path) -> tuple[str, int, dict[str, Any]]:
    """The kind of batch system, the number of jobs, and the options for dask-jobqueue."""
    require("dask_jobqueue", "cluster", "--cluster")
    options = read_toml(path)
    kind, jobs = str(options.pop("type", "")).lower(), options.pop("jobs", 1)
    if kind not in _JOB_QUEUES:
        raise StudyError(f'{path}: type = "{kind}" is no batch system. {suggest(kind, _JOB_QUEUES)}')
    if type(jobs) is not int or jobs < 1:
        raise StudyError(f"{path}: jobs is {jobs!r}, but must be a whole number, 1 or more.")
    scheduler = options.setdefault("scheduler_options", {})
    if not isinstance(scheduler, dict):
        raise StudyError(f"{path}: scheduler_options must be a table.")
    if "interface" not in options and not {"interface", "host"} & scheduler.keys():
        scheduler["host"] = LOOPBACK
    options["scheduler_options"] = dashboard_options() | scheduler
    return kind, jobs, {"python": sys.executable, "silence_logs": False} | options


def start_jobs(path: Path, stack: ExitStack) -> tuple[Any, Callable[[], object]]:
    kind, jobs, options = read_cluster_file(path)
    constructor = getattr(importlib.import_module("dask_jobqueue"), _JOB_QUEUES[kind])
    try:
        cluster = stack.enter_context(constructor(**options))
        cluster.sync(_submit_first_job, cluster)
        cluster.scale(jobs=jobs)
    except Exception as error:
        cause = error.__cause__ if isinstance(error, RuntimeError) and error.__cause__ else error
        raise StudyError(f"{path}: the {kind.upper()} cluster cannot start: {cause}") from error
    # Asking again replaces the jobs that have reached their time limit.
    return cluster, lambda: cluster.scale(jobs=jobs)


async def _submit_first_job(cluster: Any) -> None:
    """Submit one job and wait. `scale` submits in the background, where a refusal would only be logged."""
    cluster.worker_spec.update(cluster.new_worker_spec())
    try:
        await cluster._correct_state()
    except Exception:
        # Dask fails to close a cluster that holds a job which never started.
        cluster.workers.clear()
        cluster._created.clear()
        raise
