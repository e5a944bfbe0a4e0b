"""Running, opening and replaying, for users and for the command line.

xarray is imported only where a dataset is made, so that `sweep run` and `sweep status` start without it.
"""

import os
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sweep import catalog
from sweep.chains import Link, plan_chain
from sweep.contract.errors import StudyError
from sweep.contract.signature import Signature
from sweep.engine.execution.estimate import Estimate
from sweep.engine.execution.options import RunOptions as RunOptions
from sweep.engine.execution.outcome import Outcome
from sweep.engine.store.report import describe_state as describe_state
from sweep.engine.store.report import summarize as summarize
from sweep.engine.study.grid import expand_axis as expand_axis
from sweep.engine.study.study import Study
from sweep.inference.steering import steer

if TYPE_CHECKING:
    import xarray as xr

    from sweep.results import Results

Address = str | os.PathLike[str]


class PreparedRun(NamedTuple):
    """A checked study, its store and where it is to run. Nothing has been written yet."""

    link: Link
    options: RunOptions

    def start(self, *, progress: bool = True) -> Outcome:
        return self.link.run(self.options, quiet=not progress, steer=steer)[1]

    def estimate(self) -> Estimate:
        return self.link.estimate(self.options, steer)


def prepare_run(
    study: Study | Address,
    store: Address | None,
    options: RunOptions,
    edit: Callable[[Study, Signature], Study] | None = None,
    replicates: int | None = None,
) -> PreparedRun:
    """Find a study, its model and its store, and check them. `edit` may change the study first.

    `replicates` replaces the study's own, or those of the first study in its chain.
    """
    if not isinstance(study, Study | str | os.PathLike):
        raise StudyError(
            f"sweep.run takes a study, not a {type(study).__name__}: sweep.run(sweep.Study(model, grid=…))."
        )
    name, study = (None, study) if isinstance(study, Study) else catalog.find_study(study)
    if study.fit is not None:
        raise study.error(
            "a study with [fit] has no grid of points to run or to shard: it chooses each round's from all its "
            "results so far. Use `sweep fit`, which takes --cluster, or sweep.fit."
        )
    model = catalog.find_model(study)
    study = edit(study, model.signature) if edit else study
    return PreparedRun(plan_chain(study, model, name, store, replicates=replicates), options)


def run(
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
) -> "xr.Dataset":
    """Run the points of a study that a store lacks, and return the whole store. Failed points give a warning.

    Args:
        study: A study, its file, or a shipped study's name.
        store: A path or an s3:// URL. The default is `stores/NAME.zarr`.
        workers: How many local processes; by default one per core. With 0, the model runs in this process.
        client: A `distributed.Client` to use instead.
        scheduler: The address of a Dask scheduler to use instead.
        cluster: A TOML file that describes jobs for SLURM, PBS, SGE, LSF or HTCondor, to use instead.
        timeout: The seconds after which a point fails.
        restart: Move the store aside first.
        progress: Show how the run is going.

    >>> import sweep
    >>> def line(rng, *, a=0.0, b=0.0):
    ...     return {"y": a + 2 * b}
    >>> study = sweep.Study(line, grid={"a": [0, 1], "b": [0, 1]}, replicates=3)
    >>> ds = sweep.run(study, workers=0, progress=False)
    >>> ds.y.sel(a=1, b=1).values
    array([3., 3., 3.])
    """
    from sweep.results import Results
    from sweep.results.recent import remember_plan

    prepared = prepare_run(study, store, RunOptions(workers, client, scheduler, cluster, timeout, restart))
    for caution in prepared.link.cautions:
        warnings.warn(caution, stacklevel=2)
    outcome = prepared.start(progress=progress)
    if not outcome.is_complete:
        warnings.warn(outcome.warning(), RuntimeWarning, stacklevel=2)
    if outcome.capped_note:
        warnings.warn(outcome.capped_note, RuntimeWarning, stacklevel=2)
    results = Results(outcome.store)
    remember_plan(results.record.id, prepared.link.plan)
    return _hand_out(results)


def open(store: Address) -> "xr.Dataset":
    """A store as a lazy Dataset, with the points that are done now. No code from the store is run.

    >>> import sweep
    >>> study = sweep.Study(lambda rng, x: {"y": 2 * x}, grid={"x": [1, 2]})
    >>> _ = sweep.run(study, "double.zarr", workers=0, progress=False)
    >>> sweep.open("double.zarr").y.sel(replicate=0).values
    array([2., 4.])
    """
    from sweep.results import Results

    return _hand_out(Results(store))


def _hand_out(results: "Results") -> "xr.Dataset":
    """The dataset, with a note if its food chains were sampled with another effort than an earlier one's."""
    if isinstance(walks := results.record.fixed.get("walks"), int):
        from sweep.ecology.measures.effort import note_walks

        note_walks(str(results.address), walks, results.outputs)
    return results.dataset


def replay(
    source: "xr.Dataset | Study | Address", /, *, outputs: Sequence[str] | None = None, **point: Any
) -> "xr.Dataset":
    """Run one point again in this process, and return its outputs. What the model raises comes through.

    This loads and runs the model that the store names.

    Args:
        source: A store, a dataset from one, or a study.
        outputs: The outputs to compute; by default those that were kept.
        point: A value for each axis, `replicate` included. An axis with one value may be left out.

    >>> import sweep
    >>> study = sweep.Study(lambda rng, x: {"y": 2 * x}, grid={"x": [1, 2]})
    >>> sweep.replay(study, x=2).y.item()
    4.0
    """
    return prepare_replay(source, outputs, point)()


def prepare_replay(
    source: "xr.Dataset | Study | Address", outputs: Sequence[str] | None, point: dict[str, Any]
) -> Callable[[], "xr.Dataset"]:
    """The function that runs a point again. Bad input is refused here, so what that raises is the model's."""
    from sweep.engine.execution.replay import prepare_point
    from sweep.results import Results
    from sweep.results.recent import recent_plan
    from sweep.results.replay import plan_from_store, plan_from_study

    if isinstance(source, Study):
        link, point = plan_from_study(source, outputs, point)

        def run_chain() -> "xr.Dataset":
            with tempfile.TemporaryDirectory() as scratch:
                return prepare_point(link.plan_at(point, Path(scratch)), point)()

        return run_chain
    results = Results(source)
    return prepare_point(*plan_from_store(results, outputs, point, recent_plan(results.record.id)))
