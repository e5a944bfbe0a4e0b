"""`assemble`: from a pool of species and its rules to a community and its outputs."""

import copy
import inspect
import math
import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal

import numpy as np

from sweep.contract import ModelError, Output, StudyError
from sweep.ecology.assembly import ingredients, loop
from sweep.ecology.assembly.outputs import EVENTS, declare_outputs, read_log
from sweep.ecology.assembly.pool import SpeciesPool
from sweep.ecology.dynamics.lotka_volterra import PackedCommunity
from sweep.ecology.dynamics.methods import choose_method
from sweep.ecology.dynamics.responses import FOOD, INTAKE, BoundResponse, Response, as_response
from sweep.ecology.dynamics.traits import naming_bad_values, trait_table
from sweep.ecology.foodweb.community import Community
from sweep.ecology.measures.outputs import choose
from sweep.ecology.measures.survey import MEASURES, Survey
from sweep.ecology.numerics.arrays import Indices
from sweep.ecology.numerics.callbacks import NO_FUNCTION
from sweep.ecology.numerics.lifting import parameter_names

Rule = Callable[..., Any]
# Species that can return remember their links, in a square matrix.
LARGEST_REGIONAL_POOL = 10_000


class Assembly(dict[str, Any]):
    """An assembly's outputs, by name. A model can return it as it is, or add to it with `|`.

    Attributes:
        community: The `Community` at the end.
        traits: The traits of its species, by name. `index` is their place in the pool.
    """

    community: Community
    traits: dict[str, Any]

    def __or__(self, more: Any) -> Any:
        both = copy.copy(self)
        both.update(more)
        return both

    @staticmethod
    def outputs(*, body_sizes: bool = False, names: bool = False) -> dict[str, Output]:
        """The declarations for `@sweep.model(**...)`, given whether the pool has masses, and names."""
        return dict(declare_outputs(body_sizes, names))


