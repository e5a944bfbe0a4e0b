"""Running statistics of one output in every cell."""

import numpy as np

from sweep.engine.study.grid import Array, Points


class Tally:
    """Each cell's count, mean and sum of squared deviations, over its values that are not NaN.

    Attributes:
        is_whole, is_binary: Whether every value so far was a whole number, and 0 or 1. A model need not declare
            its outputs, and may return a truth value as a float.
    """

    def __init__(self, cells: int) -> None:
        self.count, self.mean, self.squares = np.zeros(cells, np.int32), np.zeros(cells), np.zeros(cells)
        self.is_whole = self.is_binary = True

    def add(self, cells: Points, values: Array) -> None:
        """Take in values by cell and replicate (Chan, Golub & LeVeque 1983). An infinite one spoils its cell."""
        is_held = ~np.isnan(values)
        held = values[is_held]
        self.is_whole &= bool((held == np.floor(held)).all())
        self.is_binary &= bool(np.isin(held, (0, 1)).all())
        old, new = self.count[cells], is_held.sum(1)
        with np.errstate(invalid="ignore", over="ignore"):
            mean = np.where(is_held, values, 0).sum(1) / np.maximum(new, 1)
            squares = (np.where(is_held, values - mean[:, None], 0) ** 2).sum(1)
            step, weight = mean - self.mean[cells], new / np.maximum(old + new, 1)
            self.mean[cells] += step * weight
            self.squares[cells] += squares + step**2 * old * weight
        self.count[cells] += new
