"""A run: open the store, start the workers, and record how it ended."""

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from sweep.contract.errors import StoreError, counted
from sweep.engine.code.loading import Code
from sweep.engine.execution import provenance
from sweep.engine.execution.borrowing import Lender
from sweep.engine.execution.course import Steer, SteeredCourse
from sweep.engine.execution.dispatch import Dispatch
from sweep.engine.execution.interrupts import Interrupts
from sweep.engine.execution.job import Job
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.outcome import Outcome
from sweep.engine.execution.progress import Reporter
from sweep.engine.execution.recheck import rechecked
from sweep.engine.execution.rounds import Rounds
from sweep.engine.execution.supply import Supply
from sweep.engine.execution.workers import Workers, start_workers
from sweep.engine.store.bucket import find_place
from sweep.engine.store.needs import mark_needs
from sweep.engine.store.opening import open_writer, preview
from sweep.engine.store.place import Place, ReadOnlyError
from sweep.engine.store.request import continued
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
    steer: Steer | None = None,
    lender: Lender | None = None,
    is_lending: bool = False,
) -> Outcome:
    """Run the points that the store lacks. An interrupt saves what has finished, and is raised again.

    `wanted` has the shape of the plan's grid, and flags the only points that count. By default all do.
    The store marks the others as unneeded, unless they have run. If the plan steers, `steer` chooses them.
    A `lender` gives what it can first. If this store `is_lending`, the points that are not wanted stay pending.
    """
    if plan.steering and (wanted is not None or steer is None):
        raise plan.study.error(
            "a study with [precision] or [refine] chooses its points from all its results, so it cannot run in "
            "parts. Run it whole, on a cluster if need be."
        )
    place, reporter = find_place(store), Reporter(quiet=quiet)
    record = provenance.describe_run(plan.study.folder)
    plan = plan if options.restart else rechecked(plan, place)
    supply, steer = Supply(plan), steer if plan.steering else None
    if (needed := supply.needed(plan.grid)) is not None:
        wanted = needed if wanted is None else wanted & needed
    opening = plan.with_replicates(plan.steering.least) if plan.steering else plan
    with Interrupts() as interrupts, ExitStack() as stack:
        try:
            writer = stack.enter_context(
                open_writer(
                    place, opening, record, restart=options.restart, say=reporter.warn, source=supply.reader
                )
            )
        except ReadOnlyError as error:  # Such a store will do if it lacks nothing.
            if options.restart or place.is_vacant():
                raise
            outcome = _look(plan, place, wanted, steer and SteeredCourse(plan, steer, supply))
            if outcome.missing:
                lacking = counted(outcome.missing, "point")
                raise StoreError(f"{error} It lacks {lacking} of this study.") from error
            return outcome
        opening = continued(opening, writer.contents)
        run: Rounds | Dispatch | None = None
        ending: str | None = "error"
        try:
            if steer:
                run = Rounds(opening, writer, supply, reporter, interrupts, steer)
            else:
                mark_needs(writer, opening.grid, None if is_lending else wanted)
                lend = partial(_run_lender, options=options, quiet=quiet)
                copied = lender.fill(opening, writer, lend, reporter.say, interrupts) if lender else 0
                run = Dispatch(opening, writer, supply, reporter, interrupts, wanted)
                run.outcome.copied = copied
            _announce(opening, writer, run.outcome, reporter)
            _drive(run, plan.model.code, options, reporter)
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
                    outcome = run.outcome if run else Outcome(place.address, plan.grid, 0, 0)
                    counts = {"done": outcome.done, "failed": len(outcome.failures)}
                    counts |= {"waiting": outcome.waiting} if outcome.waiting else {}
                    writer.finish({"finished": provenance.now(), "ending": ending} | counts)
    return run.outcome


def _run_lender(plan: Plan, store: str, wanted: Array, *, options: RunOptions, quiet: bool) -> None:
    run_plan(plan, store, replace(options, restart=False), quiet=quiet, wanted=wanted, is_lending=True)


def _drive(run: Rounds | Dispatch, code: Code, options: RunOptions, reporter: Reporter) -> None:
    """Run the points, on workers that start only if there is one to run."""
    started: list[Workers] = []
    with ExitStack() as stack:

        def workers_for(job: Job) -> Workers:
            if not started:
                started.append(stack.enter_context(start_workers(code, job, options, reporter.say)))
                stack.enter_context(reporter.tracking(run.outcome.missing - run.outcome.waiting))
            return started[0]

        if isinstance(run, Rounds):
            run.drive(workers_for)
        elif run.remaining:
            run.drive(workers_for(run.job))


def _look(plan: Plan, place: Place, wanted: Array | None, course: SteeredCourse | None) -> Outcome:
    """The outcome of running nothing."""
    reconciled, steering = preview(place, plan, count_journal=False), {}
    if course and plan.steering:
        course.skip_stored(reconciled)
        wanted, steering = course.wanted(), plan.steering.record | course.record
    flags = np.broadcast_to(True if wanted is None else wanted, plan.grid.shape)
    lacking = np.count_nonzero(reconciled.to_run(plan.grid).reshape(flags.shape) & flags)
    return Outcome(place.address, plan.grid, int(np.count_nonzero(flags)), int(lacking), steering=steering)


def _announce(plan: Plan, writer: Writer, outcome: Outcome, reporter: Reporter) -> None:
    contents, reconciled = writer.contents, writer.reconciled
    points, stored = counted(outcome.total, "point"), outcome.total - outcome.missing
    extra = contents.grid.size - plan.grid.size
    if plan.steering:
        cells, least, most = plan.grid.size // plan.steering.least, plan.steering.least, plan.steering.most
        points = "some of " * bool(plan.steering.refinement) + f"{counted(cells, 'cell')}, with "
        points += f"{least:,} to " * (least < most) + f"{counted(most, 'replicate')} each"
        stored, extra = int(np.count_nonzero(contents.holds())), 0
    if not plan.study.fit:  # A fit counts its own rounds.
        copies = f", {outcome.copied:,} copied" * bool(outcome.copied)
        reporter.say(
            f"{plan.model.signature.name}: {points}, {stored - outcome.copied:,} stored already{copies}."
        )
    if plan.feed:
        reporter.say(plan.feed.describe())
    if reconciled.adds_outputs and contents.holds().any():
        reporter.say("The stored points lack an output, so they run again; their stored outputs stay.")
    if extra and not plan.study.fit:
        reporter.say(
            f"The store also has room for {counted(extra, 'point')} outside this study, and keeps them."
        )
