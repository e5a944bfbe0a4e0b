"""A fit's draws in bins: each parameter's, each pair's, and each summary's."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.plotting.plan.axis import Array, PlotAxis
from sweep.plotting.plan.names import full_text, shortened
from sweep.plotting.plan.view import View
from sweep.results import Results

_COUNT, _LONGEST_CHOICE = 24, 16


class Bins(NamedTuple):
    """The bins along a parameter or a summary.

    Attributes:
        choices: A parameter's choices, if it has them. They stand at 0, 1, 2…
        is_whole: It takes only whole numbers.
    """

    axis: PlotAxis
    label: str
    edges: Array
    log: bool
    choices: list[Any]
    is_whole: bool

    @property
    def widths(self) -> Array:
        """As they are in the picture."""
        return np.diff(np.log(self.edges) if self.log else self.edges)

    @property
    def names(self) -> list[str]:
        return shortened(list(map(full_text, self.choices)), _LONGEST_CHOICE)

    def places(self, draws: Array) -> Array:
        return (draws[:, None] == self.choices).argmax(axis=1) if self.choices else draws

    def shares(self, draws: Array) -> Array:
        """The share of the draws in each bin. Some may lie in none."""
        return np.asarray(np.histogram(self.places(draws), self.edges)[0] / max(len(draws), 1))


class Histogram(NamedTuple):
    """A parameter's or a summary's shares by bin, under the prior and under the posterior.

    Attributes:
        remark: What the fit's checks say of it, if anything.
        observed: A summary's observed value.
    """

    bins: Bins
    prior: Array
    posterior: Array
    remark: str
    observed: float | None = None

    def heights(self, shares: Array) -> Array:
        return np.asarray(shares / self.bins.widths)


class Pair(NamedTuple):
    """Two parameters' shares of the posterior, by bin of y and then of x."""

    x: Bins
    y: Bins
    posterior: Array

    @property
    def shades(self) -> Array:
        """Each bin's density, as a share of the greatest."""
        density = self.posterior / np.outer(self.y.widths, self.x.widths)
        return np.asarray(density / (density.max() or 1))


def parameter_histogram(
    groups: Mapping[str, xr.Dataset], name: str, prior: tuple[str, list[Any]], view: View, remark: str
) -> Histogram:
    """A parameter's histogram: over the prior's range, or a part of it if the posterior would be a spike."""
    (kind, values), axis = prior, PlotAxis(Results(groups["posterior"]), name, view)
    before, draws = (groups[group][name].values.ravel() for group in ("prior", "posterior"))
    is_log, is_whole, choices = kind == "log", before.dtype.kind == "i", values * (kind == "choices")
    if choices:
        edges = np.arange(len(choices) + 1) - 0.5
    else:
        scale: Any = np.log if is_log else np.asarray
        (first, last), (low, high) = scale(values), np.quantile(scale(draws), [0.002, 0.998])
        if 0 < (width := high - low) < (last - first) / 4:
            first, last = max(first, low - width / 2), min(last, high + width / 2)
        edges = np.linspace(first, last, _COUNT + 1)
        edges = np.clip(np.exp(edges), *values) if is_log else edges
        if is_whole:
            ends = np.round(edges)
            edges = np.unique(np.append(ends[:-1] - 0.5, ends[-1] + 0.5))
    bins = Bins(axis, axis.label(0), edges, is_log, choices, is_whole)
    return Histogram(bins, bins.shares(before), bins.shares(draws), remark)


def pair(groups: Mapping[str, xr.Dataset], x: Bins, y: Bins) -> Pair:
    ys, xs = (bins.places(groups["posterior"][bins.axis.name].values.ravel()) for bins in (y, x))
    return Pair(x, y, np.histogram2d(ys, xs, [y.edges, x.edges])[0] / len(xs))


def summary_histogram(groups: Mapping[str, xr.Dataset], name: str, view: View, remark: str) -> Histogram:
    """A summary's histogram, around the observation and predictions. Its label is its name, as in verdicts."""
    observed = groups["observed_data"][name].item()
    before, after = (groups[f"{group}_predictive"][name].values.ravel() for group in ("prior", "posterior"))
    before, after = before[np.isfinite(before)], after[np.isfinite(after)]
    shown = np.append(after, observed)
    is_log = bool(shown.min() > 0 and np.quantile(shown, 0.95) > 30 * np.quantile(shown, 0.05))
    if is_log:
        edges = np.exp(_edges(np.log(before[before > 0]), np.log(after), math.log(observed)))
    else:
        edges = _edges(before, after, observed)
    axis = PlotAxis(Results(groups["posterior_predictive"]), name, view)
    label = view.labels.get(name) or name + f" ({axis.units})" * bool(axis.units)
    bins = Bins(axis, label, edges, is_log, [], bool((shown % 1 == 0).all()))
    return Histogram(bins, bins.shares(before), bins.shares(after), remark, observed)


def _edges(before: Array, after: Array, observed: float) -> Array:
    """Bins that hold the observation and the bulk of the predictions, with as much of the prior's as is near."""
    bulk = [observed, *np.quantile(np.append(after, observed), [0.02, 0.98])]
    low, high = min(bulk), max(bulk)
    reach = high - low or abs(observed) / 10 or 1.0
    everything = np.concatenate([before, after, [observed]])
    low = max(low - reach, everything.min() - reach / 20)
    high = min(high + reach, everything.max() + reach / 20)
    if (everything % 1 == 0).all() and high - low < 1e9:
        step = math.ceil((high - low) / _COUNT)
        return np.arange(round(low) - 0.5, round(high) + step, step)
    return np.linspace(low, high, _COUNT + 1)
