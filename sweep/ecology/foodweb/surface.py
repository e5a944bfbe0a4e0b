"""The correlations of consumers' mean strength ᾱ, for many values of k and s at once.

A rank correlation depends only on the order of the strengths. So they are first estimated by a fast route,
and a cell uses the estimates only if they lie too far apart for their error to change that order. Other
cells use the formula as written. Either way a cell's result is the same, whatever the rest of the grid.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.ecology.foodweb.arrays import Flags, Floats, Indices, packed_rows
from sweep.ecology.foodweb.correlation import TIE, centred_ranks, sorted_correlation
from sweep.ecology.foodweb.strengths import METABOLIC_EXPONENT, consumption_intensity
from sweep.ecology.kernel import kernel

# Values of k handled together: enough to fill vector registers, few enough to stay in cache.
_BLOCK = 128
# Below this bound on the exponents, no factor of an estimate overflows, and its error is far below TIE.
_LARGEST_EXPONENT = 200.0


@kernel
def _fill_powers(log_mass: Floats, s: float, log_k: Floats, powers: Floats) -> None:
    """P[i, c] = k[c]^(−2 s² ln mᵢ); by repeated multiplication if k is a geometric series."""
    cells = len(log_k)
    step = (log_k[-1] - log_k[0]) / (cells - 1)
    unevenness = 0.0
    for cell in range(cells):
        unevenness = max(unevenness, abs(log_k[cell] - log_k[0] - cell * step))
    for size in range(len(log_mass)):
        exponent = -2 * s * s * log_mass[size]
        if abs(exponent) * unevenness < TIE / 8:
            power, factor = math.exp(exponent * log_k[0]), math.exp(exponent * step)
            for cell in range(cells):
                powers[size, cell] = power
                power *= factor
        else:
            for cell in range(cells):
                powers[size, cell] = math.exp(exponent * log_k[cell])


@kernel
def _estimate_strengths(
    own_size: Indices,
    starts: Indices,
    resource_size: Indices,
    shares: Floats,
    log_mass: Floats,
    s: float,
    powers: Floats,
    estimates: Floats,
) -> None:
    """Each guild's ᾱ for a block of k, but for the factor exp(−(s ln k)²), which all guilds share.

    With x = ln(mⱼ / mᵢ), φ = exp(−(s x)²) · Pᵢ / Pⱼ · exp(−(s ln k)²). That takes the exponential out of the
    loop over links and k.
    """
    weights, cells = np.zeros(len(shares)), estimates.shape[1]
    for guild in range(len(own_size)):
        own, first, end = own_size[guild], starts[guild], starts[guild + 1]
        for link in range(first, end):
            distance = s * (log_mass[own] - log_mass[resource_size[link]])
            weights[link] = shares[link] * math.exp(METABOLIC_EXPONENT * log_mass[own] - distance * distance)
        for cell in range(cells):
            estimates[guild, cell] = 0.0
        # Two links at a time, since the cost is in reading and writing the estimates.
        for link in range(first, end, 2):
            partner = min(link + 1, end - 1)
            one, other = resource_size[link], resource_size[partner]
            weight, other_weight = weights[link], weights[partner] if partner > link else 0.0
            for cell in range(cells):
                estimates[guild, cell] += weight * powers[one, cell] + other_weight * powers[other, cell]
        for cell in range(cells):
            estimates[guild, cell] /= powers[own, cell]


@kernel
def _correlate_block(
    estimates: Floats,
    members: Indices,
    rank_sums: Indices,
    orders: NDArray[np.uintp],
    ordered: Floats,
    products: Floats,
) -> None:
    """Sum the products of ranks in each cell whose order is beyond doubt, and leave the others alone.

    `orders[0]` is a guess at the first cell's order, and becomes that order, to be the next row's guess.
    """
    one = np.uintp(1)  # Unsigned indices spare numba its test for negative ones.
    for cell in range(len(products)):
        # Insertion sort is quick from the order of a neighbouring cell.
        source, order = orders[0 if cell < 2 else 1], orders[0 if cell < 1 else 1]
        for end in range(len(order)):
            guild, place = source[end], np.uintp(end)
            value = estimates[guild, np.uintp(cell)]
            while place and ordered[place - one] > value:
                order[place], ordered[place] = order[place - one], ordered[place - one]
                place -= one
            order[place], ordered[place] = guild, value
        close = 0
        for end in range(len(order) - 1):
            close += ordered[end + 1] <= ordered[end] * (1 + 2 * TIE)
        if close:
            continue
        for variable in range(len(members)):
            counts, sums, below, total = members[variable], rank_sums[variable], 0, 0
            for end in range(len(order)):
                guild = order[end]
                total += (2 * below + counts[guild]) * sums[guild]
                below += counts[guild]
            products[cell, variable] = total


def _guilds(links: Flags, size: Indices) -> tuple[Indices, Indices, Floats]:
    """Group the consumers whose strengths are equal at every k and s: same size, same mix of resource sizes.

    Returns each consumer's guild, each guild's size, and the share of each size in each guild's diet.
    """
    consumers = np.flatnonzero(links.any(axis=0))
    resource, consumer = np.nonzero(links[:, consumers])
    sizes = int(size.max()) + 1
    diets = np.bincount(consumer * sizes + size[resource], minlength=len(consumers) * sizes)
    shares = diets.reshape(-1, sizes) / np.bincount(consumer)[:, None]
    leaders: dict[tuple[int, bytes], int] = {}
    leader = [
        leaders.setdefault((own, diet.tobytes()), index)
        for index, (own, diet) in enumerate(zip(size[consumers].tolist(), shares, strict=True))
    ]
    first, guild = np.unique(leader, return_inverse=True)
    return guild, size[consumers[first]], shares[first]


def _estimate_surface(
    links: Flags, size: Indices, log_mass: Floats, ranks: list[Floats], log_k: Floats, s: Floats
) -> tuple[Floats, Flags]:
    """The correlations [row, cell, variable] at s[row] and log_k[row, cell], and the cells left undecided."""
    guild, own_size, shares = _guilds(links, size)
    known = [~np.isnan(values) for values in ranks]
    members = np.array([np.bincount(guild, weights) for weights in known], dtype=np.intp)
    rank_sums = np.array([np.bincount(guild, np.nan_to_num(values)) for values in ranks], dtype=np.intp)
    spreads = [
        np.nansum(values**2) * np.sum(centred_ranks(guild[kept]) ** 2) if kept.sum() >= 3 else 0
        for values, kept in zip(ranks, known, strict=True)
    ]

    log_mass = log_mass - (log_mass.min() + log_mass.max()) / 2
    diets = (own_size, *packed_rows(shares > 0), shares[shares > 0], log_mass)
    width = min(_BLOCK, log_k.shape[1])
    powers, estimates = np.ones((len(log_mass), width)), np.empty((len(own_size), width))
    orders, ordered = np.tile(np.arange(len(own_size), dtype=np.uintp), (2, 1)), np.empty(len(own_size))
    products = np.full((*log_k.shape, len(ranks)), np.nan)
    reach = s * (np.ptp(log_mass) + np.abs(log_k).max(axis=1))
    for row in np.flatnonzero(reach**2 < _LARGEST_EXPONENT):
        for first in range(0, log_k.shape[1] - 1, width):
            block = slice(first, first + width)
            _fill_powers(log_mass, s[row], log_k[row, block], powers)
            _estimate_strengths(*diets, s[row], powers, estimates)
            _correlate_block(estimates, members, rank_sums, orders, ordered, products[row, block])
    scales = np.sqrt([spread or np.nan for spread in spreads])
    return np.clip(products / scales, -1, 1), np.isnan(products[..., 0])


def strength_correlations(
    links: Flags, mass: Floats, variables: list[Floats], k: ArrayLike, s: ArrayLike
) -> Floats:
    """Spearman's correlation of ᾱ with each variable of the species, over the consumers where it is not NaN.

    `k` and `s` broadcast against each other. The result has one array of that shape for each variable.
    """
    k, s = np.asarray(k, dtype=float), np.asarray(s, dtype=float)
    shape = np.broadcast_shapes(k.shape, s.shape)
    consumers = np.flatnonzero(links.any(axis=0))
    if len(consumers) < 3 or not math.prod(shape):
        return np.full((len(variables), *shape), np.nan)
    ranks = [centred_ranks(variable[consumers]) for variable in variables]
    # Masses that differ only by rounding become one size.
    _, examples, size = np.unique(centred_ranks(mass), return_index=True, return_inverse=True)
    mass = mass[examples][size]

    # The axes along which s varies go first, so that s is constant along each row.
    axes = np.argsort(np.array((1,) * (len(shape) - s.ndim) + s.shape) == 1, kind="stable")
    k = np.broadcast_to(k, shape).transpose(axes)
    rows, s = k.reshape(s.size, -1).copy(), s.ravel()
    surface, undecided = _estimate_surface(links, size, np.log(mass[examples]), ranks, np.log(rows), s)

    starts, resources = packed_rows(links.T[consumers])
    generality = np.diff(starts)
    ratio = np.repeat(mass[consumers], generality) / mass[resources]
    scale = mass[consumers] ** METABOLIC_EXPONENT / generality
    for row, cell in np.argwhere(undecided):
        strengths = scale * np.add.reduceat(
            consumption_intensity(ratio, rows[row, cell], s[row]), starts[:-1]
        )
        order = strengths.argsort()
        surface[row, cell] = [sorted_correlation(values, strengths, order) for values in ranks]
    return surface.reshape(*k.shape, len(ranks)).transpose(len(shape), *np.argsort(axes))
