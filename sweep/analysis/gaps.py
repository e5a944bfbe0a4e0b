"""How much of an output is missing, and where, in words."""

import warnings
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from sweep.results import DONE, SAMPLE, STATES, UNNEEDED, Results, value_text

_POINTS_NAMED = 5
_NOT_FINITE = "NaN or infinite"


def describe_unfinished(results: Results) -> list[str]:
    """A note on the points that an exported file should have, but that have no values."""
    status = results.status()
    needed = status.size - int((status == UNNEEDED).sum())
    unfinished = needed - int((status == DONE).sum())
    return [f"{unfinished:,} of {needed:,} points are pending or failed, and have no values."] * bool(
        unfinished
    )


def on_even_grid(results: Results) -> Results:
    """The results; or, with a warning, their part on the coarse grid if refining skipped some cells."""
    if (even := results.steering.even_part()).sizes == results.dataset.sizes:
        return results
    shape = " × ".join(f"{even.sizes[n]:,} {n}" for n in results.steering.lattices if n in even.dims)
    warnings.warn(
        f"Only the study's own grid is used ({shape}), since its refined cells crowd along an edge.",
        stacklevel=3,
    )
    return Results(even)


def describe_gaps(results: Results, values: xr.DataArray) -> str:
    """The points that lack a finite value: their number, the first few, and where they are commonest.

    It is empty if there are none. The replicates that a precise cell did without are not among them.
    """
    output = str(values.name)
    is_gap = ~(abs(values) < np.inf).all(results.own_dims(output))
    is_gap = is_gap & ~results.steering.spare.variable
    if not (count := int(is_gap.sum())):
        return ""
    status = results.status(output).broadcast_like(is_gap).transpose(*is_gap.dims).values[is_gap.values]
    causes = {code: state for code, state in STATES.items() if code != DONE}
    states = np.select([status == code for code in causes], list(causes.values()), _NOT_FINITE)
    lines = [f"{output} is missing at {count:,} of {is_gap.size - int(results.steering.spare.sum()):,}:"]
    for place, state in zip(np.argwhere(is_gap.values)[:_POINTS_NAMED], states, strict=False):
        point = {str(dim): results.dataset[dim].values[i] for dim, i in zip(is_gap.dims, place, strict=True)}
        lines.append(f"  {results.describe(point)}: {state}")
    if count > _POINTS_NAMED:
        tally = ", ".join(
            f"{n:,} {state}" for state, n in zip(*np.unique(states, return_counts=True), strict=True)
        )
        lines.append(f"  and {count - _POINTS_NAMED:,} more. In all: {tally}.")
        if worst := list(_worst_parts(results, is_gap)):
            lines.append(f"The share that is missing is highest at {'; '.join(worst)}.")
    return "\n".join(lines)


def _worst_parts(results: Results, is_gap: xr.DataArray) -> Iterator[str]:
    """For each axis that matters its worst value, and for each sampled parameter its worst quarter."""
    for dim in map(str, is_gap.dims):
        shares = is_gap.mean([other for other in is_gap.dims if other != dim]).values
        if shares.min() == shares.max():
            continue
        if dim != SAMPLE:
            yield f"{results.describe({dim: results.axis(dim).values[shares.argmax()]})} ({shares.max():.0%})"
            continue
        for name in results.sampled:
            drawn = results.dataset[name].values
            edges = np.quantile(drawn, np.linspace(0, 1, 5), method="nearest")
            quarters = [(drawn >= low) & (drawn <= high) for low, high in pairwise(edges)]
            worst = max(quarters, key=lambda quarter: shares[quarter].mean())
            low, high = value_text(drawn[worst].min()), value_text(drawn[worst].max())
            yield f"{name} from {low} to {high} ({shares[worst].mean():.0%})"
