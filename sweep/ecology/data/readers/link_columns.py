"""What the columns beside a link's two names add to them, and what they put in doubt."""

import re
from dataclasses import replace

from sweep.contract import DataError
from sweep.ecology.data.readers.guards import lists_several
from sweep.ecology.data.readers.numerals import is_number
from sweep.ecology.data.readers.reading import Reading, quoted
from sweep.ecology.data.readers.sheet import Row, is_missing
from sweep.ecology.data.readers.table import Table

# The column, and the role in the headings, of the resource and then of the consumer.
Ends = list[tuple[int, str]]

_EPITHET = re.compile(r"[a-z-]+|spp?\b.*")
NOT_FEEDING = re.compile(
    r"mutualis|competi|pollinat|facilitat|commensal|dispers|non.?trophic|(eaten|upon).?by|undirected",
    re.IGNORECASE,
)
_SAMPLES = re.compile(
    r"(year|season|month|lake|pond|stream|river|island|system|study|plot|habitat|treatment|station|region"
    r"|transect)([ _.]?(name|id|code))?"
)
_DITTO = ('"', "''", "〃", "”", "ditto", "do.", "idem", "same as above")


def with_binomials(table: Table, ends: Ends, reading: Reading) -> Table:
    """Joins genus and species, where each end of the link has them in two columns."""
    genera = {}
    for column, role in ends:
        found = [i for i in table.columns(role, None) if "genus" in table.header.cell(i).lower()]
        names = (row.cell(column) for row in table.rows)
        if len(found) != 1 or not all(
            is_missing(name, reading) or _EPITHET.fullmatch(name) for name in names
        ):
            return table
        genera[column] = found[0]

    def name(row: Row, column: int) -> str:
        parts = (row.cell(genera[column]), row.cell(column)) if column in genera else ()
        return " ".join(part for part in parts if not is_missing(part, reading)) or row.cell(column)

    reading.notes.append(f"Each name starts with its genus, from {table.titles(list(genera.values()))}.")
    columns = range(len(table.header.cells))
    return replace(table, rows=[Row(row.line, [name(row, i) for i in columns]) for row in table.rows])


def with_owned_traits(table: Table, ends: Ends) -> Table:
    """Gives a mass to the name before it, as in "predator, mass, prey, mass" or "species, mass, eats"."""
    (left, left_role), (right, right_role) = sorted(ends)
    ownerless = [i for i in table.columns(None, "mass", "length", "biomass", "group") if i > left]
    first, second = [i for i in ownerless if i < right], [i for i in ownerless if i > right]
    is_mirrored = [table.headings[i].kind for i in first] == [table.headings[i].kind for i in second]
    if not is_mirrored and (second or table.headings[left].role):
        return table
    owners = dict.fromkeys(first, left_role) | dict.fromkeys(second, right_role)
    titles = [f"{owners[i]} {title}" if i in owners else title for i, title in enumerate(table.header.cells)]
    return replace(table, header=Row(table.header.line, titles))


def check_meaning(table: Table, ends: Ends, species: list[str], reading: Reading) -> None:
    """Looks for cells that list several species, for unread sizes, and for rows that may not belong."""
    place, options = table.sheet.place, reading.options
    known = {name.casefold() for name in species}
    for name in species:
        if lists_several(name, known) and (row := next((r for r in table.rows if name in r.cells), None)):
            raise DataError(
                f'{table.sheet.at(row)}: "{name}" lists several species. Give each link its own row, '
                "or put an apostrophe before the name if it is one node."
            )
    numbers = [name for name in species if is_number(name)]
    marks = [name for name in species if name.lower() in _DITTO or numbers == [name] == ["0"]]
    if marks:
        reading.cautions.append(
            f"{place}: took {quoted(marks)} as species. Write the name in every row, or NA for no species."
        )
    # A name with an apostrophe before it is meant as one.
    written = {row.cell(column) for row in table.rows for column, _ in ends}
    if lists := [name for name in species if name in written and _may_be_a_list(name, known)]:
        reading.cautions.append(
            f"{place}: took each of {quoted(lists)} as one species. Give each link its own row."
        )
    if not (options.resource_mass or options.consumer_mass):
        _check_sizes(table, ends, reading)
    chosen = {title.casefold() for title in options.where} | {
        table.header.cell(i).casefold() for i, _ in ends
    }
    for column, title in enumerate(table.header.cells):
        if title.casefold() in chosen:
            continue
        if re.search("type|interaction|relation", title, re.IGNORECASE):
            if kinds := sorted(filter(NOT_FEEDING.search, {row.cell(column) for row in table.rows})):
                reading.cautions.append(
                    f'{place}: rows whose "{title}" is {quoted(kinds)} were read as feeding links. '
                    "Choose the rows to keep with where={…}."
                )
        elif re.fullmatch(r"(host )?plant( species| name)?", title.lower()) and not options.resource:
            reading.cautions.append(
                f'{place}: "{title}" was not read, as a row holds one link. '
                "To have the plants in the web, give their links rows of their own."
            )
        elif _SAMPLES.fullmatch(title.lower()) and not options.pool:
            samples = sorted(
                {row.cell(column) for row in table.rows if not is_missing(row.cell(column), reading)}
            )
            if len(samples) > 1:
                reading.cautions.append(
                    f'{place}: rows whose "{title}" is {quoted(samples)} were read as one web. '
                    "Choose the rows to keep with where={…}, or give pool=true."
                )


def _may_be_a_list(name: str, known: set[str]) -> bool:
    parts = [part.strip() in known for part in re.split(r"[,/&+]| and ", name.casefold())]
    return ";" in name or sum(parts) > 1 or ("," in name and any(parts))


def _check_sizes(table: Table, ends: Ends, reading: Reading) -> None:
    place, titles = table.sheet.place, [title.lower() for title in table.header.cells]
    if ownerless := [i for i in table.columns(None, "mass", "length") if titles[i] != "weight"]:
        reading.cautions.append(
            f"{place}: did not read {table.titles(ownerless)}. Put resource or consumer in the "
            "heading, to say whose it is."
        )
    unweighed = [role for _, role in ends if not table.columns(role, "mass", "length")]
    if sizes := [i for role in unweighed for i in table.columns(role, None) if titles[i].endswith("size")]:
        reading.cautions.append(
            f"{place}: did not read {table.titles(sizes)}, which may be a mass or a length. "
            "Put its unit in the heading."
        )
