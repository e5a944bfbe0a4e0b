"""Checks what each call of a model returns, and packs it into blocks."""

import dataclasses
import itertools
import sys
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep.contract.declare import Output
from sweep.contract.errors import ModelError
from sweep.contract.values import escaped
from sweep.engine.execution.conversion import to_stored, undeclared_attrs
from sweep.engine.store.blocks import LABELS_SUFFIX, Block, Column, column_dtype, count_bytes
from sweep.engine.study.grid import Array, Points
from sweep.engine.study.outputs import check_names, output_attrs

# An output's name, dimensions and type.
Schema = tuple[tuple[str, tuple[str, ...], np.dtype[Any]], ...]

_FLOAT = np.dtype(np.float64)

# For each stored type, the types of single values that always fit in it, provided that whole numbers have 64 bits.
_BOOLEANS, _WHOLES = {bool, np.bool_}, {int, np.int64}
_FITTING: dict[np.dtype[Any], set[type]] = {
    _FLOAT: {float, np.float64, *_WHOLES, *_BOOLEANS},
    np.dtype(np.int64): {*_WHOLES, *_BOOLEANS},
    np.dtype(np.int8): {*_BOOLEANS},
}
_LARGEST = 2**63 - 1


class _Shortcut(NamedTuple):
    """Where single numbers go, once a call with the same names and types has passed every check."""

    points: list[Any]
    columns: list[tuple[str, list[Any]]]
    wholes: list[str]


