"""The plan of one plot: the axes, panels and colours that follow from a complete view."""

import itertools
import math

import numpy as np

from sweep.plotting.plan.axis import Array, PlotAxis
from sweep.plotting.plan.colors import PALETTE, distinct_colors, value_colors
from sweep.plotting.plan.view import View
from sweep.results import REPLICATE, Results

# Dimensions whose order means nothing: one replicate's third species is no kin of another's.
UNORDERED = ("species", "link", "draw")
# The most values that a legend lists, and the most along a line whose intervals are bars and not a band.
MAX_LEGEND, MAX_BARS = 12, 15
# What one line over a small panel can hold.
_LONGEST_TITLE = 24


class PlotPlan:
    """Panels that share their scales. In each there is a surface, or a series for each output or value of `by`.

    Attributes:
        results: What the view selects.
        outputs, output: What is drawn, and the first of it, which gives the scale.
        x, y, by: Each is false if nothing has that role.
        panel_axes, titles: The axes that give panels, and each panel's title, in a part for each of them.
        averaged: The output's own dimensions that have no role, over which each replicate is averaged first.
        notes, counts: What reading the values has shown: those left out, and the sizes of the means.
        has_intervals: Whether the sensitivity indices that were drawn have any.
    """

    def __init__(self, results: Results, view: View) -> None:
        self.results, self.view = results.select(view.select), view
        self.dataset = dataset = self.results.dataset
        self.outputs = list(map(self.axis, view.output))
        self.output = self.outputs[0]
        for output in self.outputs if view.show == "count" else ():
            output.take_counts(view)
        self.x, self.y = self.axis(view.name_of("x")), self.axis(view.name_of("y"))
        self.by = self.axis(view.name_of("by") if view.by in dataset.dims else "", sort=False)
        self.panel_axes = [self.axis(name, sort=False) for name in view.panels]
        for axis in (self.by, *self.panel_axes):
            if axis and len(axis) <= len(PALETTE):
                axis.take_names(self.results)
        self.titles = self.cut_titles(_LONGEST_TITLE)
        self.columns = count_columns(list(map(len, self.panel_axes)))
        self.has_replicates = dataset.sizes.get(REPLICATE, 1) > 1
        self.is_refined = bool(self.results.steering.lattices)
        self.has_color_bar = self.by.is_numeric and len(self.by) > MAX_LEGEND
        self.confidence = view.interval if isinstance(view.interval, float) else 0.95
        self.averaged = self.averaged_dims(self.output.name)
        self.notes: list[str] = []
        self.counts: list[int] = []
        self.has_intervals = False

    def axis(self, name: str, *, step: int = 1, sort: bool = True) -> PlotAxis:
        return PlotAxis(self.results, name, self.view, step=step, sort=sort)

    def cut_titles(self, longest: int) -> list[tuple[str, ...]]:
        return list(itertools.product(*(axis.titles(longest) for axis in self.panel_axes)))

    def averaged_dims(self, output: str) -> list[str]:
        roles = (*self.view.x, self.view.y, self.view.by, *self.view.panels, *self.view.sliders)
        dims = [dim for dim in self.results.own_dims(output) if dim not in roles]
        return [dim for dim in dims if dim in UNORDERED or self.dataset.sizes[dim] != 1]

    @property
    def is_on_grid(self) -> bool:
        """False if x is no dimension, but an output or a linked or sampled parameter."""
        return not self.x or self.x.name in self.dataset.dims

    @property
    def has_frames(self) -> bool:
        """Whether it shows a mean for each cell of the grid or each sample, and neither bins nor single runs."""
        is_unbinned = self.is_on_grid or self.view.bins == 0
        return self.view.kind == "surface" or (self.view.kind == "line" and is_unbinned)

    @property
    def rows(self) -> PlotAxis:
        """What tells a panel's rows of cells, or its series, apart."""
        return self.y if self.y and self.is_on_grid else self.by

    @property
    def colors(self) -> list[str] | list[float]:
        """The colour of each series: "#rrggbb", or a place from 0 to 1 on the sequential colour map."""
        if self.by:
            return value_colors(self.by, for_bar=self.has_color_bar)
        return distinct_colors(len(self.outputs))

    @property
    def shifts(self) -> Array:
        """How far each series is moved along x, so that those of one category stand side by side."""
        count = len(self.by) * len(self.outputs)
        return (np.arange(count) - (count - 1) / 2) * (0 if self.x.is_numeric else 0.6 / count)

    def showable(self, axis: PlotAxis, values: Array) -> Array:
        """The values, with NaN for those that their scale cannot show. A note counts those."""
        if count := np.count_nonzero(~np.isnan(values) & ~axis.can_show(values)):
            cause = "infinite, or not positive" if axis.log else "infinite"
            self.notes.append(f"Not shown: {count:,} of the values of {axis.name} ({cause}).")
        return axis.masked(values)


def count_columns(sizes: list[int], plots: int = 1) -> int:
    """The panels in a row, for some plots whose panels follow axes of these sizes."""
    if len(sizes) > 1 and 3 <= sizes[-1] <= 5:
        return sizes[-1]
    count = math.prod(sizes) if sizes else plots
    if count == 4:
        return 4 if sizes and plots > 1 else 2
    return min(count, 3) if count <= 9 and count != 8 else 4 if count <= 16 else 5
