"""From a `[[published]]` table to its cells, each with the settings of its table, row and column."""

import itertools
import operator
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from sweep.analysis.published.estimates import FITS, LOADING_RANK, RANK_TESTS, STATISTICS, VARIANCE_SHARE
from sweep.analysis.published.printed import NUMBER, Printed, read_printed
from sweep.analysis.published.reader import CellReader
from sweep.contract.errors import StudyError, suggest
from sweep.results import BASES

_TEXTS = (
    "source",
    "label",
    "note",
    "output",
    "statistic",
    "where",
    "distinct",
    "along",
    "against",
    "fit",
    "spread",
    "basis",
)
# Each is true, false, or the values of axes at which it is true.
_FLAGS = ("other_data", "imposed", "exact")
SETTINGS = (*_TEXTS, "at", "each", "over", "component", "sample_size", *_FLAGS)
_OPERATORS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_OPERATORS |= {"==": operator.eq, "!=": operator.ne}


@dataclass(frozen=True)
class Cell:
    """One published value, and how to get ours. The fields are the settings of docs/check.md."""

    printed: Printed
    source: str = ""
    label: str = ""
    note: str = ""
    output: str = ""
    statistic: str = "mean"
    where: str = ""
    distinct: str = ""
    along: str = ""
    against: str = ""
    component: tuple[str, ...] = ()
    fit: str = "change"
    spread: str = "sd"
    at: dict[str, Any] = field(default_factory=dict)
    over: tuple[str, ...] = ()
    sample_size: int | None = None
    other_data: bool = False
    imposed: bool = False
    exact: bool = False
    basis: str = ""

    @property
    def conditions(self) -> list[list[tuple[str, Any, float]]]:
        """For each alternative of `where`, the output, comparison and number of each of its parts."""
        pattern = rf"\s*(\w+)\s*({'|'.join(_OPERATORS)})\s*({NUMBER})\s*"
        alternatives = self.where.split(" or ") if self.where else []
        parts = [[re.fullmatch(pattern, part) for part in one.split(" and ")] for one in alternatives]
        if not all(map(all, parts)):
            raise StudyError(f'where is "{self.where}". Write it like "p_value < 0.01 and slope < 0".')
        return [[(part[1], _OPERATORS[part[2]], float(part[3])) for part in one if part] for one in parts]

    @property
    def predictors(self) -> list[tuple[str, float]]:
        """The outputs that a fit is against, each with the power to which it is raised."""
        roots = [(term, re.fullmatch(r"sqrt\((\w+)\)", term)) for term in self.component]
        terms = [(root[1], 0.5) if root else (term, 1.0) for term, root in roots]
        return [(self.against, 1.0)] if self.against else terms

    @property
    def outputs(self) -> list[str]:
        """The outputs that it reads."""
        tested = [name for parts in self.conditions for name, _, _ in parts]
        names = [self.output, *(name for name, _ in self.predictors), *tested, self.distinct]
        return [name for name in dict.fromkeys(names) if name]


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Put a place in front of an error's message."""
    try:
        yield
    except StudyError as error:
        raise StudyError(f"{place}{error}") from None


def read_table(table: Mapping[str, Any], reader: CellReader) -> Iterator[tuple[str, Cell]]:
    """Each cell that is not blank, after its place in the table."""
    shared = {key: value for key, value in table.items() if key not in ("columns", "rows", "value")}
    _check_settings(shared, "columns", "rows", "value")
    if table.keys() - shared.keys() not in ({"value"}, {"columns", "rows"}):
        raise StudyError("give either a value, or both columns and rows.")
    if "value" in table:
        yield from (("", cell) for cell in _expand_cell(table["value"], [shared], reader))
        return
    columns, rows = table["columns"], table["rows"]
    if not (isinstance(columns, list) and all(isinstance(column, str | dict) for column in columns)):
        raise StudyError('columns must be a list of names or tables: ["AXIS", { output = "NAME" }].')
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows)):
        raise StudyError('rows must be a list of lists: [[1, "0.5"], [2, "0.7"]].')
    names = [*reader.parameters, *reader.outputs, *SETTINGS]
    axes, settings, values = {}, {}, {}
    for index, column in enumerate(columns):
        with errors_at(f"column {index + 1}: "):
            if isinstance(column, dict):
                values[index] = _check_settings(column)
            elif column in reader.outputs:
                values[index] = {"output": column}
            elif reader.results.meant(column, reader.parameters):
                axes[index] = column
            elif column in SETTINGS:
                settings[index] = column
            else:
                raise StudyError(f"{column} is no axis, stored output or setting. {suggest(column, names)}")
    if not values:
        raise StudyError("no column holds published values. Name an output among the columns.")
    for number, row in enumerate(rows, 1):
        with errors_at(f"row {number}: "):
            if len(row) != len(columns):
                raise StudyError(f'it has {len(row)} cells for {len(columns)} columns. Write "" for a blank.')
            own = _check_settings({name: row[index] for index, name in settings.items()})
            at = _check_settings({"at": {name: row[index] for index, name in axes.items()}})
        for index, column in values.items():
            with errors_at(place := f"row {number}, column {index + 1}: "):
                cells = _expand_cell(row[index], [shared, own, at, column], reader)
            yield from ((place, cell) for cell in cells)


def listed(value: Any) -> list[Any]:
    """A setting that may be one value or a list, as a list."""
    return value if isinstance(value, list) else [value]


