"""A fit's two figures: the posterior by pairs, and the predictions beside the observation."""

import itertools
import math
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sweep.analysis.files import file_format, replacing
from sweep.analysis.fits import fit_cells, fit_priors
from sweep.contract.errors import StudyError, suggest
from sweep.contract.values import token
from sweep.plotting.plan.colors import PALETTE
from sweep.plotting.static import style
from sweep.plotting.static.sheet import Sheet
from sweep.results import Results
from sweep.results.fits import FitSource, open_fit

_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_PRIOR, _POSTERIOR, _MISSED = "0.8", PALETTE[0], PALETTE[1]
_SHADES = colors.LinearSegmentedColormap.from_list("posterior", ["white", _POSTERIOR, "#002A42"])
_BINS = 24
_KINDS = ("posterior", "predictions")

Groups = Mapping[str, xr.Dataset]


def plot_fit(fit: FitSource, kind: str = "posterior", /, **cell: Any) -> Figure:
    """One of the figures of `sweep fit`, as a Matplotlib figure.

    Args:
        fit: A store, or what `sweep.fit` returned.
        kind: "posterior", for the parameters by pairs; or "predictions", for the summaries.
        cell: A value for each axis, if there are several fits.
    """
    if kind not in _KINDS:
        raise StudyError(f"a fit has no figure named {kind}. {suggest(str(kind), _KINDS)}")
    tree = open_fit(fit)
    chosen = Results(tree["checks"].to_dataset()[["usable"]]).find_point(cell).point
    at, groups = next((at, groups) for at, groups in fit_cells(tree) if at == chosen)
    if not _has_posterior(groups):
        raise StudyError("this cell has no posterior, since too few of its simulations gave every summary.")
    return _draw(tree, kind, at, groups)


def save_fit_figures(tree: xr.DataTree, path: Path) -> list[Path]:
    """Write both figures of each cell, under names made from `path`. Several cells are numbered from 1."""
    suffix, cells, files = file_format(path, _METADATA), list(fit_cells(tree)), []
    for number, (at, groups) in enumerate(cells, 1):
        for kind in _KINDS if _has_posterior(groups) else ():
            files.append(path.with_stem(f"{path.stem}-{kind}" + f"-{number}" * (len(cells) > 1)))
            with matplotlib.style.context("default"), replacing(files[-1]) as temporary:
                _draw(tree, kind, at, groups).savefig(temporary, format=suffix, metadata=_METADATA[suffix])
    return files


def _has_posterior(groups: Groups) -> bool:
    return bool(groups["checks"]["information"].notnull().all())


def _draw(tree: xr.DataTree, kind: str, at: Mapping[str, Any], groups: Groups) -> Figure:
    place = [f"{name} = {value if isinstance(value, str) else token(value)}" for name, value in at.items()]
    title = ", ".join([tree.attrs["title"] or tree.attrs["model"], *place])
    with matplotlib.rc_context(style.SETTINGS):
        figure = _draw_pairs(groups, fit_priors(tree)) if kind == "posterior" else _draw_predictions(groups)
        figure.suptitle(style.escape(textwrap.fill(title, int(figure.get_figwidth() * 13.5))), size=9)
    return figure


