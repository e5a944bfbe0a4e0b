"""A faster form of `rosenbrock.py` for linear feeding, with the stages in single precision.

The state and its growth rates g₀ are doubles, so rounding spoils only a share of each step's change. If at some stage
each biomass has risen by the share wᵢ, then g = g₀ + A X w, with X the diagonal of biomasses. So with S = γh X,

    (I − A S) (k + w) = γh g₀ + γ Σⱼ cᵢⱼ kⱼ + w

Here k is the stage's increment in u = ln(x / x(0)), and γ, h and c are as in `rodas.py`.

Small webs solve that by elimination. Large ones persist only under strong self-limitation, so relaxation usually
converges for them, at a cost that grows as the square of richness and not as its cube. If they have many links, their
g₀ comes from the links' rates rounded to singles, which changes each rate by under one part in 10⁷.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.ecology.dynamics.lotka_volterra import PackedCommunity
from sweep.ecology.dynamics.rodas import (
    CARRIES,
    FIRST_RISE,
    GAMMA,
    POINTS,
    STAGES,
    allowed_error,
    fitted_step,
    next_step,
)
from sweep.ecology.numerics.arrays import Flags, Floats, Singles
from sweep.ecology.numerics.kernel import INNER, kernel
from sweep.ecology.numerics.lanes import (
    WIDE,
    above,
    double,
    exp,
    expm1,
    fill8,
    fill_single,
    greatest,
    larger,
    load8,
    load_single,
    padded,
    repeat_single,
    single,
    store,
    total,
)
from sweep.ecology.numerics.single_linear import add_column, factorise, relax, solve

LEAST_RTOL = 1e-5

_POINTS, _CARRIES = POINTS.astype(np.float32), (GAMMA * CARRIES).astype(np.float32)
# If no g depended on u, each k would be h times this mixture of the stages' g.
_MIXTURES = np.linalg.inv(np.eye(STAGES) / GAMMA - CARRIES[:-1])
# The share of a step for which each stage's g counts.
_SHARES = POINTS[-1] @ _MIXTURES
# Each k + w is about the change in u over these shares of the step. So one stage's, stretched, is a guess at the next.
_SPANS = (POINTS[:-1] + np.eye(STAGES)) @ _MIXTURES.sum(axis=1)
_STRETCHES = np.append(_SPANS[1:] / _SPANS[:-1], 1.0)

# The rows of doubles. `_OWED` is the biomass × time whose effect on other species relaxation left out of the last step.
_START, _RATE, _LIMITATION, _FLOOR, _NOW, _BIOMASS, _FELT, _GROWTH, _OWED, _STATE_ROWS = range(10)
# The rows of singles that follow the stages. `relax` takes the last three.
_SLOPE, _CHANGE, _RISE, _SCALE, _MOST_CHANGE, _UNFELT, _GUESS, _EFFECT, _DAMPING, _ROWS = range(
    STAGES, STAGES + 10
)

# Beyond this rise in ln x, k would be lost in k + w.
_LARGE_RISE = 3.0
# Added to S, because arithmetic on subnormal numbers is slow.
_LEAST_SCALE = 1e-15
# Relaxation is for webs larger than this, until it has failed so many times in the epoch.
_MOST_ELIMINATED, _MOST_FAILURES = 96, 3
# It leaves out effects on ln x below these times rtol / richness. The next step makes them up, if there is one.
_NEGLIGIBLE, _NEGLIGIBLE_AT_END = 2.0, 0.05
# Its errors add to those of the steps, which get only this share of rtol.
_SHARE_FOR_STEPS = 0.7
# A step that is too long costs it many sweeps before it is rejected, so the first is at most this share of the epoch.
_FIRST_STEP = 1 / 6
# Above this connectance, a large web's matrix is quicker to read than its list of links.
_DENSE = 0.06


class MixedPrecision(NamedTuple):
    """The settings of the integrator `mixed_precision`. Each means what it does in `Rosenbrock`."""

    duration: float
    rtol: float
    floor: float
    max_step: float
    step_budget: int


@kernel(**INNER)
def _start_growth(state: Floats, step: float) -> None:
    """Set g₀ without feeding, and the biomasses that others feel: what is owed is spread over the step."""
    for i in range(0, state.shape[1], WIDE):
        biomass = load8(state, _BIOMASS, i)
        store(state, _FELT, i, biomass + load8(state, _OWED, i) * fill8(1.0 / step))
        store(state, _GROWTH, i, load8(state, _RATE, i) - load8(state, _LIMITATION, i) * biomass)


@kernel(**INNER)
def _feed_by_links(community: PackedCommunity, state: Floats) -> None:
    """Add feeding to g₀."""
    # Neighbouring links share a species, and each sum would wait for the last. So the list is read in four places.
    links = np.uint64(len(community.strength))
    stride = np.uint64(len(community.strength) // 4 + 1)
    for first in range(stride):
        link = np.uint64(first)
        while link < links:
            resource, consumer = np.uint64(community.resource[link]), np.uint64(community.consumer[link])
            rate = community.strength[link]
            state[_GROWTH, resource] -= rate * state[_FELT, consumer]
            state[_GROWTH, consumer] += community.efficiency * rate * state[_FELT, resource]
            link += stride


@kernel(**INNER)
def _feed_by_columns(matrix: Singles, unit: float, state: Floats) -> None:
    """As `_feed_by_links`, with each link's rates rounded to singles. The sums are still in doubles."""
    for first in range(0, len(matrix), WIDE):
        for i in range(0, len(matrix), WIDE):
            effect = fill8(0.0)
            for j in range(first, first + WIDE):
                effect = effect + double(load_single(matrix, j, i)) * fill8(state[_FELT, j])
            store(state, _GROWTH, i, load8(state, _GROWTH, i) + effect * fill8(unit))
    for i in range(len(matrix)):  # Self-limitation was there already.
        state[_GROWTH, i] -= matrix[i, i] * state[_FELT, i] * unit


