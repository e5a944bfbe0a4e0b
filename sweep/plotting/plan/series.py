"""The numbers in each series of a plot: its dots, its line or its histogram. Each list is by series, then panel."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.summaries import t_quantile
from sweep.plotting.plan.axis import Array, PlotAxis
from sweep.plotting.plan.means import count_range, interval_ends, read_frame
from sweep.plotting.plan.plot import PlotPlan
from sweep.plotting.plan.steering import as_shown
from sweep.results import SAMPLE


class MeanLine(NamedTuple):
    """Means along x, with the ends of their intervals, and which of them are filled in or capped."""

    x: Array
    mean: Array
    low: Array
    high: Array
    filled: Array
    capped: Array


def read_values(plan: PlotPlan, axis: PlotAxis, output: PlotAxis) -> Array:
    """A variable's value for each of an output's, by row, panel, replicate and place within the replicate."""
    dataset, is_dim = plan.dataset, axis.name in plan.dataset.dims
    values = axis.places[np.argsort(axis.kept)] if is_dim else plan.results.finished(axis.name).values
    variable = xr.Variable(axis.dims, plan.showable(axis, values)).set_dims(dataset[output.name].sizes)
    outer = [each.name for each in (plan.by, *plan.panel_axes) if each]
    inner = [dim for dim in plan.results.own_dims(output.name) if dim not in outer]
    shape = len(plan.by), len(plan.titles), -1, math.prod(dataset.sizes[dim] for dim in inner)
    return np.reshape(variable.transpose(*outer, ..., *inner).values, shape)


def read_dots(plan: PlotPlan) -> Iterator[list[tuple[Array, Array]]]:
    """The x and y of every value that has both."""
    for output in plan.outputs:
        ys, xs = (read_values(plan, axis, output) for axis in (output, plan.x))
        for x, y, known in zip(xs, ys, np.isfinite(xs) & np.isfinite(ys), strict=True):
            yield [(x[panel][at], y[panel][at]) for panel, at in enumerate(known)]


def read_lines(plan: PlotPlan) -> Iterator[list[MeanLine]]:
    """The mean at each value of x, or in bins of it if it is no dimension."""
    for output in plan.outputs:
        if not plan.has_frames:
            yield from _binned_lines(plan, output)
            continue
        frame, x = as_shown(plan, read_frame(plan, output, {})), plan.showable(plan.x, plan.x.places)
        plan.counts += count_range(frame.n)
        parts = plan.showable(output, frame.mean), frame.low, frame.high, frame.filled, frame.capped
        for row in range(len(plan.rows)):
            yield [MeanLine(x, *(part[panel, row] for part in parts)) for panel in range(len(plan.titles))]


def _binned_lines(plan: PlotPlan, output: PlotAxis) -> Iterator[list[MeanLine]]:
    """Each replicate counts once in a bin, however many of its species or epochs fall there."""
    ys, xs = (read_values(plan, axis, output) for axis in (output, plan.x))
    known = np.isfinite(xs) & np.isfinite(ys)
    starts = np.unique(xs[known])
    is_discrete = plan.x.kind in ("whole", "boolean") or plan.x.name in plan.dataset.coords
    if plan.view.bins or len(starts) > (500 if is_discrete and SAMPLE not in plan.x.dims else 50):
        starts = _bin_edges(plan.x, starts, plan.view.bins or 20)[:-1]

    def line(x: Array, y: Array, at: Array) -> MeanLine:
        bins = np.searchsorted(starts, x[at], side="right")
        dots = pd.DataFrame({"bin": bins, "replicate": np.nonzero(at)[0], "x": x[at], "y": y[at]})
        groups = dots.groupby(["bin", "replicate"]).mean().groupby("bin")
        table = groups.agg(x=("x", "mean"), mean=("y", "mean"), sd=("y", "std"), n=("y", "count"))
        reach = t_quantile(table["n"], (1 + plan.confidence) / 2) * table["sd"] / table["n"] ** 0.5
        ends = interval_ends(plan, table.assign(low=table["mean"] - reach, high=table["mean"] + reach))
        plan.counts += count_range(table["n"])
        none = np.zeros(len(table), bool)
        return MeanLine(*map(np.asarray, (table["x"], table["mean"], *ends, none, none)))

    return (list(map(line, *row)) for row in zip(xs, ys, known, strict=True))


def read_histograms(plan: PlotPlan, *, per_decade: bool) -> tuple[Array, list[list[Array | None]]]:
    """The bins' edges, which all share, and each histogram's densities; None for one with no values."""
    rows = (row for output in plan.outputs for row in read_values(plan, output, output))
    series = [[values[np.isfinite(values)] for values in row] for row in rows]
    parts = [values for row in series for values in row]
    pooled, axis = np.concatenate(parts), plan.output
    count = plan.view.bins or int(np.clip(2 * (pooled.size / len(parts)) ** (1 / 3), 5, 60))
    edges = _bin_edges(axis, pooled, count)
    is_whole = pooled.size and (pooled == pooled.round()).all() and abs(pooled).max() < 2**50
    if is_whole and not axis.log and not plan.view.bins:
        # Bins that held unequal numbers of whole values would draw a comb.
        low, high = np.round(axis.limits or (pooled.min(), pooled.max()))
        step = np.ceil((high - low + 1) / max(count, 20))
        edges = np.arange(low, high + step + 1, step) - 0.5
        edges = edges[: np.searchsorted(edges, high) + 1]
    widths = np.diff(np.log10(edges) if per_decade else edges)

    def density(values: Array) -> Array | None:
        return np.histogram(values, edges)[0] / values.size / widths if values.size else None

    return edges, [list(map(density, row)) for row in series]


def _bin_edges(axis: PlotAxis, values: Array, count: int) -> Array:
    """Edges that are evenly spaced on the variable's scale, over its limits or else its values."""
    low, high = axis.limits or ((values.min(), values.max()) if values.size else (1.0, 1.0))
    is_narrow = high - low <= 1e-9 * abs(high)
    if axis.log:
        return np.geomspace(low / 2, high * 2, 2) if is_narrow else np.geomspace(low, high, count + 1)
    margin = abs(low) / 20 or 0.5
    return np.array([low - margin, high + margin]) if is_narrow else np.linspace(low, high, count + 1)
