"""A study with the studies behind it: finding them and their stores, and running them in order."""

import os
import shlex
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sweep import catalog
from sweep.contract.errors import StoreError, StudyError, SweepError
from sweep.engine.code.loading import Model
from sweep.engine.execution.borrowing import Lender
from sweep.engine.execution.course import Steer
from sweep.engine.execution.estimate import Estimate
from sweep.engine.execution.next_round import estimate_next_round
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.outcome import Outcome
from sweep.engine.execution.runner import run_plan
from sweep.engine.execution.sharing import shared_workers
from sweep.engine.store import upstream
from sweep.engine.store.bucket import find_place
from sweep.engine.store.compatibility import reconcile
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import Layout
from sweep.engine.store.lending import Loan
from sweep.engine.store.opening import save_blocks
from sweep.engine.store.report import describe_state, summarize
from sweep.engine.store.request import continued
from sweep.engine.study.outputs import choose_outputs
from sweep.engine.study.plan import Plan, errors_in, make_plan
from sweep.engine.study.shared_runs import departs
from sweep.engine.study.source import Source
from sweep.engine.study.steering_tables import steered
from sweep.engine.study.study import Study


@dataclass(frozen=True)
class Link:
    """A checked study and its store. `before` is its source, if that is a study.

    Until `before` has run, `plan` knows of it only what its model declares. `lender` is the store of the
    study whose runs it shares.
    """

    plan: Plan
    store: str
    before: "Link | None" = None
    is_source: bool = False
    lender: Lender | None = None

    @property
    def cautions(self) -> list[str]:
        """What to tell the user before the chain runs."""
        return list(dict.fromkeys([*(self.before.cautions if self.before else ()), *self.plan.cautions]))

    def run(self, options: RunOptions, *, quiet: bool, steer: Steer | None = None) -> tuple[Plan, Outcome]:
        """Run what the chain's stores lack, first study first, on one cluster. Only the last is ever restarted."""
        with shared_workers(options) if self.before or self.lender else nullcontext(options) as shared:
            return self._run(shared, quiet, steer)

    def _run(self, options: RunOptions, quiet: bool, steer: Steer | None) -> tuple[Plan, Outcome]:
        plan = self.plan
        if self.before:
            earlier, outcome = self.before._run(replace(options, restart=False), quiet, steer)
            if outcome.capped_note:
                warnings.warn(f"In the source, {outcome.capped_note}", RuntimeWarning, stacklevel=2)
            try:
                plan = self._on(upstream.planned_source(earlier, find_place(outcome.store)))
            except StudyError as error:
                if not outcome.failures or (state := summarize(outcome.store))["done"]:
                    raise
                raise StudyError(f"{error}\nIts source: {describe_state(state)}") from None
        with self._explaining():
            return plan, run_plan(plan, self.store, options, quiet=quiet, steer=steer, lender=self.lender)

    def estimate(self, options: RunOptions, steer: Steer | None = None) -> Estimate:
        """What a run would cost. Where a source has yet to run, its trial points stand in for it."""
        with tempfile.TemporaryDirectory() as scratch:
            return self._estimate(options, steer, Path(scratch))[1]

    def _estimate(self, options: RunOptions, steer: Steer | None, scratch: Path) -> tuple[Plan, Estimate]:
        if self.before is None:
            with self._explaining():
                plain = partial(
                    estimate_next_round, self.plan, self.store, options, steer, is_source_whole=True
                )
                if self.lender is None:
                    return self.plan, plain()
                cost = self.lender.estimate(self.plan, self.store, options)
                # A later study needs trial points, even where all would be copied.
                return self.plan, replace(cost, blocks=plain().blocks) if self.is_source else cost
        earlier, cost = self.before._estimate(replace(options, restart=False), steer, scratch / "source")
        stored = upstream.store_id(self.before.store)
        is_trial = bool(cost.blocks) or stored is None
        place = find_place(scratch / "trials.zarr" if is_trial else self.before.store)
        if is_trial:
            save_blocks(place, earlier, cost.grid, cost.blocks, stored)
        source = upstream.planned_source(earlier, place)
        try:
            plan = self._on(source)
        except StudyError as error:
            if cost.blocks or not cost.failures:
                raise
            raise StudyError(f"{error}\nIts source: {cost.describe(options)}") from None
        with self._explaining():
            own = estimate_next_round(plan, self.store, options, steer, is_source_whole=not is_trial)
        return plan, replace(own, source=(self.before.store, cost))

    def plan_at(self, point: Mapping[str, Any], scratch: Path) -> Plan:
        """The plan, on a source in `scratch` for which the studies behind it have run at this one point."""
        from sweep.engine.execution.replay import prepare_call

        if self.before is None:
            return self.plan
        earlier, place = self.before.plan_at(point, scratch / "source"), find_place(scratch / "point.zarr")
        save_blocks(place, earlier, *prepare_call(earlier, point)())
        return self._on(upstream.planned_source(earlier, place))

    def stored_plan(self) -> Plan:
        """The plan, on its source's store as that is now. Raises SweepError unless its own store would take it."""
        plan = self.plan
        if self.before:
            plan = self._on(upstream.planned_source(self.before.stored_plan(), find_place(self.before.store)))
        reconcile(plan, contents := Contents.read(find_place(self.store)))
        return continued(plan, contents)

    def _on(self, source: Source) -> Plan:
        return steered(make_plan(self.plan.study, self.plan.model, source))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Say that a store's error is about a source, which the last study's --store and --restart do not reach."""
        try:
            yield
        except StoreError as error:
            if not self.is_source:
                raise
            file = self.plan.study.file
            command = shlex.join(["sweep", "run", str(file), "--store", self.store])
            how = command if file else f"sweep.run(source, {self.store!r})"
            raise type(error)(
                f"{error}\nThat store is a source, which this run's --store and --restart do not reach. "
                f"Its own study runs with: {how}"
            ) from None


def plan_chain(
    study: Study,
    model: Model,
    name: str | None = None,
    store: str | os.PathLike[str] | None = None,
    *,
    replicates: int | None = None,
    later: tuple[tuple[Study, str], ...] = (),
) -> Link:
    """Check a study and all those behind it. Nothing runs.

    Args:
        name: That of its default store; by default its file's, or its model's.
        replicates: In place of those of the chain's first study.
        later: The studies that build on it, with their stores.
    """
    name = name or _name_of(study, model)
    store = os.fspath(_default_store(name) if store is None else store)
    if study.source is None:
        study = replace(study, replicates=replicates or study.replicates)
        plan = steered(make_plan(study, model))
        return Link(plan, store, lender=_find_lender(plan, name, [*(one for _, one in later), store]))
    model, later = with_builds(model), (*later, (study, store))
    found = catalog.find_source(study)
    if isinstance(found, str):
        if replicates:
            raise study.error("its replicates are those of its source, which is a store. Add them to that.")
        return Link(steered(make_plan(study, model, _open_source(study, found, later))), store)
    their_name, theirs = found
    if theirs.file and any(one.file and Path(one.file).samefile(theirs.file) for one, _ in later):
        names = [Path(one.file).name for one in (*(one for one, _ in later), theirs) if one.file]
        raise study.error(f"a study cannot be its own source: {' → '.join(names)}. Change one's source.")
    if theirs.fit is not None:
        raise study.error("its source has a [fit], and so no grid of points. Name a study without one.")
    their_model = catalog.find_model(theirs)
    their_name = their_name or _name_of(theirs, their_model)

    def planned(their_store: str) -> Link:
        link = plan_chain(theirs, their_model, their_name, their_store, replicates=replicates, later=later)
        return replace(link, is_source=True)

    taken = [store for _, store in later]
    beside = _choose_store(their_name, name, taken, _are_siblings(study, theirs))
    before = planned(_or_default(beside, their_name, taken, lambda usual: planned(usual).stored_plan()))
    return Link(steered(make_plan(study, model, upstream.planned_source(before.plan))), store, before)


def with_builds(model: Model) -> Model:
    """The model, whose parameters can take a source's food web or community, by their types or by name."""
    from sweep.ecology.stored import BUILDS, build_for

    arguments = {
        name: replace(a, declared=replace(a.declared, build=a.declared.build or build_for(name, a.types)))
        for name, a in model.signature.arguments.items()
    }
    return replace(model, signature=replace(model.signature, arguments=arguments, builds=BUILDS))


