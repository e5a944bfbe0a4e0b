"""The eigenvalues that judge a community matrix C."""

import numpy as np

from sweep.ecology.foodweb.arrays import Floats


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
    return float(np.abs(np.linalg.eigvals(magnitudes)).max())
