"""A study with a `[fit]` table, checked against its model. Nothing after this point checks it again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from sweep.contract.errors import StudyError, counted, suggest
from sweep.contract.values import token
from sweep.engine.code.loading import Model
from sweep.engine.study.grid import MAX_REPLICATES, Array, Coordinate, Grid, axis_length, expand_axis
from sweep.engine.study.outputs import choose_outputs
from sweep.engine.study.plan import Plan, errors_in, make_plan
from sweep.engine.study.streams import stream
from sweep.engine.study.study import Study
from sweep.inference.fitting.observations import WEB, Observations, Row, cells_of, read_observations
from sweep.inference.fitting.priors import Priors, read_priors
from sweep.results import REPLICATE

_KEYS = ("simulations", "priors", "observed", WEB, "on")
_TAKEN = ("chain", "draw", "parameter", "summary")
FIRST_ROUND = 500


@dataclass(frozen=True)
class Problem:
    """What to fit, to what, and with how many simulations.

    Attributes:
        base: The plan of the study's grid, with one replicate and without the fitted parameters.
        simulations: How many each cell of the grid gets.
    """

    base: Plan
    priors: Priors
    observations: Observations
    simulations: int

    @property
    def axes(self) -> dict[str, Array]:
        return {name: values for name, values in self.base.grid.axes.items() if name != REPLICATE}

    @property
    def cells(self) -> list[Row]:
        return cells_of(self.axes)

    @property
    def rounds(self) -> list[int]:
        """How many simulations a cell has after each round. Only the last depends on the budget."""
        doubled = (FIRST_ROUND * 2**number for number in range(64))
        return [*(end for end in doubled if end < self.simulations), self.simulations]

    @property
    def table(self) -> dict[str, Any]:
        """The `[fit]` table in canonical names, with every web measured. A store records it."""
        return {
            "simulations": self.simulations * len(self.cells),
            "priors": {name: prior.written for name, prior in self.priors.by_name.items()},
            "observed": [row for rows in self.observations.rows for row in rows],
        }

    def rng(self, purpose: str, number: int, cell: Row) -> np.random.Generator:
        """A stream that depends on the seed and on these alone, and that no simulation has."""
        tokens = {name: token(value) for name, value in cell.items()}
        return stream(self.base.study.seed, number, tokens | {"[fit]": purpose})

    def plan(self, proposals: Mapping[str, Array], table: Mapping[str, Any]) -> Plan:
        """The plan that runs values given as (cell, simulation), and records this `[fit]` table.

        A simulation is a replicate, so that it has its own stream whatever its values are.
        """
        count = next(iter(proposals.values())).shape[1]
        axes = self.axes | {REPLICATE: np.arange(count)}
        shape = tuple(map(len, axes.values()))
        linked = {name: Coordinate(tuple(axes), values.reshape(shape)) for name, values in proposals.items()}
        study = replace(self.base.study, replicates=count, fit=table)
        return replace(self.base, study=study, grid=Grid(axes, self.base.grid.linked | linked))


def read_problem(study: Study, model: Model) -> Problem:
    """Check a study's `[fit]` table, and measure its webs."""
    table, signature = _table_of(study), model.signature
    with errors_in(study, "[fit.priors] "):
        priors = read_priors(table.get("priors"), signature)
        for name in ("grid", "fixed", "linked"):
            for key in getattr(study, name):
                if (argument := signature.find(key)) and argument.name in priors.by_name:
                    raise StudyError(f"{argument.name} is fitted, so it cannot be under [{name}] too.")
    # An axis that is no parameter can only tell observations apart.
    rows = table["observed"] if isinstance(table.get("observed"), list | tuple) else []
    keys = {key for row in rows for key in (row if isinstance(row, Mapping) else ())} | {WEB}
    with errors_in(study, "[grid] "):
        labels = {
            key: expand_axis(key, written)
            for key, written in study.grid.items()
            if key in keys and not signature.find(key) and axis_length(key, written)
        }
    base = _plan_without(study, model, priors, {k: v for k, v in study.grid.items() if k not in labels})
    axes = {name: values for name, values in base.grid.axes.items() if name != REPLICATE}
    with errors_in(study, "[fit] "):
        simulations = _share_budget(table.get("simulations"), len(priors.by_name), base.grid.size)
        observations = read_observations(table, base, axes, labels)
        dims = [*axes, *observations.labels]
        if taken := [name for name in (*dims, *priors.by_name, *observations.shapes) if name in _TAKEN]:
            raise StudyError(f"the result has a dimension named {taken[0]}. Rename that in the model.")
        if twice := [name for name in observations.labels if name in priors.by_name]:
            raise StudyError(f"{twice[0]} is fitted, so it cannot label the observations too.")
    outputs = base.outputs and tuple(dict.fromkeys([*base.outputs, *observations.shapes]))
    return Problem(replace(base, outputs=outputs), priors, observations, simulations)


