"""`sweep submit`."""

import shlex
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from sweep.cli.assignments import checked_replicates, override
from sweep.cli.run import study_arguments


def submit(
    study: str,
    /,
    *,
    cluster: Path,
    shards: int | None = None,
    store: str | None = None,
    settings: Annotated[list[str] | None, Parameter(name="--set")] = None,
    replicates: int | None = None,
    timeout: float | None = None,
    write_only: bool = False,
) -> None:
    """Submit what a store lacks as a job array, with a merge that follows it.

    Args:
        study: A TOML file, or a name from `sweep studies`.
        cluster: A TOML file that describes jobs for SLURM, PBS, SGE, LSF or HTCondor.
        shards: How many tasks share the study; by default the file's `jobs`, which is how many run at once.
        store: The merged store: a path or an s3:// URL. The default is stores/NAME.zarr.
        settings: NAME=VALUE fixes a parameter, and NAME=[1,2] makes it an axis. It may be repeated.
        replicates: The number of replicates, in place of the study's.
        timeout: The seconds after which a point fails.
        write_only: Write the scripts, to be edited and submitted by hand.
    """
    from sweep import api
    from sweep.shards.submitting import plan_array

    edit = partial(override, settings=settings or [])
    options = api.RunOptions(timeout=timeout)
    link = api.prepare_run(study, store, options, edit, checked_replicates(replicates)).link
    for caution in link.cautions:
        print(caution, file=sys.stderr)
    array = plan_array(link, cluster, shards, study_arguments(study, settings, replicates, timeout))
    print(array.heading)
    if array.scripts:
        array.write()
        print(f"To submit them: {shlex.join(array.command)}" if write_only else array.submit())
