"""The study file that makes just what a store holds, and the check that it does.

It is written from the store, since the author's file may have been edited, overridden by flags, or never there.
"""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from sweep import catalog
from sweep.chains import plan_chain
from sweep.contract.errors import StudyError, SweepError
from sweep.contract.signature import Signature
from sweep.contract.values import token
from sweep.engine.store.contents import Contents
from sweep.engine.store.source_digests import check_source
from sweep.engine.store.source_reader import SourceReader
from sweep.engine.study.grid import Coordinate, Grid, expand_axis, locate, make_axis
from sweep.engine.study.inputs import Inputs
from sweep.engine.study.lattice import Lattice
from sweep.engine.study.sampling import read_design, sampled_ranges
from sweep.engine.study.source import Stage, recorded_stages
from sweep.engine.study.study import Study
from sweep.results import REPLICATE, SAMPLE


class StoreShare(NamedTuple):
    """The part of a store that its study in the archive asks for: its points, and the stages that they come from.

    A source's store may hold more than the later study took, which that must not run or clash with.
    """

    grid: Grid
    stages: tuple[Stage, ...]


def source_share(store: Contents, share: StoreShare | None) -> StoreShare:
    """What a store, or a share of it, took from its source."""
    if share:
        return StoreShare(share.grid, share.stages[1:])
    return StoreShare(_complete_grid(store), recorded_stages(store.layout.records["fingerprint"]))


def study_table(store: Contents, signature: Signature | None, share: StoreShare | None) -> dict[str, Any]:
    """A study's settings, but for its model, inputs and source. With a signature, unwritten defaults are left out."""
    records, inventory = store.layout.records, store.layout.inventory
    study, fingerprint = records["study"], records["fingerprint"]
    grid, stages = source_share(store, share)
    own = set(share.stages[0].varied) if share else {*grid.axes, *grid.linked}
    own -= {name for stage in stages for name in stage.varied}
    fit = study.get("fit")
    own -= set(fit["priors"] if fit else ())
    fixed = share.stages[0].fixed if share else fingerprint["fixed"]
    held = [name for name in inventory.outputs if "labels_of" not in store.layout.arrays[name].attrs]
    outputs = [name for name in held if not share or name in (share.stages[0].outputs or held)]
    steering = {key: study.get(key) for key in ("precision", "refine") if "steering" in study}
    axes = {name: axis for name, axis in grid.axes.items() if name in own}
    for name, lattice in study.get("steering", {}).get("lattices", {}).items():
        if name in axes:  # The study halves it again.
            values, levels, _ = Lattice.from_record(lattice)
            axes[name] = values[levels == 0]
    replicates = study["replicates"] if steering else len(grid.axes[REPLICATE])
    table = {
        **{key: study.get(key) for key in ("title", "description", "cost")},
        "seed": fingerprint["seed"],
        "replicates": None if stages or fit else replicates,
        "common_random_numbers": fingerprint["common_random_numbers"],
        "outputs": None if inventory.keeps_all and outputs == held else outputs,
        # What a study leaves unset may be taken from its source.
        "fixed": _fixed(fixed, study["fixed"], None if stages else signature),
        "from_source": study.get("from_source"),
        "grid": _axes(Grid(axes), study["grid"]),
        "linked": {
            name: _rows(name, c, grid)
            for name, c in grid.linked.items()
            if SAMPLE not in c.dims and name in own
        },
        "sample": study["sample"] and _sample(study["sample"], len(grid.axes[SAMPLE])),
        **steering,
        "fit": fit,
        **{key: study.get(key) for key in ("plot", "basis", "published")},
    }
    return {key: _without_none(value) for key, value in table.items() if value or key == "seed"}


def as_toml(table: dict[str, Any]) -> str:
    """A study's text. Its ranges are written inline: as tables they would follow the lists, and reorder the axes."""
    lines = []
    for name, axis in table.get("grid", {}).items():
        if isinstance(axis, dict):
            span = ", ".join(f"{key} = {json.dumps(value)}" for key, value in axis.items())
            lines.append(tomli_w.dumps({name: 0}).replace(" = 0\n", f" = {{ {span} }}\n"))
        else:
            lines.append(tomli_w.dumps({name: axis}))
    rest = tomli_w.dumps({key: value for key, value in table.items() if key != "grid"})
    return "".join([rest, "\n[grid]\n" * bool(lines), *lines])


