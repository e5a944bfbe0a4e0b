"""Communities of the R package cheddar (Hudson et al. 2013): nodes, trophic links and properties."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sweep.contract import DataError
from sweep.ecology.data.draft import Draft, if_any_known
from sweep.ecology.data.limits import read_bytes
from sweep.ecology.data.readers import text
from sweep.ecology.data.readers.headings import heading, unit_name
from sweep.ecology.data.readers.reading import Reading
from sweep.ecology.data.readers.sheet import Row, Sheet, is_total
from sweep.ecology.data.readers.table import TITLE_ROWS, Table, table_below
from sweep.ecology.data.readers.traits import Traits
from sweep.ecology.foodweb.web import FoodWeb


def read_folder(folder: Path, reading: Reading) -> FoodWeb:
    """One community, or a collection, which keeps its communities in a subfolder of that name."""
    if communities := sorted(path.parent.name for path in folder.glob("communities/*/nodes.csv")):
        folder = folder / "communities" / reading.choose("web", communities, str(folder))
    paths = {path.name.lower(): path for path in folder.glob("*.*")}
    if "nodes.csv" not in paths:
        raise DataError(f"{folder} is a folder, but has no nodes.csv as cheddar's have. Name a file in it.")

    def sheet(name: str) -> Sheet:
        place = str(paths[name])
        return text.split(text.decode(read_bytes(paths[name]), place, reading), place, reading)

    properties: dict[str, str] = {}
    if "properties.csv" in paths:
        table = _table(sheet("properties.csv"), "title", reading)
        properties = dict(zip(table.header.cells, table.rows[0].cells if table.rows else [], strict=False))
    links = sheet("trophic.links.csv") if "trophic.links.csv" in paths else None
    return read_community(sheet("nodes.csv"), links, properties, reading)


def _table(sheet: Sheet, title: str, reading: Reading) -> Table:
    for index, row in enumerate(sheet.rows[:TITLE_ROWS]):
        if title in map(str.casefold, row.cells):
            return table_below(sheet, index, reading)
    raise DataError(f'{sheet.place} has no column "{title}", which a cheddar community needs.')


def _add_links(draft: Draft, links: Sheet, reading: Reading) -> None:
    richness = len(draft.species)
    pairs = _table(links, "resource", reading)
    ends = [links.column(pairs.header, role) for role in ("resource", "consumer")]
    for row in pairs.rows:
        resource, consumer = (draft.node(row.cell(end)) for end in ends)
        if len(draft.species) > richness:
            raise DataError(f'{links.at(row)}: "{draft.species[-1]}" is not among the nodes. Add it there.')
        draft.links.add((resource, consumer))


def read_community(
    nodes: Sheet, links: Sheet | None, properties: dict[str, str], reading: Reading
) -> FoodWeb:
    reading.notes.append("A cheddar community.")
    properties = {key.casefold(): value for key, value in properties.items()}
    draft, table = Draft(nodes.place), _table(nodes, "node", reading)
    column = nodes.column(table.header, "node")
    if table.rows and is_total(table.rows[-1].cell(column)):
        reading.notes.append(f"Skipped the total in {nodes.at(table.rows[-1])}.")
        table = replace(table, rows=table.rows[:-1])
    names = [row.cell(column) for row in table.rows]
    for count, (row, name) in enumerate(zip(table.rows, names, strict=True)):
        if not name or draft.node(name) != count:
            raise DataError(
                f'{nodes.at(row)}: the node "{name}" is empty or repeated. Give each its own name.'
            )

    if links is not None:
        _add_links(draft, links, reading)

    # M is body mass and N is numerical abundance. Other columns are the collector's own.
    titles = [{"M": "M", "N": "biomass"}.get(cell.upper(), "") for cell in table.header.cells]
    if named := reading.options.mass:
        titles[nodes.column(table.header, named)] = named
    stated = properties.get("m.units", "")
    unit = heading(f"mass {stated}").unit or unit_name(stated) or None
    traits = Traits(replace(table, header=Row(table.header.line, titles)), None, reading, unit)
    mass, abundance = (
        np.array(list(map(value, table.rows, names))) for value in (traits.mass, traits.biomass)
    )
    if "biomass" in titles:
        reading.notes[-1] = "The biomass is M times N."
    if "M" in titles and not (unit or reading.options.mass_unit):
        reading.cautions.append(
            f'{nodes.place}: the properties give no M.units, so M was read as grams. Give mass_unit="…".'
        )
    is_ythan = properties.get("title", "").casefold() == "ythan estuary" and unit == "kg"
    if is_ythan and not reading.options.mass_unit and (mass > 1e6).any():
        mass /= 1000
        reading.cautions.append(
            f"{nodes.place}: cheddar's Ythan Estuary says kg but holds grams (its otter weighs 12,000), and "
            'was read as grams. To take it at its word, give mass_unit="kg".'
        )
    return replace(
        draft.finish(),
        mass=if_any_known(mass),
        biomass=if_any_known(mass * abundance),
        name=properties.get("title", ""),
    )
