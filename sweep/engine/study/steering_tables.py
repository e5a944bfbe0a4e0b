"""Checking `[precision]` and `[refine]`, and widening a plan to every point that they might ask for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, cast

import numpy as np

from sweep.contract.errors import StudyError, suggest
from sweep.contract.signature import stored_dtype
from sweep.contract.values import normal_name
from sweep.engine.study.grid import MAX_AXIS, MAX_POINTS, MAX_REPLICATES, kind_of
from sweep.engine.study.lattice import Lattice, make_lattice
from sweep.engine.study.outputs import check_names
from sweep.engine.study.plan import Plan, errors_in
from sweep.engine.study.steering import Refinement, Steering, Target

# The first look at a cell's spread, where the study leaves `replicates` at 1.
USUAL_LEAST = 10
USUAL_CAP = 1000
USUAL_CHANGE = "10%"
MAX_LEVELS, MAX_REFINED_AXES = 12, 3
# The deciding keeps a few numbers in memory for each cell.
MAX_CELLS = 2 * 10**7


def steered(plan: Plan) -> Plan:
    """The plan with its study's steering. Its grid is then the finest lattice, with the most replicates."""
    study = plan.study
    if study.precision is None and study.refine is None:
        return plan
    least = most = len(plan.grid.axes["replicate"])
    targets, refinement, axes, cautions = {}, None, dict(plan.grid.axes), list(plan.refusals)
    if study.precision is not None:
        with errors_in(study, "[precision] "):
            targets, (least, most) = _read_targets(study.precision, plan), _read_counts(study.precision, plan)
        axes["replicate"] = np.arange(most)
        if least < min(USUAL_LEAST, most):
            cautions.append(
                f"[precision] starts from {least} replicates, which may agree by chance and stop a cell too soon. "
                f"Its intervals are more trustworthy with replicates = {USUAL_LEAST} or more."
            )
    if study.refine is not None:
        with errors_in(study, "[refine] "):
            refinement = _read_refinement(study.refine, plan)
        axes |= {name: lattice.values for name, lattice in refinement.lattices.items()}
    grid, steering = replace(plan.grid, axes=axes), Steering(least, most, targets, refinement)
    if grid.size > MAX_POINTS or grid.size // most > MAX_CELLS:
        factors = " × ".join(f"{len(values):,} {name}" for name, values in axes.items())
        settings = ["levels"] * bool(refinement) + ["max_replicates"] * bool(targets)
        raise study.error(
            f"the store might need {grid.size:,} points ({factors}); the limit is {MAX_POINTS:,}, in "
            f"{MAX_CELLS:,} cells. Lower {' or '.join(settings)}, or shorten an axis."
        )
    outputs = plan.outputs and tuple(dict.fromkeys([*plan.outputs, *steering.outputs]))
    with errors_in(study, ""):
        check_names(dict.fromkeys(steering.outputs, ()), [*grid.axes, *grid.linked])
    return replace(plan, grid=grid, outputs=outputs, refusals=cautions, steering=steering)


def _check_keys(table: Mapping[str, Any], known: Sequence[str], needed: Mapping[str, str]) -> None:
    """`needed` has an example of each setting that must be there."""
    for key in table:
        if key not in known:
            raise StudyError(f"{key} is not one of its settings. {suggest(key, known)}")
    for key, example in needed.items():
        if key not in table:
            raise StudyError(f"{key} is missing. Write, for example, {key} = {example}.")


def _read_targets(table: Mapping[str, Any], plan: Plan) -> dict[str, Target]:
    within = table.get("within")
    needed = {"within": '0.5, or "2%"'} | ({} if isinstance(within, Mapping) else {"output": '"richness"'})
    _check_keys(table, ("output", "within", "max_replicates"), needed)
    if isinstance(within, Mapping):
        names, widths = _outputs(list(within), plan), list(within.values())
        if "output" in table and set(_outputs(table["output"], plan)) != set(names):
            raise StudyError("within names other outputs than output does. Leave output out.")
    else:
        names = _outputs(table["output"], plan)
        widths = list(within) if isinstance(within, list | tuple) else [within] * len(names)
    if len(widths) != len(names):
        raise StudyError(f"within has {len(widths)} values, and output has {len(names)}. Give one for each.")
    return dict(zip(names, map(_read_target, widths), strict=True))


def _read_target(within: Any) -> Target:
    if _is_number(within) and within > 0:
        return Target(float(within), False)
    if share := _read_percent(within):
        return Target(share, True)
    raise StudyError(
        f'within is {within!r}, but must be a number above 0, or a share of the mean, such as "2%".'
    )


def _read_counts(table: Mapping[str, Any], plan: Plan) -> tuple[int, int]:
    """The least and the most replicates."""
    if plan.feed:
        raise StudyError(
            "cannot add replicates to a study with a source, since they are the source's. "
            "Put [precision] in the first study of the chain."
        )
    given = plan.study.replicates
    most = _whole("max_replicates", table.get("max_replicates", max(given, USUAL_CAP)), 2, MAX_REPLICATES)
    if most < given:
        raise StudyError(
            f"max_replicates is {most:,}, below replicates, the least, which is {given:,}. Raise it."
        )
    return given if given > 1 else min(USUAL_LEAST, most), most