def _table_of(study: Study) -> Mapping[str, Any]:
    if not isinstance(study.fit, Mapping):
        raise study.error(
            "there is no [fit] table. It needs simulations = 10000, observed = { OUTPUT = NUMBER }, "
            "and under [fit.priors] a line such as NAME = { linear = [low, high] }."
        )
    if strays := [str(key) for key in study.fit if key not in _KEYS]:
        raise study.error(f"[fit] {strays[0]} is not one of its settings. {suggest(strays[0], _KEYS)}")
    if study.source is not None:
        raise study.error("a study with a source cannot be fitted. Join the two models in one function.")
    for name in ("sample", "precision", "refine"):
        if getattr(study, name):
            raise study.error(
                f"[fit] chooses its own points, so it cannot stand beside [{name}]. Remove one."
            )
    return study.fit


def _plan_without(study: Study, model: Model, priors: Priors, grid: dict[str, Any]) -> Plan:
    """The study's plan, with the inputs that its choices stand for, but without the fitted parameters."""
    plain = replace(study, grid=grid, fit=None, replicates=1)
    with errors_in(study, ""):
        choose_outputs(plain, model.signature)
    choices = {name: prior.options.tolist() for name, prior in priors.choices.items()}
    ranges = {name: prior.written for name, prior in priors.ranges.items()}
    sample = {"method": "latin", "count": 64, "ranges": ranges} if ranges else {}
    plan = make_plan(replace(plain, grid=grid | choices, sample=sample), model)
    axes = {name: values for name, values in plan.grid.axes.items() if name not in (*choices, "sample")}
    linked = {name: c for name, c in plan.grid.linked.items() if name not in ranges}
    if follows := [name for name, c in linked.items() if not set(c.dims) <= set(axes)]:
        raise study.error(
            f"[linked] {follows[0]} follows a fitted parameter. Work it out in the model instead."
        )
    return replace(plan, study=plain, grid=Grid(axes, linked), design=None, refusals=())


def _share_budget(simulations: Any, parameters: int, cells: int) -> int:
    """How many simulations each cell gets."""
    if simulations is None:
        raise StudyError(
            "simulations is missing. Say how often the model may be called: simulations = 10000."
        )
    is_number = isinstance(simulations, Real) and not isinstance(simulations, bool)
    if not (is_number and abs(simulations) < math.inf and simulations == int(simulations)):
        raise StudyError(f"simulations is {simulations!r}, but must be a whole number, such as 10000.")
    if simulations > MAX_REPLICATES:
        raise StudyError(f"simulations is {int(simulations):,}; the limit is {MAX_REPLICATES:,}.")
    if simulations < (least := 50 * (parameters + 1) * cells):
        where = f" in each of {cells:,} cells" * (cells > 1)
        raise StudyError(
            f"simulations is {int(simulations):,}, too few to say anything about {counted(parameters, 'parameter')}"
            f"{where}. The least is {least:,}, and {max(20 * least, 10_000):,} would be a better start."
        )
    return int(simulations) // cells
