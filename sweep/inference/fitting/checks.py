"""What a posterior says of itself: what the data informed, and what the model cannot produce."""

import numpy as np
from scipy.special import rel_entr, softmax

from sweep.engine.study.grid import Array

_BINS = 10
_FEWEST_EFFECTIVE = 50


def information(places: Array) -> float:
    """The bits by which the places' distribution differs from the prior's, on ten equal parts of that."""
    picks = np.minimum((places * _BINS).astype(int), _BINS - 1)
    return choice_information(picks, np.full(_BINS, 1 / _BINS))


def choice_information(picks: Array, prior: Array) -> float:
    """The Kullback–Leibler divergence of the picks' frequencies from the prior, in bits."""
    return float(rel_entr(np.bincount(picks, minlength=len(prior)) / len(picks), prior).sum() / np.log(2))


def piled_side(places: Array) -> int:
    """−1 or 1 if the places pile up against the prior's lower or upper end, and otherwise 0."""
    for side, distances in ((-1, places), (1, 1 - places)):
        near, median = np.quantile(distances, [0.05, 0.5])
        if median < 0.25 and near < 0.15 * median:
            return side
    return 0


def prediction_weights(log_ratios: Array) -> Array:
    """Weights that turn simulations into draws from the posterior, from its log density over the prior's at each.

    If only a few would count, the largest weights are cut, and the predictions are wider than the posterior's.
    """
    ordered, enough = np.sort(log_ratios)[::-1], min(_FEWEST_EFFECTIVE, len(log_ratios) / 2)
    for ceiling in ordered:
        weights: Array = softmax(np.minimum(log_ratios, ceiling))
        if 1 / np.square(weights).sum() >= enough:
            break
    return weights


def misses(predicted: Array, simulated: Array, observed: Array) -> tuple[Array, Array]:
    """For each summary, whether the predictions miss the observation, and whether every simulation does too.

    A miss lies outside the central 98% of the predictions, by over a quarter of that interval: for a normal
    summary, 3.5 SD from the mean.
    """
    low, high = np.quantile(predicted, [0.01, 0.99], axis=0, method="inverted_cdf")
    # The observation has 12 digits.
    slack = 1e-11 * np.abs(observed)
    with np.errstate(invalid="ignore"):
        margin = np.where(high == low, 0, (high - low) / 4) + slack
        is_missed = (observed < low - margin) | (observed > high + margin)
    is_beyond = (observed + slack < simulated.min(axis=0)) | (observed - slack > simulated.max(axis=0))
    # Among few simulations, one of many summaries is often the most extreme by chance.
    is_missed |= is_beyond & (len(simulated) >= 200 * len(observed))
    return is_missed, is_missed & is_beyond
