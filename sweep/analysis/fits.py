"""A fit's result in numbers and in words. Each function takes what `sweep.open_fit` returns."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.contract.errors import counted
from sweep.contract.values import token

LEVEL = 0.9
# A posterior that differs from its prior by fewer bits than this was not informed; a choice has fewer ways to differ.
INFORMED, INFORMED_CHOICE = 0.1, 0.02


def fit_axes(tree: xr.DataTree) -> dict[str, NDArray[Any]]:
    """The axes along which there is a fit for each value."""
    checks = tree["checks"].to_dataset()
    return {str(dim): checks[dim].values for dim in checks["usable"].dims}


def fit_cells(tree: xr.DataTree) -> Iterator[tuple[dict[str, Any], dict[str, xr.Dataset]]]:
    """Each cell's values on those axes, and its part of every group."""
    axes = fit_axes(tree)
    for index in np.ndindex(*map(len, axes.values())):
        at = dict(zip(axes, index, strict=True))
        groups = {str(name): group.to_dataset().isel(at) for name, group in tree.children.items()}
        yield {name: axes[name].item(place) for name, place in at.items()}, groups


def fit_priors(tree: xr.DataTree) -> dict[str, tuple[str, list[Any]]]:
    """Each prior's kind, which is "linear", "log" or "choices", and its ends or its choices."""
    return {name: next(iter(one.items())) for name, one in json.loads(tree.attrs["fit"])["priors"].items()}


def is_missed(tree: xr.DataTree) -> xr.DataArray:
    """Whether the model misses each cell's observation, in one summary or in all together."""
    checks = tree["checks"].to_dataset()
    return checks["missed"].any("summary") | (checks["tolerance"] > 0)


def summarize_fit(tree: xr.DataTree) -> list[dict[str, Any]]:
    """For each cell, its parameters' and predictions' medians and intervals, and its checks, as plain data."""
    cells, priors = [], fit_priors(tree)
    for at, groups in fit_cells(tree):
        checks, parameters, summaries = groups["checks"], {}, {}
        has_posterior = bool(checks["information"].notnull().all())
        for name, (kind, values) in priors.items() if has_posterior else ():
            draws, own = groups["posterior"][name].values.ravel(), checks.sel(parameter=name)
            is_choice, bits = kind == "choices", own["information"].item()
            shares = [{"value": value, "probability": float(np.mean(draws == value))} for value in values]
            parameters[name] = ({"choices": shares} if is_choice else _interval(draws)) | {
                "information": bits,
                "informed": bits >= (INFORMED_CHOICE if is_choice else INFORMED),
                "piled_at": {-1: values[0], 0: None, 1: values[-1]}[own["piled"].item()],
            }
        for name in checks["summary"].values.tolist() if has_posterior else ():
            flags = {key: checks[key].sel(summary=name).item() for key in ("missed", "beyond")}
            predicted = _interval(groups["posterior_predictive"][name].values)
            summaries[name] = {"observed": groups["observed_data"][name].item()} | predicted | flags
        counts = {key: checks[key].item() for key in ("usable", "failed", "tolerance")}
        cell = {"at": at, "simulations": tree.attrs["simulations"], **counts}
        cells.append(cell | {"parameters": parameters, "summaries": summaries})
    return cells


def _interval(draws: NDArray[Any]) -> dict[str, Any]:
    ends = np.quantile(draws, [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2], method="inverted_cdf")
    return dict(zip(("median", "low", "high"), ends.tolist(), strict=True))


def describe_fit(tree: xr.DataTree) -> str:
    """What `sweep fit` prints."""
    sections = []
    for cell in summarize_fit(tree):
        heading = (
            f"{_place(cell)}{tree.attrs['model']}, fitted with {counted(cell['simulations'], 'simulation')}"
        )
        sections += [heading, *map(_table, fit_tables(cell)), "\n".join(verdicts(cell))]
    return "\n\n".join(filter(None, sections))