class _Side:
    """One parameter's draws in bins, and how to mark an axis for them."""

    def __init__(self, groups: Groups, name: str, kind: str, values: list[Any]) -> None:
        self.label, self.is_log = _label(groups["posterior"][name]), kind == "log"
        self.draws, self.prior = (groups[group][name].values.ravel() for group in ("posterior", "prior"))
        self.names = [v if isinstance(v, str) else token(v) for v in values] if kind == "choices" else []
        if self.names:
            self.draws, self.prior = ((d[:, None] == values).argmax(axis=1) for d in (self.draws, self.prior))
            self.edges = np.arange(len(values) + 1) - 0.5
            return
        scale: Any = np.log if self.is_log else np.asarray
        (first, last), (low, high) = scale(values), np.quantile(scale(self.draws), [0.002, 0.998])
        if 0 < (width := high - low) < (last - first) / 4:  # It would be a spike.
            first, last = max(first, low - width / 2), min(last, high + width / 2)
        self.edges = np.linspace(first, last, _BINS + 1)
        self.edges = np.exp(self.edges) if self.is_log else self.edges
        if self.prior.dtype.kind == "i":
            ends = np.round(self.edges)
            self.edges = np.unique(np.append(ends[:-1] - 0.5, ends[-1] + 0.5))

    def heights(self, draws: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.histogram(draws, self.edges)[0] / self.widths)

    @property
    def widths(self) -> NDArray[Any]:
        return np.diff(np.log(self.edges) if self.is_log else self.edges)

    def mark(self, ax: Axes, side: str, *, is_outer: bool) -> None:
        axis = ax.xaxis if side == "x" else ax.yaxis
        is_wide = self.is_log and self.edges[-1] > 10 * self.edges[0]
        ax.set(**{f"{side}scale": "log" if self.is_log else "linear", f"{side}lim": self.edges[[0, -1]]})
        axis.set_minor_locator(ticker.NullLocator())
        if self.names:
            look: dict[str, Any] = (
                {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if side == "x" else {}
            )
            axis.set_ticks(range(len(self.names)), [style.escape(name[:24]) for name in self.names], **look)
        elif is_wide:
            axis.set_major_locator(ticker.LogLocator(numticks=5))
        else:
            axis.set_major_locator(ticker.MaxNLocator(3, integer=self.prior.dtype.kind == "i"))
            axis.set_major_formatter(ticker.ScalarFormatter())
        axis.set_label_text(self.label if is_outer else "")
        axis.set_tick_params(label1On=is_outer)


def _draw_pairs(groups: Groups, priors: Mapping[str, tuple[str, list[Any]]]) -> Figure:
    sides = [_Side(groups, name, *prior) for name, prior in priors.items()]
    size = max(3.2, 1.25 * len(sides) + 0.6)
    figure = Sheet((size, size + 0.3), layout="constrained")
    grid = figure.add_gridspec(len(sides), len(sides))
    for (column, x), (row, y) in itertools.combinations_with_replacement(enumerate(sides), 2):
        ax = figure.add_subplot(grid[row, column])
        if x is y:
            ax.stairs(x.heights(x.prior), x.edges, fill=True, color=_PRIOR, label="Prior")
            ax.stairs(x.heights(x.draws), x.edges, fill=True, color=_POSTERIOR, alpha=0.75, label="Posterior")
            ax.set_yticks([])
            ax.spines["left"].set_visible(False)
        else:
            counts = np.histogram2d(y.draws, x.draws, [y.edges, x.edges])[0] / np.outer(y.widths, x.widths)
            ax.pcolormesh(x.edges, y.edges, counts, cmap=_SHADES, vmin=0, rasterized=True)
            y.mark(ax, "y", is_outer=column == 0)
        x.mark(ax, "x", is_outer=row == len(sides) - 1)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, fontsize=7
    )
    return figure


def _draw_predictions(groups: Groups) -> Figure:
    names = groups["checks"]["summary"].values.tolist()
    columns = min(len(names), max(4, math.ceil(len(names) ** 0.5)))
    rows = math.ceil(len(names) / columns)
    figure = Sheet((max(3.6, 1.75 * columns), 1.4 * rows + 0.7), layout="constrained")
    for number, name in enumerate(names, 1):
        ax, observed = figure.add_subplot(rows, columns, number), groups["observed_data"][name].item()
        before, after = (groups[f"{g}_predictive"][name].values.ravel() for g in ("prior", "posterior"))
        before, after = before[np.isfinite(before)], after[np.isfinite(after)]
        shown = np.append(after, observed)
        is_log = bool(shown.min() > 0 and np.quantile(shown, 0.95) > 30 * np.quantile(shown, 0.05))
        if is_log:
            edges = np.exp(_edges(np.log(before[before > 0]), np.log(after), math.log(observed)))
        else:
            edges = _edges(before, after, observed)
        for values, look in (
            (before, {"color": _PRIOR, "label": "From the prior"}),
            (after, {"color": _POSTERIOR, "alpha": 0.75, "label": "From the posterior"}),
        ):
            ax.stairs(np.histogram(values, edges)[0] / max(len(values), 1), edges, fill=True, **look)
        ax.axvline(observed, color="black", label="Observed")
        if groups["checks"]["missed"].sel(summary=name):
            ax.set_title("missed", color=_MISSED, weight="bold")
        ax.set(xlabel=_label(groups["observed_data"][name], by_symbol=False), yticks=[])
        ax.set_xscale("log" if is_log else "linear")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        ax.xaxis.set_major_locator(
            ticker.LogLocator(numticks=4) if is_log else ticker.MaxNLocator(4, steps=[1, 2, 5, 10])
        )
        ax.spines["left"].set_visible(False)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=7
    )
    return figure


def _edges(before: NDArray[Any], after: NDArray[Any], observed: float) -> NDArray[Any]:
    """Bins that hold the observation and the bulk of the predictions, with as much of the prior's as is near."""
    bulk = [observed, *np.quantile(np.append(after, observed), [0.02, 0.98])]
    low, high = min(bulk), max(bulk)
    reach = high - low or abs(observed) / 10 or 1.0
    everything = np.concatenate([before, after, [observed]])
    low, high = (
        max(low - reach, everything.min() - reach / 20),
        min(high + reach, everything.max() + reach / 20),
    )
    if (everything[:-1] % 1 == 0).all() and high - low < 1e9:
        step = math.ceil((high - low) / _BINS)
        return np.arange(round(low) - 0.5, round(high) + step, step)
    return np.linspace(low, high, _BINS + 1)


def _label(array: xr.DataArray, *, by_symbol: bool = True) -> str:
    name = array.attrs.get("symbol", array.name) if by_symbol else array.name
    return style.escape(f"{name} ({array.attrs['units']})" if "units" in array.attrs else str(name))
