"""The menus that give the axes their roles, and the sliders for the axes that have none."""

from collections.abc import Callable, Iterable
from typing import Any

from bokeh.models import CustomJSTickFormatter
from bokeh.models.widgets import CheckboxGroup, Select, Slider

from sweep.plotting.explorer import style
from sweep.plotting.plan import PlotAxis, View
from sweep.plotting.plan.axis import can_be_log
from sweep.plotting.plan.choices import ROLES, can_have_contours, candidates
from sweep.plotting.plan.steering import possible_shows
from sweep.results import Results

TITLES = {
    "output": "Output",
    "show": "Show",
    "x": "x axis",
    "y": "y axis",
    "panels": "A panel for each",
    "by": "A line for each",
}
_SHOWS = {"mean": "Means", "run": "Only cells that were run", "count": "Numbers of replicates"}
_NONE = {"y": "the output", "by": "–", "panels": "–"}
_LOOK: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0, "stylesheets": [style.CSS]}


def menu(title: str, **options: Any) -> Any:
    return Select(title=title, **(_LOOK | options))


def tick_box(label: str, **options: Any) -> Any:
    return CheckboxGroup(labels=[label], **(_LOOK | options))


def stack(parts: Iterable[Any], look: str = "") -> Any:
    """Controls: one under another, or side by side above the plot in a narrow window."""
    return style.box(style.column, f"controls {look}", *parts)


def role_options(results: Results, role: str, names: Iterable[str]) -> list[tuple[str, str]]:
    """Axes for a role's menu, after the entry for none."""
    return [*([("", _NONE[role])] if role in _NONE else []), *(_option(results, name) for name in names)]


def show_menu(results: Results, view: View) -> dict[str, Any]:
    """The properties of the menu for what a steered study's cells show."""
    names = possible_shows(results)
    return {
        "options": [(name, _SHOWS[name]) for name in names],
        "value": view.show,
        "visible": len(names) > 1,
    }


def log_label(view: View) -> str:
    """What the tick box for the output's scale says."""
    return "Logarithmic colours" if view.y else "Logarithmic scale"


def output_options(results: Results, outputs: Iterable[str]) -> Any:
    """Outputs for a menu, in groups by their own dimensions."""
    groups: dict[str, list[tuple[str, str]]] = {}
    for name in sorted(outputs, key=lambda name: len(results.outputs[name].dims)):
        own = " and ".join(results.own_dims(name))
        groups.setdefault(f"By {own}" if own else "One value", []).append(_option(results, name))
    return groups if len(groups) > 1 else next(iter(groups.values()))


def _option(results: Results, name: str) -> tuple[str, str]:
    symbol = results.variable(name).symbol
    return name, name if symbol == name else f"{name}: {symbol}"


class AxisControl:
    """A slider for an axis of numbers, or a menu for one of text.

    Attributes:
        widget: Its value is a position among the axis's kept values.
        model: The widget with its label.
    """

    def __init__(self, axis: PlotAxis, start: int) -> None:
        self.axis, name = axis, f"at {axis.name}"
        place = min(range(len(axis)), key=lambda number: abs(axis.kept[number] - start))
        self.widget: Any
        if not axis.is_numeric or len(axis) == 1:
            options = [(str(number), text) for number, text in enumerate(axis.texts)]
            self.model = self.widget = menu(axis.label(), options=options, value=str(place), name=name)
            return
        # A slider would search its title for TeX, so the name stands apart.
        text = CustomJSTickFormatter(args={"texts": axis.texts}, code="return texts[Math.round(tick)]")
        self.widget = Slider(start=0, end=len(axis) - 1, value=place, title="", format=text, **_LOOK)
        self.widget.update(name=name, margin=(0, 7), bar_color="#d9dee3")
        label = style.text_block(style.html('<div class="name">{}</div>', axis.label(0)))
        meaning = style.text_block(
            style.html("<small>{}</small>", axis.description), visible=bool(axis.description)
        )
        self.model = style.column(label, self.widget, meaning)

    @property
    def position(self) -> int:
        """The position in the dataset."""
        return self.axis.kept[int(self.widget.value)]


class ViewMenus:
    """The menus and tick boxes of a view.

    When the user changes one, `changed` gets its name and its new value. A menu is named after its role. The tick
    boxes are "log" for the output, "log x", "log y", "fit" and "contours".
    """

    def __init__(self, changed: Callable[[str, Any], None]) -> None:
        self._menus = menus = {role: menu(title, name=role) for role, title in TITLES.items()}
        labels = {"log": "", "fit": "Fit scale to this frame", "contours": "Contours"}
        labels |= {f"log {side}": f"Logarithmic {side} axis" for side in "xy"}
        self._boxes = boxes = {name: tick_box(label, name=name) for name, label in labels.items()}
        self._shown: dict[str, Any] = {}

        def report(name: str) -> Callable[[str, Any, Any], None]:
            return lambda attr, old, new: None if new == self._shown[name] else changed(name, new)

        for name, widget in (menus | boxes).items():
            widget.on_change("value" if name in menus else "active", report(name))
        below = {"output": [boxes[name] for name in ("log", "fit", "contours")]}
        below |= {side: [boxes[f"log {side}"]] for side in "xy"}
        self._groups = {role: style.column(menus[role], *below.get(role, []), spacing=3) for role in menus}
        self.model = stack(self._groups.values())

    def show(self, results: Results, view: View, *, is_fitted: bool) -> None:
        ticked = {"log": view.output[0] in view.log, "fit": is_fitted, "contours": bool(view.contours)}
        for side in "xy":
            name = view.name_of(side)
            ticked[f"log {side}"] = PlotAxis(results, name, view).log
            self._boxes[f"log {side}"].visible = can_be_log(results, name)
        self._shown = {role: view.name_of(role) for role in self._menus}
        self._shown |= {name: [0] * is_ticked for name, is_ticked in ticked.items()}
        for name, box in self._boxes.items():
            box.active = list(self._shown[name])
        self._boxes["log"].labels = [log_label(view)]
        self._boxes["fit"].visible = bool(view.sliders)
        self._boxes["contours"].visible = can_have_contours(results, view)
        self._menus["show"].update(**show_menu(results, view))
        self._groups["show"].visible = self._menus["show"].visible
        outputs = output_options(results, results.real_outputs)
        self._menus["output"].update(options=outputs, value=view.output[0])
        for role in ROLES:
            names = candidates(results, view, role)
            self._menus[role].update(options=role_options(results, role, names), value=view.name_of(role))
            self._groups[role].visible = bool(names)
