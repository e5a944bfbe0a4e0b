"""A study that is ready to be split, and the run of one shard."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sweep.chains import Link
from sweep.contract.errors import StoreError, StudyError, counted
from sweep.engine.execution.estimate import Estimate, estimate
from sweep.engine.execution.job import make_job
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.outcome import Outcome
from sweep.engine.execution.recheck import rechecked
from sweep.engine.execution.runner import run_plan
from sweep.engine.execution.supply import Supply
from sweep.engine.store import upstream
from sweep.engine.store.bucket import find_place
from sweep.engine.store.compatibility import is_of_first_release, reconcile
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import PENDING, Layout
from sweep.engine.store.request import continued
from sweep.engine.study.grid import Array
from sweep.engine.study.plan import Plan, make_plan
from sweep.engine.study.sharding import Deal, ShardMark, first_fingerprint, pack_flags
from sweep.engine.study.sharding import Shard as Shard
from sweep.engine.study.study import STEERING


def parts_folder(store: str) -> str:
    """Where the parts of a store go, unless they are told otherwise."""
    return f"{store.rstrip('/').removesuffix('.zarr')}.parts"


def part_address(store: str, number: int | str, total: int) -> str:
    return f"{parts_folder(store)}/{number}-of-{total}.zarr"


@dataclass(frozen=True)
class SplitStudy:
    """A study among some shards.

    Attributes:
        plan: With the samples and outputs of the store that is skipped.
        needed: Flags, in the grid's shape, for the points that a steered source needs; None for all.
        lacking: Flags for the needed points which the store that is skipped lacks.
        skips_old_store: That store is of the first release.
    """

    plan: Plan
    deal: Deal
    needed: Array | None
    lacking: Array
    skips_old_store: bool

    @classmethod
    def of(cls, link: Link, total: int, skip: str | None) -> "SplitStudy":
        """Raises StudyError, with the reason, if the study cannot be split."""
        plan, needed = _shardable(link)
        lacking: Array = np.broadcast_to(True if needed is None else needed, plan.grid.shape)
        is_old = False
        if skip is not None and not (place := find_place(skip)).is_vacant():
            contents = Contents.read(place)
            if not contents.is_blank():
                plan, is_old = (
                    rechecked(plan, place),
                    is_of_first_release(contents.layout.records["fingerprint"]),
                )
                reconciled = reconcile(plan, contents)
                plan = replace(continued(plan, contents), outputs=reconciled.outputs)
                lacking = lacking & reconciled.to_run(plan.grid).reshape(plan.grid.shape)
        deal = Deal(plan.grid, make_job(plan, plan.outputs).vectorized, total)
        return cls(plan, deal, needed, lacking, is_old)


@dataclass(frozen=True)
class PreparedShard:
    """A checked shard, its part and where it is to run. Nothing has been written yet."""

    plan: Plan
    store: str
    options: RunOptions
    wanted: Array
    heading: str

    def start(self) -> Outcome:
        return run_plan(self.plan, self.store, self.options, quiet=False, wanted=self.wanted)

    def estimate(self) -> Estimate:
        return estimate(self.plan, self.store, self.options, wanted=self.wanted)


def prepare_shard(
    link: Link,
    options: RunOptions,
    shard: Shard,
    store: str | None,
    skip: str | None,
    command: Sequence[str],
) -> PreparedShard:
    """Check one shard of a study, whose part is `store`. `command` is as in `ShardMark`."""
    store = store or part_address(skip or link.store, *shard)
    if skip and upstream.absolute_address(find_place(skip)) == upstream.absolute_address(find_place(store)):
        raise StudyError(f"--skip and --store both name {store}. A shard needs a store of its own.")
    if not options.restart:
        _refuse_other_store(store, shard)
    try:
        split = SplitStudy.of(link, shard.total, skip)
    except StoreError as error:
        raise without_restart(error, "Undo the change, or leave that store out.") from None
    plan, own = split.plan, split.deal.points(shard.number)
    own = own if split.needed is None else own & split.needed
    wanted, count = own & split.lacking, int(np.count_nonzero(own))
    heading = f"Shard {shard} has {count:,} of the study's {counted(plan.grid.size, 'point')}."
    if skip:
        heading += f" It skips the {count - np.count_nonzero(wanted):,} that are in {skip}."
    needed = None if split.needed is None else pack_flags(split.needed)
    first = first_fingerprint(plan) if split.skips_old_store else None
    mark = ShardMark(
        *shard, split.deal.vectorized, plan.outputs, command, os.fspath(Path.cwd()), needed, first
    )
    return PreparedShard(mark.put_on(plan), store, options, wanted, heading)


def without_restart(error: StoreError, advice: str) -> StoreError:
    """A store's refusal, with other advice where --restart would not reach that store."""
    *lines, last = str(error).splitlines()
    return StoreError("\n".join([*lines, advice])) if lines and "--restart" in last else error


def read_mark(store: str) -> ShardMark | None:
    """What makes a store a part; None if it is none."""
    return ShardMark.read(Layout.read(find_place(store)).records)


def _refuse_other_store(store: str, shard: Shard) -> None:
    with suppress(StoreError):  # There is none, or the run will say what is wrong with it.
        mark = read_mark(store)
        if mark is None or mark.shard != shard:
            raise StudyError(
                f"{store} is {f'part {mark.shard}' if mark else 'a whole store'}, and shard {shard} needs a "
                "store of its own. Give another --store"
                + ("." if mark else f", and --skip {store} to leave out the points that it has.")
            )


def _shardable(link: Link) -> tuple[Plan, Array | None]:
    """The study's plan, on its source's store if it has one, and the points that it needs. No shard runs a source."""
    plan, study = link.plan, link.plan.study
    if table := next((name for name in STEERING if getattr(study, name) is not None), None):
        raise study.error(
            f"a study with [{table}] cannot be sharded: what it runs next depends on all its results so far, "
            f"and a shard sees only its own. Use `sweep run --cluster`, or take out [{table}]."
        )
    advice = "Shards only read a source, so finish it first, by a run or by a job array and its merge."
    if before := link.before:
        advice += f" Its study is {study.source}, and its store is looked for at {before.store}."
        if upstream.store_id(before.store) is None:
            raise study.error(f"it cannot be sharded yet, since its source has not run. {advice}")
        source = upstream.planned_source(before.stored_plan(), find_place(before.store))
        plan = make_plan(study, plan.model, source)
    supply = Supply(plan)
    if supply.reader and (pending := int(np.count_nonzero(supply.reader.states == PENDING))):
        raise study.error(
            f"it cannot be sharded yet, since its source is pending at {counted(pending, 'point')}. {advice}"
        )
    return plan, supply.needed(plan.grid)
