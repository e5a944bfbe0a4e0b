"""What stands around the panels: the title, the caption and the legend."""

from typing import Any

from matplotlib import colors
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from sweep.plotting.plan import PlotPlan
from sweep.plotting.plan.figure import FigurePlan
from sweep.plotting.plan.plot import MAX_LEGEND
from sweep.plotting.static import style
from sweep.plotting.static.text import wrapped

# A legend that needs a greater share of the width than this goes under the panels.
_SIDE_SHARE = 0.22
_LONGEST_NAME = 48
# In inches.
_EDGE = 0.06


class _LayoutOverLegend(ConstrainedLayoutEngine):
    """Keeps some inches free above the caption. Matplotlib would give a legend there the caption's own place."""

    def __init__(self, inches: float) -> None:
        super().__init__()
        self._inches = inches

    def execute(self, fig: Figure) -> Any:
        share = self._inches / fig.get_figheight()
        self.set(rect=(0, share, 1, 1 - share))
        return super().execute(fig)


def add_margins(plan: FigurePlan, figure: Figure) -> float:
    """Add a drawn figure's title, caption and legend, and heighten it. Returns the least height it may have."""
    above, below = add_texts(figure, plan.title, plan.caption())
    plot = plan.plots[0]
    title = style.typeset(plot.by.label(16), plot.by)
    if plot.has_color_bar:
        norm = (colors.LogNorm if plot.by.log else colors.Normalize)(min(plot.by.values), max(plot.by.values))
        shades = ScalarMappable(norm, style.colormap(plot))
        figure.colorbar(shades, ax=figure.axes, label=title, aspect=30, pad=0.02)
    elif entries := _entries(plot, figure):
        return add_legend(figure, entries, title, below) + 2 * max(above, below)
    return 0


def add_texts(figure: Figure, title: str, caption: str) -> tuple[float, float]:
    """Add a title and a caption, and heighten the figure for them. Returns the inches that each takes up."""
    above = _set_text(figure.suptitle("", size=9), title) if title else 0
    below = _set_text(figure.supxlabel("", size=6.5, color="0.35"), caption) if caption else 0
    figure.set_figheight(figure.get_figheight() + above + below)
    return above, below


def _set_text(text: Text, words: str) -> float:
    """Give a text its words, in lines as wide as the figure. Returns the inches that it then takes up."""
    figure: Any = text.figure
    text.set_text(wrapped(style.escape(words), text, figure.bbox.width - 2 * _EDGE * figure.dpi))
    return float(text.get_window_extent().height / figure.dpi + _EDGE)


def _entries(plan: PlotPlan, figure: Figure) -> list[tuple[Any, str]]:
    """A legend's handles and names."""
    if not plan.view.by:
        named = (pair for ax in figure.axes for pair in zip(*ax.get_legend_handles_labels(), strict=True))
        return [(handle, name) for name, handle in {name: handle for handle, name in named}.items()]
    lines = [line for line in figure.axes[0].lines if line.get_marker() != "None"]
    shared: dict[str, Any] = {"linestyle": "none" if plan.view.kind == "scatter" else "-"}
    if not plan.is_refined and not any(line.get_markevery() is None for line in lines):
        shared["marker"] = ""
    names = (
        map(style.escape, plan.by.names(_LONGEST_NAME)) if plan.by else map(style.axis_label, plan.outputs)
    )
    handles = (Line2D([], [], **look | shared) for look in style.series_looks(plan))
    return list(zip(handles, names, strict=True))


def add_legend(
    figure: Figure,
    entries: list[tuple[Any, str]],
    title: str,
    caption_height: float,
    *,
    may_stand_beside: bool = True,
) -> float:
    """Add a legend beside the panels, or under them. Returns the inches of height that it needs beside them."""
    width, font = figure.bbox.width, Text(fontsize=8, figure=figure)
    handles = [handle for handle, _ in entries]
    names = [wrapped(name, font, width - 0.4 * figure.dpi) for _, name in entries]
    look: dict[str, Any] = {"title": wrapped(title, font, 0.9 * width) or None, "fontsize": 7}
    legend = figure.legend(handles, names, loc="outside right center", **look)
    box = legend.get_window_extent()
    if may_stand_beside and box.width <= _SIDE_SHARE * width and len(names) <= MAX_LEGEND:
        return float(box.height / figure.dpi + 2 * _EDGE)
    foot = figure.transFigure + ScaledTranslation(0, caption_height, figure.dpi_scale_trans)
    look |= {"loc": "lower center", "bbox_to_anchor": (0.5, 0), "bbox_transform": foot, "columnspacing": 1.2}
    for columns in range(min(len(names), int(width / box.width) + 3), 0, -1):
        legend.remove()
        legend = figure.legend(handles, names, ncols=columns, borderaxespad=0, **look)
        if legend.get_window_extent().width <= 0.97 * width:
            break
    inches = legend.get_window_extent().height / figure.dpi
    figure.set_figheight(figure.get_figheight() + inches)
    figure.set_layout_engine(_LayoutOverLegend(inches))
    return 0