@kernel(**INNER)
def _fill_matrix(community: PackedCommunity, unit: float, matrix: Singles) -> None:
    """Write A by columns into a zeroed array, in a `unit` that lets singles hold it."""
    loss, gain = 1.0 / unit, community.efficiency / unit
    for i in range(len(community.biomass)):
        matrix[i, i] = -community.self_limitation[i] * loss
    for link in range(len(community.strength)):
        resource, consumer = community.resource[link], community.consumer[link]
        matrix[consumer, resource] -= community.strength[link] * loss
        matrix[resource, consumer] += community.strength[link] * gain


@kernel(**INNER)
def _start_step(state: Floats, work: Singles, unit: float, step: float) -> None:
    """Set S and the first stage's right-hand side, and clear what relaxation keeps."""
    zero, one = fill_single(0.0), fill_single(1.0)
    for i in range(0, work.shape[1], WIDE):
        slope = single(load8(state, _GROWTH, i) * fill8(GAMMA * step))
        biomass = load8(state, _BIOMASS, i)
        scale = single(biomass * fill8(GAMMA * step * unit)) + fill_single(_LEAST_SCALE)
        store(work, 0, i, slope)
        store(work, _SLOPE, i, slope)
        store(work, _SCALE, i, scale)
        stiffness = single(load8(state, _LIMITATION, i) * biomass * fill8(GAMMA * step))
        store(work, _DAMPING, i, one / (one + stiffness))
        for row in (_RISE, _UNFELT, _GUESS, _EFFECT):
            store(work, row, i, zero)


@kernel(**INNER)
def _prepare_stage(matrix: Singles, state: Floats, work: Singles, stage: int, per_biomass: float) -> None:
    """Set a later stage's change in u, its w and its right-hand side. S is `per_biomass` times X."""
    large = 0
    for i in range(0, len(matrix), WIDE):
        change, side = fill_single(0.0), load_single(work, _SLOPE, i)
        for earlier in range(stage):
            increment = load_single(work, earlier, i)
            change = change + repeat_single(_POINTS, stage, earlier) * increment
            side = side + repeat_single(_CARRIES, stage, earlier) * increment
        large |= above(change, fill_single(_LARGE_RISE))
        store(work, _CHANGE, i, change)
        store(work, _RISE, i, expm1(change))
        store(work, stage, i, side)
    for j in range(len(matrix) if large else 0):
        if work[_CHANGE, j] > _LARGE_RISE:  # Its part of A S w goes straight into the right-hand side.
            work[_RISE, j] = 0.0
            risen = state[_START, j] * math.exp(min(state[_NOW, j] + work[_CHANGE, j], 700.0))
            gain = (risen - state[_BIOMASS, j]) * per_biomass
            if gain > _LEAST_SCALE:
                add_column(matrix, j, gain, work, stage)
    for i in range(0, len(matrix), WIDE):
        store(work, stage, i, load_single(work, stage, i) + load_single(work, _RISE, i))


@kernel(**INNER)
def _follow_relaxation(work: Singles, stage: int) -> None:
    """Note the part of a stage's k + w that other species have not felt, and guess the next stage's."""
    share, stretch = fill_single(_SHARES[stage]), fill_single(_STRETCHES[stage])
    for i in range(0, work.shape[1], WIDE):
        felt = load_single(work, _GUESS, i)
        store(work, _UNFELT, i, load_single(work, _UNFELT, i) + (load_single(work, stage, i) - felt) * share)
        store(work, _GUESS, i, felt * stretch)
        store(work, _EFFECT, i, load_single(work, _EFFECT, i) * stretch)