def _check_settings(settings: dict[str, Any], *others: str) -> dict[str, Any]:
    for key, value in settings.items():
        if key not in SETTINGS:
            advice = suggest(key, [*SETTINGS, *others])
            raise StudyError(
                f"{key} is not a setting of a published table. {advice} Axes go in at = {{ … }}."
            )
        if key in _TEXTS and not isinstance(value, str):
            raise StudyError(f"{key} must be text, in quotes.")
        if key in ("each", "over") and not all(isinstance(name, str) for name in listed(value)):
            raise StudyError(f"{key} must be the name of an axis, or a list of them.")
        if key == "component" and not (
            isinstance(value, list) and len(value) > 1 and all(isinstance(name, str) for name in value)
        ):
            raise StudyError('component must list two outputs or more, such as ["a", "sqrt(b)"].')
        if key == "sample_size" and (type(value) is not int or value < 1):
            raise StudyError(f"sample_size is {value!r}, but must be a whole number, 1 or more.")
        if key == "at" or (key in _FLAGS and not isinstance(value, bool)):
            lists = [listed(item) for item in value.values()] if isinstance(value, dict) else [[]]
            if not all(
                items and all(isinstance(item, str | int | float) for item in items) for items in lists
            ):
                either = "true, false or " * (key in _FLAGS)
                raise StudyError(f'{key} must be {either}a table such as {{ k = 1, web = ["a", "b"] }}.')
    fits = [*FITS, *RANK_TESTS, VARIANCE_SHARE, LOADING_RANK]
    for key, known in (("statistic", STATISTICS), ("fit", fits), ("basis", BASES)):
        if key in settings and settings[key] not in known:
            raise StudyError(f'there is no {key} "{settings[key]}". {suggest(settings[key], known)}')
    if not re.fullmatch(r"sd|se|[1-9]\d(\.\d+)?%", settings.get("spread", "sd")):
        raise StudyError(
            f'spread is "{settings["spread"]}", but must be "sd", "se" or a level such as "99%".'
        )
    return settings


def _expand_cell(written: Any, layers: list[dict[str, Any]], reader: CellReader) -> list[Cell]:
    """The cells that one written value stands for. Later layers of settings win."""
    if (printed := read_printed(written)) is None:
        return []
    settings = {key: value for layer in layers for key, value in layer.items()}
    at = {reader.find_parameter(key): value for layer in layers for key, value in layer.get("at", {}).items()}
    for name in map(reader.find_dimension, listed(settings.pop("each", []))):
        at.setdefault(name, reader.labels(name))
    flags = {name: settings.pop(name, False) for name in _FLAGS}
    settings |= {
        "at": at,
        "over": tuple(dict.fromkeys(map(reader.find_dimension, listed(settings.get("over", []))))),
        "along": reader.find_dimension(settings["along"]) if settings.get("along") else "",
        "component": tuple(settings.get("component", ())),
    }
    cell = Cell(printed, **settings)
    if cell.fit == VARIANCE_SHARE and cell.component and not cell.output:
        cell = replace(cell, output=cell.predictors[0][0])
    _check_component(cell)
    _check_cell(cell, settings, reader)
    single = {name: listed(value) for name, value in at.items() if name not in (cell.along, *cell.over)}
    cells = [
        replace(cell, at=at | dict(zip(single, v, strict=True))) for v in itertools.product(*single.values())
    ]
    return [_flagged(one, flags, reader) for one in cells]


def _check_component(cell: Cell) -> None:
    if cell.fit in (VARIANCE_SHARE, LOADING_RANK) and not cell.component:
        raise StudyError(f'fit = "{cell.fit}" needs component, the outputs of a principal component.')
    if cell.component and cell.against:
        raise StudyError("a fit is against one output or a component. Keep either against or component.")
    if cell.component and cell.fit in RANK_TESTS:
        raise StudyError(f"{cell.fit} takes no component. Remove that, or choose another fit.")
    if cell.fit == LOADING_RANK and cell.output not in dict(cell.predictors):
        raise StudyError(f"{LOADING_RANK} needs an output that is in the component.")


def _check_cell(cell: Cell, given: Mapping[str, Any], reader: CellReader) -> None:
    if cell.statistic == "share" and not cell.where:
        raise StudyError('a share needs a condition, such as where = "p_value < 0.01".')
    if cell.statistic != "share" and not cell.output:
        raise StudyError('say which output this is: output = "NAME".')
    is_scatter = cell.predictors and cell.fit not in ("change", *RANK_TESTS) and cell.statistic == "mean"
    if not (cell.along or is_scatter) and (cell.printed.is_direction or cell.predictors or "fit" in given):
        raise StudyError('a direction or a fit needs the axis that it follows: along = "AXIS".')
    crossed = {cell.along, *cell.over} & set(reader.axes) - {"replicate"}
    if cell.fit in RANK_TESTS and not (len(crossed) == 2 and len(cell.over) == 1):
        raise StudyError(f"{cell.fit} crosses two axes of the grid. Name one in along and one in over.")
    if cell.along in cell.over:
        raise StudyError(f"{cell.along} is in both along and over. Keep one.")
    if cell.printed.spread is not None and cell.spread == "sd" and cell.sample_size is None:
        raise StudyError(
            f'"{cell.printed.text}" needs sample_size, the number of runs behind that SD. '
            'If it is not an SD, say spread = "se", or "95%" for an interval.'
        )
    for name in cell.outputs:
        reader.check_output(name)


def _flagged(cell: Cell, flags: Mapping[str, bool | dict[str, Any]], reader: CellReader) -> Cell:
    """The cell, with each flag that is true at any of its points."""

    def includes(key: str, values: Any) -> bool:
        name = reader.find_parameter(key)
        used = listed(cell.at[name]) if name in cell.at else reader.labels(name)
        axis = reader.results.axis(name)
        return any(axis.matches(one) == axis.matches(other) != [] for one in used for other in listed(values))

    found: dict[str, Any] = {
        name: flag if isinstance(flag, bool) else any(includes(*item) for item in flag.items())
        for name, flag in flags.items()
    }
    return replace(cell, **found)
