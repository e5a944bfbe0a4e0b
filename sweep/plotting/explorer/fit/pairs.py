"""A cell of a fit: its verdicts, its posterior by pairs, and its predictions beside the observation."""

from typing import Any

import numpy as np
from bokeh import palettes, plotting
from bokeh.models import ColumnDataSource, FixedTicker
from bokeh.models.annotations import Span, Title
from bokeh.transform import linear_cmap

from sweep.analysis.fits import fit_tables, is_doubtful
from sweep.plotting.explorer import style
from sweep.plotting.plan.bins import Bins, Histogram, Pair
from sweep.plotting.plan.fits import MISSED, POSTERIOR, PRIOR, SHADES, FitCell

# In pixels: the room for the labels on the left, and the least and the greatest width of a panel of the pairs.
_LABELS, _NARROWEST, _WIDEST = 62, 84, 200
_PALETTE = palettes.interp_palette(SHADES, 256)


def draw_cell(cell: FitCell) -> Any:
    """A cell's verdicts, posterior and predictions, as a Bokeh layout."""
    look = "problem" if is_doubtful(cell.summary) else "verdict"
    text = style.html(
        "<h2>{}</h2><p>{}</p>", f"The fit at {cell.place}" if cell.place else "The fit", cell.basis
    )
    text += style.html(f'<div class="{look}">{{}}</div>', " ".join(cell.verdicts))
    tables = "".join(map(_table, fit_tables(cell.summary)))
    parts = [style.text_block(f'{text}<div class="tables">{tables}</div>', name="verdicts")]
    if cell.parameters:
        key = style.legend((PRIOR, "prior"), (POSTERIOR, "posterior; darker is denser"))
        parts += [style.text_block(f"<h2>Posterior</h2>{key}"), _pairs(cell)]
    if cell.predictions:
        key = style.legend((PRIOR, "from the prior"), (POSTERIOR, "from the posterior"), ("#000", "observed"))
        figures = [_histogram(histogram, 120) for histogram in cell.predictions]
        parts += [
            style.text_block(f"<h2>Predictions</h2>{key}"),
            _grid(figures, "repeat(auto-fill, minmax(165px, 1fr))"),
        ]
    return style.column(*parts, spacing=8)


def _table(rows: list[list[str]]) -> str:
    """A row's last cell may run on."""
    lines = ""
    for number, (*first, last) in enumerate(rows):
        tag = "td" if number else "th"
        cells = (
            f"<{tag}>{{}}</{tag}>" * len(first) + f'<{tag} colspan="{len(rows[0]) - len(first)}">{{}}</{tag}>'
        )
        lines += style.html(f"<tr>{cells}</tr>", *first, last)
    return f"<table>{lines}</table>"


def _pairs(cell: FitCell) -> Any:
    count, figures = len(cell.parameters), []
    height = int(np.clip(420 / count, 70, 150))
    for column, histogram in enumerate(cell.parameters):
        for row in range(column, count):
            pair = cell.pairs.get((row, column))
            figure = _pair(pair, height) if pair else _histogram(histogram, height)
            figure.update(min_border_left=8 if column else _LABELS)
            figure.styles = figure.styles | {"grid-area": f"{row + 1} / {column + 1}"}
            figure.xaxis.visible, figure.yaxis.visible = row == count - 1, bool(pair) and not column
            figures.append(figure)
    first = f"calc((100% - {_LABELS}px) / {count} + {_LABELS}px)"
    grid = _grid(figures, first + " minmax(0, 1fr)" * (count - 1))
    widths = {"min-width": f"{count * _NARROWEST + _LABELS}px", "max-width": f"{count * _WIDEST + _LABELS}px"}
    grid.styles = grid.styles | widths
    return style.row(grid, styles={"overflow-x": "auto", "min-width": "0"})


def _grid(figures: list[Any], columns: str) -> Any:
    return style.row(*figures, styles={"display": "grid", "grid-template-columns": columns, "min-width": "0"})


