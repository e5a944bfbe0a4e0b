"""Which parameters an output depends on."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.analysis import variance
from sweep.analysis.gaps import describe_gaps, on_even_grid
from sweep.analysis.summaries import check_confidence, t_quantile, with_replicates
from sweep.analysis.variance import Share
from sweep.contract.errors import StoreError, StudyError
from sweep.ecology.numerics.arrays import Floats
from sweep.results import REPLICATE, SAMPLE, Results, Source

_MEANINGS = {
    "first_order": "Share of the variance due to the parameter alone",
    "total": "Share of the variance due to the parameter and its interactions",
    "noise": "Share of the variance that lies among replicates",
    "mu_star": "Mean absolute elementary effect",
    "mu": "Mean elementary effect",
    "sigma": "Standard deviation of the elementary effects",
    "missing": "Share of the values that are pending, failed or not finite",
    "left_out": "Share of the design that was left out, for want of any value",
}
_OF_THE_WHOLE = ("noise", "missing", "left_out")
# What a point with no value at all takes with it.
_UNITS = {"grid": "grid's cells", "latin": "samples", "sobol": "Sobol blocks", "morris": "elementary effects"}
_LEAST_LATIN = 20

Indices = dict[str, Any]


def sensitivity(
    source: Source, output: str, *, confidence: float = 0.95, missing: str = "refuse"
) -> xr.Dataset:
    """How an output's variance divides among the parameters that vary, and replicate noise.

    On a grid, the parameters are its axes, with all their values weighted alike. In a `[sample]` design they
    are the sampled ones, and each cell of a grid beside it gets its own indices. So does each position along
    the output's own dimensions. Cells weigh alike however many replicates they have. Of a refined study,
    only its own coarse grid is used.

    Args:
        source: A dataset from a store, whole or sliced, or a store's path.
        output: An output's name or symbol.
        confidence: The intervals' level.
        missing: What to do about points that are pending, failed or not finite. "refuse" raises an error that
            names them. "skip" gives the indices of the values that there are, and warns of what it left out.

    Returns:
        `first_order` and `total` along `parameter`, and `noise`, each with `NAME_low` and `NAME_high`. A Latin
        hypercube has no `total`. A Morris design has `mu_star` with its interval, `mu` and `sigma` instead.
        With one replicate, `noise` is NaN. On a grid, intervals need three replicates. With "skip" there are
        also the shares `missing` and `left_out`, and the attribute `gaps`, which says where they are.

    >>> ds = xr.Dataset(coords={"a": [0, 0.5, 1], "b": [0, 0.5, 1]})
    >>> sensitivity(ds.assign(y=ds.a + 2 * ds.b), "y").first_order.values
    array([0.2, 0.8])
    """
    check_confidence(confidence)
    if missing not in ("refuse", "skip"):
        raise StudyError(f'missing is {missing!r}, but must be "refuse" or "skip".')
    results = on_even_grid(Results(source))
    output = results.find_output(output)
    method, parameters = _design(results)
    if method != "grid":
        results = Results(results.dataset.sortby(SAMPLE))
    dataset, over = results.dataset, parameters if method == "grid" else [SAMPLE]
    labelled = results.finished(output).compute()
    gaps = _check_gaps(results, labelled, missing)
    single = [
        name for name, axis in results.axes.items() if len(axis) == 1 and name not in (REPLICATE, SAMPLE)
    ]
    labelled = with_replicates(labelled).squeeze(single).transpose(..., *over, REPLICATE)
    values = np.where(np.isfinite(labelled.values), labelled.values, np.nan)
    if method != "morris" and np.nanmin(values) == np.nanmax(values):
        raise StudyError(
            f"{output} is {np.nanmin(values):g} at every point, so it has no variance to divide."
        )
    if method == "latin" and dataset.sizes[SAMPLE] < _LEAST_LATIN:
        raise StudyError(f"indices from a Latin hypercube need a count of {_LEAST_LATIN} or more.")
    if method in ("sobol", "morris"):
        length = len(parameters) + (2 if method == "sobol" else 1)
        _refuse_broken_blocks(dataset, method, length)
        values = values.reshape(*values.shape[:-2], -1, length, values.shape[-1])

    def estimate(part: Floats) -> Indices | None:
        return _estimate(part, method, results, parameters, confidence)

    like = labelled.isel(dict.fromkeys([*over, REPLICATE], 0), drop=True)
    indices = _cell_by_cell(estimate, values, like.shape) if np.isnan(values).any() else estimate(values)
    if indices is None:
        raise StoreError(
            f"too few values are left for indices, which need two of a grid's cells, two whole Sobol blocks, two "
            f"effects of a parameter, or {_LEAST_LATIN} samples of a Latin hypercube. {gaps}"
        )
    spare = results.steering.spare
    spare = spare.broadcast_like(results.dataset[output]) if spare.any() else xr.DataArray(0)
    attrs = {
        "output": output,
        "method": method,
        "confidence": confidence,
        "points": (labelled.size - int(spare.sum())) // like.size,
    }
    if missing == "skip":
        indices["missing"] = _share_missing(values, spare, like)
        indices["left_out"] = 1 - _usable(values, method).reshape(*like.shape, -1).mean(-1)
        if share := indices["left_out"].mean():
            gaps += f"\n{100 * share:.3g}% of the {_UNITS[method]} are left out, for a point with no value at all."
        attrs["gaps"] = gaps
    if gaps:
        warnings.warn(f"The indices describe {output} only where it has a value. {gaps}", stacklevel=2)
    return _as_dataset(indices, like, parameters).assign_attrs(attrs)


def _share_missing(values: Floats, spare: xr.DataArray, like: xr.DataArray) -> Floats:
    """For each cell of `like`, the share of the needed values that are NaN."""
    gaps = np.isnan(values).reshape(*like.shape, -1)
    unneeded = (
        spare.sum([dim for dim in spare.dims if dim not in like.dims]).variable.set_dims(like.sizes).values
    )
    return np.asarray((gaps.sum(-1) - unneeded) / (gaps.shape[-1] - unneeded))


def _usable(values: Floats, method: str) -> NDArray[np.bool_]:
    """Which cells, samples, Sobol blocks or Morris steps have a value at each of their points."""
    is_held = np.asarray(~np.isnan(values).all(-1))
    if method == "morris":
        return is_held[..., 1:] & is_held[..., :-1]
    return np.asarray(is_held.all(-1)) if method == "sobol" else is_held


def _estimate(
    values: Floats, method: str, results: Results, parameters: list[str], confidence: float
) -> Indices | None:
    """The indices; None if too few values are left. Values with gaps must have no dimension but the design's."""
    usable = _usable(values, method)
    if usable.sum() < (_LEAST_LATIN if method == "latin" else 2):
        return None
    if method == "morris":
        return _elementary_effects(variance.point_means(values), results, confidence)
    rows = slice(None) if method == "grid" or usable.all() else usable
    values = values[rows]
    if np.isnan(values).any():
        is_held = ~np.isnan(values)
        is_single = is_held.sum(-1).max() == 1
        in_use = is_held.reshape(-1, values.shape[-1]).any(0)
        values = variance.point_means(values)[..., None] if is_single else values[..., in_use]
    if method == "grid":
        return variance.grid_shares(values, len(parameters), confidence)
    if method == "sobol":
        return variance.sobol_shares(values, confidence)
    return variance.latin_shares(
        values, [results.dataset[name].values[rows] for name in parameters], confidence
    )


