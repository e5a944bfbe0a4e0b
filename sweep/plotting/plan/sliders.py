"""The plan of a view with sliders: a frame for each of their positions, all on one scale."""

import math
from collections.abc import Mapping
from copy import copy

import numpy as np

from sweep.plotting.plan.axis import Array, PlotAxis
from sweep.plotting.plan.colors import ColorScale, color_scale
from sweep.plotting.plan.means import MAX_HELD, Frame, read_frame
from sweep.plotting.plan.plot import PlotPlan
from sweep.plotting.plan.steering import as_shown
from sweep.plotting.plan.view import View
from sweep.results import Results

# A browser draws this many marks, or pixels of an image, without a pause. Beyond that, x and y skip values.
MAX_MARKS, MAX_PIXELS = 25_000, 200_000


class SliderPlan(PlotPlan):
    """A plot of one output, with at most one axis of panels. A small output is read once, and a large one by frame.

    Attributes:
        is_image: It is a surface whose cells are all of one size in the picture.
        thinned: For a dimension with too many values to draw, how many are drawn.
        drawn: The axes of a frame: panels, rows and columns.
        is_held: Every frame has been seen, so `scale` is final. Otherwise it widens as frames call for it.
        is_fitted: Set this for a scale that fits the latest frame alone.
    """

    def __init__(self, results: Results, view: View) -> None:
        super().__init__(results, view)
        self.has_color_bar = self.is_fitted = False
        self.is_image = bool(self.y) and self.is_on_grid and _is_even(self.x) and _is_even(self.y)
        self.thinned = self._count_drawn()
        self.x, self.y = (
            thin(axis, self.thinned.get(axis.dims[0], len(axis))) if axis else axis
            for axis in (self.x, self.y)
        )
        self.drawn = (self.axis(view.name_of("panels"), sort=False), self.rows, self.x)
        self._seen = self._latest = np.empty(0)
        self.is_held = self.dataset[self.output.name].size <= MAX_HELD or not view.sliders
        self._held = self._read({}) if self.is_held else None
        for share in () if self.is_held else (0, 0.5, 1):
            self._read({dim: round(share * (self.dataset.sizes[dim] - 1)) for dim in view.sliders})

    def _count_drawn(self) -> dict[str, int]:
        sizes = {axis.dims[0]: len(axis) for axis in (self.x, self.y) if axis}
        room, counts = (MAX_PIXELS if self.is_image else MAX_MARKS) // (len(self.titles) * len(self.by)), {}
        for number, dim in enumerate(sorted(sizes, key=sizes.__getitem__)):
            counts[dim] = min(sizes[dim], math.isqrt(room) if len(sizes) - number == 2 else room)
            room //= counts[dim]
        return {dim: count for dim, count in counts.items() if count < sizes[dim]}

    def _read(self, at: Mapping[str, int]) -> Frame:
        frame = read_frame(self, self.output, at)
        self._seen = self._extremes(frame, self._seen)
        return frame

    def _extremes(self, frame: Frame, *others: Array) -> Array:
        """The least and the greatest value that a scale must hold; neither if there is none."""
        frame = as_shown(self, frame)
        # The interval of a mean of two values is so wide that it would flatten every line.
        ends = [] if self.y else [frame.low[frame.n > 2], frame.high[frame.n > 2]]
        values = np.concatenate([frame.mean.ravel(), *ends, *others])
        values = values[self.output.can_show(values)]
        return np.array([values.min(), values.max()]) if values.size else values

    @property
    def scale(self) -> ColorScale:
        """The output's scale: of colour if there is a y, and otherwise of height."""
        values = self._latest if self.is_fitted else self._seen
        return color_scale(self.output, values) if self.y else ColorScale(*self.output.span(values))

    @property
    def geometry(self) -> tuple[object, ...]:
        """Plans that are equal in this can be shown by one chart."""
        return (
            self.x,
            self.y,
            self.by,
            self.panel_axes,
            self.output.log,
            self.is_image,
            bool(self.view.contours),
        )

    def frame(self, at: Mapping[str, int]) -> Frame:
        """The frame at the sliders' positions."""
        at = {dim: at.get(dim, 0) for dim in self.view.sliders}
        held = self._held
        frame = self._read(at) if held is None else Frame(*(values[tuple(at.values())] for values in held))
        self._latest = self._extremes(frame)
        return frame

    def positions(self, panel: int, cell: int) -> dict[str, int]:
        """Where a panel's cell lies in the dataset. Cells are counted row by row."""
        pairs = zip(self.drawn, (panel, *divmod(cell, len(self.x))), strict=True)
        return {axis.dims[0]: axis.kept[index] for axis, index in pairs if axis}

    def cell(self, positions: Mapping[str, int]) -> tuple[int, int] | None:
        """The panel and the cell at some positions in the dataset; None if that is not drawn."""
        try:
            panel, row, column = (a.kept.index(positions[a.dims[0]]) if a else 0 for a in self.drawn)
        except (KeyError, ValueError):
            return None
        return panel, row * len(self.x) + column


def thin(axis: PlotAxis, count: int) -> PlotAxis:
    """The axis with so many of its values, evenly spread from the first to the last."""
    picks, axis = np.linspace(0, len(axis) - 1, count).round().astype(int), copy(axis)
    axis.kept, axis.values = ([items[pick] for pick in picks] for items in (axis.kept, axis.values))
    return axis


def _is_even(axis: PlotAxis) -> bool:
    """Whether each value lies within a hundredth of a step of where equal steps would put it."""
    places = axis.scaled(axis.places)
    even = np.linspace(places[0], places[-1], len(places))
    return bool(abs(places - even).max() * (len(places) - 1) <= np.ptp(places) / 100)
