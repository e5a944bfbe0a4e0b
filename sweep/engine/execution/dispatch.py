"""Handing out what is missing, and saving what comes back."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from sweep.engine.execution.backlog import Backlog, pieces_per_batch
from sweep.engine.execution.batches import Batch, Delivery, Piece
from sweep.engine.execution.form_vote import FormVote
from sweep.engine.execution.interrupts import Interrupts
from sweep.engine.execution.job import BatchResult, make_job
from sweep.engine.execution.outcome import Outcome
from sweep.engine.execution.progress import Reporter
from sweep.engine.execution.supply import Supply
from sweep.engine.execution.workers import Workers
from sweep.engine.store.blocks import Block, Failure
from sweep.engine.store.forms import Form
from sweep.engine.store.layout import DONE, FAILED
from sweep.engine.store.packing import Crew, alone
from sweep.engine.store.writer import Writer
from sweep.engine.study.grid import Array, Points
from sweep.engine.study.plan import Plan
from sweep.engine.study.regridding import Regridding

WAIT_NOTICE_SECONDS = 20
# An adaptive cluster asks for a core for each 5 s of work that waits. So this many pieces of a second wait for each
# core that it has, and for some that it lacks, as long as those batches and their results fit in this many bytes.
QUEUE_PIECES, QUEUE_SLOTS, QUEUE_BYTES = 16, 16, 256 * 2**20


class Dispatch:
    """Runs the `wanted` points that a store lacks. They are those of the job's grid until they go to the writer."""

    def __init__(
        self,
        plan: Plan,
        writer: Writer,
        supply: Supply,
        reporter: Reporter,
        interrupts: Interrupts,
        wanted: Array | None,
    ) -> None:
        self._writer, self._reporter, self._interrupts = writer, reporter, interrupts
        self._supply = supply
        contents, reconciled = writer.contents, writer.reconciled
        self.job = make_job(plan, reconciled.outputs)
        self._has_cautioned = self._has_named_detour = False
        self._in_store = Regridding(contents.grid.axes, self.job.grid.axes, reconciled.new_fixed)
        todo = reconciled.to_run(self.job.grid)
        total = plan.grid.size if wanted is None else int(np.count_nonzero(wanted))
        if wanted is not None:
            todo &= wanted.transpose([*map([*plan.grid.axes].index, self.job.grid.axes)]).reshape(-1)
        missing = int(np.count_nonzero(todo))
        failures, waiting = supply.hold_back(todo)
        unseen = todo & (self._in_store.carry(contents.status).reshape(-1) != FAILED)
        self._backlog = Backlog(todo, self.job.points_per_call, unseen, supply.largest_batch)
        self.outcome = outcome = Outcome(
            contents.layout.place.address, contents.grid, total, missing, waiting=waiting
        )
        self._fail(failures)
        self._inherited = len(failures)
        self._vote = FormVote(self.job, writer, self._in_store)
        self._rejected: list[Points] = []
        self._queue, self._returned = 0.0, 0
        # The workers whose files this process has seen in the store, and those whose files it could not see.
        self._writers, self._barred = set[str](), set[str]()
        # One success, in this run or an earlier one, shows that the model can work.
        is_doubtful = outcome.missing == outcome.total and self.remaining
        self._open_probes = set(np.concatenate(self._backlog.probes).tolist()) if is_doubtful else set()

    @property
    def remaining(self) -> int:
        """How many points can run, and have not been handed out."""
        return self._backlog.remaining

    def drive(self, workers: Workers) -> None:
        """Keep the workers busy, and save what they give, until nothing is left."""
        try:
            self._feed(workers)
        except KeyboardInterrupt:
            self._pack(workers)
            raise
        self._pack(workers)

    def _pack(self, workers: Workers) -> None:
        """Compact what workers have saved, while they are there to help."""
        if self._writers:
            with self._interrupts.deferred():
                self._writer.compact(self._crew(workers))

    def _feed(self, workers: Workers) -> None:
        backlog, outcome, last_worked = self._backlog, self.outcome, time.monotonic()
        while (workers.in_flight or backlog.remaining) and not outcome.gave_up:
            while backlog.remaining and workers.in_flight < self._depth(workers):
                workers.submit(self._next_batch(workers))
            batch = workers.collect()
            if self._interrupts.raised > (batch is not None and batch.interrupted):
                raise KeyboardInterrupt  # The model caught it, so what it returned is not its answer.
            with self._interrupts.deferred():
                if batch is not None:
                    self._save(batch)
                self._writer.compact_if_due(self._crew(workers))
            if batch is not None and batch.interrupted:
                raise KeyboardInterrupt
            self._reporter.update(outcome.done, len(outcome.failures))
            if workers.slots:
                last_worked = time.monotonic()
            elif time.monotonic() - last_worked > WAIT_NOTICE_SECONDS:
                last_worked = math.inf
                self._reporter.warn(
                    "Waiting for workers. If their jobs are running, they cannot reach the scheduler."
                )

    def _depth(self, workers: Workers) -> float:
        """How many batches to keep in flight. Until a point has been timed, each is a single call."""
        if not self._backlog.is_timed:
            return max(workers.slots, min(workers.depth, 2))
        return max(workers.depth, self._queue * workers.may_grow)

    def _next_batch(self, workers: Workers) -> Batch:
        with self._interrupts.deferred():
            inbox = self._writer.inbox() if workers.are_remote else None
        share = self._backlog.take(
            workers.slots, pieces_per_batch(workers.slots) if inbox and self._writers else 1
        )
        pieces = [Piece(points, self._supply.parcel(points)) for points in share.pieces]
        batch = Batch(pieces, share.patience, share.was_put_back)
        points, self._queue = batch.points, 0.0
        if share.pieces_due:
            held = 2 * points.nbytes + sum(len(piece.parcel) for piece in pieces)
            held += 0 if self._writers else int(self._backlog.point_bytes * len(points))
            wanted = QUEUE_PIECES * (workers.slots + QUEUE_SLOTS) / max(share.pieces_due, 1)
            # The first points are a poor guide to a batch's size, so the queue grows as batches come back.
            self._queue = min(max(wanted, QUEUE_SLOTS), QUEUE_BYTES / held, QUEUE_SLOTS * self._returned)
        if inbox is None:
            return batch
        targets = self._in_store.sources(points)
        moved = None if np.array_equal(targets, points) else targets
        return replace(batch, delivery=Delivery(inbox, self._writer.form, moved, frozenset(self._barred)))

    def _crew(self, workers: Workers) -> Crew:
        inbox = self._writer.inbox() if self._writers else None
        return partial(workers.help, inbox, self._writers) if inbox else alone

    def _claim(self, batch: BatchResult) -> list[Block]:
        """Take over what a worker has saved, and return its outline; or else have those points run again."""
        receipt, worker = batch.receipt, batch.worker
        if receipt is None:
            return []
        if self._writer.expects(receipt):
            if worker in self._writers or self._writer.contents.layout.place.exists(receipt.keys[-1]):
                self._writers.add(worker)
                stored = receipt.block._replace(points=self._in_store.sources(receipt.block.points))
                self._writer.accept(replace(receipt, block=stored))
                self.outcome.done += len(stored.points)
                return [receipt.block]
            self._barred.add(worker)  # It writes to a copy of the store.
        self._backlog.put_back([np.sort(receipt.block.points)])
        return []

    def _save(self, batch: BatchResult) -> None:
        if batch.held_up is not None:
            self._backlog.scatter(batch.held_up)
            return
        outcome, failures = self.outcome, list(batch.failures)
        self._backlog.record(batch)
        self._returned += 1
        if batch.drew_globally and not self._has_cautioned:
            self._has_cautioned = True
            self._reporter.warn(
                "The model uses NumPy's global generator, so its points may not be repeatable or independent. "
                "Draw from its first argument: rng.normal(), or .rvs(random_state=rng) in SciPy."
            )
        if batch.lacks_store and not self._has_named_detour:
            self._has_named_detour = True
            self._reporter.say(
                f"The worker {batch.worker} cannot write to the store, so its results pass through this process."
            )
        for block in batch.blocks:
            if cause := self._writer.rejection_cause(block):
                failures += [Failure(point, cause) for point in block.points.tolist()]
                self._rejected.append(block.points)
            else:
                self._writer.add(block._replace(points=self._in_store.sources(block.points)))
                outcome.done += len(block.points)
        self._fail(failures)
        form = self._vote.overrule(batch.blocks + self._claim(batch), self._writer.form)
        if form and not self._writer.name_problem(form):
            self._change_form(form)
        if self._open_probes and not outcome.done:
            self._open_probes -= {failure.point for failure in failures}
            if not self._open_probes and len(outcome.failures) < outcome.missing - outcome.waiting:
                outcome.gave_up = len({failure.kind for failure in outcome.failures[self._inherited :]}) == 1

    def _fail(self, failures: list[Failure]) -> None:
        points = np.array([failure.point for failure in failures], dtype=np.int64)
        for failure, point in zip(failures, self._in_store.sources(points).tolist(), strict=True):
            self.outcome.failures.append(replace(failure, point=point))
            self._writer.fail(self.outcome.failures[-1])

    def _change_form(self, form: Form) -> None:
        """Run again the points that were stored in the old form, and those that failed for having another."""
        writer, outcome = self._writer, self.outcome
        writer.compact()
        done = np.flatnonzero(self._in_store.carry(writer.contents.status) == DONE)
        writer.change_form(form)
        again = np.sort(np.concatenate([done, *self._rejected]))
        self._backlog.put_back([again])
        retried = set(self._in_store.sources(again).tolist())
        outcome.failures = [failure for failure in outcome.failures if failure.point not in retried]
        outcome.missing += len(done) - outcome.done
        outcome.done, self._rejected, self._open_probes = 0, [], set()
