"""One HTML file that needs no server and no network: every frame is in it, and a script swaps them."""

import itertools
import math
import pickle
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.model import Model
from bokeh.models import CustomJS
from bokeh.resources import Resources

from sweep.plotting.explorer import style
from sweep.plotting.explorer.chart import Chart
from sweep.plotting.explorer.controls import (
    TITLES,
    AxisControl,
    log_label,
    menu,
    output_options,
    role_options,
    show_menu,
    stack,
    tick_box,
)
from sweep.plotting.explorer.kinds import make_chart
from sweep.plotting.explorer.marks import Change, apply
from sweep.plotting.explorer.snippet import code_block
from sweep.plotting.explorer.watch import Watcher
from sweep.plotting.plan import PlotAxis, SliderPlan, View, choices
from sweep.plotting.plan.sliders import thin
from sweep.plotting.plan.steering import possible_shows

# The room in a page, in cells. A panel costs as much as _PANEL_COST cells, whatever it holds.
MAX_CELLS = 2_500_000
_PANEL_COST = 300

# The controls keep their choices where an output cannot meet them, and the address keeps them over a reload.
_SWAP = """
const controls = [output, show, panels, ...sliders.map(({widget}) => widget)]
const choices = (control) => control == output ? views.map((view) => view.output)
  : control.options?.map(([value]) => value) ?? [...Array(control.end + 1).keys()]
if (cb_obj == log || controls.includes(cb_obj)) {
  const chosen = [...controls.map(({name, value}) => [name, value]), ["log", log.active.length]]
  history.replaceState(null, "", `#${new URLSearchParams(chosen)}`)
} else {
  const saved = new URLSearchParams(location.hash.slice(1))
  for (const control of controls) {
    control.value = choices(control).find((choice) => String(choice) == saved.get(control.name)) ?? control.value
  }
  if (saved.has("log")) log.active = saved.get("log") == "1" ? [0] : []
}
const ofOutput = views.filter((view) => view.output == output.value)
const fit = (view) =>
  4 * (view.show == show.value) + 2 * (view.panels == panels.value) + (view.log == log.active.length)
const view = ofOutput.reduce((best, view) => fit(view) > fit(best) ? view : best)
panels.disabled = ofOutput.every(({panels}) => panels == view.panels)
show.disabled = ofOutput.every(({show}) => show == view.show)
log.disabled = ofOutput.every(({log}) => log == view.log)
log.labels = [view.log_label]
sliders.forEach(({box}, number) => box.visible = view.sliders.includes(number))
const frame = view.sliders.reduce((index, i) => index * sliders[i].length + Number(sliders[i].widget.value), 0)
const isOtherView = !sliders.some(({widget}) => widget == cb_obj)
for (const [model, places] of [...(isOtherView ? view.scale : []), ...view.frames[frame]]) {
  const values = Object.fromEntries(places.map(([name, place]) => [name, pool[place]]))
  model.setv("data" in model.properties ? {data: {...model.data, ...values}} : values)
}
if (holder.children[0] != view.chart) holder.children = [view.chart]
"""
# Bokeh would also link to the scripts that Panel's models ask for, though the page holds none of them.
_TEMPLATE = """
{% block resources %}{% for script in scripts %}<script>{{ script | safe }}</script>{% endfor %}{% endblock %}
{% block preamble %}<link rel="icon" href="data:,">
<meta name="viewport" content="width=device-width, initial-scale=1">{% endblock %}
{% block postamble %}<style>body { margin: 0; background: #f3f5f7 }</style>{% endblock %}
"""


