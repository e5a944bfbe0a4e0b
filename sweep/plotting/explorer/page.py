"""The live page: one visitor's choices, and the cards that show them."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn
from bokeh.events import Tap
from bokeh.models.widgets import Slider

from sweep.contract.errors import StoreError, StudyError, SweepError
from sweep.plotting.explorer import style
from sweep.plotting.explorer.address import Bookmark, read_query, write_query
from sweep.plotting.explorer.controls import AxisControl, ViewMenus, stack
from sweep.plotting.explorer.details import Details, card, pane, panel_box
from sweep.plotting.explorer.downloads import SaveButtons, view_file
from sweep.plotting.explorer.kinds import make_chart
from sweep.plotting.explorer.marks import apply
from sweep.plotting.explorer.snippet import code_block, figure_block
from sweep.plotting.explorer.tab import AddressBar
from sweep.plotting.explorer.watch import NO_OUTPUT, Watcher
from sweep.plotting.plan import PlotAxis, SliderPlan, View, choices
from sweep.results import FAILED, REPLICATE, STATUS, Results


class Page:
    """The page of one browser tab, or of one display in a notebook.

    Args:
        view: The one to start with, unless the address has another.
        asked: The output, x and y that the user named. Like the address, they wait until the store has an output.
        bar: The tab's address, if the page has a tab to itself.

    Attributes:
        layout: What Panel shows.
    """

    def __init__(
        self, watcher: Watcher, view: View, asked: tuple[str | None, ...] = (), bar: AddressBar | None = None
    ) -> None:
        self.watcher, self._asked, self._bar = watcher, asked, bar
        self.chosen = Bookmark(view, choices.first_positions(watcher.results))
        # The view as the user last arranged it, which an output that lacks some of its axes does not undo.
        self._arranged = view
        self._query, self._notice, self._is_lost = "", "", False
        self._slider_axes: list[PlotAxis] | None = None
        self._geometry: object = None
        self._cell: dict[str, int] | None = None
        self._failures: object = None
        self._menus = ViewMenus(lambda name, value: self._step(partial(self._change, name, value)))
        self._buttons = SaveButtons(lambda suffix: self._act(partial(self._save, suffix)))
        self._details = details = Details(watcher.address, self._step)
        self._header, self._code = style.text_block(name="header"), style.text_block(name="code")
        self._command = style.text_block(name="command")
        self._problem = style.text_block(name="problem", visible=False)
        self._main = card(style.text_block(), self._buttons.model)
        self._sidebar = panel_box(pn.Column, "card", self._menus.model)
        self._sidebar.css_classes = ["card", "sidebar"]
        plots = panel_box(pn.Row, "wrap", self._main, details.replicates, details.web, details.history)
        cards = panel_box(pn.Column, "stack", plots, details.values, card(self._command, self._code))
        body = panel_box(pn.Row, "body", self._sidebar, cards)
        self.layout = panel_box(
            pn.Column, "page", self._header, self._problem, body, *(bar.models if bar else ())
        )
        if bar:
            bar.on_visit(self.visit)
        if bar and bar.query:
            self.visit(bar.query)
        else:
            self._act(self._show_view)
            self._write_address(is_step=False)

    def visit(self, query: str) -> None:
        """Show the choices in an address's query. One with mistakes stays as it is, for the user to mend."""
        self._query = query
        self._act(self._follow_query)
        self._write_address(is_step=False)

    def follow(self) -> None:
        """Look at the store every second, for as long as the page is on show."""
        due = 0.0

        def tick() -> None:
            nonlocal due
            if not self.layout._models:
                timer.stop()
            elif (started := time.monotonic()) >= due and (not self._bar or self._bar.is_open):
                self.show_news()
                # However large the store, following it takes at most a fifth of the time.
                due = time.monotonic() + 4 * (time.monotonic() - started)

        if self.watcher.address:
            timer: Any = pn.state.add_periodic_callback(tick, period=1000)

    def show_news(self) -> None:
        """Show what a run has added."""
        try:
            if self._refresh() or self._is_lost:
                self._is_lost = False
                self._write_address(is_step=False)
                self._report(None)
            self._check_failure()
        except SweepError as error:
            self._is_lost = True
            self._report(error)

    def _step(self, action: Callable[[], None]) -> None:
        """Change the choices, in a way that Back undoes."""
        self._notice = ""
        self._act(action)
        self._write_address(is_step=True)

    def _act(self, action: Callable[[], None]) -> None:
        """Do what the user asked for, and show what goes wrong."""
        try:
            try:
                with pn.io.hold():  # The browser gets the changes together, and paints once.
                    action()
            except StoreError:  # The store's points may have moved since it was opened.
                if not self._refresh():
                    raise
            self._report(None)
        except SweepError as error:
            self._report(error)

    def _report(self, error: SweepError | None) -> None:
        message = error or self._notice
        text = style.html('<div class="problem">{}</div>', message) if message else ""
        self._problem.update(text=text, visible=bool(message))
        pn.io.push_notebook(self.layout)

    def _write_address(self, *, is_step: bool) -> None:
        if self._bar and not self._notice and NO_OUTPUT not in self.chosen.view.output:
            self.chosen.replicate = self._details._replicate
            self._query = write_query(self.watcher.results, self.chosen)
            self._bar.write(self._query, is_step=is_step)

    def _follow_query(self) -> None:
        results = self.watcher.results
        first = choices.first_view(results)
        with suppress(StudyError):
            first = choices.first_view(results, *self._asked)
        self.chosen, self._notice = read_query(
            results, "" if NO_OUTPUT in first.output else self._query, first
        )
        self._arranged, self._details._replicate = self.chosen.view, self.chosen.replicate
        self._slider_axes = None
        self._show_view()

    def _refresh(self) -> bool:
        old, chosen = self.watcher.results, self.chosen
        if not self.watcher.refresh():
            return False
        results, before, chosen.at = self.watcher.results, chosen.at, {}
        # The sliders keep their values, though a run may have put others among them.
        for dim in before.keys() & old.dataset.dims & set(results.dataset.dims):
            with suppress(StudyError):
                chosen.at[dim] = results.axis(dim).position(old.axis(dim).values[before[dim]])
        if chosen.view.output[0] in results.outputs:
            chosen.view = choices.complete_view(results, chosen.view)
            self._show_view()
        elif self._query:
            self._follow_query()
        else:  # The first results have come, and the chosen cell stays chosen.
            chosen.view = choices.first_view(results)
            with suppress(StudyError):
                chosen.view = choices.first_view(results, *self._asked)
            self._arranged = chosen.view
            self._show_view()
        return True

    def _check_failure(self) -> None:
        """Show the chosen point again if it has failed anew, which changes no point's status."""
        results, replicate, failures = self.watcher.results, self._details._replicate, None
        if self._cell is not None and replicate is not None and STATUS in results.dataset:
            at = self._cell | {REPLICATE: replicate}
            point = results.dataset.isel({dim: at.get(dim, 0) for dim in results.axes})
            failures = Results(point).failures if point[STATUS] == FAILED else None
        if failures and failures != self._failures:
            self._details._shown = None
            self._act(self._show_details)
        self._failures = failures

    def _change(self, name: str, value: Any) -> None:
        results, chosen = self.watcher.results, self.chosen
        view = chosen.view
        if name == "fit":
            chosen.is_fitted = self._plan.is_fitted = bool(value)
            self._menus.show(results, view, is_fitted=chosen.is_fitted)
            self._show_frame()
            return
        if name == "output":
            chosen.view = choices.with_output(results, self._arranged, value)
        elif name in choices.ROLES:
            chosen.view = self._arranged = choices.with_role(results, view, name, value)
        elif name == "show":
            chosen.view = self._arranged = replace(view, show=value)
        elif name == "contours":
            chosen.view = self._arranged = choices.with_contours(results, view, wanted=bool(value))
        else:
            scaled = view.name_of(name.removeprefix("log").strip() or "output")
            chosen.view = self._arranged = choices.with_scale(results, view, scaled, log=bool(value))
        self._show_view()

    def _save(self, suffix: str) -> None:
        content = view_file(self.watcher, self._plan, self.chosen.at, suffix)
        self._buttons.send(f"{self._plan.output.name}.{suffix}", content)

    def _show_view(self) -> None:
        results, view = self.watcher.results, self.chosen.view
        self._header.text = self.watcher.header()
        self._menus.show(results, view, is_fitted=self.chosen.is_fitted)
        self._plan = plan = SliderPlan(results, view)
        plan.is_fitted = self.chosen.is_fitted
        self._buttons.model.visible = NO_OUTPUT not in view.output
        if (axes := list(map(plan.axis, view.sliders))) != self._slider_axes:
            self._slider_axes, sliders = axes, stack(map(self._slider, axes), "sliders")
            self._sidebar.objects = [self._sidebar[0], *([pane(sliders)] if axes else [])]
        if is_new := plan.geometry != self._geometry:
            self._chart = make_chart(plan)
            self._described: object = None
            for number, figure in enumerate(self._chart.figures):
                figure.on_event(Tap, partial(self._clicked, number))
        self._show_frame()
        if is_new:
            flex = "1 1 100%" if plan.panel_axes else "2 1 66%" if plan.x else "1 1 28%"
            parts = [pane(self._chart.model), self._main[1]]
            self._main.param.update(objects=parts, styles=self._main.styles | {"flex": flex})
            self._geometry = plan.geometry
        self._show_details()

    def _slider(self, axis: PlotAxis) -> Any:
        control = AxisControl(axis, self.chosen.at.get(axis.name, 0))

        def moved() -> None:
            self.chosen.at[axis.name] = control.position
            self._show_frame()

        control.widget.on_change("value", lambda attr, old, new: self._act(moved))
        # Reading a point takes longer than a frame does, so that waits until the slider is let go.
        settled = "value_throttled" if isinstance(control.widget, Slider) else "value"
        control.widget.on_change(settled, lambda attr, old, new: self._step(self._show_details))
        return control.model

    def _show_frame(self) -> None:
        plan, chart, at = self._plan, self._chart, self.chosen.at
        changes = chart.show(plan, plan.frame(at))
        # An unchanged scale is left alone, and so is the user's zoom.
        described = (plan.view, plan.scale, plan.is_held, plan.is_fitted, dict(plan.dataset.sizes))
        apply(changes + (chart.describe() if described != self._described else []))
        self._described = described
        chart.choose(plan.cell(at) if self.chosen.has_cell else None)
        self._code.text = code_block(plan, at, self.watcher.address)
        self._command.text = figure_block(plan, at, has_store=bool(self.watcher.address))

    def _clicked(self, panel: int, event: Any) -> None:
        def choose() -> None:
            cell = self._chart.marks[panel].nearest(event.x, event.y)
            self.chosen.at |= self._plan.positions(panel, cell)
            self.chosen.has_cell = True
            self._chart.choose((panel, cell))
            self._show_details()

        self._step(choose)

    def _show_details(self) -> None:
        plan, at, self._cell = self._plan, self.chosen.at, None
        if not plan.x or (self.chosen.has_cell and plan.cell(at)):
            varying = choices.varying_dims(plan.results, plan.output.name)
            self._cell = {dim: at.get(dim, 0) for dim in plan.output.dims if dim in varying}
        self._details.show(plan, self._cell)
