"""The probabilities of several models, from their fits to one observation."""

import json
import warnings
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.fits import fit_axes, is_missed
from sweep.contract.errors import StudyError, require
from sweep.contract.values import token
from sweep.engine.study.grid import Array
from sweep.results import Results
from sweep.results.fits import FitSource, open_fit

_REPEATS = 5


def compare_fits(fits: Mapping[str, FitSource] | Sequence[FitSource]) -> xr.DataArray:
    """The probability of each fit's model, along `model`, if one of them is right and all began as equals.

    The fits must be of one observation. A model pays for priors that are wider than it needs. No code from the
    stores is run.

    Args:
        fits: Stores, or what `sweep.fit` returned; as a list, or by the names to give them.
    """
    require("sklearn", "fit", "Comparing fits")
    if not isinstance(fits, Mapping | list | tuple) or len(fits) < 2:
        raise StudyError("a comparison takes a list or a dict of two or more fits.")
    trees = [open_fit(one) for one in (fits.values() if isinstance(fits, Mapping) else fits)]
    stores = [tree.encoding["fit_store"] for tree in trees]
    names = list(fits) if isinstance(fits, Mapping) else [Path(store).stem for store in stores]
    names = names if len(set(names)) == len(names) else stores
    for tree in trees[1:]:
        check_comparable(stores[0], _observed_rows(trees[0]), tree)
    observed = trees[0]["observed_data"].to_dataset()
    axes, summaries = fit_axes(trees[0]), list(observed.data_vars)
    simulated = [_simulated(tree).sel(summary=summaries) for tree in trees]
    shape = [len(values) for values in axes.values()]
    probabilities = np.empty([len(trees), *shape])
    for index in np.ndindex(*shape):
        at = dict(zip(axes, index, strict=True))
        tables = [one.isel(at, missing_dims="ignore").values for one in simulated]
        target = np.array([observed[name].isel(at).item() for name in summaries])
        densities = np.array([tree["checks"]["concentration"].isel(at).item() for tree in trees])
        probabilities[(slice(None), *index)] = _weigh(tables, target, densities)
    if all(is_missed(tree).any() for tree in trees):
        warnings.warn(
            "Every model misses the observation, so these probabilities say only which comes nearest.",
            RuntimeWarning,
            stacklevel=2,
        )
    coords: dict[str, Any] = {"model": names} | axes
    return xr.DataArray(probabilities, coords, list(coords), "probability")


def check_comparable(store: str, rows: Sequence[Mapping[str, Any]], other: xr.DataTree) -> None:
    """Refuse a fit whose observations are not these rows, which are those of the fit in `store`."""
    pairs = zip_longest(map(token, rows), map(token, _observed_rows(other)), fillvalue="nothing more")
    if unlike := next((pair for pair in pairs if pair[0] != pair[1]), None):
        raise StudyError(
            f"{store} and {other.encoding['fit_store']} have different observations, or different grids, so their "
            f"probabilities cannot be compared. Where one has {unlike[0]}, the other has {unlike[1]}."
        )


def _observed_rows(tree: xr.DataTree) -> list[dict[str, Any]]:
    return list(json.loads(tree.attrs["fit"])["observed"])


def _simulated(tree: xr.DataTree) -> xr.DataArray:
    """The summaries of the simulations that a fit used."""
    from sweep.inference.fitting.simulations import read_summaries

    results, row = Results(tree.encoding["fit_store"]), _observed_rows(tree)[0]
    axes = {name: values for name, values in fit_axes(tree).items() if name in results.axes}
    shapes = {name: np.shape(value) for name, value in row.items() if name not in fit_axes(tree)}
    values = read_summaries(results, axes, shapes, tree.attrs["simulations"])
    values = values.reshape(*map(len, axes.values()), *values.shape[1:])
    return xr.DataArray(
        values, {"summary": tree["checks"]["summary"].values}, [*axes, "simulation", "summary"]
    )


def _weigh(tables: Sequence[Array], observed: Array, concentrations: Array) -> Array:
    """Each model's probability: that a simulation like the observation is one of its own, per draw from its prior."""
    from sweep.inference.fitting.choices import classify
    from sweep.inference.fitting.learning import Split
    from sweep.inference.fitting.posterior import estimating
    from sweep.inference.fitting.scores import score

    if np.isnan(concentrations).any():
        return np.full(len(tables), np.nan)
    rng, sizes = np.random.default_rng(0), np.array([len(table) for table in tables])
    with estimating():
        scores = score(np.concatenate(tables), observed, rng)
        labels, inputs = np.repeat(np.arange(len(tables)), sizes)[scores.rows], scores.normal
        classifiers = [
            classify(inputs[:-1], labels, len(tables), Split.at_random(len(labels), rng), inputs, rng)
            for _ in range(_REPEATS)
        ]
        shares = np.mean([classifier(inputs[-1:])[0] for classifier in classifiers], axis=0)
    evidence = shares / (sizes * concentrations)
    return np.asarray(evidence / evidence.sum())
