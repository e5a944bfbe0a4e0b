"""What a steered study ran and left out, cell by cell. A cell is a point without its `replicate`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from sweep.engine.store.layout import STATUS, UNNEEDED
from sweep.engine.study.grid import locate
from sweep.engine.study.lattice import Lattice

_REPLICATE = "replicate"


class Steered:
    """The steering behind a dataset, its study's or its source's. It is false if there was none.

    Every array is on the dataset's own axes, and is all false where there was no steering.

    Attributes:
        lattices: For each refined axis that the dataset still knows, all its values and their levels.
        cap: `max_replicates`; None without `[precision]`.
    """

    def __init__(self, dataset: xr.Dataset, record: Mapping[str, Any]) -> None:
        self._dataset, self._record = dataset, record if STATUS in dataset else {}
        lattices = self._record.get("lattices", {}).items()
        self.lattices = {name: Lattice.from_record(one) for name, one in lattices if name in dataset.coords}
        self.cap: int | None = self._record.get("cap")

    def __bool__(self) -> bool:
        return bool(self._record)

    @cached_property
    def _unneeded(self) -> xr.DataArray:
        if STATUS not in self._dataset:
            return xr.DataArray(False)
        return (self._dataset[STATUS].compute() == UNNEEDED).drop_attrs(deep=False) & bool(self)

    @cached_property
    def skipped(self) -> xr.DataArray:
        """The cells of which the study needs no replicate. `sweep.surface` fills them in."""
        unneeded = self._unneeded
        return unneeded.all(_REPLICATE) if _REPLICATE in unneeded.dims else unneeded

    @cached_property
    def spare(self) -> xr.DataArray:
        """The points that are unneeded because their cell has enough replicates. They are no gap in it."""
        return self._unneeded & ~self.skipped

    @cached_property
    def capped(self) -> xr.DataArray:
        """The cells that stopped at the cap, short of their precision. It is known once a run has ended."""
        none, capped = xr.zeros_like(self.skipped), self._record.get("capped")
        if not capped or not capped["axes"].keys() <= self._dataset.coords.keys():
            return none
        # Each axis has one more place, at −1, for the values that no capped cell has.
        lengths = [len(values) for values in capped["axes"].values()]
        table = np.zeros(int(np.prod(lengths)), bool)
        table[capped["cells"]] = True
        table = np.pad(table.reshape(lengths), (0, 1)) if lengths else table.reshape(())
        places = tuple(
            xr.Variable(self._dataset[name].dims, locate(self._dataset[name].values, np.array(values)))
            for name, values in capped["axes"].items()
        )
        return none | xr.Variable([f"_{name}" for name in capped["axes"]], table)[places]

    def even_part(self) -> xr.Dataset:
        """The dataset; or, if cells were skipped, its part on the study's own grid, where none are.

        Refined cells crowd along an edge, so a statistic over all that were run would describe the edge.
        """
        dataset = self._dataset
        if not self.skipped.any():
            return dataset
        own = {
            name: one.values[one.levels == 0] for name, one in self.lattices.items() if name in dataset.dims
        }
        return dataset.isel({name: np.isin(dataset[name].values, values) for name, values in own.items()})
