"""The correlations of consumers' mean strength ᾱ, for many values of k and s at once.

A rank correlation depends only on the order of the strengths and on their ties. So the strengths are first
estimated by a fast route, and a cell uses the estimates only if their error cannot change that order. Other
cells use the formula as written. Either way a cell's result is the same, whatever the rest of the grid.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sweep.ecology.foodweb.arrays import Flags, Floats, Indices, packed_rows
from sweep.ecology.foodweb.correlation import TIE, centred_ranks, sorted_correlation
from sweep.ecology.foodweb.strengths import METABOLIC_EXPONENT
from sweep.ecology.kernel import kernel

# Values of k handled together: enough to fill vector registers, few enough to stay in cache.
_BLOCK = 128
# Below this bound on the exponents, no factor of an estimate overflows, and its error is far below TIE.
_LARGEST_EXPONENT = 200.0


@kernel
def _exact_strengths(
    starts: Indices, log_ratio: Floats, scale: Floats, log_k: float, s: float, strengths: Floats
) -> None:
    """ᾱⱼ = mⱼ^−¼ × the mean of φ over j's resources (eq. 4.1). `scale` is mⱼ^−¼ over j's generality."""
    for consumer in range(len(scale)):
        total = 0.0
        for link in range(starts[consumer], starts[consumer + 1]):
            distance = s * (log_ratio[link] - log_k)
            total += math.exp(-distance * distance)
        strengths[consumer] = scale[consumer] * total


@kernel
def _fill_powers(exponents: Floats, log_k: Floats, powers: Floats) -> None:
    """powers[i, c] = k[c]^exponents[i]; by repeated multiplication if k is a geometric series."""
    step = (log_k[-1] - log_k[0]) / max(len(log_k) - 1, 1)
    unevenness = 0.0
    for cell in range(len(log_k)):
        unevenness = max(unevenness, abs(log_k[cell] - log_k[0] - cell * step))
    for species in range(len(exponents)):
        exponent, row = exponents[species], powers[species]
        # Eight interleaved series, so that no product waits for the one before it.
        head = min(8, len(log_k)) if abs(exponent) * unevenness < TIE / 50 else len(log_k)
        for cell in range(head):
            row[cell] = math.exp(exponent * log_k[cell])
        factor = math.exp(exponent * 8 * step)
        for cell in range(len(log_k) - head):
            row[cell + 8] = row[cell] * factor


@kernel
def _estimate_strengths(
    starts: Indices,
    resources: Indices,
    consumers: Indices,
    log_ratio: Floats,
    scale: Floats,
    s: float,
    powers: Floats,
    estimates: Floats,
) -> None:
    """The strengths for a block of k, but for the factor exp(−(s ln k)²), which all consumers share.

    With x = ln(mⱼ / mᵢ), φ = exp(−(s x)²) · Pᵢ / Pⱼ · exp(−(s ln k)²), where Pᵢ = k^(−2 s² ln mᵢ) is in
    `powers`. That takes the exponential out of the loop over links and k.
    """
    for consumer in range(len(consumers)):
        row = estimates[consumer]
        for cell in range(len(row)):
            row[cell] = 0.0
        for link in range(starts[consumer], starts[consumer + 1]):
            weight = math.exp(-s * s * log_ratio[link] * log_ratio[link])
            theirs = powers[resources[link]]
            for cell in range(len(row)):
                row[cell] += weight * theirs[cell]
        own, factor = powers[consumers[consumer]], scale[consumer]
        for cell in range(len(row)):
            row[cell] *= factor / own[cell]


@kernel
def _resort(values: Floats, order: Indices) -> bool:
    """Insertion sort, which is quick when `order` sorted a neighbouring cell. Says whether anything moved."""
    moved = False
    for end in range(1, len(order)):
        index, place = order[end], end
        while place and values[order[place - 1]] > values[index]:
            order[place] = order[place - 1]
            place -= 1
            moved = True
        order[place] = index
    return moved


@kernel
def _count_ties(values: Floats, order: Indices, ties: Flags) -> int:
    """Mark which neighbours tie, and count the marks that change; −1 if an estimate's error could matter."""
    surely_tied = TIE / (2 * len(order))
    changes, doubtful = 0, False
    for place in range(1, len(order)):
        low = values[order[place - 1]]
        gap = values[order[place]] - low
        tie = gap <= 2 * TIE * low
        doubtful |= tie & (gap > surely_tied * low)
        changes += tie != ties[place]
        ties[place] = tie
    return -1 if doubtful else changes


