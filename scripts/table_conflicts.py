"""`python -m scripts.table_conflicts STORE STUDY`: what a fit of one of Pawar's tables shows about its cells.

STORE is the fit's, and STUDY a scored study of that table, which gives the cells and their errors. A simulation
has too few webs to be scored, so each cell is regressed on the parameters, across all that gave a table.
"""

import itertools
import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.linear_model import BayesianRidge

import sweep
from scripts.scoreboard import records
from studies.pawar_tables import cell_name
from sweep import catalog
from sweep.analysis.fits import fit_priors
from sweep.analysis.published.estimates import share_error
from sweep.analysis.published.printed import read_printed
from sweep.analysis.published.verdicts import ERRORS, Comparison
from sweep.contract.errors import SweepError
from sweep.ecology.numerics.arrays import Floats
from sweep.inference.fitting.posterior import estimating

# A conflict is firm if it stands when every prediction gets the benefit of this many of its standard errors.
DOUBT = 2
# The features that are kept, and the most simulations from which the length scales are learnt.
_FEATURES, _MOST_FOR_SCALES = 400, 500


class Prediction(NamedTuple):
    """A cell's prediction: at each setting, our value, its error, and the gap that the scoreboard allows."""

    published: float
    value: Floats
    error: Floats
    allowed: Floats

    def gap(self, doubt: float = 0) -> Floats:
        """The distance from the published value, less some errors, as a multiple of what is allowed."""
        return np.asarray((np.abs(self.value - self.published) - doubt * self.error) / self.allowed)

    def at(self, settings: slice) -> "Prediction":
        return Prediction(self.published, self.value[settings], self.error[settings], self.allowed[settings])


def conflicts(cells: Mapping[str, Prediction]) -> list[tuple[str, ...]]:
    """The cells that no setting meets; then the pairs of others that none meets together, the surest first."""
    alone = [(name,) for name in cells if least_gap(cells, [name]) > 1]
    pairs = itertools.combinations([name for name in cells if (name,) not in alone], 2)
    found = [*alone, *(pair for pair in pairs if least_gap(cells, pair) > 1)]
    return sorted(found, key=lambda names: (len(names), -least_gap(cells, names, DOUBT)))


def least_gap(cells: Mapping[str, Prediction], names: Iterable[str], doubt: float = 0) -> float:
    """The worst gap of some cells, at the setting where that is least."""
    return float(np.max([cells[name].gap(doubt) for name in names], axis=0).min())


def published_cells(name: str) -> dict[str, Comparison]:
    """A scored study's cells, under the names that the fit's model gives them."""
    study, found = catalog.find_study(name)[1], {}
    if (record := records.read(name)) is None or not record.is_current(study):
        raise study.error(f'it has no current record. Run `make reproduce ONLY="{name}"`.')
    for entry, cell in zip(itertools.chain(*record.tables), record.cells(study), strict=True):
        output = entry.get("output") or re.findall(r"\w+_\w+", entry["where"])[-1]
        found[cell_name(output, entry.get("statistic", "mean"), *cell.at.values()), entry.get("where")] = cell
    # Of two shares of one correlation, the first is in the expected direction.
    return {key: cell for (key, _), cell in reversed(found.items())}


def features(settings: pd.DataFrame, logs: list[str], summaries: Floats) -> Floats:
    """A row of features for each setting, on which linear regression is a Gaussian process.

    The first settings are those that gave `summaries`. The parameters in `logs` count by their logarithms.
    """
    table = pd.get_dummies(settings.assign(**np.log(settings[logs])), drop_first=True).to_numpy(float)
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    simulated = table[: len(summaries)]
    kernel = ConstantKernel() * Matern(np.full(table.shape[1], 3.0), (0.5, 50)) + WhiteKernel(0.3)
    process = GaussianProcessRegressor(kernel, normalize_y=True)
    process.fit(simulated[-_MOST_FOR_SCALES:], summaries[-_MOST_FOR_SCALES:])
    covariance = process.kernel_.k1(table, simulated)
    variances, directions = (part[..., -_FEATURES:] for part in np.linalg.eigh(covariance[: len(simulated)]))
    return np.asarray(covariance @ directions / np.sqrt(variances))