def _read_refinement(table: Mapping[str, Any], plan: Plan) -> Refinement:
    needed = {"output": '"richness"', "axes": '["k", "s"]', "levels": "4"}
    _check_keys(table, (*needed, "contour", "change"), needed)
    output, *others = _outputs(table["output"], plan)
    if others:
        raise StudyError("output names several, but a grid is refined along one output. Choose one.")
    levels = _whole("levels", table["levels"], 1, MAX_LEVELS)
    names = [plan.model.signature.argument(name).name for name in _names("axes", table["axes"])]
    if len(set(names)) < len(names) or len(names) > MAX_REFINED_AXES:
        raise StudyError(f"axes has {', '.join(names)}, but must have one to three different axes.")
    contours = table.get("contour", ())
    contours = contours if isinstance(contours, list | tuple) else [contours]
    if "contour" in table and not (contours and all(map(_is_number, contours))):
        raise StudyError(
            f"contour is {table['contour']!r}, but must be a value of {output}, or a list of them."
        )
    if contours and "change" in table:
        raise StudyError("contour and change each say what to follow. Give only one of them.")
    if not 0 < (change := _read_percent(table.get("change", USUAL_CHANGE))) < 1:
        raise StudyError(f'change is {table["change"]!r}, but must be a share between "0%" and "100%".')
    lattices = {name: _lattice(name, levels, plan) for name in names}
    return Refinement(output, lattices, tuple(map(float, contours)), change)


def _lattice(name: str, levels: int, plan: Plan) -> Lattice:
    signature = plan.model.signature
    written = {signature.argument(key).name: value for key, value in plan.study.grid.items()}
    if name not in written:
        whose = (
            "comes from the source. Refine it there"
            if name in plan.carried
            else "is not under [grid]. Put it there"
        )
        raise StudyError(f"axes: {name} {whose}, or leave it out of axes.")
    coarse, argument = plan.grid.axes[name], signature.arguments[name]
    if coarse.dtype.kind not in "if" or argument.choices or argument.declared.load:
        held = "a few choices" if coarse.dtype.kind in "if" else kind_of(coarse)
        raise StudyError(f"axes: {name} holds {held}, with nothing between them. Leave it out of axes.")
    if len(coarse) < 2 or not np.isfinite(coarse).all():
        raise StudyError(f"axes: {name} needs two or more values under [grid], all finite.")
    if followers := [other for other, linked in plan.grid.linked.items() if name in linked.dims]:
        raise StudyError(
            f"axes: {followers[0]} is linked to {name}, and has no rows between its values. "
            "Compute it in the model, or refine another axis."
        )
    if (length := (len(coarse) - 1) * 2**levels + 1) > MAX_AXIS:
        raise StudyError(f"{name} would have {length:,} values; the limit is {MAX_AXIS:,}. Lower levels.")
    lattice = make_lattice(name, coarse, written[name], levels)
    if len(lattice.values) == len(coarse):
        advice = (
            "Leave it out of axes" if argument.kind is int else "To halve whole numbers, write them as 1.0"
        )
        raise StudyError(f"axes: {name} has no room between its values. {advice}.")
    return lattice


def _outputs(written: Any, plan: Plan) -> list[str]:
    """The names of outputs that hold one real number, as far as the model declares them."""
    signature, names = plan.model.signature, _names("output", written)
    if declared := signature.outputs:
        symbols = {normal_name(output.symbol): name for name, output in declared.items() if output.symbol}
        names = [name if name in declared else symbols.get(normal_name(name), name) for name in names]
    for name in names if declared else ():
        if name not in declared:
            raise StudyError(f"{name} is not an output of {signature.name}. {suggest(name, declared)}")
        if declared[name].dims or stored_dtype(declared[name].dtype, name).kind not in "if":
            raise StudyError(f"{name} is not one real number for each point. Choose an output that is.")
    if len(set(names)) < len(names):
        raise StudyError("output repeats a name. Give each once.")
    return names


def _names(key: str, written: Any) -> list[str]:
    names = list(written) if isinstance(written, list | tuple) else [written]
    if not (names and all(isinstance(name, str) for name in names)):
        raise StudyError(f"{key} is {written!r}, but must be a name in quotes, or a list of them.")
    return names


def _whole(key: str, value: Any, least: int, most: int) -> int:
    if not (_is_number(value) and value == int(value) and least <= value <= most):
        raise StudyError(f"{key} is {value!r}, but must be a whole number from {least} to {most:,}.")
    return int(value)


def _read_percent(text: Any) -> float:
    """The share that a text such as "2%" gives; 0 if it gives none above 0."""
    try:
        share = (
            float(text.strip()[:-1]) / 100 if isinstance(text, str) and text.strip().endswith("%") else 0.0
        )
    except ValueError:
        return 0.0
    return share if 0 < share < math.inf else 0.0


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(cast(float, value)) < 1e308
