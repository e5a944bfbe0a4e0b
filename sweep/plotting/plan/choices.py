"""Views that change one choice at a time, as menus change them. Whatever has no role is on a slider."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from sweep.analysis.summaries import longest_first
from sweep.contract.errors import StudyError
from sweep.plotting.plan import defaults
from sweep.plotting.plan.axis import PlotAxis, can_be_log, is_log
from sweep.plotting.plan.plot import UNORDERED
from sweep.plotting.plan.steering import possible_shows
from sweep.plotting.plan.view import View, read_view
from sweep.results import REPLICATE, SAMPLE, Results

ROLES = ("x", "y", "panels", "by")
# The most panels or lines that a menu offers.
_MAX_VALUES = 20


def varying_dims(results: Results, output: str) -> list[str]:
    """The dimensions that can take a role, those that best suit x first. Species with no names cannot."""
    dataset = results.dataset
    own = [dim for dim in results.own_dims(output) if dim not in UNORDERED or dim in dataset.coords]
    return [dim for dim in (*own, *longest_first(results)) if dataset[output].sizes.get(dim, 0) > 1]


def candidates(results: Results, view: View, role: str) -> list[str]:
    """What can take a role, given those before it in ROLES."""
    dims = varying_dims(results, view.output[0])
    sampled = results.sampled if SAMPLE in dims else []
    if role == "x":
        return [name for dim in dims for name in (sampled if sampled and dim == SAMPLE else [dim])]
    if role == "y" and view.name_of("x") in sampled:
        return [name for name in sampled if name not in view.x]
    if role == "by" and view.y:
        return []
    taken = [*map(view.name_of, ROLES[: ROLES.index(role)]), SAMPLE if sampled else ""]
    return [
        dim for dim in dims if dim not in taken and (role == "y" or len(results.axis(dim)) <= _MAX_VALUES)
    ]


def complete_view(results: Results, view: View) -> View:
    """The view without the choices that the data cannot meet, and with an x, a kind and its sliders."""
    for role in ROLES:
        possible = candidates(results, view, role)
        if view.name_of(role) not in possible:
            idle = [name for name in possible if name not in map(view.name_of, ROLES)]
            view = view.with_roles(**{role: (idle or possible)[0] if role == "x" and possible else None})
    drawn = [results.axis(name).dims[0] for name in map(view.name_of, ROLES) if name]
    return replace(
        view,
        kind="surface" if view.y else "line",
        log=tuple(name for name in view.log if name in results.outputs or can_be_log(results, name)),
        contours=_own_contours(results, view) if view.contours and can_have_contours(results, view) else {},
        show=view.show if view.show in possible_shows(results) else "mean",
        sliders=tuple(dim for dim in varying_dims(results, view.output[0]) if dim not in drawn),
    )


def can_have_contours(results: Results, view: View) -> bool:
    """Whether the view is a surface over two axes of numbers."""
    names = view.name_of("x"), view.name_of("y")
    return all(name in results.dataset.dims and PlotAxis(results, name, view).is_numeric for name in names)


def with_contours(results: Results, view: View, *, wanted: bool) -> View:
    """The view with the output's contours, or without."""
    return complete_view(results, replace(view, contours={"": ()} if wanted else {}))


def _own_contours(results: Results, view: View) -> dict[str, tuple[float, ...]]:
    return {"": _planned_levels(results, view.output[0]) or ()}


def _planned_levels(results: Results, output: str) -> tuple[float, ...] | None:
    """The levels at which the study's `[plot]` table draws an output's contours; None if it draws none."""
    table = _study_view(results)
    for name, levels in table.contours.items():
        if output in _known(results, [name] if name else table.output or [output], results.real_outputs):
            return levels
    return None


