"""A web while it is being read."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sweep.ecology.data.limits import check_richness
from sweep.ecology.foodweb.web import FoodWeb


class Draft:
    """Collects species, links and traits. A species' mass is the arithmetic mean of those given for it."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.species: list[str] = []
        self.links: set[tuple[int, int]] = set()
        self.masses: defaultdict[int, list[float]] = defaultdict(list)
        self.biomasses: defaultdict[int, list[float]] = defaultdict(list)
        self._by_name: dict[str, int] = {}

    def node(self, name: str) -> int:
        """The species of that name, in any letter case. It is added if it is new."""
        key = name.casefold()
        if key not in self._by_name:
            check_richness(len(self.species) + 1, self.place)
            self._by_name[key] = len(self.species)
            self.species.append(name)
        return self._by_name[key]

    def finish(self) -> FoodWeb:
        richness = len(self.species)
        links = np.zeros((richness, richness), dtype=bool)
        for link in self.links:
            links[link] = True
        mass, biomass = (
            if_any_known(known_mean(values.get(node, ())) for node in range(richness))
            for values in (self.masses, self.biomasses)
        )
        return FoodWeb(tuple(self.species), links, mass, biomass)


def known_mean(values: Iterable[float]) -> float:
    """The mean of those that are not NaN. Equal values give exactly that value, so that ties survive."""
    known = [value for value in values if not math.isnan(value)]
    if len(set(known)) == 1:
        return known[0]
    return math.fsum(value / len(known) for value in known) if known else math.nan


def if_any_known(values: Iterable[float]) -> NDArray[np.float64] | None:
    array = np.fromiter(values, dtype=float)
    return None if np.isnan(array).all() else array


def keep_species(web: FoodWeb, keep: Iterable[bool]) -> FoodWeb:
    kept = np.flatnonzero(list(keep))
    mass, biomass = (
        None if values is None else if_any_known(values[kept]) for values in (web.mass, web.biomass)
    )
    return FoodWeb(
        tuple(web.species[i] for i in kept), web.links[np.ix_(kept, kept)], mass, biomass, web.name
    )
