"""What a run would cost, from a few trial points. Nothing is written."""

import os
import textwrap
import time
import zlib
from dataclasses import dataclass

import numpy as np

from sweep.contract.errors import counted
from sweep.engine.execution.backlog import spread_calls
from sweep.engine.execution.job import BatchResult, make_job
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.progress import duration
from sweep.engine.execution.recheck import rechecked
from sweep.engine.execution.supply import Supply
from sweep.engine.execution.workers import sandboxed
from sweep.engine.store import journal
from sweep.engine.store.blocks import Block, Failure
from sweep.engine.store.bucket import find_place
from sweep.engine.store.opening import preview
from sweep.engine.store.report import describe_failures, describe_waiting, group_failures
from sweep.engine.store.request import continued
from sweep.engine.store.source_digests import check_source
from sweep.engine.study.grid import Array, Grid, Points
from sweep.engine.study.plan import Plan
from sweep.engine.study.sampling import LATIN_IS_FIXED

TRIALS = 8
TRIAL_SECONDS = 10.0
# A model this quick is timed again on many points, since one call's time is mostly overhead.
QUICK_SECONDS = 0.002


@dataclass(frozen=True)
class Estimate:
    """The study's points, those that are missing, and the CPU seconds and bytes that they would take.

    Attributes:
        blocks: The trials' results.
        source: The store and the estimate of the study that would run first.
    """

    grid: Grid
    missing: int
    tried: int = 0
    seconds: float = 0.0
    size: float = 0.0
    failures: tuple[Failure, ...] = ()
    notes: tuple[str, ...] = ()
    blocks: tuple[Block, ...] = ()
    source: "tuple[str, Estimate] | None" = None

    @property
    def has_failures(self) -> bool:
        return bool(self.failures or (self.source and self.source[1].has_failures))

    def describe(self, options: RunOptions) -> str:
        """What the command line says."""
        from dask.utils import format_bytes

        lines = [f"{self.missing:,} of {counted(self.grid.size, 'point')} are missing."]
        if self.source:
            store, earlier = self.source
            lines.insert(0, f"Its source, {store}:\n{textwrap.indent(earlier.describe(options), '  ')}")
        if self.tried > len(self.failures):
            cost, workers = f"about {duration(self.seconds)} on one core", options.local_workers
            if options.scheduler is None and options.cluster is None and workers > 1:
                cost += f", or {duration(self.seconds / workers)} on {workers} workers"
            size = format_bytes(int(self.size))
            lines.append(f"From {counted(self.tried, 'trial point')}: {cost}, and {size} on disk.")
        if self.failures:
            lines += ["Among the trials:", describe_failures(group_failures(self.failures, self.grid))]
        return "\n".join([*lines, *self.notes])


def estimate(
    plan: Plan,
    store: str | os.PathLike[str],
    options: RunOptions,
    *,
    is_source_whole: bool = True,
    wanted: Array | None = None,
) -> Estimate:
    """Time a few of the points that the store lacks, from all over the grid.

    Unless `is_source_whole`, the plan's source holds only trial points, and the rest would run first.
    `wanted` has the shape of the plan's grid, and flags the only points that count.
    """
    place = find_place(store)
    plan = plan if options.restart else rechecked(plan, place)
    reconciled = preview(place, plan, restart=options.restart, count_journal=True)
    job = make_job(continued(plan, reconciled.contents), reconciled.outputs)
    todo = reconciled.to_run(job.grid)
    if wanted is not None:
        todo &= wanted.transpose([*map([*plan.grid.axes].index, job.grid.axes)]).reshape(-1)
    notes: tuple[str, ...] = (LATIN_IS_FIXED,) * bool(plan.design and plan.design.method == "latin")
    missing, supply = int(np.count_nonzero(todo)), Supply(plan)
    inherited, waiting = supply.hold_back(todo)
    if supply.reader:
        notes += (supply.reader.feed.describe(),)
    if supply.reader and is_source_whole:
        if reconciled.contents:
            check_source(reconciled.contents.layout.place, supply.reader)
        notes += (describe_waiting(waiting),) * bool(waiting)
        notes += (f"The source has failed at {counted(len(inherited), 'point')}.",) * bool(inherited)
    if not todo.any():
        return Estimate(job.grid, missing, notes=notes)
    to_run = int(np.count_nonzero(todo)) if is_source_whole else missing

    trials: list[BatchResult] = []
    with sandboxed(plan.model.code, job, options.timeout) as sandbox:

        def run(points: Points) -> BatchResult:
            return sandbox.run(points, supply.parcel(points))

        started = time.monotonic()
        calls = spread_calls(todo, job.points_per_call, TRIALS)
        for number in np.random.default_rng(0).permutation(len(calls)):
            trials.append(run(calls[number]))
            if time.monotonic() - started > TRIAL_SECONDS:
                break
        if len(trials) > 2:  # The first call pays for imports and compiling.
            trials[0].seconds = float(np.mean([trial.seconds for trial in trials[1:]]))
        if max(trial.seconds for trial in trials) < QUICK_SECONDS and not any(
            trial.failures for trial in trials
        ):
            count = max(2, 200 // job.points_per_call)
            trials = [run(np.concatenate(spread_calls(todo, job.points_per_call, count)))]

    blocks = [block for trial in trials for block in trial.blocks]
    failures = tuple(failure for trial in trials for failure in trial.failures)
    done = sum(len(block.points) for block in blocks)
    raw = b"".join(journal.packed(c.values).tobytes() for block in blocks for c in block.columns.values())
    tried = done + len(failures)
    seconds = sum(trial.seconds for trial in trials) / max(1, tried) * to_run
    size = len(zlib.compress(raw, 1)) / max(1, done) * to_run
    return Estimate(job.grid, missing, tried, seconds, size, failures, notes, tuple(blocks))
