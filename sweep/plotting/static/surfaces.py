"""An output's mean over two axes, as colour."""

from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from sweep.plotting.plan import Array, PlotPlan
from sweep.plotting.plan.colors import color_scale
from sweep.plotting.plan.means import count_range, read_frame, stretches
from sweep.plotting.plan.steering import as_shown, blank_cells
from sweep.plotting.static import style
from sweep.plotting.static.contours import draw_contours

# Matplotlib's legends leave out a name that starts with an underscore.
_BLANK = "_not run"
_HATCHES = {"pending": ("////", "0.6"), "failed": ("xxxx", "#C1272D"), _BLANK: ("", "white")}
# A surface's panel has about this many points of height for each inch of the figure's width.
_STAR_POINTS_PER_INCH = 30


def draw_surface(plan: PlotPlan, panels: list[Axes]) -> None:
    """Draw a plot's panels on one colour scale. Cells that have no value yet are hatched."""
    output, frame = plan.output, read_frame(plan, plan.output, {})
    plan.counts += count_range(frame.n)
    mean = plan.showable(output, as_shown(plan, frame).mean)
    low, high, center = scale = color_scale(output, mean)
    colormap = style.colormap(plan, scale.colormap).with_extremes(bad="0.8")
    if center is not None and not _has_neutral_middle(colormap):
        (low, high), center = output.limits or output.span(mean), None
    norm = (colors.LogNorm if output.log else colors.Normalize)(low, high)
    if center is not None and output.limits and not output.log:
        norm = colors.TwoSlopeNorm(center, low, high)
    is_failed = (frame.n == 0) & (frame.failed > 0)
    is_pending = (frame.n == 0) & (frame.pending > 0) & ~is_failed
    states = {"pending": is_pending, "failed": is_failed, _BLANK: blank_cells(plan, frame)}
    for number, ax in enumerate(panels):
        draw = _draw_cells if plan.is_on_grid else _draw_samples
        empty = {state: cells[number] for state, cells in states.items()}
        mesh = draw(plan, ax, mean[number], empty, norm=norm, cmap=colormap)
        _star(plan, ax, frame.capped[number])
        ax.spines[:].set_visible(True)
        style.set_axis(ax, "x", plan.x)
        style.set_axis(ax, "y", plan.y)
        if plan.is_on_grid:
            style.tick_each_value(ax.xaxis, plan.x)
            style.tick_each_value(ax.yaxis, plan.y)
    draw_contours(plan, panels, frame.mean)
    below, above = (bool(output.limits and beyond.any()) for beyond in (mean < low, mean > high))
    rows = len({ax.get_position().y0 for ax in panels})
    bar = ax.figure.colorbar(
        mesh,
        ax=panels,
        label=style.output_label(plan, is_mean=True),
        extend=("neither", "min", "max", "both")[below + 2 * above],
        shrink=min(1, 1.6 / rows),
        aspect=18 * min(rows, 1.6),
        pad=0.02,
    )
    bar.outline.set_linewidth(0.6)


def _has_neutral_middle(colormap: colors.Colormap) -> bool:
    """Whether a map diverges: its middle is lighter than both its ends, or darker."""
    low, middle, high = colormap([0.0, 0.5, 1.0])[:, :3] @ [0.3, 0.59, 0.11]
    return bool((middle - low) * (middle - high) > 0)


def _draw_cells(plan: PlotPlan, ax: Axes, means: Array, unfinished: dict[str, Array], **colors: Any) -> Any:
    x_edges, y_edges = plan.x.edges, plan.y.edges
    mesh = ax.pcolormesh(x_edges, y_edges, means, rasterized=means.size > 400, **colors)
    for state, cells in unfinished.items():
        _hatch(ax, x_edges, y_edges, cells, state)
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    return mesh


def _draw_samples(plan: PlotPlan, ax: Axes, means: Array, unfinished: dict[str, Array], **colors: Any) -> Any:
    """A dot for each sample. A failed one is a cross, and a pending one a ring."""
    x, y, size = plan.x.places, plan.y.places, float(np.clip(4000 / means.size, 1.5, 20))
    look: dict[str, Any] = {"linewidths": 0, "plotnonfinite": True, "rasterized": means.size > 2000}
    has_run = ~np.any(list(unfinished.values()), axis=0)[0]
    dots = ax.scatter(x[has_run], y[has_run], size, means[0, has_run], **look, **colors)
    for (state, (at,)), marker in zip(unfinished.items(), "ox", strict=False):
        if at.any():
            look = {"color": _HATCHES[state][1], "fillstyle": "none", "markeredgewidth": 0.6, "label": state}
            ax.plot(x[at], y[at], marker, markersize=size**0.5, **look)
    return dots


def _star(plan: PlotPlan, ax: Axes, capped: Array) -> None:
    """Put a star on each capped cell, of about its size."""
    rows, columns = np.nonzero(capped)
    if rows.size:
        width = ax.figure.bbox.width / ax.figure.dpi / plan.columns * _STAR_POINTS_PER_INCH
        size = np.clip(width / (max(capped.shape) if plan.is_on_grid else capped.size**0.5), 2, 6)
        style.draw_stars(
            ax, plan.x.places[columns], plan.y.places[rows if plan.is_on_grid else columns], size
        )


def _hatch(ax: Axes, x_edges: Array, y_edges: Array, cells: Array, state: str) -> None:
    """Hatch the cells, as one path of rectangles: one for each stretch of cells in a row."""
    row, start, stop = stretches(cells)
    if row.size:
        xs, ys = x_edges[[start, stop, stop, start]], y_edges[[row, row, row + 1, row + 1]]
        path = Path.make_compound_path_from_polys(np.stack([xs.T, ys.T], axis=-1))
        hatch, color = _HATCHES[state]
        ax.add_artist(
            PathPatch(path, facecolor="white", edgecolor=color, hatch=hatch, linewidth=0, label=state)
        )
