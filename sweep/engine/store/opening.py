"""Opening a store for a plan: to write to it, or only to see what a run would do."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError
from sweep.engine.store import journal, shaping
from sweep.engine.store.blocks import Block
from sweep.engine.store.compatibility import Reconciled, reconcile
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import DONE, Inventory, Layout, refuse_foreign
from sweep.engine.store.place import Place
from sweep.engine.store.request import Request
from sweep.engine.store.source_digests import record_source
from sweep.engine.store.source_reader import SourceReader
from sweep.engine.store.writer import Writer
from sweep.engine.study.grid import Grid
from sweep.engine.study.plan import Plan
from sweep.engine.study.regridding import Regridding


@contextmanager
def open_writer(
    place: Place,
    plan: Plan | Request,
    run: dict[str, Any],
    *,
    restart: bool,
    say: Callable[[str], None],
    source: SourceReader | None = None,
) -> Iterator[Writer]:
    """Lock the store, make or mend it, and grow it to hold the plan. `run` is this run's provenance."""
    refuse_foreign(place)
    with place.lock() as lock:
        if restart and not place.is_vacant():
            say(f"Moved the old store to {place.move_aside()}")
        contents = None if place.is_vacant() else Contents.read(place)
        if contents is not None and _is_false_start(contents, plan):
            say(f"Moved the old store, which held no result, to {place.move_aside()}")
            contents = None
        if contents is None:
            with place.creating() as staging:
                _create(staging, plan)
            contents = Contents.read(place)
        reconciled = reconcile(plan, contents)
        if changes := _changed_libraries(contents.layout.records["runs"], run):
            say(f"Since the last run, {', '.join(changes)}. New points may not be computed quite as the old.")
        for caution in reconciled.cautions:
            say(caution)
        if source:
            record_source(place, source, is_fresh=contents.is_blank())
        writer = Writer(contents, lock, reconciled)
        writer.recover(say)
        writer.begin(reconcile(plan, contents), run)  # The journal may have added outputs.
        yield writer


def preview(place: Place, plan: Plan, *, restart: bool = False, count_journal: bool) -> Reconciled:
    """The plan and the store as a run would find them. Nothing is locked or written."""
    refuse_foreign(place)
    if restart or place.is_vacant() or (contents := Contents.read(place)).is_blank():
        return reconcile(plan, None)
    reconciled = reconcile(plan, contents)
    contents.verify()
    for _, block in journal.entries(place) if count_journal else ():
        if block is not None and block.points.max(initial=0) < contents.status.size:
            contents.status.reshape(-1)[block.points] = DONE
    return reconciled


def save_blocks(
    place: Place, plan: Plan, grid: Grid, blocks: Iterable[Block], store_id: str | None = None
) -> None:
    """Make a store that holds only some results, whose points are those of `grid`, an ordering of the plan's.

    With a `store_id`, later studies take it for the store that has that id.
    """
    with place.lock(), place.creating() as staging:
        _create(staging, plan, store_id)
    with open_writer(place, plan, {"versions": {}}, restart=False, say=print) as writer:
        in_store = Regridding(writer.contents.grid.axes, grid.axes, {})
        for block in blocks:
            if not writer.rejection_cause(block):
                writer.add(block._replace(points=in_store.sources(block.points)))
        writer.finish({})


def _is_false_start(contents: Contents, plan: Plan | Request) -> bool:
    """Whether the store would refuse the plan, although it has nothing to mix."""
    if contents.is_blank():
        try:
            reconcile(plan, contents)
        except StoreError:
            return True
    return False


def _changed_libraries(runs: list[dict[str, Any]], run: dict[str, Any]) -> list[str]:
    before, after = (runs or [run])[-1]["versions"], run["versions"]
    return [
        f"{name} has gone from {before[name]} to {after[name]}"
        for name in ("numpy", "scipy", "numba")
        if before.get(name) != after.get(name)
    ]


def _create(place: Place, plan: Plan | Request, store_id: str | None = None) -> None:
    request = Request.of(plan)
    inventory = Inventory(store_id or uuid.uuid4().hex, keeps_all=request.outputs is None)
    contents = Contents(
        Layout(place, inventory, reconcile(request, None).records | {"runs": []}), {}, np.empty(0)
    )
    shaping.grow_grid(contents, request.grid, {})
    shaping.make_room(contents, Block(np.empty(0, np.int64), request.declared), {})
    contents.commit()
