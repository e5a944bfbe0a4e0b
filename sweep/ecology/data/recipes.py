"""How the catalog's webs are cut from their files."""

import csv
import math
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sweep.ecology.data.allometry import mass_from_length
from sweep.ecology.data.draft import Draft, tidy
from sweep.ecology.foodweb.web import FoodWeb

Row = dict[str, Any]


@cache
def _rows(path: Path, delimiter: str = ",") -> list[Row]:
    if path.suffix == ".xlsx":
        from python_calamine import CalamineWorkbook

        header, *body = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
        names = [tidy(str(name)) for name in header]
        return [dict(zip(names, row, strict=True)) for row in body]
    with path.open(encoding="latin-1", newline="") as stream:
        return list(csv.DictReader(stream, delimiter=delimiter))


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


def _weighed(species: list[str], links: Any, masses: dict[str, float]) -> FoodWeb:
    mass = np.array([masses.get(name, math.nan) for name in species])
    keep = np.flatnonzero(mass > 0)
    return FoodWeb(tuple(species[i] for i in keep), links[np.ix_(keep, keep)], mass[keep])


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
    masses = {
        row["Species"]: float(row["BodyWeight"])
        for row in _rows(traits, ";")
        if row["Network"] == "reef" and row["Species"] != "Detritus" and row["BodyWeight"] != "NULL"
    }
    _, *body = csv.reader(matrix.read_text(encoding="utf-8-sig").splitlines())
    return _weighed([row[0] for row in body], np.array([row[1:] for row in body]) != "0", masses)


def ythan_estuary(links: Path, nodes: Path) -> FoodWeb:
    masses = {row["node"]: float(row["M"]) for row in _rows(nodes) if row["M"] != "NA"}
    web = _from_links(_rows(links), lambda row, role: (row[role], math.nan))
    order = [web.species.index(name) for name in masses]
    return _weighed(list(masses), web.links[np.ix_(order, order)], masses)
