"""What a cell shows. One that meets the rule, but could hardly have failed, is no agreement."""

import math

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
        f"The rule holds, but the noise exceeds {LOOSE:.0%} of the published value, or reaches across its bound."
    ),
    "holds in one run": "The rule holds, but ours is from one replicate, so its error is unknown.",
    "imposed": "The rule holds because the study sets this value, or was calibrated or selected to give it.",
    "differs": "The rule fails.",
    "other data": "The paper used other data here, so the cell counts neither for nor against.",
    "unfinished": "A point that the cell needs is pending, failed or not in the store.",
}


def weigh(verdict: str, cell: Cell, ours: OurValue, margin: float) -> tuple[str, list[str]]:
    """A cell's finding, and any remark on its noise. `margin` is the noise that the rule allows for.

    Only "agrees" is ever replaced, so no finding excuses a cell that differs.
    """
    printed = cell.printed
    is_across = printed.bound is not None and abs(ours.value - printed.bound) < margin
    scale, unit = (100, "%") if "%" in printed.text else (1, "")
    noise = f"the noise is ±{float(f'{margin * scale:.2g}'):g}{unit}"
    if verdict != "agrees":
        return verdict, [f"narrowly: {noise}"] * (verdict == "differs" and is_across)
    if cell.imposed:
        return "imposed", []
    if ours.count < 2 and not cell.exact:
        return "holds in one run", []
    if printed.bound is not None:
        finding, is_noisy = "same sign" if printed.bound == 0 else "within bounds", is_across
    else:
        reach, allowance = (printed.high - printed.low) / 2, _allowance(printed, ours)
        finding = "within bounds" if printed.value is None and reach > allowance else "agrees"
        is_noisy = margin > max(reach, allowance)
    return ("too uncertain to tell", [f"met weakly: {noise}"]) if is_noisy else (finding, [])


def _allowance(printed: Printed, ours: OurValue) -> float:
    """How far off a value may be that a sharp test passes. "flat" has no size, so it takes its curve's height."""
    if printed.is_direction:
        return LOOSE * ours.level if math.isfinite(ours.level) else 0
    last_digit = printed.step if printed.value is not None and printed.step else 0
    return max(LOOSE * abs(printed.low + printed.high) / 2, last_digit)