def assemble(
    rng: np.random.Generator,
    pool: SpeciesPool,
    *,
    immigrations: int | None = None,
    traits: Callable[..., Mapping[str, Any]] | None = None,
    links: Rule | None = None,
    strengths: Rule | float | None = None,
    response: Response | Rule | None = None,
    removal: Rule | Literal["threshold", "declined", "always_fell"] = "threshold",
    efficiency: float = 0.5,
    threshold: float = 1e-4,
    epoch_length: float = 1000.0,
    stop_richness: int = 0,
    dynamics: Literal["continuous", "discrete", "equilibrium"] = "continuous",
    integrator: Literal["rosenbrock", "dormand_prince", "mixed_precision"] = "rosenbrock",
    rtol: float = 1e-4,
    atol: float | None = None,
    max_step: float | None = None,
    step_budget: int = 100_000,
    walks: int = 3000,
    measure_rng: np.random.Generator | None = None,
    level_tolerance: float = 0.1,
    outputs: Collection[str] | None = None,
    compile: bool = True,
) -> Assembly:
    """Assemble a food web from a pool of species, one immigrant at a time, as Pawar (2009) does.

    The basal species start at their carrying capacities. In each epoch one species arrives at the `threshold`
    biomass and is linked to the residents; the dynamics run; and those not above the threshold are removed.
    A rule is a function that names the inputs it needs. Species come with their traits and their `biomass`.

    Args:
        rng: For every draw that the assembly makes.
        pool: The species.
        immigrations: With None, each consumer of the pool arrives once, in order. With a number, the pool is
            regional: each immigrant is drawn from its absent species, and two species always link as they first did.
        traits: A function of `pool` and `rng` that returns traits to add or replace, as a dict of arrays.
        links: A function of `consumer`, `resource` and `rng`: whether, or how probably, the one eats the other.
            Or of `immigrant`, `resident` and `rng`: whether the first eats the second, and the second the first.
            By default, the links of the pool's web, or else `random_links()`. Basal species never eat.
        strengths: A function of `consumer`, `resource` and `rng` that gives a link's attack rate, or one rate
            for all. By default `size_matching()` if the pool has masses, and otherwise 1.
        response: A `Response`, such as `holling(…)`, or just its `intake` function. With None, feeding is linear.
        removal: A function of `species` and `rng` that is true for those to remove after an epoch. A species also
            has its `previous_biomass`, and whether it `always_fell`. The names are those of `lv_assembly`.
        efficiency, threshold, epoch_length, stop_richness, dynamics, integrator, rtol, atol, max_step,
            step_budget, walks, level_tolerance: As in `lv_assembly`, where the first two are `e` and `x_e`.
        measure_rng: For the measures' random walks. By default it is spawned from `rng`.
        outputs: The outputs that are wanted: those of `Assembly.outputs`, any measure, or any measure's
            `history_NAME`. Other names are passed over. By default, all that are not optional.
        compile: With False, the rules run as plain Python.

    >>> rng = np.random.default_rng(0)
    >>> pool = SpeciesPool(basal=1, growth_rate=[1, -0.1, -0.1], self_limitation=1)
    >>> assemble(rng, pool, links=lambda consumer, resource: resource.basal)["biomass"].round(3)
    array([0.6, 0.2, 0.2])
    """
    _check_settings(locals())
    walking = copy.deepcopy(measure_rng) if measure_rng is rng else measure_rng or rng.spawn(1)[0]
    first_state = walking.bit_generator.state
    pool = _with_traits(pool, traits, rng)
    table = trait_table(pool.traits)
    feeding = BoundResponse(chosen, table, compile) if (chosen := as_response(response)) else None
    method = choose_method(
        dynamics=dynamics,
        integrator=integrator,
        epoch_length=epoch_length,
        threshold=threshold,
        is_linear=feeding is None,
        rtol=rtol,
        atol=atol,
        max_step=max_step,
        step_budget=step_budget,
    )
    saturation, _kept = feeding.prepare() if feeding else (None, [])
    callbacks = ingredients.callbacks(pool, table, links, strengths, removal, compile)
    link_rule, strength_rule, removal_rule = (rule.handle if rule else NO_FUNCTION for rule in callbacks)
    known_links = np.zeros((0, 0) if immigrations is None else (len(pool), len(pool)))
    rates, limits = (
        (pool.growth_rate, pool.self_limitation),
        (float(threshold), int(stop_richness) or sys.maxsize),
    )
    rules = loop.AssemblyRules(*rates, link_rule, strength_rule, removal_rule, *limits, known_links)

    def survey(packed: PackedCommunity) -> Survey:
        # The same walks every time, so that a history passes through the results of the shorter runs.
        walking.bit_generator.state = first_state
        return Survey(web=_unpack(packed, pool, feeding), rng=walking, walks=walks)

    declared = declare_outputs("mass" in pool.traits, pool.names is not None)
    wanted = choose(declared, None) if outputs is None else outputs
    followed = {name.removeprefix("history_") for name in wanted if name.startswith("history_")}
    followed = (followed & MEASURES.keys()) - {"richness", *EVENTS}
    packed, epoch = _founders(pool, float(efficiency), rules.threshold), 0
    log = _start_log(pool, packed, immigrations)
    history = [survey(packed).report(followed)] if followed else []
    with naming_bad_values(pool.name_of, *ingredients.ROLES, INTAKE, FOOD):
        while epoch < len(log) - 1 and len(packed.species) < rules.stop_richness:
            until = epoch + 1 if followed else len(log) - 1
            packed, epoch = loop.run_epochs(rng, rules, method, saturation, packed, epoch, until, log)
            if followed:
                history.append(survey(packed).report(followed))

    final, log = survey(packed), log[: epoch + 1]
    results = read_log(log, method, level_tolerance) | _species_and_links(
        packed, final["web"], log, len(pool)
    )
    results |= {f"history_{name}": np.array([measures[name] for measures in history]) for name in followed}
    results |= final.report(name for name in wanted if name in MEASURES and name not in results)
    names = dict.fromkeys((*declared, *sorted(results)))
    run = Assembly({name: results[name] for name in names if name in wanted and name in results})
    run.community = final["web"]
    run.traits = {"index": packed.species} | {name: x[packed.species] for name, x in pool.traits.items()}
    return run


_POSITIVE = (lambda x: 0 < x < math.inf), "positive and finite"
_COUNT = (lambda x: x == int(x) and x >= 0), "a whole number, 0 or more"
_SETTINGS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "rng": (lambda x: isinstance(x, np.random.Generator), "a NumPy Generator"),
    "pool": (lambda x: isinstance(x, SpeciesPool) and len(x), "a SpeciesPool with at least one species"),
    "efficiency": (lambda x: 0 < x <= 1, "above 0 and at most 1"),
    "dynamics": (
        lambda x: x in ("continuous", "discrete", "equilibrium"),
        "continuous, discrete or equilibrium",
    ),
    "integrator": (
        lambda x: x in ("rosenbrock", "dormand_prince", "mixed_precision"),
        "rosenbrock, dormand_prince or mixed_precision",
    ),
    "immigrations": (lambda x: x is None or _COUNT[0](x), _COUNT[1]),
    "outputs": (lambda x: not isinstance(x, str), "a list or a set of names"),
    "stop_richness": _COUNT,
    **dict.fromkeys(("threshold", "epoch_length", "rtol", "step_budget", "walks"), _POSITIVE),
    **dict.fromkeys(("atol", "max_step"), (lambda x: x is None or x > 0, "positive")),
}


