"""What every view shares: colours, a plain figure style, and text that stays text."""

import math
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from typing import Any

import holoviews as hv
import hvplot.pandas
import hvplot.xarray  # noqa: F401
import numpy as np
import xarray as xr
from bokeh import layouts, palettes
from bokeh.events import DoubleTap
from bokeh.models import (
    BoxZoomTool,
    CustomJS,
    CustomJSHover,
    CustomJSTicker,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
    LogAxis,
    PlainText,
    Range1d,
)
from bokeh.models.widgets import Div

from sweep.plotting.plan import PlotAxis, PlotPlan

INK, MUTED, RULE, GRID = "#1f2933", "#616e7c", "#cbd2d9", "#eef1f4"
ACCENT, FAILURE, UNDEFINED, CHOSEN = "#1f6f8b", "#d1342f", "#c4c9cf", "#f08c00"
HEIGHT = 370
# The first of the fonts in style.css. A canvas takes no list.
FONT = "system-ui"
CSS = files(__package__).joinpath("style.css").read_text(encoding="utf-8")

# No ring around a plot that has been clicked, and no sliver of its first, narrower painting.
_CLEAN_EDGES = ".bk-Canvas { --highlight-color: transparent; clip-path: inset(0 0 0 2px); }"
_TICK = """
const largest = Math.max(...ticks.map(Math.abs))
const gap = Math.min(largest, ...ticks.slice(1).map((next, i) => Math.abs(next - ticks[i])))
let digits = 4
while (digits < 12 && Math.abs(tick.toPrecision(digits) - tick) > gap / 500) digits++
const value = Math.abs(tick) < 1e-12 * largest ? 0 : Number(tick.toPrecision(digits))
const isPlain = value == 0 || (1e-3 <= largest && largest < 1e7)
return (isPlain ? value.toLocaleString("en", {maximumFractionDigits: 12}) : value.toExponential()).replace(/-/g, "−")
"""
# Bokeh spaces the ticks of less than two decades evenly, and may then label a tick at 50 as 10².
_LOG_TICKS = """
const [low, high] = [cb_data.start, cb_data.end].sort((a, b) => a - b)
const decades = Math.log10(high / low)
if (!(low > 0 && decades > 0 && decades < Infinity)) return []
const from = (first, last) => Array.from({length: last - first + 1}, (_, i) => first + i)
if (decades < 0.7) {
  const gap = (high - low) / 6, unit = 10 ** Math.floor(Math.log10(gap))
  const step = unit * [1, 2, 5, 10].find((m) => m * unit >= gap)
  return from(Math.ceil(low / step), Math.floor(high / step)).map((i) => i * step)
}
return from(Math.floor(Math.log10(low)), Math.ceil(Math.log10(high)))
  .filter((power) => power % Math.ceil(decades / 7) == 0)
  .flatMap((power) => (decades < 2.5 ? [1, 2, 5] : [1]).map((m) => Number(`${m}e${power}`)))
  .filter((tick) => low <= tick && tick <= high)
"""
_POWER = """
if (ticks.every((t) => /^1e/.test(t.toExponential()))) {
  return "10" + [...tick.toExponential().slice(2)].map((c) => c == "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "").join("")
}
"""
_NUMBER = "return Number.isNaN(value) ? '–' : String(Number(value.toPrecision(5)))"


def number_ticks(*, log: bool) -> dict[str, Any]:
    """The properties of an axis or a colour bar: 20,000 and 2e-7, where Bokeh has 2.000e+4 and 2.000e-7."""
    if not log:
        return {"formatter": CustomJSTickFormatter(code=_TICK)}
    ticker = CustomJSTicker(major_code=_LOG_TICKS)
    return {"ticker": ticker, "formatter": CustomJSTickFormatter(code=_POWER + _TICK)}


def name_ticks(drawn: Any, axis: PlotAxis, room: float) -> None:
    """Write an axis's categories at their ticks, slanted if they need room for more characters than there is."""
    ticks = axis.ticks(24)
    drawn.ticker = FixedTicker(ticks=list(ticks))
    drawn.major_label_overrides = {place: without_tex(text) for place, text in ticks.items()}
    if max(map(len, ticks.values())) * len(ticks) > room:
        drawn.major_label_orientation = 1.0  # Any flatter, the first name would lack room on its left.


def count_digits(low: float, high: float) -> int:
    """The significant digits, 4 or more, with which to write the ends of a range."""
    if not 0 < high - low < math.inf:
        return 4
    return max(4, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))


def without_tex(text: object) -> Any:
    """Text that Bokeh does not search for TeX."""
    return PlainText(text=str(text))


def html(template: str, *texts: object) -> str:
    """Our markup, with a text that is not ours in place of each `{}`."""
    return template.format(*(escape(str(text)) for text in texts))


def text_block(markup: str = "", **options: Any) -> Any:
    """A piece of the page. Whatever in `markup` is not ours has come through `html`."""
    return Div(
        text=markup, disable_math=True, stylesheets=[CSS], sizing_mode="stretch_width", margin=0, **options
    )


def row(*parts: Any, **options: Any) -> Any:
    return layouts.row(list(parts), sizing_mode="stretch_width", **options)


