"""Whether a plan's results may join a store's, and the grid and records that hold both."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError
from sweep.contract.values import is_plain, token
from sweep.engine.code.fingerprints import describe_unchecked, is_same_input, merge_records, model_changes
from sweep.engine.store.contents import Contents
from sweep.engine.store.source_changes import Carried, source_changes
from sweep.engine.study.grid import MAX_POINTS, Array, Coordinate, Grid, as_axis, kind_of, locate
from sweep.engine.study.plan import Plan
from sweep.engine.study.regridding import Regridding
from sweep.engine.study.sampling import LATIN_IS_FIXED
from sweep.engine.study.source import recorded_stages


@dataclass(frozen=True)
class Reconciled:
    """What a store must become to hold a plan's results beside its own.

    Attributes:
        plan: The plan, with the samples that the store holds.
        contents: The store as it is; None if there is none yet.
        grid: The smallest grid that contains both.
        old_fixed, new_fixed: The store's values, and the plan's, for the parameters that it does not vary.
        outputs: What every point must hold from now on; None for all that an undecorated model returns.
        adds_outputs: Whether the stored points lack some of those.
        records: The store's new attributes.
        cautions: What the store could not be checked for.
    """

    plan: Plan
    contents: Contents | None
    grid: Grid
    old_fixed: dict[str, Any]
    new_fixed: dict[str, Any]
    outputs: tuple[str, ...] | None
    adds_outputs: bool
    records: dict[str, Any]
    cautions: Sequence[str] = ()

    def to_run(self, grid: Grid) -> Array:
        """A flag for each point of `grid`, an ordering of the plan's: whether the store lacks its results."""
        if self.contents is None or self.adds_outputs:
            return np.ones(grid.size, bool)
        in_store = Regridding(self.contents.grid.axes, grid.axes, self.new_fixed | self.old_fixed)
        return ~in_store.carry(self.contents.holds()).reshape(-1)


def reconcile(plan: Plan, contents: Contents | None) -> Reconciled:
    """What a store must become for a plan. Raises StoreError, with all that has changed, if they must not mix."""
    if contents is None:
        records = _records(plan, plan.grid, plan.fingerprint, {})
        return Reconciled(plan, None, plan.grid, {}, plan.fixed, plan.outputs, False, records)
    layout, old = contents.layout, contents.grid
    stored = layout.records["fingerprint"]
    plan = plan.with_samples_of(old, stored["sample"])
    # A parameter that is newer than the store had its default there.
    defaults = {name: a.default for name, a in plan.model.signature.arguments.items() if is_plain(a.default)}
    old_fixed, carried = defaults | stored["fixed"], Carried(stored, plan)
    changes = list(describe_changes(stored, plan))
    changes += [] if changes else carried.clashes(old, plan.grid)
    taken = {*stored.get("source", {}).get("taken", ()), *(plan.feed.taken if plan.feed else ())}
    own = [name for name in plan.model.signature.arguments if name not in taken]
    changes += _changed_parameters(own, *carried.own_parts(old, plan.grid), old_fixed, plan.fixed)
    old_fixed = {
        n: v for n, v in (old_fixed | carried.old_fixed).items() if n not in old.axes and n not in old.linked
    }
    placed = replace(plan, fixed=plan.fixed | carried.new_fixed)
    if (
        not changes
        and plan.design
        and plan.design.method == "latin"
        and len(old.axes["sample"]) != plan.design.size
    ):
        changes.append(
            f"the sample's count was {len(old.axes['sample']):,}, and is now {plan.design.size:,}. {LATIN_IS_FIXED}"
        )
    rank = len(old.axes)
    taken = {word for name in layout.inventory.outputs for word in (name, *layout.arrays[name].dims[rank:])}
    changes += [
        f"{name} now varies, but names an output or its dimension there (rename that in the model)"
        for name in sorted(taken & {*plan.grid.axes, *plan.grid.linked})
    ]
    if not changes:
        axes = _merge_axes(old, old_fixed, placed)
        linked = {
            name: _merge_linked(name, axes, old, old_fixed, placed, changes)
            for name in plan.grid.linked | old.linked
        }
    if changes:
        raise StoreError(
            f"{layout.place.address} holds results that must not be mixed with this study's:\n"
            + "".join(f"  - {change}\n" for change in changes)
            + "Undo the change, choose another store, or use --restart (restart=True), which moves this one aside."
        )
    grid = Grid(axes, linked)
    if grid.size > MAX_POINTS:
        raise StoreError(
            f"{layout.place.address} would grow to {grid.size:,} points; the limit is {MAX_POINTS:,}. "
            "Choose another store."
        )
    fingerprint = plan.fingerprint | {
        "model": merge_records(stored["model"], plan.fingerprint["model"]),
        "inputs": _merge_nested(stored["inputs"], plan.fingerprint["inputs"]),
    }
    if plan.feed:
        fingerprint["source"] |= {"stages": [stage.record for stage in carried.stages]}
    kept = [name for name in layout.inventory.outputs if "labels_of" not in layout.arrays[name].attrs]
    if plan.outputs is None or (layout.inventory.keeps_all and set(plan.outputs) <= set(kept)):
        outputs, adds_outputs = None, not layout.inventory.keeps_all
    else:
        outputs = tuple(dict.fromkeys([*kept, *plan.outputs]))
        adds_outputs = len(outputs) > len(kept)
    records = _records(plan, grid, fingerprint, layout.records["inputs"])
    cautions = describe_unchecked(stored["model"], plan.model.fingerprint)
    return Reconciled(plan, contents, grid, old_fixed, placed.fixed, outputs, adds_outputs, records, cautions)


