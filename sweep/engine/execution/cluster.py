"""Reaching a Dask cluster: the user's client, a scheduler, a batch system, or else local processes."""

import importlib.metadata
import importlib.util
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dask
from distributed import Client, LocalCluster

from sweep.contract.errors import SweepError
from sweep.engine.execution.addresses import LOOPBACK, dashboard_options
from sweep.engine.execution.batch_cluster import start_jobs
from sweep.engine.execution.options import RunOptions

CONNECT_SECONDS = 10

_QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}


@contextmanager
def connected(
    options: RunOptions, say: Callable[[str], None]
) -> Iterator[tuple[Client, Callable[[], object]]]:
    """A client, and a function to call every few seconds, which passes on news of the batch jobs."""
    if options.shared is not None and options.shared.serves(options):
        yield options.shared.connection(lambda: _newly_connected(options, say))
    else:
        with _newly_connected(options, say) as connection:
            yield connection


@contextmanager
def _newly_connected(
    options: RunOptions, say: Callable[[str], None]
) -> Iterator[tuple[Client, Callable[[], object]]]:
    client, scheduler = options.client, options.scheduler
    with ExitStack() as stack:
        report_jobs: Callable[[], object] = lambda: None  # noqa: E731
        is_ours = client is None and scheduler is None
        if client is None:
            stack.enter_context(_quiet_logs())
            target: Any = scheduler
            if options.cluster is not None:
                target, report_jobs = start_jobs(Path(options.cluster), stack, say)
            elif scheduler is None:
                target = _local_cluster(options.local_workers, stack)
            client = stack.enter_context(_connect(target))
        if not is_ours:
            _check_installed(client)
        if not is_ours or importlib.util.find_spec("bokeh"):
            with suppress(KeyError):
                say(f"Dashboard: {_dashboard_link(client) if is_ours else client.dashboard_link}")
        yield client, report_jobs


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
        scheduler_kwargs=dashboard_options(),
    )
    stack.enter_context(cluster)
    return cluster


def _dashboard_link(client: Client) -> str:
    """The address of our own scheduler's dashboard. Dask's link names the scheduler's host, wherever that listens."""
    cluster: Any = client.cluster
    link, address = str(client.dashboard_link), cluster.scheduler_spec["options"]["dashboard_address"]
    if str(address).startswith(LOOPBACK):
        return link.replace(f"//{urlsplit(cluster.scheduler_address).hostname}:", f"//{LOOPBACK}:")
    return link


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
    names = ("distributed", "distributed.client", "distributed.gc", "bokeh", "tornado", "tornado.application")
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
