"""Where a noisy mean crosses a target: the statistics of calibration, with no running in it.

Bisection with few replicates finds the neighbourhood. Two fresh trials, one on each side, then give the value
and its interval, so that no choice made on the way biases them.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

CONFIDENCE = 0.95
_SCAN_VALUES = 9
_CLEAR = 3  # Standard errors from the target at which a trial is clearly on one side.
_STRADDLE = 3  # Standard errors from the target at which the last two trials aim.
_RESOLUTION = 1e-4  # Of the whole range.
_MOST_BISECTIONS, _MOST_PAIRS = 16, 3


class Trial(NamedTuple):
    """An output over the replicates at one value. The mean is NaN if there is none to trust."""

    value: float
    mean: float
    sd: float
    replicates: int
    is_count: bool = False  # Every run gave a whole number, or a Boolean.

    @property
    def error(self) -> float:
        return self.sd / math.sqrt(self.replicates)


class TrialRequest(NamedTuple):
    """The next value to try, and whether it needs all the replicates."""

    value: float
    is_final: bool


class Crossing(NamedTuple):
    """The value found, and its interval. All three are NaN if there is none, and `remark` then says why."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    remark: str = ""


@dataclass(frozen=True)
class SearchRange:
    """The values to search. A place runs from 0 to 1 over them, by logarithms if they are all positive."""

    low: float
    high: float
    is_whole: bool = False

    def place(self, value: float) -> float:
        if self.low > 0:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def exact(self, place: float) -> float:
        place = min(max(place, 0), 1)
        if self.low > 0:
            return float(self.low * (self.high / self.low) ** place)
        return self.low + (self.high - self.low) * place

    def value(self, place: float) -> float:
        """A value to run. Rounding keeps its random stream the same on every machine."""
        exact = self.exact(place)
        return round(exact) if self.is_whole else min(max(float(f"{exact:.9g}"), self.low), self.high)

    def scan(self) -> list[float]:
        return sorted({self.value(place) for place in np.linspace(0, 1, _SCAN_VALUES).tolist()})


def fieller(first: Trial, second: Trial, target: float) -> tuple[float, float, float] | None:
    """Where the line through two means meets the target, and Fieller's (1954) interval for that.

    Each is a share of the way from `first` to `second`. The interval holds the shares w at which
    (1 − w) mean₁ + w mean₂ does not differ from the target, by Student's t. None if it has no ends.
    """
    one, two = first.error**2, second.error**2
    miss, rise = first.mean - target, second.mean - first.mean
    if not one + two > 0:
        return None
    freedom = (one + two) ** 2 / (one**2 / (first.replicates - 1) + two**2 / (second.replicates - 1))
    t_squared = float(special.stdtrit(freedom, (1 + CONFIDENCE) / 2)) ** 2
    a, b, c = rise**2 - t_squared * (one + two), miss * rise + t_squared * one, miss**2 - t_squared * one
    if not (a > 0 and b * b > a * c):
        return None
    root = math.sqrt(b * b - a * c)
    return -miss / rise, (-b - root) / a, (-b + root) / a


def _with_least_spread(trials: Sequence[Trial]) -> list[Trial]:
    """The trials, where counts that all agree get the SD of one run differing by 1.

    They may agree by luck, if any other trial shows chance.
    """
    noisy = [trial for trial in trials if trial.sd > 0]
    if not noisy or not all(trial.is_count for trial in noisy):
        return list(trials)
    return [trial._replace(sd=trial.replicates**-0.5) if trial.sd == 0 else trial for trial in trials]


def _find_brackets(trials: Sequence[Trial], target: float) -> list[list[Trial]]:
    """Each run of neighbouring trials that goes from clearly one side of the target to clearly the other."""
    ordered = sorted(trial for trial in trials if math.isfinite(trial.mean))
    clear = [i for i, trial in enumerate(ordered) if abs(trial.mean - target) > _CLEAR * trial.error]
    return [
        ordered[i : j + 1]
        for i, j in pairwise(clear)
        if (ordered[i].mean > target) != (ordered[j].mean > target)
    ]


