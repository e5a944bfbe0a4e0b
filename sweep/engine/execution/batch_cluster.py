"""A Dask cluster whose scheduler is in this process, and whose workers are batch jobs."""

import asyncio
import getpass
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import SchedulerPlugin, Security

from sweep.contract.errors import StudyError, SweepError
from sweep.engine.execution.addresses import LOOPBACK
from sweep.engine.execution.batch_system import SYSTEMS, ClusterFile, read_cluster_file
from sweep.engine.execution.job_keeper import JobKeeper, SchedulerLoad, job_of, refusal

COMMAND_SECONDS = 30


def start_jobs(path: Path, stack: ExitStack, say: Callable[[str], None]) -> tuple[Any, Callable[[], None]]:
    """The cluster of a cluster file, and a function that passes on news of its jobs. `stack` cancels them."""
    file = read_cluster_file(path)
    try:
        cluster, keeper = _start(file, stack)
    except Exception as error:
        cause = refusal(error.__cause__ if isinstance(error, RuntimeError) and error.__cause__ else error)
        if file.kind == "sge" and "parallel environment" in cause:
            cause += '\nSet parallel_environment = "NAME" to one for a single node; `qconf -spl` lists them.'
        raise StudyError(f"{path}: the {file.kind.upper()} cluster cannot start: {cause}") from error
    say(f"The scheduler listens at {cluster.scheduler_address}.")

    def report() -> None:
        while keeper.notices:
            say(keeper.notices.popleft())
        if isinstance(keeper.error, SweepError):
            raise SweepError(f"{path}: {keeper.error} {_advice(file, cluster.scheduler_address)}")
        if keeper.error:
            raise keeper.error

    return cluster, report


def _start(file: ClusterFile, stack: ExitStack) -> tuple[Any, JobKeeper]:
    options, key_arguments = dict(file.options), list[str]()
    if options.get("security"):
        options["security"], key_arguments = _make_keys(_key_folder(file), stack)
    cluster = stack.enter_context(file.cluster_class(**options))
    scheduler = cluster.scheduler
    address = scheduler.contact_address or scheduler.address
    job_options = (
        cluster.new_spec["options"]
        | {
            "security": None,
            "protocol": None,  # Workers take it from the address. Told "tls://", they would look up an outside one.
            "worker_extra_args": _worker_arguments(file, address) + key_arguments,
        }
    )
    keeper = JobKeeper(
        lambda name: cluster.job_cls(address, name=name, **job_options),
        partial(asyncio.to_thread, _list_jobs, file.kind),
        file.jobs,
        adaptive=file.adaptive,
        grace=parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout")),
    )
    tasks: list[asyncio.Task[None]] = []

    async def begin() -> None:
        scheduler.add_plugin(_Arrivals(keeper))
        tasks.append(first := asyncio.create_task(keeper.submit_first()))
        await first
        tasks.append(asyncio.create_task(keeper.keep(partial(_load, scheduler))))

    async def end() -> None:
        keeper.stop()
        if tasks:  # A job that is being submitted has no number yet by which to cancel it.
            await asyncio.wait(tasks, timeout=COMMAND_SECONDS)
        await keeper.cancel_all()

    stack.callback(cluster.sync, end)
    cluster.sync(begin)
    return cluster, keeper


class _Arrivals(SchedulerPlugin):
    """Tells the keeper of each new worker, which may be gone again before its next round."""

    def __init__(self, keeper: JobKeeper) -> None:
        self._keeper = keeper

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self._keeper.note_worker(job_of(scheduler.workers[worker].name))


def _load(scheduler: Any) -> SchedulerLoad:
    workers = scheduler.workers.values()
    return SchedulerLoad(
        {job_of(worker.name) for worker in workers},
        {job_of(worker.name) for worker in workers if worker.processing or worker.has_what},
        any(len(worker.processing) > worker.nthreads for worker in workers)
        or bool(scheduler.queued or scheduler.unrunnable),
    )


def _list_jobs(kind: str) -> str | None:
    with suppress(OSError, KeyError, subprocess.SubprocessError):
        command = [word.format(user=getpass.getuser()) for word in SYSTEMS[kind].listing.split()]
        return subprocess.run(
            command, capture_output=True, timeout=COMMAND_SECONDS, check=True, errors="replace"
        ).stdout
    return None


def _worker_arguments(file: ClusterFile, address: str) -> list[str]:
    """The workers' extra arguments. Left alone, each would listen, and serve its status pages, on every interface."""
    theirs = file.setting("worker_extra_args") or file.setting("extra") or []
    is_told = file.setting("interface") or re.search("--(host|interface|listen-address)", str(theirs))
    host = ["--host", LOOPBACK] if _is_loopback(address) and not is_told else []
    return ["--dashboard-address", f"{LOOPBACK}:0", *host, *theirs]


def _is_loopback(address: str) -> bool:
    return "//127." in address


def _key_folder(file: ClusterFile) -> Path:
    return Path(os.path.expandvars(file.setting("shared_temp_directory") or ".")).expanduser().resolve()


def _make_keys(parent: Path, stack: ExitStack) -> tuple[Security, list[str]]:
    """TLS keys for one cluster, in a private folder that `stack` deletes, and the workers' arguments for them."""
    try:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".sweep-keys-", dir=parent)))
    except OSError as error:
        raise SweepError(
            f"security = true keeps its keys in {parent}, which cannot be written: {error.strerror}. "
            "Set shared_temp_directory to a folder that every node can read."
        ) from None
    made = Security.temporary().get_tls_config_for_role("worker")
    files = {part: str(folder / f"{part}.pem") for part in ("ca_file", "cert", "key")}
    for part, path in files.items():
        Path(path).write_text(made[part])
    keys = {
        f"tls_{role}_{part}": files[part]
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    arguments = [f"--tls-{part.replace('_', '-')} {shlex.quote(path)}" for part, path in files.items()]
    return Security(require_encryption=True, tls_ca_file=files["ca_file"], **keys), arguments


def _advice(file: ClusterFile, address: str) -> str:
    """What to check when no worker connects."""
    logs = file.setting("log_directory")
    advice = f"Read their logs in {logs}." if logs else "Set log_directory to keep their logs."
    advice += f" The nodes must be able to run {file.options['python']}, and to reach {address}"
    advice += ", which is loopback: set interface." if _is_loopback(address) else "."
    if file.options.get("security"):
        advice += f" They must also see the keys in {_key_folder(file)}; shared_temp_directory moves those."
    return advice
