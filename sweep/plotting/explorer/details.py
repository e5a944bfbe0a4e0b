"""The cards that clicks open: a cell's replicates, then one replicate's web, history and values."""

from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.events import Tap
from bokeh.models.widgets import CheckboxGroup

from sweep.analysis.webs import has_webs, has_webs_behind
from sweep.contract.errors import SweepError
from sweep.plotting.explorer import style
from sweep.plotting.explorer.controls import menu, output_options
from sweep.plotting.explorer.point import draw_series, failure_report, series_names, values_table
from sweep.plotting.explorer.replicates import NOT_RUN, Replicates
from sweep.plotting.explorer.snippet import point_code
from sweep.plotting.explorer.windows import window_means
from sweep.plotting.plan import PlotPlan
from sweep.plotting.plan.names import full_text
from sweep.results import (
    DONE,
    FAILED,
    INCOMPLETE,
    PENDING,
    REPLICATE,
    SAMPLE,
    STATUS,
    UNNEEDED,
    Axis,
    Results,
)

_HINT = '<p class="hint">Click a cell to see its replicates.</p>'
_NOT_RUN = {PENDING: "This point has not run yet", UNNEEDED: "This point was not needed, so it did not run"}


def panel_box(kind: Any, look: str, *parts: Any, **options: Any) -> Any:
    """A row or a column of Panel's, with a class of style.css."""
    options = {"sizing_mode": "stretch_width", "margin": 0} | options
    return kind(*map(pane, parts), css_classes=[look], stylesheets=[style.CSS], **options)


def card(*parts: Any, flex: str = "0 0 auto", **options: Any) -> Any:
    styles = {"flex": flex, "min-width": "min(280px, 100%)", "align-self": "stretch"}
    return panel_box(pn.Column, "card", *parts, styles=styles, **options)


def pane(model: Any) -> Any:
    return pn.panel(model, margin=0)


