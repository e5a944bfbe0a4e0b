"""An output's mean against one axis or sampled parameter, with its interval."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource

from sweep.plotting.explorer import style
from sweep.plotting.explorer.chart import Chart
from sweep.plotting.explorer.marks import Change, DotMarks
from sweep.plotting.plan import MAX_BARS, Array, SliderPlan
from sweep.plotting.plan.means import Frame, stretches

# With more values along x than this, a line has no dots.
_MAX_DOTS = 60


class Lines(Chart):
    """A line for each series. Categories and samples get dots that no line joins."""

    def __init__(self, plan: SliderPlan) -> None:
        self._colors = style.series_colors(plan)
        self._x = plan.x.places + plan.shifts[:, None]
        self._is_joined = plan.x.is_numeric and plan.is_on_grid
        self._has_band = self._is_joined and len(plan.x) > MAX_BARS and not plan.is_refined
        self._ranges = style.padded_range(plan.x), style.fixed_range(1, 10, name="values")
        self._layers: list[list[Any]] = []
        super().__init__(plan)

    def draw(self, panel: int) -> tuple[Any, Any, Any, Any]:
        plan, length = self.plan, len(self.plan.x)
        figure, dots = style.empty_plot("scatter", plan.x.log, plan.output.log, *self._ranges)
        dots.data_source.data = {
            "x": self._x.ravel(),
            "color": np.repeat(self._colors, length).tolist(),
            "foot": np.full(self._x.size, np.nan),
            **({"is_run": np.ones(self._x.size)} if plan.is_refined else {}),
        }
        size = 8 if length <= MAX_BARS else 5 if length <= 2000 else 3
        dots.glyph.update(y="mean", fill_color="color", line_color=None, size=size)
        dots.update(hover_glyph=None, selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
        lines, bands = layers = [ColumnDataSource({"xs": [], "ys": [], "color": []}) for _ in range(2)]
        self._layers.append(layers)
        figure.patches("xs", "ys", source=bands, fill_color="color", fill_alpha=0.16, line_color=None)
        if plan.is_refined:  # Only the cells that were run get a dot.
            dots.glyph.fill_alpha = "is_run"
        if length > _MAX_DOTS and not plan.is_refined:
            dots.glyph.fill_alpha = 0 if self._is_joined else 0.6
        elif not self._has_band:
            figure.segment("x", "foot", "x", "high", source=dots.data_source, color="color", line_width=1.5)
        figure.multi_line("xs", "ys", source=lines, color="color", line_width=2, line_join="round")
        covers = None if plan.is_on_grid else lambda right, up: np.hypot(right, up) <= size / 2
        marks = DotMarks(figure, panel, plan.x, plan.output, covers)
        return figure, dots, dots.data_source, marks

    def rescale(self) -> list[Change]:
        start, end, _ = style.value_range(self.plan.output, *self.plan.scale[:2])
        label = {"axis_label": style.without_tex(self.plan.output.label(self.height // 8))}
        labels = [Change(figure.yaxis[0], label) for figure in self.figures]
        return [Change(self._ranges[1], style.range_ends(start, end)), *labels]

    def overlay(self, panel: int, part: Frame, masks: Array) -> list[Change]:
        (lines, bands), x = self._layers[panel], self._x
        start, _, floor = style.value_range(self.plan.output, *self.plan.scale[:2])
        low = np.maximum(part.low, start)  # A logarithmic scale has no place for an end below 0.
        changes: list[Change] = self.marks[panel].show(masks, x.ravel(), part.mean.ravel(), floor)
        changes.append(Change(self.cells[panel], {"foot": low.ravel()}))
        if self.plan.is_refined:
            changes.append(Change(self.cells[panel], {"is_run": 1.0 - part.filled.ravel()}))
        if self._is_joined:
            changes.append(Change(lines, {"xs": list(x), "ys": list(part.mean), "color": self._colors}))
        if self._has_band:
            rows, starts, stops = stretches(np.isfinite(low + part.high + part.mean))
            runs = list(zip(rows, map(slice, starts, stops), strict=True))
            outlines = {
                "xs": [np.r_[x[run], x[run][::-1]] for run in runs],
                "ys": [np.r_[low[run], part.high[run][::-1]] for run in runs],
                "color": [self._colors[row] for row in rows],
            }
            changes.append(Change(bands, outlines))
        return changes