def _complete_grid(store: Contents) -> Grid:
    """A store's grid; or the part that the last study ran, if a linked parameter has no value outside that."""
    grid, written = store.grid, store.layout.records["study"]["grid"]
    is_fit = store.layout.records["study"].get("fit")
    if not (is_fit or any(np.isnan(c.values).any() for c in grid.linked.values())):
        return grid
    kept = {name: np.arange(len(values)) for name, values in grid.axes.items()}
    for name in {dim for linked in grid.linked.values() for dim in linked.dims} & written.keys():
        kept[name] = locate(make_axis(name, list(expand_axis(name, written[name]))), grid.axes[name])
    linked = {
        n: c._replace(values=c.values[np.ix_(*(kept[dim] for dim in c.dims))]) for n, c in grid.linked.items()
    }
    return Grid({name: values[kept[name]] for name, values in grid.axes.items()}, linked)


def _fixed(fixed: dict[str, Any], written: dict[str, Any], signature: Signature | None) -> dict[str, Any]:
    if signature is None:
        return fixed
    named = {argument.name for key in written if (argument := signature.find(key))}
    defaults = {name: argument.default_token for name, argument in signature.arguments.items()}
    return {
        name: value for name, value in fixed.items() if name in named or token(value) != defaults.get(name)
    }


def _axes(grid: Grid, written: dict[str, Any]) -> dict[str, Any]:
    """Each axis as a list, or as the author's range if that gives the same values."""
    axes = {name: values.tolist() for name, values in grid.axes.items() if name not in (REPLICATE, SAMPLE)}
    for name, values in axes.items():
        span = written.get(name)
        is_range = isinstance(span, dict) and bool(span.keys() & {"linear", "log"})
        if is_range and token(sorted(expand_axis(name, span))) == token(values):
            axes[name] = span
    return axes


def _rows(name: str, linked: Coordinate, grid: Grid) -> list[dict[str, Any]]:
    return [
        {dim: grid.axes[dim][i].item() for dim, i in zip(linked.dims, cell, strict=True)}
        | {name: value.item()}
        for cell, value in np.ndenumerate(linked.values)
    ]


def _sample(written: dict[str, Any], size: int) -> dict[str, Any]:
    design = read_design(written, sampled_ranges(written))
    return written | {"count": size * design.count // design.size}


def _without_none(value: Any) -> Any:
    """TOML cannot write None."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value if item is not None] if isinstance(value, list) else value


def check_study(study_file: Path, copy: Contents) -> None:
    """Raise unless the archive's own study, code, inputs and source could extend its store."""
    study, records = Study.from_file(study_file), copy.layout.records
    model = catalog.find_model(study)
    inputs = Inputs(study, model.code)
    for parameter, sources in records["inputs"].items():
        for key in (key for key, source in sources.items() if source is None):
            problem = ""
            try:
                inputs.load(model.signature.arguments[parameter], json.loads(key))
            except SweepError as error:
                problem = f" Loading it by that name gives: {error}"
            if key not in inputs.loaded.get(parameter, {}):
                raise StudyError(
                    f"{parameter} = {key} came from no file. If it was a Python object, write it to a file, "
                    f"and name that in a new store.{problem}"
                )
    if study.fit:  # Its points are not planned, but proposed from results.
        return
    try:
        plan = plan_chain(study, model, store=copy.layout.place.local_path()).stored_plan()
        if plan.feed:
            check_source(copy.layout.place, SourceReader(plan.feed))
    except SweepError as error:
        changes = re.findall(r"(?m)^  - (.*)", str(error))
        cause = (
            f"{'; '.join(changes)}. Put back what was there."
            if changes
            else str(error).partition(".toml: ")[2]
        )
        raise type(error)(f"its study would not repeat it: {cause or error}") from None