def fit_tables(cell: dict[str, Any]) -> list[list[list[str]]]:
    """The parameters and the summaries of a cell of `summarize_fit`, as rows of text under their headings."""
    parameters = [["parameter", "median", f"{LEVEL:.0%} interval", ""]]
    parameters += [row for name, one in cell["parameters"].items() for row in _parameter_rows(name, one)]
    summaries = [["summary", "observed", "predicted", f"{LEVEL:.0%} interval", ""]]
    for name, one in cell["summaries"].items():
        remark = "missed by every simulation" if one["beyond"] else "missed" * one["missed"]
        summaries.append([name, f"{one['observed']:.6g}", *_spell(one), remark])
    return [parameters, summaries] if cell["parameters"] else []


def verdicts(cell: dict[str, Any]) -> list[str]:
    """What to make of a cell of `summarize_fit`, in sentences."""
    return [*_remarks(cell), *_doubts(cell)]


def is_doubtful(cell: dict[str, Any]) -> bool:
    """Whether there is a reason not to trust a cell of `summarize_fit`."""
    return any(_doubts(cell))


def doubts(tree: xr.DataTree) -> list[str]:
    """The reasons not to trust a posterior, in words."""
    return [f"{_place(cell)}{text}" for cell in summarize_fit(tree) for text in _doubts(cell)]


def _place(cell: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {token(value)}" for name, value in cell["at"].items()) + ": " * bool(
        cell["at"]
    )


def _parameter_rows(name: str, one: dict[str, Any]) -> Iterator[list[str]]:
    remark = "not informed by the data" * (not one["informed"])
    if "choices" in one:
        shares = ", ".join(f"{token(c['value'])} {c['probability']:.1%}" for c in one["choices"])
        yield [name, f"probabilities: {shares}" + f"; {remark}" * bool(remark)]
    else:
        piled = f"piled against the prior's end, {one['piled_at']:g}" if one["piled_at"] is not None else ""
        yield [name, *_spell(one), remark or piled]


def _spell(interval: dict[str, Any]) -> list[str]:
    """A median and its interval, with enough digits to tell the ends apart."""
    median, low, high = (interval[key] for key in ("median", "low", "high"))
    size = max(abs(low), abs(high))
    digits = min(12, 2 + math.ceil(math.log10(size / (high - low)))) if 0 < high - low < math.inf else 6
    texts = [f"{float(f'{x:.{max(digits, 3)}g}') if x % 1 else x:.12g}" for x in (median, low, high)]
    return [texts[0], f"{texts[1]} to {texts[2]}"]


def _remarks(cell: dict[str, Any]) -> Iterator[str]:
    if names := [name for name, one in cell["parameters"].items() if not one["informed"]]:
        yield f"The data did not inform {_listed(names)}: the posterior is much like the prior."
    undefined = cell["simulations"] - cell["usable"] - cell["failed"]
    gaps = [f"{counted(cell['failed'], 'simulation')} failed"] * bool(cell["failed"])
    gaps += [f"{counted(undefined, 'simulation')} left a summary undefined"] * bool(undefined)
    if gaps:
        yield f"{' and '.join(gaps)}. Each counts against its parameters, as unlike the observation."
    if cell["parameters"] and not list(_doubts(cell)):
        yield "The observation is consistent with what the model can produce."


def _doubts(cell: dict[str, Any]) -> Iterator[str]:
    caution = "The posterior shows where it comes nearest, and its intervals should not be trusted."
    if not cell["parameters"]:
        yield f"There is no posterior: only {counted(cell['usable'], 'simulation')} gave every summary."
    elif names := [name for name, one in cell["summaries"].items() if one["missed"]]:
        yield f"The model misses the observed {_listed(names)}. {caution}"
    elif cell["tolerance"]:
        yield f"The model can produce each observed summary, but misses their combination. {caution}"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns. A row's last cell may run on."""
    widths = [max(len(row[i]) for row in rows if i < len(row) - 1) for i in range(len(rows[0]) - 1)]
    return "\n".join("  ".join(map(str.ljust, row, [*widths, 0])).rstrip() for row in rows)