def _cell_by_cell(
    estimate: Callable[[Floats], Indices | None], values: Floats, shape: tuple[int, ...]
) -> Indices | None:
    """The indices of each cell of the leading dimensions, which has gaps of its own. NaN where it has none."""
    arrays: Indices = {}
    for cell in np.ndindex(shape):
        for name, index in (estimate(values[cell]) or {}).items():
            if name not in arrays:
                blank = np.full((*np.shape(index), *shape), np.nan)
                arrays[name] = (
                    Share(*(blank[i, ...] for i in range(3))) if isinstance(index, Share) else blank
                )
            pairs = (
                zip(arrays[name], index, strict=True) if isinstance(index, Share) else [(arrays[name], index)]
            )
            for whole, part in pairs:
                whole[(..., *cell)] = part
    return arrays or None


def _design(results: Results) -> tuple[str, list[str]]:
    """The method, and the parameters in the order of the design's columns."""
    if SAMPLE not in results.axes:
        if not results.varying:
            raise StudyError("sensitivity needs a parameter that varies, and this dataset has none.")
        return "grid", results.varying
    dataset, design, parameters = results.dataset, results.record, list(results.record.ranges)
    if not design.method:
        raise StoreError("this dataset has lost the record of its design. Pass it with its attributes.")
    if lacking := [name for name in (SAMPLE, *parameters) if name not in dataset.coords]:
        raise StoreError(f"this dataset has lost the coordinate {lacking[0]}, which the indices need.")
    halved = [name for name in parameters if dataset[name].dtype.kind == "i" and name not in design.evened]
    if halved and design.method != "morris":
        warnings.warn(
            f"In this store, the two ends of {' and of '.join(halved)} have half the weight of the other whole values, "
            "and the indices describe that. Run the study into a new store to weight them alike.",
            stacklevel=3,
        )
    return design.method, parameters


