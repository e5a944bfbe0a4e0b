"""A figure's numbers, as a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sweep.analysis.export import _spreadsheet_text
from sweep.analysis.indices import sensitivity
from sweep.plotting.plan.axis import PlotAxis
from sweep.plotting.plan.bins import Bins
from sweep.plotting.plan.figure import FigurePlan
from sweep.plotting.plan.fits import FitCell, FitPlan
from sweep.plotting.plan.means import read_frame
from sweep.plotting.plan.plot import PlotPlan
from sweep.plotting.plan.series import read_dots, read_histograms, read_lines
from sweep.plotting.plan.steering import as_shown
from sweep.plotting.plan.view import DENSITY

# The parameters' columns, and the columns of what is measured there.
_Part = tuple[dict[str, Any], dict[str, Any]]


def figure_table(plan: FigurePlan | FitPlan) -> pd.DataFrame:
    """A row for each cell, dot, bin or bar: its `output`, its parameters, and its numbers.

    A cell has `mean`, `low`, `high`, `n`, `failed` and `pending`, and in a steered study `filled` or `capped`. One
    of our names that a parameter has too gets an underscore after it.
    """
    if isinstance(plan, FitPlan):
        bins = [_table({}, cell.at, part) for cell in plan.cells for part in _fit_bins(cell)]
        return pd.concat([pd.DataFrame(), *bins], ignore_index=True)
    dataset = plan.results.dataset
    held = {str(name): c.values.item() for name, c in dataset.coords.items() if c.ndim == 0}
    tables = []
    for plot in plan.plots:
        for output, (places, numbers) in _parts(plot):
            tables.append(_table({"output": output}, held | places, numbers))
    return pd.concat(tables, ignore_index=True)


def _table(first: dict[str, Any], places: dict[str, Any], numbers: dict[str, Any]) -> pd.DataFrame:
    first, numbers = (
        {name + "_" * (name in places): column for name, column in ours.items()} for ours in (first, numbers)
    )
    return pd.DataFrame(first | places | numbers)


def csv_file(table: pd.DataFrame) -> bytes:
    """A table as `sweep export` would write it: a spreadsheet takes none of its text for a formula or a date."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    table = table.assign(**{str(name): texts[name].map(_spreadsheet_text) for name in texts})
    header = list(map(_spreadsheet_text, table.columns))
    return str(table.to_csv(index=False, header=header, lineterminator="\r\n")).encode("utf-8-sig")


def _parts(plan: PlotPlan) -> Iterator[tuple[str, _Part]]:
    if plan.has_frames:
        for name in dict.fromkeys([*plan.view.output, *filter(None, plan.view.contours)]):
            yield name, _cells(plan, plan.axis(name))
    elif plan.view.kind == "sensitivity":
        name, missing = plan.output.name, plan.view.missing or "refuse"
        indices = sensitivity(plan.dataset, name, confidence=plan.confidence, missing=missing)
        columns = indices.reset_coords(drop=True).to_dataframe().reset_index()
        yield name, ({}, {str(column): columns[column] for column in columns})
    else:
        labels = pd.DataFrame(_crossed([plan.by, *plan.panel_axes])).to_dict("records") or [{}]
        named = [(output.name, label) for output in plan.outputs for label in labels]
        for (name, label), (places, numbers) in zip(named, _series(plan), strict=True):
            yield name, ({str(key): value for key, value in label.items()} | places, numbers)


def _cells(plan: PlotPlan, output: PlotAxis) -> _Part:
    frame = read_frame(plan, output, {})
    frame = as_shown(plan, frame) if plan.view.show == "run" else frame
    places = _crossed([*plan.panel_axes, plan.rows, plan.x])
    if plan.y and not plan.is_on_grid:
        places[plan.y.name] = np.tile(plan.y.values, len(plan.titles))
    unused = ["filled"] * (not plan.is_refined) + ["capped"] * (not plan.results.steering.cap)
    return places, {name: np.ravel(values) for name, values in frame._asdict().items() if name not in unused}


def _series(plan: PlotPlan) -> Iterator[_Part]:
    """The numbers of each series in each panel."""
    x = plan.x
    if plan.view.kind == "scatter":
        for xs, ys in (dots for row in read_dots(plan) for dots in row):
            is_category = not x.is_numeric
            yield {x.name: np.array(x.values)[xs.astype(int)] if is_category else xs}, {"value": ys}
    elif plan.view.kind == "line":
        for line in (line for row in read_lines(plan) for line in row):
            yield {x.name: line.x}, {"mean": line.mean, "low": line.low, "high": line.high}
    else:
        per_decade = plan.output.log and not plan.axis(DENSITY).log
        edges, rows = read_histograms(plan, per_decade=per_decade)
        height = "density_per_decade" if per_decade else "density"
        for density in (density for row in rows for density in row):
            yield {}, {"from": edges[:-1], "to": edges[1:], height: np.nan if density is None else density}


def _fit_bins(cell: FitCell) -> Iterator[dict[str, Any]]:
    """The shares of the draws in each bin of each panel."""
    for histogram in (*cell.parameters, *cell.predictions):
        bins, prior, posterior, _, observed = histogram
        shares = {"prior": prior, "posterior": posterior}
        yield (
            _bin_columns("x", bins, slice(None))
            | shares
            | ({} if observed is None else {"observed": observed})
        )
    for x, y, shares_by_row in cell.pairs.values():
        rows, columns = np.indices(shares_by_row.shape).reshape(2, -1)
        yield (
            _bin_columns("x", x, columns) | _bin_columns("y", y, rows) | {"posterior": shares_by_row.ravel()}
        )


def _bin_columns(side: str, bins: Bins, at: Any) -> dict[str, Any]:
    """A bin's ends. Those of a choice are the choice itself."""
    ends = [np.array(bins.choices, object)] * 2 if bins.choices else [bins.edges[:-1], bins.edges[1:]]
    return {side: bins.axis.name, f"{side}_from": ends[0][at], f"{side}_to": ends[1][at]}


def _crossed(axes: list[PlotAxis]) -> dict[str, Any]:
    """Each axis's value in every combination of them all. The last varies fastest."""
    places = np.indices(list(map(len, axes))).reshape(len(axes), -1)
    return {axis.name: np.array(axis.values)[at] for axis, at in zip(axes, places, strict=True) if axis}
