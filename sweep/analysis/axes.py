"""A dataset's axes as a plot needs them: which there are, their labels, scales and colour ranges."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

REPLICATE, SAMPLE = "replicate", "sample"
# Dimensions whose order means nothing: one replicate's third species is no kin of another's.
UNORDERED = ("species", "link", "draw")

# Values that span a smaller factor than this read well enough on a linear scale.
_LOG_SPAN = 20


def record(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    """One of a store's JSON attributes, such as `study`; empty if the dataset has lost it."""
    try:
        return dict(json.loads(dataset.attrs[name]))
    except (KeyError, TypeError, ValueError):
        return {}


def point_dims(dataset: xr.Dataset) -> list[str]:
    """The dimensions that tell points apart, `replicate` among them. The others are outputs' own."""
    if "status" in dataset:
        return list(map(str, dataset["status"].dims))
    stored = record(dataset, "layout").get("axes")
    return [str(name) for name in stored or dataset.dims if name in dataset.dims]


def grid_axes(dataset: xr.Dataset) -> list[str]:
    """The axes that vary: those with two values or more, other than `replicate`. `sample` is one."""
    return [name for name in point_dims(dataset) if name != REPLICATE and dataset.sizes[name] > 1]


def own_dims(dataset: xr.Dataset, output: str) -> list[str]:
    """An output's own dimensions, such as `species` or `epoch`."""
    points = point_dims(dataset)
    return [str(dim) for dim in dataset[output].dims if dim not in points]


def sampled_parameters(dataset: xr.Dataset) -> list[str]:
    """The coordinates that a `[sample]` design drew."""
    return [str(name) for name, c in dataset.coords.items() if c.dims == (SAMPLE,) and name != SAMPLE]


def numeric_outputs(dataset: xr.Dataset) -> list[str]:
    """The outputs that can be averaged and drawn."""
    return [
        str(name)
        for name, output in dataset.data_vars.items()
        if name not in ("status", "incomplete")
        and output.dtype.kind in "biuf"
        and "labels_of" not in output.attrs
    ]


def is_numeric(variable: xr.DataArray) -> bool:
    """False for an axis of text, or of true and false, whose values are categories."""
    return variable.dtype.kind in "iuf"


def holds_whole_numbers(variable: xr.DataArray) -> bool:
    """A store's whole numbers are read as floats, so that they can be missing."""
    return np.dtype(variable.encoding.get("dtype", variable.dtype)).kind in "biu"


def symbol(variable: xr.DataArray) -> str:
    """The shortest way to name a variable: its symbol, or else its name."""
    return str(variable.attrs.get("symbol") or variable.name)


def label(variable: xr.DataArray, limit: int = 48) -> str:
    """Plain text for an axis: "Body mass, m (g)". The description goes if the whole would exceed `limit`."""
    description, written, units = (
        str(variable.attrs.get(key, "")) for key in ("long_name", "symbol", "units")
    )
    description = re.split("[:;] ", description)[0]  # What follows explains, and does not name.
    units = f" ({units})" if units else ""
    is_named = re.search(rf"(?<!\w){re.escape(written)}$", description)  # As in "…to the power −γ".
    full = ", ".join(filter(None, (description, "" if is_named else written))) + units
    return full if description and len(full) <= limit else symbol(variable) + units


def value_text(value: Any) -> str:
    """An axis value, as a legend or a title shows it."""
    value = np.asarray(value).item()
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}".replace("e+0", "e").replace("e-0", "e-") if isinstance(value, float) else str(value)


def is_log(dataset: xr.Dataset, name: str) -> bool:
    """Whether a coordinate is logarithmic: its study says so, or its values are spaced that way."""
    if name not in dataset.coords or not is_numeric(dataset[name]):
        return False
    values = np.unique(dataset[name].values)
    if not (values.size and values[0] > 0 and np.isfinite(values[-1])):
        return False
    design = record(dataset, "fingerprint").get("sample") or {}
    for parameter, scale, *_ in design.get("ranges", ()):
        if parameter == name:
            return bool(scale == "log")
    written = record(dataset, "study").get("grid", {}).get(name)
    if isinstance(written, Mapping) and written.keys() & {"log", "linear"}:
        return "log" in written
    if isinstance(written, list) and all(isinstance(value, int | float) and value > 0 for value in written):
        values = np.union1d(values, written)  # A slice keeps the scale of the whole axis.
    if len(values) < 3 or not _LOG_SPAN <= values[-1] / values[0] < np.inf:
        return False
    return _unevenness(np.log(values)) < _unevenness(values)


def _unevenness(values: NDArray[Any]) -> float:
    steps = np.diff(values)
    return float(steps.std() / steps.mean())


def cell_edges(values: NDArray[Any], *, log: bool = False) -> NDArray[np.float64]:
    """The n + 1 edges of the cells around n sorted values, halfway between neighbours on their scale."""
    centres = np.log(values) if log else np.asarray(values, float)
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    edges = np.concatenate([centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]])
    return np.asarray(np.exp(edges) if log else edges)


def color_range(values: xr.DataArray) -> tuple[float, float]:
    """One range for every frame of `values`, symmetric about their attribute `center` if they have one.

    Lazy values are read once, a chunk at a time. The range is never empty.
    """
    finite = xr.DataArray(values.variable).astype(float)
    is_finite = abs(finite) < np.inf
    low, high = np.inf, -np.inf
    if values.size:
        ends = {
            "low": finite.where(is_finite, np.inf).min(skipna=False),
            "high": finite.where(is_finite, -np.inf).max(skipna=False),
        }
        low, high = map(float, xr.Dataset(ends).compute().values())
    if (center := values.attrs.get("center")) is not None:
        reach = max(high - center, center - low)
        reach = reach if reach > 0 else 1.0
        return float(center - reach), float(center + reach)
    if low > high:
        return 0.0, 1.0
    margin = 0.0 if low < high else abs(low) / 20 or 0.5
    return low - margin, high + margin
