"""The client's side of `handover.py`: which of a job's points can run, and the parcels that they need."""

import pickle
from dataclasses import replace

import numpy as np

from sweep.engine.execution.backlog import MAX_BATCH
from sweep.engine.store.blocks import Failure
from sweep.engine.store.layout import DONE, FAILED, UNNEEDED
from sweep.engine.store.source_reader import SourceReader
from sweep.engine.study.grid import Array, Grid, Points
from sweep.engine.study.plan import Plan

PARCEL_BYTES = 4 * 2**20


class Supply:
    """What a job gets from its source. Without one, every point can run and a parcel is empty.

    Attributes:
        largest_batch: How many points a batch may have, if its parcel is to stay small.
    """

    def __init__(self, plan: Plan) -> None:
        self.reader, self.largest_batch, self._share = None, MAX_BATCH, 1
        if plan.feed:
            self.reader = SourceReader(plan.feed)
            self._share = plan.grid.size // self.reader.grid.size
            sources = max(1, PARCEL_BYTES // max(1, self.reader.point_bytes))
            self.largest_batch = min(MAX_BATCH, sources * self._share)

    def needed(self, grid: Grid) -> Array | None:
        """Flags on the plan's grid for the points that a steered source needs; None if that is all of them."""
        if self.reader is None or (flags := self.reader.states != UNNEEDED).all():
            return None
        shape = self.reader.grid.shape
        return np.broadcast_to(flags.reshape(*shape, *[1] * (len(grid.shape) - len(shape))), grid.shape)

    def hold_back(self, todo: Array) -> tuple[list[Failure], int]:
        """Clear the flags of the points that their source lacks.

        Returns a failure for each whose source failed, and the number of those whose source is pending.
        """
        if self.reader is None:
            return [], 0
        by_source, states = todo.reshape(-1, self._share), self.reader.states
        sources = np.flatnonzero((states == FAILED) & by_source.any(axis=1))
        failures = [
            replace(failure, point=failure.point * self._share + own)
            for failure in self.reader.failures(sources)
            for own in np.flatnonzero(by_source[failure.point]).tolist()
        ]
        before = int(np.count_nonzero(todo))
        by_source[states != DONE] = False
        return failures, before - int(np.count_nonzero(todo)) - len(failures)

    def parcel(self, points: Points) -> bytes:
        """The source's outputs that a batch needs."""
        if self.reader is None:
            return b""
        sources = np.unique(points // self._share)
        return pickle.dumps({origin: self.reader.read(origin, sources) for origin in self.reader.outputs})
