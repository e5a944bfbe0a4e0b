"""Ticks whose labels keep clear of each other."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis, XAxis

from sweep.plotting.static.text import size_of

_SLANT = 40
# Between two labels in a row, in heights of a label.
_GAP = 0.5


def simplify_numbers(axis: Axis) -> None:
    """Let each label be a whole value, with no factor at the axis's end and no labels at the minor ticks."""
    axis.get_majorticklabels()  # This finds the factor.
    low, high = sorted(axis.get_view_interval())
    is_log = axis.get_scale() == "log"
    is_narrow = is_log and math.floor(math.log10(high)) - math.ceil(math.log10(low)) < 1
    if is_narrow:
        is_even = high < 5 * low
        axis.set_major_locator(
            ticker.MaxNLocator(4, steps=[1, 2, 5, 10]) if is_even else ticker.LogLocator(subs=(1, 2, 5))
        )
    if is_narrow or axis.get_major_formatter().get_offset():
        axis.set_major_formatter(ticker.FuncFormatter(_number))
    if is_log:
        axis.set_minor_formatter(ticker.NullFormatter())


def _number(value: float, _: int) -> str:
    if value == 0 or 1e-4 <= abs(value) < 1e6:
        return f"{value:.12g}".replace("-", "−")
    digits, power = np.format_float_scientific(value, 14, trim="-").split("e")
    return rf"$\mathdefault{{{float(digits):.14g}{{\times}}10^{{{int(power)}}}}}$"


def space_labels(axis: Axis, *, may_turn: bool) -> bool:
    """Turn names, and thin numbers out, until no labels touch; failing that, the other. True if it changed any."""
    low, high = sorted(axis.get_view_interval())
    reach = 1e-9 * (high - low) if axis.get_scale() == "linear" else 0
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    shown = {value: label for value, label in pairs if low - reach <= value <= high + reach}
    if not shown:
        return False
    side, values, first = int(not isinstance(axis, XAxis)), np.array(list(shown)), next(iter(shown.values()))
    places = axis.axes.transData.transform(np.column_stack([values, values]))[:, side]
    widths, heights = np.array([size_of(label.get_text(), label) for label in shown.values()]).T
    room = axis.axes.bbox.width

    def fits(angle: float, kept: slice = slice(None)) -> bool:
        needs = heights / math.sin(math.radians(angle)) if angle else widths + _GAP * heights
        needs = (1.1 * heights if side else needs)[kept]
        # Level or slanted names stand out beyond the panel, which must not shrink much for them.
        is_short = not may_turn or angle == 90 or widths.max() <= room * (0.8 if angle else 1)
        return is_short and bool((abs(np.diff(places[kept])) >= (needs[1:] + needs[:-1]) / 2).all())

    angle = first.get_rotation()
    if fits(angle):
        return False
    is_too_narrow = not side and len(values) > 1 and not fits(angle, slice(None, None, len(values) - 1))
    if (may_turn or is_too_narrow) and angle < 90:
        angle = _SLANT if fits(_SLANT) else 90
        for tick in axis.get_major_ticks():
            tick.label1.set(rotation=angle, rotation_mode="anchor", ha="right")
            tick.label1.set_verticalalignment("top" if angle < 90 else "center")
        return True
    zero = int(np.argmin(abs(values))) if low < 0 < high else 0
    choices = (slice(start % step, None, step) for step in range(2, len(values) + 1) for start in (zero, 0))
    kept = next(one for one in choices if fits(angle, one) and (len(values[one]) > 1 or not one.start))
    axis.set_major_locator(ticker.FixedLocator(values[kept].tolist()))
    return True
