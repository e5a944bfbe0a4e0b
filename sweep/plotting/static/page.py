"""A whole figure: its panels, legend, title and caption."""

import io
import math
import textwrap
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib.style
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sweep.analysis.files import file_format, replacing
from sweep.plotting.plan import PlotPlan
from sweep.plotting.plan.figure import FigurePlan
from sweep.plotting.plan.table import csv_file, figure_table
from sweep.plotting.static import style
from sweep.plotting.static.bars import draw_sensitivity
from sweep.plotting.static.series import draw_histogram, draw_lines, draw_scatter
from sweep.plotting.static.sheet import Sheet
from sweep.plotting.static.surfaces import draw_surface

_DRAW = {
    "line": draw_lines,
    "surface": draw_surface,
    "scatter": draw_scatter,
    "histogram": draw_histogram,
    "sensitivity": draw_sensitivity,
}
# Without a date, the same store gives the same file.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_LETTER: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "weight": "bold"}
_MM_PER_INCH = 25.4


def save_figure(plan: FigurePlan, path: Path) -> None:
    """Write a figure to a PNG, SVG or PDF file, or its numbers to a CSV file."""
    content = figure_file(plan, file_format(path, [*_METADATA, "csv"]))
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def figure_file(plan: FigurePlan, suffix: str) -> bytes:
    """The content of a "png", "svg", "pdf" or "csv" file. The user's Matplotlib settings do not change it."""
    if suffix == "csv":
        return csv_file(figure_table(plan))
    content = io.BytesIO()
    with matplotlib.style.context("default"):
        draw_figure(plan).savefig(content, format=suffix, metadata=_METADATA[suffix])
    return content.getvalue()


def draw_figure(plan: FigurePlan) -> Figure:
    """The figure of a plan."""
    with matplotlib.rc_context(style.SETTINGS):
        return _draw_figure(plan)


def _draw_figure(plan: FigurePlan) -> Figure:
    plots, columns, count = plan.plots, plan.columns, len(plan.plots[0].titles)
    # A plot of several panels starts on a row of its own.
    stride = 1 if count == 1 else columns * math.ceil(count / columns)
    rows = math.ceil(stride * len(plots) / columns)
    width = (plan.view.width or (110 if columns == 1 else 180)) / _MM_PER_INCH
    height = rows * (min(0.62 * width / columns, 3.2) + 0.3) + 0.3
    height += 0.04 * len(plots) / (columns if count == 1 else 1) * style.slanted_length(plots[0].x)
    figure = Sheet((width, height), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    for number, plot in enumerate(plots):
        panels: list[Axes] = []
        for offset in range(count):
            first = panels[0] if panels and plan.view.kind != "scatter" else None
            panels.append(figure.add_subplot(grid[number * stride + offset], sharex=first, sharey=first))
        _DRAW[str(plan.view.kind)](plot, panels)
        _label_panels(plot, panels, columns)
        if 1 < len(plots) <= len(ascii_lowercase):
            panels[0].annotate(ascii_lowercase[number], (0, 1), (-22, 5), size=9, **_LETTER)
    _add_legend(plots[0], figure)
    _add_text(figure, plan.title, plan.caption())
    return figure


def _label_panels(plan: PlotPlan, panels: list[Axes], columns: int) -> None:
    """Give each panel its title, and keep the labels that panels share only on the outside."""
    has_own_scales = plan.view.kind == "scatter"
    for number, (ax, parts) in enumerate(zip(panels, plan.titles, strict=True)):
        joint = ", " if len(parts) * columns <= 8 else "\n"
        ax.set_title(joint.join(map(style.typeset, parts, plan.panel_axes)))
        if number % columns:
            ax.set_ylabel("")
            ax.tick_params(which="both", labelleft=has_own_scales)
        if number + columns < len(panels):
            ax.set_xlabel("")
            ax.tick_params(which="both", labelbottom=has_own_scales)


def _add_legend(plan: PlotPlan, figure: Figure) -> None:
    by = plan.by
    title = style.typeset(by.label(16), by) or None
    if plan.has_color_bar:
        norm = (colors.LogNorm if by.log else colors.Normalize)(min(by.values), max(by.values))
        figure.colorbar(
            ScalarMappable(norm, style.colormap(plan)), ax=figure.axes, label=title, aspect=30, pad=0.02
        )
        return
    if plan.view.by:
        lines = [line for line in figure.axes[0].lines if line.get_marker() != "None"]
        shared: dict[str, Any] = {"linestyle": "none" if plan.view.kind == "scatter" else "-"}
        if not any(line.get_markevery() is None for line in lines):
            shared["marker"] = ""
        handles: list[Any] = [Line2D([], [], **look | shared) for look in style.series_looks(plan)]
        names = list(map(style.escape, by.texts) if by else map(style.axis_label, plan.outputs))
    else:
        handles, names = figure.axes[0].get_legend_handles_labels()
    if handles:
        columns = math.ceil(len(names) / int(figure.get_figheight() * 5))
        figure.legend(handles, names, title=title, loc="outside right center", ncols=columns, fontsize=7)


def _add_text(figure: Figure, title: str, caption: str) -> None:
    width = figure.get_figwidth()
    above, below = textwrap.wrap(title, int(width * 13.5)), textwrap.wrap(caption, int(width * 18.5))
    if above:
        figure.suptitle(style.escape("\n".join(above)), size=9)
    if below:
        figure.supxlabel(style.escape("\n".join(below)), size=6.5, color="0.35")
    figure.set_figheight(figure.get_figheight() + 0.16 * (len(above) + len(below)))
