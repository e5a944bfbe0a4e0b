"""The plan of a fit's pictures: for each of its cells, the posterior by pairs, the predictions and the verdicts."""

import itertools
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.fits import fit_cells, fit_priors, summarize_fit, verdicts
from sweep.contract.errors import StudyError, counted
from sweep.plotting.plan import bins
from sweep.plotting.plan.names import full_text
from sweep.plotting.plan.view import KEYS, View
from sweep.results import REPLICATE, Results
from sweep.results.fits import read_fit

PRIOR, POSTERIOR, MISSED = "#CCCCCC", "#0072B2", "#D55E00"
# From no density to the greatest.
SHADES = ("#FFFFFF", POSTERIOR, "#002A42")
# The keys that a fit's picture has a use for.
FIT_KEYS = ("kind", "select", "labels", "title", "width")
SIMULATIONS = "These are the fit's simulations, and neither its posterior nor its predictions."


def has_simulations(results: Results) -> bool:
    """Whether the replicates are a fit's simulations, whose mean would mislead."""
    return bool(results.record.fit) and REPLICATE in results.dataset.dims


def has_draws(results: Results) -> bool:
    """Whether this dataset is what `sweep.fit` returned."""
    return "fit_store" in results.dataset.encoding and "draw" in results.dataset.dims


def fit_grid(tree: xr.DataTree, source: Results | None = None) -> Results:
    """The cells of a fit, as far as a slice of its store or of its draws has kept them."""
    grid, coords = tree["checks"].to_dataset()[["usable"]], source.dataset.coords if source else {}
    kept = {dim: np.isin(grid[dim].values, coords[dim].values) for dim in grid.dims if dim in coords}
    if lacking := [str(dim) for dim, is_kept in kept.items() if not is_kept.any()]:
        raise StudyError(f"the last fit was not made at these values of {lacking[0]}.")
    return Results(grid.isel(kept))


def selectable(results: Results) -> Results:
    """The results with every axis that can be selected on. A fit adds those that label its observations."""
    if (
        not has_simulations(results)
        or not results.address
        or (tree := read_fit(results.place.address)) is None
    ):
        return results
    added = {name: axis.values for name, axis in fit_grid(tree).axes.items() if name not in results.axes}
    return Results(results.dataset.drop_vars(added, errors="ignore").assign_coords(added))


class FitPlan:
    """A view of a fit, checked. It has a picture for each cell that it selects.

    Args:
        grid: The fit's cells, from `fit_grid`.
    """

    def __init__(self, tree: xr.DataTree, grid: Results, view: View) -> None:
        if unused := [k for k in KEYS if k not in FIT_KEYS and getattr(view, k) != getattr(View(), k)]:
            raise StudyError(
                f"a picture of a fit takes no {unused[0]}. For its simulations, give kind = scatter."
            )
        checks = tree["checks"].to_dataset()
        names = Results(xr.merge([tree["prior"].to_dataset(), tree["observed_data"].to_dataset()]))
        known = [*checks["parameter"].to_numpy(), *checks["summary"].to_numpy()]
        labels = {names.find(n, known, "a parameter or a summary"): text for n, text in view.labels.items()}
        self.view = view = replace(view, labels=labels)
        chosen = grid.select(view.select).dataset
        # By position, since `sel` would take an axis of true and false for a mask.
        tree = tree.isel({dim: np.isin(checks[dim].values, chosen[dim].values) for dim in grid.axes})
        self.cells = [
            FitCell(tree, groups, summary, grid, view)
            for (_, groups), summary in zip(fit_cells(tree), summarize_fit(tree), strict=True)
        ]

    def by_cell(self) -> list["FitPlan"]:
        """A plan for each cell."""
        plans = [copy(self) for _ in self.cells]
        for plan, cell in zip(plans, self.cells, strict=True):
            plan.cells = [cell]
        return plans

    def notes(self) -> list[str]:
        """The verdicts, each cell's on a line of its own if there are several."""
        if len(self.cells) == 1:
            return self.cells[0].verdicts
        return [f"\n{cell.place}: {' '.join(cell.verdicts)}" for cell in self.cells]


class FitCell:
    """The picture of one cell of a fit. One with no posterior has only its verdicts.

    Attributes:
        at, place: Its value on each axis, and those in words.
        summary: Its medians, intervals and checks, as `summarize_fit` gives them.
    """

    def __init__(
        self,
        tree: xr.DataTree,
        groups: Mapping[str, xr.Dataset],
        summary: dict[str, Any],
        grid: Results,
        view: View,
    ) -> None:
        self._groups, self._priors, self.summary, self.view = groups, fit_priors(tree), summary, view
        self.at: dict[str, Any] = summary["at"]
        self.place = ", ".join(f"{grid.axis(n).symbol} = {full_text(value)}" for n, value in self.at.items())
        name = tree.attrs["title"] or tree.attrs["model"]
        self.title = ", ".join(filter(None, [name, self.place])) if view.title is None else view.title
        self.verdicts = verdicts(summary)
        self.basis = f"Fitted with {counted(summary['simulations'], 'simulation')}."

    @cached_property
    def parameters(self) -> list[bins.Histogram]:
        """The diagonal of the posterior by pairs, if the view has that."""
        histograms = []
        for name, one in self.summary["parameters"].items() if self.view.kind != "predictions" else ():
            remark = "piled at an end" * (one["piled_at"] is not None)
            remark = remark if one["informed"] else "not informed"
            histograms.append(
                bins.parameter_histogram(self._groups, name, self._priors[name], self.view, remark)
            )
        return histograms

    @cached_property
    def pairs(self) -> dict[tuple[int, int], bins.Pair]:
        """What stands below the diagonal, by row and column."""
        sides = enumerate(histogram.bins for histogram in self.parameters)
        return {
            (row, column): bins.pair(self._groups, x, y)
            for (column, x), (row, y) in itertools.combinations(sides, 2)
        }

    @cached_property
    def predictions(self) -> list[bins.Histogram]:
        """Each summary beside its observed value, if the view has those."""
        summaries = self.summary["summaries"] if self.view.kind != "posterior" else {}
        return [
            bins.summary_histogram(self._groups, name, self.view, "missed" * one["missed"])
            for name, one in summaries.items()
        ]


def fitted_parameters(results: Results) -> list[str]:
    """The fitted parameters that take numbers."""
    names = results.record.fit.get("priors", ())
    return [name for name in names if name in results.dataset.coords and results.axis(name).is_numeric]


def simulations(results: Results, view: View) -> tuple[Results, View]:
    """A fit's store with its parameters among the outputs, and a view of it that averages nothing."""
    names, priors = fitted_parameters(results), results.record.fit["priors"]
    outputs = view.output or tuple(results.real_outputs[:1])
    view = replace(view, output=outputs, kind=view.kind or ("surface" if view.y else "scatter"))
    if view.kind not in ("scatter", "histogram"):
        raise StudyError(
            f"a {view.kind} plot would average a fit's simulations, and their mean is no prediction. "
            "Give kind = fit, or kind = scatter for a dot for each, or select one replicate."
        )
    linear = [results.meant(name, names) for name in view.linear]
    log = [name for name in names if "log" in priors[name] and name not in linear]
    if view.kind == "scatter" and not view.x:  # Several x would be paired with several outputs.
        view = replace(view, x=tuple(names[: 1 if len(outputs) > 1 else None]) or (REPLICATE,))
    dataset = results.dataset.reset_coords(names)
    dataset.encoding = results.dataset.encoding
    return Results(dataset), replace(view, log=(*view.log, *log))
