"""What a fit matches: summaries that are written in the study, or measured on real webs."""

import itertools
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from sweep.contract.declare import Parameter
from sweep.contract.errors import DataError, StudyError
from sweep.contract.signature import REQUIRED, Argument, Signature
from sweep.contract.values import rounded, token
from sweep.engine.study.grid import Array, make_axis
from sweep.engine.study.inputs import Inputs
from sweep.engine.study.plan import Plan
from sweep.inference.simulator import find_output, may_be_real

WEB = "web"
MOST_SUMMARIES = 200

Row = dict[str, Any]


@dataclass(frozen=True)
class Observations:
    """The observations of every cell of a grid.

    Attributes:
        shapes: The outputs that are matched, each with its shape.
        labels: The axis, if there is one, that tells apart the observations which share a cell's simulations.
        rows: For each cell, a row for each of those: its values on the axes, and its summaries.
    """

    shapes: dict[str, tuple[int, ...]]
    labels: dict[str, Array]
    rows: list[list[Row]]

    @property
    def names(self) -> dict[str, str]:
        """A name for each number that is matched, such as `richness` or `abundance[2]`, and its output."""
        return {
            f"{name}{list(index) if shape else ''}": name
            for name, shape in self.shapes.items()
            for index in np.ndindex(shape)
        }

    def numbers(self, cell: int) -> Array:
        """A cell's observations, as a row of numbers for each."""
        return np.array([np.hstack([np.ravel(row[name]) for name in self.shapes]) for row in self.rows[cell]])


def cells_of(axes: Mapping[str, Array]) -> list[Row]:
    """Every combination of the axes' values, in the grid's order."""
    combinations = itertools.product(*(values.tolist() for values in axes.values()))
    return [dict(zip(axes, values, strict=True)) for values in combinations]


def is_at(row: Mapping[str, Any], cell: Row) -> bool:
    """Whether a row agrees with a cell on the axes that it mentions."""
    return all(token(row[axis]) == token(value) for axis, value in cell.items() if axis in row)


def read_observations(
    table: Mapping[str, Any], plan: Plan, axes: dict[str, Array], labels: Mapping[str, Any]
) -> Observations:
    """Check the `observed`, or the `web` and `on`, of a `[fit]` table.

    `labels` are the axes of the study's grid that are no parameters of its model.
    """
    signature, cells = plan.model.signature, cells_of(axes)
    if ("observed" in table) == (WEB in table or "on" in table):
        raise StudyError(
            'give either observed = { richness = 43, … }, or web = "NAME" with on = ["richness", …].'
        )
    written = table["observed"] if "observed" in table else list(_measure(table, plan, cells, labels))
    written = [written] if isinstance(written, Mapping) else written
    if not (isinstance(written, list | tuple) and written and all(isinstance(r, Mapping) for r in written)):
        raise StudyError("observed must be a table such as { richness = 43 }, or a list of such rows.")
    rows = [dict(_read_entry(str(k), v, signature, axes, labels) for k, v in row.items()) for row in written]
    if any(len(row) < len(given) for row, given in zip(rows, written, strict=True)):
        raise StudyError("a summary is given twice, by its name and by its symbol. Give it once.")
    if any(row.keys() != rows[0].keys() for row in rows):
        raise StudyError("every row of observed must give the same names.")
    rows = [{key: row[key] for key in rows[0]} for row in rows]  # Readers of the store rely on one order.
    own = [key for key, value in rows[0].items() if key in labels or (key not in axes and type(value) is str)]
    if strays := [key for key in labels if key not in own]:
        signature.argument(strays[0])
    if len(own) > 1:
        raise StudyError(f"{own[0]} and {own[1]} both label the observations. Keep one.")
    shapes = {name: np.shape(value) for name, value in rows[0].items() if name not in (*axes, *own)}
    if not 0 < sum(int(np.prod(shape)) for shape in shapes.values()) <= MOST_SUMMARIES:
        raise StudyError(f"the observation must have from 1 to {MOST_SUMMARIES} numbers to match.")
    if odd := [name for row in rows for name, shape in shapes.items() if _shape(row[name]) != shape]:
        raise StudyError(f"the rows of observed give different kinds of value for {odd[0]}. Make them alike.")
    listed = labels if "observed" in table else {}  # A web that is an object has been given a name.
    shared = {key: make_axis(key, listed.get(key) or list({row[key]: 0 for row in rows})) for key in own}
    found = [[_find_row(rows, cell | label) for label in cells_of(shared)] for cell in cells]
    return Observations(shapes, shared, found)


