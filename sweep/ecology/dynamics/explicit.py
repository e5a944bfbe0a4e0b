"""Dynamics on biomass itself: the Dormand–Prince integrator, and discrete time."""

from typing import NamedTuple

import numpy as np

from sweep.ecology.dynamics.lotka_volterra import PackedCommunity, fill_effects
from sweep.ecology.dynamics.responses import Saturation, fill_growth
from sweep.ecology.numerics.arrays import Flags, Floats
from sweep.ecology.numerics.kernel import kernel
from sweep.ecology.numerics.lanes import WIDTH, fill, load, padded, repeat, store
from sweep.ecology.numerics.linear import add_product

# Dormand & Prince (1980), RK5(4)7M. The last stage is at the new point.
_STAGES = 7
_A = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([[71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40]])

# The rows of the work array that follow the stages.
_RATE, _NOW, _NEXT, _ESTIMATE, _ROWS = range(_STAGES, _STAGES + 5)

# A smaller biomass, or a negative one, becomes 0. Arithmetic on subnormal numbers is slow.
_NOTHING = 1e-280


class DormandPrince(NamedTuple):
    """The settings of the integrator `dormand_prince`.

    A step's error in x stays below max(`rtol` · x, `atol`), for every species.
    """

    duration: float
    rtol: float
    atol: float
    max_step: float
    step_budget: int


class Discrete(NamedTuple):
    """The settings of discrete time: xᵢ ← xᵢ (1 + gᵢ), `steps` times."""

    steps: int


@kernel
def _workspace(community: PackedCommunity) -> tuple[Floats, Floats]:
    size = padded(len(community.biomass))
    effects, work = np.zeros((size, size)), np.zeros((_ROWS, size))
    fill_effects(community, effects)
    for i in range(len(community.biomass)):
        work[_RATE, i] = community.growth_rate[i]
        work[_NOW, i] = work[_NEXT, i] = community.biomass[i]
    return effects, work


@kernel(inline="always")
def _derivative(
    community: PackedCommunity, response: Saturation | None, effects: Floats, work: Floats, stage: int
) -> None:
    """Write dx/dt at `work[_NEXT]` into `work[stage]`."""
    if response is None:
        for i in range(0, len(effects), WIDTH):
            store(work, stage, i, load(work, _RATE, i))
        add_product(effects, work, _NEXT, stage)
    if response is not None:
        fill_growth(community, work[_NEXT], response, work[stage])
    for i in range(0, len(effects), WIDTH):
        store(work, stage, i, load(work, stage, i) * load(work, _NEXT, i))


@kernel
def dormand_prince(
    method: DormandPrince,
    community: PackedCommunity,
    response: Saturation | None,
    biomass: Floats,
    fell: Flags,
) -> int:
    """Integrate an epoch as `rosenbrock` does, with steps chosen by the rules of MATLAB's ode45.

    Which species fall at every step depends on those rules.
    """
    richness = len(biomass)
    effects, work = _workspace(community)
    small = method.atol / method.rtol
    _derivative(community, response, effects, work, 0)
    left, step, steps, rejected = method.duration, method.duration, 0, False
    for i in range(richness):
        step = min(step, 0.8 * method.rtol**0.2 * max(work[_NOW, i], small) / abs(work[0, i]))

    while left > 0 and steps < method.step_budget:
        steps += 1
        step = min(step, method.max_step)
        if not rejected and 1.1 * step >= left:
            step = left
        for stage in range(1, _STAGES):
            for i in range(0, len(effects), WIDTH):
                slope = fill(0.0)
                for earlier in range(stage):
                    slope = slope + repeat(_A, stage, earlier) * load(work, earlier, i)
                store(work, _NEXT, i, load(work, _NOW, i) + fill(step) * slope)
            _derivative(community, response, effects, work, stage)
        for i in range(0, len(effects), WIDTH):
            slope = fill(0.0)
            for stage in range(_STAGES):
                slope = slope + repeat(_ERROR, 0, stage) * load(work, stage, i)
            store(work, _ESTIMATE, i, fill(step / method.rtol) * slope)

        error = 1e-10
        for i in range(richness):
            share = abs(work[_ESTIMATE, i]) / max(work[_NOW, i], abs(work[_NEXT, i]), small)
            error = max(error, share) if share < 1e10 else 1e10  # NaN counts as large.
        change = 0.8 * error**-0.2
        if error > 1.0:
            step *= 0.5 if rejected else max(change, 0.1)
            rejected = True
            continue

        left -= step
        for i in range(richness):
            if work[_NEXT, i] < _NOTHING:
                work[_NEXT, i] = work[_STAGES - 1, i] = 0.0
            fell[i] &= work[_NEXT, i] < work[_NOW, i]
            biomass[i] = work[_NOW, i] = work[_NEXT, i]
            work[0, i] = work[_STAGES - 1, i]
        if not rejected:
            step *= min(change, 5.0)
        rejected = False
    return steps + (left > 0)


@kernel
def discrete(
    method: Discrete, community: PackedCommunity, response: Saturation | None, biomass: Floats, fell: Flags
) -> int:
    """Run an epoch as `rosenbrock` does, in discrete time. A species that overshoots zero stays at zero."""
    effects, work = _workspace(community)
    for _ in range(method.steps):
        _derivative(community, response, effects, work, 0)
        for i in range(len(biomass)):
            after = work[_NEXT, i] + work[0, i]
            fell[i] &= after < work[_NEXT, i]
            biomass[i] = work[_NEXT, i] = after if after >= _NOTHING else 0.0
    return method.steps
