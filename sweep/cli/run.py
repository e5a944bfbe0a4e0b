"""`sweep run`."""

import sys
import time
from functools import partial
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from sweep.cli.assignments import checked_replicates, override
from sweep.cli.output import SOME_FAILED
from sweep.contract.errors import StudyError


def run(
    study: str,
    /,
    *,
    store: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Path | None = None,
    settings: Annotated[list[str] | None, Parameter(name="--set")] = None,
    replicates: int | None = None,
    timeout: float | None = None,
    dry_run: bool = False,
    restart: bool = False,
    shard: str | None = None,
    skip: str | None = None,
) -> int:
    """Run the points of a study that its store lacks.

    Args:
        study: A TOML file, or a name from `sweep studies`.
        store: A path or an s3:// URL. The default is stores/NAME.zarr.
        workers: How many local processes; by default one per core. With 0, the model runs in this process.
        scheduler: The address of a running Dask scheduler.
        cluster: A TOML file that describes jobs for SLURM, PBS, SGE, LSF or HTCondor.
        settings: NAME=VALUE fixes a parameter, and NAME=[1,2] makes it an axis. It may be repeated.
        replicates: The number of replicates, in place of the study's, or of those of the first study in its chain.
        timeout: The seconds after which a point fails.
        dry_run: Say how many points are missing, and estimate their time and size. Nothing is written.
        restart: Move the store aside, and start afresh. A source's store stays.
        shard: I/N runs only part I of N, counted from 1, into a store of its own. `sweep merge` joins the parts.
        skip: With --shard, the store that the part will be merged into. The points that it has do not run.
    """
    from sweep import api
    from sweep.shards.running import PreparedShard, Shard, prepare_shard

    started = time.monotonic()
    if skip is not None and shard is None:
        raise StudyError("--skip goes with --shard. Without that, a run skips what its own --store has.")
    part = None if shard is None else Shard.parse(shard)
    options = api.RunOptions(workers, None, scheduler, cluster, timeout, restart)
    edit = partial(override, settings=settings or [])
    whole = api.prepare_run(study, skip or store, options, edit, checked_replicates(replicates))
    for caution in whole.link.cautions:
        print(caution, file=sys.stderr)
    prepared: api.PreparedRun | PreparedShard = whole
    if part:
        arguments = study_arguments(study, settings, replicates, timeout)
        prepared = prepare_shard(whole.link, options, part, store, skip, arguments)
        print(prepared.heading, flush=True)
    if dry_run:
        estimate = prepared.estimate()
        print(estimate.describe(options))
        return SOME_FAILED if estimate.has_failures else 0
    outcome = prepared.start()
    print(outcome.describe(time.monotonic() - started))
    return 0 if outcome.is_complete else SOME_FAILED


def study_arguments(
    study: str, settings: list[str] | None, replicates: int | None, timeout: float | None
) -> list[str]:
    """The arguments of `sweep run` that all the shards of an array share."""
    given = [*(("set", text) for text in settings or ()), ("replicates", replicates), ("timeout", timeout)]
    return [study, *(f"--{flag}={value}" for flag, value in given if value is not None)]
