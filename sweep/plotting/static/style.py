"""What all figures share: type, markers, text that stays text, and scales."""

import re
from itertools import cycle
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Colormap

from sweep.contract.errors import StudyError, suggest
from sweep.plotting.plan import PlotAxis, PlotPlan
from sweep.plotting.plan.colors import SEQUENTIAL

SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.min_exponent": 3,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 300,
    "svg.fonttype": "none",
    "svg.hashsalt": "sweep",
    "text.hinting": "no_hinting",
    "text.parse_math": True,
    "text.usetex": False,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
}

MM_PER_INCH = 25.4
# A category's name is cut to a length that follows the figure's width.
_LONGEST_TICK, _TICK_LETTERS_PER_INCH = 40, 6
_LONGEST_LABEL = 64
_SUBSCRIPTED = re.compile(r"(\w{1,2})_([^\W_]+(?:,[^\W_]+)?)(\(t\))?")


def colormap(plan: PlotPlan, default: str = SEQUENTIAL) -> Colormap:
    """The colour map that the view names, or else the default."""
    name = plan.view.colormap or default
    if name not in colormaps:
        raise StudyError(f"Matplotlib has no colormap {name}. {suggest(name, colormaps)}")
    return colormaps[name]


def series_looks(plan: PlotPlan) -> list[dict[str, Any]]:
    """The colour and marker of each series."""
    shades = colormap(plan)
    colors = (color if isinstance(color, str) else shades(color) for color in plan.colors)
    markers = cycle("o" if plan.has_color_bar else "os^Dv")
    return [{"color": color, "marker": next(markers)} for color in colors]


def draw_stars(ax: Axes, x: Any, y: Any, size: float) -> None:
    """Mark capped cells, so that they show on any colour."""
    look: dict[str, Any] = {
        "facecolors": "white",
        "edgecolors": "black",
        "linewidths": size / 16,
        "zorder": 3,
    }
    ax.scatter(x, y, size**2, marker="*", label="_capped", rasterized=len(x) > 2000, **look)


def escape(text: str) -> str:
    """Text that Matplotlib shows as it is, and that an SVG can hold."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", " ", text).replace("$", r"\$")


def typeset(text: str, axis: PlotAxis) -> str:
    """The escaped text, with the axis's symbol given its subscript."""
    match = axis.has_symbol and _SUBSCRIPTED.fullmatch(axis.symbol)
    if not match or re.search(r"[$\\]", text) or axis.symbol not in text:
        return escape(text)
    before, _, after = escape(text).rpartition(axis.symbol)
    return rf"{before}{match[1]}$_\mathregular{{{match[2]}}}${match[3] or ''}{after}"


def axis_label(axis: PlotAxis, remark: str = "") -> str:
    """An axis's label. A long description gives way to a symbol sooner than to a bare name."""
    return typeset((axis.label() if axis.has_symbol else axis.label(_LONGEST_LABEL)) + remark, axis)


def output_label(plan: PlotPlan, *, is_mean: bool = False) -> str:
    """The label of a plot's output. Where there are several, the legend names them."""
    remark = f", mean over {' and '.join(plan.averaged)}" if is_mean and plan.averaged else ""
    remark *= plan.view.show != "count"
    if len(plan.outputs) == 1:
        return axis_label(plan.output, remark)
    units = {output.units for output in plan.outputs}
    return escape("Value" + (f" ({units.pop()})" if len(units) == 1 and all(units) else "") + remark)


def set_axis(ax: Axes, side: Literal["x", "y"], axis: PlotAxis, label: str | None = None) -> None:
    """Give one side of a panel an axis's label, scale, limits and ticks. Call it after drawing."""
    drawn = ax.xaxis if side == "x" else ax.yaxis
    drawn.set_label_text(label or axis_label(axis))
    if not axis.is_numeric:
        inches = ax.figure.bbox.width / ax.figure.dpi
        ticks = axis.ticks(min(_LONGEST_TICK, round(_TICK_LETTERS_PER_INCH * inches))) if axis else {}
        drawn.set_ticks(list(ticks), list(map(escape, ticks.values())))
        ax.set(**{f"{side}lim": (-0.5, len(axis) - 0.5)})
    elif axis.log:
        if not np.isfinite(drawn.get_minpos()):  # Nothing positive was drawn.
            ax.set(**{f"{side}lim": (1, 10)})
        ax.set(**{f"{side}scale": "log"})
    else:
        is_whole = isinstance(axis.values[0], int)
        drawn.set_major_locator(
            ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=is_whole, min_n_ticks=3)
        )
    if axis.limits:
        ax.set(**{f"{side}lim": axis.limits})


def tick_each_value(drawn: Axis, axis: PlotAxis) -> None:
    """Put the ticks at a grid's own values, if those are few, round and evenly spaced."""
    if axis.limits or axis.log or not axis.is_numeric or not 2 <= len(axis) <= 6:
        return
    if np.allclose(np.diff(axis.values, 2), 0) and all(len(f"{value:g}") <= 4 for value in axis.values):
        drawn.set_ticks(axis.values)
