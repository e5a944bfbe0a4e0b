"""Running a steered study round by round, with one writer and one set of workers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sweep.engine.execution.course import Steer, SteeredCourse
from sweep.engine.execution.dispatch import Dispatch
from sweep.engine.execution.interrupts import Interrupts
from sweep.engine.execution.job import Job
from sweep.engine.execution.outcome import Outcome
from sweep.engine.execution.progress import Reporter
from sweep.engine.execution.supply import Supply
from sweep.engine.execution.workers import Workers
from sweep.engine.store.compatibility import reconcile
from sweep.engine.store.needs import mark_needs
from sweep.engine.store.writer import Writer
from sweep.engine.study.grid import Array
from sweep.engine.study.plan import Plan
from sweep.engine.study.regridding import Regridding


class Rounds:
    """Runs what each round lacks. The store's `replicate` grows only as far as some cell needs.

    Workers number their points on the plan's whole grid, so they serve every round.
    """

    def __init__(
        self,
        opening: Plan,
        writer: Writer,
        supply: Supply,
        reporter: Reporter,
        interrupts: Interrupts,
        steer: Steer,
    ) -> None:
        self._writer, self._supply, self._reporter, self._interrupts = writer, supply, reporter, interrupts
        self._opening = opening
        assert opening.steering
        self._plan = opening.with_replicates(opening.steering.most)
        self._course = SteeredCourse(self._plan, steer, supply)
        self.outcome = Outcome(writer.contents.layout.place.address, writer.contents.grid, 0, 0)

    def drive(self, workers_for: Callable[[Job], Workers]) -> None:
        """Follow the course to its end, or until nothing is left to steer by."""
        course, writer, outcome = self._course, self._writer, self.outcome
        while course.round:
            if course.lacking(writer.reconciled):
                self._run_round(workers_for)
            if outcome.gave_up or outcome.waiting:
                break
            course.answer(writer.reconciled)
        wanted = self._mark()
        outcome.total = int(np.count_nonzero(wanted))
        outcome.steering = writer.contents.layout.records["study"]["steering"]
        outcome.steering |= course.record

    def _run_round(self, workers_for: Callable[[Job], Workers]) -> None:
        writer, outcome = self._writer, self.outcome
        self._mark()
        run = Dispatch(
            self._plan, writer, self._supply, self._reporter, self._interrupts, self._course.worth_trying()
        )
        try:
            if run.remaining:
                workers = workers_for(run.job)
                stage = f"round {self._course.number}, after {outcome.missing:,} points: "
                self._reporter.begin(run.outcome.missing - run.outcome.waiting, stage)
                run.drive(workers)
        finally:
            outcome.missing, outcome.done = (
                outcome.missing + run.outcome.missing,
                outcome.done + run.outcome.done,
            )
            outcome.gave_up, outcome.waiting = run.outcome.gave_up, run.outcome.waiting
            outcome.failures += run.outcome.failures
        with self._interrupts.deferred():
            writer.compact()
        writer.reconciled = reconcile(self._opening, writer.contents)  # The round may have added outputs.

    def _mark(self) -> Array:
        """Make room for the points asked for so far, mark the rest as unneeded, and return the flags."""
        writer, outcome, wanted = self._writer, self.outcome, self._course.wanted()
        old = writer.contents.grid
        with self._interrupts.deferred():
            if self._course.replicates > len(old.axes["replicate"]):
                writer.grow(replace(old, axes=old.axes | {"replicate": np.arange(self._course.replicates)}))
                outcome.grid = writer.contents.grid
                points = np.array([failure.point for failure in outcome.failures], np.int64)
                moved = Regridding(outcome.grid.axes, old.axes, {}).sources(points).tolist()
                outcome.failures = [replace(f, point=p) for f, p in zip(outcome.failures, moved, strict=True)]
            mark_needs(writer, self._plan.grid, wanted)
        return wanted
