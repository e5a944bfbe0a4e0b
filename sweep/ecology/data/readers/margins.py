"""The rows and columns of a matrix that are not species: totals, remarks and traits."""

import re
from dataclasses import replace

from sweep.contract import DataError
from sweep.ecology.data.readers.headings import heading
from sweep.ecology.data.readers.marks import NO_LINK, TEXT, are_measurements, mark_of
from sweep.ecology.data.readers.reading import Reading
from sweep.ecology.data.readers.sheet import Row, Sheet, is_total
from sweep.ecology.data.readers.table import Table
from sweep.ecology.data.readers.traits import Traits

_REMARKS = re.compile(r"(note|comment|remark|reference)s?", re.IGNORECASE)
# Web of Life and Ecopath put these among the species.
_CENSUS = re.compile(
    r'\(blank\)|abundance"*|num\. of hosts sampled|\(?1 ?- ?sum\)?|trophic[ _.]?(level|position)'
    r"|generality|vulnerability|(no\.?|number) of (prey|predators|links)",
    re.IGNORECASE,
)
# These could be a species' name or code too, so their cells must bear them out.
_TRAITS = re.compile(
    r"(all|tl|id|code|no\.|(in|out)?[ -]?degree|density|abundance|(body |sample )?size|total (prey|predators|links)"
    r"|(n|no\.? of|number of) (stomachs|guts))( ?\(.*\))?",
    re.IGNORECASE,
)


def says_something(cell: str) -> bool:
    return mark_of(cell) != NO_LINK


def is_text(rows: list[Row], column: int) -> bool:
    return {mark_of(row.cell(column)) for row in rows if row.cell(column)} == {TEXT}


def _is_summary(label: str) -> bool:
    return is_total(label) or bool(_CENSUS.fullmatch(label))


def _is_other_trait(label: str, cells: list[str]) -> bool:
    return bool(_TRAITS.fullmatch(label)) and are_measurements(cells)


def _names_a_trait(label: str) -> bool:
    return len(label) > 1 and heading(label).kind in ("mass", "length", "biomass")


def sort_rows(
    sheet: Sheet, header: Row | None, rows: list[Row], margin: int, reading: Reading
) -> tuple[list[Row], Sheet | None]:
    """The rows that are species, and a table of the traits that other rows give the columns' species."""
    titles = {cell.casefold() for cell in header.cells[margin:]} if header else set()
    species, measures = [], []
    if header and rows and "All" in rows[-1].cells[:margin] and header.cell(header.width - 1) == "All":
        # The totals of pandas' crosstab.
        reading.notes.append('Skipped the row "All".')
        rows = rows[:-1]
    is_ecopath = any("sum" in map(str.casefold, row.cells[:margin]) for row in rows)
    for row in rows:
        labels, cells = row.cells[:margin], row.cells[margin:]
        trait = next((cell for cell in labels if cell.casefold() not in titles and _names_a_trait(cell)), "")
        own = [cell for cell in labels if header and cell.casefold() not in titles]
        others = [cell for cell in own if _is_other_trait(cell, cells) or (is_ecopath and cell == "Import")]
        if summary := next(iter([*filter(_is_summary, labels), *others]), ""):
            reading.notes.append(f'Skipped the row "{summary}".')
        elif header and trait and are_measurements(cells):
            measures.append(Row(row.line, [trait, *cells]))
        elif not margin or any(labels) or any(map(says_something, cells)):
            species.append(row)
    if not header or not measures:
        return species, None
    table = [
        Row(measures[0].line, [title, *(row.cell(j) for row in measures)])
        for j, title in enumerate(["species", *header.cells[margin:]])
        if title and not _is_summary(title)
    ]
    return species, replace(sheet, rows=table)


def sort_columns(table: Table, columns: list[int], reading: Reading) -> tuple[list[int], Traits | None]:
    """The columns that are species, and the traits that other columns give the rows' species."""
    header, body = table.header, table.rows
    names = {cell.casefold() for row in body for cell in row.cells[: min(columns, default=0)]}
    writes_zeros = any("0" in row.cells[1:] for row in body)
    species, measures = [], []
    for column in columns:
        title = header.cell(column)
        if title and title.casefold() in names:
            species.append(column)
        elif _names_a_trait(title) and are_measurements([row.cell(column) for row in body]):
            measures.append(column)
        elif (
            _is_summary(title)
            or _REMARKS.fullmatch(title)
            or _is_other_trait(title, [row.cell(column) for row in body])
            or (writes_zeros and is_text(body, column))
        ):
            reading.notes.append(f'Skipped the column "{title}".')
        elif title:
            species.append(column)
        elif stray := next((row for row in body if says_something(row.cell(column))), None):
            if not species or column >= header.width:
                raise DataError(
                    f'{table.sheet.at(stray)}: "{stray.cell(column)}" is in cell {column + 1}, which has no '
                    "label above it. Label the column, or empty it."
                )
            species.append(column)
    titles = Row(header.line, [cell if j in measures else "" for j, cell in enumerate(header.cells)])
    return species, Traits(replace(table, header=titles), None, reading) if measures else None