def predict(name: str, cell: Comparison, tables: pd.DataFrame, inputs: Floats) -> Prediction:
    """Predict a cell, as the scored study would measure it, at each row of `inputs`.

    The first rows are those of the simulated `tables`.
    """
    is_sd, share = "_sd_" in name, "_share_".join(name.rsplit("_mean_", 1))
    # A few webs' variance is unbiased, but not their SD. Where none is significant, the mean is a stand-in.
    values = (tables[name] ** (2 if is_sd else 1)).to_numpy()
    known = ~np.isnan(values) & (
        (tables[share] > 0).to_numpy() if share != name and share in tables else True
    )
    scale = values[known].std()
    regression = BayesianRidge().fit(inputs[: len(values)][known], values[known] / scale)
    value, spread = regression.predict(inputs, return_std=True)
    value, error = scale * value, scale * np.sqrt(spread**2 - 1 / regression.alpha_)
    ours = np.full(len(value), cell.error)
    if is_sd:
        value = np.sqrt(value.clip(0))
        error = np.sqrt(value**2 + error) - value
    if "_share_" in name:
        value = value.clip(0, 1)
        ours = np.array([share_error(one, cell.count) for one in value])
    printed = read_printed(cell.published)
    rounding = printed.step / 2 if printed and printed.step else 0
    return Prediction(
        cell.published_value, value, error, ERRORS * np.hypot(cell.published_error, ours) + rounding
    )


def report(store: str, scored: str) -> Iterator[str]:
    """Lines on the best of the posterior's draws, and on the cells that conflict."""
    fit = sweep.open_fit(store)
    priors, observed = fit_priors(fit), list(map(str, fit["observed_data"].data_vars))
    tables = sweep.open(store).to_dataframe().dropna(subset=observed)
    draws = fit["posterior"].to_dataset().to_dataframe()
    # A reading that gave no table cannot be predicted.
    for name in (name for name, (kind, _) in priors.items() if kind == "choices"):
        draws = draws[draws[name].isin(tables[name])]
    settings = pd.concat([tables[list(priors)], draws[list(priors)]], ignore_index=True)
    with estimating():
        inputs = features(
            settings, [n for n, (kind, _) in priors.items() if kind == "log"], tables[observed].values
        )
        published = {name: cell for name, cell in published_cells(scored).items() if name in tables}
        cells = {name: predict(name, published[name], tables, inputs) for name in tables if name in published}
    drawn = [cells[name].at(slice(len(tables), None)) for name in observed]
    best = np.mean([np.hypot(one.gap(), one.error / one.allowed) for one in drawn], axis=0).argmin()
    yield f"{len(tables):,} simulations gave a table."
    yield f"The posterior's draw that is predicted nearest: {draws[list(priors)].iloc[best].to_dict()}\n"
    for name, cell in cells.items():
        # This needs no regression. A setting that gave the published value would reach it about every other time.
        passing = min((tables[name] >= cell.published).sum(), (tables[name] <= cell.published).sum())
        there = f"{cell.value[len(tables) + best]:.3g} ± {cell.error[len(tables) + best]:.2g}"
        yield f"{name}: published {cell.published:g}, predicted there {there}; {passing} simulations reach it."
    yield from describe({name: cell.at(slice(len(tables))) for name, cell in cells.items()})


def describe(cells: Mapping[str, Prediction]) -> Iterator[str]:
    """Lines on the conflicts among cells that are predicted at the same settings."""
    found = conflicts(cells)
    alone = sum(len(names) == 1 for names in found)
    fewest, surely = (np.sum([c.gap(by) > 1 for c in cells.values()], axis=0).min() for by in (0, DOUBT))
    yield f"\nEvery setting is predicted to miss at least {fewest} of {len(cells)} cells, and {surely} firmly."
    yield f"Cells that no setting meets: {alone}. Pairs of others that none meets together: {len(found) - alone}."
    for names in found:
        yield f"\n{' with '.join(names)}" + " (firm)" * (least_gap(cells, names, DOUBT) > 1)
        for name in names:
            yield f"  {_nearest(name, cells, [other for other in names if other != name])}"


def _nearest(name: str, cells: Mapping[str, Prediction], held: list[str]) -> str:
    """How near a cell comes, among the settings that meet some others."""
    cell, is_held = cells[name], np.all([cells[other].gap() <= 1 for other in held], axis=0)
    best = np.where(is_held, cell.gap(), math.inf).argmin()
    condition = "".join(f" where {other} is met" for other in held)
    ours = f"{cell.value[best]:.3g} ± {cell.error[best]:.2g}"
    return f"{name} is published as {cell.published:g}; nearest{condition}: {ours}"


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        print("\n".join(report(*sys.argv[1:])))
    except SweepError as error:
        sys.exit(str(error))
