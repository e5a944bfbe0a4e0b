"""A sheet with a header: its columns, and the rows that belong to the web asked for."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from sweep.contract import DataError
from sweep.ecology.data.readers.headings import Heading, heading, unit_name
from sweep.ecology.data.readers.numerals import is_number
from sweep.ecology.data.readers.options import GRAMS, METRES
from sweep.ecology.data.readers.reading import Reading, offer, quoted
from sweep.ecology.data.readers.sheet import (
    Row,
    Sheet,
    is_missing,
    is_missing_code,
    loosely,
    to_text,
    without_comments,
    without_footnotes,
)

# A header is looked for among this many rows.
TITLE_ROWS = 50


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Row
    rows: list[Row]

    @cached_property
    def headings(self) -> list[Heading]:
        return [heading(cell) for cell in self.header.cells]

    def columns(self, role: str | None, *kinds: str | None) -> list[int]:
        return [i for i, column in enumerate(self.headings) if column.role == role and column.kind in kinds]

    def titles(self, columns: list[int]) -> str:
        return quoted(self.header.cell(column) for column in columns)


def table_below(sheet: Sheet, index: int, reading: Reading) -> Table:
    """The table whose header is the row at `index`, without comments, footnotes and repeats of the header."""
    header = sheet.rows[index]
    if index:
        reading.notes.append(f"Skipped {index} row(s) above the header, which is {sheet.at(header)}.")
    if header.cells[0] in ("#", "%") and sheet.separator == " ":
        header = Row(header.line, header.cells[1:])
    below = without_comments(replace(sheet, rows=sheet.rows[index + 1 :]), reading)
    rows = without_footnotes(below, reading).rows
    if rows and (joined := _joined_header(header, rows[0])):
        reading.notes.append("The header takes two rows.")
        header, rows = joined, rows[1:]
    rows = _one_table(sheet, header, rows, reading)
    units = Row(0, ["" if is_missing_code(cell) else cell for cell in rows[0].cells] if rows else [])
    if rows and all(unit_name(cell.strip("()[]")) in GRAMS | METRES for cell in units.cells if cell):
        kinds = {heading(header.cell(i)).kind for i, cell in enumerate(units.cells) if cell}
        if kinds <= {"mass", "length", "biomass"}:
            cells = [f"{title} {units.cell(i)}".strip() for i, title in enumerate(header.cells)]
            header, rows = Row(header.line, cells), rows[1:]
    # R's write.table gives the row numbers no heading.
    numbers = {row.cells[0] for row in rows if row.cells[0].isdigit() and row.width == header.width + 1}
    if rows and len(numbers) == len(rows) and len(header.cells) == header.width:
        header = Row(header.line, ["", *header.cells])
    for row in rows:
        if len(row.cells) > len(header.cells) and row.width > len(header.cells):
            raise DataError(
                f'{sheet.at(row)}: "{row.cells[row.width - 1]}" is in cell {row.width}, but the header has '
                f"{len(header.cells)}. Put quotation marks round a value that holds the separator, "
                "or give the column a heading."
            )
    return Table(sheet, header, rows)


def _joined_header(upper: Row, lower: Row) -> Row | None:
    """For "Predator" and "Prey", each above its own "Species" and "Mass"."""
    names = [cell for cell in lower.cells if heading(cell).kind in ("name", "common name", "id")]
    if len(names) < 2 or upper.filled >= lower.filled or any(map(is_number, lower.cells)):
        return None
    titles, above = [], ""
    for column in range(max(len(upper.cells), len(lower.cells))):
        above, own = upper.cell(column) or above, lower.cell(column)
        titles.append(f"{above} {own}".strip() if own and own != above else upper.cell(column))
    return Row(upper.line, titles)


def _one_table(sheet: Sheet, header: Row, rows: list[Row], reading: Reading) -> list[Row]:
    """Without repeats of the header. Another header, or a repeat with its own title, starts another table."""
    titles = [cell.casefold() for cell in header.cells[: header.width]]
    kept: list[Row] = []
    for above, row in pairwise([header, *rows]):
        has_title = above.filled == 1 and bool(kept) and kept[-1] is above
        if row.cell(0).casefold() == titles[0] and [c.casefold() for c in row.cells[: row.width]] == titles:
            if has_title and not reading.options.pool:
                raise DataError(
                    f"{sheet.at(above)}: another table starts here. Give each its own file or sheet, or read "
                    "them as one web with pool=true."
                )
            if has_title:
                kept.pop()
        elif (has_title or row.line > above.line + 1) and _heads_species(row):
            raise DataError(f"{sheet.at(row)}: another table starts here. Give each its own file or sheet.")
        else:
            kept.append(row)
    return kept


def _heads_species(row: Row) -> bool:
    first, *others = (heading(cell).kind for cell in row.cells)
    return (
        first in ("name", "id")
        and bool({"mass", "length"} & {*others})
        and not any(map(is_number, row.cells))
    )


def select_web(table: Table, reading: Reading, *, filtered: bool = True) -> Table:
    """The rows that `where` (if `filtered`) and `web` ask for. Several webs are never pooled unasked."""
    sheet, rows = table.sheet, table.rows
    for name, wanted in reading.options.where.items() if filtered else ():
        reading.used.add("where")
        column = sheet.column(table.header, name)
        values = [to_text(value) for value in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        present = {row.cell(column).casefold(): row.cell(column) for row in rows}
        for value in values:
            if value.casefold() not in present:
                others = offer(value, list(present.values()))
                raise DataError(f'{sheet.place}: no row has "{value}" in the column "{name}". {others}')
        keys = {value.casefold() for value in values}
        rows = [row for row in rows if row.cell(column).casefold() in keys]

    columns = table.columns(None, "web")[:1] or table.columns(None, "place")
    if not columns or not rows or reading.options.pool:
        return replace(table, rows=rows)
    labels = [
        "; ".join(row.cell(column) for column in columns if not is_missing(row.cell(column), reading))
        for row in rows
    ]
    spellings: dict[str, list[str]] = {}
    for label in filter(None, dict.fromkeys(labels)):
        spellings.setdefault(loosely(label), []).append(label)
    webs = [names[0] for names in spellings.values()]
    if len(webs) > 1:
        for row in rows:
            if not any(row.cell(column) for column in columns):
                raise DataError(
                    f"{sheet.at(row)}: {table.titles(columns)} is empty. Name the web in every row, "
                    "or read all rows as one web with pool=true."
                )
    if webs:
        chosen = reading.choose("web", webs, sheet.place, ", or read all rows as one web with pool=true")
        if len(webs) > 1:
            names = spellings[loosely(chosen)]
            rows = [row for row, label in zip(rows, labels, strict=True) if label in names]
    return replace(table, rows=rows)
