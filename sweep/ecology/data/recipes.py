"""How the catalog's webs are cut from their files."""

import csv
import gzip
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sweep.ecology.data.allometry import mass_from_length
from sweep.ecology.data.draft import Draft, keep_species
from sweep.ecology.data.readers import rfiles
from sweep.ecology.data.readers.options import Options
from sweep.ecology.data.readers.read import read
from sweep.ecology.data.readers.reading import Reading
from sweep.ecology.data.readers.sheet import tidy
from sweep.ecology.foodweb.web import FoodWeb

Row = dict[str, Any]


@cache
def _rows(path: Path) -> list[Row]:
    if path.suffix == ".xlsx":
        from python_calamine import CalamineWorkbook

        header, *body = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
        names = [tidy(str(name)) for name in header]
        return [dict(zip(names, row, strict=True)) for row in body]
    with path.open(encoding="latin-1", newline="") as stream:
        return list(csv.DictReader(stream))


def _from_links(rows: Iterable[Row], taxon: Callable[[Row, str], tuple[str, float]]) -> FoodWeb:
    draft = Draft("the catalog's web")
    for row in rows:
        ends = []
        for role in ("resource", "consumer"):
            name, mass = taxon(row, role)
            ends.append(draft.node(name.strip()))
            draft.masses[ends[-1]].append(mass)
        draft.links.add((ends[0], ends[1]))
    return draft.finish()


@cache
def _r_objects(path: Path) -> Any:
    return rfiles.parse(gzip.decompress(path.read_bytes()), str(path))


def _weighed(web: FoodWeb) -> FoodWeb:
    """Without the nodes that have no mass."""
    return web if web.mass is None else keep_species(web, web.mass > 0)


def whole_file(path: Path, **options: Any) -> FoodWeb:
    return read(path, options)[0]


def borrelli_2015(path: Path, *, graph: str) -> FoodWeb:
    return rfiles.read_object(_r_objects(path), str(path), Reading(Options(web=graph, source="resources")))


def pawar_2019(path: Path, *, community: str) -> FoodWeb:
    """The logarithms hold more digits than the plain masses. Both are in kilograms."""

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
    """The species are in the order of the table of nodes."""
    web = _weighed(whole_file(links, species_file=nodes))
    order = [web.species.index(row["node"]) for row in _rows(nodes) if row["node"] in web.species]
    mass = None if web.mass is None else web.mass[order]
    return FoodWeb(tuple(web.species[i] for i in order), web.links[np.ix_(order, order)], mass)
