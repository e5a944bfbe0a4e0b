"""An index of how thoroughly webs' links were sampled (Pawar's thesis, §4.3.4)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sweep.contract import DataError
from sweep.ecology.numerics.arrays import Floats
from sweep.ecology.numerics.components import first_component


class SamplingIndex(NamedTuple):
    """The first principal component of four descriptors that rise with sampling effort.

    Attributes:
        scores: Each web's index. Higher means better sampled.
        loadings: The weights of connectance, mean generality, mean chain length and omnivory.
        variance_share: The share of the variance that the component holds.
    """

    scores: Floats
    loadings: Floats
    variance_share: float


def sampling_index(
    connectance: ArrayLike,
    mean_generality: ArrayLike,
    mean_chain_length: ArrayLike,
    omnivory: ArrayLike,
) -> SamplingIndex:
    """How thoroughly each web was sampled: the first principal component of four descriptors' square roots.

    Each argument has a value for each web. They are not scaled to unit variance: that reading misses the
    thesis's figures. So generality weighs most.

    >>> sampling_index([0.1] * 3, [1, 4, 9], [2] * 3, [0.5] * 3).scores.round(3) + 0
    array([-1.,  0.,  1.])
    """
    columns = [
        np.asarray(x, dtype=float) for x in (connectance, mean_generality, mean_chain_length, omnivory)
    ]
    if any(x.ndim != 1 or len(x) != len(columns[0]) for x in columns) or len(columns[0]) < 3:
        raise DataError(
            "the sampling index needs one value of each descriptor for each of three or more webs."
        )
    table = np.column_stack(columns)
    if (bad := np.flatnonzero(~(np.isfinite(table) & (table >= 0)).all(axis=1))).size:
        raise DataError(f"the web at position {bad[0]} has a missing or negative descriptor. Leave it out.")
    if not np.ptp(table, axis=0).any():
        raise DataError("the sampling index needs webs that differ in at least one descriptor.")
    return SamplingIndex(*first_component(np.sqrt(table)))
