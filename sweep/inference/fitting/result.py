"""A fit's result: draws, predictions and checks for every cell, in the groups that ArviZ knows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.engine.study.grid import Array
from sweep.engine.study.outputs import output_attrs
from sweep.inference.fitting import checks
from sweep.inference.fitting.posterior import Posterior, estimate_posterior, estimating
from sweep.inference.fitting.priors import Priors, draw_picks
from sweep.inference.fitting.problem import FIRST_ROUND, Problem
from sweep.inference.fitting.proposals import concentration
from sweep.inference.fitting.scores import FEWEST, score, usable
from sweep.inference.fitting.simulations import Simulations
from sweep.results import FAILED

DRAWS = 4000
_REPEATS = 3
_CHECKS = {
    "information": (("parameter",), np.nan, "Bits by which the posterior differs from the prior"),
    "piled": (
        ("parameter",),
        0,
        "−1 or 1 where the posterior piles up against its prior's lower or upper end",
    ),
    "missed": (("summary",), False, "Whether the predictions miss the observation"),
    "beyond": (("summary",), False, "Whether every simulation misses it too"),
    "tolerance": ((), np.nan, "SD of the noise added to the normal scores, to reach the observation"),
    "concentration": ((), np.nan, "How much denser than the prior the simulations are, at the posterior"),
    "effective": ((), np.nan, "Effective number of simulations behind the predictions"),
    "usable": ((), 0, "Simulations that gave every summary"),
    "failed": ((), 0, "Simulations that failed"),
}

# By group, the arrays of one observation.
Part = dict[str, dict[str, Any]]


def gather(problem: Problem, found: Simulations, summaries: Array) -> dict[str, xr.Dataset]:
    """The result's groups, from all the simulations."""
    parts = []
    for cell, at in enumerate(problem.cells):
        values, failed = found.of(cell, problem.simulations), int((found.status[cell] == FAILED).sum())
        for observed in problem.observations.numbers(cell):
            with estimating():
                part = _estimate(problem, values, summaries[cell], observed, problem.rng("posterior", 0, at))
            parts.append(part | {"checks": part["checks"] | {"failed": failed}})
    axes, attrs = problem.axes | problem.observations.labels, _describe(problem)
    shape, coords = tuple(map(len, axes.values())), {n: (n, v, attrs.get(n)) for n, v in axes.items()}
    groups = {}
    for group, first in parts[0].items():
        variables = {}
        for name in first:
            stacked = np.array([part[group][name] for part in parts])
            stacked = stacked.reshape(shape + stacked.shape[1:])
            if group == "checks":
                own, _, meaning = _CHECKS[name]
                variables[name] = xr.Variable((*axes, *own), stacked, {"long_name": meaning})
            elif group == "observed_data":
                variables[name] = xr.Variable(tuple(axes), stacked, attrs.get(name))
            else:
                draws = np.moveaxis(stacked, -1, 0)[None]
                variables[name] = xr.Variable(("chain", "draw", *axes), draws, attrs.get(name))
        dataset = xr.Dataset(variables, coords)
        numbered = {dim: np.arange(dataset.sizes[dim]) for dim in ("chain", "draw") if dim in dataset.dims}
        groups[group] = dataset.assign_coords(numbered)
    names = {"parameter": list(problem.priors.by_name), "summary": list(problem.observations.names)}
    return groups | {"checks": groups["checks"].assign_coords(names)}


def _estimate(
    problem: Problem, values: Mapping[str, Array], summaries: Array, observed: Array, rng: np.random.Generator
) -> Part:
    """One observation's part of the result. Its draws are missing if too few simulations gave the summaries."""
    priors, names, is_usable = problem.priors, problem.observations.names, usable(summaries)
    prior = priors.values(
        rng.random((DRAWS, len(priors.ranges))), draw_picks(priors.probabilities, DRAWS, rng)
    )
    sizes = {"parameter": len(prior), "summary": len(names)}
    found = {name: np.full([sizes[dim] for dim in dims], blank) for name, (dims, blank, _) in _CHECKS.items()}
    draws = {name: np.full(DRAWS, "" if v.dtype.kind == "U" else np.nan) for name, v in prior.items()}
    predicted = np.full((DRAWS, len(names)), np.nan)
    if is_usable.sum() >= FEWEST:
        places, picks = priors.locate(values, rng)
        scores = score(summaries, observed, rng)
        counts = list(map(len, priors.probabilities))
        posterior = estimate_posterior(scores, places, picks, counts, _REPEATS, rng)
        drawn, picked = posterior.draw(DRAWS, rng)
        draws = priors.values(drawn, picked)
        log_ratios = posterior.log_density(places, picks) - priors.log_probability(picks)
        weights = checks.prediction_weights(log_ratios[is_usable])
        predicted = rng.choice(summaries[is_usable], DRAWS, p=weights)
        found["missed"], found["beyond"] = checks.misses(predicted, summaries[is_usable], observed)
        found["information"], found["piled"] = _check_parameters(priors, drawn, picked)
        is_steered = bool(priors.ranges) and problem.simulations > FIRST_ROUND
        found["concentration"][()] = _concentration(posterior, priors, log_ratios, rng) if is_steered else 1.0
        found["tolerance"][()], found["effective"][()] = scores.tolerance, 1 / np.square(weights).sum()
    found["usable"][()] = is_usable.sum()
    return {
        "posterior": draws,
        "prior": prior,
        "posterior_predictive": dict(zip(names, predicted.T, strict=True)),
        "prior_predictive": dict(zip(names, summaries[:FIRST_ROUND].T, strict=True)),
        "observed_data": dict(zip(names, observed, strict=True)),
        "checks": found,
    }


def _concentration(
    posterior: Posterior, priors: Priors, log_ratios: Array, rng: np.random.Generator
) -> float:
    places, picks = posterior.draw(5 * DRAWS, rng)
    return concentration(posterior.log_density(places, picks) - priors.log_probability(picks), log_ratios)


def _check_parameters(priors: Priors, places: Array, picks: Array) -> tuple[Array, Array]:
    """Each parameter's information, and the end of its prior at which it piles up, from the posterior's draws."""
    found = {
        name: (checks.information(column), checks.piled_side(column))
        for name, column in zip(priors.ranges, places.T, strict=True)
    }
    for (name, prior), column in zip(priors.choices.items(), picks.T, strict=True):
        found[name] = checks.choice_information(column, prior.probabilities), 0
    information, piled = zip(*(found[name] for name in priors.by_name), strict=True)
    return np.array(information), np.array(piled)


def _describe(problem: Problem) -> dict[str, dict[str, Any]]:
    """The attributes of each parameter and summary."""
    signature, attrs = problem.base.model.signature, {}
    for name in [*problem.axes, *problem.priors.by_name]:
        declared = signature.arguments[name].declared
        words = {"long_name": declared.description, "symbol": declared.symbol, "units": declared.units}
        attrs[name] = {key: text for key, text in words.items() if text}
    for name, output in problem.observations.names.items():
        attrs[name] = output_attrs(signature.outputs[name]) if name == output in signature.outputs else {}
    return attrs
