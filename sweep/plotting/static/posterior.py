"""A fit's figure: the posterior by pairs, the predictions beside the observation, or both."""

import math
from typing import Any

from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from sweep.plotting.plan.bins import Bins, Histogram
from sweep.plotting.plan.fits import MISSED, POSTERIOR, PRIOR, SHADES, FitCell
from sweep.plotting.static import style
from sweep.plotting.static.margins import add_legend, add_texts
from sweep.plotting.static.styled_figure import StyledFigure
from sweep.plotting.static.text import set_wrapped
from sweep.plotting.static.ticks import simplify_numbers, space_labels

_SHADES = colors.LinearSegmentedColormap.from_list("posterior", SHADES)
# In inches: the room for labels beside the panels, a panel's greatest height, and a prediction's least width.
_LABELS, _HIGHEST, _NARROWEST = 0.6, 1.5, 1.05


def draw_fit(cell: FitCell, note: str = "") -> Figure:
    """The figure of one cell. Its verdicts stand under it, even if it has no title."""
    count, summaries = len(cell.parameters), len(cell.predictions)
    natural = max(3.6, min(1.25 * count + _LABELS, max(7.0, count)), 1.75 * min(summaries, 4))
    width = cell.view.width / style.MM_PER_INCH if cell.view.width else natural
    columns = max(1, min(summaries, int(width / _NARROWEST), max(4, math.ceil(summaries**0.5))))
    heights = {
        "Posterior": count and count * min((width - _LABELS) / count, _HIGHEST) + _LABELS,
        "Predictions": 1.25 * math.ceil(summaries / columns),
    }
    heights = {name: height for name, height in heights.items() if height}
    figure = StyledFigure((width, sum(heights.values()) + 0.25 * len(heights) + 0.1), layout="constrained")
    parts: Any = (
        figure.subfigures(len(heights), squeeze=False, height_ratios=list(heights.values()))
        if heights
        else []
    )
    for name, (part,) in zip(heights, parts, strict=True):
        if name == "Posterior":
            _draw_pairs(part, cell)
        else:
            _draw_predictions(part, cell.predictions, columns)
        if len(heights) > 1:
            part.suptitle(name, size=8, weight="bold", x=0.01, ha="left")
    caption = " ".join(filter(None, [cell.basis * (cell.view.title != ""), *cell.verdicts, note]))
    _, below = add_texts(figure, cell.title, caption)
    if figure.axes:
        handles, names = figure.axes[-1 if summaries else 0].get_legend_handles_labels()
        names = [f"From the {name.lower()}" if not count and name != "Observed" else name for name in names]
        add_legend(figure, list(zip(handles, names, strict=True)), "", below, may_stand_beside=False)
        _fit_texts(figure)
    return figure


def _draw_pairs(part: SubFigure, cell: FitCell) -> None:
    count = len(cell.parameters)
    grid = part.add_gridspec(count, count)
    for column, histogram in enumerate(cell.parameters):
        for row in range(column, count):
            ax = part.add_subplot(grid[row, column])
            if pair := cell.pairs.get((row, column)):
                ax.pcolormesh(pair.x.edges, pair.y.edges, pair.shades, cmap=_SHADES, vmin=0, rasterized=True)
                _mark(ax, "y", pair.y, is_outer=column == 0)
            else:
                _draw_histogram(ax, histogram)
            _mark(ax, "x", histogram.bins, is_outer=row == count - 1)


def _draw_predictions(part: SubFigure, histograms: list[Histogram], columns: int) -> None:
    grid = part.add_gridspec(math.ceil(len(histograms) / columns), columns)
    for number, histogram in enumerate(histograms):
        ax = part.add_subplot(grid[number])
        _draw_histogram(ax, histogram)
        _mark(ax, "x", histogram.bins, is_outer=True)


def _draw_histogram(ax: Axes, histogram: Histogram) -> None:
    bins, prior, posterior, remark, observed = histogram
    ax.stairs(histogram.heights(prior), bins.edges, fill=True, color=PRIOR, label="Prior")
    ax.stairs(
        histogram.heights(posterior), bins.edges, fill=True, color=POSTERIOR, alpha=0.75, label="Posterior"
    )
    if observed is not None:
        ax.axvline(observed, color="black", label="Observed")
    ax.set_title(remark, color=MISSED, size=7)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)


def _mark(ax: Axes, side: str, bins: Bins, *, is_outer: bool) -> None:
    """Give one side of a panel its scale and its ticks, and on the figure's outside their labels."""
    axis, edges = ax.xaxis if side == "x" else ax.yaxis, bins.edges
    ax.set(**{f"{side}scale": "log" if bins.log else "linear", f"{side}lim": edges[[0, -1]]})
    axis.set_minor_locator(ticker.NullLocator())
    if bins.choices:
        axis.set_ticks(range(len(bins.choices)), list(map(style.escape, bins.names)))
    elif bins.log:
        axis.set_major_locator(ticker.LogLocator(numticks=5))
    else:
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], integer=bins.is_whole))
    axis.set_label_text(style.typeset(bins.label, bins.axis) if is_outer else "")
    axis.set_tick_params(label1On=is_outer)
    simplify_numbers(axis)


def _fit_texts(figure: Figure) -> None:
    """Wrap the labels and thin the ticks, to fit the panels that the layout gives."""
    engine: Any = figure.get_layout_engine()
    texts = [
        (text, text.get_text(), ax, text is ax.yaxis.label)
        for ax in figure.axes
        for text in (ax.title, ax.xaxis.label, ax.yaxis.label)
        if text.get_text()
    ]
    named = [ax.xaxis for ax in figure.axes if isinstance(ax.xaxis.get_major_locator(), ticker.FixedLocator)]
    for text, *_ in texts:  # At its full length, it would squeeze the first layout.
        text.set_text(" ")
    for _ in range(2):
        engine.execute(figure)
        for text, words, ax, is_upright in texts:
            set_wrapped(text, words, ax.bbox.height if is_upright else ax.bbox.width)
        for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
            space_labels(axis, may_turn=axis in named)