def _rounded_crossing(
    span: SearchRange, value: float, low: float, high: float, remarks: list[str]
) -> Crossing:
    """The crossing to two digits of its interval's width. The ends are rounded outwards."""
    digits = 0 if span.is_whole else 1 - math.floor(math.log10(high - low))
    scale = 10.0**digits
    ends = math.floor(low * scale) / scale, math.ceil(high * scale) / scale
    numbers = [min(max(round(number, digits), span.low), span.high) for number in (value, *ends)]
    value, low, high = map(round, numbers) if span.is_whole else numbers
    return Crossing(value, low, high, "; ".join(remarks))


def _no_crossing(scan: Sequence[Trial]) -> Crossing:
    usable = [trial for trial in scan if math.isfinite(trial.mean)]
    if not usable:
        return Crossing(remark="every value tried failed, or left the output undefined")
    least, most = (pick(usable, key=lambda trial: trial.mean) for pick in (min, max))
    return Crossing(
        remark=f"the mean does not clearly cross the target: it ranges from {least.mean:.4g} "
        f"(at {least.value:.3g}) to {most.mean:.4g} (at {most.value:.3g})"
    )


def find_crossing(
    scan: Sequence[Trial], span: SearchRange, target: float, replicates: int
) -> Generator[TrialRequest, Trial, Crossing]:
    """Ask for trials until the lowest crossing in `scan` is known. Final trials have `replicates` each."""
    tried = _with_least_spread(scan)
    brackets = _find_brackets(tried, target)
    remarks = [f"it crosses again above {bracket[0].value:.3g}" for bracket in brackets[1:2]]
    for bisections in range(_MOST_BISECTIONS + 1):
        bracket = brackets[0] if brackets else tried
        if hits := [trial.value for trial in bracket if trial.mean == target and trial.sd == 0]:
            return Crossing(hits[0], hits[0], hits[-1], "; ".join(remarks))
        if not brackets:
            return _no_crossing(scan)
        places = [span.place(trial.value) for trial in bracket]
        left, right = max(pairwise(places), key=lambda gap: gap[1] - gap[0])
        middle = span.value((left + right) / 2)
        is_finest = right - left < _RESOLUTION or any(middle == trial.value for trial in bracket)
        if is_finest or len(bracket) > 3 or bisections == _MOST_BISECTIONS:
            break
        trial = yield TrialRequest(middle, is_final=False)
        if not math.isfinite(trial.mean):
            return Crossing(remark=f"at {middle:.4g}, a run failed or the output was undefined")
        tried = _with_least_spread([*tried, trial])
        brackets = _find_brackets(tried, target)

    first, last = bracket[0], bracket[-1]
    slope = (last.mean - first.mean) / (places[-1] - places[0])
    centre = float(np.mean(places) + (target - np.mean([trial.mean for trial in bracket])) / slope)
    if len(bracket) == 2:  # Noise never hid the side, so these two hold the crossing between them.
        between = f"the mean goes from {first.mean:.6g} to {last.mean:.6g} over the interval"
        return _rounded_crossing(span, span.exact(centre), first.value, last.value, [between, *remarks])

    variance = float(np.mean([trial.sd**2 for trial in bracket]))
    reach = _STRADDLE * math.sqrt(variance / replicates) / abs(slope)
    for _ in range(_MOST_PAIRS):
        lower, upper = span.value(centre - reach), span.value(centre + reach)
        if lower == upper:
            lower, upper = first.value, last.value
        pair = (yield TrialRequest(lower, is_final=True)), (yield TrialRequest(upper, is_final=True))
        *_, one, two = _with_least_spread([*tried, *pair])
        if (shares := fieller(one, two, target)) is None:
            reach *= 2
            continue
        centre, low, high = (span.place(lower) * (1 - w) + span.place(upper) * w for w in shares)
        if 0 <= shares[0] <= 1:
            if low < 0 or high > 1:
                remarks.insert(0, "the range searched cuts the interval")
            elif shares[1] < -1 or shares[2] > 2:
                remarks.insert(0, "the slope is poorly known; more replicates would narrow the interval")
            return _rounded_crossing(span, span.exact(centre), span.exact(low), span.exact(high), remarks)
    return Crossing(
        remark=f"the mean crosses the target between {first.value:.3g} and {last.value:.3g}, "
        f"but {replicates} replicates do not show where"
    )
