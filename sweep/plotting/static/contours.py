"""Contours over a surface, each with its level."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.patheffects import withStroke

from sweep.plotting.plan import Array, PlotPlan
from sweep.plotting.plan.contours import read_contours
from sweep.plotting.static import style

# Black on a white edge shows on any colour.
_LINE: dict[str, Any] = {"colors": "black", "linewidths": 0.7}
_BOX = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
_LEVEL: dict[str, Any] = {"size": 6, "ha": "center", "va": "center", "bbox": _BOX, "in_layout": False}


def draw_contours(plan: PlotPlan, panels: list[Axes], means: Array) -> None:
    """Draw the contours on panels that have their scales. Another output's are named in the legend."""
    placed: list[list[Array]] = [[] for _ in panels]
    dashes: Any = cycle(["solid", "dashed", "dotted", "dashdot"])
    for (output, levels, lines), dash in zip(read_contours(plan, means), dashes, strict=False):
        for ax, by_level, taken in zip(panels, lines, placed, strict=True):
            met = {level: parts for level, parts in zip(levels, by_level, strict=True) if parts}
            if not met:
                continue
            limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
            drawn = ContourSet(ax, list(met), list(met.values()), linestyles=dash, **_LINE)
            drawn.set_path_effects([withStroke(linewidth=1.5, foreground="white", alpha=0.7)])
            ax.set(**limits)
            for level, parts in met.items():
                _write_level(ax, f"{level:g}".replace("-", "−"), parts, taken)
        if output.name != plan.output.name or len(plan.view.contours) > 1 or plan.view.show == "count":
            over = " and ".join(plan.averaged_dims(output.name))
            label = style.axis_label(output, f", mean over {over}" * bool(over))
            panels[0].plot([], [], color="black", linewidth=0.7, linestyle=dash, label=f"Contours: {label}")


def _write_level(ax: Axes, text: str, parts: list[Array], taken: list[Array]) -> None:
    """Write on the contour, as far as can be from the panel's edges and the places that are taken."""
    to_panel = ax.transScale + ax.transLimits
    lines = map(to_panel.transform, parts)
    places = np.concatenate([np.linspace(line[:-1], line[1:], 5).reshape(-1, 2) for line in lines])
    gaps = [2 * np.minimum(places, 1 - places).min(axis=1), *(np.hypot(*(places - at).T) for at in taken)]
    room = np.min(gaps, axis=0)
    if room.max() >= 0:
        taken.append(places[room.argmax()])
        x, y = to_panel.inverted().transform(taken[-1])
        ax.text(x, y, text, **_LEVEL)