def _shape(value: Any) -> tuple[int, ...] | None:
    return None if isinstance(value, str) else np.shape(value)


def _find_row(rows: Sequence[Row], at: Row) -> Row:
    matches = [row for row in rows if is_at(row, at)]
    if len(matches) != 1:
        place = "".join(f" for {axis} = {token(value)}" for axis, value in at.items())
        advice = 'Give each row its value on an axis, or a label such as site = "north".'
        raise StudyError(f"observed has {len(matches) or 'no'} rows{place}. {advice}")
    return at | {key: value for key, value in matches[0].items() if key not in at}


def _read_entry(
    key: str, value: Any, signature: Signature, axes: Mapping[str, Array], labels: Mapping[str, Any]
) -> tuple[str, Any]:
    if (argument := signature.find(key)) and argument.name in axes:
        return argument.name, argument.check(value)
    if key in labels or (isinstance(value, str) and key not in signature.outputs):
        return key, value
    name = find_output(signature, key)
    try:
        numbers = np.asarray(value)
    except ValueError:
        numbers = np.array("")
    if numbers.dtype.kind not in "biuf" or not may_be_real(signature, name):
        raise StudyError(
            f"{key} cannot be matched: a summary is a number, true or false, or a list of numbers."
        )
    if not (np.isfinite(numbers).all() and numbers.size):
        raise StudyError(
            f"{key} is {token(numbers.tolist())}, but must be finite. If it is unknown, leave it out."
        )
    if signature.outputs and numbers.ndim != len(dims := signature.outputs[name].dims):
        kind = f"a list along {' and '.join(dims)}" if dims else "one number"
        raise StudyError(f"{key} is {kind} in {signature.name}. Give it so, or choose another summary.")
    return name, np.vectorize(rounded)(numbers.astype(float)).tolist()


def _measure(
    table: Mapping[str, Any], plan: Plan, cells: list[Row], labels: Mapping[str, Any]
) -> Iterator[Row]:
    """Rows of real webs' measures, by the code and with the effort that the model's own have."""
    from sweep import ecology
    from sweep.ecology.data import clean_web, load_input
    from sweep.ecology.foodweb.web import FoodWeb

    on = [table["on"]] if isinstance(table.get("on"), str) else table.get("on")
    if not (isinstance(on, list | tuple) and on and all(isinstance(name, str) for name in on)):
        raise StudyError('on must list the measures to match, as in on = ["richness", "connectance"].')
    names = list(dict.fromkeys(find_output(plan.model.signature, name) for name in on))
    if WEB in table and (WEB in labels or WEB in cells[0]):
        raise StudyError("web is an axis of the grid, and each cell is fitted to its own. Leave it out here.")
    written = table.get(WEB, labels.get(WEB))
    if written is None and WEB not in cells[0] | plan.fixed:
        raise StudyError('on needs a web to measure: web = "tuesday_lake", a file, or a name from [inputs].')
    inputs = Inputs(plan.study, plan.model.code)
    argument = Argument(WEB, Parameter(load=load_input), REQUIRED, None, (), False)
    is_list = isinstance(written, list | tuple)
    webs = [] if written is None else [inputs.label(argument, w) for w in (written if is_list else [written])]
    if written is not None and not (webs and all(isinstance(label, str) for label in webs)):
        raise StudyError("web must be a web's name or file, or a list of those.")

    @cache
    def measured(label: str, walks: Any) -> Row:
        if webs:
            inputs.load(argument, label)
        if (loaded := (inputs.loaded if webs else plan.inputs).get(WEB, {}).get(token(label))) is None:
            raise StudyError(
                f"the model's web, {token(label)}, is no food web to measure. Give observed instead."
            )
        with plan.model.code.active():
            web = pickle.loads(loaded.data)
        if not isinstance(web, FoodWeb):
            raise DataError(f"the web {label} is a {type(web).__name__}, not a FoodWeb.")
        effort: dict[str, Any] = {"walks": walks} if isinstance(walks, int) else {}
        row = ecology.measure(clean_web(web), names, **effort)
        if undefined := [
            name for name in names if np.asarray(row[name]).dtype.kind == "f" and np.isnan(row[name]).any()
        ]:
            raise DataError(f"{undefined[0]} is undefined for {label}. Leave it out of on.")
        return {name: row[name] for name in names}

    for cell in cells:
        values = plan.fixed | cell
        for label in webs or [values[WEB]]:
            yield cell | ({WEB: label} if is_list else {}) | measured(label, values.get("walks"))
