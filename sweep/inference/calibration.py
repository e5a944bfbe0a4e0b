"""The value of a parameter that gives a target mean, at each point of a study's other axes.

Every round of trials is an ordinary study in a store of its own, so a calibration resumes and repeats as a
run does.
"""

import hashlib
import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep import catalog
from sweep.contract.errors import StudyError, counted
from sweep.contract.signature import Argument, Signature
from sweep.contract.values import token
from sweep.engine.code.loading import Model
from sweep.engine.execution.options import RunOptions
from sweep.engine.study.grid import expand_axis
from sweep.engine.study.plan import make_plan
from sweep.engine.study.study import Study
from sweep.inference.crossing import Crossing, SearchRange, Trial, TrialRequest, find_crossing
from sweep.inference.simulator import Simulator, find_output, may_be_real, simulating
from sweep.results import DONE, STATUS, Results

LEAST_REPLICATES = 8
_FACTOR = 30  # The default range is the parameter's value, divided and multiplied by this.
_SEED_STEP = 2**32  # Each round has its own seed, and none is the study's.

Combination = tuple[Any, ...]


@dataclass(frozen=True)
class Calibration:
    """What a calibration gave: a crossing for each combination of the values of `axes`."""

    parameter: str
    output: str
    target: float
    span: SearchRange
    replicates: int
    axes: tuple[str, ...]
    crossings: dict[Combination, Crossing]


def calibrate(
    study: Study,
    parameter: str,
    output: str,
    target: float,
    *,
    folder: Path,
    between: tuple[float, float] | None = None,
    say: Callable[[str], None] = lambda message: None,
    **where: Any,
) -> Calibration:
    """Find `parameter` such that the mean of `output` is `target`, with the study's number of replicates.

    The trials' stores go into `folder`. `where` says where to run: workers, or a scheduler.
    """
    model = catalog.find_model(study)
    with simulating(RunOptions(**where), say) as simulator:
        return _calibrate(study, model, parameter, output, target, folder, between, simulator)


