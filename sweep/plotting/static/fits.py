"""`sweep.plot_fit`, and the files of `sweep fit`."""

from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sweep.contract.errors import StudyError, suggest
from sweep.plotting.plan import View
from sweep.plotting.plan.fits import FitPlan, fit_grid
from sweep.plotting.static.page import draw_figure, save_figure
from sweep.results.fits import FitSource, open_fit

_KINDS = ("posterior", "predictions")


def plot_fit(fit: FitSource, kind: str = "posterior", /, **cell: Any) -> Figure:
    """One of the figures of `sweep fit`, as a Matplotlib figure.

    Args:
        fit: A store, or what `sweep.fit` returned.
        kind: "posterior", for the parameters by pairs; or "predictions", for the summaries.
        cell: A value for each axis, if there are several fits.
    """
    if kind not in _KINDS:
        raise StudyError(f"a fit has no figure named {kind}. {suggest(str(kind), _KINDS)}")
    tree = open_fit(fit)
    grid = fit_grid(tree)
    plan = FitPlan(tree, grid, View(kind=kind, select=grid.find_point(cell).point))
    if not plan.cells[0].summary["parameters"]:
        raise StudyError("this cell has no posterior, since too few of its simulations gave every summary.")
    return draw_figure(plan)


def save_fit_figures(tree: xr.DataTree, path: Path) -> list[Path]:
    """Write both figures of each cell, under names made from `path`. Several cells are numbered from 1."""
    plans = [FitPlan(tree, fit_grid(tree), View(kind=kind)).by_cell() for kind in _KINDS]
    files = []
    for number, both in enumerate(zip(*plans, strict=True), 1):
        for plan in both if both[0].cells[0].summary["parameters"] else ():
            stem = f"{path.stem}-{plan.view.kind}" + f"-{number}" * (len(plans[0]) > 1)
            files += save_figure(plan, path.with_stem(stem))
    return files
