"""Filling a store from that of the study whose runs it shares. What that cannot give is left to be computed."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.contract.errors import StoreError, SweepError, counted
from sweep.engine.execution.estimate import Estimate, estimate
from sweep.engine.execution.interrupts import Interrupts
from sweep.engine.execution.job import make_job
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.recheck import rechecked
from sweep.engine.store.blocks import Block
from sweep.engine.store.bucket import find_place
from sweep.engine.store.compatibility import reconcile
from sweep.engine.store.lending import Loan
from sweep.engine.store.opening import preview
from sweep.engine.store.request import continued
from sweep.engine.store.writer import Writer
from sweep.engine.study.grid import Array
from sweep.engine.study.plan import Plan, make_plan
from sweep.engine.study.regridding import Regridding
from sweep.engine.study.shared_runs import as_source, departs

# A store that a run keeps changing is read this often.
_ROUNDS = 3

# Runs a plan in a store, at the points that are flagged.
Run = Callable[[Plan, str, Array], object]


@dataclass(frozen=True)
class Lender:
    """The store of the study whose runs a plan shares. `is_default` if that study runs there by default."""

    store: str
    is_default: bool

    def fill(
        self, plan: Plan, writer: Writer, run: Run, say: Callable[[str], None], interrupts: Interrupts
    ) -> int:
        """Copy what the writer's store lacks, once it has run in the source's. Returns how many points that was."""
        contents, reconciled, copied = writer.contents, writer.reconciled, 0
        in_store = Regridding(contents.grid.axes, plan.grid.axes, reconciled.new_fixed)
        for loan, block in self._blocks(plan, reconciled.outputs, reconciled.to_run(plan.grid), run, say):
            if cause := writer.rejection_cause(block):
                say(self._refusal(cause))
                break
            with interrupts.deferred():
                writer.add(block._replace(points=in_store.sources(block.points)))
                copied += len(block.points)
                contents.layout.records["runs"][-1]["copied"] = {"points": copied} | loan.record
                writer.compact_if_due()
        with interrupts.deferred():
            writer.compact()
        writer.reconciled = reconcile(plan, contents)  # The copies may have added outputs.
        return copied

    def estimate(self, plan: Plan, store: str | os.PathLike[str], options: RunOptions) -> Estimate:
        """What a run would cost. A point counts once, in whichever store it would run."""
        place, notes = find_place(store), []
        checked = plan if options.restart else rechecked(plan, place)
        reconciled = preview(place, checked, restart=options.restart, count_journal=True)
        own, lacking = continued(plan, reconciled.contents), reconciled.to_run(plan.grid)
        missing = int(np.count_nonzero(lacking))
        wanted = lacking.reshape(plan.grid.shape)
        try:
            if missing and (loan := Loan.of(find_place(self.store), own)):
                wanted = wanted & ~loan.holds(reconciled.outputs).reshape(wanted.shape)
            if held := missing - int(np.count_nonzero(wanted)):
                notes.append(f"{counted(held, 'point')} would be copied from {self.store}.")
            if wanted.any():
                plan, wanted = self._source(own, reconciled.outputs, wanted)
                store, options = self.store, replace(options, restart=False)
                notes.append(f"{counted(missing - held, 'point')} would run in {store}, and then be copied.")
        except StoreError as error:
            notes.append(self._refusal(error))
        cost = estimate(plan, store, options, wanted=wanted)
        grid = make_job(own, reconciled.outputs).grid
        failures = tuple(
            replace(one, point=int(grid.find(cost.grid.point(one.point))[0])) for one in cost.failures
        )
        return Estimate(grid, missing, cost.tried, cost.seconds, cost.size, failures, (*cost.notes, *notes))

    def _blocks(
        self, plan: Plan, outputs: Sequence[str] | None, lacking: Array, run: Run, say: Callable[[str], None]
    ) -> Iterator[tuple[Loan, Block]]:
        """The results that the source has, and then those that it gets by running. Their flags are cleared."""
        try:
            yield from self._stored(plan, outputs, lacking)
            if lacking.any():
                source, wanted = self._source(plan, outputs, lacking)
                say(f"The missing points run in its source's store, {self.store}, and are then copied.")
                run(source, self.store, wanted)
                yield from self._stored(plan, outputs, lacking)
            if left := int(np.count_nonzero(lacking)):
                raise StoreError(f"it has no result for {counted(left, 'point')}.")
        except StoreError as error:
            say(self._refusal(error))

    def _stored(
        self, plan: Plan, outputs: Sequence[str] | None, lacking: Array
    ) -> Iterator[tuple[Loan, Block]]:
        for _ in range(_ROUNDS):
            loan = Loan.of(find_place(self.store), plan) if lacking.any() else None
            if loan is None or not (chosen := lacking & loan.holds(outputs)).any():
                return
            for block in loan.blocks(outputs, chosen):
                lacking[block.points] = False
                yield loan, block

    def _source(self, plan: Plan, outputs: Sequence[str] | None, lacking: Array) -> tuple[Plan, Array]:
        """The source's plan, and a flag on its grid for each point that is `lacking`.

        Raises StoreError if running those there would not help, or would do harm.
        """
        study = plan.study
        assert study.runs_of
        if self.is_default and departs(study):
            raise StoreError(
                "the settings differ from its study's. To share such runs, put --store in a new folder."
            )
        try:
            source = make_plan(as_source(study), plan.model)
        except SweepError as error:
            raise StoreError(str(error)) from None
        kept, room, replicates = source.outputs, source.grid, study.runs_of.replicates
        if loan := Loan.of(find_place(self.store), source):
            stored = loan.contents.grid.axes
            if departs(study) and (axes := plan.grid.axes.keys() - stored.keys()):
                raise StoreError(f"it has no axis {min(axes)}.")
            kept, room = loan.reconciled.outputs, loan.reconciled.grid
            replicates = max(replicates, len(stored["replicate"]))
        if kept is not None and (others := [n for n in outputs or ["every output"] if n not in kept]):
            raise StoreError(f"it does not keep {', '.join(others)}.")
        if study.replicates > replicates and room.size > plan.grid.size:
            raise StoreError("it would gain replicates in only a part of its grid, and be left unfinished.")
        return source, Regridding(plan.grid.axes, source.grid.axes, {}).carry(
            lacking.reshape(plan.grid.shape)
        )

    def _refusal(self, cause: object) -> str:
        return f"Points are computed here, and not copied from {self.store}: {cause}"
