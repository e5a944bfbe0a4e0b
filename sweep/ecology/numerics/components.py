"""The first principal component of a table."""

import numpy as np

from sweep.ecology.numerics.arrays import Floats


def first_component(table: Floats) -> tuple[Floats, Floats, float]:
    """The rows' scores, the columns' loadings and the share of the variance; NaN if no column varies.

    The columns are centred and not scaled. The sign makes the loadings' sum positive.
    """
    varies = np.ptp(table, axis=0) > 0  # Centring a constant column would leave its rounding error.
    if not varies.any():
        return np.full(table.shape[0], np.nan), np.full(table.shape[1], np.nan), np.nan
    centred = (table - table.mean(axis=0)) * varies
    _, singular, axes = np.linalg.svd(centred, full_matrices=False)
    loadings = axes[0] if axes[0].sum() > 0 else -axes[0]
    return centred @ loadings, loadings, float(singular[0] ** 2 / (singular**2).sum())
