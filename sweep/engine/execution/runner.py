"""A run: open the store, start the workers, and record how it ended."""

import os
from contextlib import ExitStack

import numpy as np

from sweep.contract.errors import StoreError, counted
from sweep.engine.execution import provenance
from sweep.engine.execution.dispatch import Dispatch
from sweep.engine.execution.interrupts import Interrupts
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.outcome import Outcome
from sweep.engine.execution.progress import Reporter
from sweep.engine.execution.recheck import rechecked
from sweep.engine.execution.supply import Supply
from sweep.engine.execution.workers import start_workers
from sweep.engine.store.bucket import find_place
from sweep.engine.store.needs import mark_needs
from sweep.engine.store.opening import open_writer, preview
from sweep.engine.store.place import ReadOnlyError
from sweep.engine.store.writer import Writer
from sweep.engine.study.grid import Array
from sweep.engine.study.plan import Plan


def run_plan(
    plan: Plan,
    store: str | os.PathLike[str],
    options: RunOptions,
    *,
    quiet: bool,
    wanted: Array | None = None,
) -> Outcome:
    """Run the points that the store lacks. An interrupt saves what has finished, and is raised again.

    `wanted` has the shape of the plan's grid, and flags the only points that count. By default all do.
    The store marks the others as unneeded, unless they have run.
    """
    place, reporter = find_place(store), Reporter(quiet=quiet)
    record = provenance.describe_run(plan.study.folder)
    plan = plan if options.restart else rechecked(plan, place)
    supply = Supply(plan)
    with Interrupts() as interrupts, ExitStack() as stack:
        try:
            writer = stack.enter_context(
                open_writer(
                    place, plan, record, restart=options.restart, say=reporter.warn, source=supply.reader
                )
            )
        except ReadOnlyError as error:  # Such a store will do if it lacks nothing.
            if options.restart or place.is_vacant():
                raise
            todo = preview(place, plan, count_journal=False).to_run(plan.grid)
            if lacking := int(np.count_nonzero(todo if wanted is None else todo & wanted.reshape(-1))):
                raise StoreError(f"{error} It lacks {counted(lacking, 'point')} of this study.") from error
            return Outcome(
                place.address, plan.grid, plan.grid.size if wanted is None else int(wanted.sum()), 0
            )
        mark_needs(writer, wanted)
        run = Dispatch(writer, supply, reporter, interrupts, wanted)
        _announce(writer, run.outcome, reporter)
        ending: str | None = "error"
        try:
            if run.remaining:
                with (
                    start_workers(plan.model.code, run.job, options, reporter.say) as workers,
                    reporter.tracking(run.outcome.missing - run.outcome.waiting),
                ):
                    run.drive(workers)
            ending = "gave up" if run.outcome.gave_up else "completed"
        except KeyboardInterrupt:
            ending = "interrupted"
            raise
        except StoreError:
            ending = None  # What the writer remembers may be ahead of the disk. The journal has the rest.
            raise
        finally:
            if ending:
                with interrupts.deferred():
                    counts = {"done": run.outcome.done, "failed": len(run.outcome.failures)}
                    counts |= {"waiting": run.outcome.waiting} if run.outcome.waiting else {}
                    writer.finish({"finished": provenance.now(), "ending": ending} | counts)
    return run.outcome


def _announce(writer: Writer, outcome: Outcome, reporter: Reporter) -> None:
    contents, reconciled, plan = writer.contents, writer.reconciled, writer.reconciled.plan
    stored = outcome.total - outcome.missing
    reporter.say(
        f"{plan.model.signature.name}: {counted(outcome.total, 'point')}, {stored:,} stored already."
    )
    if plan.feed:
        reporter.say(plan.feed.describe())
    if reconciled.adds_outputs and contents.holds().any():
        reporter.say("The stored points lack an output, so they run again; their stored outputs stay.")
    if extra := contents.grid.size - plan.grid.size:
        reporter.say(
            f"The store also has room for {counted(extra, 'point')} outside this study, and keeps them."
        )
