"""How a source's points reach a model. The client reads them, and sends each batch its own in a parcel.

So workers need no disk in common with the source, and nobody holds more of it than the batches in flight.
"""

import copy
import math
import pickle
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.contract.errors import StudyError
from sweep.contract.signature import Argument
from sweep.contract.values import token
from sweep.engine.store.blocks import Column, compact_text, missing
from sweep.engine.study.feed import Built
from sweep.engine.study.grid import Array, Grid, Points
from sweep.engine.study.plan import Plan
from sweep.engine.study.source import Origin, Stage

# The name under which a source's point counts for the random stream.
SOURCE = "(source)"

# By output, its column and the row in it of each of the batch's source points.
Columns = dict[Origin, tuple[Column, Array]]


@dataclass(frozen=True)
class Handover:
    """What a worker must know of a study's source.

    Attributes:
        axes: The source's axes, which are the first of the job's grid.
        arguments: The parameters that take a value as it is, for checking it.
        is_streamed: Whether each point of the source has a random stream of its own.
    """

    stages: tuple[Stage, ...]
    axes: tuple[str, ...]
    taken: dict[str, Origin | Built]
    arguments: dict[str, Argument]
    is_streamed: bool

    @classmethod
    def of(cls, plan: Plan) -> "Handover | None":
        if plan.feed is None:
            return None
        source, taken = plan.feed.source, plan.feed.taken
        arguments = {
            name: replace(a, default=None, types=(), declared=replace(a.declared, load=None, build=None))
            for name, a in plan.model.signature.arguments.items()
            if isinstance(taken.get(name), Origin)
        }
        return cls(
            source.stages, tuple(source.grid.axes), taken, arguments, not plan.study.common_random_numbers
        )

    @property
    def names(self) -> set[str]:
        """The names in the job's grid that are the source's, and not the model's."""
        return {name for stage in self.stages for name in stage.varied}

    def points_per_source(self, grid: Grid) -> int:
        """How many consecutive points of a job's grid come from one point of the source."""
        return math.prod(grid.shape[len(self.axes) :])


