"""A store, or a plan, as the source of a study; and the way from a store to those behind it."""

import pickle
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sweep.contract.errors import StoreError
from sweep.contract.values import token
from sweep.engine.code.shipped import shipped_defaults
from sweep.engine.store.bucket import find_place
from sweep.engine.store.compatibility import reconcile
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import Layout
from sweep.engine.store.place import Place
from sweep.engine.store.request import continued
from sweep.engine.store.whereabouts import Whereabouts
from sweep.engine.study.grid import Grid
from sweep.engine.study.inputs import Loaded
from sweep.engine.study.plan import Plan
from sweep.engine.study.source import FindInput, FoundInput, Source, Stage, recorded_stages


def stored_source(place: Place) -> Source:
    """All the points of a store, as a source."""
    contents = Contents.read(place)
    layout = contents.layout
    source = _source(layout.records, contents.grid, _outputs(layout, None), partial(_stored_input, place))
    return _with_store(source, absolute_address(place), layout.inventory.id)


def planned_source(plan: Plan, place: Place | None = None) -> Source:
    """The points and outputs of a plan, as a source. `place` is its store, once that holds them."""
    records, find_input = reconcile(plan, None).records, partial(_planned_input, plan)
    if place is None:
        declared = plan.model.signature.outputs
        outputs = {name: list(declared[name].dims) for name in plan.outputs or ()} if declared else None
        return _source(records, plan.grid, outputs, find_input)
    contents = Contents.read(place)
    plan = continued(plan, contents)
    if plan.steering and plan.steering.targets:  # Its store has only the replicates that some cell needed.
        plan = plan.with_replicates(min(plan.steering.most, len(contents.grid.axes["replicate"])))
    source = _source(
        reconcile(plan, None).records, plan.grid, _outputs(contents.layout, plan.outputs), find_input
    )
    return _with_store(source, absolute_address(place), contents.layout.inventory.id)


def recorded_source(place: Place) -> Source:
    """The source of a store, as it was when that store last ran."""
    contents = Contents.read(place)
    records, grid = contents.layout.records, contents.grid
    stages = recorded_stages(records["fingerprint"])
    names = {"replicate"}.union(*(stage.varied for stage in stages))
    grid = Grid(
        {name: values for name, values in grid.axes.items() if name in names},
        {name: coordinate for name, coordinate in grid.linked.items() if name in names},
    )
    behind = source_place(contents.layout)
    design = records["fingerprint"]["sample"] if "sample" in names else None
    find_input = partial(_stored_input, behind)
    attrs, steering = records["parameters"], records["study"].get("steering", {})
    return Source(absolute_address(behind), stages, grid, design, attrs, {}, find_input, steering)


def _with_store(source: Source, address: str | None, store_id: str | None) -> Source:
    """The source, with another store."""
    return replace(
        source, address=address, stages=(replace(source.stages[0], id=store_id), *source.stages[1:])
    )


def source_address(layout: Layout) -> str | None:
    """Where the store's source is now, if it has one: moved along with it, or else where it was."""
    study, stages = layout.records["study"], recorded_stages(layout.records["fingerprint"])
    if not stages or not (recorded := study.get("source_store")):
        return None
    if "://" in recorded:
        return str(recorded)
    return str(_whereabouts(layout).file(recorded, lambda path: store_id(path) == stages[0].id))


def source_place(layout: Layout) -> Place:
    """The store's source. It is an error if that is gone, or is no longer the store that it was."""
    address, expected = source_address(layout), recorded_stages(layout.records["fingerprint"])[0].id
    if address is None or (found := store_id(address)) is None:
        raise StoreError(
            f"the source of {layout.place.address} cannot be found{f' at {address}' if address else ''}. "
            "Put it back, or name its new place as the study's source and run the study once more."
        )
    if found != expected:
        raise StoreError(
            f"{address} was restarted or replaced after {layout.place.address} was made from it. "
            "Put the old store back, or run the later study again with --restart."
        )
    return find_place(address)


def store_id(address: str | Path) -> str | None:
    """What tells the store at an address from any other; None if there is none that can be read."""
    with suppress(StoreError):
        return Layout.read(find_place(address)).inventory.id
    return None


def absolute_address(place: Place) -> str:
    """A store's address, from any working directory."""
    return place.address if "://" in place.address else str(Path(place.address).expanduser().resolve())


def _source(
    records: Mapping[str, Any], grid: Grid, outputs: dict[str, list[str]] | None, find_input: FindInput
) -> Source:
    fingerprint = records["fingerprint"]
    behind, model = recorded_stages(fingerprint), fingerprint["model"]
    theirs = {"replicate"}.union(*(stage.varied for stage in behind))
    stage = Stage(
        id=None,
        model=model["name"],
        seed=fingerprint["seed"],
        fixed=fingerprint["fixed"],
        varied=[name for name in (*grid.axes, *grid.linked) if name not in theirs],
        defaults=shipped_defaults(model["name"]) if "version" in model else {},
        outputs=outputs,
        taken=fingerprint.get("source", {}).get("taken", {}),
    )
    attrs = {
        name: {key: value for key, value in attrs.items() if key != "value"}
        for name, attrs in records["parameters"].items()
    }
    ranges, steering = records["study"]["grid"], records["study"].get("steering", {})
    return Source(None, (stage, *behind), grid, fingerprint["sample"], attrs, ranges, find_input, steering)


def _outputs(layout: Layout, wanted: Collection[str] | None) -> dict[str, list[str]]:
    """The own dimensions of the wanted outputs, and of their labels."""
    rank, arrays = len(layout.inventory.axes), (layout.arrays[name] for name in layout.inventory.outputs)
    return {
        array.name: list(array.dims[rank:])
        for array in arrays
        if wanted is None or array.name in wanted or "labels_of" in array.attrs
    }


def _whereabouts(layout: Layout) -> Whereabouts:
    return Whereabouts(layout.place.local_path(), layout.records["study"].get("store"))


def _stored_input(place: Place, stage: int, name: str, label: Any) -> FoundInput:
    """An input's file and options; an empty table for one that came from no file."""
    layout = Layout.read(place)
    if stage:
        return _stored_input(source_place(layout), stage - 1, name, label)
    sources = layout.records["inputs"].get(name, {})
    if (key := token(label)) not in sources:
        return FoundInput()
    digest = layout.records["fingerprint"]["inputs"].get(name, {}).get(key)
    return FoundInput(_whereabouts(layout).input(sources[key] or {}), digest)


def _planned_input(plan: Plan, stage: int, name: str, label: Any) -> FoundInput:
    if stage and plan.feed:
        return plan.feed.source.find_input(stage - 1, name, label)
    if loaded := plan.inputs.get(name, {}).get(token(label)):
        with plan.model.code.active():
            return FoundInput(Loaded(pickle.loads(loaded.data)))
    return FoundInput()
