"""Our value for a published cell."""

import math
import operator
import warnings
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.analysis.published.estimates import (
    FITS,
    RANK_TESTS,
    ROUGH,
    STATISTICS,
    fit_component,
    share_error,
    standard_error,
)
from sweep.analysis.published.reader import CellReader, NoSuchPoint
from sweep.analysis.published.tables import Cell
from sweep.analysis.ranks import balanced, is_first, rank_effects
from sweep.contract.errors import StudyError
from sweep.ecology.numerics.arrays import Floats


@dataclass
class OurValue:
    """An estimate from `count` sampling units, with remarks on what it leaves out.

    `level` is the mean height of the curve, if the estimate is its change.
    """

    value: float = math.nan
    error: float = math.nan
    sd: float = math.nan
    level: float = math.nan
    count: int = 0
    finished: bool = True
    remarks: list[str] = field(default_factory=list)


def our_value(cell: Cell, reader: CellReader) -> OurValue:
    """Our estimate of what a published cell gives."""
    dims = list(dict.fromkeys(dim for name in cell.outputs for dim in reader.outputs[name].dims))
    _check_dimensions(cell, reader, dims)
    ours, chosen, is_short = OurValue(), {}, False
    for name, value in cell.at.items():
        try:
            chosen[name] = reader.positions(name, value if isinstance(value, list) else [value])
        except NoSuchPoint as absent:
            ours.remarks.append(str(absent))
            if name in reader.axes or name not in dims:
                ours.finished = False
                return ours
            is_short = True  # No result reaches that far along its own dimension, which is a finding.
    done, failed, needed = reader.progress(cell.outputs, chosen)
    if done.sum() < needed:
        ours.finished = False
        ours.remarks.append(
            f"{int(done.sum()):,} of {needed:,} points done" + f", {failed:,} failed" * bool(failed)
        )
    if is_short:
        return ours
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # An empty mean is NaN, and is reported as such.
        arrays = _counted_values(cell, reader, chosen, done, needed, ours)
        if cell.fit in RANK_TESTS:
            crossed = arrays[0].transpose(cell.along, *cell.over, ...).values
            values = balanced(crossed.reshape(*crossed.shape[:2], -1), cell.sample_size)
            ours.count = values.shape[-1]
            ours.value = float(rank_effects(values)[2][RANK_TESTS[cell.fit]]) if ours.count > 1 else math.nan
            return ours
        by_unit = [_by_unit(cell, reader, array) for array in arrays]
        _fill_estimate(cell, by_unit, _steps(cell, reader, chosen), cell.along in reader.axes, ours)
    return ours


def _check_dimensions(cell: Cell, reader: CellReader, dims: list[str]) -> None:
    named = [*cell.at, *cell.over, cell.along]
    for dim in dims:
        if dim not in (*named, "replicate") and len(reader.labels(dim)) > 1:
            raise StudyError(
                f"{cell.outputs[0]} varies with {dim}. Give its value in a column or in at = {{ {dim} = … }}, "
                "or name it in over, along or each."
            )
    if strays := [name for name in named if name in reader.dimensions and name not in dims]:
        raise StudyError(f"{cell.outputs[0]} has no dimension {strays[0]}. Leave that out of this cell.")
    if cell.along == "replicate":
        raise StudyError("replicates have no order, so along cannot follow them.")
    is_text = cell.along and any(isinstance(label, str) for label in reader.labels(cell.along))
    if is_text and cell.fit not in ("change", *RANK_TESTS) and not cell.predictors:
        raise StudyError(f'{cell.along} is text, so fit = "{cell.fit}" needs against = "OUTPUT".')


