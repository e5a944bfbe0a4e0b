"""A web while it is being read."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sweep.ecology.data.limits import check_richness
from sweep.ecology.foodweb.web import FoodWeb


def tidy(text: str) -> str:
    """Without padding, and with single spaces."""
    return " ".join(text.split())


class Draft:
    """Collects species, links and masses. A species' mass is the arithmetic mean of those given for it."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.species: list[str] = []
        self.links: set[tuple[int, int]] = set()
        self.masses: defaultdict[int, list[float]] = defaultdict(list)
        self._by_name: dict[str, int] = {}

    def node(self, name: str) -> int:
        """The species of that name, added if it is new."""
        if name not in self._by_name:
            check_richness(len(self.species) + 1, self.place)
            self._by_name[name] = len(self.species)
            self.species.append(name)
        return self._by_name[name]

    def finish(self) -> FoodWeb:
        richness = len(self.species)
        links = np.zeros((richness, richness), dtype=bool)
        for link in self.links:
            links[link] = True
        mass = np.array([_mean(self.masses.get(node, ())) for node in range(richness)])
        return FoodWeb(tuple(self.species), links, None if np.isnan(mass).all() else mass)


def _mean(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    if len(set(known)) == 1:
        return known[0]
    return math.fsum(known) / len(known) if known else math.nan