def _calibrate(
    study: Study,
    model: Model,
    parameter: str,
    output: str,
    target: float,
    folder: Path,
    between: tuple[float, float] | None,
    simulator: Simulator,
) -> Calibration:
    signature = model.signature
    argument = signature.argument(parameter)
    name, output = argument.name, _find_target(signature, output)
    if study.source is not None:
        raise study.error("a study with a source cannot be calibrated. Join the two models in one function.")
    if study.sample:
        raise study.error("a [sample] design cannot be calibrated, since a table follows axes. Use [grid].")
    if study.replicates < LEAST_REPLICATES:
        raise StudyError(f"an interval needs {LEAST_REPLICATES} replicates or more, not {study.replicates}.")
    span = _choose_range(study, signature, argument, between)
    rest = {
        table: {
            key: value for key, value in getattr(study, table).items() if signature.find(key) is not argument
        }
        for table in ("grid", "fixed", "linked")
    }
    base = replace(
        study,
        grid=rest["grid"],
        fixed=rest["fixed"],
        linked=rest["linked"],
        outputs=[output],
        plot={},
        published=(),
        fit=None,
    )
    grid = make_plan(replace(base, fixed=rest["fixed"] | {name: span.low}), model).grid
    axes = {axis: values.tolist() for axis, values in grid.axes.items() if axis != "replicate"}
    few = max(LEAST_REPLICATES, study.replicates // 4)

    def run(number: int, replicates: int, grid: dict[str, Any], rows: list[dict[str, Any]]) -> xr.Dataset:
        linked = rest["linked"] | ({name: rows} if rows else {})
        trial = replace(
            base, grid=grid, linked=linked, replicates=replicates, seed=study.seed + number * _SEED_STEP
        )
        plan = make_plan(trial, model)
        tables = {key: coordinate.values.tolist() for key, coordinate in plan.grid.linked.items()}
        digest = hashlib.sha256(token([plan.fingerprint, grid, tables, replicates, output]).encode())
        simulator.say(f"Round {number}: {counted(plan.grid.size, 'point')}.")
        store = folder / f"{number:02}-{digest.hexdigest()[:12]}.zarr"
        outcome = simulator.run(plan, store)
        for warning in plan.cautions + ([outcome.warning()] if outcome.failures else []):
            warnings.warn(warning, RuntimeWarning, stacklevel=4)
        return _load_output(Results(store), output)

    rounds = itertools.count(1)
    scanned = run(next(rounds), few, axes | {name: span.scan()}, [])
    searches = {}
    for cell in itertools.product(*axes.values()):
        at = dict(zip(axes, cell, strict=True))
        scan = [_read_trial(scanned, output, at | {name: value}, value) for value in span.scan()]
        searches[cell] = find_crossing(scan, span, target, study.replicates)

    crossings: dict[Combination, Crossing] = {}
    requests: dict[Combination, TrialRequest] = {}
    answers: dict[Combination, Any] = dict.fromkeys(searches)
    while True:
        for cell, answer in answers.items():
            try:
                requests[cell] = searches[cell].send(answer)
            except StopIteration as end:
                crossings[cell] = end.value
                requests.pop(cell, None)
        if not requests:
            break
        # The costly trials wait until every point is ready for them.
        is_final = all(request.is_final for request in requests.values())
        due = {cell: request.value for cell, request in requests.items() if request.is_final == is_final}
        # A study is a whole grid: the least one that holds these points. Its other points are not read.
        part = {axis: list(dict.fromkeys(cell[i] for cell in due)) for i, axis in enumerate(axes)}
        rows = [
            dict(zip(axes, cell, strict=True)) | {name: due.get(cell, span.low)}
            for cell in itertools.product(*part.values())
        ]
        dataset = run(next(rounds), study.replicates if is_final else few, part, rows)
        answers = {
            cell: _read_trial(dataset, output, dict(zip(axes, cell, strict=True)), due[cell]) for cell in due
        }
    return Calibration(
        name,
        output,
        target,
        span,
        study.replicates,
        tuple(axes),
        {cell: crossings[cell] for cell in searches},
    )


def _find_target(signature: Signature, written: str) -> str:
    name = find_output(signature, written)
    if signature.outputs and (signature.outputs[name].dims or not may_be_real(signature, name)):
        raise _not_one_number(name)
    return name


def _not_one_number(output: str) -> StudyError:
    return StudyError(
        f"{output} is not one number for each run, so it has no mean to aim at. Choose another output."
    )


def _load_output(results: Results, output: str) -> xr.Dataset:
    """The output and the status, in memory. An undecorated model's outputs are known only from a run."""
    if output not in results.outputs:
        return results.dataset[[STATUS]].load()
    if results.own_dims(output) or output not in results.real_outputs:
        raise _not_one_number(output)
    return results.dataset[[STATUS, output]].load()


def _read_trial(dataset: xr.Dataset, output: str, at: Mapping[str, Any], value: float) -> Trial:
    """The output's mean and spread at one point, without the runs that leave it undefined.

    A run that fails might bias the mean, and so voids it.
    """
    point = dataset.sel(at)
    values = point[output].values.astype(float) if (point[STATUS] == DONE).all() else np.zeros(0)
    values = values[~np.isnan(values)]
    if len(values) < 2 or not np.isfinite(values).all():
        return Trial(value, math.nan, math.nan, 1)
    is_count = bool((values == values.round()).all())  # An undecorated model's counts are stored as floats.
    if values.min() == values.max():
        return Trial(value, float(values[0]), 0.0, len(values), is_count)
    return Trial(value, float(values.mean()), float(values.std(ddof=1)), len(values), is_count)


def _choose_range(
    study: Study, signature: Signature, argument: Argument, between: tuple[float, float] | None
) -> SearchRange:
    def written(table: Mapping[str, Any]) -> Any:
        return next((value for key, value in table.items() if signature.find(key) is argument), None)

    name, declared = argument.name, argument.declared
    if argument.kind not in (float, int, None) or argument.choices or declared.load:
        raise StudyError(f"{name} does not take a range of numbers, so it cannot be calibrated.")
    is_whole = argument.kind is int or (argument.kind is None and type(argument.default) is int)
    if between is not None:
        ends = list(between)
    elif (axis := written(study.grid)) is not None and len(values := expand_axis(name, axis)) > 1:
        ends = values
    else:
        start = next((v for v in (written(study.fixed), argument.default) if v is not None), None)
        if not (isinstance(start, int | float) and 0 < start < math.inf):
            raise StudyError(f"{name} has no positive value to search around. Give --between LOW HIGH.")
        ends = [start / _FACTOR, start * _FACTOR]
        ends = [math.ceil(end) for end in ends] if is_whole else ends
        inside = 1 if is_whole else 1e-3 * start
        least = declared.ge if declared.gt is None else declared.gt + inside
        most = declared.le if declared.lt is None else declared.lt - inside
        ends = [
            ends[0] if least is None else max(ends[0], least),
            ends[1] if most is None else min(ends[1], most),
        ]
    ends = [argument.check(end) for end in ends]
    if not all(isinstance(end, int | float) and math.isfinite(end) for end in ends) or min(ends) == max(ends):
        raise StudyError(f"the range of {name} needs two different, finite numbers. Give --between LOW HIGH.")
    span = SearchRange(min(ends), max(ends), is_whole)
    if span.place(span.high) != 1:  # Its width overflows.
        raise StudyError(f"the range of {name} is too wide to search. Give a narrower --between LOW HIGH.")
    return span