class Receiver:
    """Gives the calls of one batch their source's values, and their part of the random stream."""

    def __init__(self, handover: Handover, grid: Grid, points: Points, parcel: bytes) -> None:
        self._handover = handover
        columns: Columns = pickle.loads(parcel)
        # A store pads with missing values, so only the longest output tells a dimension's length.
        self._lengths: dict[tuple[int, str], Array] = {}
        for origin, (column, rows) in columns.items():
            for dim, own in zip(column.dims, column.shapes[rows].T, strict=True):
                self._lengths[origin.stage, dim] = np.maximum(own, self._lengths.get((origin.stage, dim), 0))
        self._outputs = {
            origin: _Output(column, rows, [self._lengths[origin.stage, dim] for dim in column.dims])
            for origin, (column, rows) in columns.items()
        }
        _, firsts, sources = np.unique(
            points // handover.points_per_source(grid), return_index=True, return_inverse=True
        )
        self._sources, values = sources.tolist(), grid.values(points[firsts])
        self._varied = {name: values[name].tolist() for stage in handover.stages for name in stage.varied}
        self._fixed_tokens = [
            {
                name: text
                for name, value in stage.fixed.items()
                if (text := token(value)) != stage.defaults.get(name)
            }
            for stage in handover.stages
        ]
        self._tokens = {
            name: {value: token(value) for value in set(column)} for name, column in self._varied.items()
        }
        self._checked: dict[tuple[str, Any], Any] = {}

    def stream_token(self, position: int) -> str:
        """What tells the source of the batch's point at `position` from every other, but for its replicate.

        That is each stage's seed and values. Stored numbers depend on every detail here, so none may change.
        """
        if not self._handover.is_streamed:  # The stream must still not be the source's own.
            return str(len(self._handover.stages))
        source, parts = self._sources[position], []
        for stage, tokens in zip(self._handover.stages, self._fixed_tokens, strict=True):
            tokens = tokens.copy()
            for name in stage.varied:
                text = self._tokens[name][self._varied[name][source]]
                if name != "sample" and text != stage.defaults.get(name):
                    tokens[name] = text
            parts.append(",".join([str(stage.seed), *(f"{name}={tokens[name]}" for name in sorted(tokens))]))
        return ";".join(parts)

    def arguments(self, position: int) -> dict[str, Any]:
        """What the model takes at the batch's point at `position`. Each call gets objects of its own."""
        source, arguments = self._sources[position], {}
        for name, how in self._handover.taken.items():
            if isinstance(how, Built):
                parts = {key: self._value(origin, source) for key, origin in how.origins.items()}
                arguments[name] = how.function(**parts)
            else:
                arguments[name] = self._as_argument(name, how, self._value(how, source))
        return arguments

    def _value(self, origin: Origin, source: int) -> Any:
        if origin.kind == "output":
            return self._outputs[origin].at(source)
        if origin.kind == "dimension":
            lengths = self._lengths.get((origin.stage, origin.name))
            return 0 if lengths is None else int(lengths[source])
        stage = self._handover.stages[origin.stage]
        if origin.name in stage.varied:
            return self._varied[origin.name][source]
        return copy.deepcopy(stage.fixed[origin.name])

    def _as_argument(self, name: str, origin: Origin, value: Any) -> Any:
        argument = self._handover.arguments[name]
        if isinstance(value, np.ndarray | complex | list | dict):
            return value
        if origin.kind == "parameter":
            if (name, value) not in self._checked:
                self._checked[name, value] = argument.check(value)
            return self._checked[name, value]
        if type(value) is float and argument.kind in (float, None) and not argument.allowed:
            return value  # Even NaN, which is a result like any other.
        try:
            checked = argument.check(value)
        except StudyError as error:
            raise StudyError(f"{name} gets the source's {origin.name}, and {error}") from None
        if argument.enum:
            return argument.enum[checked]
        return value if type(checked) is type(value) else checked  # A check rounds, and a result must not be.


class _Output:
    """One output at a batch's source points, which have these `rows` and these `lengths` of its dimensions."""

    def __init__(self, column: Column, rows: Array, lengths: list[Array]) -> None:
        shapes = np.transpose(lengths) if lengths else column.shapes[rows]
        self._column, self._rows, self._shapes = column, rows, shapes.tolist()
        self._starts, self._stops = (
            column.starts[rows].tolist(),
            (column.starts + column.sizes)[rows].tolist(),
        )
        self._is_short = (shapes != column.shapes[rows]).any(axis=1).tolist()
        # Most outputs need no decoding, and a point is then a plain slice.
        values, self._returned_as = column.values, column.attrs.get("returned_as")
        self._is_plain = values.dtype.kind in "fi" and not self._returned_as and decoded(values) is values

    def at(self, source: int) -> Any:
        """A point's value, as its model returned it."""
        shape = self._shapes[source]
        if self._is_short[source]:
            values = decoded(self._column.padded(self._rows[[source]], list(map(slice, shape)))[0])
        else:
            values = self._column.values[self._starts[source] : self._stops[source]].reshape(shape).copy()
            values = values if self._is_plain else decoded(values)
        if self._returned_as and values.dtype.kind == "f":
            values = _as_returned(values, bool if self._returned_as == "boolean" else np.int64)
        return values if shape else values.item()


def decoded(values: Array) -> Array:
    """A column's values as users expect them: Booleans in place of int8, and NaN for a missing whole number."""
    if values.dtype.kind == "i" and (gaps := values == missing(values.dtype)).any():
        return np.where(gaps, np.nan, values)
    if values.dtype == object:
        return compact_text(values)
    return values.astype(bool) if values.dtype == np.int8 else values


def _as_returned(values: Array, dtype: Any) -> Array:
    """An undeclared output's floats in the type that its model returned, if they are all of that type."""
    with np.errstate(invalid="ignore"):
        converted = values.astype(dtype)
    return converted if (converted == values).all() else values
