"""An output as colour: over a grid of two axes, or at the samples of two parameters."""

import math
from functools import partial
from typing import Any

import numpy as np
from bokeh import palettes
from bokeh.models import ColumnDataSource, CustomJS, LinearColorMapper, LogColorMapper, Plot
from bokeh.models.annotations import ColorBar
from bokeh.transform import transform

from sweep.plotting.explorer import style
from sweep.plotting.explorer.chart import Chart
from sweep.plotting.explorer.marks import CellMarks, Change, DotMarks
from sweep.plotting.plan import Array, PlotAxis, SliderPlan
from sweep.plotting.plan.colors import DIVERGING, SEQUENTIAL
from sweep.plotting.plan.contours import trace_contours
from sweep.plotting.plan.means import Frame

_PALETTES = {SEQUENTIAL: palettes.Viridis256, DIVERGING: palettes.interp_palette(palettes.RdBu11, 255)}
_MAX_RADIUS = 14
_LEVEL: dict[str, Any] = {
    "anchor": "center",
    "text_font": {"value": style.FONT},
    "text_font_size": "10px",
    "text_color": "black",
    "background_fill_color": "white",
    "background_fill_alpha": 0.85,
    "padding": 1,
}
# Dots grow as the user zooms in, so that their sectors can be told apart.
_GROW = """
const zoom = ranges.map((r, i) => {
  const span = (start, end) => logs[i] ? Math.log(end / start) : end - start
  return span(r.reset_start, r.reset_end) / span(r.start, r.end)
})
const grown = Math.min(largest, radius * Math.sqrt(zoom[0] * zoom[1]))
dots.setv({radius: {value: grown, units: "screen"}}, {sync: false})
rims.setv({size: {value: 2 * grown + 1}}, {sync: false})
"""


class ColorChart(Chart):
    """Panels that share a colour bar."""

    def __init__(self, plan: SliderPlan) -> None:
        mapper = LogColorMapper if plan.output.log else LinearColorMapper
        self._mapper = mapper(
            palette=palettes.Viridis256, low=1, high=10, nan_color=(0, 0, 0, 0), name="colors"
        )
        super().__init__(plan)

    def rescale(self) -> list[Change]:
        low, high, _ = scale = self.plan.scale
        return [Change(self._mapper, {"low": low, "high": high, "palette": list(_PALETTES[scale.colormap])})]

    def beside(self) -> list[Any]:
        bar = ColorBar(
            color_mapper=self._mapper,
            location="top_left",
            orientation="vertical",
            width=12,
            height=self.height - 50,
            margin=0,
            padding=8,
            major_tick_line_color=None,
            major_label_text_color=style.MUTED,
            major_label_text_font=style.FONT,
            **style.number_ticks(log=self.plan.output.log),
        )
        holder = Plot(width=76, height=self.height - 30, min_border=0, toolbar_location=None)
        holder.update(outline_line_color=None, margin=(16 if self.plan.panel_axes else 0, 0, 0, 0))
        holder.update(x_range=style.fixed_range(0, 1), y_range=style.fixed_range(0, 1))
        holder.add_layout(bar)
        return [holder]


