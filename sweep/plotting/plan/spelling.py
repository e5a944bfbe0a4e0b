"""What the explorer shows, spelled as the options of `sweep.plot` and as a `sweep plot` command."""

import json
import math
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.plotting.plan.fits import selectable
from sweep.plotting.plan.sliders import SliderPlan
from sweep.plotting.plan.view import KEYS, View
from sweep.results import Results, value_text


def plot_options(plan: SliderPlan, at: Mapping[str, int]) -> dict[str, Any]:
    """The options that draw the frame at the sliders' positions, on the plan's scale.

    They are complete, so the study's table must be set aside: `plan_figure(results, options, ignore_study=True)`.
    """
    view, output = plan.view, plan.output
    drawn = {axis.name for axis in (output, plan.x, plan.y, plan.by)} | set(view.contours)
    held = {dim: plan.results.axis(dim).values.item(at.get(dim, 0)) for dim in view.sliders}
    limits = {name: ends for name, ends in view.limits.items() if name in drawn}
    if view.sliders and not output.limits:  # The scale may be that of all the frames.
        ends = plan.scale[:2] if plan.y else output.between(*plan.scale[:2], -0.05, 1.05)
        limits[output.name] = _rounded_outwards(*ends)
    # Neither samples nor the positions along a dimension whose labels differ are gathered into bins.
    could_bin = not plan.y and plan.x and (not plan.is_on_grid or plan.results.own_labels(plan.x.name))
    view = replace(
        view,
        kind=None if view.y or (plan.x and not could_bin) else view.kind,
        select={**view.select, **held},
        log=tuple(name for name in view.log if name in drawn),
        linear=tuple(name for name in view.linear if name in drawn),
        limits=limits,
        bins=0 if could_bin else view.bins,
    )
    return view_options(view)


def view_options(view: View) -> dict[str, Any]:
    """The table that `read_view` turns into this view, without the keys that have their defaults.

    >>> view_options(View(output=("richness",), x=("k",), y="s", log=("k", "s")))
    {'output': 'richness', 'x': 'k', 'y': 's', 'log': ['k', 's']}
    """
    options = {key: getattr(view, key) for key in KEYS if getattr(view, key) != getattr(View(), key)}
    for key, value in options.items():
        if isinstance(value, tuple):
            options[key] = value[0] if len(value) == 1 else list(value)
    return options


def plot_command(results: Results, options: Mapping[str, Any], file: str = "figure.pdf") -> str:
    """The shell command that draws a store with just these options, from any folder."""
    words = ["sweep", "plot", results.place.address, file]
    axes = selectable(results)
    for key, value in options.items():
        for text in _flag_values(axes, key, value):
            words += [f"--{key}={text}"] if text.startswith("-") else [f"--{key}", text]
    return shlex.join([*words, *["--ignore-study"] * bool(results.record.plot)])


def _flag_values(results: Results, key: str, value: Any) -> Iterator[str]:
    if not isinstance(value, Mapping):
        yield from map(str, value if isinstance(value, list | tuple) else [value])
        return
    for name, item in value.items():
        if key == "contours" and not item:
            yield name or "true"
        elif np.ndim(item):
            items = (
                json.dumps(one, ensure_ascii=False) if isinstance(one, str) else _exact(one) for one in item
            )
            yield f"{name}{'=' * bool(name)}[{','.join(items)}]"
        else:
            yield f"{name}={results.find_axis(name).label(item) if key == 'select' else item}"


def _exact(number: float) -> str:
    text = value_text(number)
    return repr(float(number)) if isinstance(number, float) and float(text) != number else text


def _rounded_outwards(low: float, high: float) -> tuple[float, float]:
    """Short numbers that enclose a range, and widen it by no more than a thousandth at each end."""

    def rounded(end: float, sign: int) -> float:
        step = 10.0 ** math.floor(math.log10(min(high - low, abs(end) or high - low)) - 3)
        near = float(f"{round(end / step) * step:.15g}")
        return near if sign * (near - end) >= 0 else float(f"{near + sign * step:.15g}")

    return rounded(low, -1), rounded(high, 1)
