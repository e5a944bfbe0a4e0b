"""Means over replicates, with their intervals: the numbers in lines and surfaces."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.analysis.filling import filled_in, narrowed
from sweep.analysis.summaries import statistics, with_replicates
from sweep.plotting.plan.axis import Array, PlotAxis
from sweep.plotting.plan.plot import PlotPlan
from sweep.results import FAILED, INCOMPLETE, PENDING, REPLICATE, STATUS, UNNEEDED, Results

# So many values are held in memory at once.
MAX_HELD = 4_000_000


class Frame(NamedTuple):
    """Statistics over replicates, each by panel, row and column. Rows follow `y` or `by`; columns follow `x`.

    A `filled` cell is one that a refined study skipped: it has an interpolated `mean`, no interval, and an `n` of 0.
    A `capped` one stopped at `max_replicates`, short of its precision.
    """

    mean: Array
    low: Array
    high: Array
    n: Array
    failed: Array
    pending: Array
    filled: Array
    capped: Array


def read_replicates(
    plan: PlotPlan, output: PlotAxis, at: Mapping[str, Any]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Each replicate's value and status, at some positions. Only the chunks that hold them are read."""
    return _read(plan.dataset, plan.averaged_dims(output.name), output, at)


def _read(
    dataset: xr.Dataset, averaged: list[str], output: PlotAxis, at: Mapping[str, Any]
) -> tuple[xr.DataArray, xr.DataArray]:
    lone = {dim: 0 for dim in output.dims if dataset.sizes[dim] == 1 and dim not in averaged}
    part = dataset[[name for name in (output.name, STATUS, INCOMPLETE) if name in dataset]]
    results = Results(part.drop_vars(list(part.coords)).isel({**lone, **at}, missing_dims="ignore"))
    values = results.finished(output.name)
    if averaged:
        count = values.count(averaged)
        values = values.sum(averaged) / count.where(count > 0)
    values = with_replicates(values.compute() if values.size <= MAX_HELD else values)
    # The kind of interval follows from the stored type.
    values.encoding = {"dtype": np.int8} if output.kind == "boolean" and not averaged else {}
    return values, with_replicates(results.status(output.name))


def read_frame(plan: PlotPlan, output: PlotAxis, at: Mapping[str, int]) -> Frame:
    """An output's frame at the sliders' positions. Each slider that `at` leaves out adds a dimension in front."""
    drawn = [*plan.panel_axes, plan.rows, plan.x]
    kept = {axis.dims[0]: _indexer(axis.kept) for axis in drawn if axis}
    values, status = read_replicates(plan, output, {**kept, **at})
    table = xr.Dataset(statistics(values.to_dataset(), output.name, plan.confidence)._asdict()).compute()
    table["low"], table["high"] = interval_ends(plan, table)
    table["failed"], table["pending"] = ((status == code).sum(REPLICATE) for code in (FAILED, PENDING))
    table["filled"], table["capped"] = (status == UNNEEDED).all(REPLICATE), _capped(plan, {**kept, **at})
    if plan.is_refined:
        table["mean"] = _filled_means(plan, output, {**kept, **at}, table["mean"].dims)
    free = [dim for dim in plan.view.sliders if dim not in at]
    sizes = {dim: values.sizes[dim] for dim in (*free, *kept)}
    shape = [*(sizes[dim] for dim in free), -1, len(plan.rows), len(plan.x)]
    return Frame(*(table[name].variable.set_dims(sizes).values.reshape(shape) for name in Frame._fields))


def _filled_means(
    plan: PlotPlan, output: PlotAxis, at: Mapping[str, Any], dims: Sequence[Hashable]
) -> xr.Variable:
    """The means at some positions, with the skipped cells interpolated along the whole of the refined axes."""
    wide, lattices = plan.results.wide.dataset, plan.results.steering.lattices
    whole = dict.fromkeys(lattices, slice(None))
    values, status = _read(wide, plan.averaged_dims(output.name), output, {**at, **whole})
    labels = {name: wide[name].values for name in lattices}
    means = statistics(values.to_dataset(), output.name).mean.compute().assign_coords(labels)
    means = narrowed(filled_in(means, status.assign_coords(labels), lattices), plan.dataset, list(lattices))
    chosen = means.variable.isel({name: at[name] for name in lattices if name in at})
    return chosen.isel({dim: 0 for dim in chosen.dims if dim not in dims})


def _capped(plan: PlotPlan, at: Mapping[str, Any]) -> xr.Variable:
    if not plan.results.steering.cap:
        return xr.Variable((), False)
    capped = plan.results.steering.capped.variable
    lone = {dim: 0 for dim, size in capped.sizes.items() if size == 1}
    return capped.isel(lone | dict(at), missing_dims="ignore")


def interval_ends(plan: PlotPlan, table: Any) -> tuple[Any, Any]:
    """The interval that the view asks for, from a table of `mean`, `sd`, and the confidence interval's ends."""
    if isinstance(plan.view.interval, float):
        return table["low"], table["high"]
    reach = table["sd"] if plan.view.interval == "sd" else np.nan
    return table["mean"] - reach, table["mean"] + reach


def count_range(counts: Any) -> list[int]:
    """The least and the greatest number of values in a mean: just one if they agree, and none without a mean."""
    used = np.unique(np.extract(np.greater(counts, 0), counts)).tolist()
    return [*used[:1], *used[1:][-1:]]


def stretches(mask: Array) -> tuple[Array, Array, Array]:
    """The row, start and stop of each unbroken stretch of true values."""
    steps = np.diff(mask.astype(int), axis=1, prepend=0, append=0)
    (rows, starts), (_, stops) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    return rows, starts, stops


def _indexer(kept: list[int]) -> slice | list[int]:
    """A slice if one will do, since Dask takes it without copying."""
    step = kept[1] - kept[0] if len(kept) > 1 else 1
    is_even = step > 0 and kept == list(range(kept[0], kept[-1] + 1, step))
    return slice(kept[0], kept[-1] + 1, step) if is_even else kept