def describe_changes(stored: Mapping[str, Any], plan: Plan) -> Iterator[str]:
    """How a plan differs from a store's fingerprint, the fixed values aside."""
    now = plan.fingerprint
    for key in ("seed", "streams", "common_random_numbers", "sample"):
        if token(stored[key]) != token(now[key]):
            yield f"{key} was {token(stored[key])}, and is now {token(now[key])}"
    yield from model_changes(stored["model"], plan.model.fingerprint)
    yield from source_changes(stored, plan)
    for parameter, loaded in plan.inputs.items():
        for label, digest in stored["inputs"].get(parameter, {}).items():
            if label in loaded and not is_same_input(digest, loaded[label].fingerprint):
                yield f"the content of the input {parameter} = {label} has changed"


def _changed_parameters(
    names: list[str], old: Grid, new: Grid, old_fixed: Mapping[str, Any], new_fixed: Mapping[str, Any]
) -> Iterator[str]:
    def describe(name: str, grid: Grid, fixed: Mapping[str, Any]) -> tuple[str, Array | None]:
        """How a parameter is given, in words; and its values, if they could be an axis."""
        if name in grid.axes:
            return f"an axis of {kind_of(grid.axes[name])}", grid.axes[name]
        if name in grid.linked:
            return f"linked to {', '.join(grid.linked[name].dims)}", grid.linked[name].values
        if name not in fixed:
            return "not given", None
        is_single = isinstance(fixed[name], str | int | float)
        return token(fixed[name]), np.array([fixed[name]]) if is_single else None

    for name in names:
        (was, before), (now, after) = describe(name, old, old_fixed), describe(name, new, new_fixed)
        is_axis = name in old.axes or name in new.axes
        is_linked = name in old.linked or name in new.linked
        if not (is_axis or is_linked):
            if was != now:
                advice = (
                    " (to keep both, make it an axis)" if before is not None and after is not None else ""
                )
                yield f"{name} was {was}, and is now {now}{advice}"
        elif (is_axis and is_linked) or before is None or after is None or kind_of(before) != kind_of(after):
            yield f"{name} was {was}, and is now {now}"


