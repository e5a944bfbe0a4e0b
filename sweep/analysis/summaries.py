"""Means and intervals over replicates."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from sweep.analysis.filling import filled_in, narrowed
from sweep.contract.errors import StudyError
from sweep.results import REPLICATE, STATUS, Results, Source, Variable


class Statistics(NamedTuple):
    """An output over replicates. `n` counts the values that went in."""

    mean: xr.DataArray
    sd: xr.DataArray
    low: xr.DataArray
    high: xr.DataArray
    n: xr.DataArray


def summary(source: Source, output: str, *, confidence: float = 0.95) -> xr.Dataset:
    """An output's mean over replicates, with its spread, its interval, and how many points it rests on.

    The result is lazy if the dataset is, and keeps every dimension but `replicate`.

    Args:
        source: A dataset from a store, whole or sliced, or a store's path.
        output: An output's name or symbol.
        confidence: The interval's level.

    Returns:
        `mean`; `sd`, with n − 1; `low` and `high`, the mean's interval (Student's, or Wilson's for a Boolean);
        `count`, the finished replicates with a value that is not NaN; and the numbers of replicates that are
        `done`, `failed` and `pending`. Where an axis has one of these names, the variable is `OUTPUT_NAME`.
        A steered study adds `unneeded`, and with `[precision]`, `capped`: whether the cap stopped the cell.

    >>> stats = summary(xr.Dataset({"y": ("replicate", [1, 2, 3])}), "y")
    >>> [round(stats[name].item(), 2) for name in ("mean", "sd", "low", "high")]
    [2.0, 1.0, -0.48, 4.48]
    """
    results = Results(source)
    dataset, output = results.dataset, results.find_output(output)
    stats = statistics(dataset, output, confidence)
    units = {"units": text} if (text := results.variable(output).units) else {}
    interval = f"end of the mean's {100 * confidence:g}% interval"
    variables = {
        "mean": stats.mean,
        "sd": _with_description(stats.sd, "Standard deviation over replicates", **units),
        "low": _with_description(stats.low, f"Lower {interval}", **units),
        "high": _with_description(stats.high, f"Upper {interval}", **units),
        "count": _with_description(stats.n, "Replicates with a value"),
    }
    if STATUS in dataset:
        for code, name in results.states.items():
            counts = with_replicates(dataset[STATUS] == code).sum(REPLICATE)
            variables[name] = _with_description(counts, f"Replicates that are {name}")
    if results.steering.cap:
        variables["capped"] = capped_cells(results)
    return xr.Dataset(
        {_unused_name(name, output, stats.mean): variable for name, variable in variables.items()},
        attrs={"output": output, "confidence": confidence},
    )


def surface(
    source: Source, output: str, x: str | None = None, y: str | None = None, **at: Any
) -> xr.DataArray:
    """An output's mean over replicates, with `y` and `x` as its last two dimensions: ready for `.plot()`.

    Other axes stay in front, and are never averaged. The coordinate `count` says how many finished
    replicates are in each cell. The result is lazy if the dataset is.

    The cells that `[refine]` skipped are interpolated: there, the coordinate `filled` is true and `count` is 0.
    With `[precision]`, the coordinate `capped` marks the cells that fell short of it.

    Args:
        source: A dataset from a store, whole or sliced, or a store's path.
        output: An output's name or symbol.
        x, y: Two dimensions. By default, the longest numeric axes.
        at: Values that select on other axes, such as `web="tuesday_lake"`.

    >>> ds = xr.Dataset({"z": (("a", "b", "replicate"), [[[1, 3], [5, 7]], [[2, 4], [6, 8]]])})
    >>> surface(ds, "z", x="a", y="b").values.tolist()
    [[2.0, 3.0], [6.0, 7.0]]
    """
    results = Results(source).select(at)
    dataset, output = results.dataset, results.find_output(output)
    dims = [dim for dim in dataset[output].dims if dim != REPLICATE]
    x, y = (name and results.find(name, dims, "an axis") for name in (x, y))
    spare = [name for name in [*longest_first(results), *results.own_dims(output)] if name not in (x, y)]
    spare = sorted(spare[: (not x) + (not y)], key=dims.index)
    x = x or (spare.pop(0) if spare else None)
    y = y or (spare.pop(0) if spare else None)
    if not x or not y or x == y:
        raise StudyError(
            f"a surface needs two different axes, and {output} has {', '.join(map(str, dims)) or 'none'}. "
            "For a line or a single value, use sweep.summary."
        )
    stats = statistics(dataset, output)
    mean, steering = stats.mean, results.steering
    marks = {"count": _with_description(stats.n, "Replicates with a value")}
    if steering.lattices:
        wide = results.wide
        means = filled_in(
            statistics(wide.dataset, output).mean, with_replicates(wide.status(output)), steering.lattices
        )
        mean = mean.copy(data=narrowed(means, dataset, list(steering.lattices)).transpose(*mean.dims).data)
        marks["filled"] = _with_description(
            steering.skipped, "Whether the cell was interpolated, and not run"
        )
    if steering.cap:
        marks["capped"] = capped_cells(results)
    coords = {_unused_name(name, output, mean): mark.variable for name, mark in marks.items()}
    return mean.assign_coords(coords).transpose(..., y, x)


def capped_cells(results: Results) -> xr.DataArray:
    """The cells that the cap stopped, with a description."""
    description = "Whether the cell stopped at max_replicates, short of its precision"
    return _with_description(results.steering.capped, description)


def longest_first(results: Results) -> list[str]:
    """The axes that vary, in the order in which they suit a plot's x and y: numeric and long ones first."""
    axes = results.axes
    return sorted(results.varying, key=lambda name: (not axes[name].is_numeric, -len(axes[name])))


