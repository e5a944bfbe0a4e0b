"""A view's names, found in a dataset, and the reasons why a figure cannot be drawn."""

from dataclasses import replace

from sweep.contract.errors import StudyError
from sweep.plotting.plan.defaults import averages_replicates, own_values
from sweep.plotting.plan.plot import PlotPlan
from sweep.plotting.plan.view import BY_OUTPUT, DENSITY, View
from sweep.results import REPLICATE, SAMPLE, Results

_UNUSED = {
    "line": ("y", "contours"),
    "surface": ("by", "bins"),
    "scatter": ("y", "bins", "contours"),
    "histogram": ("x", "y", "contours"),
    "sensitivity": ("x", "y", "by", "pool", "bins", "log", "panels", "contours", "colormap"),
}


def with_true_names(results: Results, view: View) -> View:
    """The view in the dataset's own names, in place of symbols and other spellings."""
    dataset = results.dataset
    parameters = [name for name, c in dataset.coords.items() if c.ndim and c.dtype.kind in "iuf"]

    def find(written: str, among: list[object] | None = None) -> str:
        if written == DENSITY and among is None:
            return written
        names = dict.fromkeys(among or [*dataset.variables, *dataset.dims])
        name = results.find(written, names, "an axis or an output")
        return name if view.y or view.kind == "surface" or view.bins == 0 else own_values(results, name)

    return replace(
        view,
        output=tuple(map(results.find_output, view.output)),
        x=tuple(find(name, [*dataset.dims, *parameters, *results.real_outputs]) for name in view.x),
        y=view.y and results.find(view.y, [*dataset.dims, *results.sampled], "an axis"),
        by=view.by
        and (BY_OUTPUT if view.by == BY_OUTPUT else results.find(view.by, dataset.dims, "an axis")),
        pool=tuple(results.find(name, results.axes, "an axis") for name in view.pool),
        panels=tuple(results.find(name, dataset.dims, "an axis") for name in view.panels),
        contours={name and results.find_output(name): levels for name, levels in view.contours.items()},
        log=tuple(map(find, view.log)),
        linear=tuple(map(find, view.linear)),
        limits={find(name): ends for name, ends in view.limits.items()},
        labels={find(name): text for name, text in view.labels.items()},
    )


def check_keys(view: View) -> None:
    """Refuse the keys that the view's kind has no use for, and those that contradict each other."""
    for key in _UNUSED[str(view.kind)]:
        if getattr(view, key):
            advice = " What is drawn is named by output." if key in ("x", "y") else ""
            advice = " They need a surface: give two axes, as x and y." if key == "contours" else advice
            raise StudyError(f"a {view.kind} plot takes no {key}.{advice}")
    if view.kind != "sensitivity" and view.missing:
        raise StudyError(f"a {view.kind} plot takes no missing: it always skips the values that are.")
    if view.kind == "sensitivity" and view.interval == "sd":
        raise StudyError('a sensitivity plot has no "sd". Give interval a level, such as 0.95, or "none".')
    if both := sorted(set(view.log) & set(view.linear)):
        raise StudyError(f"{both[0]} is named in both log and linear.")


def check_roles(results: Results, view: View) -> None:
    """Refuse a view whose kind cannot be drawn with its x, y, by and pool."""
    dataset = results.dataset
    if empty := [dim for name in view.output for dim, size in dataset[name].sizes.items() if not size]:
        raise StudyError(f"there is nothing to draw: {empty[0]} has no values.")
    if view.kind == "scatter" and not view.x:
        raise StudyError("a scatter plot needs an x: an axis, or another output.")
    sides = {*view.x, view.y}
    is_sampled = sides <= set(results.sampled)
    if view.kind == "surface" and not (view.x and (sides <= set(dataset.dims) or is_sampled)):
        raise StudyError(
            "a surface needs two axes, or two sampled parameters, as x and y. Try kind = line or scatter."
        )
    if view.bins == 0 and (view.kind == "histogram" or not set(view.x).isdisjoint(dataset.data_vars)):
        raise StudyError("bins is 0, but a histogram or a line against an output needs 1 or more.")
    roles = [*dict.fromkeys(view.x), view.y, view.by, *view.pool, *view.panels]
    if twice := [name for name in roles if name and roles.count(name) > 1]:
        raise StudyError(f"{twice[0]} has two roles. Name it in only one of x, y, by, panels and pool.")
    has_means = averages_replicates(results, view) or view.bins == 0
    if has_means and view.pool:
        raise StudyError("pool is for histograms, and plots whose x is an output. Use select or by.")
    if has_means and REPLICATE in roles:
        raise StudyError(f"a {view.kind} is a mean over replicates. Select one, or try kind = scatter.")
    followed = [set() if x in dataset.data_vars else set(dataset[x].dims) - {SAMPLE} for x in view.x]
    if len({frozenset(dims.intersection(results.axes)) for dims in followed}) > 1:
        raise StudyError(f"{' and '.join(view.x)} cannot be the x of one figure. Draw them one at a time.")


def check_plot(plan: PlotPlan) -> None:
    """Refuse axes that an output does not lie on, and logarithmic scales that cannot be."""
    if plan.view.show != "mean" and not plan.has_frames:
        raise StudyError(
            f'show = "{plan.view.show}" is for the cells of a surface, or of a line along an axis.'
        )
    if plan.view.contours and not (
        plan.is_on_grid and all(axis.is_numeric and len(axis) > 1 for axis in (plan.x, plan.y))
    ):
        raise StudyError("contours need a grid of numbers, with two values or more along both x and y.")
    for output in (*plan.outputs, *map(plan.axis, filter(None, plan.view.contours))):
        for axis in (plan.x, plan.y, plan.by, *plan.panel_axes):
            if lacking := [dim for dim in axis.dims if dim not in output.dims]:
                raise StudyError(
                    f"{output.name} cannot be drawn against {axis.name}: it does not lie on {lacking[0]}."
                )
    gapless = (plan.x.name, plan.y.name) if plan.y else (plan.by.name,)
    for axis in map(plan.axis, sorted(plan.view.log)):
        name, is_flag = axis.name, axis.kind == "boolean" and axis.name in plan.dataset.coords
        if axis.limits and axis.limits[0] <= 0:
            raise StudyError(f"the limits of {name} must be positive, since its scale is logarithmic.")
        if axis.kind == "text" or is_flag:
            raise StudyError(f"{name} does not hold numbers, so it cannot be logarithmic.")
        if name in gapless and min(axis.values) <= 0:
            raise StudyError(
                f"{name} cannot be logarithmic here: it has values of 0 or less. Select the others."
            )
