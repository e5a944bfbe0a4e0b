"""What a fit's store holds already: the proposals, which of them have run, and their summaries."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError, StudyError, suggest
from sweep.contract.values import token
from sweep.engine.study.grid import Array, Grid
from sweep.engine.study.regridding import Regridding
from sweep.inference.fitting.observations import is_at
from sweep.inference.fitting.priors import Choices
from sweep.inference.fitting.problem import FIRST_ROUND, Problem
from sweep.results import DONE, REPLICATE, Results
from sweep.results.fits import StoredPoints, read_stored_points


@dataclass
class Simulations:
    """A problem's simulations, in arrays of (cell, simulation).

    Attributes:
        values: Each fitted parameter's values, where `is_proposed`.
        table: The `[fit]` table for the store to record. It keeps the observations of cells outside the study.
    """

    values: dict[str, Array]
    is_proposed: Array
    status: Array
    table: dict[str, Any]

    def of(self, cell: int, count: int) -> dict[str, Array]:
        """The values of a cell's first simulations."""
        return {name: values[cell, :count] for name, values in self.values.items()}

    def add(self, cell: int, start: int, values: Mapping[str, Array]) -> None:
        """Take new proposals from `start` on, except where the store has its own."""
        is_new = ~self.is_proposed[cell, start : start + len(next(iter(values.values())))]
        places = start + np.flatnonzero(is_new)
        for name, new in values.items():
            self.values[name][cell, places] = new[is_new]
        self.is_proposed[cell, places] = True


def read_simulations(problem: Problem, store: str | None) -> Simulations:
    """The simulations in a store, or none. Raises StoreError if they were made for another fit."""
    shape, table = (len(problem.cells), problem.simulations), problem.table
    kinds = {
        name: prior.options.dtype
        if isinstance(prior, Choices)
        else np.dtype(int if prior.is_whole else float)
        for name, prior in problem.priors.by_name.items()
    }
    values = {name: np.zeros(shape, kind) for name, kind in kinds.items()}
    found = Simulations(values, np.zeros(shape, bool), np.zeros(shape, np.uint8), table)
    if store is None or (stored := read_stored_points(store)) is None:
        return found
    if changes := _describe_changes(problem, stored):
        if stored.is_blank:  # The engine moves it aside.
            return found
        raise StoreError(
            f"{store} holds simulations that must not be mixed with this fit's:\n"
            + "".join(f"  - {change}\n" for change in changes)
            + "Undo the change, choose another store, or use --restart (restart=True), which moves this one aside."
        )
    to_own = Regridding(stored.grid.axes, problem.axes | {REPLICATE: np.arange(shape[1])}, {})
    found.status = to_own.carry(stored.status).reshape(shape)
    # Until something has worked, the study may still be mended, and its seed changed.
    if not stored.is_blank:
        found.is_proposed = to_own.carry(_is_proposed(problem, stored.grid)).reshape(shape)
        for name in values:
            carried = to_own.carry(stored.grid.linked[name].values).reshape(shape)
            values[name][found.is_proposed] = carried[found.is_proposed]
    cells = problem.cells
    others = [row for row in stored.fit["observed"] if not any(is_at(row, cell) for cell in cells)]
    found.table = table | {"observed": table["observed"] + others}
    return found


def _is_proposed(problem: Problem, grid: Grid) -> Array:
    """A store has gaps where one cell has more simulations than another."""
    values = grid.linked[next(iter(problem.priors.by_name))].values
    return np.asarray(values != "" if values.dtype.kind == "U" else ~np.isnan(values))


def _describe_changes(problem: Problem, stored: StoredPoints) -> list[str]:
    if not stored.fit:
        return ["it holds a sweep, not a fit"]
    before, now = stored.fit["priors"], problem.table["priors"]
    changes = [
        f"the prior of {name} was {token(before.get(name))}, and is now {token(now.get(name))}".replace(
            " null", " not given"
        )
        for name in before | now
        if token(before.get(name)) != token(now.get(name))
    ]
    if (axes := [name for name in stored.grid.axes if name != REPLICATE]) != list(problem.axes):
        changes.append(f"the grid's axes were {token(axes)}, and are now {token(list(problem.axes))}")
    if changes:
        return changes
    # The first round comes from the prior, and serves any observation.
    to_own = Regridding(stored.grid.axes, problem.axes | {REPLICATE: np.array([FIRST_ROUND])}, {})
    is_steered = to_own.carry(_is_proposed(problem, stored.grid)).reshape(-1)
    for cell, rows, steered in zip(problem.cells, problem.observations.rows, is_steered, strict=True):
        old = [row for row in stored.fit["observed"] if is_at(row, cell)]
        if steered and (new := [row for row in rows if token(row) not in map(token, old)]):
            return [f"they were steered towards {token(old)[1:-1]}, and not towards {token(new[0])}"]
    return []


def read_summaries(
    results: Results, axes: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]], count: int
) -> Array:
    """The summaries of some cells' first simulations, as (cell, simulation, summary); NaN where one failed."""
    at = {**axes, REPLICATE: np.arange(count)}
    size, columns = int(np.prod([len(values) for values in axes.values()])), []
    is_done = results.status().sel(at).transpose(*at).values.reshape(size, count, 1) == DONE
    for name, shape in shapes.items():
        if name not in results.real_outputs:
            advice = suggest(name, results.real_outputs)
            raise StudyError(f"{name} is not an output of {results.model} that holds numbers. {advice}")
        values = results.dataset[name].transpose(*at, ...).compute(scheduler="synchronous").sel(at).values
        if (own := values.shape[len(at) :]) != shape:
            gives, has = (" × ".join(map(str, lengths)) or "one" for lengths in (own, shape))
            raise StudyError(f"the count of numbers in {name} is {gives} in {results.model}, but {has} here.")
        columns.append(values.astype(float).reshape(size, count, -1))
    return np.where(is_done, np.concatenate(columns, axis=2), np.nan)
