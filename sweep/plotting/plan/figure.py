"""The plan of a whole figure: a plot for each output, under a title and over a caption."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.contract.errors import StudyError
from sweep.plotting.plan import checks, defaults, fits
from sweep.plotting.plan.axis import is_log
from sweep.plotting.plan.means import count_range
from sweep.plotting.plan.plot import PlotPlan, count_columns
from sweep.plotting.plan.steering import steering_notes
from sweep.plotting.plan.view import BY_OUTPUT, FIT_KINDS, View, read_view
from sweep.results import DONE, FAILED, PENDING, REPLICATE, SAMPLE, Results
from sweep.results.fits import open_fit

MAX_PANELS = 30
# These keys make sense only together.
_ARRANGEMENT = ("kind", "x", "y", "by", "panels", "pool", "bins", "missing", "contours", "show")


def plan_figure(
    results: Results, flags: Mapping[str, Any], *, ignore_study: bool = False
) -> "FigurePlan | fits.FitPlan":
    """The figure that the study's `[plot]` table and the flags ask for together."""
    table, given = {} if ignore_study else results.record.plot, read_view(flags)
    has_roles = bool(given.output or given.x or given.y)
    is_of_fit = given.kind in FIT_KINDS or not (has_roles or given.kind)
    if fits.has_simulations(results) and not _selects_one_replicate(given):
        return (
            _plan_fit(results, table, flags) if is_of_fit else FigurePlan(*fits.simulations(results, given))
        )
    if fits.has_draws(results) and is_of_fit:
        return _plan_fit(results, table, flags)
    return _plan_sweep(results, table, flags)


def _selects_one_replicate(view: View) -> bool:
    return np.ndim(view.select.get(REPLICATE, [])) == 0


def _plan_fit(results: Results, table: Mapping[str, Any], flags: Mapping[str, Any]) -> fits.FitPlan:
    """Of the study's table, only the title, the width and the kind of a fit's picture count."""
    kept = ("title", "width", *["kind"] * (table.get("kind") in FIT_KINDS))
    view = read_view({"kind": "fit", **{key: table[key] for key in kept if key in table}, **flags})
    tree = open_fit(results.dataset)
    return fits.FitPlan(tree, fits.fit_grid(tree, results), view)


def _plan_sweep(results: Results, table: Mapping[str, Any], flags: Mapping[str, Any]) -> "FigurePlan":
    given = read_view(flags)
    try:
        stored = read_view(table)
        if not flags:
            return FigurePlan(results, stored)
    except StudyError as error:
        if not table:
            raise
        advice = "Mend the table and run the study again, or use --ignore-study."
        raise StudyError(f"{results.record.file or 'the study'}: [plot] {error}\n{advice}") from None
    view = replace(
        read_view({**table, **flags}),
        select={**stored.select, **given.select},
        limits={**stored.limits, **given.limits},
        labels={**stored.labels, **given.labels},
        log=(*given.log, *(name for name in stored.log if name not in given.linear)),
        linear=(*given.linear, *(name for name in stored.linear if name not in given.log)),
    )
    if "output" in flags and given.output != stored.output and "" in stored.contours:
        view = replace(view, contours=given.contours)  # The table's levels are another output's.
    if not flags.keys() & {"kind", "x", "y"}:
        with suppress(StudyError):
            return FigurePlan(results, view)
    return FigurePlan(results, replace(view, **{key: getattr(given, key) for key in _ARRANGEMENT}))


