"""Whether a plan's results may join a store's, and the grid and records that hold both."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError
from sweep.contract.values import token
from sweep.engine.code.fingerprints import describe_unchecked, is_same_input, merge_records, model_changes
from sweep.engine.store.contents import Contents
from sweep.engine.store.request import Request
from sweep.engine.store.source_changes import Carried, source_changes
from sweep.engine.study.grid import MAX_POINTS, Array, Coordinate, Grid, as_axis, kind_of, locate
from sweep.engine.study.plan import Plan
from sweep.engine.study.regridding import Regridding
from sweep.engine.study.sampling import LATIN_IS_FIXED
from sweep.engine.study.source import recorded_stages

# The store's grid and fixed values, and then the plan's.
_Sides = Sequence[tuple[Grid, Mapping[str, Any]]]


class MixingError(StoreError):
    """A store's results must not be mixed with a study's. `lines` says what has changed."""

    def __init__(self, message: str, lines: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.lines = lines


@dataclass(frozen=True)
class Reconciled:
    """What a store must become to hold a plan's results beside its own.

    Attributes:
        contents: The store as it is; None if there is none yet.
        grid: The smallest grid that contains both.
        old_fixed, new_fixed: The store's values, and the plan's, for the parameters that it does not vary.
        outputs: What every point must hold from now on; None for all that an undecorated model returns.
        adds_outputs: Whether the stored points lack some of those.
        records: The store's new attributes.
        cautions: What the store could not be checked for.
    """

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


def reconcile(asking: Plan | Request, contents: Contents | None) -> Reconciled:
    """What a store must become for a plan. Raises MixingError, with all that has changed, if they must not mix."""
    request = Request.of(asking, contents)
    new, now = request.grid, request.fingerprint
    if contents is None:
        return Reconciled(
            None, new, {}, request.fixed, request.outputs, False, _records(request, new, now, {})
        )
    layout, old = contents.layout, contents.grid
    stored = layout.records["fingerprint"]
    old_fixed, carried = request.defaults | stored["fixed"], Carried(stored, now)
    changes = list(describe_changes(stored, request))
    changes += [] if changes else carried.clashes(old, new)
    taken = {name for side in (stored, now) for name in side.get("source", {}).get("taken", ())}
    own = [name for name in request.parameters if name not in taken]
    changes += _changed_parameters(own, *carried.own_parts(old, new), old_fixed, request.fixed)
    old_fixed = {
        n: v for n, v in (old_fixed | carried.old_fixed).items() if n not in old.axes and n not in old.linked
    }
    new_fixed = request.fixed | carried.new_fixed
    if not changes and now["sample"] and now["sample"]["method"] == "latin":
        before, after = (len(grid.axes["sample"]) for grid in (old, new))
        changes += [f"the sample's count was {before:,}, and is now {after:,}. {LATIN_IS_FIXED}"] * (
            before != after
        )
    rank = len(old.axes)
    taken = {word for name in layout.inventory.outputs for word in (name, *layout.arrays[name].dims[rank:])}
    changes += [
        f"{name} now varies, but names an output or its dimension there (rename that in the model)"
        for name in sorted(taken & {*new.axes, *new.linked})
    ]
    if not changes:
        sides = [(old, old_fixed), (new, new_fixed)]
        axes = _merge_axes(sides, has_source="source" in now)
        linked = {name: _merge_linked(name, axes, sides, changes) for name in new.linked | old.linked}
    if changes:
        lines = [f"  - {change}" for change in changes]
        first = f"{layout.place.address} holds results that must not be mixed with this study's:"
        advice = "Undo the change, choose another store, or use --restart (restart=True), which moves this one aside."
        raise MixingError("\n".join([first, *lines, advice]), lines)
    grid = Grid(axes, linked)
    if grid.size > MAX_POINTS:
        raise StoreError(
            f"{layout.place.address} would grow to {grid.size:,} points; the limit is {MAX_POINTS:,}. "
            "Choose another store."
        )
    fingerprint = now | {
        "model": merge_records(stored["model"], now["model"]),
        "inputs": _merge_nested(stored["inputs"], now["inputs"]),
    }
    if "source" in now:
        fingerprint["source"] = now["source"] | {"stages": [stage.record for stage in carried.stages]}
    kept = [name for name in layout.inventory.outputs if "labels_of" not in layout.arrays[name].attrs]
    if request.outputs is None or (layout.inventory.keeps_all and set(request.outputs) <= set(kept)):
        outputs, adds_outputs = None, not layout.inventory.keeps_all
    else:
        outputs = tuple(dict.fromkeys([*kept, *request.outputs]))
        adds_outputs = len(outputs) > len(kept)
    records = _records(request, grid, fingerprint, layout.records["inputs"])
    cautions = describe_unchecked(stored["model"], request.model)
    return Reconciled(contents, grid, old_fixed, new_fixed, outputs, adds_outputs, records, cautions)


def is_of_first_release(fingerprint: Mapping[str, Any]) -> bool:
    """Whether a store has not run since release 0.1, whose digests are of another scheme."""
    return "scheme" not in fingerprint["model"]


def describe_changes(stored: Mapping[str, Any], asking: Plan | Request) -> Iterator[str]:
    """How a plan differs from a store's fingerprint, the fixed values aside."""
    request = Request.of(asking)
    now = request.fingerprint
    for key in ("seed", "streams", "common_random_numbers", "sample"):
        if token(stored[key]) != token(now[key]):
            yield f"{key} was {token(stored[key])}, and is now {token(now[key])}"
    yield from model_changes(stored["model"], request.model)
    yield from source_changes(stored, now, request.study.get("source_store"))
    for parameter, loaded in request.inputs.items():
        for label, digest in stored["inputs"].get(parameter, {}).items():
            if label in loaded and not is_same_input(digest, loaded[label]):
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


