"""A grid of text cells: what delimited text, a worksheet and a DataFrame have in common."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep.contract import DataError
from sweep.ecology.data.readers.reading import Reading, offer, quoted

_MISSING = {"", "na", "n/a", "n.a.", "<na>", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "?", "."}
_MISSING |= {"-999", "-999.0", "-999,0", "-9999", "-9999.0", "-9999,0", "\\n", "nothing"}
_INVISIBLE = dict.fromkeys([*range(9), *range(14, 28), 0x7F, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_COMMENT = re.compile(r"(#|%|//)(?!\d|N/A|NAME\?|REF!|VALUE!|DIV/0!)")
_FOOTNOTE = re.compile(r"(\*|†|(notes?|sources?|data|legend|key|n\.?b\.?)\s*:|(notes?|end)$)", re.IGNORECASE)
_LEGEND = re.compile(r"(notes?|sources?|legend|key)\s*(:|$)|(number|no\.) of |compiled by", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?):?", re.IGNORECASE)


class Exact(str):
    """The text of a value that was stored as a number, whose point is therefore a decimal point."""


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def width(self) -> int:
        """The number of cells up to the last filled one."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `separator` is None unless they come from text."""

    place: str
    rows: list[Row]
    separator: str | None = None

    def at(self, row: Row) -> str:
        return f"{self.place}, {'row' if self.separator is None else 'line'} {row.line}"

    def column(self, header: Row, name: str) -> int:
        """The position of the column that an option names."""
        found = [i for i, cell in enumerate(header.cells) if cell.casefold() == tidy(name).casefold()]
        if len(found) > 1:
            raise DataError(f'{self.at(header)}: {len(found)} columns are named "{name}". Rename one.')
        if not found:
            headings = [cell for cell in header.cells if cell]
            raise DataError(f'{self.at(header)}: there is no column "{name}". {offer(name, headings)}')
        return found[0]


@lru_cache(maxsize=1 << 14)
def tidy(text: str) -> str:
    """Without padding and invisible characters, with single spaces and composed accents."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def loosely(name: str) -> str:
    """What is left of a name without letter case, letter width, underscores and a final point."""
    return unicodedata.normalize("NFKC", name).casefold().replace("_", " ").rstrip(". ")


def to_text(value: Any) -> str:
    if isinstance(value, str):
        return tidy(str(value))
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        number = float(value)
        return "NA" if math.isnan(number) else Exact(repr(number).removesuffix(".0"))
    return "NA" if value is None else tidy(str(value))


def make_sheet(place: str, rows: Iterable[Row], separator: str | None = None) -> Sheet:
    """Leaves out the empty rows, and the empty columns at the left."""
    kept = [row for row in rows if any(row.cells)]
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in kept), default=0)
    return Sheet(place, [Row(row.line, row.cells[margin:]) for row in kept] if margin else kept, separator)


def sheet_of_values(place: str, values: Iterable[Iterable[Any]], first_line: int = 1) -> Sheet:
    rows = (Row(line, [to_text(value) for value in row]) for line, row in enumerate(values, first_line))
    return make_sheet(place, rows)


def sheet_of_frame(place: str, frame: Any) -> Sheet:
    """A DataFrame, with its index as a first column unless that only counts the rows."""
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    header = list(frame.columns)
    numbered = all(isinstance(label, numbers.Integral) for label in header)
    is_square = numbered and len(body) == len(header) and all(t.kind in "biuf" for t in frame.dtypes)
    counts = list(frame.index) in (list(range(len(body))), list(range(1, len(body) + 1)))
    if is_square or (frame.index.dtype.kind not in "iu") or (numbered and not counts and len(header) > 3):
        levels = [list(label) if isinstance(label, tuple) else [label] for label in frame.index]
        header = [*(name or "" for name in frame.index.names), *header]
        body = [[*labels, *row] for labels, row in zip(levels, body, strict=True)]
    elif header == list(range(len(header))):
        return sheet_of_values(place, body)
    return sheet_of_values(place, [header, *body], first_line=0)


def is_missing(cell: str, reading: Reading) -> bool:
    return cell.lower() in _MISSING or cell in reading.options.missing


def is_missing_code(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cell(0)))


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))


def without_comments(sheet: Sheet, reading: Reading) -> Sheet:
    if comments := [row for row in sheet.rows if is_comment(row)]:
        reading.notes.append(f"Skipped {len(comments)} comment line(s), from {sheet.at(comments[0])}.")
    return replace(sheet, rows=[row for row in sheet.rows if not is_comment(row)])


def without_footnotes(sheet: Sheet, reading: Reading, names: Iterable[str] = ()) -> Sheet:
    """Leaves out a legend, and the one-cell rows at the end from the first that is set apart or is a note."""
    rows, names = sheet.rows, set(names)
    last = next((i for i in range(len(rows) - 1, 0, -1) if rows[i].line > rows[i - 1].line + 1), 0)
    is_short = last > 0 and len(rows) - last <= 10 and all(row.filled <= 2 for row in rows[last:])
    if is_short and _LEGEND.match(title := rows[last].cell(0)) and title not in names:
        reading.notes.append(f'Skipped below the table: "{title}" and what follows it.')
        sheet = replace(sheet, rows=(rows := rows[:last]))
    start = len(rows)
    while start > 1 and rows[start - 1].filled == 1 and names.isdisjoint(rows[start - 1].cells):
        start -= 1
    for index in range(start, len(rows)):
        text = max(rows[index].cells)
        if rows[index].line > rows[index - 1].line + 1 or _FOOTNOTE.match(text) or text.count(" ") >= 4:
            reading.notes.append(f"Skipped below the table: {quoted(max(r.cells) for r in rows[index:])}.")
            return replace(sheet, rows=rows[:index])
    return sheet
