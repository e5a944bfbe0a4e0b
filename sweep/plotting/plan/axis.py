"""How one variable is drawn: its label, its scale, and the places of its values."""

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from sweep.plotting.plan.names import full_text, shortened, stored_names
from sweep.plotting.plan.view import View
from sweep.results import Axis, Results, Variable

Array = np.ndarray[Any, Any]

# Values that span a smaller factor than this read well enough on a linear scale.
_LOG_SPAN = 20
_MAX_TICKS = 30
# A parameter's name such as s or p_v is its own symbol.
_LETTER = re.compile(r"[^\W\d_](_[^\W_]{1,2})?")


class PlotAxis(Variable):
    """A dimension, a parameter or an output, as a view draws it. One with no name is false, and has one place.

    Args:
        step: Only every so many values are drawn.
        sort: A dimension's numbers are drawn in rising order, and not in the dataset's.

    Attributes:
        kept, values: The positions in the dataset that are drawn, and the values there.
        is_numeric: False for categories, which stand at 0, 1, 2… A dimension with an infinite value has those.
        limits: The ends of the scale, if the view gives them.
    """

    def __init__(self, results: Results, name: str, view: View, *, step: int = 1, sort: bool = True) -> None:
        dataset, is_dim = results.dataset, name in results.dataset.dims
        array = dataset[name] if is_dim or name in dataset else xr.DataArray(0.0, name=name)
        super().__init__(array)
        has_values = array.ndim == 1 and name not in dataset.data_vars
        values = array.values if has_values else np.array([0.0 if name else ""])
        self.is_numeric = values.dtype.kind in "iuf" and (not is_dim or bool(np.isfinite(values).all()))
        order = np.argsort(values) if sort and is_dim and self.is_numeric else np.arange(len(values))
        self.kept: list[int] = order[::step].tolist()
        self.values: list[Any] = values[self.kept].tolist()
        self.log = self.is_numeric and name not in view.linear and (name in view.log or is_log(results, name))
        self.limits = view.limits.get(name)
        self._remark = " (position)" if name not in dataset.coords and results.own_labels(name) else ""
        if text := view.labels.get(name) or (not self.has_symbol and self.labels_of):
            self.symbol, self.has_symbol = text, name in view.labels
            self.description = self.units = self._remark = ""
        elif name in dataset.coords and _LETTER.fullmatch(name):
            self.has_symbol = True

    def __bool__(self) -> bool:
        return bool(self.name)

    def __len__(self) -> int:
        return len(self.kept)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PlotAxis) and vars(self) == vars(other)

    def label(self, limit: int = 48) -> str:
        """Plain text such as "Body mass, m (g)". The description goes if the whole would exceed `limit`."""
        text = re.split("[:;] ", self.description)[0]  # What follows explains, and does not name.
        ends_in_symbol = re.search(rf"(?<!\w){re.escape(self.symbol)}$", text)  # As in "…to the power −γ".
        if text and self.has_symbol and not ends_in_symbol:
            text += f", {self.symbol}"
        units = f" ({self.units})" if self.units else ""
        return (text if text and len(text + units) <= limit else self.symbol) + units + self._remark

    @property
    def texts(self) -> list[str]:
        """The values as text, with all their digits where six would not tell them apart."""
        texts = list(map(full_text, self.values))
        if len(set(texts)) == len(texts):
            return texts
        return list(map(Axis(xr.DataArray(self.values)).label, self.values))

    def take_names(self, results: Results) -> None:
        """Let the stored names, such as species', stand for positions along an own dimension."""
        if names := stored_names(results, self.name):
            self.values, self.kind, self.is_numeric = [names[at] for at in self.kept], "text", False
            self._remark = ""

    def take_counts(self, view: View) -> None:
        """Let an output's label and scale be those of its number of replicates."""
        if self.name not in view.labels:
            self.description, self.symbol, self.has_symbol = "", f"Replicates of {self.symbol}", False
        self.units, self.center = "", None

    def titles(self, longest: int) -> list[str]:
        """A panel's title for each value. Only a word speaks for itself."""
        if self.kind == "text":
            return self.names(longest)
        return [f"{self.symbol} = {text}" for text in self.texts]

    def names(self, longest: int) -> list[str]:
        """The values as text on one line. Words are cut to a length, but so that they still differ."""
        return shortened(self.texts, longest) if self.kind == "text" else self.texts

    @property
    def places(self) -> Array:
        return np.array(self.values if self.is_numeric else range(len(self)), float)

    @property
    def edges(self) -> Array:
        """The n + 1 edges of the cells around the places, halfway between neighbours on the scale."""
        centres = np.log(self.places) if self.log else self.places
        halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
        edges = np.concatenate([centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]])
        return np.exp(edges) if self.log else edges

    def ticks(self, longest: int) -> dict[int, str]:
        """The categories that get a tick, by place, with their names cut to a length."""
        step = math.ceil(len(self) / _MAX_TICKS)
        return dict(list(enumerate(self.names(longest)))[::step])

    def can_show(self, values: Any) -> Any:
        """Which values the scale has a place for."""
        return np.isfinite(values) & (np.greater(values, 0) if self.log else True)

    def masked(self, values: Any) -> Array:
        """The values, with NaN for those that the scale cannot show."""
        return np.where(self.can_show(values), values, np.nan)

    def scaled(self, values: Any) -> Any:
        """The values as they are spaced in the picture."""
        return np.log10(self.masked(values)) if self.log else self.masked(values)

    def between(self, low: float, high: float, *shares: float) -> list[float]:
        """The values that lie these shares of the way from `low` to `high` in the picture."""
        return [float(low * (high / low) ** s if self.log else low + s * (high - low)) for s in shares]

    def span(self, values: Array, center: float | None = None) -> tuple[float, float]:
        """The ends of a scale that holds the values, symmetric about `center` if given. They always differ."""
        values = values[self.can_show(values)]
        if center is not None:
            reach = float(abs(self.scaled(values) - self.scaled(center)).max(initial=0)) or 1.0
            return (center / 10**reach, center * 10**reach) if self.log else (center - reach, center + reach)
        if not values.size:
            return (1.0, 10.0) if self.log else (0.0, 1.0)
        low, high = float(values.min()), float(values.max())
        margin = 0.0 if low < high else abs(low) / 20 or 0.5
        return low - margin, high + margin


def is_log(results: Results, name: str) -> bool:
    """Whether a parameter is logarithmic by itself: its study says so, or its values are spaced that way."""
    if not can_be_log(results, name):
        return False
    if scale := results.record.scale(name):
        return scale == "log"
    values, written = np.unique(results.axis(name).values), results.record.grid.get(name)
    if isinstance(written, list) and all(isinstance(value, int | float) and value > 0 for value in written):
        values = np.union1d(values, written)  # A slice keeps the scale of the whole axis.
    if len(values) < 3 or not _LOG_SPAN <= values[-1] / values[0] < np.inf:
        return False
    log_steps, steps = np.diff(np.log(values)), np.diff(values)
    return bool(log_steps.std() / log_steps.mean() < steps.std() / steps.mean())


def can_be_log(results: Results, name: str) -> bool:
    """Whether this is a parameter whose values are all positive and finite."""
    if name not in results.dataset.coords or not (axis := results.axis(name)).is_numeric:
        return False
    return bool(np.all((axis.values > 0) & (axis.values < np.inf)))
