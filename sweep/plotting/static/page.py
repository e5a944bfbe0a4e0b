"""A whole figure: its panels in rows, and the files that it can be saved as."""

import io
import math
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.analysis.files import file_format, replacing
from sweep.plotting.plan import PlotPlan
from sweep.plotting.plan.figure import FigurePlan
from sweep.plotting.plan.fits import FitPlan
from sweep.plotting.plan.table import csv_file, figure_table
from sweep.plotting.static import style
from sweep.plotting.static.bars import draw_sensitivity
from sweep.plotting.static.margins import add_margins
from sweep.plotting.static.posterior import draw_fit
from sweep.plotting.static.series import draw_histogram, draw_lines, draw_scatter
from sweep.plotting.static.sizing import PanelBlock, fit_to_width
from sweep.plotting.static.styled_figure import StyledFigure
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
_MM_PER_LETTER = 1.7
# The inches that a row of panels has until the figure is fitted.
_AMPLE_ROW = 3


def save_figure(plan: FigurePlan | FitPlan, path: Path) -> list[Path]:
    """Write a figure to a PNG, SVG or PDF file, or its numbers to a CSV file. Returns the files.

    Several cells of a fit get a figure each, numbered from 1.
    """
    suffix = file_format(path, [*_METADATA, "csv"])
    plans = plan.by_cell() if isinstance(plan, FitPlan) and suffix != "csv" else [plan]
    files = [path.with_stem(f"{path.stem}-{n}") for n in range(1, len(plans) + 1)] if plans[1:] else [path]
    for one, file in zip(plans, files, strict=True):
        content = figure_file(one, suffix)
        with replacing(file) as temporary:
            temporary.write_bytes(content)
    return files


def figure_file(plan: FigurePlan | FitPlan, suffix: str) -> bytes:
    """The content of a "png", "svg", "pdf" or "csv" file. The user's Matplotlib settings do not change it."""
    if suffix == "csv":
        return csv_file(figure_table(plan))
    content = io.BytesIO()
    with matplotlib.style.context("default"):
        draw_figure(plan).savefig(content, format=suffix, metadata=_METADATA[suffix])
    return content.getvalue()


def draw_figure(plan: FigurePlan | FitPlan) -> Figure:
    """The figure of a plan. Of several cells of a fit, it shows the first, and says so."""
    with matplotlib.rc_context(style.SETTINGS):
        if isinstance(plan, FigurePlan):
            return _draw_figure(plan)
        first, *others = plan.cells
        return draw_fit(first, f"Held at {first.place}; use select to choose other values." * bool(others))


def _draw_figure(plan: FigurePlan) -> Figure:
    plots, count = plan.plots, len(plan.plots[0].titles)
    width = plan.view.width or (110 if plan.columns == 1 else 180)
    columns = _count_columns(plan, width)
    # A plot of several panels starts on a row of its own.
    stride = 1 if count == 1 else columns * math.ceil(count / columns)
    rows = math.ceil(stride * len(plots) / columns)
    figure = StyledFigure((width / style.MM_PER_INCH, rows * _AMPLE_ROW + 2), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    blocks: list[PanelBlock] = []
    # Single panels over the same axis of the grid need its labels only at the foot of their column.
    is_stack = count == 1 and all(p.has_frames and p.is_on_grid and p.x == plots[0].x for p in plots)
    for number, plot in enumerate(plots):
        panels: list[Axes] = []
        for offset in range(count):
            first = panels[0] if panels and plan.view.kind != "scatter" else None
            same_x = blocks[0].panels[0] if is_stack and blocks else first
            panels.append(figure.add_subplot(grid[number * stride + offset], sharex=same_x, sharey=first))
        _DRAW[str(plan.view.kind)](plot, panels)
        _label_panels(plot, panels, columns, width)
        if is_stack and number + columns < len(plots):
            panels[0].set_xlabel("")
            panels[0].tick_params(which="both", labelbottom=False)
        if 1 < len(plots) <= len(ascii_lowercase):
            panels[0].annotate(ascii_lowercase[number], (0, 1), (-22, 5), size=9, **_LETTER)
        has_named_rows = plan.view.kind == "sensitivity" or (plot.y and not plot.y.is_numeric)
        named_rows = len(panels[0].get_yticks()) if has_named_rows else 0
        blocks.append(PanelBlock(panels, columns, bool(plot.x) and not plot.x.is_numeric, named_rows))
    fit_to_width(figure, blocks, rows, add_margins(plan, figure))
    return figure


def _count_columns(plan: FigurePlan, width: float) -> int:
    """The plan's columns, or as many as the width in millimetres can hold. Panels that share labels need less."""
    kind = plan.view.kind
    if len(plan.plots[0].titles) > 1:
        most = int((width - (38 if kind == "surface" else 28)) / (26 if kind == "scatter" else 18))
    else:
        most = int(width / (55 if kind == "surface" else 44))
    # A grid of two axes stays legible if its rows are divided evenly.
    even = [n for n in range(2, most + 1) if plan.columns % n == 0]
    return max(even, default=max(1, min(most, plan.columns)))


def _label_panels(plan: PlotPlan, panels: list[Axes], columns: int, width: float) -> None:
    """Give each panel its title, and keep the labels that panels share only on the outside."""
    has_own_scales = plan.view.kind == "scatter"
    letters = (width - 28) / columns / _MM_PER_LETTER
    titles = plan.cut_titles(max(28, round(2 * letters)))
    joint = ", " if max(len(", ".join(parts)) for parts in titles) <= letters else "\n"
    for number, (ax, parts) in enumerate(zip(panels, titles, strict=True)):
        ax.set_title(joint.join(map(style.typeset, parts, plan.panel_axes)))
        if number % columns:
            ax.set_ylabel("")
            ax.tick_params(which="both", labelleft=has_own_scales)
        if number + columns < len(panels):
            ax.set_xlabel("")
            ax.tick_params(which="both", labelbottom=has_own_scales)
