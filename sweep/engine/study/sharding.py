"""Dealing a grid's calls of the model to the shards of a job array.

The calls are put in the order of a lattice: call c gets the place c·g mod M, and each shard takes an equal stretch
of places. Since g is coprime to M, the calls that share a value of the last axes get evenly spaced places; and since
g/M is far from every simple fraction, so do neighbours. A cost that rises along any axis, or that has an axis's
period, is therefore shared out without being known.
"""

import base64
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep.contract.errors import StudyError
from sweep.engine.study.grid import Array, Grid
from sweep.engine.study.plan import Plan

MAX_SHARDS = 100_000
# A shard of many calls gets them in about this many runs of neighbours, so that it writes to few chunks.
RUNS = 256
_CANDIDATES = 500


class Shard(NamedTuple):
    """Part `number` of `total`, counted from 1."""

    number: int
    total: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(r"([0-9]{1,12})/([0-9]{1,12})", text.strip())
        if not match:
            raise StudyError(f"--shard is {text!r}, but must be I/N, such as 3/10 for the third part of ten.")
        number, total = int(match[1]), checked_total(int(match[2]))
        if not 1 <= number <= total:
            raise StudyError(f"--shard is {text}, but its first number must be from 1 to {total}.")
        return cls(number, total)

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


def checked_total(total: int) -> int:
    if not 1 <= total <= MAX_SHARDS:
        raise StudyError(f"the number of shards is {total:,}, but must be from 1 to {MAX_SHARDS:,}.")
    return total


@dataclass(frozen=True)
class Deal:
    """A grid's points among `total` shards. One call covers the `vectorized` axes, and is never split."""

    grid: Grid
    vectorized: Sequence[str]
    total: int

    @cached_property
    def _order(self) -> list[int]:
        """The grid's axes, with the vectorized ones last."""
        names = list(self.grid.axes)
        return sorted(range(len(names)), key=lambda axis: names[axis] in self.vectorized)

    @cached_property
    def _shape(self) -> list[int]:
        return [len(values) for name, values in self.grid.axes.items() if name not in self.vectorized]

    @cached_property
    def calls(self) -> int:
        return math.prod(self._shape)

    @cached_property
    def _run_length(self) -> int:
        """How many neighbouring calls stay together: a divisor of their number, if one is near."""
        most = max(1, self.calls // (self.total * RUNS))
        return next((n for n in range(most, most // 4, -1) if self.calls % n == 0), most)

    @cached_property
    def _step(self) -> int:
        """How many runs lie between those of two neighbouring places."""
        length, runs = self._run_length, self.calls // self._run_length
        periods = {math.prod(self._shape[axis:]) for axis in range(1, len(self._shape))}
        periods = {runs} | {period // math.gcd(period, length) for period in periods}
        tried = {runs * (k * 618_033_989 % 10**9) // 10**9 for k in range(_CANDIDATES)} | {1}
        generator = min(
            (g for g in sorted(tried) if math.gcd(g, runs) == 1),
            key=lambda g: sum(_unevenness(g, period) for period in periods),
        )
        return pow(generator, -1, runs)

    def _spans(self, number: int) -> Iterator[slice]:
        """A shard's calls. Those that fill no run come last, and keep their places."""
        length, runs = self._run_length, self.calls // self._run_length
        first, end = (-(-n * self.calls // self.total) for n in (number - 1, number))
        for place in range(first // length, -(-end // length)):
            shift = ((place * self._step % runs if place < runs else place) - place) * length
            yield slice(max(first, place * length) + shift, min(end, (place + 1) * length) + shift)

    def points(self, number: int) -> Array:
        """Flags a shard's points, in the grid's shape."""
        flags = np.zeros(self.calls, bool)
        for span in self._spans(number):
            flags[span] = True
        shape = [1 if name in self.vectorized else len(values) for name, values in self.grid.axes.items()]
        return np.broadcast_to(flags.reshape(shape), self.grid.shape)

    def tally(self, flags: Array) -> dict[int, int]:
        """For each shard that has some, how many of its points are flagged. `flags` has the grid's shape."""
        by_call = flags.transpose(self._order).reshape(self.calls, -1)
        counts = {
            number: sum(int(np.count_nonzero(by_call[span])) for span in self._spans(number))
            for number in range(1, self.total + 1)
        }
        return {number: count for number, count in counts.items() if count}


def _unevenness(numerator: int, denominator: int) -> int:
    """The sum of a fraction's partial quotients, which bounds how unevenly its multiples fall."""
    total, numerator = 0, numerator % denominator
    while numerator:
        total += denominator // numerator
        numerator, denominator = denominator % numerator, numerator
    return total


def pack_flags(flags: Array) -> str:
    return base64.b64encode(zlib.compress(np.packbits(flags).tobytes())).decode()


def unpack_flags(text: str, grid: Grid) -> Array:
    packed = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8)
    return np.unpackbits(packed, count=grid.size).view(bool).reshape(grid.shape)


def first_fingerprint(plan: Plan) -> dict[str, Any]:
    """A plan's model and inputs as the first release would have recorded them, as plain data."""
    model = plan.model.fingerprint.first_record()
    return {
        "model": {key: sorted(value) if isinstance(value, set) else value for key, value in model.items()},
        "inputs": {
            name: {key: item.fingerprint.first_record() for key, item in loaded.items()}
            for name, loaded in plan.inputs.items()
        },
    }


class ShardMark(NamedTuple):
    """What a part records of itself, as `shard` in its attribute `study`.

    Attributes:
        vectorized: The axes that one call covers.
        outputs: Those that its points must have; None for all that an undecorated model returns.
        command: The arguments of `sweep run` that made it, but for --shard and --store.
        folder: Where that ran.
        needed: Packed flags for the points that a steered source needs; None if all the grid's points are needed.
        first_fingerprint: If the store that it skips is of the first release, the model and the inputs as that
            release would have recorded them. A merge checks those against that store.
    """

    number: int
    total: int
    vectorized: Sequence[str]
    outputs: Sequence[str] | None
    command: Sequence[str]
    folder: str
    needed: str | None = None
    first_fingerprint: dict[str, Any] | None = None

    @classmethod
    def read(cls, records: Mapping[str, Any]) -> "ShardMark | None":
        """A store's mark; None if it is no part."""
        return cls(**mark) if (mark := records["study"].get("shard")) else None

    @property
    def shard(self) -> Shard:
        return Shard(self.number, self.total)

    def put_on(self, plan: Plan) -> Plan:
        """The plan, whose store will bear this mark from its first moment."""
        outputs = None if self.outputs is None else tuple(self.outputs)
        return _MarkedPlan(**vars(replace(plan, outputs=outputs)), mark=self)


@dataclass(frozen=True, kw_only=True)
class _MarkedPlan(Plan):
    mark: ShardMark

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"shard": self.mark._asdict()}
