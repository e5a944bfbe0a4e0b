"""What each column of a table, or each array of a store, means."""

from typing import Any

import numpy as np
import xarray as xr

from sweep.contract.values import token
from sweep.results import INCOMPLETE, SAMPLE, STATUS, Results, Variable

HEADINGS = ("name", "role", "type", "units", "symbol", "description", "value")
_MEANINGS = {
    STATUS: "Whether the point is done, failed, pending or unneeded",
    INCOMPLETE: "1 where a done point still lacks an output that was asked for later",
    SAMPLE: "Number of the point in the sampled design",
}
_PLAIN_KINDS = {bool: "boolean", int: "whole", float: "real"}


def as_returned(output: xr.DataArray) -> xr.DataArray:
    """An undeclared output, marked as Boolean or whole if the model returned it so and every value fits."""
    variable = Variable(output)
    if (kind := variable.returned_as) not in ("boolean", "whole") or variable.kind != "real":
        return output
    fits = output.isin([0, 1]) if kind == "boolean" else (output == output.round()) & (abs(output) < 2**53)
    if not (fits | output.isnull()).all():
        return output
    dtype, fill = (np.dtype(np.int8), -(2**7)) if kind == "boolean" else (np.dtype(np.int64), -(2**63))
    output = output.copy(deep=False)
    output.encoding = {"dtype": dtype, "_FillValue": fill}
    return output


def describe_variable(results: Results, array: xr.DataArray) -> dict[str, Any]:
    """The codebook's row for a dimension, a coordinate or an output. Its role is in the terms of `results`."""
    variable, dataset = Variable(array), results.dataset
    name, description = variable.name, variable.description
    if name in (STATUS, INCOMPLETE):
        role = "status"
    elif name in results.axes or name in results.point:
        role = "axis"
    elif name in dataset.dims:
        role, description = "dimension", description or f"Label along {name}, or position counted from 0"
    else:
        role = "parameter" if name in dataset.coords else "output"
    return _row(variable, role) | {"description": _MEANINGS.get(name, description)}


def describe_fixed(results: Results) -> list[dict[str, Any]]:
    """The codebook's rows for the parameters that have one value throughout, defaults included."""
    return [
        _row(results.variable(name), "fixed")
        | {"type": _PLAIN_KINDS.get(type(value), "text")}
        | {"value": value if isinstance(value, str | int | float | None) else token(value)}
        for name, value in results.record.fixed.items()
    ]


def _row(variable: Variable, role: str) -> dict[str, Any]:
    symbol = "" if variable.symbol == variable.name else variable.symbol
    cells = (variable.name, role, variable.kind, variable.units, symbol, variable.description, None)
    return dict(zip(HEADINGS, cells, strict=True))
