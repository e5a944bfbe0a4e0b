"""Reaching a Dask cluster: the user's client, a scheduler, a batch system, or else local processes."""

import importlib.metadata
import importlib.util
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster

from sweep.contract.errors import StudyError, SweepError, require, suggest
from sweep.engine.execution.options import RunOptions
from sweep.engine.study.toml_file import read_toml

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10

_JOB_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}
_QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}


@contextmanager
def connected(
    options: RunOptions, say: Callable[[str], None]
) -> Iterator[tuple[Client, Callable[[], object]]]:
    """A client, and a function to call every few seconds, which replaces the batch jobs that have ended."""
    client, scheduler = options.client, options.scheduler
    with ExitStack() as stack:
        renew_jobs: Callable[[], object] = lambda: None  # noqa: E731
        is_ours = client is None and scheduler is None
        if client is None:
            stack.enter_context(_quiet_logs())
            target: Any = scheduler
            if options.cluster is not None:
                target, renew_jobs = _job_queue(Path(options.cluster), stack)
            elif scheduler is None:
                target = _local_cluster(options.local_workers, stack)
            client = stack.enter_context(_connect(target))
        if not is_ours:
            _check_installed(client)
        if not is_ours or importlib.util.find_spec("bokeh"):
            with suppress(KeyError):
                say(f"Dashboard: {client.dashboard_link}")
        yield client, renew_jobs


def _local_cluster(workers: int, stack: ExitStack) -> LocalCluster:
    """One Dask worker inside this process, whose threads each drive a sandbox process.

    That starts fast, cannot leave workers behind, and does not import the user's script again. TCP is explicit
    because Dask's in-process transport looks up an outside address.
    """
    stack.enter_context(dask.config.set(_QUIET | {"distributed.scheduler.worker-ttl": None}))
    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=workers,
        processes=False,
        protocol="tcp://",
        host=LOOPBACK,
        memory_limit=0,  # This process is the client; the sandbox watches the model's memory.
        silence_logs=False,
        scheduler_kwargs=_scheduler_options(),
    )
    stack.enter_context(cluster)
    return cluster


def _scheduler_options() -> dict[str, Any]:
    return {"dashboard": bool(importlib.util.find_spec("bokeh")), "dashboard_address": f"{LOOPBACK}:0"}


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
    options["scheduler_options"] = _scheduler_options() | scheduler
    return kind, jobs, {"python": sys.executable, "silence_logs": False} | options


def _job_queue(path: Path, stack: ExitStack) -> tuple[Any, Callable[[], object]]:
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


def _connect(target: Any) -> Client:
    try:
        return Client(target, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SweepError(f"no Dask scheduler answers at {target}: {error}") from error


def _check_installed(client: Client) -> None:
    versions = client.run(importlib.metadata.version, "foodweb-sweep", on_error="return")
    if lacking := [address for address, version in versions.items() if isinstance(version, ImportError)]:
        raise SweepError(
            f"the worker {lacking[0]} lacks foodweb-sweep. Install it on the scheduler and every worker."
        )


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Silence Dask, which logs every connection, and every batch that a stopped run drops."""
    loggers = [logging.getLogger(name) for name in ("distributed", "bokeh", "tornado", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