def statistics(dataset: xr.Dataset, output: str, confidence: float = 0.95) -> Statistics:
    """The statistics of an output's finished replicates."""
    check_confidence(confidence)
    values = with_replicates(Results(dataset).finished(output))
    n = values.notnull().sum(REPLICATE)
    size = n.where(n > 0)
    mean = values.sum(REPLICATE) / size
    sd = (((values - mean) ** 2).sum(REPLICATE) / (n - 1).where(n > 1)) ** 0.5
    sd = sd.where(abs(mean) < np.inf)
    tail = (1 + confidence) / 2
    variable = Variable(dataset[output])
    if variable.kind == "boolean":
        low, high = _wilson_interval(mean, size, tail)
    else:
        t = xr.apply_ufunc(t_quantile, n, kwargs={"tail": tail}, dask="parallelized", output_dtypes=[float])
        low, high = mean - t * sd / size**0.5, mean + t * sd / size**0.5
        if variable.returned_as == "boolean":
            # An undeclared output is a number, and keeps Student's interval unless no share could have it.
            is_share = ~(values * (1 - values)).fillna(0).any(REPLICATE)
            is_wrong = is_share & ((low == high) | (low < 0) | (high > 1))
            ends = _wilson_interval(mean.where(is_wrong), size, tail)
            low, high = low.where(~is_wrong, ends[0]), high.where(~is_wrong, ends[1])
    mean.attrs = dict(dataset[output].attrs)
    return Statistics(mean.rename(output), sd, low, high, n)


def _wilson_interval(
    share: xr.DataArray, size: xr.DataArray, tail: float
) -> tuple[xr.DataArray, xr.DataArray]:
    """Student's interval has no width where every replicate agrees, and can leave [0, 1]."""
    z = special.ndtri(tail)
    middle = (size * share + z**2 / 2) / (size + z**2)
    reach = z * (size * share * (1 - share) + z**2 / 4) ** 0.5 / (size + z**2)
    return (middle - reach).where(share != 0, 0), (middle + reach).where(share != 1, 1)


def check_confidence(confidence: float) -> None:
    if not (isinstance(confidence, int | float) and 0 < confidence < 1):
        raise StudyError(f"confidence is {confidence!r}, but must lie between 0 and 1, such as 0.95.")


def t_quantile(counts: Any, tail: float) -> Any:
    """The quantile of Student's t for means of so many values; NaN for fewer than two."""
    distinct, places = np.unique(counts, return_inverse=True)
    return special.stdtrit(np.where(distinct > 1, distinct - 1, np.nan), tail)[places].reshape(
        np.shape(counts)
    )


def with_replicates(values: xr.DataArray) -> xr.DataArray:
    """The values with the dimension `replicate`, which a selection may have dropped."""
    return values if REPLICATE in values.dims else values.expand_dims(REPLICATE)


def _with_description(values: xr.DataArray, description: str, **attrs: Any) -> xr.DataArray:
    values = values.copy(deep=False)
    values.attrs = {"long_name": description, **attrs}
    return values


def _unused_name(name: str, output: str, beside: xr.DataArray) -> str:
    return f"{output}_{name}" if name in beside.coords or name in beside.dims else name