class Details:
    """The cards for a cell, and for the replicate that the user picks from it.

    Args:
        address: The store, if the page follows one.
        act: Runs what a click or a menu calls for, and reports its errors.

    Attributes:
        replicate: The position of the chosen one.
    """

    def __init__(self, address: str | None, act: Callable[[Callable[[], None]], None]) -> None:
        self._address, self._act = address, act
        self.replicate: int | None = None
        self._dots: Replicates | None = None
        self._shown: Any = None
        self._failures: object = None
        self._positions: dict[str, int] = {}
        self._stages: list[Results] = []
        self._series = self._output = ""
        self._is_log = False
        self._values = style.text_block(name="point")
        self.replicates = card(style.text_block(_HINT), flex="1 1 28%")
        self.web, self.history = (card(flex="1 1 33%", visible=False) for _ in range(2))
        self.values = card(self._values, visible=False)

    def show(self, plan: PlotPlan, cell: dict[str, int] | None) -> None:
        """Show a cell, which has a position for each dimension that varies but for `replicate`; or none."""
        # Beside a lone panel, the card keeps its place from the start, so that a click moves nothing.
        self.replicates.visible = plan.has_replicates and (cell is not None or not plan.panel_axes)
        if cell is None:
            if self._dots:
                self.replicates.objects = [pane(style.text_block(_HINT))]
            self._dots = self.replicate = None
        else:
            self._show_replicates(plan, cell)
        if cell is None or self.replicate is None:
            self.hide_point()
        else:
            at = cell | {REPLICATE: self.replicate}
            self.show_point(plan, {dim: at.get(dim, 0) for dim in plan.results.axes})

    def has_failed_anew(self, results: Results) -> bool:
        """Whether the point on show has another cause of failure by now, and so must be shown again."""
        if self._shown is None or not self._failures:
            return False
        if is_new := Results(results.dataset.isel(self._positions)).failures != self._failures:
            self._shown = None
        return is_new

    def hide_point(self) -> None:
        self._shown = None
        self.web.visible = self.history.visible = self.values.visible = False

    def _show_replicates(self, plan: PlotPlan, cell: dict[str, int]) -> None:
        self._plan, self._cell = plan, cell
        self.replicates.styles = self.replicates.styles | {"flex": "1 1 28%" if plan.x else "1 1 66%"}
        if self._dots is None or self._dots.log != plan.output.log:
            self._dots = Replicates(plan)
            self._dots.figure.on_event(Tap, lambda event: self._act(lambda: self._pick(event)))
            self.replicates.objects = [pane(self._dots.model)]
        results = plan.results
        axes = map(results.axis, [*cell, *(results.sampled if SAMPLE in cell else [])])
        where = (_equation(results, axis, cell[axis.dims[0]]) for axis in axes)
        self._dots.show(plan, cell, ", ".join(where))
        count = self._dots.count
        if not plan.has_replicates:
            self.replicate = 0
        elif (self.replicate or 0) >= count:
            self.replicate = 0 if count else None
        self._dots.marks.choose([] if self.replicate is None else [self.replicate])

    def _pick(self, event: Any) -> None:
        assert self._dots
        self.replicate = self._dots.marks.nearest(event.x, event.y)
        self.show(self._plan, self._cell)

    def show_point(self, plan: PlotPlan, positions: dict[str, int]) -> None:
        """Show the point at a position on each axis."""
        dataset, output = plan.dataset.isel(positions), plan.output.name
        point, status = Results(dataset), int(dataset.get(STATUS, DONE))
        settled = (point.axis(str(name)) for name, array in dataset.coords.items() if not array.ndim)
        place = ", ".join(_equation(point, axis, 0) for axis in settled)
        shown: Any = (
            positions,
            place,
            status,
            int(dataset.get(INCOMPLETE, 0)),
            list(dataset),
            point.record.id,
        )
        is_new, is_other_output = shown != self._shown, output != self._output
        self._point, self._positions, self._output = point, positions, output
        if is_new:
            self._stages, problem = _with_sources(point) if status == DONE else ([], "")
            self._failures = point.failures if status == FAILED else None
            has_web = self._show_web(point, problem)
            text = style.html("<h2>{}</h2>", f"The point at {place}" if place else "The point")
            report = {DONE: values_table, FAILED: failure_report}.get(status)
            absence = NOT_RUN if status == UNNEEDED and point.steering.lattices else _NOT_RUN.get(status)
            text += report(point) if report else f"<p>{absence}.</p>"
            for source in self._stages[1:]:
                text += style.html("<p><b>In its source, {}</b></p>", source.title or source.model)
                text += values_table(source)
            text += style.html("<p>Its source's values cannot be shown: {}</p>", problem) * bool(problem)
            address = self._address and plan.results.place.address  # It holds in any folder.
            for code in point_code(plan.dataset, positions, address, has_web=has_web):
                text += style.html('<pre class="copy">{}</pre>', code)
            self._values.text, self.values.visible = text, True
            shown = None if problem else shown  # The source may be back at the next click.
        if is_new or is_other_output:
            holders = {name: stage for stage in self._stages[::-1] for name in series_names(stage)}
            names = list(dict.fromkeys(name for stage in self._stages for name in series_names(stage)))
            wanted = [output, f"history_{output}"]
            wanted.insert(2 if is_other_output else 0, self._series)
            series = next((name for name in (*wanted, *names) if name in names), None)
            if series and (is_new or series != self._series):
                self._show_series(series, {name: holders[name] for name in names})
            self.history.visible = bool(names)
        self._shown = shown

    def _show_web(self, point: Results, problem: str) -> bool:
        """Show the web of the point or of its latest source that has one, or why that cannot be. True if it could."""
        holder = next((stage for stage in self._stages if has_webs(stage.dataset)), None)
        self.web.visible = holder is not None or (bool(problem) and has_webs_behind(point))
        if holder:
            from sweep.plotting.explorer.food_web import draw_web

            title = "Final food web" if window_means(holder)[0] else "Food web"
            drawn, problem = _attempt(
                lambda: draw_web(holder, title + ", from the source" * (holder is not point))
            )
        if self.web.visible:
            self.web.objects = [pane(_apology("The food web", problem) if problem else drawn)]
        return holder is not None and not problem

    def _show_series(self, first: str, holders: dict[str, Results]) -> None:
        """Show one of the series, which are the point's own or its sources'."""
        own = [name for name, holder in holders.items() if holder is self._point]
        options = output_options(self._point, own) if own else []
        if others := [(name, f"{name}, from the source") for name in holders if name not in own]:
            options = options | {"The source's": others} if isinstance(options, dict) else options + others
        choice = menu("History or series", options=options, value=first)
        log = CheckboxGroup(
            labels=["Logarithmic"], active=[0] * self._is_log, align="end", stylesheets=[style.CSS]
        )
        top = pane(style.row(choice, log, spacing=10, margin=(0, 0, 8, 0)))

        def draw() -> None:
            self._series, self._is_log = choice.value, bool(log.active)
            drawn, problem = _attempt(
                lambda: draw_series(holders[self._series], self._series, log=self._is_log)
            )
            self.history.objects = [top, pane(_apology(self._series, problem) if problem else drawn)]

        choice.on_change("value", lambda attr, old, new: self._act(draw))
        log.on_change("active", lambda attr, old, new: self._act(draw))
        draw()


def _with_sources(point: Results) -> tuple[list[Results], str]:
    """The point and those behind it in a chain; and why the next cannot be opened, if it cannot."""
    stages = [point]
    try:
        while stages[-1].record.has_source:
            stages.append(stages[-1].source)
    except SweepError as error:
        return stages, str(error)
    return stages, ""


def _attempt(draw: Callable[[], Any]) -> tuple[Any, str]:
    """A drawing, or why there is none. A model may have returned anything, and the last drawing must not stay."""
    try:
        return draw(), ""
    except Exception as error:
        return None, str(error) if isinstance(error, SweepError) else f"{type(error).__name__}: {error}"


def _apology(what: str, problem: str) -> Any:
    return style.text_block(style.html('<div class="problem">{} cannot be drawn: {}</div>', what, problem))


def _equation(results: Results, axis: Axis, position: int) -> str:
    remark = " position" if not axis.has_labels and results.own_labels(axis.name) else ""
    value = axis.values[position]
    return f"{axis.symbol}{remark}\xa0=\xa0{max(axis.label(value), full_text(value), key=len)}"