def offline_page(watcher: Watcher, first: View, at: Mapping[str, int]) -> tuple[str, list[str]]:
    """The HTML of a page that starts at a view and its sliders' positions, and remarks on what it has no room for."""
    results, views = watcher.results, _Views(watcher, at)
    names = sorted(results.real_outputs, key=lambda n: (n not in first.output, len(results.outputs[n].dims)))
    wanted = [first, *(choices.with_output(results, first, name) for name in names[1:])]
    kept = [view for view in wanted if views.add(view, is_new_output=True)]
    notes = views.notes()
    if left := [view.output[0] for view in wanted if view not in kept]:
        notes.append(
            f"It has no room for {', '.join(left[:8])}{f' and {len(left) - 8} more' * (len(left) > 8)}."
        )

    # The other arrangements of these outputs come next. They add few numbers that the page does not have.
    others = []
    for view in kept:
        name, dims = view.output[0], choices.candidates(results, view, "panels")
        for dim, log, show in itertools.product(["", *dims], (False, True), possible_shows(results)):
            other = choices.complete_view(results, replace(view, show=show).with_roles(panels=dim))
            if (dim, log, show) != (view.name_of("panels"), name in view.log, view.show):
                others.append(choices.with_scale(results, other, name, log=log))
    if refused := {view.output[0] for view in others if not views.add(view, is_new_output=False)}:
        notes.append(f"It has no room for some panels or scales of {len(refused)} of its outputs.")

    return _assemble(watcher, views, first, notes), notes


def snapshot(watcher: Watcher, controls: Any, cards: list[Any], notes: list[str], script: Any) -> str:
    """The HTML of a page with controls beside some cards. The script runs once it has loaded."""
    remark = style.text_block(style.html("<p>{}</p>", " ".join(["This page is a snapshot.", *notes])))
    sidebar = style.box(style.column, "card sidebar", controls, remark, spacing=10)
    body = style.box(
        style.row, "body", sidebar, style.box(style.column, "stack", *cards, spacing=12), spacing=12
    )
    header = style.text_block(watcher.header())
    document = Document()
    document.add_root(style.box(style.column, "page", header, body, spacing=12, max_width=1300))
    document.js_on_event("document_ready", script)
    variables = {"scripts": Resources("inline", components=["bokeh", "bokeh-widgets"]).js_raw}
    return file_html(document, "inline", watcher.title, template=_TEMPLATE, template_variables=variables)


