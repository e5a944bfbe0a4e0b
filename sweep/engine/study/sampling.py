"""Sampled designs, for when a grid would be too large."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.contract.errors import StudyError, suggest
from sweep.contract.signature import Signature
from sweep.contract.values import token
from sweep.engine.study import unit_cube
from sweep.engine.study.grid import MAX_AXIS, Array, Coordinate, read_range

METHODS = {"sobol": unit_cube.sobol, "latin": unit_cube.latin, "morris": unit_cube.morris}
LATIN_IS_FIXED = (
    "A Latin hypercube cannot grow or shrink: another count needs another store. Its replicates can grow, "
    'and so can the count of method = "sobol".'
)


@dataclass(frozen=True)
class Design:
    """A study's `[sample]` table, checked.

    Attributes:
        count: Sobol's base sample, the Latin hypercube's points, or Morris's trajectories.
        ranges: Each parameter's scale and ends, in the order of the design's columns.
        evened: The whole-number parameters whose end values get a full share of the samples. A store whose
            record lacks them gave each end half a share, and goes on doing so.
    """

    method: str
    count: int
    ranges: dict[str, tuple[str, float, float]]
    evened: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """The length of the `sample` axis."""
        return (
            self.count
            * {"sobol": len(self.ranges) + 2, "latin": 1, "morris": len(self.ranges) + 1}[self.method]
        )

    @property
    def record(self) -> dict[str, Any]:
        """What a store keeps. The count follows from the length of the axis."""
        record = {"method": self.method, "ranges": [[name, *span] for name, span in self.ranges.items()]}
        return record | ({"evened": list(self.evened)} if self.evened else {})

    def draw(self, signature: Signature, seed: int) -> dict[str, Coordinate]:
        """Each parameter's values along `sample`."""
        units = METHODS[self.method](self.count, len(self.ranges), seed)
        coordinates = {}
        for name, unit in zip(self.ranges, units.T, strict=True):
            argument = signature.arguments[name]
            values = self._scaled(name, unit, is_whole=argument.kind is int).tolist()
            coordinates[name] = Coordinate(("sample",), np.array([argument.check(v) for v in values]))
        return coordinates

    def continuing(
        self, record: Mapping[str, Any], stored: Mapping[str, Coordinate], signature: Signature, seed: int
    ) -> tuple["Design", dict[str, Coordinate]]:
        """The design and the samples that go on from a store's, which has this `record` and these coordinates.

        The stored samples stand, whatever drew them. If the store holds another design, nothing changes.
        """
        design = replace(self, evened=tuple(record.get("evened", ())))
        if token(design.record) != token(record):
            return self, {}
        # A Latin hypercube of another size shares no point with this one.
        if self.method == "latin" and any(len(stored[name].values) != self.size for name in self.ranges):
            return design, {}
        samples = design.draw(signature, seed)
        for name, (_, values) in samples.items():
            kept = stored[name].values[: self.size]
            values[: len(kept)] = kept
        return design, samples

    def _scaled(self, name: str, unit: Array, *, is_whole: bool) -> Array:
        scale, low, high = self.ranges[name]
        first, last = math.ceil(low), math.floor(high)
        if name in self.evened:
            low, high = first - 0.5, last + 0.5
        values = low * (high / low) ** unit if scale == "log" else low + (high - low) * unit
        return values.round().clip(float(first), float(last)) if is_whole else values


def sampled_ranges(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """The `ranges` of a `[sample]` table, as written."""
    if strays := [key for key in table if key not in ("method", "count", "ranges")]:
        raise StudyError(
            f"{strays[0]} is not one of method, count and ranges. Parameters go under [sample.ranges]."
        )
    ranges = table.get("ranges")
    if not (isinstance(ranges, Mapping) and ranges):
        raise StudyError("there are no ranges. Under [sample.ranges], write NAME = { linear = [low, high] }.")
    return ranges


def read_design(table: Mapping[str, Any], ranges: Mapping[str, Any], whole: tuple[str, ...] = ()) -> Design:
    """Check a `[sample]` table. `ranges` are its own, and `whole` names those that take whole numbers."""
    method, count = str(table.get("method", "sobol")).lower(), table.get("count")
    if method not in METHODS:
        raise StudyError(f"there is no method {method}. {suggest(method, METHODS)}")
    if not isinstance(count, int | np.integer) or count < 2:
        raise StudyError(f"count is {count!r}, but must be a whole number, 2 or more.")
    if method == "sobol" and count & (count - 1):
        raise StudyError(
            f"count is {count}, but Sobol's points need a power of 2, such as {2 ** int(count).bit_length()}."
        )
    spans = {name: read_span(name, written, is_whole=name in whole) for name, written in ranges.items()}
    # Morris's levels include both ends, so they need no evening.
    design = Design(method, int(count), spans, () if method == "morris" else whole)
    if design.size > MAX_AXIS:
        raise StudyError(f"the design has {design.size:,} samples; the limit for an axis is {MAX_AXIS:,}.")
    return design


def read_span(name: str, written: Any, *, is_whole: bool) -> tuple[str, float, float]:
    """The scale and ends of a range to draw from."""
    if not isinstance(written, Mapping) or set(written) not in ({"linear"}, {"log"}):
        raise StudyError(f"{name} must be {{ linear = [low, high] }} or {{ log = [low, high] }}.")
    scale, low, high, _ = read_range(name, {**written, "count": 2})
    if low >= high:
        raise StudyError(f"{name} runs from {low:g} to {high:g}; the second must be the larger.")
    if is_whole and math.floor(high) <= math.ceil(low):
        raise StudyError(
            f"{name} is a whole number, and fewer than two lie from {low:g} to {high:g}. "
            "Widen its range, or move it under [fixed]."
        )
    return scale, low, high
