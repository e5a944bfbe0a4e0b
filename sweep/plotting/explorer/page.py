"""The live page of a sweep: one visitor's choices, and the cards that show them."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh.events import Tap
from bokeh.models.widgets import Slider

from sweep.contract.errors import StudyError
from sweep.plotting.explorer.address import Bookmark, read_query, write_query
from sweep.plotting.explorer.controls import AxisControl, ViewMenus, stack
from sweep.plotting.explorer.details import pane
from sweep.plotting.explorer.downloads import view_file
from sweep.plotting.explorer.kinds import make_chart
from sweep.plotting.explorer.marks import apply
from sweep.plotting.explorer.shell import Shell
from sweep.plotting.explorer.snippet import code_block, figure_block
from sweep.plotting.explorer.tab import AddressBar
from sweep.plotting.explorer.watch import NO_OUTPUT, Watcher
from sweep.plotting.plan import PlotAxis, SliderPlan, View, choices


class Page(Shell):
    """The page of a sweep.

    Args:
        view: The one to start with, unless the address has another.
        asked: The output, x and y that the user named. Like the address, they wait until the store has an output.
    """

    def __init__(
        self, watcher: Watcher, view: View, asked: tuple[str | None, ...] = (), bar: AddressBar | None = None
    ) -> None:
        self._asked = asked
        self.chosen = Bookmark(view, choices.first_positions(watcher.results))
        # The view as the user last arranged it, which an output that lacks some of its axes does not undo.
        self._arranged = view
        self._slider_axes: list[PlotAxis] | None = None
        self._geometry: object = None
        self._menus = ViewMenus(lambda name, value: self._step(partial(self._change, name, value)))
        super().__init__(watcher, self._menus.model, bar)

    def query(self) -> str:
        self.chosen.replicate = self._details.replicate
        return "" if NO_OUTPUT in self.chosen.view.output else write_query(self.watcher.results, self.chosen)

    def _follow_query(self) -> None:
        results = self.watcher.results
        first = choices.first_view(results)
        with suppress(StudyError):
            first = choices.first_view(results, *self._asked)
        self.chosen, self._notice = read_query(
            results, "" if NO_OUTPUT in first.output else self._query, first
        )
        self._arranged, self._details.replicate = self.chosen.view, self.chosen.replicate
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
        plan, at, cell = self._plan, self.chosen.at, None
        if not plan.x or (self.chosen.has_cell and plan.cell(at)):
            varying = choices.varying_dims(plan.results, plan.output.name)
            cell = {dim: at.get(dim, 0) for dim in plan.output.dims if dim in varying}
        self._details.show(plan, cell)
