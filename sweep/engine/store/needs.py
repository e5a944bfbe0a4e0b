"""Which of a store's points are needed: a run of part of a grid leaves the rest neither pending nor done."""

from dataclasses import replace

import numpy as np

from sweep.engine.store.layout import PENDING, STATUS, STATUS_ATTRS, UNNEEDED
from sweep.engine.store.writer import Writer
from sweep.engine.study.grid import Array, Grid
from sweep.engine.study.regridding import Regridding


def mark_needs(writer: Writer, grid: Grid, wanted: Array | None) -> None:
    """Make pending the points that a run wants. `wanted` has the shape of the plan's `grid`; None is all of it.

    Given `wanted`, every other point that has not run becomes unneeded. Done and failed points stay as they are.
    """
    contents, reconciled = writer.contents, writer.reconciled
    status = contents.status
    if wanted is None and not (status == UNNEEDED).any():
        return
    to_store = Regridding(grid.axes, contents.grid.axes, reconciled.new_fixed | reconciled.old_fixed)
    is_wanted = to_store.carry(np.broadcast_to(True if wanted is None else wanted, grid.shape))
    changed = (status == UNNEEDED) & is_wanted
    status[changed] = PENDING
    if wanted is not None:
        spare = (status == PENDING) & ~is_wanted
        status[spare] = UNNEEDED
        changed |= spare
    array = contents.layout.arrays[STATUS]
    if changed.any() and array.attrs != STATUS_ATTRS:  # The store is older than this state.
        array = replace(array, metadata=array.metadata | {"attributes": STATUS_ATTRS})
        contents.layout.arrays[STATUS] = array
        contents.commit()
    for index in array.indices():
        if changed[array.region(index)].any():
            array.write(index, status[array.region(index)])
