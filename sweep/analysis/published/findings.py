"""A cell's finding. One that meets the rule, but could hardly have failed, is no agreement."""

import math

from sweep.analysis.published.estimates import RANK_TESTS
from sweep.analysis.published.ours import OurValue
from sweep.analysis.published.printed import Printed
from sweep.analysis.published.tables import Cell

# A test is loose if it passes a value that is off by more than this share of the published one.
LOOSE = 0.25
FINDINGS = {
    "agrees": "Ours matches a number or a narrow range, in a test that it could well have failed.",
    "same sign": "Only a sign or a direction is tested, and ours has it by more than the noise.",
    "within bounds": "Only a bound or a wide range is tested, and ours meets it.",
    "too uncertain to tell": (
        f"The rule holds, but the noise reaches across a bound, or would hide a gap of over {LOOSE:.0%}."
    ),
    "holds in one run": "The rule holds, but ours is from one replicate, so its error is unknown.",
    "imposed": "The rule holds because the study sets this value, or was calibrated or selected to give it.",
    "differs": "The rule fails.",
    "other data": "The paper used other data here, so the cell counts neither for nor against.",
    "unfinished": "A point that the cell needs is pending, failed or not in the store.",
}


def finding_of(verdict: str, cell: Cell, ours: OurValue, margin: float) -> tuple[str, list[str]]:
    """A cell's finding, and any remark on its noise, which is `margin`.

    Only "agrees" is ever replaced, so no finding excuses a cell that differs.
    """
    printed = cell.printed
    is_range = printed.value is None and printed.low < printed.high
    is_wide = printed.bound is not None or (is_range and printed.reach > LOOSE * abs(printed.middle))
    is_across = is_wide and min(abs(ours.value - printed.low), abs(ours.value - printed.high)) < margin
    scale, unit = (100, "%") if "%" in printed.text else (1, "")
    noise = f"the noise is ±{float(f'{margin * scale:.2g}'):g}{unit}"
    if verdict != "agrees":
        return verdict, [f"narrowly: {noise}"] * (verdict == "differs" and is_across)
    if cell.imposed:
        return "imposed", []
    if ours.count < 2 and not cell.exact:
        return "holds in one run", []
    if math.isnan(ours.error) and not (cell.exact or cell.fit in RANK_TESTS):
        return "too uncertain to tell", ["the runs are too few to give it an error"]
    if is_across or (printed.bound is None and _is_met_by_noise(printed, ours, margin)):
        return "too uncertain to tell", [f"met weakly: {noise}"]
    if printed.bound == 0:
        return "same sign", []
    return "within bounds" if is_wide else "agrees", []


def _is_met_by_noise(printed: Printed, ours: OurValue, margin: float) -> bool:
    """Whether ours is far from a number or a range and passes all the same, or would have passed if it were."""
    far = LOOSE * (
        ours.level if printed.is_direction else abs(printed.middle)
    )  # "flat" has no size of its own.
    is_far = abs(ours.value - printed.middle) > far and not printed.allows(ours.value, 0)
    return is_far or margin > max(far, 2 * printed.reach if printed.value is not None else printed.reach)
