"""Code that gives what the page shows: a view in xarray and hvplot, its figure, or one point."""

import json
import keyword
import math
import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.plotting.explorer.style import count_digits, html
from sweep.plotting.explorer.watch import NO_OUTPUT
from sweep.plotting.plan import PlotAxis, PlotPlan, SliderPlan
from sweep.plotting.plan.fits import FitCell
from sweep.plotting.plan.spelling import plot_command, plot_options
from sweep.results import REPLICATE, Results, spell_point

# Keywords that `.sel` would take for its own.
_RESERVED = ("method", "tolerance", "drop", "indexers")
_BLOCK = '<h2>{}</h2><pre class="copy">{}</pre>'


def code_block(plan: SliderPlan, at: Mapping[str, int], address: str | None) -> str:
    """`view_code` under its heading, as HTML."""
    if plan.output.name == NO_OUTPUT:
        return "<p>No point has returned an output of real numbers yet.</p>"
    return html(_BLOCK, "This view in xarray and hvplot", view_code(plan, at, address))


def figure_block(plan: SliderPlan, at: Mapping[str, int], *, has_store: bool) -> str:
    """The command that draws the view as a figure, as HTML. Without a store, it is a call on the dataset `ds`."""
    if plan.output.name == NO_OUTPUT:
        return ""
    return options_block(plan.results, plot_options(plan, at), has_store=has_store)


def options_block(results: Results, options: Mapping[str, Any], *, has_store: bool) -> str:
    """`figure_block`, for a view that is given as the options of `sweep.plot`."""
    if has_store:
        return html(_BLOCK, "This view as a figure", plot_command(results, options))
    arguments = _arguments({**options, **({"ignore_study": True} if results.record.plot else {})})
    return html(_BLOCK, "This view as a figure", f"import sweep\n\nsweep.plot(ds, {arguments})")


def fit_block(cell: FitCell, address: str | None) -> str:
    """Code that gives the draws of a fit's cell, and draws them, as HTML."""
    selection = f".sel({_keywords(cell.at)})" * bool(cell.at)
    lines = [f"fit = sweep.open_fit({literal(address) if address else 'ds'}){selection}"]
    tables = {
        "draws": ("posterior", cell.parameters),
        "predicted": ("posterior_predictive", cell.predictions),
    }
    for table, (group, histograms) in tables.items():
        if names := [histogram.bins.axis.name for histogram in histograms]:
            lines.append(f"{table} = fit[{literal(group)}].to_dataset().to_dataframe()[{literal(names)}]")
    plots = []
    if numbers := [one.bins.axis.name for one in cell.parameters if not one.bins.choices]:
        plots.append(f"hvplot.scatter_matrix(draws[{literal(numbers)}], alpha=0.1)")
    if cell.predictions:
        lines.append('observed = fit["observed_data"]')
        plots.append("predicted.hvplot.hist(subplots=True, shared_axes=False)")
    code = ["import hvplot.pandas", "import sweep", "", *lines, *[" + ".join(plots)] * bool(plots)]
    return html(_BLOCK, "These draws in xarray and hvplot", "\n".join(code))


def simulations_block(plan: PlotPlan, at: Mapping[str, int], address: str | None) -> str:
    """Code that draws the simulations of a fit's cell, as HTML."""
    x, y = plan.x, plan.output
    options = {"x": x.name, "y": y.name} | {key: True for key, axis in (("logx", x), ("logy", y)) if axis.log}
    lines = [
        *["import hvplot.pandas", *["import sweep"] * bool(address), "", *_opening(address)],
        f"cell = ds{_selection(plan.dataset, at)}",
        f"simulations = cell[{literal(list(dict.fromkeys([x.name, y.name])))}].to_dataframe().reset_index()",
        f"simulations.hvplot.scatter({_arguments(options)})",
    ]
    return html(_BLOCK, "This view in xarray and hvplot", "\n".join(lines))


def view_code(plan: SliderPlan, at: Mapping[str, int], address: str | None) -> str:
    """Code whose last line is the plot. Without an address, it expects the dataset as `ds`."""
    means = _means(plan, at)
    imports = ["sweep"] * (bool(address) or means.startswith("sweep."))
    lines = [*_opening(address), f"mean = {means}.compute()"]
    if not plan.x:
        lines.append("float(mean)")
    else:
        is_mesh = bool(plan.y) and plan.is_on_grid
        steps, plot = _mesh(plan) if is_mesh else _dots(plan)
        steps += ".where(lambda values: values > 0)" * plan.output.log
        lines += [f"shown = mean{steps}"] * bool(steps)
        name = "shown" if steps else "mean"
        imports += ["hvplot.xarray" if plot.startswith(".hvplot") else "hvplot.pandas"]
        imports += ["numpy as np"] * (is_mesh and (plan.x.log or plan.y.log))
        for axis in plan.panel_axes:
            imports.append("holoviews as hv")
            part = f"{name}.isel({{{literal(axis.name)}: number}})"
            lines.append(f"plots = [{part}{plot} for number in range({len(axis)})]")
            panels = f"dict(zip({literal(axis.texts)}, plots))"
            lines.append(f"hv.NdLayout({panels}, {literal(axis.name)}, sort=False).cols({plan.columns})")
        lines += [name + plot] * (not plan.panel_axes)
    return "\n".join([*(f"import {module}" for module in sorted(imports)), "", *lines]).strip()