def _name_of(study: Study, model: Model) -> str:
    return Path(study.file).stem if study.file else model.signature.name


def _find_lender(plan: Plan, name: str, stores: list[str]) -> Lender | None:
    """Where the runs that a study shares are kept, if it shares any. Its own store is the last of `stores`."""
    study, source = plan.study, plan.study.runs_of
    if source is None or study.model != source.model or plan.steering:
        return None
    _require_outputs(plan, source)
    short = _name_of(source, plan.model)
    their_name = catalog.name_of_file(source.file) if source.file else short
    store = _choose_store(their_name, name, stores, _are_siblings(study, source))
    if not departs(study):
        store = _or_default(store, their_name, stores, lambda usual: Loan.of(find_place(usual), plan))
    return Lender(store, is_default=any(_is_same(store, _default_store(one)) for one in (their_name, short)))


def _require_outputs(plan: Plan, source: Study) -> None:
    """Refuse a file that asks for an output which its source does not keep. In Python, one may be added."""
    study = plan.study
    with errors_in(source, ""):
        kept = choose_outputs(source, plan.model.signature)
    others = [name for name in plan.outputs or () if kept and name not in kept]
    if not (others and study.file and Path(study.file).is_file()):
        return
    if written := [name for name in Study.from_file(study.file).outputs or () if name in others]:
        raise study.error(
            f"the source does not keep {', '.join(written)}. Add that to its outputs, or leave it out here."
        )


