"""What a paper prints in one cell, and the values that this allows."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from sweep.contract.errors import StudyError

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
DIRECTIONS = {"rises": "> 0", "falls": "< 0"}
_BLANKS = ("", "-", "—")
_FORMS = '"0.10", "52%", "39.7 ± 5.5", "55 to 65%", "< 0.05", "rises", "falls" or "flat"'


@dataclass(frozen=True)
class Printed:
    """A published cell's text, and the values that it allows.

    Attributes:
        low, high: The values that it allows before any sampling error, rounding included.
        closed: Whether `low` and `high` themselves are allowed.
        value: The number, if it is one.
        spread: What follows its ±.
        step: The worth of its last digit.
    """

    text: str
    low: float
    high: float
    closed: bool = True
    value: float | None = None
    spread: float | None = None
    step: float | None = None

    @property
    def is_direction(self) -> bool:
        return self.text in (*DIRECTIONS, "flat")

    def allows(self, ours: float, margin: float) -> bool:
        """Whether `ours` is allowed. A bound or a direction gets no margin, or noise would always meet it."""
        if math.isinf(self.low):
            return ours <= self.high if self.closed else ours < self.high
        if math.isinf(self.high):
            return ours >= self.low if self.closed else ours > self.low
        margin += 1e-12 * max(abs(self.low), abs(self.high))  # 0.125 may be printed as 0.12 or 0.13.
        return self.low - margin <= ours <= self.high + margin

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def reach(self) -> float:
        """Half the width of what it allows: of a range, or of a number's last digit."""
        return (self.high - self.low) / 2

    @property
    def bound(self) -> float | None:
        """Its only limit, if it is a bound or a direction."""
        return self.high if math.isinf(self.low) else self.low if math.isinf(self.high) else None


def read_printed(written: Any) -> Printed | None:
    """Parse a cell as the study writes it. Returns None if it is blank."""
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        raise StudyError(f"{written!r} is not a published value. Write one like {_FORMS}.")
    text = " ".join(str(written).split())
    plain = re.sub("[−–]", "-", DIRECTIONS.get(text, text))
    if plain in _BLANKS:
        return None
    if plain == "flat":
        return Printed(text, 0, 0)
    unit = Decimal("0.01" if "%" in plain else "1")
    plain = plain.replace("%", "").replace(" ", "").replace("≤", "<=").replace("≥", ">=")

    def read(digits: str) -> tuple[float, float]:
        number = Decimal(digits)
        if not math.isfinite(number):
            raise StudyError(f'"{text}" is too large a number. Check its exponent.')
        return float(number * unit), float(unit.scaleb(int(number.as_tuple().exponent)))

    if match := re.fullmatch(rf"([<>])(=?)({NUMBER})", plain):
        bound, step = read(match[3])
        low, high = (-math.inf, bound) if match[1] == "<" else (bound, math.inf)
        return Printed(text, low, high, closed=bool(match[2]), step=step if bound else None)
    if match := re.fullmatch(rf"({NUMBER})to({NUMBER})", plain):
        (low, step), (high, _) = sorted([read(match[1]), read(match[2])])
        return Printed(text, low, high, step=step)
    if match := re.fullmatch(rf"({NUMBER})(?:(?:±|\+-|\+/-)(?!-)({NUMBER}))?", plain):
        if re.search(r"\d \d", text):
            raise StudyError(f'"{text}" has a space between digits. Write one number, with none.')
        value, step = read(match[1])
        spread = read(match[2])[0] if match[2] else None
        return Printed(text, value - step / 2, value + step / 2, value=value, spread=spread, step=step)
    raise StudyError(f'"{text}" is not a published value. Write one like {_FORMS}.')
