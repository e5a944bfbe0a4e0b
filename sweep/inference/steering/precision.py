"""Adding replicates to cells until their intervals are narrow enough."""

import math
from collections.abc import Generator

import numpy as np
from scipy import special

from sweep.engine.execution.course import Answer, Capped, Round
from sweep.engine.study.grid import Array, Points
from sweep.engine.study.steering import Steering, Target
from sweep.inference.steering.tally import Tally

# Every cell is looked at after the same counts, whatever the target, so a tighter one only adds to a store.
GROWTH = 1.2
# A cell that stopped on its sample's variance would stop when that was low by chance. So the variance is taken
# at the upper end of its own one-sided interval, of this level.
VARIANCE_LEVEL = 0.8
_TAIL = 0.975


def replicate(
    cells: Points, steering: Steering, tallies: dict[str, Tally]
) -> Generator[Round, Answer, Capped]:
    """The rounds of some cells: the least for all, then a fifth more for each that is not yet precise."""
    start, stop = 0, steering.least
    while True:
        answer = yield Round(cells, range(start, stop))
        for name, tally in tallies.items():
            tally.add(cells, answer.values[name])
        if start == 0:  # More of a cell that only fails would only fail.
            cells = cells[answer.is_done.any(1)]
        is_undefined, is_wide = np.zeros((2, len(cells)), bool)
        for name, target in steering.targets.items():
            is_undefined |= 2 * tallies[name].count[cells] < stop
            is_wide |= ~_is_narrow(tallies[name], cells, target)
        cells = cells[is_undefined | is_wide]
        if not len(cells) or stop == steering.most:
            return Capped(cells, int(is_undefined.sum()))
        start, stop = stop, min(math.ceil(GROWTH * stop), steering.most)


def _is_narrow(tally: Tally, cells: Points, target: Target) -> Array:
    """Whether both ends of each cell's 95% interval lie within the target of its mean."""
    mean, n = tally.mean[cells], tally.count[cells].astype(float)
    distinct, places = np.unique(np.where(n > 1, n - 1, np.nan), return_inverse=True)
    factor = special.stdtrit(distinct, _TAIL) / np.sqrt(special.chdtri(distinct, VARIANCE_LEVEL))
    with np.errstate(invalid="ignore", divide="ignore"):
        reach = factor[places] * np.sqrt(tally.squares[cells] / n)
        if tally.is_whole:  # Equal values have no variance, yet a rare one that differs by 1 may be unseen.
            reach = np.maximum(reach, _wilson_reach(mean if tally.is_binary else 0 * n, n))
    return np.asarray(reach < target.within * (abs(mean) if target.is_relative else 1))


def _wilson_reach(share: Array, n: Array) -> Array:
    """The distance from a share to the further end of its interval (Wilson 1927)."""
    z = special.ndtri(_TAIL)
    return np.asarray(
        (z**2 * abs(0.5 - share) + z * np.sqrt(n * share * (1 - share) + z**2 / 4)) / (n + z**2)
    )
