"""The colours of lines, and the scales of surfaces."""

from typing import NamedTuple

import numpy as np

from sweep.plotting.plan.axis import Array, PlotAxis

# Okabe and Ito's eight colours, which colour-blind readers can tell apart, and then twelve of Paul Tol's.
PALETTE = [
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"),
    *("#882255", "#999933", "#332288", "#44AA99", "#CC6677", "#117733", "#DDCC77", "#AA4499"),
    *("#88CCEE", "#EE8866", "#663333", "#BBCC33"),
]
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"


class ColorScale(NamedTuple):
    """The values at the ends of a colour bar, and at its neutral colour if it has one."""

    low: float
    high: float
    center: float | None = None

    @property
    def colormap(self) -> str:
        return SEQUENTIAL if self.center is None else DIVERGING


def color_scale(output: PlotAxis, values: Array) -> ColorScale:
    """One scale for all these values, centred on the output's `center` if the scale can hold that."""
    center = output.center if output.center is not None and output.can_show(output.center) else None
    low, high = output.limits or output.span(values, center)
    if center is None or not low < center < high:
        return ColorScale(low, high)
    # A logarithmic scale cannot be stretched more on one side than on the other.
    is_lopsided = output.log and not np.isclose(np.log(high / center), np.log(center / low), rtol=0.01)
    return ColorScale(low, high, None if is_lopsided else center)


def distinct_colors(count: int) -> list[str]:
    return [PALETTE[number % len(PALETTE)] for number in range(count)]


def value_colors(axis: PlotAxis, *, for_bar: bool) -> list[str] | list[float]:
    """A colour for each value. Four numbers or more get ordered ones: by rank, or by size for a colour bar."""
    if not axis.is_numeric or len(axis) < 4:
        return distinct_colors(len(axis))
    places = axis.scaled(axis.places) if for_bar else np.argsort(np.argsort(axis.places))
    shares = (places - places.min()) / np.ptp(places)
    # The brightest yellow would be hard to see on white.
    return list(shares if for_bar else 0.9 * shares)
