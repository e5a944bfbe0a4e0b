"""One point of a study again, in this process."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from sweep.contract.errors import StoreError
from sweep.engine.execution.handover import decoded
from sweep.engine.execution.job import make_job
from sweep.engine.execution.supply import Supply
from sweep.engine.execution.workers import in_process
from sweep.engine.store.blocks import Block
from sweep.engine.store.layout import DONE, FAILED
from sweep.engine.study.grid import Grid
from sweep.engine.study.plan import Plan


def prepare_call(plan: Plan, point: Mapping[str, Any]) -> Callable[[], tuple[Grid, list[Block]]]:
    """The function that gives the model's results at a point, with the grid that numbers it.

    A point that its source lacks is refused here, so what that function raises is the model's.
    """
    job, supply = make_job(plan, plan.outputs), Supply(plan)
    if point["replicate"] not in job.grid.axes["replicate"]:
        replicate = {"replicate": np.array([point["replicate"]])}
        job = replace(job, grid=replace(job.grid, axes=job.grid.axes | replicate))
    points = job.grid.find(point)
    if reader := supply.reader:
        behind = reader.grid.find(point)
        if reader.states[behind] != DONE:
            cause = (
                reader.failures(behind)[0].cause
                if reader.states[behind] == FAILED
                else "It has not run there."
            )
            raise StoreError(f"this point has no input in {reader.feed.source.address}. {cause}")
    parcel = supply.parcel(points)

    def call() -> tuple[Grid, list[Block]]:
        with in_process(plan.model.code, job) as executor:
            return job.grid, executor.run(points, parcel, catch=False).blocks

    return call


def prepare_point(plan: Plan, point: Mapping[str, Any]) -> Callable[[], xr.Dataset]:
    """Like `prepare_call`, but the function gives a dataset."""
    call = prepare_call(plan, point)

    def run() -> xr.Dataset:
        _, (block,) = call()
        dataset = xr.Dataset(coords=point)
        for name, column in block.columns.items():
            values = decoded(column.values).reshape(column.lengths)
            dataset[column.attrs.get("labels_of", name)] = (column.dims, values, column.attrs)
        return dataset

    return run