def _merge_axes(old: Grid, old_fixed: Mapping[str, Any], plan: Plan) -> dict[str, Array]:
    """The axes of both. Where the plan contains the store, they keep the plan's order, as in a fresh run."""
    new = plan.grid.axes
    names = list(new if new.keys() > old.axes.keys() else old.axes | new)
    if plan.feed is None:
        names.sort(key="replicate".__eq__)
    axes = {}
    for name in names:
        before = old.axes[name] if name in old.axes else as_axis(old_fixed[name])
        after = new[name] if name in new else as_axis(plan.fixed[name])
        added = after[locate(after, before) < 0]
        if len(added) == 0:
            axes[name] = before if name in old.axes else after
        elif before.dtype.kind != "U":
            axes[name] = np.union1d(before, after)
        else:
            axes[name] = after if len(after) == len(before) + len(added) else np.concatenate([before, added])
    return axes


def _merge_linked(
    name: str, axes: dict[str, Array], old: Grid, old_fixed: Mapping[str, Any], plan: Plan, changes: list[str]
) -> Coordinate:
    """A linked parameter's values from both sides, blank where neither has one. A conflict goes into `changes`."""
    sides = [(old, old_fixed), (plan.grid, plan.fixed)]
    dims = tuple(
        dim for dim in axes if any(name in g.linked and dim in g.linked[name].dims for g, _ in sides)
    )
    tables = []
    for grid, fixed in sides:
        own = {dim: grid.axes[dim] if dim in grid.axes else as_axis(fixed[dim]) for dim in dims}
        followed, values = (
            grid.linked[name] if name in grid.linked else ((), as_axis(fixed[name]).reshape(()))
        )
        values = values.transpose([followed.index(dim) for dim in dims if dim in followed])
        values = np.expand_dims(values, [axis for axis, dim in enumerate(dims) if dim not in followed])
        blank: Any = "" if values.dtype.kind == "U" else np.nan  # Only a fit links text.
        values = np.broadcast_to(values.astype(type(blank)), [len(own[dim]) for dim in dims])
        tables.append(Regridding(own, {dim: axes[dim] for dim in dims}, {}).carry(values, blank))
    before, after = tables
    has_before, has_after = ((table == table) & (table != blank) for table in tables)
    for cell in map(tuple, np.argwhere((before != after) & has_before & has_after)[:3]):
        place = ", ".join(f"{dim} = {token(axes[dim][i])}" for dim, i in zip(dims, cell, strict=True))
        changes.append(f"at {place}, {name} was {token(before[cell])}, and is now {token(after[cell])}")
    merged = np.where(has_after, after, before)
    dtype = plan.grid.linked[name].values.dtype if name in plan.grid.linked else merged.dtype
    return Coordinate(
        dims, merged.astype(dtype) if dtype.kind in "ib" and (merged % 1 == 0).all() else merged
    )


def _merge_nested(
    old: Mapping[str, dict[str, Any]], new: Mapping[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    return {key: old.get(key, {}) | new.get(key, {}) for key in {**old, **new}}


def _records(
    plan: Plan, grid: Grid, fingerprint: dict[str, Any], old_sources: dict[str, Any]
) -> dict[str, Any]:
    carried = {name for stage in recorded_stages(fingerprint) for name in stage.varied}
    varied = {*grid.axes, *grid.linked} - carried
    fixed = {name: value for name, value in plan.fixed.items() if name not in varied}
    parameters: dict[str, dict[str, Any]] = {"replicate": {"long_name": "Replicate"}}
    for name, argument in plan.model.signature.arguments.items():
        declared = argument.declared
        attrs = {"long_name": declared.description, "symbol": declared.symbol, "units": declared.units}
        parameters[name] = {key: text for key, text in attrs.items() if text}
        parameters[name] |= {"value": fixed[name]} if name in fixed else {}
    if plan.feed:
        parameters |= {name: attrs for name, attrs in plan.feed.source.attrs.items() if name in carried}
    sources = {
        name: {key: item.source for key, item in loaded.items()} for name, loaded in plan.inputs.items()
    }
    return {
        "study": plan.describe(),
        "parameters": parameters,
        "inputs": _merge_nested(old_sources, sources),
        "fingerprint": fingerprint | {"fixed": fixed},
    }
