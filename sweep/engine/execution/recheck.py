"""Checking a model by its results, where a store of the first release holds a digest that nobody can make again."""

import time
from dataclasses import replace

import numpy as np

from sweep.contract.errors import counted
from sweep.engine.code.fingerprints import trusting, uncheckable_parts, with_verdict
from sweep.engine.execution.backlog import spread_calls
from sweep.engine.execution.job import make_job
from sweep.engine.execution.workers import in_process
from sweep.engine.store.blocks import Block, Column
from sweep.engine.store.cells import read_cells
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import Layout, refuse_foreign
from sweep.engine.store.opening import preview
from sweep.engine.store.place import Place
from sweep.engine.store.request import continued
from sweep.engine.study.plan import Plan
from sweep.engine.study.regridding import Regridding

MOST_CALLS, FEWEST_CALLS, SECONDS = 200, 3, 10.0
_TOLERANCE = 1e-9  # Another processor rounds differently.


def rechecked(plan: Plan, place: Place) -> Plan:
    """The plan, whose fingerprint passes for the store's if stored points give their numbers again.

    Release 0.1 mixed the state of NumPy's generator into the digest of a SciPy distribution. Every other part
    of the fingerprint must agree as usual.
    """
    if "objects" not in plan.model.fingerprint.record:
        return plan
    refuse_foreign(place)
    if place.is_vacant():
        return plan
    stored = Layout.read(place).records["fingerprint"]["model"]
    if not uncheckable_parts(stored, plan.model.fingerprint):
        return plan
    trusted = replace(plan, model=replace(plan.model, fingerprint=trusting(stored, plan.model.fingerprint)))
    reconciled = preview(place, trusted, count_journal=False)
    if reconciled.contents is None:
        return plan
    agrees, verdict = _compare(
        continued(trusted, reconciled.contents), reconciled.contents, reconciled.old_fixed
    )
    fingerprint = with_verdict(stored, plan.model.fingerprint, verdict, agrees=agrees)
    return replace(plan, model=replace(plan.model, fingerprint=fingerprint))


def _compare(plan: Plan, contents: Contents, old_fixed: dict[str, object]) -> tuple[bool, str]:
    """Whether points from all over the grid give their stored results again, and what was found, in words."""
    job = make_job(plan, plan.outputs)
    in_store = Regridding(contents.grid.axes, job.grid.axes, plan.fixed | old_fixed)
    if not (held := in_store.carry(contents.holds()).reshape(-1)).any():
        return False, "this study has no stored point to run again and compare (add some to it)"
    calls, blocks = spread_calls(held, job.points_per_call, MOST_CALLS), []
    with in_process(plan.model.code, job) as executor:
        started = time.monotonic()
        for count, number in enumerate(np.random.default_rng(0).permutation(len(calls)), 1):
            batch = executor.run(calls[number])
            if batch.interrupted:
                raise KeyboardInterrupt
            if batch.failures:
                return False, f"a stored point now fails, with {batch.failures[0].cause}"
            blocks += [block._replace(points=in_store.sources(block.points)) for block in batch.blocks]
            if count >= FEWEST_CALLS and time.monotonic() - started > SECONDS:
                break
    names = [name for name in contents.layout.inventory.outputs if any(name in b.columns for b in blocks)]
    if not names:
        return False, "this study keeps no stored output to compare (add one to it)"
    for name in names:
        if not _agrees(contents, name, [block for block in blocks if name in block.columns]):
            return False, f"a stored point now gives another {name}"
    return True, f"{counted(sum(len(block.points) for block in blocks), 'stored point')} ran again and agreed"


def _agrees(contents: Contents, name: str, blocks: list[Block]) -> bool:
    """Whether new results equal the store's in one output."""
    points = np.concatenate([block.points for block in blocks])
    new = Column.join([block.columns[name] for block in blocks])
    order = np.argsort(points)
    for block in read_cells(contents, contents.layout.arrays[name]):
        old, rows = block.columns[name], np.flatnonzero(np.isin(block.points, points))
        window = [slice(length) for length in np.maximum(old.lengths, new.lengths)]
        was = old.padded(rows, window)
        now = new.padded(order[np.searchsorted(points, block.points[rows], sorter=order)], window)
        is_rounded = was.dtype.kind in "fc" and now.dtype.kind in "fc"
        if not (np.allclose(was, now, _TOLERANCE, 0, True) if is_rounded else np.array_equal(was, now)):
            return False
    return True