def _check_gaps(results: Results, values: xr.DataArray, missing: str) -> str:
    """What is missing, in words. That is an error, unless it is to be skipped."""
    if not (abs(values) < np.inf).any() and (missing == "skip" or not values.size):
        raise StudyError(f"this selection holds no value of {values.name}.")
    gaps, own = describe_gaps(results, values), results.own_dims(str(values.name))
    if gaps and missing == "refuse":
        ragged = (
            f" If points differ in their length along {own[0]}, select or average along it." if own else ""
        )
        raise StoreError(
            f"indices need a value at every point, and {gaps}\n"
            'To go on with the values that there are, pass missing="skip" (--missing skip). '
            f"Running the study again finishes its pending points.{ragged}"
        )
    return gaps


def _refuse_broken_blocks(dataset: xr.Dataset, method: str, length: int) -> None:
    """Refuse a slice that cuts a block, since the estimators compare the samples within one."""
    samples = dataset[SAMPLE].values
    blocks = np.unique(samples // length)
    whole = (blocks[:, None] * length + np.arange(length)).ravel()
    if len(blocks) < 2 or not np.array_equal(samples, whole):
        lacking = np.setdiff1d(whole, samples)
        raise StudyError(
            f"a {method.title()} design comes in blocks of {length} samples, and its indices need two or more "
            "blocks, each whole and once."
            + (f" This selection lacks sample={lacking[0]}." if lacking.size else "")
        )


def _elementary_effects(means: Floats, results: Results, confidence: float) -> Indices:
    """Morris's measures from (…, trajectories, points). An effect is a slope per whole range of a parameter."""
    count, length = means.shape[-2:]
    ranges = results.record.ranges
    # The steps are read from the samples, since a whole number cannot take the step that the levels ask for.
    places = [_share_of_range(results.dataset[name].values, *span) for name, span in ranges.items()]
    steps = np.diff(np.reshape(places, (-1, count, length)))
    for name, moves in zip(ranges, np.count_nonzero(steps, axis=-1), strict=True):
        if (moves != 1).any():
            raise StudyError(f"{name} does not move once in every trajectory. Give it a wider range.")
    changes = np.diff(means)
    effects = np.stack([changes[..., step != 0] / step.sum(-1) for step in steps])
    used = (~np.isnan(effects)).sum(-1)
    used = np.where(used > 1, used, np.nan)

    def moments(of: Floats) -> tuple[Floats, Floats]:
        mean = np.nansum(of, -1) / used
        return mean, np.sqrt(np.nansum((of - mean[..., None]) ** 2, -1) / (used - 1))

    (size, spread), (mu, sigma) = moments(abs(effects)), moments(effects)
    reach = t_quantile(used, (1 + confidence) / 2) * spread / used**0.5
    return {"mu_star": Share(size, size - reach, size + reach), "mu": mu, "sigma": sigma}


def _share_of_range(values: Floats, scale: str, low: float, high: float) -> Floats:
    return np.asarray(
        np.log(values / low) / np.log(high / low) if scale == "log" else (values - low) / (high - low)
    )


def _as_dataset(indices: Indices, like: xr.DataArray, parameters: list[str]) -> xr.Dataset:
    taken = {*_MEANINGS, "parameter"}
    like = like.rename({name: f"{name}_axis" for name in {*like.coords, *like.dims} if name in taken})
    result = xr.Dataset(coords={"parameter": parameters, **like.coords})
    for name, estimate in indices.items():
        dims = like.dims if name in _OF_THE_WHOLE else ("parameter", *like.dims)
        is_share = isinstance(estimate, Share)
        result[name] = (dims, estimate.value if is_share else estimate, {"long_name": _MEANINGS[name]})
        if is_share:
            result[f"{name}_low"] = (dims, estimate.low, {"long_name": "Lower end of the interval"})
            result[f"{name}_high"] = (dims, estimate.high, {"long_name": "Upper end of the interval"})
    return result
