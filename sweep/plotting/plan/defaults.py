"""The choices that a view leaves open, made to suit the data: its outputs, kind, axes, colours and panels."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sweep.analysis.summaries import longest_first
from sweep.contract.errors import StudyError
from sweep.plotting.plan.plot import MAX_LEGEND, UNORDERED
from sweep.plotting.plan.view import View
from sweep.results import REPLICATE, SAMPLE, Results


def _suit_a_surface(results: Results, names: Sequence[str]) -> bool:
    """Whether the first two axes are numeric, and long enough to be drawn as a surface."""
    return sum(axis.is_numeric and len(axis) >= 4 for axis in map(results.axis, names[:2])) == 2


def _legend_axis(results: Results, names: Sequence[str]) -> str | None:
    """The longest of these axes that a legend can hold."""
    sizes = results.dataset.sizes
    return max((name for name in names if sizes[name] <= MAX_LEGEND), key=sizes.__getitem__, default=None)


def own_values(results: Results, dim: str) -> str:
    """The output that holds each point's own numbers along a dimension, such as times; or else the dimension."""
    labels = None if dim in results.dataset.coords else results.own_labels(dim)
    return labels if labels and results.variable(labels).kind != "text" else dim


def default_outputs(results: Results, view: View) -> tuple[str, ...]:
    """The first few outputs that have the dimensions asked for, and the fewest others."""
    dataset = results.dataset
    names = [name for name in results.real_outputs if name not in view.x]
    if not names:
        raise StudyError("there is nothing to draw: the store has no output of real numbers yet.")
    asked = [name for name in (*view.x, view.y, view.by) if name in dataset or name in dataset.dims]
    needed = {dim for name in asked for dim in dataset[name].dims}
    names = [name for name in names if needed <= set(dataset[name].dims)] or names
    names = [name for name in names if dataset[name].size] or names
    simplest = min((dataset[name].dims for name in names), key=len)
    return tuple(name for name in names if dataset[name].dims == simplest)[:4]


def default_kind(results: Results, view: View) -> str:
    """The kind that suits the view's roles, or else its first output's dimensions."""
    if view.y:
        return "surface"
    if view.x:
        x = results.variable(view.x[0])
        is_measured = x.name in results.real_outputs or SAMPLE in x.dims
        return "scatter" if is_measured and not x.labels_of else "line"
    if own := [dim for dim in results.own_dims(view.output[0]) if dim != view.by]:
        return "histogram" if set(own) <= set(UNORDERED) else "line"
    if results.sampled:
        return "scatter"
    if view.pool or not (free := _free_axes(results, view)):
        return "histogram" if _values_per_point(results, view) > 1 else "line"
    return "surface" if _suit_a_surface(results, free) and view.by is None else "line"


def with_default_axes(results: Results, view: View) -> View:
    """The view with the x and y that its kind needs, as far as the data has them."""
    free, dataset = _free_axes(results, view), results.dataset
    if view.x or view.kind in ("histogram", "sensitivity"):
        return replace(view, y=free[0]) if view.kind == "surface" and not view.y and free else view
    own = [dim for dim in results.own_dims(view.output[0]) if dim not in (view.y, view.by)]
    ordered = [dim for dim in own if dim not in UNORDERED]
    names = [*ordered, *free, *(dim for dim in own if dim in UNORDERED)]
    if view.kind == "surface":
        pair = names[: 1 if view.y else 2]
        pair = pair if ordered else sorted(pair, key=dataset[view.output[0]].dims.index)
        return replace(view, x=tuple(pair[:1]), y=view.y or next(iter(pair[1:]), None))
    if ordered:
        return replace(view, x=(own_values(results, ordered[0]),))
    if view.kind == "scatter" and REPLICATE in dataset.dims:
        names.append(REPLICATE)
    return replace(view, x=tuple(results.sampled or names[:1]))


def with_default_panels(results: Results, view: View) -> View:
    """The view in which the axes that are left give colours or panels."""
    dataset = results.dataset
    # A parameter that follows an axis stands for that axis.
    used = {dim for x in view.x if x in dataset.coords for dim in dataset[x].dims}
    used |= {view.y, view.by, *view.pool, None if averages_replicates(results, view) else SAMPLE}
    left = [] if view.kind == "sensitivity" else [name for name in results.varying if name not in used]
    has_lone_dots = view.kind in ("scatter", "histogram") and _values_per_point(results, view) == 1
    if view.by is None and (view.kind == "line" or (view.kind == "scatter" and has_lone_dots)):
        for_color_bar = (name for name in left if results.axis(name).is_numeric)
        view = replace(view, by=_legend_axis(results, left) or next(for_color_bar, None))
    return replace(view, panels=() if has_lone_dots else tuple(name for name in left if name != view.by))


def averages_replicates(results: Results, view: View) -> bool:
    """Whether the view shows a mean for each cell of the grid."""
    return view.kind == "surface" or (view.kind == "line" and set(view.x) <= set(results.dataset.dims))


def _free_axes(results: Results, view: View) -> list[str]:
    return [
        name for name in longest_first(results) if name not in (*view.x, view.y, view.by, *view.pool, SAMPLE)
    ]


def _values_per_point(results: Results, view: View) -> int:
    merged = {REPLICATE, SAMPLE, *view.pool, *results.own_dims(view.output[0])}
    return math.prod(results.dataset.sizes.get(name, 1) for name in merged)
