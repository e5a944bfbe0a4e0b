"""The points that are left, handed out in pieces of about a second."""

from collections import deque
from typing import NamedTuple

import numpy as np

from sweep.engine.execution.executor import BATCH_SECONDS
from sweep.engine.execution.job import BatchResult
from sweep.engine.study.grid import Array, Points

TARGET_SECONDS = 1.0
# Near the end, batches shrink so that the workers finish together, but not below this share of their usual time.
LEAST_SHARE = 0.1
TARGET_BYTES = 16 * 2**20
MAX_BATCH = 2**17
PROBES = 24
# A piece may take twice the time that was expected, or this long, before it hands back the rest.
LEAST_PATIENCE = 0.25
# This many of the calls behind a slow one run alone, since slow points tend to be neighbours.
SUSPECTS = 8

_WINDOW = 2**18


def spread_calls(todo: Array, per_call: int, count: int) -> list[Points]:
    """The points of `count` calls from all over the grid, the first and the last among them, in order."""
    calls = np.asarray(todo.reshape(-1, per_call).any(axis=1))
    ends = np.cumsum(
        [np.count_nonzero(calls[start : start + _WINDOW]) for start in range(0, len(calls), _WINDOW)]
    )
    total = int(ends[-1])
    if total <= count:
        ranks = np.arange(total)
    else:  # Even steps could keep hitting one value of the last axes.
        ranks = np.unique(
            [0, total - 1, *(1 + np.random.default_rng(0).choice(total - 2, count - 2, replace=False))]
        )
    batches = []
    for rank in ranks:
        window = int(np.searchsorted(ends, rank, side="right"))
        members = np.flatnonzero(calls[window * _WINDOW : (window + 1) * _WINDOW])
        first = (window * _WINDOW + int(members[rank - ends[window]])) * per_call
        batches.append(first + np.flatnonzero(todo[first : first + per_call])[:MAX_BATCH])
    return batches


def choose_probes(todo: Array, per_call: int) -> list[Points]:
    """The calls that a run makes first."""
    return spread_calls(todo, per_call, max(4, PROBES // per_call))


def pieces_per_batch(slots: int) -> float:
    """How many pieces a batch has where workers save each, so that the client sees few batches a second."""
    return max(1, min(slots / 2, 16), min(slots / 64, 60))


class BatchShare(NamedTuple):
    """The points of a batch.

    Attributes:
        patience: How many seconds each piece may take.
        was_put_back: They have been handed out before, or are probes.
        pieces_due: How many usual pieces' time they should take; None if the batch is smaller than it would be in
            the middle of a long run.
    """

    pieces: list[Points]
    patience: float
    was_put_back: bool
    pieces_due: float | None


class Backlog:
    """The points that have yet to run, as one flag for each and never a list of them all.

    Attributes:
        probes: The first batches. They come from all over the grid, so if they all fail, the model is at fault.
        remaining: How many points have not been handed out.
    """

    def __init__(self, todo: Array, per_call: int, unseen: Array, largest: int = MAX_BATCH) -> None:
        """`todo` flags the points to run, and `unseen` those of them that have never failed.

        No batch has more than `largest` points.
        """
        self._todo, self._per_call, self._limit = todo, per_call, largest
        self.remaining = int(np.count_nonzero(todo))
        self.probes = choose_probes(unseen if unseen.any() else todo, per_call)
        for points in self.probes:
            todo[points] = False
        self._pieces = deque(self.probes)
        self._cursor = 0
        self._seconds = self._bytes = self._points = 0.0
        self._largest, self._memory = 0, 0.5

    @property
    def is_timed(self) -> bool:
        """Whether any point has shown what it costs."""
        return self._points > 0

    @property
    def point_bytes(self) -> float:
        """The size of a point's results, lately."""
        return self._bytes / max(self._points, 1)

    def take(self, slots: int, pieces: float = 1) -> BatchShare:
        """The next batch, sorted, in about this many pieces at most. There must be points remaining."""
        self._memory = 1 - 1 / max(2, slots / 4)
        rate = self._points / max(self._seconds, 1e-9)
        piece = min(TARGET_SECONDS * rate, TARGET_BYTES / max(self.point_bytes, 1))
        fair = max(self.remaining / (2 * max(1, slots)), LEAST_SHARE * pieces * TARGET_SECONDS * rate)
        size = self._in_calls(min(pieces * piece, fair, 16 * self._largest))
        if was_put_back := bool(self._pieces):
            points = self._pieces.popleft()
            if len(points) > size:
                self._pieces.appendleft(points[size:])
            points = points[:size]
        else:
            points = self._scan(size)
        self.remaining -= len(points)
        step = self._in_calls(piece)
        parts = self._cut(points, np.arange(step, len(points), step))
        if not rate:
            return BatchShare(parts, BATCH_SECONDS, was_put_back, None)
        patience = min(max(2 * max(map(len, parts)) / rate, LEAST_PATIENCE), BATCH_SECONDS)
        is_full = size == self._in_calls(pieces * piece)
        return BatchShare(parts, patience, was_put_back, size / rate / TARGET_SECONDS if is_full else None)

    def put_back(self, pieces: list[Points]) -> None:
        """Hand these points out again, first."""
        self._pieces.extendleft(piece for piece in reversed(pieces) if len(piece))
        self.remaining += sum(map(len, pieces))

    def scatter(self, points: Points) -> None:
        """Hand out again the points behind a slow one: the nearest calls alone, and the rest in growing batches."""
        calls = np.cumsum([1] * SUSPECTS + [4**power for power in range(1, 9)]) * self._per_call
        self.put_back(self._cut(points, calls[calls < len(points)]))

    def record(self, batch: BatchResult) -> None:
        """Take back what a batch left, and note what its points cost."""
        self.put_back(batch.unfinished)
        count = len(batch.failures) + sum(len(block.points) for block in batch.blocks)
        nbytes = sum(block.nbytes for block in batch.blocks)
        if batch.receipt:
            count, nbytes = count + len(batch.receipt.files), nbytes + batch.receipt.nbytes
        self._largest = max(self._largest, count)
        self._seconds = self._seconds * self._memory + batch.seconds
        self._bytes = self._bytes * self._memory + nbytes
        self._points = self._points * self._memory + count

    def _in_calls(self, size: float) -> int:
        """A number of points as a batch may have it: whole calls, and at least one."""
        return min(max(1, int(size // self._per_call)) * self._per_call, self._limit, MAX_BATCH)

    def _cut(self, points: Points, edges: Array) -> list[Points]:
        """Points in parts, cut where the call at each edge begins."""
        starts = np.searchsorted(points, points[edges] - points[edges] % self._per_call)
        return np.split(points, np.unique(starts[starts > 0]))

    def _scan(self, size: int) -> Points:
        points = np.empty(0, np.int64)
        end = self._cursor
        while len(points) <= size and end < len(self._todo):
            step = max(2 * size, min(end - self._cursor, _WINDOW), 4096)
            points = np.concatenate([points, end + np.flatnonzero(self._todo[end : end + step])])
            end += step
        if len(points) > size:  # Keep a call's points together, unless it alone fills the batch.
            size = int(np.searchsorted(points, points[size] - points[size] % self._per_call)) or size
        self._cursor = int(points[:size][-1]) + 1
        return points[:size]
