"""Marks that say which cells are undefined, pending, failed, capped or chosen, and which cell a click means."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import ColumnDataSource

from sweep.plotting.explorer import style
from sweep.plotting.plan import Array, PlotAxis
from sweep.plotting.plan.means import stretches

_STATES = ("undefined", "pending", "failed", "capped", "chosen")
_STAR = {"marker": "star", "fill_color": "white", "line_color": style.INK}
_DOTS: list[dict[str, Any]] = [
    {"marker": "square", "size": 6, "color": style.UNDEFINED},
    {"size": 7, "fill_color": None, "line_color": "#7b8794"},
    {"marker": "x", "size": 8, "line_color": style.FAILURE, "line_width": 2},
    _STAR | {"size": 12},
    {"size": 16, "fill_color": None, "line_color": style.CHOSEN, "line_width": 2.5},
]
_HATCH = {"fill_color": None, "hatch_scale": 9, "hatch_weight": 0.8}
_RECTANGLES: list[dict[str, Any]] = [
    {"color": style.UNDEFINED},
    _HATCH | {"line_color": None, "hatch_pattern": "/", "hatch_scale": 18, "hatch_color": "#9aa5b1"},
    _HATCH | {"line_color": style.FAILURE, "hatch_pattern": "x", "hatch_color": style.FAILURE},
    {"fill_color": None, "line_color": "white", "line_width": 5},
    {"fill_color": None, "line_color": style.CHOSEN, "line_width": 2.5},
]
_SIDES = ("left", "right", "bottom", "top")


class Change(NamedTuple):
    """New properties for a Bokeh model, or new columns for a source. The offline page replays these."""

    model: Any
    values: dict[str, Any]


def apply(changes: list[Change]) -> None:
    for model, values in changes:
        (model.data if isinstance(model, ColumnDataSource) else model).update(**values)


class DotMarks:
    """The marks among dots.

    Args:
        tag: Tells their sources from those of other figures.
        covers: Says which dots cover a place, given how many pixels that lies right of and above each one's centre.
            A click then means the dot on top.
    """

    # The legend's looks for pending and failed cells.
    SWATCHES = "ring", "cross"

    def __init__(
        self, figure: Any, tag: object, x: PlotAxis, y: PlotAxis, covers: Callable[..., Array] | None = None
    ) -> None:
        self.edges: list[Array] = []
        self._figure, self._covers = figure, covers
        self._scales = (x, figure.x_range), (y, figure.y_range)
        self._sources = [ColumnDataSource({"x": [], "y": []}, name=f"{state} {tag}") for state in _STATES]
        for source, look in zip(self._sources, _DOTS, strict=True):
            figure.scatter("x", "y", source=source, **look)

    def show(self, masks: Array, x: Array, y: Array, floor: Any) -> list[Change]:
        """The changes that mark the dots at (x, y). `masks` follows the states.

        A star lies on its dot. The other marks stand for missing values, and lie at the height `floor`.
        """
        masks, floor = masks.reshape(len(masks), -1), np.broadcast_to(floor, x.shape)
        dots = np.where(np.isnan(y), floor, y)
        # A cell can be clicked at its value, and at its mark.
        self._x, self._y = x, np.array([dots, np.where(masks[:3].any(0), floor, np.nan)])
        marks = zip(self._sources, masks, (floor, floor, floor, dots), strict=False)
        return [Change(source, {"x": x[at], "y": heights[at]}) for source, at, heights in marks]

    def nearest(self, x: float, y: float) -> int:
        """The dot that is seen at a place, or else the one that is nearest on the screen."""
        sizes, offsets = (640, 320), []
        with suppress(ValueError):  # Until a browser has drawn the figure, its size is unknown.
            sizes = self._figure.inner_width, self._figure.inner_height
        for (axis, span), dots, click, size in zip(
            self._scales, (self._x, self._y), (x, y), sizes, strict=True
        ):
            start, end, at = axis.scaled([span.start, span.end, click])
            offsets.append(size * (at - axis.scaled(dots)) / (end - start))
        if self._covers and (hits := np.flatnonzero(self._covers(offsets[0], offsets[1][0]))).size:
            return int(hits[-1])
        distances = np.nan_to_num(np.hypot(*offsets), nan=np.inf)
        return int(np.argmin(distances)) % len(self._x)

    def choose(self, cells: list[int]) -> None:
        if cells or len(self._sources[-1].data["x"]):
            self._sources[-1].data = {"x": self._x[cells], "y": self._y[0, cells]}


class CellMarks:
    """The marks on a surface: grey, hatching or a star over a cell, and a frame around the chosen one.

    Attributes:
        edges: Those of the cells, along x and along y.
    """

    SWATCHES = "pending", "failed"

    def __init__(self, figure: Any, tag: object, edges: list[Array]) -> None:
        self.edges, (self._x, self._y), self._width = edges, edges, len(edges[0]) - 1
        sources = [
            ColumnDataSource({side: [] for side in _SIDES}, name=f"{state} {tag}") for state in _STATES
        ]
        stars = sources[_STATES.index("capped")]
        stars.data = {"x": [], "y": []}
        size = float(np.clip(0.7 * style.HEIGHT / max(map(len, edges)), 4, 12))
        figure.scatter("x", "y", source=stars, size=size, line_width=size / 14, **_STAR)
        boxes = [source for source in sources if source is not stars]
        for source, look in zip([*boxes, boxes[-1]], _RECTANGLES, strict=True):
            figure.quad("left", "right", "top", "bottom", source=source, **look)
        self._sources, self._stars = boxes, stars

    def show(self, masks: Array, x: Array, y: Array) -> list[Change]:
        """The changes that mark the cells whose centres are at these x and y. `masks` follows the states."""
        *others, capped = masks
        rows, columns = np.nonzero(capped)
        boxes = (Change(s, self._sides(*stretches(at))) for s, at in zip(self._sources, others, strict=False))
        return [*boxes, Change(self._stars, {"x": x[columns], "y": y[rows]})]

    def nearest(self, x: float, y: float) -> int:
        return int(np.searchsorted(self._y[1:-1], y) * self._width + np.searchsorted(self._x[1:-1], x))

    def choose(self, cells: list[int]) -> None:
        if cells or len(self._sources[-1].data["top"]):
            self._sources[-1].data = self.outlines(cells)

    def outlines(self, cells: Any) -> dict[str, Array]:
        """The sides of some cells, which are counted row by row."""
        rows, columns = np.divmod(np.array(cells, int), self._width)
        return self._sides(rows, columns, columns + 1)

    def _sides(self, rows: Array, starts: Array, stops: Array) -> dict[str, Array]:
        return dict(
            zip(_SIDES, (self._x[starts], self._x[stops], self._y[rows], self._y[rows + 1]), strict=True)
        )
