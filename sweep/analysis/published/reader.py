"""A store's names and values, as published tables refer to them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.contract.errors import StudyError, closest, suggest
from sweep.contract.values import token
from sweep.results import DONE, FAILED, STATUS, Results

# An output up to this size is read once, whole, which is much quicker than a read for each cell.
_CACHED_BYTES = 2**26


class NoSuchPoint(Exception):
    """The store has no such point."""


class CellReader:
    """Finds and reads the values behind published cells. An axis that was selected on counts as one of length 1."""

    def __init__(self, results: Results) -> None:
        record, dataset = results.require_record(), results.dataset
        if STATUS not in dataset:
            raise StudyError(f"this dataset has lost {STATUS}. Pass the store as it was opened.")
        self.results = Results(
            dataset.expand_dims([name for name in record.axes if name not in dataset.dims])
        )
        self.axes, self.outputs = record.axes, results.outputs
        self.dimensions = list(map(str, self.results.dataset.dims))
        self.parameters = [*self.dimensions, *record.fixed]
        self._cache: dict[str, xr.DataArray] = {}

    def find_parameter(self, written: str) -> str:
        """The name of an axis, a fixed parameter or an output's dimension."""
        return self.results.find(written, self.parameters, "an axis or a fixed parameter")

    def find_dimension(self, written: str) -> str:
        """The name of an axis or an output's dimension."""
        return self.results.find(written, self.dimensions, "an axis")

    def check_output(self, name: str) -> None:
        if name not in self.outputs:
            raise StudyError(f"the store has no output {name}. {suggest(name, self.outputs)}")
        if (kind := self.outputs[name].kind) in ("text", "complex"):
            raise StudyError(f"the output {name} is {kind}, and only real numbers can be compared.")

    def labels(self, name: str) -> list[Any]:
        """The values along a dimension, which are positions if it has no coordinate; or the fixed value."""
        return list(self.results.axis(name).values.tolist())

    def positions(self, name: str, values: Sequence[Any]) -> list[int]:
        """Where values lie on a dimension."""
        axis = self.results.axis(name)
        # Labels come with the first result, so a dimension that is still empty may yet get them.
        if len(axis) and not axis.has_labels and not all(type(value) is int for value in values):
            raise StudyError(f"{name} has no labels, so choose by position: 0 is the first.")
        for value in values:
            if not axis.matches(value):
                near = isinstance(value, str) and closest(value, map(str, axis.values))
                raise NoSuchPoint(
                    f"the store has no {name} = {token(value)}" + f" (it has {near})" * bool(near)
                )
        return list(map(axis.position, values))

    def progress(
        self, outputs: Sequence[str], chosen: Mapping[str, Sequence[int]]
    ) -> tuple[xr.DataArray, int, int]:
        """Which of the chosen points hold these outputs, how many have failed, and how many are needed."""
        lagging = next((name for name in outputs if name not in self.results.record.complete), outputs[0])
        status = _picked(self.results.status(lagging), chosen)
        spare = int(_picked(self.results.steering.spare, chosen).sum())
        return status == DONE, int((status == FAILED).sum()), status.size - spare

    def read(self, name: str, chosen: Mapping[str, Sequence[int]]) -> xr.DataArray:
        """An output at some positions."""
        array = self._cache.get(name, self.results.dataset[name])
        if name not in self._cache and array.nbytes <= _CACHED_BYTES:
            self._cache[name] = array = array.compute()
        return _picked(array, chosen)


def _picked(array: xr.DataArray, chosen: Mapping[str, Sequence[int]]) -> xr.DataArray:
    picks = {dim: np.array(places) for dim, places in chosen.items() if dim in array.dims}
    return xr.DataArray(array.variable.isel(picks).compute())
