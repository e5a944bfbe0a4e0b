"""Rodas4, a stiff integrator, on the logarithm of biomass.

The variables are uᵢ = ln(xᵢ / xᵢ(0)), so duᵢ/dt = gᵢ. Biomass cannot turn negative, a species at 10⁻³² is
followed as closely as one at 1, and a rare species' exponential rise or fall is a straight line.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.ecology.dynamics.lotka_volterra import PackedCommunity, fill_effects
from sweep.ecology.dynamics.responses import Saturation, fill_growth, fill_slopes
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
from sweep.ecology.numerics.arrays import Flags, Floats
from sweep.ecology.numerics.kernel import INNER, kernel
from sweep.ecology.numerics.lanes import WIDTH, exp, fill, load, padded, repeat, store
from sweep.ecology.numerics.linear import add_product, factorise, solve

# The rows of the work array that follow the stages.
_START, _RATE, _NOW, _NEXT, _BIOMASS, _GROWTH, _RISE, _TOTAL, _ROWS = range(STAGES, STAGES + 9)
# Rounding in `_solve_by_rises` is about 10⁻¹⁶ times the rises. Their sum may be this large.
_MOST_RISE = 1e3


class Rosenbrock(NamedTuple):
    """The settings of the integrator `rosenbrock`.

    The error allowed in each species' ln x, at a step that ends at time t, is

        rtol · (1 + 100 (1 − t / duration)⁶) · (1 + how far ln x is below ln `floor`)

    Only the end is kept, and a settling community forgets early errors: for the same final error, the
    second factor saves steps. The third spares species too rare to affect others.
    """

    duration: float
    rtol: float
    floor: float
    max_step: float
    step_budget: int


@kernel(**INNER)
def _prepare_stage(work: Floats, stage: int, step: float, has_biomass: bool) -> None:
    """Set the stage's u and x, and start its right-hand side with r + Σⱼ cᵢⱼ kⱼ / h."""
    per_step = fill(1.0 / step)
    for i in range(0, work.shape[1], WIDTH):
        point, carried = load(work, _NOW, i), fill(0.0)
        for earlier in range(stage):
            increment = load(work, earlier, i)
            point = point + repeat(POINTS, stage, earlier) * increment
            carried = carried + repeat(CARRIES, stage, earlier) * increment
        store(work, _NEXT, i, point)
        if stage < STAGES:
            store(work, stage, i, load(work, _RATE, i) + carried * per_step)
    for i in range(0, 0 if has_biomass else work.shape[1], WIDTH):
        store(work, _BIOMASS, i, load(work, _START, i) * exp(load(work, _NEXT, i)))


@kernel(**INNER)
def _solve_by_rises(factors: Floats, work: Floats, stage: int, step: float) -> bool:
    """Solve a later stage of a linear response with no product by A; False if rounding forbids that.

    If each biomass has risen by the share wᵢ since the step began, g = g₀ + J w. With M = I / (γh) − J, then,
    k = M⁻¹ (g₀ + w / (γh) + Σⱼ cᵢⱼ kⱼ / h) − w.
    """
    per_step, total = fill(1.0 / step), fill(0.0)
    for i in range(0, work.shape[1], WIDTH):
        change, carried = fill(0.0), fill(0.0)
        for earlier in range(stage):
            increment = load(work, earlier, i)
            change = change + repeat(POINTS, stage, earlier) * increment
            carried = carried + repeat(CARRIES, stage, earlier) * increment
        store(work, _RISE, i, change)
        store(work, stage, i, load(work, _GROWTH, i) + carried * per_step)
    for i in range(0, work.shape[1], WIDTH):
        rise = exp(load(work, _RISE, i)) - fill(1.0)
        total = total + rise
        store(work, _RISE, i, rise)
        store(work, stage, i, load(work, stage, i) + rise * fill(1.0 / (GAMMA * step)))
    store(work, _TOTAL, 0, total)
    if not work[_TOTAL, 0] + work[_TOTAL, 1] + work[_TOTAL, 2] + work[_TOTAL, 3] < _MOST_RISE:
        return False
    solve(factors, work, stage)
    for i in range(0, work.shape[1], WIDTH):
        store(work, stage, i, load(work, stage, i) - load(work, _RISE, i))
    return True


@kernel(**INNER)
def _fill_step_matrix(effects: Floats, work: Floats, step: float, matrix: Floats) -> None:
    """I / (γh) − J, where Jᵢⱼ = ∂gᵢ/∂uⱼ = xⱼ ∂gᵢ/∂xⱼ."""
    for j in range(len(matrix)):
        scale = fill(0.0) - repeat(work, _BIOMASS, j)
        for i in range(0, len(matrix), WIDTH):
            store(matrix, j, i, load(effects, j, i) * scale)
    for j in range(len(matrix)):
        matrix[j, j] += 1.0 / (GAMMA * step)


@kernel
def rosenbrock(
    method: Rosenbrock, community: PackedCommunity, response: Saturation | None, biomass: Floats, fell: Flags
) -> int:
    """Write the final `biomass`, and clear `fell` for each species that did not fall at some step.

    Returns the number of steps tried. More than `step_budget` means that it stopped early.
    """
    richness = len(biomass)
    size = padded(richness)
    effects, matrix, work = np.zeros((size, size)), np.empty((size, size)), np.zeros((_ROWS, size))
    floor = np.zeros(size)
    fill_effects(community, effects)
    for i in range(richness):
        work[_START, i] = community.biomass[i]
        floor[i] = math.log(method.floor / community.biomass[i])
        if response is None:
            work[_RATE, i] = community.growth_rate[i]
    if response is not None:
        growth = np.zeros(size)

    left, step, steps = method.duration, method.duration, 0
    last_step, last_error, rejected = 0.0, 0.0, False
    while left > 0 and steps < method.step_budget:
        step = fitted_step(step, left, method.max_step)
        for stage in range(STAGES):
            if response is None and stage > 0 and _solve_by_rises(matrix, work, stage, step):
                continue
            _prepare_stage(work, stage, step, stage == 0 and steps > 0 and not rejected)
            if response is None:
                add_product(effects, work, _BIOMASS, stage)
            if response is not None:
                fill_growth(community, work[_BIOMASS], response, growth)
                for i in range(richness):
                    work[stage, i] += growth[i]
                if stage == 0:
                    fill_slopes(community, work[_BIOMASS], response, effects)
            if stage == 0:
                if steps == 0:
                    for i in range(richness):
                        if work[0, i] * step > FIRST_RISE:
                            step = FIRST_RISE / work[0, i]
                for i in range(0, size, WIDTH):
                    store(work, _GROWTH, i, load(work, 0, i))
                _fill_step_matrix(effects, work, step, matrix)
                factorise(matrix)
            solve(matrix, work, stage)
        _prepare_stage(work, STAGES, step, False)
        steps += 1

        error = 1e-10
        allowed = allowed_error(method.rtol, (left - step) / method.duration)
        for i in range(richness):
            depth = floor[i] - max(work[_NOW, i], work[_NEXT, i])
            share = abs(work[STAGES - 1, i]) / (allowed * (1.0 + max(depth, 0.0)))
            error = max(error, share) if share < 1e10 else 1e10  # NaN counts as large.
        tried, step = step, next_step(step, error, last_step, last_error, rejected)
        rejected = error > 1.0
        if rejected:
            continue

        left, last_step, last_error = left - tried, tried, error
        for i in range(richness):
            fell[i] &= work[_NEXT, i] < work[_NOW, i]
            work[_NOW, i] = work[_NEXT, i]
            biomass[i] = work[_BIOMASS, i]
    return steps + (left > 0)