class FigurePlan:
    """A view, checked against a dataset and completed.

    Attributes:
        plots: They differ only in their outputs and their x.
        held: The values at which axes are held, because they would give too many panels.
    """

    def __init__(self, whole: Results, asked: View) -> None:
        if asked.kind in FIT_KINDS:
            raise StudyError(
                f'kind = "{asked.kind}" needs all the simulations of a fit. `sweep fit` makes them.'
            )
        results = whole.select(asked.select)
        view = checks.with_true_names(results, asked)
        view = replace(view, output=view.output or defaults.default_outputs(results, view))
        free = _without_panels(results, view)
        kind = "surface" if view.contours and not view.kind else view.kind
        view = replace(view, kind=kind or defaults.default_kind(free, view))
        checks.check_keys(view)
        view = defaults.with_default_axes(free, view)
        checks.check_roles(results, view)
        rest = defaults.with_default_panels(free, view)
        view = _with_scales(whole, replace(rest, panels=tuple(dict.fromkeys([*view.panels, *rest.panels]))))

        sizes = {name: len(results.axis(name)) for name in view.panels}
        self.held: dict[str, Any] = {}
        while math.prod(sizes.values()) > MAX_PANELS:
            longest = max(reversed(sizes), key=sizes.__getitem__)
            self.held[longest] = results.axis(longest).values[(sizes.pop(longest) - 1) // 2]
        view = replace(view, panels=tuple(sizes), select={**view.select, **self.held})
        if not asked.output:
            room = 12 // (math.prod(sizes.values()) * max(1, len(view.x)))
            view = replace(view, output=view.output[: 1 if len(asked.x) > 1 else max(1, room)])

        self.view = view
        self.plots = [PlotPlan(whole, part) for part in _split(results, view, is_paired=len(asked.x) > 1)]
        for plot in self.plots:
            checks.check_plot(plot)
        self.results = self.plots[0].results
        self.columns = count_columns(list(sizes.values()), len(self.plots))
        self.title = whole.title if view.title is None else view.title

    def notes(self) -> list[str]:
        """What the reader must be told, even with no caption. Ask once the plots have been read."""
        notes = [*steering_notes(self.plots[0]), *(note for plot in self.plots for note in plot.notes)]
        notes += [fits.SIMULATIONS] * fits.has_simulations(self.results)
        first = self.plots[0]
        named = [axis for axis in first.panel_axes if axis.kind == "text"]
        words = Counter(word for axis in (*named, first.x, first.y, first.by) if axis for word in axis.values)
        if any(words[word] > 1 for axis in named for word in axis.values):
            notes.append(f"A panel's title gives {', then '.join(axis.symbol for axis in named)}.")
        if self.held:
            notes.insert(0, f"Held at {self.results.describe(self.held)}; use select to choose other values.")
        status = max(map(self.results.status, self.view.output), key=lambda s: int((s == PENDING).sum()))
        done, failed, pending = (int((status == code).sum()) for code in (DONE, FAILED, PENDING))
        if failed or pending:
            needed = done + failed + pending
            notes.append(f"{done:,} of {needed:,} points are done; {failed:,} failed, {pending:,} pending.")
        return list(dict.fromkeys(notes))

    def caption(self) -> str:
        """The text under the figure. Ask once the plots have been read."""
        return " ".join([*([] if self.view.title == "" else self._explain()), *self.notes()])

    def _explain(self) -> Iterator[str]:
        view, dataset = self.view, self.results.dataset
        selected = {str(n): c.values for n, c in dataset.coords.items() if c.ndim == 0 and n not in self.held}
        if selected:
            yield f"At {self.results.describe(selected)}."
        percent = 100 * self.plots[0].confidence
        level = "± one standard deviation" if view.interval == "sd" else f"{percent:g}% intervals"
        joint = ", " if view.interval == "sd" else ", with "
        spread = "" if view.interval == "none" or view.kind == "surface" else joint + level
        counts = count_range([count for plot in self.plots for count in plot.counts])
        if max(counts, default=0) > 1 and view.show != "count":
            is_mixed = view.pool or (SAMPLE in dataset.dims and not self.plots[0].has_frames)
            unit = "runs" if is_mixed else "replicates"
            yield f"Means of {' to '.join(f'{count:,}' for count in counts)} {unit}{spread}."
        elif view.kind in ("scatter", "histogram"):
            apart = (view.by, *view.panels)
            dims = ([dim for dim in self.results.own_dims(name) if dim not in apart] for name in view.output)
            units = (" and ".join(own) or "run" for own in dims)
            yield f"One value for each {', or each '.join(dict.fromkeys(units))}."
        elif view.kind == "sensitivity" and any(plot.has_intervals for plot in self.plots):
            yield f"Lines are {level}."


def _without_panels(results: Results, view: View) -> Results:
    """What the default roles may choose from: neither the view's panels, nor axes that its outputs lack."""
    dataset = results.dataset
    lacking = [dim for dim in results.axes if all(dim not in dataset[name].dims for name in view.output)]
    named = (*view.x, view.y, view.by, *view.pool)
    taken = [dim for dim in (*view.panels, *lacking) if dim not in named and dataset.sizes[dim]]
    return Results(dataset.isel(dict.fromkeys(taken, 0))) if taken else results


def _with_scales(whole: Results, view: View) -> View:
    """The view that names each drawn axis as log or linear, so that a selection cannot change its scale."""
    drawn = [name for name in (*view.x, view.y, view.by) if name and name not in (*view.log, *view.linear)]
    log = [name for name in drawn if is_log(whole, name)]
    return replace(view, log=(*view.log, *log), linear=(*view.linear, *(n for n in drawn if n not in log)))


def _split(results: Results, view: View, *, is_paired: bool) -> list[View]:
    """A view for each plot. Several outputs and several x are paired off, or else each goes with each."""
    is_one_plot = view.by == BY_OUTPUT and view.by not in results.dataset.dims
    outputs = [view.output] if is_one_plot else [(name,) for name in view.output]
    xs: list[tuple[str, ...]] = [(x,) for x in view.x] or [view.x]
    if not is_paired or len(outputs) == 1:
        return [replace(view, output=output, x=x) for output in outputs for x in xs]
    if len(xs) != len(outputs):
        raise StudyError(f"output has {len(outputs)} names and x has {len(xs)}. Give one x, or one for each.")
    return [replace(view, output=output, x=x) for output, x in zip(outputs, xs, strict=True)]
