"""What a visitor has chosen on a fit's page, and its address, such as `?kind=posterior&at.site=north`."""

from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from sweep.contract.errors import StudyError
from sweep.plotting.explorer.address import SLIDER, QueryReader
from sweep.plotting.explorer.watch import NO_OUTPUT, Watcher
from sweep.plotting.plan import PlotPlan, View, fits
from sweep.plotting.plan.spelling import view_options
from sweep.plotting.plan.view import FIT_KINDS
from sweep.results import REPLICATE, STATUS, Results

_KEYS = ("kind", "output", "x", "log", REPLICATE, f"{SLIDER}AXIS")


class FitChoices:
    """A visitor's choices on a fit's page. They hold values and not positions, so they outlast changes of the store.

    Args:
        output, x: If either is named, the page starts at the simulations.

    Attributes:
        view: Its kind is one of a fit's, or "scatter" for the simulations, which alone use its other fields.
        at: The chosen value on each axis.
        replicate: The chosen simulation.
    """

    def __init__(self, watcher: Watcher, output: str | None, x: str | None, y: str | None) -> None:
        if y:
            raise StudyError("a fit's simulations are not drawn as a surface. Give an output and an x.")
        self.watcher, self.view = watcher, View(kind="scatter" if output or x else "fit")
        self.at: dict[str, Any] = {}
        self.replicate: int | None = None
        if NO_OUTPUT not in watcher.results.outputs:
            self.view = self._with_roles(output, x)
        self._first = self.view

    @property
    def kinds(self) -> list[str]:
        return [*FIT_KINDS, *["scatter"] * fits.has_simulations(self.watcher.results)]

    @property
    def outputs(self) -> list[str]:
        """What a simulation's dot can stand for: the outputs with one value, and the parameters."""
        results = self.watcher.results
        names = [name for name in results.real_outputs if not results.own_dims(name) and name != NO_OUTPUT]
        return [*names, *fits.fitted_parameters(results)] or [REPLICATE]

    @property
    def xs(self) -> list[str]:
        return list(dict.fromkeys([*fits.fitted_parameters(self.watcher.results), REPLICATE, *self.outputs]))

    @property
    def grid(self) -> Results:
        """The cells to choose from: the fit's, or until it has a result, the store's."""
        results, tree = self.watcher.results, self.watcher.fit
        if tree is not None:
            return fits.fit_grid(tree, results)
        return Results(results.dataset[[STATUS]].isel({REPLICATE: 0}, drop=True, missing_dims="ignore"))

    @property
    def cell(self) -> dict[str, Any]:
        """A value on each axis that the view has: the chosen one if it is there, or else the first."""
        is_simulated = self.view.kind == "scatter"
        return {
            name: axis.values.item((axis.matches(self.at[name]) or [0])[0] if name in self.at else 0)
            for name, axis in self.grid.axes.items()
            if not is_simulated or name in self.watcher.results.axes
        }

    def fit_plan(self, cell: dict[str, Any]) -> fits.FitPlan:
        if self.watcher.fit is None:
            raise StudyError("this fit has no result yet. Until it ends, only its simulations can be shown.")
        kind = self.view.kind if self.view.kind in FIT_KINDS else "fit"
        return fits.FitPlan(self.watcher.fit, self.grid, View(kind=kind, select=cell))

    def simulations_plan(self) -> PlotPlan:
        """The plan of the simulations of all the cells."""
        return PlotPlan(*fits.simulations(self.watcher.results, self._complete()))

    def options(self) -> dict[str, Any]:
        """The options of `sweep.plot` that draw the view."""
        view = self._complete() if self.view.kind == "scatter" else View(kind=self.view.kind)
        return view_options(replace(view, select=self.cell))

    def query(self) -> str:
        """The query that `read` turns into these choices."""
        pairs = [(key, value) for key, value in self.options().items() if key != "select"]
        pairs += [(SLIDER + name, self.grid.axis(name).label(value)) for name, value in self.cell.items()]
        if self.view.kind == "scatter" and self.replicate is not None:
            pairs.append((REPLICATE, self.replicate))
        return "?" + urlencode(sorted(pairs, key=lambda pair: pair[0] != "kind"))

    def read(self, query: str) -> str:
        """Take the choices in a query. Returns a message on those that the store cannot meet."""
        reader, results = QueryReader(query, _KEYS), self.watcher.results
        self.view, self.at, self.replicate = self._first, {}, None
        with reader.trying():
            self.view = replace(self.view, kind=reader.one_of("kind", self.kinds, str(self.view.kind)))
        with reader.trying():
            self.view = self._with_roles(reader.last.get("output"), reader.last.get("x"))
        for key, written in reader.last.items():
            with reader.trying():
                if key == "log":
                    self.view = replace(self.view, log=(results.find(written, self.outputs, "an output"),))
                elif key == REPLICATE and "scatter" in self.kinds:
                    self.replicate = results.axis(key).values.item(results.axis(key).position(written))
                elif key.startswith(SLIDER):
                    axis = self.grid.axis(self.grid.find(key.removeprefix(SLIDER), self.grid.axes, "an axis"))
                    self.at[axis.name] = axis.values.item(axis.position(written))
        return reader.notice()

    def _with_roles(self, output: str | None, x: str | None) -> View:
        results, roles = self.watcher.results, {}
        if output:
            roles["output"] = results.find(output, self.outputs, "an output with one value")
        if x:
            roles["x"] = results.find(x, self.xs, "a fitted parameter or an output")
        return self.view.with_roles(**roles)

    def _complete(self) -> View:
        view = self.view
        output = view.name_of("output") or self.outputs[0]
        x = view.name_of("x") or next((name for name in self.xs if name != output), REPLICATE)
        return replace(view.with_roles(output=output, x=x), log=(output,) * (output in view.log))
