"""The priors of a fit: a range, uniform in the value or its logarithm, or a few choices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.contract.errors import StudyError
from sweep.contract.signature import Argument, Signature
from sweep.contract.values import rounded
from sweep.engine.study.grid import Array, make_axis
from sweep.engine.study.sampling import read_span

MOST_PARAMETERS, MOST_CHOICES = 30, 50
# A range of up to this many whole numbers is estimated as choices are, which gives each its own probability.
_FEW = 8
_FORMS = '{ linear = [low, high] }, { log = [low, high] } or { choices = ["a", "b"] }'


@dataclass(frozen=True)
class Range:
    """A prior that is uniform on its `scale`. A place runs from 0 to 1 over it.

    Each whole number has the places that round to it.
    """

    scale: str
    low: float
    high: float
    is_whole: bool

    @property
    def written(self) -> dict[str, Any]:
        return {self.scale: [self.low, self.high]}

    def values(self, places: Array) -> Array:
        """The values at some places, with as many digits as a study's values have."""
        first, last = self._ends()
        values = first + (last - first) * places
        values = (np.exp(values) if self.scale == "log" else values).clip(self.low, self.high)
        return values.round().astype(np.int64) if self.is_whole else np.array(list(map(rounded, values)))

    def places(self, values: Array, rng: np.random.Generator) -> Array:
        """The places of some values. A whole number gets any of its own."""
        if not self.is_whole:
            return self.place(values)
        first, last = self.place(values - 0.5), self.place(values + 0.5)
        return np.asarray(first + (last - first) * rng.random(len(values)))

    def place(self, values: Array) -> Array:
        first, last = self._ends()
        return np.asarray(((np.log(values) if self.scale == "log" else values) - first) / (last - first))

    def _ends(self) -> tuple[float, float]:
        low, high = self.low - 0.5 * self.is_whole, self.high + 0.5 * self.is_whole
        return (math.log(low), math.log(high)) if self.scale == "log" else (low, high)


@dataclass(frozen=True)
class Choices:
    """A prior on a few values, each with its probability."""

    options: Array
    probabilities: Array
    written: dict[str, Any]

    def picks(self, values: Array) -> Array:
        """The index of each value."""
        return np.asarray((values[:, None] == self.options).argmax(axis=1))


@dataclass(frozen=True)
class Priors:
    """The fitted parameters' priors, which are independent."""

    by_name: dict[str, Range | Choices]

    @property
    def ranges(self) -> dict[str, Range]:
        return {name: prior for name, prior in self.by_name.items() if isinstance(prior, Range)}

    @property
    def choices(self) -> dict[str, Choices]:
        return {name: prior for name, prior in self.by_name.items() if isinstance(prior, Choices)}

    @property
    def probabilities(self) -> list[Array]:
        """For each parameter with choices, those of its values."""
        return [prior.probabilities for prior in self.choices.values()]

    def log_probability(self, picks: Array) -> Array:
        """The log of each row of picks' probability, which is the prior's density: places are uniform."""
        total = np.zeros(len(picks))
        for prior, picked in zip(self.choices.values(), picks.T, strict=True):
            total += np.log(prior.probabilities[picked])
        return total

    def values(self, places: Array, picks: Array) -> dict[str, Array]:
        """Each parameter's values, from a column of places for each range and of indices for each choice."""
        values = {name: prior.values(places[:, i]) for i, (name, prior) in enumerate(self.ranges.items())}
        values |= {name: prior.options[picks[:, i]] for i, (name, prior) in enumerate(self.choices.items())}
        return {name: values[name] for name in self.by_name}

    def locate(self, values: Mapping[str, Array], rng: np.random.Generator) -> tuple[Array, Array]:
        """The inverse of `values`."""
        count = len(next(iter(values.values())))
        places = [prior.places(values[name], rng) for name, prior in self.ranges.items()]
        picks = [prior.picks(values[name]) for name, prior in self.choices.items()]
        return np.reshape(places, (-1, count)).T, np.reshape(picks, (-1, count)).T.astype(int)


def draw_picks(probabilities: Sequence[Array], count: int, rng: np.random.Generator) -> Array:
    """A column of indices for each list of probabilities. A larger count begins with the same ones."""
    chances = rng.random((count, len(probabilities)))
    picks = np.zeros(chances.shape, int)
    for column, own in enumerate(probabilities):
        picks[:, column] = np.searchsorted(own.cumsum()[:-1], chances[:, column])
    return picks


def read_priors(table: Any, signature: Signature) -> Priors:
    """Check a `[fit.priors]` table against the model."""
    if not (isinstance(table, Mapping) and table):
        raise StudyError(f"it names no parameter. Give each one to fit a line: NAME = {_FORMS}.")
    if len(table) > MOST_PARAMETERS:
        raise StudyError(f"there are {len(table)} parameters; the limit is {MOST_PARAMETERS}.")
    priors: dict[str, Range | Choices] = {}
    for key, written in table.items():
        argument = signature.argument(str(key))
        if argument.name in priors:
            raise StudyError(f"{key} is repeated: {argument.label} has a prior already. Give it once.")
        priors[argument.name] = _read_prior(argument, written)
    return Priors(priors)


def _read_prior(argument: Argument, written: Any) -> Range | Choices:
    name = argument.name
    if isinstance(written, list | tuple):
        if len(written) == 2 and all(type(value) in (int, float) for value in written):
            raise StudyError(f"{name} could be a range or two choices. Write {_FORMS}.")
        written = {"choices": written}
    if not (isinstance(written, Mapping) and set(written) in ({"linear"}, {"log"}, {"choices"})):
        raise StudyError(f"{name} must be {_FORMS}.")
    if "choices" in written:
        listed = written["choices"]
        if not (isinstance(listed, list | tuple) and 2 <= len(listed) <= MOST_CHOICES):
            raise StudyError(
                f"{name} needs a list of 2 to {MOST_CHOICES} choices. One value goes under [fixed]."
            )
        checked = [argument.check(value) for value in listed]
        if len(set(map(repr, checked))) < len(checked):
            raise StudyError(f"{name} repeats a choice. Give each once.")
        options = make_axis(name, checked)
        return Choices(options, np.full(len(options), 1 / len(options)), {"choices": options.tolist()})
    if argument.kind in (str, bool) or argument.choices or argument.declared.load:
        raise StudyError(f"{name} takes no range of numbers. List its values: {name} = {{ choices = […] }}.")
    is_whole = argument.kind is int
    scale, low, high = read_span(name, written, is_whole=is_whole)
    try:
        low, high = map(argument.check, (math.ceil(low), math.floor(high)) if is_whole else (low, high))
    except StudyError as error:
        raise StudyError(f"the prior reaches outside the parameter's bounds: {error} Narrow it.") from None
    if not 1e-9 * max(abs(low), abs(high)) < high - low < math.inf:
        raise StudyError(f"{name} runs from {low} to {high}, which is too narrow or too wide to divide.")
    prior = Range(scale, low, high, is_whole)
    if is_whole and high - low < _FEW:
        options = np.arange(low, high + 1)
        return Choices(options, prior.place(options + 0.5) - prior.place(options - 0.5), prior.written)
    return prior
