"""The scripts of a job array and of its merge, and their submission."""

import inspect
import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.chains import Link
from sweep.contract.errors import StoreError, StudyError, SweepError, counted
from sweep.engine.execution.batch_system import ClusterFile, read_cluster_file
from sweep.engine.store.bucket import find_place
from sweep.engine.store.opening import preview
from sweep.engine.study.sharding import checked_total
from sweep.shards.dialects import DIALECTS, HTCONDOR_JOB, Tasks
from sweep.shards.running import SplitStudy, part_address, parts_folder, read_mark, without_restart

# Of a cluster file's options, these would put a path in a directive, or a key on the disk.
_NOT_FOR_ARRAYS = {"log_directory", "security", "interface", "name"}


@dataclass(frozen=True)
class JobArray:
    """The scripts that run what a store lacks, by their names in `folder`. There are none if it lacks nothing."""

    folder: Path
    scripts: dict[str, str]
    heading: str

    def write(self) -> None:
        try:
            (self.folder / "logs").mkdir(parents=True, exist_ok=True)
            for name, text in self.scripts.items():
                (self.folder / name).unlink(missing_ok=True)  # A job may be reading the old file.
                (self.folder / name).write_bytes(os.fsencode(text))
                (self.folder / name).chmod(0o755 if name.endswith(".sh") else 0o644)
        except OSError as error:
            raise SweepError(f"{self.folder}: cannot write the scripts: {error.strerror}.") from error

    @property
    def command(self) -> list[str]:
        return ["sh", os.fspath(self.folder / "submit.sh")]

    def submit(self) -> str:
        """Submit the written scripts, and return what the batch system says."""
        ended = subprocess.run(self.command, capture_output=True, text=True, errors="replace", check=False)
        if ended.returncode:
            raise SweepError(
                f"{ended.stdout}{ended.stderr}The batch system did not take all the jobs. Mend the cluster file, "
                f"or edit the scripts and run: {shlex.join(self.command)}"
            )
        return (ended.stdout + ended.stderr).strip()


def plan_array(link: Link, cluster: Path, shards: int | None, command: Sequence[str]) -> JobArray:
    """The array for the shards of a study of which its store lacks a point. `command` is as in `ShardMark`."""
    file, store = read_cluster_file(cluster), link.store
    total = checked_total(file.jobs if shards is None else shards)
    folder = Path(
        parts_folder(store.rstrip("/").rpartition("/")[2] if "://" in store else store)
    ).expanduser()
    try:
        if not find_place(store).is_vacant() and (mark := read_mark(store)):
            raise StudyError(f"{store} is part {mark.shard} of a job array. --store names the merged store.")
        split = SplitStudy.of(link, total, store)
        tally = split.deal.tally(split.lacking)
        for number in list(tally)[:1]:  # Rather here than in every task.
            preview(find_place(part_address(store, number, total)), split.plan, count_journal=False)
    except StoreError as error:
        advice = f"Undo the change, choose another --store, or move away {store} and {parts_folder(store)}."
        raise without_restart(error, advice) from None
    if not tally:
        return JobArray(folder, {}, f"Nothing to run: {store} has all that the study needs.")
    name = re.sub(r"[^A-Za-z0-9_-]", "_", f"sweep-{folder.stem}")[:40]
    try:
        scripts = _scripts(file, Tasks(name, list(tally), file.jobs), total, store, command)
    except (ValueError, TypeError) as error:
        raise StudyError(f"{cluster}: {error}") from error
    heading = (
        f"{store} lacks {counted(sum(tally.values()), 'point')}, in {len(tally):,} of {counted(total, 'shard')}. "
        f"The scripts and their logs are in {folder}."
    )
    return JobArray(folder, scripts, heading)


def _scripts(
    file: ClusterFile, tasks: Tasks, total: int, store: str, command: Sequence[str]
) -> dict[str, str]:
    dialect, job = DIALECTS[file.kind], _describe_job(file)
    header = [] if file.kind == "htcondor" else _directives(job)
    prologue = file.setting("job_script_prologue") or ()
    start = [job.shebang, *header, "", f"cd {shlex.quote(os.fspath(Path.cwd()))} || exit 2", *prologue]
    sweep = f"{file.options['python']} -m sweep"
    part = '"$n"'.join(map(shlex.quote, part_address(store, "\0", total).split("\0")))
    run = shlex.join(["run", *command, f"--workers={file.setting('cores')}", f"--skip={store}"])
    scripts = {
        "task.sh": [
            *start,
            f'n="{dialect.number}"',
            f'exec {sweep} {run} --shard="$n"/{total} --store={part}',
        ],
        "merge.sh": [
            *start,
            "set --",
            f'for n in {" ".join(map(str, tasks.numbers))}; do set -- "$@" {part}; done',
            f'exec {sweep} merge -- {shlex.quote(store)} "$@"',
        ],
        "submit.sh": ["#!/bin/sh", "set -e", 'cd -- "$(dirname -- "$0")"', *dialect.submit(tasks)],
    }
    if file.kind == "htcondor":
        settings = {key: value for key, value in job.job_header_dict.items() if value is not None}
        scripts["job.sub"] = [
            *(f"{key} = {value}" for key, value in (settings | HTCONDOR_JOB).items()),
            "queue",
        ]
    return {name: "\n".join(lines) + "\n" for name, lines in scripts.items()}


def _describe_job(file: ClusterFile) -> Any:
    """One job as dask-jobqueue would ask for it, so that a file means the same here as with --cluster."""
    job_class = file.cluster_class.job_cls
    known = {name for cls in job_class.__mro__ for name in inspect.signature(cls.__init__).parameters}
    return job_class(
        **{name: value for name, value in file.options.items() if name in known - _NOT_FOR_ARRAYS}
    )


def _directives(job: Any) -> list[str]:
    """What a job asks for, but for its name and the site's folder of logs."""
    lines = job.job_header.splitlines()
    if stray := next((line for line in lines if not line.startswith("#")), None):
        raise StudyError(f"an option has a line break before {stray!r}. Take that out.")
    logs = f" {job.log_directory}/" if job.log_directory else "\0"
    return [line for line in lines if logs not in line and not line.endswith(f" {job.job_name}")]
