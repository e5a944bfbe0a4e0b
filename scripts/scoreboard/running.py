"""Running a study for the scoreboard, and keeping count of what that costs."""

import json
import os
import subprocess
import sys
from pathlib import Path

from scripts.scoreboard import papers, records
from sweep import Study
from sweep.cli.output import INTERRUPTED
from sweep.contract.errors import StoreError
from sweep.results import Results


def store_of(name: str) -> Path:
    return Path("stores", f"{name}.zarr")


def run(name: str, options: list[str]) -> int:
    """Run what a study's store lacks, and note the processor time beside it. Returns the exit code."""
    before, known = os.times(), _timed_runs(name)
    earlier = _working_runs(name)
    command = ["sweep", "run", *papers.arguments(name), "--store", str(store_of(name)), *options]
    with subprocess.Popen([sys.executable, "-m", *command]) as child:
        try:
            code = child.wait()
        except KeyboardInterrupt:  # The child has the terminal's signal too, and needs time to save.
            child.wait()
            code = INTERRUPTED
    after, new = os.times(), _working_runs(name) - earlier
    is_remote = any(option.startswith(("--cluster", "--scheduler")) for option in options)
    if len(new) == 1 and not is_remote:
        seconds = after.children_user + after.children_system - before.children_user - before.children_system
        _times_file(name).write_text(json.dumps(known | {new.pop(): round(seconds, 1)}))
    return code


def cpu_seconds(name: str) -> float | None:
    """The processor time of all the runs that added to a store; None unless `run` measured every one."""
    known, runs = _timed_runs(name), _working_runs(name)
    return round(sum(known[run] for run in runs), 1) if runs and runs <= known.keys() else None


def rescore(name: str, study: Study) -> None:
    """Replace a study's record by that of its store. A short trial never replaces a longer run."""
    old, new = records.read(name), records.score(study, store_of(name), cpu_seconds(name))
    if old and old.is_current(study) and new.replicates < min(old.replicates, papers.replicates(study)):
        raise StoreError(
            f"{store_of(name)} has {new.replicates} replicates, and the record {old.replicates}, so that stays. "
            f"To replace it, delete scores/{name}.json."
        )
    records.write(name, new)


def _times_file(name: str) -> Path:
    return store_of(name).with_suffix(".cpu.json")


def _timed_runs(name: str) -> dict[str, float]:
    return json.loads(_times_file(name).read_text()) if _times_file(name).exists() else {}


def _working_runs(name: str) -> set[str]:
    """When each run started that added to the store, or may have."""
    runs = Results(store_of(name)).record.runs if store_of(name).exists() else []
    return {run.started for run in runs if run.done or run.failed or run.copied or not run.finished}
