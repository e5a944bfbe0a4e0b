"""The batch systems, and the cluster file that describes jobs for one of them."""

import inspect
import math
import shlex
import sys
from pathlib import Path
from typing import Any, NamedTuple

import dask
from dask.utils import parse_bytes

from sweep.contract.errors import StudyError, require, suggest
from sweep.engine.execution.addresses import LOOPBACK, dashboard_options
from sweep.engine.study.toml_file import read_toml

MAX_JOBS = 10_000


class BatchSystem(NamedTuple):
    """A batch system: its class in dask-jobqueue, and the command that lists a user's unfinished jobs."""

    cluster_class: str
    listing: str


SYSTEMS = {
    "slurm": BatchSystem("SLURMCluster", "squeue --all --noheader --format %i --user {user}"),
    "pbs": BatchSystem("PBSCluster", "qselect -u {user}"),
    "sge": BatchSystem("SGECluster", "qstat -u {user}"),
    "lsf": BatchSystem("LSFCluster", "bjobs -u {user}"),
    "htcondor": BatchSystem("HTCondorCluster", "condor_q {user} -af:j JobStatus"),
}


class ClusterFile(NamedTuple):
    """A checked cluster file. `options` are the arguments of the system's class in dask-jobqueue."""

    kind: str
    jobs: int
    options: dict[str, Any]
    adaptive: bool

    @property
    def cluster_class(self) -> Any:
        return getattr(require("dask_jobqueue", "cluster", "--cluster"), SYSTEMS[self.kind].cluster_class)

    def site_setting(self, name: str) -> Any:
        """What the site's `jobqueue.yaml`, or else dask-jobqueue, gives an option."""
        return dask.config.get(f"jobqueue.{self.options.get('config_name', self.kind)}.{name}", None)

    def setting(self, name: str) -> Any:
        """An option's value: the file's, or else the site's."""
        return self.options.get(name, self.site_setting(name))


def read_cluster_file(path: Path) -> ClusterFile:
    """Read and check a cluster file, and fill in what dask-jobqueue would leave out or leave open."""
    options = read_toml(path)
    kind = str(options.pop("type", "")).lower()
    if kind not in SYSTEMS:
        raise StudyError(f'{path}: type = "{kind}" is no batch system. {suggest(kind, SYSTEMS)}')
    file = ClusterFile(kind, options.pop("jobs", 1), options, options.pop("adaptive", False))
    try:
        _check(file)
    except StudyError as error:
        raise StudyError(f"{path}: {error}") from None
    options.pop("n_workers", None)  # `jobs` says how many.
    if options.get("security"):
        require("cryptography", "cluster", f"{path}: security = true")
    else:
        options.pop("security", None)  # dask-jobqueue takes false for a set of keys.
    if kind == "sge":
        _ask_sge_for_resources(file)
    if kind == "htcondor":
        options["disk"] = file.setting("disk") or "1GB"
    options["scheduler_options"] = _scheduler_options(file)
    options.setdefault("python", shlex.quote(sys.executable))
    options.setdefault("silence_logs", False)
    return file


def _check(file: ClusterFile) -> None:
    classes = [*file.cluster_class.job_cls.__mro__, file.cluster_class]
    known = {
        name
        for cls in classes
        for name, parameter in inspect.signature(cls.__init__).parameters.items()
        if parameter.default is not parameter.empty
    } - {"scheduler", "loop", "asynchronous", "job_cls"}
    known |= {"jobs", "adaptive"} | ({"parallel_environment"} if file.kind == "sge" else set())
    for name in file.options.keys() - known:
        raise StudyError(f"{name} is not an option for {file.kind}. {suggest(name, sorted(known))}")
    cores, memory, processes = map(file.setting, ("cores", "memory", "processes"))
    if cores is None or memory is None:
        raise StudyError('say what one job needs, as in cores = 16 and memory = "32GB".')
    for name, value, most in (
        ("jobs", file.jobs, MAX_JOBS),
        ("cores", cores, 10_000),
        ("processes", 1 if processes is None else processes, cores),
    ):
        if type(value) is not int or not 1 <= value <= most:
            raise StudyError(f"{name} is {value!r}, but must be a whole number from 1 to {most:,}.")
    try:
        is_enough = parse_bytes(memory) >= 10**6
    except (ValueError, TypeError, AttributeError, OverflowError):
        is_enough = False
    if not is_enough:
        raise StudyError(f'memory is {memory!r}, but must be an amount with its unit, such as "32GB".')
    directives = (dict, "a table") if file.kind == "htcondor" else (list, "a list, in [brackets]")
    for name, (kind, words) in {
        "adaptive": (bool, "true or false"),
        "security": (bool, "true or false"),
        "scheduler_options": (dict, "a table"),
        "parallel_environment": (str, "a name"),
        "job_extra_directives": directives,
        "job_script_prologue": (list, "a list, in [brackets]"),
        "worker_extra_args": (list, "a list, in [brackets]"),
    }.items():
        if not isinstance(({"adaptive": file.adaptive} | file.options).get(name, kind()), kind):
            raise StudyError(f"{name} must be {words}.")


def _scheduler_options(file: ClusterFile) -> dict[str, Any]:
    """The scheduler's options. It listens where the file says, or else where the site says, or else on loopback."""
    ours, where = file.options.get("scheduler_options", {}), {"host", "interface"}
    sites = {
        key.replace("-", "_"): value for key, value in (file.site_setting("scheduler_options") or {}).items()
    }
    if "interface" in file.options or where & ours.keys():
        sites = {key: value for key, value in sites.items() if key not in where}
    options: dict[str, Any] = dashboard_options() | sites | ours
    if not (any(map(options.get, where)) or file.setting("interface")):
        options["host"] = LOOPBACK
    elif not any(map(options.get, where)):
        options["interface"] = file.setting("interface")
    return options


def _ask_sge_for_resources(file: ClusterFile) -> None:
    """Ask for the job's cores and memory, which dask-jobqueue does for every other system."""
    cores, environment = file.setting("cores"), file.options.pop("parallel_environment", "smp")
    directives = list(file.setting("job_extra_directives") or file.setting("job_extra") or [])
    has_slots = any("-pe" in str(line).split() for line in directives)
    if cores > 1 and environment and not has_slots:
        file.options["job_extra_directives"], has_slots = [*directives, f"-pe {environment} {cores}"], True
    if not file.setting("resource_spec"):  # SGE counts memory by the slot.
        megabytes = parse_bytes(file.setting("memory")) / 2**20 / (cores if has_slots else 1)
        file.options["resource_spec"] = f"mem_free={math.ceil(megabytes)}M"
