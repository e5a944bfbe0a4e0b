"""The plots that have a colour for each series: lines, scatter plots and histograms."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sweep.plotting.plan import DENSITY, MAX_BARS, PlotPlan
from sweep.plotting.plan.names import full_text
from sweep.plotting.plan.series import MeanLine, read_dots, read_histograms, read_lines
from sweep.plotting.static import style


def draw_lines(plan: PlotPlan, panels: list[Axes]) -> None:
    x, output = plan.x, plan.output
    is_joined = x.is_numeric and (plan.is_on_grid or not plan.has_frames)
    for lines, look, shift in zip(read_lines(plan), style.series_looks(plan), plan.shifts, strict=True):
        for ax, line in zip(panels, lines, strict=True):
            _draw_line(ax, line._replace(x=line.x + shift), look, is_joined=is_joined)
            if not x and np.isfinite(value := line.mean.item()):
                text = full_text(value) if value.is_integer() else f"{value:.4g}"
                ax.annotate(
                    text, (shift, value), (6, 0), textcoords="offset points", va="center", in_layout=False
                )
    for ax in panels:
        if output.center is not None and not output.log:
            ax.axhline(output.center, color="0.75", linewidth=0.6, zorder=0)
    for ax in panels:
        if x.is_numeric and not x.log and x.name in plan.results.axes:
            # A sweep that is half done still shows its whole axis.
            ax.update_datalim([(x.values[0], 0), (x.values[-1], 0)], updatey=False)
        style.set_axis(ax, "x", x)
        if plan.is_on_grid:
            style.tick_each_value(ax.xaxis, x)
        style.set_axis(ax, "y", output, style.output_label(plan, is_mean=plan.has_frames))


def _draw_line(ax: Axes, line: MeanLine, look: dict[str, Any], *, is_joined: bool) -> None:
    x, mean, low, high, filled, capped = line
    known, color = np.isfinite(mean), look["color"]
    if capped.any():
        style.draw_stars(ax, x[capped], mean[capped], 7)
    # A filled cell has no interval for a band to pass through, and gets no dot.
    if len(x) <= MAX_BARS or not is_joined or filled.any():
        ax.vlines(x[known], low[known], high[known], color=color, linewidth=0.8)
        dots = list(~filled) if filled.any() else None
        ax.plot(x, mean, linestyle="-" if is_joined else "none", markevery=dots, **look)
        return
    ax.fill_between(x, low, high, known, color=color, alpha=0.22, linewidth=0, rasterized=len(x) > 2000)
    # A value between two gaps has no line to show it.
    is_alone = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])
    ax.plot(x, mean, markevery=list(is_alone), **look)


def draw_scatter(plan: PlotPlan, panels: list[Axes]) -> None:
    by_panel = list(zip(*read_dots(plan), strict=True))
    count = max(sum(len(xs) for xs, _ in series) for series in by_panel)
    size, alpha = (4, 0.9) if count <= 100 else (2.5, 0.6) if count <= 2000 else (1.5, 0.35)
    dots: dict[str, Any] = {"linestyle": "none", "markersize": size, "markeredgewidth": 0, "alpha": alpha}
    for ax, series in zip(panels, by_panel, strict=True):
        for (xs, ys), look in zip(series, style.series_looks(plan), strict=True):
            ax.plot(xs, ys, rasterized=count > 2000, **dots, **look)
        style.set_axis(ax, "x", plan.x)
        style.set_axis(ax, "y", plan.output, style.output_label(plan))


def draw_histogram(plan: PlotPlan, panels: list[Axes]) -> None:
    height = plan.axis(DENSITY)
    per_decade = plan.output.log and not height.log
    edges, series = read_histograms(plan, per_decade=per_decade)
    centres = np.sqrt(edges[1:] * edges[:-1]) if plan.output.log else (edges[1:] + edges[:-1]) / 2
    for densities, look in zip(series, style.series_looks(plan), strict=True):
        for ax, density in zip(panels, densities, strict=True):
            if density is not None and height.log:
                ax.plot(centres, height.masked(density), **look)
            elif density is not None:
                ax.stairs(density, edges, color=look["color"], fill=True, alpha=0.3 if len(series) < 4 else 0)
                ax.stairs(density, edges, color=look["color"], linewidth=1)
    for ax in panels:
        style.set_axis(ax, "x", plan.output, style.output_label(plan))
        style.set_axis(ax, "y", height, "Density" + " per decade" * per_decade)