class _Views:
    """The views in a page, with all their frames. They share their sliders, their charts and equal values.

    Attributes:
        described: Each view, as the page's script needs it. Its values are places in `pool`.
    """

    def __init__(self, watcher: Watcher, at: Mapping[str, int]) -> None:
        self._watcher, self._at, self._room = watcher, at, MAX_CELLS
        self._charts: list[tuple[object, Chart]] = []
        self._places: dict[object, int] = {}
        self.pool: list[Any] = []
        self.sliders: dict[str, AxisControl] = {}
        self.described: list[dict[str, Any]] = []
        self.code = style.text_block(name="code")

    def add(self, view: View, *, is_new_output: bool) -> bool:
        """Add a view if there is room, and say whether there was. A slider that it brings may skip values to fit."""
        results = self._watcher.results
        axes = {
            dim: self.sliders[dim].axis if dim in self.sliders else PlotAxis(results, dim, view)
            for dim in view.sliders
        }
        counts, free = {dim: len(axis) for dim, axis in axes.items()}, axes.keys() - self.sliders.keys()
        panels = results.dataset.sizes.get(view.name_of("panels"), 1)
        if panels * _PANEL_COST * math.prod(counts[dim] for dim in counts.keys() - free) > self._room:
            return False  # Nothing has been read.
        plan = SliderPlan(results, view)
        is_known = (
            not is_new_output
            and view.show == "mean"
            and not plan.thinned
            and not self._is_thinned(view.name_of("panels"))
        )
        frame_cost = panels * (_PANEL_COST + (0 if is_known else len(plan.rows) * len(plan.x)))
        while (cost := frame_cost * math.prod(counts.values())) > self._room:
            longest = max(sorted(free), key=counts.__getitem__, default="")
            if not is_new_output or counts.get(longest, 1) == 1:
                return False
            counts[longest] -= max(1, counts[longest] // 20)
        self._room -= cost
        for dim in filter(free.__contains__, axes):
            self.sliders[dim] = AxisControl(thin(axes[dim], counts[dim]), self._at.get(dim, 0))
        self._describe(plan)
        return True

    def notes(self) -> list[str]:
        sizes = self._watcher.results.dataset.sizes
        return [
            f"It keeps {len(self.sliders[dim].axis):,} of the {sizes[dim]:,} values of {dim}."
            for dim in filter(self._is_thinned, self.sliders)
        ]

    def _is_thinned(self, dim: str) -> bool:
        return dim in self.sliders and len(self.sliders[dim].axis) < self._watcher.results.dataset.sizes[dim]

    def _describe(self, plan: SliderPlan) -> None:
        view, controls = plan.view, {dim: self.sliders[dim] for dim in plan.view.sliders}
        chart = next((chart for geometry, chart in self._charts if geometry == plan.geometry), None)
        if chart is None:
            self._charts.append((plan.geometry, chart := make_chart(plan)))
        kept = itertools.product(*(control.axis.kept for control in controls.values()))
        positions = [dict(zip(controls, at, strict=True)) for at in kept]
        frames = list(map(plan.frame, positions))  # Only now is the scale final.
        changes = [
            [*chart.show(plan, frame), Change(self.code, {"text": code_block(plan, at, self._watcher.given)})]
            for at, frame in zip(positions, frames, strict=True)
        ]
        scale = chart.describe()
        if not self.described:
            apply(scale + changes[positions.index({dim: c.position for dim, c in controls.items()})])
        self.described.append(
            {
                "output": view.output[0],
                "panels": view.name_of("panels"),
                "show": view.show,
                "log": int(plan.output.log),
                "log_label": log_label(view),
                "chart": chart.model,
                "sliders": list(map(list(self.sliders).index, controls)),
                "scale": self._pooled(scale),
                "frames": list(map(self._pooled, changes)),
            }
        )

    def _pooled(self, changes: list[Change]) -> list[Any]:
        def place(value: Any) -> int:
            key = value.id if isinstance(value, Model) else pickle.dumps(value)
            if (number := self._places.setdefault(key, len(self.pool))) == len(self.pool):
                self.pool.append(value)
            return number

        return [[model, [[name, place(v)] for name, v in values.items()]] for model, values in changes]


def _assemble(watcher: Watcher, views: _Views, first: View, notes: list[str]) -> str:
    results, described = watcher.results, views.described
    outputs, dims = (
        list(dict.fromkeys(filter(None, (v[k] for v in described)))) for k in ("output", "panels")
    )
    output = menu(TITLES["output"], options=output_options(results, outputs), value=first.output[0])
    panels = menu(
        TITLES["panels"], options=role_options(results, "panels", dims), value=first.name_of("panels")
    )
    output.name, panels.name, panels.visible = "output", "panels", bool(dims)
    show = menu(TITLES["show"], name="show", **show_menu(results, first))
    log = tick_box(log_label(first), active=[0] * described[0]["log"])
    holder = style.box(style.column, "card", described[0]["chart"])
    sliders = [{"widget": c.widget, "box": c.model, "length": len(c.axis)} for c in views.sliders.values()]
    for dim, control in views.sliders.items():
        control.model.visible = dim in first.sliders
    known = {"output": output, "show": show, "panels": panels, "log": log, "holder": holder}
    swap = CustomJS(code=_SWAP, args=known | {"sliders": sliders, "views": described, "pool": views.pool})
    log.js_on_change("active", swap)
    for widget in (output, show, panels, *(control.widget for control in views.sliders.values())):
        widget.js_on_change("value", swap)

    controls = stack([style.column(output, log, spacing=3), show, panels, *(one["box"] for one in sliders)])
    return snapshot(watcher, controls, [holder, style.box(style.column, "card", views.code)], notes, swap)
