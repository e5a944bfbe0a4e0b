"""Tables with one species in each row, which give a web its masses."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from sweep.contract import DataError
from sweep.ecology.data.draft import if_any_known, known_mean
from sweep.ecology.data.readers.headings import heading
from sweep.ecology.data.readers.numerals import is_number
from sweep.ecology.data.readers.reading import Reading, quoted
from sweep.ecology.data.readers.sheet import Row, Sheet, is_comment, is_missing, loosely, tidy
from sweep.ecology.data.readers.table import TITLE_ROWS, Table, select_web, table_below
from sweep.ecology.data.readers.traits import Traits
from sweep.ecology.foodweb.web import FoodWeb


def heads_a_trait(cell: str, reading: Reading) -> bool:
    column, named = heading(cell), tidy(reading.options.mass or "").casefold()
    return (
        column.kind in ("mass", "length", "biomass") and not column.role
    ) or cell.casefold() == named != ""


def find_species_header(sheet: Sheet, reading: Reading) -> int | None:
    """The index of the row that heads a column of masses, lengths or biomasses."""
    rows = sheet.rows[:TITLE_ROWS]
    found = [
        i for i, row in enumerate(rows) if row.width > 1 and any(heads_a_trait(c, reading) for c in row.cells)
    ]
    return min(found, key=lambda i: (is_comment(rows[i]), -rows[i].filled), default=None)


def _all_differ(table: Table, column: int) -> bool:
    cells = [row.cell(column) for row in table.rows if row.cell(column)]
    return len(set(cells)) == len(cells)


def _key(table: Table, columns: list[int], reading: Reading) -> int:
    """Of the columns that hold the web's species equally well, the one that the links refer to."""
    ids = [i for i in columns if table.headings[i].kind == "id"]
    if columns[0] not in ids or len({tuple(row.cell(i) for row in table.rows) for i in ids}) == 1:
        return columns[0]

    def letters(title: str) -> str:
        return "".join(filter(str.isalpha, title.casefold()))

    # "ResourceNodeID" refers to "NodeID".
    if meant := [i for i in ids if letters(reading.end_title).endswith(letters(table.header.cell(i)))]:
        return max(meant, key=lambda i: len(table.header.cell(i)))
    raise DataError(
        f"{table.sheet.at(table.header)}: {table.titles(ids)} could each hold the ids that the web uses. "
        "Keep one of these columns."
    )


def add_traits(web: FoodWeb, sheet: Sheet, reading: Reading) -> FoodWeb:
    """The web with the table's values, which take the place of any that it had."""
    index = find_species_header(sheet, reading)
    if index is None:
        raise DataError(
            f'{sheet.place} has no column of body masses or lengths. Head one "mass", or name it with mass="…".'
        )
    table = select_web(table_below(sheet, index, reading), reading, filtered=False)
    # "Poa_annua" is "Poa annua", unless the web itself has both.
    is_distinct = len(set(map(loosely, web.species))) == len(set(map(str.casefold, web.species)))
    spelling = loosely if is_distinct else str.casefold
    wanted = set(map(spelling, web.species))
    named = table.columns(None, "name", "common name", "id")
    numeric = table.columns(None, "mass", "length", "biomass")
    candidates = [*named, *(i for i in range(table.header.width) if i not in numeric)]
    if all(map(is_number, web.species)):
        # A column of other numbers, such as trophic levels, may hold the same values by chance.
        candidates = [i for i in candidates if i in named or _all_differ(table, i)]
    overlap = {i: len(wanted & {spelling(row.cell(i)) for row in table.rows}) for i in candidates}
    if not any(overlap.values()):
        raise DataError(
            f"{sheet.place}: no column holds the web's species, such as {quoted(web.species, 3)}."
        )
    key = _key(table, [i for i in overlap if overlap[i] == max(overlap.values())], reading)

    rows_of: defaultdict[str, list[Row]] = defaultdict(list)
    for row in table.rows:
        rows_of[spelling(row.cell(key))].append(row)
    matched = [rows_of.get(spelling(name), []) for name in web.species]
    traits = Traits(table, None, reading)
    if "node" in table.header.cells and "M" in table.header.cells and not traits.units["mass"]:
        reading.cautions.append(
            f"{sheet.place}: M was read as grams, but cheddar keeps its unit in properties.csv. "
            'Read the whole folder, or give mass_unit="…".'
        )
    mass, biomass = (
        np.array([known_mean(value(row, row.cell(key)) for row in rows) for rows in matched])
        for value in (traits.mass, traits.biomass)
    )
    if absent := [name for name, rows in zip(web.species, matched, strict=True) if not rows]:
        reading.cautions.append(f"{sheet.place} has no row for {quoted(absent)}.")
    if repeated := [rows[0].cell(key) for rows in matched if len(rows) > 1]:
        reading.notes.append(f"{sheet.place} has several rows, whose mean is taken, for {quoted(repeated)}.")
    if unused := [rows[0].cell(key) for name, rows in rows_of.items() if name and name not in wanted]:
        reading.notes.append(f"Left out of {sheet.place}, as they are not in the web: {quoted(unused)}.")

    species = web.species
    names = [column for column in table.columns(None, "name", "common name") if column != key]
    if names and (table.headings[key].kind == "id" or all(map(is_number, species))):
        given = [rows[0].cell(names[0]) if rows else "" for rows in matched]
        species = tuple(
            old if is_missing(new, reading) else new for old, new in zip(species, given, strict=True)
        )
    for new, old in ((mass, web.mass), (biomass, web.biomass)):
        if old is not None:
            np.copyto(new, old, where=np.isnan(new))
    return replace(web, species=species, mass=if_any_known(mass), biomass=if_any_known(biomass))
