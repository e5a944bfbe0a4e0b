"""The course of a steered study: the rounds that it asks for, each answered from the store.

The store records no round. A later run follows the same course from the start, and runs what it finds lacking.
"""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from sweep.engine.execution.supply import Supply
from sweep.engine.store.compatibility import Reconciled
from sweep.engine.store.numbers import read_numbers
from sweep.engine.study.grid import Array, Grid, Points
from sweep.engine.study.plan import Plan, errors_in
from sweep.engine.study.regridding import Regridding


class Round(NamedTuple):
    """The next replicates of some cells. A cell is a flat index into the plan's grid without `replicate`."""

    cells: Points
    replicates: range


class Answer(NamedTuple):
    """A round's results, by cell and replicate. An output is NaN where a point is not done."""

    values: dict[str, Array]
    is_done: Array


class Capped(NamedTuple):
    """The cells that reached the cap without their precision, and how many of those mostly lack a value."""

    cells: Points
    undefined: int


# It yields each round, is sent its answer, and must depend on nothing else.
Steer = Callable[[Plan], Generator[Round, Answer, Capped]]


class SteeredCourse:
    """A plan's rounds, one at a time.

    Attributes:
        round: The present one; None after the last.
        number: Its number, from 1.
        replicates: The most that any cell has been asked for.
        capped: The cells that the cap stopped. It is known after the last round.
    """

    def __init__(self, plan: Plan, steer: Steer, supply: Supply) -> None:
        self._plan, self._rounds, self._available = plan, steer(plan), supply.needed(plan.grid)
        self._cells = Grid({name: axis for name, axis in plan.grid.axes.items() if name != "replicate"})
        self._along = list(plan.grid.axes).index("replicate")
        self._counts = np.zeros(self._cells.size, np.int32)
        self._failed: list[Points] = []
        self.number = self.replicates = 0
        self.capped = Capped(np.empty(0, np.int64), 0)
        self._begin(next(self._rounds))

    def _begin(self, asked: Round) -> None:
        self.round: Round | None = asked
        self.number, self.replicates = self.number + 1, max(self.replicates, asked.replicates.stop)
        self._counts[asked.cells] = asked.replicates.stop
        shape = self._plan.grid.shape
        inner = int(np.prod(shape[self._along + 1 :]))
        before, after = np.divmod(asked.cells[:, None], inner)
        self._points = (before * shape[self._along] + np.array(asked.replicates)) * inner + after

    def wanted(self) -> Array:
        """Flags on the plan's grid for the points of every round so far."""
        counts = np.expand_dims(self._counts.reshape(self._cells.shape), self._along)
        replicates = self._plan.grid.axes["replicate"].reshape(-1, *[1] * (counts.ndim - 1 - self._along))
        wanted: Array = replicates.astype(np.int32) < counts
        return wanted if self._available is None else wanted & self._available

    def worth_trying(self) -> Array:
        """`wanted`, without the points that failed in an earlier round."""
        wanted = np.ascontiguousarray(self.wanted())
        for points in self._failed:
            wanted.reshape(-1)[points] = False
        return wanted

    def lacking(self, reconciled: Reconciled) -> int:
        """How many of the round's points a store lacks."""
        return int(np.count_nonzero(self._missing(self._find(reconciled)[1])))

    def answer(self, reconciled: Reconciled) -> None:
        """Go on to the next round, with the results that a store holds for this one."""
        plan, (stored, is_done) = self._plan, self._find(reconciled)
        assert plan.steering
        assert reconciled.contents
        values = {name: np.full(is_done.shape, np.nan) for name in plan.steering.outputs}
        with errors_in(plan.study, ""):
            for name, table in values.items():
                table[is_done] = read_numbers(reconciled.contents, name, stored[is_done])
        self._failed.append(self._points[self._missing(is_done)])
        try:
            self._begin(self._rounds.send(Answer(values, is_done)))
        except StopIteration as end:
            self.round, self.capped = None, end.value

    def skip_stored(self, reconciled: Reconciled) -> None:
        """Go on to the first round that a store lacks points of, if there is one."""
        while self.round and reconciled.contents and not self.lacking(reconciled):
            self.answer(reconciled)

    @property
    def record(self) -> dict[str, Any]:
        """What the store keeps of the ending. A capped cell is an index into the values that any of them has."""
        cells, undefined = self.capped
        if not len(cells):
            return {}
        axes, flat = {}, np.zeros(len(cells), np.int64)
        for name, places in (self._cells.positions(cells) if self._cells.axes else {}).items():
            used, ranks = np.unique(places, return_inverse=True)
            axes[name], flat = self._cells.axes[name][used].tolist(), flat * len(used) + ranks
        run = int(np.count_nonzero(self._counts))
        return {"capped": {"axes": axes, "cells": flat.tolist(), "undefined": undefined, "of": run}}

    def _missing(self, is_done: Array) -> Array:
        if self._available is None:
            return ~is_done
        return np.asarray(~is_done & self._available[np.unravel_index(self._points, self._plan.grid.shape)])

    def _find(self, reconciled: Reconciled) -> tuple[Points, Array]:
        """The round's points on a store's grid, and whether it holds each. The others' places mean nothing."""
        contents, grid = reconciled.contents, self._plan.grid
        stored, is_done = np.zeros_like(self._points), np.zeros(self._points.shape, bool)
        if contents is not None and not reconciled.adds_outputs:
            in_store = Regridding(contents.grid.axes, grid.axes, reconciled.new_fixed | reconciled.old_fixed)
            is_there = in_store.has_source(self._points)
            stored[is_there] = in_store.sources(self._points[is_there])
            is_done[is_there] = contents.holds(at=np.unravel_index(stored[is_there], contents.status.shape))
        return stored, is_done
