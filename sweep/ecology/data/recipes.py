"""How the catalog's webs are cut from their files."""

import csv
import gzip
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sweep.ecology.data.allometry import mass_from_length
from sweep.ecology.data.readers.formats import rfiles
from sweep.ecology.data.readers.options import ReaderOptions
from sweep.ecology.data.readers.read import read
from sweep.ecology.data.readers.reading import Reading
from sweep.ecology.data.readers.table.cells import tidy
from sweep.ecology.data.readers.web.build import SpeciesIndex, web_of_links, with_means, without_species
from sweep.ecology.foodweb.web import FoodWeb

Row = dict[str, Any]


@cache
def _rows(path: Path) -> list[Row]:
    if path.suffix == ".xlsx":
        from python_calamine import CalamineWorkbook

        sheet = CalamineWorkbook.from_path(path).get_sheet_by_index(0, load_merged_cells=False)
        header, *body = sheet.to_python()
        names = [tidy(str(name)) for name in header]
        return [dict(zip(names, row, strict=True)) for row in body]
    with path.open(encoding="latin-1", newline="") as stream:
        return list(csv.DictReader(stream))


def _from_links(rows: Iterable[Row], taxon: Callable[[Row, str], tuple[str, float]]) -> FoodWeb:
    """The web with a link for each row. `taxon` gives the name and the mass of a row's resource or consumer."""
    species = SpeciesIndex("the catalog's web")
    taxa = [taxon(row, role) for row in rows for role in ("resource", "consumer")]
    nodes = [species.add(name.strip()) for name, _ in taxa]
    web = web_of_links(species.names, zip(nodes[::2], nodes[1::2], strict=True))
    return with_means(web, "mass", zip(nodes, (mass for _, mass in taxa), strict=True))


@cache
def _r_objects(path: Path) -> Any:
    return rfiles.parse(gzip.decompress(path.read_bytes()), str(path))


def _weighed(web: FoodWeb) -> FoodWeb:
    """The web without the nodes that have no mass."""
    return without_species(
        web, [name for i, name in enumerate(web.species) if web.mass is not None and np.isnan(web.mass[i])]
    )


def whole_file(path: Path, **options: Any) -> FoodWeb:
    return read(path, options)[0]


def borrelli_2015(path: Path, *, graph: str) -> FoodWeb:
    return rfiles.read(_r_objects(path), str(path), Reading(ReaderOptions(web=graph, source="resources")))


def pawar_2019(path: Path, *, community: str) -> FoodWeb:
    """A community, with masses from their logarithms, which hold more digits. Both are in kilograms."""

    def taxon(row: Row, role: str) -> tuple[str, float]:
        name = row[role.title()].replace("Phoxinys", "Phoxinus")
        return name, 10 ** (float(row[f"Log10{role[0].upper()}mass"]) + 3)

    return _from_links((row for row in _rows(path) if row["Community"] == community), taxon)


def grand_caricaie(path: Path) -> FoodWeb:
    rows = (row for row in _rows(path) if "Clmown1" in str(row["Specific habitat"]))
    return _from_links(rows, lambda row, role: (row[f"Taxonomy {role}"], row[f"Mean mass (g) {role}"]))


def mill_stream(path: Path) -> FoodWeb:
    def taxon(row: Row, role: str) -> tuple[str, float]:
        if tidy(row[f"Metabolic category {role}"]) == "photo-autotroph":
            group = "algae"
        else:
            group = "worms" if tidy(row[f"Common name(s) {role}"]) in ("Worms", "Leech") else "insects"
        return row[f"Taxonomy {role}"], mass_from_length(row[f"Mean length (m) {role}"], group)

    return _from_links((row for row in _rows(path) if "Ledger" in str(row["Link reference"])), taxon)


def eastern_weddell_sea(path: Path) -> FoodWeb:
    rows = (
        row
        for row in _rows(path)
        if "Jacob" in str(row["Link reference"]) and tidy(row["Metabolic category resource"]) != "detritus"
    )
    return _from_links(rows, lambda row, role: (row[f"Taxonomy {role}"], row[f"Mean length (m) {role}"]))


def caribbean_sea(matrix: Path, traits: Path) -> FoodWeb:
    return _weighed(whole_file(matrix, rows="resources", species_file=traits, web="reef", drop="Detritus"))


def ythan_estuary(links: Path, nodes: Path) -> FoodWeb:
    """The Ythan Estuary, with its species in the order of the table of nodes."""
    web = _weighed(whole_file(links, species_file=nodes))
    order = [web.species.index(row["node"]) for row in _rows(nodes) if row["node"] in web.species]
    mass = None if web.mass is None else web.mass[order]
    return FoodWeb(tuple(web.species[i] for i in order), web.links[np.ix_(order, order)], mass)
