"""The lines along which a surface's mean, or another output's, has given values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from contourpy import contour_generator

from sweep.plotting.plan.axis import Array, PlotAxis
from sweep.plotting.plan.means import read_frame
from sweep.plotting.plan.plot import PlotPlan

_MOST_LEVELS = 6


class Contours(NamedTuple):
    """An output's contours. `lines` holds arrays of (x, y) rows, by panel, then level."""

    output: PlotAxis
    levels: list[float]
    lines: list[list[list[Array]]]


def read_contours(plan: PlotPlan, means: Array) -> list[Contours]:
    """The contours that a surface's view asks for, given its own means. A note names levels that are not met."""
    found = []
    for name, asked in {name or plan.output.name: at for name, at in plan.view.contours.items()}.items():
        output = plan.axis(name)
        values = output.masked(means if name == plan.output.name else read_frame(plan, output, {}).mean)
        found.append(trace_contours(plan, output, values, asked))
        _, levels, lines = found[-1]
        unmet = [f"{level:g}" for n, level in enumerate(levels) if not any(panel[n] for panel in lines)]
        if len(unmet) == len(levels) or (asked and unmet):
            plan.notes.append(f"{name} has no contour{' at ' * bool(unmet)}{', '.join(unmet)}.")
    return found


def trace_contours(plan: PlotPlan, output: PlotAxis, values: Array, asked: Sequence[float]) -> Contours:
    """The contours of each panel's values, at the levels asked for, or else at round ones."""
    levels = list(asked or _round_levels(output, values))
    lines = [_trace(plan, output.scaled(cells), output.scaled(np.array(levels))) for cells in values]
    return Contours(output, levels, lines)


def _trace(plan: PlotPlan, heights: Array, levels: Array) -> list[list[Array]]:
    """Values are interpolated between the cells' centres as the picture spaces them, and never across a gap."""
    axes = plan.x, plan.y
    x, y = (axis.scaled(axis.places) for axis in axes)
    tracer: Any = contour_generator(x, y, np.ma.masked_invalid(heights), line_type="Separate")

    def in_own_units(line: Array) -> Array:
        return np.column_stack([10**c if axis.log else c for axis, c in zip(axes, line.T, strict=True)])

    return [list(map(in_own_units, tracer.lines(level))) if np.isfinite(level) else [] for level in levels]


def _round_levels(output: PlotAxis, values: Array) -> list[float]:
    """A few round numbers strictly within the values."""
    values = values[np.isfinite(values)]
    if not values.size or (low := values.min()) == (high := values.max()):
        return []
    if output.log and high > 10 * low:
        powers = np.arange(np.floor(np.log10(low)), np.log10(high))
        levels = np.outer(10**powers, [1] if high > 1000 * low else [1, 3]).ravel()
    else:
        least = (high - low) / _MOST_LEVELS
        steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        step = steps[min(3, np.searchsorted(steps, least))]
        levels = step * np.arange(np.floor(low / step), high / step + 1)
    inside = [level for level in (float(f"{level:.12g}") for level in levels) if low < level < high]
    return inside[:: -(-len(inside) // _MOST_LEVELS) or 1]
