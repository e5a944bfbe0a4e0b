"""The live page of a fit: one cell's posterior and predictions, or its simulations."""

from dataclasses import replace
from functools import partial
from typing import Any

from bokeh.events import Tap

from sweep.contract.errors import StudyError
from sweep.plotting.explorer import style
from sweep.plotting.explorer.controls import TITLES, menu, role_options, stack, tick_box
from sweep.plotting.explorer.details import pane
from sweep.plotting.explorer.downloads import options_file
from sweep.plotting.explorer.fit.choices import FitChoices
from sweep.plotting.explorer.fit.offline import offline_fit_page
from sweep.plotting.explorer.fit.pairs import draw_cell
from sweep.plotting.explorer.fit.simulations import SimulationDots
from sweep.plotting.explorer.shell import Shell
from sweep.plotting.explorer.snippet import fit_block, options_block, simulations_block
from sweep.plotting.explorer.tab import AddressBar
from sweep.plotting.plan import PlotAxis, View
from sweep.results import REPLICATE

_KINDS = {
    "fit": "Posterior and predictions",
    "posterior": "Posterior",
    "predictions": "Predictions",
    "scatter": "Simulations",
}


class FitPage(Shell):
    """The page of a fit. It draws its one cell anew at each change."""

    def __init__(self, chosen: FitChoices, bar: AddressBar | None = None) -> None:
        self.chosen, self._controls = chosen, stack([])
        self._widgets: dict[str, Any] = {}
        self._is_showing = False
        super().__init__(chosen.watcher, self._controls, bar)
        self._details.replicates.visible = False

    def query(self) -> str:
        return self.chosen.query()

    def _follow_query(self) -> None:
        self._notice = self.chosen.read(self._query)
        self._show_view()

    def _refresh(self) -> bool:
        tree = self.watcher.fit
        if not self.watcher.refresh():
            return False
        self._header.text = self.watcher.header()
        if self.chosen.view.kind == "scatter" or self.watcher.fit is not tree:
            self._show_view()
        return True

    def _save(self, suffix: str) -> None:
        options = self.chosen.options()
        if suffix == "html":
            content = offline_fit_page(self.watcher, self.chosen)[0].encode()
        else:
            content = options_file(self.watcher.results, options, suffix)
        self._buttons.send(f"{options.get('output', options['kind'])}.{suffix}", content)

    def _show_view(self) -> None:
        watcher, chosen = self.watcher, self.chosen
        self._header.text, options = watcher.header(), chosen.options()
        self._show_controls(options)
        self._command.text = options_block(watcher.results, options, has_store=bool(watcher.address))
        self._buttons.model.visible = True
        if chosen.view.kind == "scatter":
            model = self._draw_simulations()
        else:
            self._details.hide_point()
            model = self._draw_fit()
        flex = {"flex": "1 1 100%"}
        self._main.param.update(objects=[pane(model), self._main[1]], styles=self._main.styles | flex)

    def _draw_fit(self) -> Any:
        try:
            (cell,) = self.chosen.fit_plan(self.chosen.cell).cells
        except StudyError as error:
            self._buttons.model.visible, self._code.text = False, ""
            return style.text_block(
                style.html('<p class="hint">Nothing to draw: {}</p>', error), name="verdicts"
            )
        self._buttons.advise("Point at a bin for its share of the draws.")
        self._code.text = fit_block(cell, self.watcher.address)
        return draw_cell(cell)

    def _draw_simulations(self) -> Any:
        chosen, results = self.chosen, self.watcher.results
        plan = chosen.simulations_plan()
        at = {name: results.axis(name).position(value) for name, value in chosen.cell.items()}
        at = {name: at.get(name, 0) for name in results.axes if name != REPLICATE}
        dots = SimulationDots(plan, at)

        def show_point() -> None:
            is_drawn = chosen.replicate in dots.replicates
            dots.marks.choose([dots.replicates.index(chosen.replicate or 0)] if is_drawn else [])
            if chosen.replicate is None:
                self._details.hide_point()
            else:
                position = results.axis(REPLICATE).position(chosen.replicate)
                self._details.show_point(plan, at | {REPLICATE: position})

        def pick(event: Any) -> None:
            chosen.replicate = dots.replicates[dots.marks.nearest(event.x, event.y)]
            show_point()

        if dots.replicates:
            dots.figure.on_event(Tap, lambda event: self._step(partial(pick, event)))
        show_point()
        self._buttons.advise("Click a simulation to see it.")
        self._code.text = simulations_block(plan, at, self.watcher.address)
        return dots.model

    def _show_controls(self, options: dict[str, Any]) -> None:
        """Show the menus that the view has a use for. Each is made once, so that an open one stays open."""
        chosen, results, grid = self.chosen, self.watcher.results, self.chosen.grid
        menus = {"kind": ("Show", [(kind, _KINDS[kind]) for kind in chosen.kinds], options["kind"])}
        for name, value in chosen.cell.items():
            axis = PlotAxis(grid, name, View(), sort=False)
            entries = [(str(number), text) for number, text in enumerate(axis.texts)]
            menus[f"at {name}"] = axis.label(), entries, str(axis.values.index(value))
        for role, names in (("x", chosen.xs), ("output", chosen.outputs)) if "x" in options else ():
            menus[role] = TITLES[role], role_options(results, role, names), options[role]
        self._is_showing = True
        for name, (title, entries, value) in menus.items():
            self._widget(name, "value", partial(menu, title)).update(options=entries, value=value)
        log = self._widget("log", "active", partial(tick_box, "Logarithmic scale"))
        log.active = [0] * ("log" in options)
        self._controls.children = [*map(self._widgets.get, menus), *[log] * ("x" in options)]
        self._is_showing = False

    def _widget(self, name: str, attribute: str, make: Any) -> Any:
        def changed(attr: str, old: Any, new: Any) -> None:
            if not self._is_showing:
                self._step(partial(self._change, name, new))

        if name not in self._widgets:
            self._widgets[name] = make(name=name)
            self._widgets[name].on_change(attribute, changed)
        return self._widgets[name]

    def _change(self, name: str, value: Any) -> None:
        chosen = self.chosen
        if name == "log":
            chosen.view = replace(chosen.view, log=(chosen.options()["output"],) * bool(value))
        elif name.startswith("at "):
            axis = chosen.grid.axis(name.removeprefix("at "))
            chosen.at[axis.name] = axis.values.item(int(value))
        else:
            chosen.view = chosen.view.with_roles(**{name: value})
        self._show_view()
