"""Filling a store from that of the study whose runs it shares. What that cannot give is left to be computed."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.contract.errors import StoreError, SweepError, counted
from sweep.engine.execution.estimate import Estimate, estimate
from sweep.engine.execution.interrupts import Interrupts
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
        try:
            if missing and (loan := Loan.of(find_place(self.store), own)):
                lacking &= ~loan.holds(reconciled.outputs)
            if held := missing - int(np.count_nonzero(lacking)):
                notes.append(f"{counted(held, 'point')} would be copied from {self.store}.")
            if lacking.any():
                plan, store = self._source(own, reconciled.outputs), self.store
                options = replace(options, restart=False)
                notes.append(f"{counted(missing - held, 'point')} would run in {store}, and then be copied.")
        except StoreError as error:
            notes.append(self._refusal(error))
        cost = estimate(plan, store, options, wanted=lacking.reshape(plan.grid.shape))
        return replace(cost, missing=missing, notes=(*cost.notes, *notes))

    def _blocks(
        self, plan: Plan, outputs: Sequence[str] | None, lacking: Array, run: Run, say: Callable[[str], None]
    ) -> Iterator[tuple[Loan, Block]]:
        """The results that the source has, and then those that it gets by running. Their flags are cleared."""
        try:
            yield from self._stored(plan, outputs, lacking)
            if lacking.any():
                source = self._source(plan, outputs)
                say(f"It shares the runs of {self.store}, which go first.")
                run(source, self.store, lacking.reshape(plan.grid.shape))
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

    def _source(self, plan: Plan, outputs: Sequence[str] | None) -> Plan:
        """The source's plan for these points. Raises StoreError if running it would not help, or would do harm."""
        if self.is_default and departs(plan.study):
            raise StoreError("that store is kept for its own study's settings, and these are others.")
        try:
            source = make_plan(as_source(plan.study), plan.model)
        except SweepError as error:
            raise StoreError(str(error)) from None
        kept = source.outputs
        if loan := Loan.of(find_place(self.store), source):
            if departs(plan.study) and (axes := plan.grid.axes.keys() - loan.contents.grid.axes.keys()):
                raise StoreError(f"it has no axis {min(axes)}.")
            kept = loan.reconciled.outputs
        if kept is not None and (others := [n for n in outputs or ["every output"] if n not in kept]):
            raise StoreError(f"it does not keep {', '.join(others)}.")
        return source

    def _refusal(self, cause: object) -> str:
        return f"Points are computed here, and not copied from {self.store}: {cause}"