class Collector:
    """Gathers the results of one batch."""

    def __init__(self, declared: Mapping[str, Output], wanted: Collection[str] | None, axes: Collection[str]):
        self._declared, self._wanted, self._axes = declared, wanted, axes
        self._dtypes = {name: column_dtype(output.dtype, name) for name, output in declared.items()}
        self._attrs = {name: output_attrs(output) for name, output in declared.items()}
        self._rows: dict[Schema, tuple[list[Any], list[list[Any]]]] = {}
        self._shortcuts: dict[tuple[Any, ...], _Shortcut] = {}
        self.nbytes = 0

    def add(self, returned: Any, points: int | Points, mesh: tuple[int, ...] | None = None) -> None:
        """Take one call's return value. `mesh` is the shape of its vectorized arguments, if it had any."""
        if type(returned) is not dict:
            returned = self._as_mapping(returned)
        kinds = (*returned, *map(type, returned.values()))
        if mesh is None and (shortcut := self._shortcuts.get(kinds)):
            for name in shortcut.wholes:
                if not -_LARGEST <= returned[name] <= _LARGEST:
                    break
            else:
                shortcut.points.append(points)
                for name, column in shortcut.columns:
                    column.append(returned[name])
                return
        schema = self._check_and_add(returned, points, mesh)
        if all(not dims and type(returned[name]) in _FITTING.get(dtype, ()) for name, dims, dtype in schema):
            names, (all_points, columns) = [name for name, _, _ in schema], self._rows[schema]
            wholes = [name for name in names if type(returned[name]) in _WHOLES]
            self._shortcuts[kinds] = _Shortcut(all_points, list(zip(names, columns, strict=True)), wholes)

    def _check_and_add(
        self, returned: Mapping[str, Any], points: int | Points, mesh: tuple[int, ...] | None
    ) -> Schema:
        schema, row = [], []
        lengths: dict[str, int] = {}
        labels: dict[str, Any] = {}
        for name in self._names(returned):
            value = returned[name]
            output = self._declared.get(name)
            dtype = self._dtypes.get(name, _FLOAT)
            if isinstance(value, float) and mesh is None and dtype is _FLOAT and not (output and output.dims):
                dims: tuple[str, ...] = ()  # The commonest case needs no array.
            else:
                dims, dtype, value = self._convert(name, value, mesh, lengths, labels)
                self.nbytes += count_bytes(value)
                if name not in self._attrs and dtype.kind == "f":
                    self._attrs[name] = undeclared_attrs(returned[name])
            schema.append((name, dims, dtype))
            row.append(value)
        for dim, given in sorted(labels.items()):
            if (name := dim + LABELS_SUFFIX) in returned:
                raise ModelError(
                    f"the labels of {dim} are stored as {name}, so no output may have that name."
                )
            dtype, array = to_stored(name, given, None)
            self._attrs[name] = {"long_name": f"Each point's own labels of {dim}", "labels_of": dim}
            schema.append((name, (dim,), dtype))
            row.append(np.broadcast_to(array, (np.size(points), len(array))))
        key = tuple(schema)
        if key not in self._rows:
            check_names({name: dims for name, dims, _ in key}, self._axes)
            self._rows[key] = ([], [[] for _ in key])
        all_points, columns = self._rows[key]
        all_points.append(points)
        for column, value in zip(columns, row, strict=True):
            column.append(value)
        return key

    def blocks(self) -> list[Block]:
        """The results so far, with the commonest form first."""
        blocks = []
        for schema, (points, columns) in self._rows.items():
            # Ctrl-C may have cut the last row short.
            count = min(map(len, [points, *columns]))
            if count:
                packed = {
                    name: Column.from_arrays(
                        dims, _as_arrays(values[:count], dtype), self._attrs.get(name, {})
                    )
                    for (name, dims, dtype), values in zip(schema, columns, strict=True)
                }
                blocks.append(Block(np.concatenate(_as_arrays(points[:count], np.dtype(np.int64))), packed))
        return sorted(blocks, key=lambda block: -len(block.points))

    def _as_mapping(self, returned: Any) -> Mapping[str, Any]:
        if _is_instance(returned, "pandas", "DataFrame") or _is_instance(returned, "pandas", "Series"):
            if not returned.keys().is_unique:
                raise ModelError(f"the model returned a {type(returned).__name__} that repeats a name.")
            return dict(returned.items())
        if isinstance(returned, tuple) and hasattr(returned, "_asdict"):
            return dict(returned._asdict())
        if dataclasses.is_dataclass(returned):
            return {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
        if _is_instance(returned, "xarray", "Dataset"):
            extra = [name for name, c in returned.coords.items() if c.ndim and name not in returned.dims]
            return dict(returned.reset_coords(extra).data_vars)
        if not isinstance(returned, Mapping):
            raise ModelError(
                f"the model returned {type(returned).__name__}, but must return a dict of outputs."
            )
        return returned

    def _names(self, returned: Mapping[str, Any]) -> Collection[str]:
        if self._declared and not returned.keys() <= self._declared.keys():
            extra = ", ".join(map(str, returned.keys() - self._declared.keys()))
            raise ModelError(f"the model returned {extra}, which @sweep.model does not declare.")
        if self._wanted is None:
            if not returned:
                raise ModelError("the model returned no outputs.")
            return returned
        for name in self._wanted:
            if name not in returned:
                raise ModelError(f"the model did not return {name}{self._instead(name, returned)}")
        return self._wanted

    def _instead(self, name: str, returned: Mapping[str, Any]) -> str:
        if name in self._declared and self._declared[name].optional:
            return (
                ", which is optional. A model learns what is wanted from a parameter outputs=None: "
                "give it one, and pass that on as outputs=outputs."
            )
        return f"; it returned {', '.join(map(str, returned))}."

    def _convert(
        self,
        name: str,
        value: Any,
        mesh: tuple[int, ...] | None,
        lengths: dict[str, int],
        labels: dict[str, Any],
    ) -> tuple[tuple[str, ...], np.dtype[Any], Array]:
        """An output's dimensions, type, and values with a first axis over the call's points."""
        output = self._declared.get(name)
        dims = tuple(output.dims) if output else ()
        given: dict[str, Array] = {}
        if _is_instance(value, "xarray", "DataArray"):
            if output is None:
                dims = value.dims
                self._attrs[name] = {
                    k: escaped(str(v))
                    for k, v in value.attrs.items()
                    if k in ("long_name", "units", "symbol")
                }
            elif mesh is None and value.dims != dims:
                if set(value.dims) != set(dims):
                    raise ModelError(
                        f"the output {name} has the dimensions {value.dims}, but declares {dims}."
                    )
                value = value.transpose(*dims)
            given = {dim: value[dim].values for dim in dims if dim in value.coords}
        elif mesh is None and (
            _is_instance(value, "pandas", "Series") or _is_instance(value, "pandas", "DataFrame")
        ):
            names = [axis.name or word for axis, word in zip(value.axes, ("index", "column"), strict=False)]
            if output is None:
                dims = tuple(names)
            elif tuple(names[::-1]) == dims:
                value = value.T
            given = {
                dim: axis.to_numpy()
                if axis.dtype.kind in "iuf"
                else np.array(list(map(str, axis)), dtype=object)
                for dim, axis in zip(dims, value.axes, strict=False)
            }
        dtype, array = to_stored(name, value, output)
        lead = array.ndim - len(dims)
        own = array.shape[max(lead, 0) :]
        shape = (*(mesh or ()), *own)
        if not 0 <= lead <= len(mesh or ()) or any(
            a not in (1, b) for a, b in zip(array.shape[::-1], shape[::-1], strict=False)
        ):
            expected = f"the dimensions {dims}" if dims else "one value"
            expected += f" for each cell of the vectorized shape {mesh}" if mesh else ""
            advice = (
                ""
                if output
                else " Wrap an array in xr.DataArray(…, dims=…), or declare it with @sweep.model."
            )
            raise ModelError(
                f"the output {name} has the shape {array.shape}, but should have {expected}.{advice}"
            )
        for dim, length in zip(dims, own, strict=True):
            if lengths.setdefault(dim, length) != length:
                raise ModelError(
                    f"{name} has {length} values along {dim}, but another output has {lengths[dim]}."
                )
        for dim, ours in given.items():
            theirs = labels.setdefault(dim, ours)
            if not np.array_equal(ours, theirs, equal_nan=ours.dtype.kind == theirs.dtype.kind == "f"):
                raise ModelError(
                    f"{name} labels {dim} differently from another output. "
                    "Put them in one order, or give each its own dimension."
                )
        if mesh is None:
            return dims, dtype, array[np.newaxis]
        return dims, dtype, np.broadcast_to(array, shape).reshape(int(np.prod(mesh)), *own)


def _as_arrays(parts: list[Any], dtype: np.dtype[Any]) -> list[Array]:
    """What the calls gave, as arrays over points. A call without vectorized arguments may give a bare number."""
    arrays: list[Array] = []
    for kind, group in itertools.groupby(parts, type):
        alike = list(group)
        arrays += alike if issubclass(kind, np.ndarray) else [np.array(alike, dtype)]
    return arrays


def _is_instance(value: Any, library: str, kind: str) -> bool:
    """Whether a value is of a library's class. It spares workers the import, unless the model has made it."""
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind))
