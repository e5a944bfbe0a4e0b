"""The outputs of `webworld`, and the run that gathers them."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.contract import Output
from sweep.ecology.dynamics.stability import lambda_max
from sweep.ecology.measures.outputs import STRUCTURE, changed, extras, histories, outputs, scalars
from sweep.ecology.numerics.arrays import Floats, mean
from sweep.models.evolution import measures, strengths
from sweep.models.evolution.measures import levels_of, measure_links
from sweep.models.evolution.world import ATTEMPTS, INVASIONS, STEP_LIMITED, SWEEP_LIMITED, World

# Every run reports at least this many levels, so that a mean over replicates counts an empty level as 0.
LEVELS = 5

_STRUCTURE = {
    "richness": STRUCTURE["richness"],
    "links_per_species": Output("Links per species, with those to the environment", symbol="L/S"),
} | STRUCTURE
_ROLES = outputs("basal_count", "top_count", "omnivore_count")
_EXTRAS = scalars(extras())
_TOTALS = {
    "species_per_level": Output("Number of species on the level", "level"),
    **outputs("population_per_level"),
}
_MEANS = {
    "prey_per_level": Output("Mean number of prey, with the environment", "level"),
    **outputs("predators_per_level"),
    "score_per_level": Output("Mean score on prey, weighted by effort", "level"),
}
_EFFORTS = {
    "effort_exponent": Output("Exponent of the density of efforts, from 10⁻⁵ to 0.1"),
    "weak_link_share": Output("Share of the efforts above the floor that are at most 0.5"),
}
_RUN = {
    "extinct": Output("Whether no species is left", dtype=bool),
    "attempts": Output("Speciations attempted; they stop at total extinction", dtype=int),
    "invasions": Output("Attempts that the child survived", dtype=int),
    "step_limited_attempts": Output("Attempts that reached max_steps", dtype=int),
    "sweep_limited_attempts": Output("Attempts in which a step reached max_sweeps", dtype=int),
}
_FINAL_WEB = {
    "biomass": Output("Population at the end", "species", symbol="N"),
    "arrival": Output("The attempt in which it arose; 0 for the founder", "species", int),
    "shortest_path_level": Output("The fewest links from the environment", "species"),
    "trophic_height": Output("Trophic height", "species", symbol="h"),
    "mean_score": Output("Mean score on prey, weighted by effort", "species"),
    "link_resource": Output("The link's prey, as an index into species; −1 is the environment", "link", int),
    "link_consumer": Output("The link's predator, as an index into species", "link", int),
    "link_strength": Output("The predator's effort on the prey", "link", symbol="f"),
    "effort": Output("Effort, wherever it is above the floor at the end", "diet", symbol="f"),
}
_PAIRS = ("foraging", "level", "pair")
_STRENGTHS = {
    "equilibrium_found": Output("Whether the final web came to an equilibrium", dtype=bool),
    **changed(outputs("lambda_max"), dims="foraging"),
    "mutualistic_share": Output("Share of predator–prey pairs in which each benefits the other", "foraging"),
    "prey_on_predator": Output("Effect of a prey on its predator", _PAIRS),
    "predator_on_prey": Output("Effect of a predator on its prey", _PAIRS),
    "between_competitors": Output("Effect of a competitor", _PAIRS),
    "between_competitors_on_level": Output("Effect of a competitor on the same level", _PAIRS),
    "between_omnivore_and_prey": Output("Effect of a competitor that is also predator or prey", _PAIRS),
    "within_species": Output("Effect of a species on itself", _PAIRS),
    "per_capita_effect": Output("Effect per head of a prey, predator or competitor", _PAIRS),
}

OUTPUTS = {
    **changed(_STRUCTURE | _ROLES, dtype=float),
    **_TOTALS,
    **_MEANS,
    **_EFFORTS,
    **_RUN,
    **_FINAL_WEB,
    **changed(_STRENGTHS, optional=True),
    **changed(_EXTRAS, dtype=float),
    **histories(_STRUCTURE | _EXTRAS),
}
# These are averaged over the final window. The others describe the end of the run.
WINDOW_MEANS = frozenset(_STRUCTURE | _ROLES | _EXTRAS | _TOTALS | _MEANS | _EFFORTS)


class Schedule(NamedTuple):
    """How long a run lasts and how it is measured, as the model describes it."""

    speciations: int
    window: int
    sample_interval: int
    link_effort: float


def _sample(world: World, link_effort: float, averaged: list[str]) -> dict[str, Any]:
    state = world.state()
    per_level = [name for name in _TOTALS | _MEANS if name != "score_per_level"]
    results = measure_links(state, link_effort, [*averaged, *per_level, "shortest_path_level"])
    return results | {
        **{name: results[name].values for name in per_level},
        "score_per_level": measures.score_per_level(results["shortest_path_level"], world.mean_scores()[1:]),
        "effort": state.effort[state.effort > world.rules.min_effort],
    }


def _averages(samples: list[dict[str, Any]], averaged: list[str], depth: int) -> dict[str, Any]:
    series = {name: np.array([sample[name] for sample in samples], float) for name in averaged}
    for name in _TOTALS | _MEANS:
        rows = [sample[name] for sample in samples]
        series[name] = measures.stacked(rows, depth, 0.0 if name in _TOTALS else np.nan)
    efforts = np.concatenate([sample["effort"] for sample in samples])
    return {name: measures.mean_where_defined(values) for name, values in series.items()} | {
        "effort_exponent": measures.effort_exponent(efforts),
        "weak_link_share": mean((efforts <= 0.5).astype(float)),
    }


def _final(world: World, link_effort: float) -> dict[str, Any]:
    state = world.state()
    predator, prey = np.nonzero(state.effort > link_effort)
    return {
        "extinct": len(state.population) == 1,
        "attempts": world.counts[ATTEMPTS],
        "invasions": world.counts[INVASIONS],
        "step_limited_attempts": world.counts[STEP_LIMITED],
        "sweep_limited_attempts": world.counts[SWEEP_LIMITED],
        "biomass": state.population[1:],
        "arrival": world.arrivals()[1:],
        "shortest_path_level": levels_of(state, link_effort),
        "trophic_height": measures.trophic_heights(state),
        "mean_score": world.mean_scores()[1:],
        "link_resource": prey - 1,
        "link_consumer": predator - 1,
        "link_strength": state.effort[predator, prey],
        "effort": state.effort[state.effort > world.rules.min_effort],
    }


def _strengths(world: World, link_effort: float, depth: int) -> dict[str, Any]:
    """Each pair is filed under the level of the affected species."""
    state = strengths.equilibrium(world.feature_scores, world.state(), world.rules)
    if state is None:
        nothing = {
            name: np.full((2, depth, 1), np.nan) for name in _STRENGTHS if OUTPUTS[name].dims == _PAIRS
        }
        undefined = np.full(2, np.nan)
        return nothing | {"equilibrium_found": False, "lambda_max": undefined, "mutualistic_share": undefined}

    jacobians = np.array(strengths.jacobians(world.feature_scores, state, world.rules))
    levels = levels_of(state, link_effort)
    kinds = strengths.kinds_of_pair(state.effort > link_effort)
    kinds["between_competitors_on_level"] = kinds["between_competitors"] & (levels[:, None] == levels)
    effects = {name: (jacobians, pairs) for name, pairs in kinds.items()}
    direct = np.any([pairs for name, pairs in kinds.items() if name != "within_species"], axis=0)
    effects["per_capita_effect"] = (jacobians / state.population[1:, None], direct)

    on_level = np.arange(1, np.fmax.reduce(levels, initial=depth) + 1)[:, None] == levels
    width = int((on_level @ direct.sum(axis=1).clip(1)).max(initial=1))
    results: dict[str, Any] = {
        name: np.array(
            [measures.stacked([m[rows][pairs[rows]] for rows in on_level], width, np.nan) for m in matrices]
        )
        for name, (matrices, pairs) in effects.items()
    }
    mutual = (jacobians > 0) & (jacobians.swapaxes(1, 2) > 0)
    return results | {
        "equilibrium_found": True,
        "lambda_max": np.array([lambda_max(matrix) for matrix in jacobians]),
        "mutualistic_share": np.array([mean(both[kinds["prey_on_predator"]]) for both in mutual]),
    }


def evolve(rng: np.random.Generator, world: World, plan: Schedule, wanted: frozenset[str]) -> dict[str, Any]:
    """Attempt the speciations, and return the wanted outputs. Measuring changes nothing in the run."""
    times = [*range(0, plan.speciations, plan.sample_interval), plan.speciations]
    followed = [name for name in _STRUCTURE | _EXTRAS if f"history_{name}" in wanted]
    averaged = [name for name in _STRUCTURE | _ROLES | _EXTRAS if name in wanted]
    history, window = [], []
    world.settle()
    for before, time in zip([0, *times], times, strict=False):
        world.speciate(rng.random((time - before, 3)))
        if followed:
            history.append(measure_links(world.state(), plan.link_effort, followed))
        if time > plan.speciations - plan.window:
            window.append(_sample(world, plan.link_effort, averaged))

    depth = max(LEVELS, *(len(sample["species_per_level"]) for sample in window))
    results = _final(world, plan.link_effort)
    if not wanted.isdisjoint(_STRENGTHS):
        results |= _strengths(world, plan.link_effort, depth)
        depth = results["within_species"].shape[1]
    results |= _averages(window, averaged, depth)
    results |= {f"history_{name}": np.array([sample[name] for sample in history]) for name in followed}

    labels = {"epoch": times, "level": np.arange(1, depth + 1), "foraging": list(strengths.Jacobians._fields)}
    return {name: _labelled(results[name], OUTPUTS[name], labels) for name in OUTPUTS if name in wanted}


def _labelled(values: Floats, output: Output, labels: dict[str, Any]) -> Any:
    coords = {dim: labels[dim] for dim in output.dims if dim in labels}
    return xr.DataArray(values, dims=output.dims, coords=coords) if coords else values