def _check_settings(given: Mapping[str, Any]) -> None:
    for name, (holds, words) in _SETTINGS.items():
        try:
            is_allowed = bool(holds(given[name]))
        except (TypeError, ValueError, OverflowError):
            is_allowed = False
        if not is_allowed:
            raise StudyError(f"assemble: {name} is {given[name]!r:.60}, but must be {words}.")
    if given["immigrations"] is not None and len(given["pool"]) > LARGEST_REGIONAL_POOL:
        raise StudyError(
            f"a regional pool may have {LARGEST_REGIONAL_POOL:,} species, not {len(given['pool']):,}."
        )


def _with_traits(pool: SpeciesPool, traits: Any, rng: np.random.Generator) -> SpeciesPool:
    if traits is None:
        return pool
    if callable(traits):
        # Its own stream, so that drawing a trait does not change who links to whom.
        offered = {"pool": pool, "rng": rng.spawn(1)[0]}
        inputs = {name: offered[name] for name in parameter_names(traits) if name in offered}
        try:
            inspect.signature(traits).bind(**inputs)
        except TypeError as error:
            raise ModelError(f"traits may take only pool and rng, by name, and is {error}.") from None
        traits = traits(**inputs)
    if not isinstance(traits, Mapping):
        raise ModelError(f"traits must give a dict of arrays, not {type(traits).__name__}.")
    return pool.replace(**traits)


def _founders(pool: SpeciesPool, efficiency: float, threshold: float) -> PackedCommunity:
    """The basal species at their carrying capacities, without those that could not live alone."""
    growing = np.flatnonzero(pool.basal & (pool.growth_rate > 0))
    for row in growing[pool.self_limitation[growing] == 0]:
        raise ModelError(
            f"{pool.name_of(row)} is basal and has no self_limitation, so it would grow for ever."
        )
    capacity = pool.growth_rate[growing] / pool.self_limitation[growing]
    alive, no_links = growing[capacity > threshold], np.zeros(0, np.int64)
    rates = capacity[capacity > threshold], pool.growth_rate[alive], pool.self_limitation[alive]
    return PackedCommunity(alive, *rates, no_links, no_links, np.zeros(0), efficiency)


def _start_log(pool: SpeciesPool, founders: PackedCommunity, immigrations: int | None) -> Indices:
    consumers = np.flatnonzero(~pool.basal)
    log = np.zeros(
        (1 + (len(consumers) if immigrations is None else int(immigrations)), loop.LOG_COLUMNS), np.int64
    )
    log[0, loop.RICHNESS], log[:, loop.IMMIGRANT] = len(founders.species), loop.NOBODY
    if immigrations is None:
        log[1:, loop.IMMIGRANT] = consumers
    return log


def _unpack(packed: PackedCommunity, pool: SpeciesPool, feeding: BoundResponse | None) -> Community:
    rows = packed.species
    links, strength = np.zeros((len(rows), len(rows)), bool), np.zeros((len(rows), len(rows)))
    links[packed.resource, packed.consumer] = True
    strength[packed.resource, packed.consumer] = packed.strength
    return Community(
        tuple(map(pool.name_of, rows.tolist())),
        links,
        pool.mass[rows] if "mass" in pool.traits else None,
        packed.biomass,
        growth_rate=packed.growth_rate,
        self_limitation=packed.self_limitation,
        strength=strength,
        efficiency=packed.efficiency,
        basal=pool.basal[rows],
        response=feeding and feeding.among(rows),
    )


def _species_and_links(
    packed: PackedCommunity, web: Community, log: Indices, pool_size: int
) -> dict[str, Any]:
    """The outputs on `species` and `link`. Links keep the order in which they were made."""
    arrival, epochs = np.zeros(pool_size, np.int64), np.flatnonzero(log[:, loop.IMMIGRANT] != loop.NOBODY)
    np.maximum.at(arrival, log[epochs, loop.IMMIGRANT], epochs)
    results = {
        "species_name": np.array(web.species, str),
        "biomass": packed.biomass,
        "growth_rate": packed.growth_rate,
        "self_limitation": packed.self_limitation,
        "arrival": arrival[packed.species],
        "link_resource": packed.resource,
        "link_consumer": packed.consumer,
        "link_strength": packed.strength,
    }
    if web.mass is not None:
        results["mass"] = web.mass
        results["link_log_ratio"] = np.log10(web.mass[packed.consumer] / web.mass[packed.resource])
    return results