def _merge_axes(sides: _Sides, *, has_source: bool) -> dict[str, Array]:
    """The axes of both. Where the plan contains the store, they keep the plan's order, as in a fresh run."""
    (old, old_fixed), (planned, new_fixed) = sides
    new = planned.axes
    names = list(new if new.keys() > old.axes.keys() else old.axes | new)
    if not has_source:
        names.sort(key="replicate".__eq__)
    axes = {}
    for name in names:
        before = old.axes[name] if name in old.axes else as_axis(old_fixed[name])
        after = new[name] if name in new else as_axis(new_fixed[name])
        added = after[locate(after, before) < 0]
        if len(added) == 0:
            axes[name] = before if name in old.axes else after
        elif before.dtype.kind != "U":
            axes[name] = np.union1d(before, after)
        else:
            axes[name] = after if len(after) == len(before) + len(added) else np.concatenate([before, added])
    return axes


def _merge_linked(name: str, axes: dict[str, Array], sides: _Sides, changes: list[str]) -> Coordinate:
    """A linked parameter's values from both sides, blank where neither has one. A conflict goes into `changes`."""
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
    planned, _ = sides[1]
    dtype = planned.linked[name].values.dtype if name in planned.linked else merged.dtype
    return Coordinate(
        dims, merged.astype(dtype) if dtype.kind in "ib" and (merged % 1 == 0).all() else merged
    )


def _merge_nested(
    old: Mapping[str, dict[str, Any]], new: Mapping[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    return {key: old.get(key, {}) | new.get(key, {}) for key in {**old, **new}}


def _records(
    request: Request, grid: Grid, fingerprint: dict[str, Any], old_sources: dict[str, Any]
) -> dict[str, Any]:
    carried = {name for stage in recorded_stages(fingerprint) for name in stage.varied}
    varied = {*grid.axes, *grid.linked} - carried
    fixed = {name: value for name, value in request.fixed.items() if name not in varied}
    parameters: dict[str, dict[str, Any]] = {"replicate": {"long_name": "Replicate"}}
    for name, attrs in request.parameters.items():
        parameters[name] = attrs | ({"value": fixed[name]} if name in fixed else {})
    parameters |= {name: attrs for name, attrs in request.source_parameters.items() if name in carried}
    return {
        "study": dict(request.study),
        "parameters": parameters,
        "inputs": _merge_nested(old_sources, request.files),
        "fingerprint": fingerprint | {"fixed": fixed},
    }
