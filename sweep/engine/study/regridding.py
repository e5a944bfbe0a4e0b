"""Finding the points of one grid in another."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.engine.study.grid import Array, Points, as_axis, locate


class Regridding:
    """For each point of a new grid, the point of an old one that has the same values, if there is one.

    `fixed` gives the value of each axis in the grid that lacks it.
    """

    def __init__(self, old: Mapping[str, Array], new: Mapping[str, Array], fixed: Mapping[str, Any]) -> None:
        self._old, self._new, self._fixed = old, new, fixed

        def values(axes: Mapping[str, Array], name: str) -> Array:
            return axes[name] if name in axes else as_axis(fixed[name])

        self._sources = {name: locate(values(new, name), values(old, name)) for name in {**old, **new}}
        self._shape = tuple(map(len, new.values()))

    def inverse(self) -> "Regridding":
        return Regridding(self._new, self._old, self._fixed)

    @property
    def is_append(self) -> bool:
        """Whether every old point keeps its position."""
        return list(self._old) == list(self._new) and all(
            np.array_equal(self._sources[name][: len(values)], np.arange(len(values)))
            for name, values in self._old.items()
        )

    def has_source(self, points: Points) -> Array:
        """Whether each of some new points has an old one."""
        at = dict(zip(self._new, np.unravel_index(points, self._shape), strict=True))
        found = [source[at.get(name, np.zeros_like(points))] >= 0 for name, source in self._sources.items()]
        return np.asarray(np.all(found, axis=0))

    def sources(self, points: Points) -> Points:
        """The old points for new ones, which must all have one."""
        at = dict(zip(self._new, np.unravel_index(points, self._shape), strict=True))
        positions = [self._sources[name][at.get(name, np.zeros_like(points))] for name in self._old]
        return np.asarray(np.ravel_multi_index(positions, tuple(map(len, self._old.values()))))

    def carry(self, values: Array, blank: Any = 0) -> Array:
        """An array on the old grid, put on the new one."""
        carried, sources = np.full(self._shape, blank, values.dtype), self._sources
        if any((source < 0).all() for source in sources.values()):
            return carried
        values = values[_product([sources[name][sources[name] >= 0] for name in self._old])]
        # An axis that only one grid has is of length 1 here.
        names = [*self._old, *(name for name in self._new if name not in self._old)]
        values = np.expand_dims(values, tuple(range(len(self._old), len(names))))
        values = np.moveaxis(values, [names.index(name) for name in self._new], range(len(self._new)))
        values = values.squeeze(tuple(range(len(self._new), len(names))))
        carried[_product([np.flatnonzero(sources[name] >= 0) for name in self._new])] = values
        return carried


def _product(positions: list[Points]) -> tuple[Any, ...]:
    """An index for every combination of positions on the axes. Where it can it is slices, which copy nothing."""
    if all((np.diff(along) == 1).all() for along in positions):
        return tuple(slice(along[0], along[-1] + 1) for along in positions)
    return np.ix_(*positions)