def _open_source(study: Study, address: str, later: tuple[tuple[Study, str], ...]) -> Source:
    circle = study.error(
        f"its source, {address}, is its own store or was made from that. Choose another store."
    )
    if any(_is_same(address, store) for _, store in later):
        raise circle
    try:
        source = upstream.stored_source(find_place(address))
    except StoreError as error:
        raise StoreError(str(study.error(f"its source cannot be read: {error}"))) from None
    if {stage.id for stage in source.stages[1:]} & {upstream.store_id(store) for _, store in later}:
        raise circle
    return source


def _choose_store(name: str, later_name: str, later_stores: list[str], is_sibling: bool) -> str:
    """The store of a source study: the one that the later store was made from, or else one beside that."""
    store = later_stores[-1].rstrip("/")
    with suppress(StoreError):
        used = upstream.source_address(Layout.read(find_place(store))) or ""
        if Path(used).stem.replace("-source", "") == Path(name).name and upstream.store_id(used):
            return used
    name = Path(name).name if is_sibling else name
    has_name = not is_sibling and f"/{store}".endswith(f"/{later_name}.zarr")
    folder = store.removesuffix(f"{later_name}.zarr") if has_name else store[: store.rfind("/") + 1]
    while any(_is_same(f"{folder}{name}.zarr", taken) for taken in later_stores):
        name += "-source"
    return f"{folder}{name}.zarr"


def _default_store(name: str) -> str:
    return f"stores/{name}.zarr"


def _or_default(store: str, name: str, taken: list[str], fits: Callable[[str], object]) -> str:
    """A source's `store`; or, if that is still to be made, its default store, provided that this `fits`."""
    usual = _default_store(name)
    if upstream.store_id(store) or not upstream.store_id(usual) or any(_is_same(usual, one) for one in taken):
        return store
    with suppress(SweepError):  # The default store may be another study's, of the same name.
        return usual if fits(usual) else store
    return store


def _are_siblings(*studies: Study) -> bool:
    """Whether studies' files are in one folder, as their stores then are."""
    folders = {study.file and Path(study.file).resolve().parent for study in studies}
    return len(folders) == 1 and None not in folders


def _is_same(address: str, other: str) -> bool:
    return upstream.absolute_address(find_place(address)) == upstream.absolute_address(find_place(other))