def column(*parts: Any, **options: Any) -> Any:
    return layouts.column(list(parts), sizing_mode="stretch_width", **options)


def box(kind: Any, look: str, *parts: Any, **options: Any) -> Any:
    """A `row` or a `column`, with classes of style.css."""
    return kind(*parts, css_classes=look.split(), stylesheets=[CSS], **options)


def legend(*entries: tuple[str, str]) -> str:
    """A legend as HTML. Each entry is a class of swatch in style.css, or a colour, and its meaning."""
    swatches = ""
    for look, meaning in entries:
        attribute = 'style="background:{}"' if look[0] == "#" else 'class="{}"'
        swatches += html(f"<span><i {attribute}></i>{{}}</span>", look, meaning)
    return swatches and f'<div class="key">{swatches}</div>'


def series_colors(plan: PlotPlan) -> list[str]:
    """The plan's colours. A lone series has the page's own."""
    colors = plan.colors if plan.by else [ACCENT]
    return [c if isinstance(c, str) else palettes.Viridis256[int(256 * c)] for c in colors]


def color_entries(title: str, colors: Sequence[str], names: Sequence[str]) -> list[tuple[str, str]]:
    """A legend's entries for some lines."""
    return [("none", f"{title}:"), *zip(colors, names, strict=True)]


def render(table: Any, kind: str, **options: Any) -> tuple[Any, Any]:
    """Bokeh's figure and its renderer, for hvplot's plot of a table's `y` against its `x`."""
    options |= {"hover": False, "legend": False, "colorbar": False, "responsive": True}
    figure = hv.render(table.hvplot(kind=kind, x="x", y="y", **options), backend="bokeh")
    return figure, figure.renderers[0]


def empty_plot(kind: str, x_log: bool, y_log: bool, x_range: Any, y_range: Any) -> tuple[Any, Any]:
    """A figure, and a renderer to fill. New columns take a small part of the time of drawing again."""
    table = xr.DataArray(np.ones((2, 2)), {"y": [1.0, 2.0], "x": [1.0, 2.0]}, name="mean")
    table = table if kind == "quadmesh" else table.to_dataframe().reset_index()
    figure, renderer = render(table, kind, logx=x_log, logy=y_log)
    figure.update(x_range=x_range, y_range=y_range)
    return figure, renderer


def style_figure(figure: Any, x_label: str = "", y_label: str = "") -> None:
    """Give a Bokeh figure the explorer's look and its axis labels. Dragging zooms; a double click undoes it."""
    zoom = BoxZoomTool()
    figure.update(
        outline_line_color=None, min_border=8, sizing_mode="stretch_width", toolbar_location=None, title=None
    )
    figure.update(min_border_left=None, min_border_right=14, min_border_top=None, min_border_bottom=None)
    figure.update(output_backend="canvas", stylesheets=[_CLEAN_EDGES])
    figure.toolbar.update(active_drag=zoom, active_scroll=None, tools=[zoom])
    figure.js_on_event(DoubleTap, CustomJS(code="cb_obj.origin.reset.emit()"))
    figure.grid.grid_line_color = GRID
    for axis, grid in ((figure.xaxis[0], figure.xgrid), (figure.yaxis[0], figure.ygrid)):
        grid.update(axis=axis, ticker=None)
        axis.update(
            **number_ticks(log=isinstance(axis, LogAxis)),
            axis_line_color=RULE,
            major_tick_line_color=RULE,
            major_tick_in=0,
            minor_tick_line_color=None,
            major_label_text_color=MUTED,
            major_label_text_font=FONT,
            major_label_text_font_size="11px",
            axis_label_text_color=INK,
            axis_label_text_font=FONT,
            axis_label_text_font_size="13px",
            axis_label_text_font_style="normal",
        )
    figure.xaxis.axis_label = without_tex(x_label) if x_label else None
    figure.yaxis.axis_label = without_tex(y_label) if y_label else None


def add_tooltip(figure: Any, renderer: Any, rows: list[tuple[str, str]], numbers: list[str]) -> None:
    """Show columns under the pointer. Those in `numbers` are written `@name{n}`, and get five digits."""
    number = CustomJSHover(code=_NUMBER)
    formatters: Any = {f"@{name}": number for name in numbers}
    figure.add_tools(HoverTool(renderers=[renderer], tooltips=rows, formatters=formatters, limit=1))


def range_ends(low: float, high: float) -> dict[str, Any]:
    """The properties of a range, to which a double click returns."""
    return {"start": low, "end": high, "reset_start": low, "reset_end": high}


def fixed_range(low: float, high: float, name: str | None = None) -> Any:
    return Range1d(**range_ends(low, high), name=name)


def padded_range(axis: PlotAxis) -> Any:
    """A range with room around an axis's dots."""
    low, high = axis.places.min(), axis.places.max()
    if not axis.is_numeric or low == high:
        return fixed_range(low - 0.5, high + 0.5)
    return Range1d(**range_ends(*axis.between(low, high, -0.04, 1.04)))


def value_range(axis: PlotAxis, low: float, high: float) -> list[float]:
    """The ends of a range for these values, and a height below them all for points that have no value."""
    return axis.between(low, high, -0.14, 1.06, -0.09)
