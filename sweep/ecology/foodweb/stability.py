"""The eigenvalues that judge a community matrix C."""

import numpy as np

from sweep.ecology.foodweb.arrays import Flags, Floats
from sweep.ecology.foodweb.eigen import Pattern, perron_root

_SHIFT = 0.5
# Each squaring doubles the rounding error, which after this many is still about 10⁻⁷.
_MOST_SQUARINGS = 30


def lambda_max(community: Floats) -> float:
    """The largest real part of an eigenvalue: negative if stable, positive if unstable, and 0 if neutral.

    A value that rounding cannot tell from zero is returned as exactly 0. An empty community gives NaN.
    """
    if not community.size:
        return np.nan
    eigenvalues = np.linalg.eigvals(community)
    largest = float(eigenvalues.real.max())
    rounding = len(community) * np.finfo(float).eps * np.abs(eigenvalues).max()
    return 0.0 if abs(largest) <= rounding else largest


def spectral_radius(community: Floats) -> float:
    """ρ(C): the spectral radius of the absolute values off the diagonal (Pawar 2009, eqs 5 and 6)."""
    if not community.size:
        return np.nan
    magnitudes = np.abs(community)
    np.fill_diagonal(magnitudes, 0)
    occupied = magnitudes != 0
    return perron_root(Pattern.of(occupied), magnitudes[occupied])


def are_stable(communities: Floats) -> Flags:
    """Whether λ_max < 0, for each of a stack of community matrices, mostly without finding eigenvalues.

    Cayley's transform M = (σ − C)⁻¹ (σ + C) maps the left half-plane into the unit circle. So a power of M
    with a norm below 1 proves stability, and one with a trace beyond ±n proves instability. Squaring M
    reaches one or the other in a few matrix products. What stays undecided goes to `lambda_max`.
    """
    count, richness, _ = communities.shape
    identity = np.eye(richness)
    # Any σ > 0 is right. One among the matrix's own rates needs the fewest products.
    shift = np.sqrt(np.einsum("mij,mij->m", communities, communities) / richness)[:, None, None] * _SHIFT
    stable, undecided = np.zeros(count, dtype=bool), np.arange(count)
    try:
        powers = 2 * np.linalg.inv(identity - communities / np.where(shift, shift, 1)) - identity
    except np.linalg.LinAlgError:  # σ is an eigenvalue of one of them.
        return np.array([lambda_max(community) < 0 for community in communities])
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_MOST_SQUARINGS):
            shrinks = np.einsum("mij,mij->m", powers, powers) < 0.5
            decided = shrinks | (np.abs(np.einsum("mii->m", powers)) > 1.1 * richness)
            if decided.any():
                stable[undecided[shrinks]] = True
                undecided, powers = undecided[~decided], powers[~decided]
                if not undecided.size:
                    break
            powers = powers @ powers
    stable[undecided] = [lambda_max(community) < 0 for community in communities[undecided]]
    return stable
