"""One point's outputs: its histories and other series as plots, and its single values as a table."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import ColumnDataSource

from sweep.plotting.explorer import style
from sweep.plotting.explorer.windows import window_means
from sweep.plotting.plan import UNORDERED, Array, PlotAxis, View
from sweep.plotting.plan.colors import PALETTE, distinct_colors
from sweep.plotting.plan.defaults import own_values
from sweep.plotting.plan.names import full_text
from sweep.results import Results

_MAX_LINES = 200


def series_names(point: Results) -> list[str]:
    """The outputs that can be drawn for one point, those along an ordered dimension first."""
    arrays = (
        point.dataset[name] for name in point.real_outputs if name not in ("link_resource", "link_consumer")
    )
    dims = {str(array.name): set(array.dims) for array in arrays if array.ndim in (1, 2) and array.size}
    return sorted(dims, key=lambda name: (dims[name] <= set(UNORDERED), name != "biomass"))


def draw_series(point: Results, output: str, *, log: bool) -> Any:
    """An output as lines along an ordered dimension. Values in no order, such as species' masses, are ranked."""
    array, view = point.dataset[output], View(log=(output,) * log)
    dims = sorted(map(str, array.dims), key=lambda dim: (dim in UNORDERED, -array.sizes[dim]))
    y, axis, *others = (PlotAxis(point, name, view) for name in (output, *dims))
    values = y.masked(array.transpose(..., axis.name).values.reshape(-1, len(axis))[:, axis.kept])
    if np.isnan(values).all():
        return style.text_block(
            f'<p class="hint">This point has no {"positive" if log else "finite"} value of it.</p>'
        )
    x, x_label = axis.places, axis.label()
    if is_ranked := axis.name in UNORDERED and axis.is_numeric:
        values = -np.sort(-values[~np.isnan(values)])[None]
        x, x_label = np.arange(1.0, values.size + 1), f"Rank of the {axis.name}"
    elif (labels := own_values(point, axis.name)) != axis.name:
        x, x_label = point.dataset[labels].values.astype(float), axis.name
    length = np.flatnonzero(~np.isnan(values).all(axis=0))[-1] + 1  # The rest is padding.
    x, values = x[:length], values[:, :length]

    is_line = (axis.is_numeric or len(values) > 1) and not is_ranked and length > 1
    options = {"logx": axis.log and not is_ranked, "logy": log, "color": style.ACCENT, "padding": 0.05}
    if len(values) > 1:
        options["ylim"] = tuple(y.between(*y.span(values), -0.05, 1.05))
    table = pd.DataFrame({"x": x, "y": values[0]})
    figure, renderer = style.render(table, "line" if is_line else "scatter", **options)
    renderer.data_source.name = "series"
    style.style_figure(figure, x_label, y.label() + ", window mean" * (output in window_means(point)[0]))
    figure.update(name="history", height=style.HEIGHT - 20)
    if not axis.is_numeric:
        style.name_ticks(figure.xaxis[0], axis, room=0)
    if len(values) > 1:
        others[0].take_names(point)
        return _add_lines(figure, x, values, others[0])
    renderer.data_source.data.update(x_text=tip_texts(x), y_text=tip_texts(values[0]))
    style.add_tooltip(figure, renderer, [(x_label, "@x_text"), (output, "@y_text")], [])
    return figure


def _add_lines(figure: Any, x: Array, values: Array, along: PlotAxis) -> Any:
    """The figure with a line for each row that has values, over a legend."""
    rows = {
        row: text for row, text in zip(along.kept, along.texts, strict=True) if np.isfinite(values[row]).any()
    }
    shown = list(rows)[:_MAX_LINES]
    names, colors = [rows[row] for row in shown], distinct_colors(len(shown))
    source = ColumnDataSource(
        {"xs": [x] * len(shown), "ys": list(values[shown]), "color": colors, "name": names}
    )
    lines = figure.multi_line("xs", "ys", source=source, color="color", line_width=2)
    style.add_tooltip(figure, lines, [(along.symbol, "@name")], [])
    entries = style.color_entries(along.label(), colors, names)
    if len(rows) > len(PALETTE):
        entries = [("none", f"A line for each {along.symbol}: {len(shown):,} of {len(rows):,}")]
    return style.column(figure, style.text_block(style.legend(*entries)))


def tip_texts(values: Array) -> list[str]:
    """Numbers as a tooltip shows them."""
    return ["–" if np.isnan(value) else full_text(value) for value in values.astype(float)]


def values_table(point: Results) -> str:
    """The outputs that have one value, as HTML. Means over the end of a run stand apart, under a heading."""
    names = [name for name, output in point.outputs.items() if not output.dims]
    stored, (means, window) = point.dataset[names].compute(), window_means(point)
    groups = {"": names}
    if means.intersection(names):
        groups = {
            "At the end of the run": [name for name in names if name not in means],
            f"Means {window}, and not of the final web": [name for name in names if name in means],
        }
    table = ""
    for heading, members in groups.items():
        rows = "".join(_row(PlotAxis(point, name, View()), stored[name].item()) for name in members)
        table += style.html("<p><b>{}</b></p>", heading) * bool(heading and rows)
        table += f'<div class="values">{rows}</div>'
    return table


def _row(output: PlotAxis, value: Any) -> str:
    text, units = "–", ""
    if not pd.isna(value):
        text, units = (
            full_text({"boolean": bool, "whole": int}.get(output.kind, np.asarray)(value)),
            output.units,
        )
        if output.kind == "whole" and isinstance(value, float) and abs(value) >= 2**53:
            text = f"about {value:.15g}"  # It was read as a real number, which has no more digits.
    row = '<div title="{}"><span>{}</span><b>{} {}</b></div>'
    return style.html(row, output.label(500), output.name, text, units)


def failure_report(point: Results) -> str:
    """Why a point failed, as HTML."""
    for _, cause, trace in point.failures:
        if cause:
            report = style.html('<div class="problem">This point failed with {}</div>', cause)
            return report + style.html("<pre>{}</pre>", trace) * bool(trace)
    return '<div class="problem">This point failed. <code>sweep status</code> lists the causes.</div>'
