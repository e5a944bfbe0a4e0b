"""What the main charts share: small multiples that are built once, and the changes that show a frame in them."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from bokeh.models import CustomJSHover, FixedTicker, HoverTool
from bokeh.models.annotations import Title

from sweep.plotting.explorer import style
from sweep.plotting.explorer.marks import Change
from sweep.plotting.plan import Array, PlotAxis, SliderPlan
from sweep.plotting.plan.means import Frame, count_range
from sweep.plotting.plan.steering import as_shown, blank_cells, describe_capped, describe_filled
from sweep.results import SAMPLE

# The narrowest that a panel gets, in pixels, before a row holds fewer.
_PANEL_WIDTH = 200
# A line of the tip. `format` names a column of the cells, or numbers one of their labels.
_TIP = """
const place = (edges, at) => edges.slice(1, -1).filter((edge) => edge < at).length
const {x, y, index} = special_vars
const cell = edges.length ? place(edges[1], y) * (edges[0].length - 1) + place(edges[0], x) : index
if (format == "state") {
  return cells.data.filled[cell] ? "not run" : cells.data.capped[cell] ? "run, and short of its precision" : "run"
}
if (format in cells.data) {
  const number = cells.data[format][cell]
  return Number.isNaN(number) ? "–" : String(Number.isInteger(number) ? number : Number(number.toPrecision(6)))
}
const [texts, stride] = labels[Number(format)]
return texts[Math.floor(cell / stride) % texts.length]
"""


class Chart(ABC):
    """A plan's panels, under a heading and over a legend.

    Attributes:
        model: The whole, as a Bokeh layout.
        figures, cells, marks: For each panel, its figure, the source of its cells, row by row, and their marks.
    """

    def __init__(self, plan: SliderPlan) -> None:
        self.plan, count, columns = plan, len(plan.titles), plan.columns
        # The columns of the cells. Only a steered study's page is sent the last two.
        self._columns = Frame._fields if plan.results.steering else Frame._fields[:-2]
        self.height = style.HEIGHT if count == 1 else 290 if count <= columns else 210
        self.figures, self.cells, self.marks = zip(*map(self._panel, range(count)), strict=True)
        self._heading, self._legend = style.text_block(name="heading"), style.text_block(name="legend")
        grid = style.row(*self.figures, spacing=4)
        width = f"min(100%, max({_PANEL_WIDTH}px, 100% / {columns} - 4px))"
        grid.styles = {
            "display": "grid",
            "grid-template-columns": f"repeat(auto-fill, minmax({width}, 1fr))",
            "min-width": "0",
        }
        self.model = style.column(self._heading, style.row(grid, *self.beside()), self._legend, spacing=4)

    def _panel(self, number: int) -> tuple[Any, Any, Any]:
        plan, x, y, columns = self.plan, self.plan.x, self.plan.y, self.plan.columns
        figure, renderer, cells, marks = self.draw(number)
        # Each panel has its labels, since the window's width settles which stand on the outside.
        style.style_figure(figure, *((x.label(50), y.label()) if columns == 1 else (x.label(0), y.label(0))))
        # Equal frames, whatever labels stand around them.
        figure.update(name=f"panel {number}", height=None, frame_height=self.height - 50)
        figure.styles = {"cursor": "pointer", "min-width": "0"}
        _set_ticks(figure.xaxis[0], x, columns, room=70 / columns)
        if y:
            _set_ticks(figure.yaxis[0], y, columns, room=np.inf)
        for text in plan.titles[number]:
            look: Any = {"text_color": style.INK, "text_font": style.FONT, "text_font_size": "12px"}
            figure.title = Title(text=style.without_tex(text), text_font_style="normal", standoff=4, **look)
        blank = {name: np.full(len(plan.rows) * len(x), np.nan, np.float32) for name in self._columns}
        cells.update(data=dict(cells.data) | blank, name=f"cells {number}")
        figure.add_tools(self._tip(renderer, cells, marks.edges))
        return figure, cells, marks

    def _tip(self, renderer: Any, cells: Any, edges: list[Array]) -> Any:
        """The tool that shows the cell under the pointer. Where samples overlap, that is the one on top."""
        plan, x = self.plan, self.plan.x
        axes = [axis for axis in (x, plan.y or plan.by) if axis]
        labels = [(axis.symbol, axis.texts, 1 if axis.dims == x.dims else len(x)) for axis in axes]
        if not plan.is_on_grid:
            labels.insert(0, (SAMPLE, list(map(str, plan.results.axis(SAMPLE).values[x.kept])), 1))
        rows = [(name, f"$x{{{number}}}") for number, (name, _, _) in enumerate(labels)]
        rows += [
            ("value" if plan.results.steering else "mean", "$x{mean}"),
            *[("95% interval", "$x{low} to $x{high}")] * plan.has_replicates,
        ]
        rows += [("replicates", "$x{n} with a value, $x{failed} failed, $x{pending} pending")]
        rows += [("cell", "$x{state}")] * bool(plan.results.steering)
        known = {"cells": cells, "edges": edges, "labels": [list(label[1:]) for label in labels]}
        formatters: Any = {"$x": CustomJSHover(code=_TIP, args=known)}
        tool = HoverTool(renderers=[renderer], tooltips=rows, formatters=formatters, limit=1)
        tool.point_policy = "follow_mouse" if edges else "snap_to_data"
        tool.sort_by = None if plan.is_on_grid else [("$index", "descending")]
        return tool

    def show(self, plan: SliderPlan, frame: Frame) -> list[Change]:
        """The changes that show a frame. The plan has this chart's geometry, but may be of another output."""
        is_blank, frame = blank_cells(plan, frame), as_shown(plan, frame)
        self.plan, frame = plan, frame._replace(mean=plan.output.masked(frame.mean))
        is_undefined = (
            np.isnan(frame.mean) & ((frame.n > 0) | (frame.failed + frame.pending == 0)) & ~is_blank
        )
        masks = np.array([is_undefined, frame.pending > 0, frame.failed > 0, frame.capped])
        filled, capped = describe_filled(plan, frame.filled), describe_capped(plan, frame.capped)
        counts = " to ".join(f"{count:,}" for count in count_range(frame.n))
        pending, failed = self.marks[0].SWATCHES
        entries = {
            ("none", f"Replicates in each mean: {counts}"): plan.has_replicates and counts,
            ("none", filled): filled,
            ("star", capped): capped,
            (pending, "pending replicates"): frame.pending.any(),
            (failed, "failed replicates"): frame.failed.any(),
            (style.UNDEFINED, f"no {'positive' if plan.output.log else 'finite'} value"): is_undefined.any(),
        }
        colors = (
            style.color_entries(plan.by.label(90), style.series_colors(plan), plan.by.texts)
            if plan.by
            else []
        )
        changes = [Change(self._legend, {"text": style.legend(*colors, *filter(entries.get, entries))})]
        for number, source in enumerate(self.cells):
            part = Frame(*(values[number] for values in frame))
            changes.append(Change(source, {name: _compact(getattr(part, name)) for name in self._columns}))
            changes += self.overlay(number, part, masks[:, number])
        return changes

    def describe(self) -> list[Change]:
        """The changes that give the chart the heading and scale of the plan on show."""
        plan, notes = self.plan, []
        if plan.view.show == "count":
            notes.append("The number of finished replicates that have a value")
        elif plan.has_replicates:
            notes.append("Mean over finished replicates" + ", with its 95% interval" * (not plan.y))
        if plan.averaged and plan.view.show != "count":
            notes.append(f"Each replicate is first averaged over {' and '.join(plan.averaged)}")
        for dim, count in plan.thinned.items():
            notes.append(f"For speed, {count:,} of the {plan.dataset.sizes[dim]:,} values of {dim} are drawn")
        notes += [*self.remarks(), *(note.removesuffix(".") for note in plan.notes)]
        if plan.is_fitted and plan.view.sliders:
            notes.append("The scale fits this frame alone")
        elif not plan.is_held:
            notes.append("This output is read a frame at a time, so its scale widens if a frame needs it")
        text = style.html("<h2>{}</h2><p>{}</p>", plan.output.label(200), "".join(f"{n}. " for n in notes))
        return [Change(self._heading, {"text": text}), *self.rescale()]

    def choose(self, chosen: tuple[int, int] | None) -> None:
        """Mark one panel's cell, or none."""
        for panel, marks in enumerate(self.marks):
            marks.choose([chosen[1]] if chosen and chosen[0] == panel else [])

    def remarks(self) -> list[str]:
        """What the heading must explain about this kind of chart."""
        return []

    def beside(self) -> list[Any]:
        """What stands to the right of the panels."""
        return []

    @abstractmethod
    def draw(self, panel: int) -> tuple[Any, Any, Any, Any]:
        """A panel's figure, the renderer to point at, the source of its cells, and its marks."""

    @abstractmethod
    def overlay(self, panel: int, part: Frame, masks: Array) -> list[Change]:
        """The changes to all but a panel's cells. The masks are of undefined, pending, failed and capped ones."""

    @abstractmethod
    def rescale(self) -> list[Change]:
        """The changes that give the chart its plan's scale."""


def _compact(values: Array) -> Array:
    return values.ravel().astype(float if values.dtype.kind == "f" else np.int32)


def _set_ticks(drawn: Any, axis: PlotAxis, columns: int, room: float) -> None:
    gaps = np.diff(np.sort(axis.places))
    if not axis.is_numeric:
        style.name_ticks(drawn, axis, room)
    elif not axis.log and 0 < len(gaps) < 8 and gaps.min() > 0.07 * columns * gaps.sum():
        drawn.ticker = FixedTicker(ticks=axis.places.tolist())
    elif not axis.log:
        drawn.ticker.desired_num_ticks = 6 if columns == 1 else 4
