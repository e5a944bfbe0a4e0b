"""The values of a refined axis. Those of one level are the same numbers at every later one."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep.contract.values import rounded
from sweep.engine.study.grid import Array, expand_axis


class Lattice(NamedTuple):
    """An axis at its finest.

    Attributes:
        values: In rising order.
        levels: For each value, the halving that added it; 0 for those of the study's own grid.
        is_log: Whether it is halved in the logarithm.
    """

    values: Array
    levels: Array
    is_log: bool

    @property
    def record(self) -> dict[str, Any]:
        return {"values": self.values.tolist(), "levels": self.levels.tolist(), "is_log": self.is_log}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Lattice":
        return cls(np.array(record["values"]), np.array(record["levels"]), record["is_log"])


def make_lattice(name: str, coarse: Array, written: Any, levels: int) -> Lattice:
    """An axis halved `levels` times. Whole numbers stay whole, and stop where they are neighbours.

    A range gets the values that it would have with a higher count, so that a plain study can fill the store.
    """
    is_range, is_whole = isinstance(written, Mapping), coarse.dtype.kind == "i"
    is_log = "log" in written if is_range else _looks_logarithmic(coarse)
    values, added = coarse, np.zeros(len(coarse), int)
    for level in range(1, levels + 1):
        if is_range and not is_whole:
            count = (len(coarse) - 1) * 2**level + 1
            middles = expand_axis(name, {**written, "count": count})[1::2]
        else:
            pairs = zip(values[:-1].tolist(), values[1:].tolist(), strict=True)
            middles = [math.sqrt(a) * math.sqrt(b) if is_log else a / 2 + b / 2 for a, b in pairs]
        new = np.array([round(middle) if is_whole else rounded(middle) for middle in middles], coarse.dtype)
        values, first = np.unique(np.concatenate([values, new]), return_index=True)
        added = np.concatenate([added, np.full(len(new), level)])[first]
    return Lattice(values, added, is_log)


def _looks_logarithmic(values: Array) -> bool:
    """Whether a list's steps are more even in the logarithm."""
    if len(values) < 3 or values[0] <= 0:
        return False
    log_steps, steps = np.diff(np.log(values)), np.diff(values)
    return bool(log_steps.std() / log_steps.mean() < steps.std() / steps.mean())
