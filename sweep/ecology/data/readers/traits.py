"""Body masses and biomasses from a table's columns."""

import math
import re

from sweep.contract import DataError
from sweep.ecology.data.allometry import mass_from_length
from sweep.ecology.data.readers.headings import unit_name
from sweep.ecology.data.readers.numerals import decimal_mark, readings
from sweep.ecology.data.readers.options import GRAMS, METRES
from sweep.ecology.data.readers.reading import Reading
from sweep.ecology.data.readers.sheet import Row, is_missing
from sweep.ecology.data.readers.table import TITLE_ROWS, Table

_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_]+)")
_UNKNOWN = ("unknown", "nd", "n.d.", "missing", "not measured")
_FACTOR = re.compile(r"(?<![a-z])(10 ?(\^|[-−]\d|[⁻²³⁶])|1,?000|1e[-+]?\d)|[x×*] ?10", re.IGNORECASE)
_STATED_UNIT = re.compile(r"(mass|weight).*\b([knuµμm]g|(kilo|milli|micro|nano)grams?)\b", re.IGNORECASE)
_NOUNS = {"mass": "body mass", "length": "body length", "biomass": "biomass"}


class Traits:
    """The traits of the species that plays `role` in each row. In a table of species, `role` is None."""

    def __init__(self, table: Table, role: str | None, reading: Reading, unit: str | None = None) -> None:
        self.table, self.role, self.reading = table, role, reading
        self.columns = {kind: column for kind in _NOUNS if (column := self._find(kind)) is not None}
        self.groups = table.columns(role, "group")
        self.unit_columns = table.columns(role, "unit") or table.columns(None, "unit")
        self.units = {"mass": reading.options.mass_unit, "length": reading.options.length_unit}
        for kind, column in self.columns.items():
            self.units[kind] = self.units.get(kind) or table.headings[column].unit
        self.units["mass"] = self.units["mass"] or unit
        if "length" in self.columns and not (self.groups or reading.options.group):
            (reading.notes if "mass" in self.columns else reading.cautions).append(
                f"{table.sheet.place}: the lengths in {table.titles([self.columns['length']])} were not "
                'turned into masses. Add a column of groups, or give one for all, as in group="insects".'
            )
            del self.columns["length"]
        numeric = [i for i, column in enumerate(table.headings) if column.kind in _NOUNS]
        cells = (
            _number_and_unit(row.cell(i))[0] for i in {*numeric, *self.columns.values()} for row in table.rows
        )
        self.decimal = reading.options.decimal or decimal_mark(cells, table.sheet.separator)
        for kind, column in self.columns.items():
            unit = f", in {self.units[kind]}" if self.units[kind] else ""
            is_told = kind == "biomass" or getattr(reading.options, f"{kind}_unit")
            if not is_told and _FACTOR.search(re.sub(r"(?i)log ?10", "", table.header.cell(column))):
                raise DataError(
                    f"{table.sheet.at(table.header)}: {table.titles([column])} holds a factor, which is not "
                    f'read. Give the unit that it comes to with {kind}_unit="…".'
                )
            if kind == "mass" and not unit:
                self._check_remarks(column)
                unit = ", in g where no unit is given (mass_unit changes that)"
                if re.search(r"(?i)(?<!log)(?<!log10)(?<!ln)[(\[]", table.header.cell(column)):
                    reading.cautions.append(
                        f"{table.sheet.place}: {table.titles([column])} names no known unit, and was read as "
                        'grams. Give mass_unit="…".'
                    )
            reading.notes.append(f"Took the {_NOUNS[kind]} from {table.titles([column])}{unit}.")

    def _check_remarks(self, column: int) -> None:
        """Looks for a unit that only a title or a footnote gives."""
        sheet = self.table.sheet
        for row in [*sheet.rows[:TITLE_ROWS], *sheet.rows[-TITLE_ROWS:]]:
            if row.filled == 1 and (match := _STATED_UNIT.search(max(row.cells)[:300])):
                self.reading.cautions.append(
                    f"{sheet.at(row)} speaks of {match[2]}, but {self.table.titles([column])} names no unit, "
                    'and was read as grams. Give mass_unit="…".'
                )
                return

    def _find(self, kind: str) -> int | None:
        table, option = self.table, f"{self.role}_mass" if self.role else "mass"
        if kind == "mass" and (named := getattr(self.reading.options, option, None)):
            self.reading.used.add(option)
            return table.sheet.column(table.header, named)
        found = table.columns(self.role, kind)
        found = [column for column in found if not table.headings[column].log] or found
        if len(found) > 1 and kind == "mass":
            raise DataError(
                f"{table.sheet.at(table.header)}: {table.titles(found)} could each hold the body mass. "
                f'Choose one with {option}="…".'
            )
        if len(found) > 1:
            self.reading.cautions.append(
                f"{table.sheet.place}: {table.titles(found)} could each hold the {_NOUNS[kind]}, so none was "
                "read. Rename the others."
            )
        return found[0] if len(found) == 1 else None

    def mass(self, row: Row, species: str) -> float:
        """In grams: as given, or else from the length. NaN if there is neither."""
        if not math.isnan(mass := self._value("mass", row, species)):
            return mass
        if math.isnan(length := self._value("length", row, species)):
            return math.nan
        given = [row.cell(column) for column in self.groups if not is_missing(row.cell(column), self.reading)]
        if (group := given[0] if given else self.reading.options.group) is None:
            return math.nan
        try:
            return mass_from_length(length, group)
        except DataError as error:
            raise DataError(f"{self.table.sheet.at(row)}: {error}") from None

    def biomass(self, row: Row, species: str) -> float:
        return self._value("biomass", row, species)

    def _value(self, kind: str, row: Row, species: str) -> float:
        if (column := self.columns.get(kind)) is None:
            return math.nan
        cell = row.cell(column)
        if is_missing(cell, self.reading) or cell.lower() in _UNKNOWN:
            return math.nan

        def wrong(why: str) -> DataError:
            return DataError(
                f'{self.table.sheet.at(row)}: the {_NOUNS[kind]} of "{species}" is {cell[:60]}{why}'
            )

        number, unit = _number_and_unit(cell)
        values = readings(number)
        if self.reading.options.decimal:
            values = {mark: value for mark, value in values.items() if mark == self.decimal}
        if not values:
            raise wrong(
                ", which is not a number. Leave the cell empty if it is unknown, or list it in missing=[…]."
            )
        if len(set(values.values())) > 1 and self.decimal is None:
            raise wrong(
                f', which may be {values["."]:g} or {values[","]:g}. Give decimal="." or decimal=",".'
            )
        value = values.get(self.decimal or ".", next(iter(values.values())))
        if value in (-999, -9999):
            return math.nan
        if log := self.table.headings[column].log:
            if log == "log":
                raise wrong(", a logarithm of unknown base. Write log10 or ln in the column's heading.")
            value = (10 if log == "log10" else math.e) ** value if value < 300 else math.inf

        if kind == "biomass":
            if unit or not 0 <= value < math.inf:
                raise wrong("; it must be a plain number, 0 or more. Leave the cell empty if it is unknown.")
            return value
        scales = GRAMS if kind == "mass" else METRES
        in_row = [row.cell(i) for i in self.unit_columns if not is_missing(row.cell(i), self.reading)]
        other_scales = METRES if kind == "mass" else GRAMS
        in_row = [name for name in map(unit_name, in_row) if name not in other_scales]
        unit = unit or (in_row[0] if in_row else self.units[kind]) or ("g" if kind == "mass" else None)
        if unit is None:
            raise wrong(', in no stated unit. Put it in the heading, or give it as in length_unit="mm".')
        if unit not in scales:
            raise wrong(f', in the unknown unit "{unit}". Use one of {", ".join(scales)}.')
        if not 0 < value * scales[unit] < 1e50:
            plural = "masses" if kind == "mass" else "lengths"
            raise wrong(f"; {plural} must be positive and finite. Leave the cell empty if it is unknown.")
        return value * scales[unit]


def _number_and_unit(cell: str) -> tuple[str, str | None]:
    match = _WITH_UNIT.fullmatch(cell) if cell[-1:].isalpha() and len(cell) < 80 else None
    return (match[1], unit_name(match[2])) if match else (cell, None)