@kernel(**INNER)
def _finish_step(state: Floats, work: Singles, allowed: float) -> float:
    """Set the step's change in u, and return its error as a multiple of that allowed."""
    zero, one = fill_single(0.0), fill_single(1.0)
    worst = summed = zero
    for i in range(0, work.shape[1], WIDE):
        estimate = load_single(work, STAGES - 1, i)
        change = load_single(work, _CHANGE, i) + estimate
        store(work, _CHANGE, i, change)
        depth = single(load8(state, _FLOOR, i) - load8(state, _NOW, i)) - larger(change, zero)
        share: Singles = abs(estimate) / (one + larger(zero, depth))
        worst, summed = larger(share, worst), summed + share
    # NaN counts as large.
    return max(greatest(worst) / allowed, 1e-10) if total(summed) < 1e10 * allowed else 1e10


@kernel(**INNER)
def _accept_step(state: Floats, work: Singles, step: float) -> None:
    for i in range(0, work.shape[1], WIDE):
        change, unfelt = load_single(work, _CHANGE, i), double(load_single(work, _UNFELT, i))
        now = load8(state, _NOW, i) + double(change)
        store(work, _MOST_CHANGE, i, larger(load_single(work, _MOST_CHANGE, i), change))
        store(state, _OWED, i, unfelt * load8(state, _BIOMASS, i) * fill8(step))
        store(state, _NOW, i, now)
        store(state, _BIOMASS, i, load8(state, _START, i) * exp(now))


@kernel
def mixed_precision(
    method: MixedPrecision, community: PackedCommunity, response: None, biomass: Floats, fell: Flags
) -> int:
    """Integrate an epoch as `rosenbrock` does."""
    richness = len(biomass)
    size = padded(richness, WIDE)
    state, work = np.zeros((_STATE_ROWS, size)), np.zeros((_ROWS, size), np.float32)
    matrix, factors = np.zeros((size, size), np.float32), np.empty((0, 0), np.float32)
    strongest = 1e-300
    for link in range(len(community.strength)):
        strongest = max(strongest, community.strength[link])
    unit = strongest
    for i in range(richness):
        unit = max(unit, community.self_limitation[i])
        state[_START, i] = state[_BIOMASS, i] = community.biomass[i]
        state[_RATE, i], state[_LIMITATION, i] = community.growth_rate[i], community.self_limitation[i]
        state[_FLOOR, i] = math.log(method.floor / community.biomass[i])
        work[_MOST_CHANGE, i] = -1.0
    _fill_matrix(community, unit, matrix)

    left, step, steps = method.duration, method.duration, 0
    last_step, last_error, rejected = 0.0, 0.0, False
    is_large = richness > _MOST_ELIMINATED
    chances, rtol = 0, method.rtol
    if is_large:
        chances, rtol, step = _MOST_FAILURES, _SHARE_FOR_STEPS * rtol, _FIRST_STEP * step
    while left > 0 and steps < method.step_budget:
        step = fitted_step(step, left, method.max_step)
        if is_large or not rejected:
            _start_growth(state, step)
            if is_large and len(community.strength) > _DENSE * size**2:
                _feed_by_columns(matrix, unit, state)
            else:
                _feed_by_links(community, state)
        for i in range(0 if steps else richness):
            if state[_GROWTH, i] * step > FIRST_RISE:
                step = FIRST_RISE / state[_GROWTH, i]
        steps += 1
        _start_step(state, work, unit, step)
        small = (_NEGLIGIBLE if step < left else _NEGLIGIBLE_AT_END) * rtol / richness * unit / strongest
        budget = size * (size // 16 + 12)  # About what elimination would cost.
        if not chances:
            if not len(factors):
                factors = np.empty((size // WIDE, size * WIDE), np.float32)
            factorise(matrix, work, _SCALE, richness, factors)
        for stage in range(STAGES):
            if stage:
                _prepare_stage(matrix, state, work, stage, GAMMA * step * unit)
            if chances:
                budget = relax(matrix, work, _SCALE, stage, _GUESS, small, budget)
                _follow_relaxation(work, stage)
            else:
                solve(factors, work, stage)
            for i in range(0, size, WIDE):
                store(work, stage, i, load_single(work, stage, i) - load_single(work, _RISE, i))
        if budget < 0:  # Relaxation converges faster in a shorter step.
            step, chances, rejected = step / 3, chances - 1, True
            continue

        error = _finish_step(state, work, allowed_error(rtol, (left - step) / method.duration))
        tried, step = step, next_step(step, error, last_step, last_error, rejected)
        rejected = error > 1.0
        if not rejected:
            left, last_step, last_error = left - tried, tried, error
            _accept_step(state, work, tried)

    for i in range(richness):
        biomass[i] = state[_BIOMASS, i]
        fell[i] &= work[_MOST_CHANGE, i] < 0
    return steps + (left > 0)