def _counted_values(
    cell: Cell,
    reader: CellReader,
    chosen: dict[str, list[int]],
    done: xr.DataArray,
    needed: int,
    ours: OurValue,
) -> list[xr.DataArray]:
    """The values that the statistic is of, then those of its predictors. Any that must not count are NaN."""
    read = {name: reader.read(name, chosen).astype(float) for name in cell.outputs}
    counts, met = done, xr.DataArray(not cell.conditions)
    for parts in cell.conditions:
        tests = (comparison(read[name], number) & read[name].notnull() for name, comparison, number in parts)
        met = met | reduce(operator.and_, tests)
    if cell.distinct:
        identity = read[cell.distinct].transpose(..., "replicate")
        counts = done & identity.copy(data=is_first(identity.values))
    padded = [dim for dim in (*cell.over, cell.along) if dim and dim not in reader.axes]
    if cell.statistic == "share":
        # Within a point, NaN is padding. A point's own NaN is a run that did not meet the condition.
        for array in read.values():
            counts = counts & array.notnull() if set(padded) & set(array.dims) else counts
        arrays = [met.astype(float).where(counts)]
    else:
        lacking = done & read[cell.output].isnull()
        if undefined := int(lacking.all([dim for dim in lacking.dims if dim not in reader.axes]).sum()):
            ours.remarks.append(f"undefined at {undefined:,} of {needed:,} points")
        arrays = [read[cell.output].where(counts & met)]
    for name, power in cell.predictors:
        values = read[name].where(counts & met)
        if power != 1 and (values < 0).any():
            raise StudyError(f"{name} has negative values, so it has no square root. Name it without sqrt.")
        arrays.append(values**power)
    return list(xr.broadcast(*arrays, *read.values()))[: len(arrays)]


def _by_unit(cell: Cell, reader: CellReader, array: xr.DataArray) -> Floats:
    """The values as [unit, step, value]. The units are the axes in `over`, or else the replicates."""
    units = [dim for dim in cell.over if dim in reader.axes] or ["replicate"]
    if "replicate" not in units:
        array = array.mean("replicate")
    steps = [cell.along] if cell.along else []
    shape = [math.prod(array.sizes[dim] for dim in dims) for dims in (units, steps)]
    values = array.transpose(*units, *steps, ...).values
    return values.reshape(*shape, values.size // max(math.prod(shape), 1))


def _steps(cell: Cell, reader: CellReader, chosen: dict[str, list[int]]) -> Floats:
    """The values along the axis of a fit. Text counts in the order given."""
    if not cell.along:
        return np.zeros(1)
    labels = reader.labels(cell.along)
    labels = [labels[index] for index in chosen.get(cell.along, range(len(labels)))]
    return np.array(range(len(labels)) if labels and isinstance(labels[0], str) else labels, dtype=float)


def _fill_estimate(cell: Cell, arrays: list[Floats], steps: Floats, is_axis: bool, ours: OurValue) -> None:
    used = ~np.isnan(arrays[0]).all(axis=(1, 2))
    arrays, statistic = [array[used] for array in arrays], STATISTICS[cell.statistic]
    ours.count = int(used.sum())
    if not ours.count:
        return

    def estimate(units: NDArray[np.intp]) -> float:
        if cell.along:
            y, *columns = (statistic(array[units]) for array in arrays)
        elif cell.predictors:  # Each value is a point of a scatter plot.
            y, *columns = (array[units].ravel() for array in arrays)
        else:
            return float(statistic(arrays[0][units])[0])
        x = np.column_stack(columns or [steps])
        known = ~(np.isnan(x).any(axis=1) | np.isnan(y))
        if known.sum() < 2:
            return math.nan
        if cell.component:
            if not np.isfinite(x[known]).all():
                return math.nan
            own = next((place for place, (name, _) in enumerate(cell.predictors) if name == cell.output), 0)
            return fit_component(cell.fit, y[known], x[known], own)
        return float(FITS[cell.fit](x[known, 0], y[known]))

    ours.value = estimate(np.arange(ours.count))
    is_yes_or_no = cell.statistic == "share" and arrays[0][0].size == 1 and np.isin(arrays[0], (0, 1)).all()
    if is_yes_or_no and not cell.along:
        ours.error = share_error(ours.value, ours.count) if ours.count > 1 else math.nan
    else:
        ours.error = standard_error(estimate, ours.count, rough=bool({cell.statistic, cell.fit} & ROUGH))
    if cell.statistic == "mean" and not (cell.along or cell.predictors):
        ours.sd = float(STATISTICS["sd"](arrays[0])[0])
    if cell.along and cell.fit == "change":
        ours.level = float(np.nanmean(np.abs(statistic(arrays[0]))))
    if (gaps := int(np.isnan(statistic(arrays[0])).sum())) and is_axis:
        ours.remarks.append(f"no value at {gaps:,} of {len(steps):,} {cell.along}")