def _histogram(histogram: Histogram, height: int) -> Any:
    bins, prior, posterior, remark, observed = histogram
    tops = {"prior top": histogram.heights(prior), "posterior top": histogram.heights(posterior)}
    ceiling = 1.05 * max(map(np.max, tops.values())) or 1
    figure = _figure(bins, None, style.fixed_range(0, ceiling), height)
    columns = _sides("x", bins, slice(None)) | tops | {"prior": prior, "posterior": posterior}
    name = f"{'parameter' if observed is None else 'summary'} {bins.axis.name}"
    source, figure.name = ColumnDataSource(columns, name=f"bins of {name}"), name
    whole = figure.quad("x from", "x to", ceiling, 0, source=source, fill_alpha=0, line_color=None)
    for top, color, alpha in (("prior top", PRIOR, 1), ("posterior top", POSTERIOR, 0.75)):
        figure.quad(
            "x from", "x to", top, 0, source=source, fill_color=color, fill_alpha=alpha, line_color=None
        )
    if observed is not None:
        figure.add_layout(Span(location=observed, dimension="height", line_color="black", line_width=2))
    look: Any = {"text_color": MISSED, "text_font": style.FONT, "text_font_size": "11px", "standoff": 2}
    if remark:
        figure.title = Title(text=remark, text_font_style="normal", **look)
    figure.yaxis.visible = False
    shares = [(f"share of the {group}", f"@{group}{{n}}") for group in ("prior", "posterior")]
    style.add_tooltip(figure, whole, [(bins.label, "@{x text}"), *shares], ["prior", "posterior"])
    return figure


def _pair(pair: Pair, height: int) -> Any:
    x, y, posterior = pair
    figure = _figure(x, y, style.fixed_range(*y.edges[[0, -1]]), height)
    rows, columns = np.nonzero(posterior)
    numbers: dict[str, Any] = {"posterior": posterior[rows, columns], "shade": pair.shades[rows, columns]}
    figure.name = f"pair {x.axis.name} {y.axis.name}"
    source = ColumnDataSource(
        _sides("x", x, columns) | _sides("y", y, rows) | numbers, name=f"bins of {figure.name}"
    )
    cells = figure.quad(
        "x from", "x to", "y to", "y from", source=source, color=linear_cmap("shade", _PALETTE, 0, 1)
    )
    figure.outline_line_color = style.GRID
    tips = [(x.label, "@{x text}"), (y.label, "@{y text}"), ("share of the posterior", "@posterior{n}")]
    style.add_tooltip(figure, cells, tips, ["posterior"])
    return figure


def _figure(x: Bins, y: Bins | None, y_range: Any, height: int) -> Any:
    scales: Any = {f"{side}_axis_type": "log" for side, bins in (("x", x), ("y", y)) if bins and bins.log}
    figure: Any = plotting.figure(
        x_range=style.fixed_range(*x.edges[[0, -1]]), y_range=y_range, tools=[], **scales
    )
    style.style_figure(figure, x.label, y.label if y else "")
    figure.update(
        height=None, frame_height=height, min_border=4, min_border_left=12, styles={"min-width": "0"}
    )
    # Each has the room for a remark above it. Bokeh would align them as one row, and cut off their labels.
    figure.update(frame_align=False, min_border_top=20, min_border_bottom=8)
    figure.grid.visible = False
    for drawn, bins in ((figure.xaxis[0], x), (figure.yaxis[0], y)):
        drawn.axis_label_text_font_size = "12px"
        if bins and bins.choices:
            drawn.ticker = FixedTicker(ticks=list(range(len(bins.choices))))
            drawn.major_label_overrides = dict(enumerate(map(style.without_tex, bins.names)))
            drawn.major_label_orientation = 0.7 if bins is x and len("".join(x.names)) > 10 else 0
        elif bins and not bins.log:
            drawn.ticker.update(desired_num_ticks=3, min_interval=int(bins.is_whole))
    return figure


def _sides(side: str, bins: Bins, at: Any) -> dict[str, Any]:
    """The columns for some bins' ends, and for what a tip says of them."""
    starts, ends = bins.edges[:-1], bins.edges[1:]
    form = f".{style.count_digits(starts[-1], ends[-1])}g"
    texts = bins.names or [f"{start:{form}} to {end:{form}}" for start, end in zip(starts, ends, strict=True)]
    return {f"{side} from": starts[at], f"{side} to": ends[at], f"{side} text": np.array(texts, object)[at]}