class Surface(ColorChart):
    """A cell for each pair of values: a pixel of an image if they are evenly spaced, and otherwise a rectangle."""

    def __init__(self, plan: SliderPlan) -> None:
        self._edges = [_even_edges(axis) if plan.is_image else axis.edges for axis in (plan.x, plan.y)]
        self._ranges = [style.fixed_range(*edges[[0, -1]]) for edges in self._edges]
        self._images: list[Any] = []
        self._contours: list[tuple[Any, Any]] = []
        super().__init__(plan)
        for panel, figure in enumerate(self.figures if plan.view.contours else ()):
            self._add_contours(figure, panel)

    def draw(self, panel: int) -> tuple[Any, Any, Any, Any]:
        x, y, color = self.plan.x, self.plan.y, transform("mean", self._mapper)
        figure, cells = style.empty_plot("quadmesh", x.log, y.log, *self._ranges)
        figure.grid.visible = False
        if self.plan.is_image:
            (left, right), (bottom, top) = (edges[[0, -1]] for edges in self._edges)
            figure.renderers, source = [], ColumnDataSource({"image": []}, name=f"image {panel}")
            image = figure.image(
                "image", left, bottom, right - left, top - bottom, source=source, color_mapper=self._mapper
            )
            self._images.append(source)
            return figure, image, ColumnDataSource(), CellMarks(figure, panel, self._edges)
        # An outline of the cell's own colour hides the seams.
        cells.glyph.update(fill_color=color, line_color=color, line_alpha=1, line_width=1)
        cells.update(hover_glyph=None, selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
        marks = CellMarks(figure, panel, self._edges)
        # hvplot puts edges halfway on a linear scale, which is wrong on a logarithmic one.
        cells.data_source.data = marks.outlines(range(len(x) * len(y)))
        return figure, cells, cells.data_source, marks

    def overlay(self, panel: int, part: Frame, masks: Array) -> list[Change]:
        images = (
            [Change(self._images[panel], {"image": [np.ascontiguousarray(part.mean)]})]
            if self._images
            else []
        )
        return [*images, *self.marks[panel].show(masks, self.plan.x.places, self.plan.y.places)]

    def show(self, plan: SliderPlan, frame: Frame) -> list[Change]:
        changes = super().show(plan, frame)
        for asked in plan.view.contours.values():
            output = plan.axis(plan.output.name)
            _, levels, lines = trace_contours(plan, output, output.masked(frame.mean), asked)
            for sources, panel in zip(self._contours, lines, strict=True):
                changes += _lines(sources, list(zip(levels, panel, strict=True)))
        return changes

    def remarks(self) -> list[str]:
        is_other = self.plan.view.contours and self.plan.view.show == "count"
        return [f"Contours follow the mean of {self.plan.output.name}"] * bool(is_other)

    def _add_contours(self, figure: Any, panel: int) -> None:
        lines = ColumnDataSource({"xs": [], "ys": []}, name=f"contours {panel}")
        levels = ColumnDataSource({"x": [], "y": [], "text": []}, name=f"levels {panel}")
        for color, width, alpha in (("white", 2.6, 0.7), ("black", 1.1, 1)):
            figure.multi_line("xs", "ys", source=lines, color=color, line_width=width, alpha=alpha)
        figure.text("x", "y", "text", source=levels, **_LEVEL)
        self._contours.append((lines, levels))


class Samples(ColorChart):
    """A dot for each sample. Those that agree in x and y, as many of a Sobol design do, each get a sector of one."""

    def __init__(self, plan: SliderPlan) -> None:
        self._ranges = [style.padded_range(axis) for axis in (plan.x, plan.y)]
        places = np.column_stack([plan.x.places, plan.y.places])
        _, spots, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
        spots, self._spot_count = spots.ravel(), len(counts)
        ranks = np.argsort(np.argsort(spots, kind="stable")) - (np.cumsum(counts) - counts)[spots]
        self._angles = [2 * np.pi * (ranks + side) / counts[spots] for side in (0, 1)]
        super().__init__(plan)

    def draw(self, panel: int) -> tuple[Any, Any, Any, Any]:
        x, y = self.plan.x, self.plan.y
        figure, rims = style.empty_plot("scatter", x.log, y.log, *self._ranges)
        source, radius = (
            rims.data_source,
            float(np.clip(0.25 * self.height / np.sqrt(self._spot_count), 1.5, 7)),
        )
        source.data = {"x": x.places, "y": y.places, "start": self._angles[0], "end": self._angles[1]}
        rims.glyph.update(fill_color=None, line_color=style.RULE, line_width=0.5, size=2 * radius + 1)
        rims.visible = radius > 2.5
        look = {"radius_units": "screen", "fill_color": transform("mean", self._mapper), "line_color": None}
        dots = figure.wedge("x", "y", radius, "start", "end", source=source, **look)
        known = {"ranges": self._ranges, "logs": [x.log, y.log], "radius": radius, "largest": _MAX_RADIUS}
        grow = CustomJS(code=_GROW, args=known | {"dots": dots.glyph, "rims": rims.glyph})
        for span in self._ranges:
            span.js_on_change("end", grow)
        return figure, dots, source, DotMarks(figure, panel, x, y, partial(self._covers, radius))

    def _covers(self, radius: float, right: Array, up: Array) -> Array:
        """Which sectors cover a place at the present zoom, as in `_GROW`."""
        for axis, span in zip((self.plan.x, self.plan.y), self._ranges, strict=True):
            whole, shown = np.diff(axis.scaled([[span.reset_start, span.reset_end], [span.start, span.end]]))
            radius *= math.sqrt(whole.item() / shown.item())
        angles, is_near = np.arctan2(up, right) % (2 * np.pi), np.hypot(right, up) <= min(radius, _MAX_RADIUS)
        return np.asarray(is_near & (self._angles[0] <= angles) & (angles <= self._angles[1]))

    def overlay(self, panel: int, part: Frame, masks: Array) -> list[Change]:
        x, y = self.plan.x.places, self.plan.y.places
        return list(self.marks[panel].show(masks, x, y, y))  # A sample's mark lies on its dot.

    def remarks(self) -> list[str]:
        x, y = self.plan.x, self.plan.y
        shared = f"Samples with the same {x.symbol} and {y.symbol} each have a sector of one dot"
        return [shared] * (self._spot_count < len(x))


def _lines(sources: tuple[Any, Any], contours: list[tuple[float, list[Array]]]) -> list[Change]:
    """The changes that draw a panel's contours. Each level is written on its longest line, at its own stage."""
    parts = [part for _, lines in contours for part in lines]
    longest = {level: max(lines, key=len) for level, lines in contours if lines}
    places = [line[len(line) * n // (len(longest) + 1)] for n, line in enumerate(longest.values(), 1)]
    x, y = np.reshape(places, (-1, 2)).T
    return [
        Change(
            sources[0],
            {"xs": [part[:, 0].copy() for part in parts], "ys": [part[:, 1].copy() for part in parts]},
        ),
        Change(sources[1], {"x": x.copy(), "y": y.copy(), "text": [f"{level:g}" for level in longest]}),
    ]


def _even_edges(axis: PlotAxis) -> Array:
    """The edges of equal cells, which are centred on the first and the last value."""
    if len(axis) == 1:
        return axis.edges
    shares = (np.arange(len(axis) + 1) - 0.5) / (len(axis) - 1)
    return np.array(axis.between(axis.places[0], axis.places[-1], *shares))
