"""Reading a study's points from the store of another study that has the same runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError
from sweep.engine.store.blocks import Block
from sweep.engine.store.compatibility import MixingError, Reconciled, reconcile
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import refuse_foreign
from sweep.engine.store.merging.streams import Streams, lengthen, root_digest
from sweep.engine.store.place import Place
from sweep.engine.store.request import Request
from sweep.engine.study.grid import Array, Grid
from sweep.engine.study.plan import Plan
from sweep.engine.study.regridding import Regridding
from sweep.engine.study.sharding import ShardMark
from sweep.engine.study.study import STEERING


@dataclass(frozen=True)
class Loan:
    """A store whose points are a plan's wherever their values agree. `root` is its digest when it was checked."""

    contents: Contents
    reconciled: Reconciled
    grid: Grid
    root: bytes

    @classmethod
    def of(cls, place: Place, plan: Plan) -> "Loan | None":
        """None if nothing has run there. Raises StoreError unless the store would take the plan's own results."""
        refuse_foreign(place)
        if place.is_vacant():
            return None
        root, contents = root_digest(place), Contents.read(place)
        records = contents.layout.records
        if ShardMark.read(records) or any(map(records["study"].get, STEERING)):
            raise StoreError("it is a part of a job array, or of a study that chooses its own points.")
        if contents.is_blank():
            return None
        try:
            # As a request, the plan keeps its own samples, and does not take over the store's.
            reconciled = reconcile(Request.of(plan), contents)
        except MixingError as error:
            raise StoreError(f"{'; '.join(line.removeprefix('  - ') for line in error.lines)}.") from None
        if reconciled.cautions:
            raise StoreError("it holds too little about its model to show that this is the same one.")
        return cls(contents, reconciled, plan.grid, root)

    @property
    def record(self) -> dict[str, Any]:
        """What a run's record says of the store: which it is, and the libraries of its last run."""
        layout = self.contents.layout
        versions = (layout.records["runs"] or [{}])[-1].get("versions")
        return {"store": layout.place.address, "id": layout.inventory.id, "versions": versions}

    @property
    def _in_store(self) -> Regridding:
        fixed = self.reconciled.new_fixed | self.reconciled.old_fixed
        return Regridding(self.contents.grid.axes, self.grid.axes, fixed)

    def holds(self, outputs: Sequence[str] | None) -> Array:
        """A flag for each of the plan's points: whether the store has these outputs there. None is all of them."""
        inventory = self.contents.layout.inventory
        if not (inventory.keeps_all if outputs is None else set(outputs) <= set(inventory.outputs)):
            return np.zeros(self.grid.size, bool)
        is_early = outputs is not None and set(outputs) <= set(inventory.held or ())
        held = self.contents.holds(outputs[0] if outputs and is_early else None)
        return self._in_store.carry(held).reshape(-1)

    def blocks(self, outputs: Sequence[str] | None, chosen: Array) -> Iterator[Block]:
        """The results at points that it `holds`. Those that are damaged, or change meanwhile, are left out."""
        layout, rank = self.contents.layout, self.contents.status.ndim
        dims = {name: set(layout.arrays[name].dims[rank:]) for name in layout.inventory.outputs}
        kept = list(outputs or dims)
        used = set[str]().union(*(dims[name] for name in kept))
        # A point's missing values at the end look like padding, so its other outputs must tell how long it is.
        beside = [
            name
            for name in dims
            if name not in kept and dims[name] & used and self.holds([name])[chosen].all()
        ]
        kept += sorted(name for name in beside if "labels_of" in layout.arrays[name].attrs)
        streams, in_store = Streams(self.grid.size, 1), self._in_store
        is_whole = self.reconciled.grid.size == self.grid.size
        names = list(dict.fromkeys([*kept, *beside]))
        streams.enrol(self.root, self.contents, in_store.sources, names, is_whole=is_whole)
        streams.claim(np.flatnonzero(chosen))
        for block in streams.blocks():
            if len(block.points):
                yield lengthen(
                    Block(block.points, {name: block.columns[name] for name in kept}), block.lengths
                )