def first_view(
    results: Results, output: str | None = None, x: str | None = None, y: str | None = None
) -> View:
    """What the user asked for. The study's `[plot]` table, or else a figure's defaults, settle the rest."""
    table = _study_view(results)
    planned = _known(results, table.output, results.real_outputs)
    if not output:
        output = (planned or defaults.default_outputs(results, View()))[0]
    output = results.find_output(output)
    view = study_scales(results).with_roles(output=output)
    view = replace(
        view, show=table.show, contours={} if _planned_levels(results, output) is None else {"": ()}
    )
    possible = candidates(results, view, "x")
    if x or y:
        x, y = (name and results.find(name, possible, f"an axis of {output}") for name in (x, y))
        x = x or next((name for name in possible if name != y), None)
        view = _with_defaults(results, view.with_roles(x=x, y=y))
        if y and view.y != y:
            raise StudyError(f"{y} cannot be y where x is {x}. Name two axes, or two sampled parameters.")
        return view
    if output in planned or not table.output:
        view = view.with_roles(**{role: results.meant(table.name_of(role), possible) for role in ROLES})
        kind = table.kind if table.kind in ("line", "surface") else None
        view = replace(view, kind=kind, by="" if table.by == "" else view.by)
    return _with_defaults(results, view)


def _with_defaults(results: Results, view: View) -> View:
    """The view with the roles that a figure would give. Of a figure's panels, it keeps a lone axis of text."""
    dataset = results.dataset
    open_dims = set(varying_dims(results, view.output[0])) - {*first_positions(results), *view.panels}
    kept = {*open_dims, *view.x, view.y, view.by, REPLICATE}
    free = Results(dataset.isel({dim: 0 for dim, size in dataset.sizes.items() if size and dim not in kept}))
    view = replace(view, kind=view.kind or defaults.default_kind(free, view))
    filled = defaults.with_default_panels(free, defaults.with_default_axes(free, view))
    x = filled.name_of("x")
    # Numbers are better on a slider, and a menu offers just one axis of panels.
    is_lone_text = len(filled.panels) == 1 and not results.axis(filled.panels[0]).is_numeric
    filled = replace(filled, panels=view.panels[:1] or filled.panels * is_lone_text, by=filled.by or None)
    return complete_view(results, filled.with_roles(x=x and (results.variable(x).labels_of or x)))


def first_positions(results: Results) -> dict[str, int]:
    """Where the sliders start, if the study's `[plot]` table selects any values."""
    positions = {}
    for written, value in _study_view(results).select.items():
        with suppress(StudyError, IndexError):
            name = results.find(written, set(results.dataset.dims) - {REPLICATE}, "an axis")
            positions[name] = results.axis(name).position(value[0] if isinstance(value, list) else value)
    return positions


def with_output(results: Results, view: View, output: str) -> View:
    """The view of another output, with every choice that it can meet.

    A scale that the user chose for the old output goes with it, but no logarithmic one to an output centred on 0.
    """
    old, center = view.output[0], results.variable(output).center
    planned = study_scales(results).log
    is_chosen = (old in view.log) != (old in planned)
    log = old in view.log and (center is None or center > 0) if is_chosen else output in planned
    return complete_view(results, with_scale(results, view.with_roles(output=output), output, log=log))


def with_role(results: Results, view: View, role: str, name: str) -> View:
    """The view in which an axis takes a role. If it had another, it trades places with the one that it ousts."""
    traded = {other: view.name_of(role) for other in ROLES if name and view.name_of(other) == name}
    return complete_view(results, view.with_roles(**traded | {role: name}))


def with_scale(results: Results, view: View, name: str, *, log: bool) -> View:
    """The view with an output or an axis on a logarithmic scale, or on a linear one."""
    logs, linear = (tuple(other for other in names if other != name) for names in (view.log, view.linear))
    return replace(
        view, log=logs + (name,) * log, linear=linear + (name,) * (not log and is_log(results, name))
    )


def study_scales(results: Results) -> View:
    """A view with nothing but the scales that the study's `[plot]` table asks for."""
    table, names = _study_view(results), results.dataset.variables
    return View(log=_known(results, table.log, names), linear=_known(results, table.linear, names))


def _study_view(results: Results) -> View:
    """The study's `[plot]` table, without the keys that are wrong."""
    view = View()
    for key, value in results.record.plot.items():
        with suppress(StudyError):
            view = replace(view, **{key: getattr(read_view({key: value}), key)})
    return view


def _known(results: Results, written: Iterable[str], among: Iterable[object]) -> tuple[str, ...]:
    return tuple(filter(None, (results.meant(name, among) for name in written)))