@kernel
def _fill_surface(
    starts: Indices,
    resources: Indices,
    consumers: Indices,
    log_mass: Floats,
    log_ratio: Floats,
    scale: Floats,
    ranks: Floats,
    log_k: Floats,
    s: Floats,
    surface: Floats,
) -> None:
    """surface[v, row, cell] is the correlation of ᾱ with variable v at s[row] and log_k[row, cell]."""
    width = min(_BLOCK, log_k.shape[1])
    powers, estimates = np.zeros((len(log_mass), width)), np.zeros((len(consumers), width))
    exponents, strengths = np.zeros(len(log_mass)), np.zeros(len(consumers))
    order, ties = np.arange(len(consumers)), np.zeros(len(consumers), dtype=np.bool_)
    latest, reusable = np.zeros(len(ranks)), False
    for row in range(len(s)):
        span = 0.0
        for species in range(len(log_mass)):
            exponents[species] = -2 * s[row] * s[row] * log_mass[species]
            span = max(span, 2 * abs(log_mass[species]))
        for first in range(0, log_k.shape[1], width):
            block = log_k[row, first : first + width]
            reach = 0.0
            for value in block:
                reach = max(reach, s[row] * (span + abs(value)))
            estimated = len(block) > 1 and reach * reach < _LARGEST_EXPONENT
            if estimated:
                _fill_powers(exponents, block, powers)
                _estimate_strengths(starts, resources, consumers, log_ratio, scale, s[row], powers, estimates)
            for cell in range(len(block)):
                changes = -1
                if estimated:
                    for consumer in range(len(consumers)):
                        strengths[consumer] = estimates[consumer, cell]
                    reusable &= not _resort(strengths, order)
                    changes = _count_ties(strengths, order, ties)
                if changes < 0:
                    _exact_strengths(starts, log_ratio, scale, block[cell], s[row], strengths)
                    _resort(strengths, order)
                for variable in range(len(ranks)):
                    if changes or not reusable:
                        latest[variable] = sorted_correlation(ranks[variable], strengths, order)
                    surface[variable, row, first + cell] = latest[variable]
                reusable = changes >= 0


def strength_correlations(
    links: Flags, mass: Floats, variables: list[Floats], k: ArrayLike, s: ArrayLike
) -> Floats:
    """Spearman's correlation of ᾱ with each variable of the species, over the consumers where it is not NaN.

    `k` and `s` broadcast against each other. The result has one array of that shape for each variable.
    """
    log_k, s = np.log(k, dtype=float), np.asarray(s, dtype=float)
    shape = np.broadcast_shapes(log_k.shape, s.shape)
    consumers = np.flatnonzero(links.any(axis=0))
    if len(consumers) < 3 or not math.prod(shape):
        return np.full((len(variables), *shape), np.nan)

    starts, resources = packed_rows(links.T[consumers])
    generality = np.diff(starts)
    log_mass = np.log(mass)
    # The axes along which s varies go first, so that s is constant along each row.
    varies = np.array((1,) * (len(shape) - s.ndim) + s.shape) > 1
    axes = np.argsort(~varies, kind="stable")
    cells = np.broadcast_to(log_k, shape).transpose(axes)
    surface = np.empty((len(variables), s.size, cells.size // s.size))
    _fill_surface(
        starts,
        resources,
        consumers,
        log_mass - (log_mass.min() + log_mass.max()) / 2,
        np.log(np.repeat(mass[consumers], generality) / mass[resources]),
        mass[consumers] ** METABOLIC_EXPONENT / generality,
        np.array([centred_ranks(variable[consumers]) for variable in variables]),
        cells.reshape(s.size, -1).copy(),
        s.flatten(),
        surface,
    )
    return surface.reshape(len(variables), *cells.shape).transpose(0, *(1 + np.argsort(axes)))