def _means(plan: SliderPlan, at: Mapping[str, int]) -> str:
    dataset, output, averaged = plan.dataset, plan.output, plan.averaged
    held = {dim: at.get(dim, 0) for dim in plan.view.sliders}
    held |= {dim: 0 for dim in output.dims if dataset.sizes[dim] == 1 and dim not in (REPLICATE, *averaged)}
    values = f"ds[{literal(output.name)}]"
    within = f".mean({literal(averaged if len(averaged) > 1 else averaged[0])})" if averaged else ""
    if plan.is_refined and plan.view.show == "mean":
        values = _filled_surface(plan, values + within) + _selection(dataset, held)
    else:
        values += _selection(dataset, held) + within
        if REPLICATE in output.dims:
            values += f".{'count' if plan.view.show == 'count' else 'mean'}({literal(REPLICATE)})"
        else:
            values += ".notnull().astype(int)" * (plan.view.show == "count")
    return values + "".join(f".sortby({literal(a.name)})" for a in plan.drawn if a.kept != sorted(a.kept))


def _filled_surface(plan: SliderPlan, values: str) -> str:
    """The call that fills in the means of a refined study's `values`, on all their dimensions."""
    name, dims = (
        literal(plan.output.name),
        [d for d in plan.output.dims if d not in (REPLICATE, *plan.averaged)],
    )
    source = f"ds.assign({{{name}: {values}}})" if plan.averaged else "ds"
    if len(dims) > 1:
        return f"sweep.surface({source}, {name}, {literal(dims[0])}, {literal(dims[1])})"
    # A surface takes two dimensions.
    rows = [f"_{number}" for number in range(2 - len(dims))]
    x, y = map(literal, [*dims, *rows])
    return f"sweep.surface({source}.expand_dims({literal(rows)}), {name}, {x}, {y}).squeeze({literal(rows)})"


def _mesh(plan: SliderPlan) -> tuple[str, str]:
    """The calls that prepare a surface's means, and the one that draws them."""
    options, places = {"x": plan.x.name, "y": plan.y.name} | _colors(plan), {}
    for side, axis in (("x", plan.x), ("y", plan.y)):
        if axis.log:  # On a logarithmic axis, quadmesh would put the cells' edges in the wrong places.
            places[axis.name] = f"np.log10(mean[{literal(axis.name)}].values)"
            options[f"{side}label"] = f"log10 {axis.symbol}"
        elif not axis.is_numeric or axis.name not in plan.dataset.coords:
            places[axis.name] = f"range({plan.dataset.sizes[axis.name]})"
            if not axis.is_numeric:
                options[f"{side}ticks"] = [(axis.kept[n], text) for n, text in axis.ticks(40).items()]
    return _assignment(places), f".hvplot.quadmesh({_arguments(options)})"


def _dots(plan: SliderPlan) -> tuple[str, str]:
    """The calls that prepare the means of lines, categories or samples, and those that draw them."""
    x, y, output = plan.x, plan.y, plan.output

    def is_category(axis: PlotAxis) -> bool:  # hvplot would take these for a mask, or for numbers.
        return bool(axis) and not axis.is_numeric and axis.kind != "text"

    texts = {a.name: f"mean[{literal(a.name)}].values.astype(str)" for a in (x, plan.by) if is_category(a)}
    options: dict[str, Any] = {"x": x.name, "y": (y or output).name}
    options |= {"c": output.name} | _colors(plan) if y else {"by": plan.by.name} if plan.by else {}
    options |= {key: True for key, axis in (("logx", x), ("logy", y or output)) if axis.log}
    kind = "line" if plan.is_on_grid and x.is_numeric else "scatter"
    return _assignment(texts), f".to_dataframe().reset_index().hvplot.{kind}({_arguments(options)})"


def _colors(plan: SliderPlan) -> dict[str, Any]:
    ends = plan.scale[:2]
    limits = tuple(float(f"{end:.{count_digits(*ends)}g}") for end in ends)
    return {"clim": limits, "cmap": plan.scale.colormap} | ({"logz": True} if plan.output.log else {})


def _assignment(coordinates: Mapping[str, str]) -> str:
    entries = ", ".join(f"{literal(name)}: {source}" for name, source in coordinates.items())
    return entries and f".assign_coords({{{entries}}})"


def point_code(
    dataset: xr.Dataset, at: Mapping[str, int], address: str | None, *, has_web: bool
) -> list[str]:
    """Code that gives one point and, if there is a store, the command that runs it again."""
    lines = [
        *["import sweep\n"] * bool(address or has_web),
        *_opening(address),
        f"point = ds{_selection(dataset, at)}",
        *["web = sweep.web_at(point)"] * has_web,
    ]
    values = spell_point(Results(dataset.isel(at)).point)
    return ["\n".join(lines), *([shlex.join(["sweep", "replay", address, *values])] if address else [])]


def _selection(dataset: xr.Dataset, positions: Mapping[str, int]) -> str:
    """Calls of `.sel`, and of `.isel` for the dimensions that have no labels."""
    labelled = {dim: dataset[dim].values[at] for dim, at in positions.items() if dim in dataset.coords}
    others = {dim: at for dim, at in positions.items() if dim not in labelled}
    return "".join(f".{call}({_keywords(at)})" for call, at in (("sel", labelled), ("isel", others)) if at)


def _opening(address: str | None) -> list[str]:
    return [f"ds = sweep.open({literal(address)})"] if address else []


def literal(value: Any) -> str:
    """A value as Python source."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(literal, value))
        return f"[{items}]" if isinstance(value, list) or len(value) < 2 else f"({items})"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def _arguments(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={literal(value)}" for name, value in options.items())


def _keywords(values: Mapping[str, Any]) -> str:
    if all(
        n.isascii() and n.isidentifier() and not keyword.iskeyword(n) and n not in _RESERVED for n in values
    ):
        return _arguments(values)
    return literal(values)
