"""Users' names and values, found in a dataset."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep import api
from sweep.analysis.axes import numeric_outputs, value_text
from sweep.contract.errors import StudyError, suggest
from sweep.contract.values import normal_name, spelled_out
from sweep.engine.store.layout import FAILED, PENDING, STATUS

Source = xr.Dataset | str | os.PathLike[str]


def as_dataset(source: Source) -> xr.Dataset:
    """A dataset as it is, or the store at a path."""
    if isinstance(source, xr.Dataset):
        return source
    if not isinstance(source, str | os.PathLike):
        raise StudyError(
            f"expected a Dataset from sweep.open or a store's path, not a {type(source).__name__}."
        )
    return api.open(source)


def find_name(dataset: xr.Dataset, written: str, among: Iterable[Any], what: str) -> str:
    """The name in `among` that was meant: a name or a symbol will do. `what` is "an axis", say."""
    names, written = list(map(str, among)), str(written)
    for spelling in (written, normal_name(written), spelled_out(written)):
        if spelling in names:
            return spelling
    for name in names:
        if normal_name(str(dataset[name].attrs.get("symbol", ""))) == normal_name(written) != "":
            return name
    optional = " An optional output is stored only if the study's outputs names it." * ("output" in what)
    raise StudyError(f"{written} is not {what} here. {suggest(written, names)}{optional}")


def find_output(dataset: xr.Dataset, written: str) -> str:
    """The name of an output that holds real numbers."""
    names = numeric_outputs(dataset)
    if written in dataset.data_vars and written not in names:
        raise StudyError(f"{written} is not an output of real numbers. {suggest('', names)}")
    return find_name(dataset, written, names, "an output")


def finished(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """An output as floats, missing wherever its point is pending or failed. It stays lazy."""
    output = dataset[name]
    values = output.astype(float)
    if STATUS in dataset and set(dataset[STATUS].dims) <= set(output.dims):
        unfinished = dataset[STATUS].isin([PENDING, FAILED]).variable
        values = values.where(~unfinished) if unfinished.any() else values
    return values.assign_attrs(output.attrs).rename(name)


def position(axis: xr.DataArray, value: Any) -> int:
    """Where a value lies on an axis. A number may be rounded to the six digits that messages show."""
    values = np.atleast_1d(axis.values)
    value = np.asarray(value).item() if np.size(value) == 1 else value
    if values.dtype.kind in "iuf" and isinstance(value, int | float) and not isinstance(value, bool):
        found = np.flatnonzero(values == value)
        if not found.size and values.dtype.kind == "f":
            near = np.flatnonzero(np.isclose(values, value, rtol=1e-5, atol=0))
            found = near[np.argsort(abs(values[near] - value))]
    elif np.size(value) == 1:
        found = np.flatnonzero([value_text(item) == value_text(value) for item in values])
    else:
        found = np.array([], int)
    if not found.size:
        raise StudyError(f"{axis.name} = {value!r} is not on that axis, which has {choices(axis)}.")
    return int(found[0])


def choices(axis: xr.DataArray) -> str:
    """An axis's values, for a message."""
    values = np.atleast_1d(axis.values)
    if len(values) > 12:
        return ", ".join([*map(value_text, values[:6]), "…", value_text(values[-1])])
    return ", ".join(map(value_text, values))


def select(dataset: xr.Dataset, at: Mapping[str, Any]) -> xr.Dataset:
    """Like `.sel`, with symbols for names, and errors that list the choices. A list keeps its axis."""
    known = [*dataset.dims, *(name for name, c in dataset.coords.items() if c.ndim == 0)]
    for written, wanted in at.items():
        name = find_name(dataset, written, known, "an axis")
        axis = dataset[name]
        if np.size(wanted) == 0:
            raise StudyError(f"no value is selected for {name}, which has {choices(axis)}.")
        found = [position(axis, value) for value in (wanted if np.ndim(wanted) else [wanted])]
        if name in dataset.dims:
            # An output's own dimension has no labels, and would lose its numbering.
            dataset = dataset if name in dataset.coords else dataset.assign_coords({name: axis.values})
            dataset = dataset.isel({name: list(dict.fromkeys(found)) if np.ndim(wanted) else found[0]})
    return dataset


def describe_point(point: Mapping[str, Any]) -> str:
    """A point as `sweep replay` and `.sel` take it: "omega=2, replicate=7"."""
    return ", ".join(f"{name}={value_text(value)}" for name, value in point.items())
