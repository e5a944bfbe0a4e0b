"""Webworld: Quince, Higgs & McKane, "Topological structure and interaction strengths in model food webs"."""

from typing import Annotated, Any, Literal

import numpy as np

from sweep.contract import Parameter, model
from sweep.contract.checks import checked_by, run_checks
from sweep.ecology.measures.outputs import choose
from sweep.models.evolution.checks import check_counts, check_dynamics, check_populations, check_resources
from sweep.models.evolution.equations import Rules
from sweep.models.evolution.guesses import draw_start
from sweep.models.evolution.outputs import OUTPUTS, Schedule, evolve
from sweep.models.evolution.world import World

VERSION = 1


@model(**OUTPUTS)
@checked_by(check_counts, check_populations, check_resources, check_dynamics)
def webworld(
    rng: np.random.Generator,
    *,
    R: Annotated[float, Parameter("Rate of input of resources", gt=0, le=1e15)] = 1e5,
    c: Annotated[float, Parameter("Competition constant", ge=0, le=1)] = 0.5,
    b: Annotated[float, Parameter("Saturation constant", ge=0)] = 0.005,
    speciations: Annotated[int, Parameter("Number of attempted speciations", ge=0, stream=False)] = 120_000,
    efficiency: Annotated[float, Parameter("Conversion efficiency", symbol="λ", gt=0, le=1)] = 0.1,
    death_rate: Annotated[float, Parameter("Death rate per head", symbol="d", gt=0)] = 1.0,
    min_population: Annotated[float, Parameter("Population below which a species is extinct", gt=0)] = 1.0,
    child_population: Annotated[float, Parameter("Population at which a species starts", gt=0)] = 1.0,
    features: Annotated[int, Parameter("Number of features that exist", symbol="K", ge=2, le=10_000)] = 500,
    features_per_species: Annotated[int, Parameter("Number that a species has", symbol="L", ge=1)] = 10,
    founder_margin: Annotated[
        float, Parameter("The founder's score exceeds the least that sustains it by this share", ge=0)
    ] = 0.05,
    variant: Annotated[
        Literal["standard", "lugo"],
        Parameter("Whose rules settle the efforts and give a child its first ones", stream=False),
    ] = "standard",
    min_effort: Annotated[
        float, Parameter("Floor of the effort on any possible prey", ge=1e-15, le=0.01, stream=False)
    ] = 1e-6,
    time_step: Annotated[
        float, Parameter("Euler step of the populations", symbol="Δt", gt=0, stream=False)
    ] = 0.2,
    effort_tolerance: Annotated[
        float,
        Parameter(
            "Largest change of settled efforts: relative, or absolute for lugo", gt=0, le=1, stream=False
        ),
    ] = 0.1,
    population_tolerance: Annotated[
        float, Parameter("Largest growth rate of settled populations", gt=0, stream=False)
    ] = 1e-3,
    max_sweeps: Annotated[int, Parameter("Most updates of the efforts in a step", ge=1, stream=False)] = 2000,
    max_steps: Annotated[int, Parameter("Most steps after a speciation", ge=1, stream=False)] = 5000,
    shortcuts: Annotated[
        bool, Parameter("Reject doomed children early, and leap over steady growth", stream=False)
    ] = True,
    link_effort: Annotated[
        float, Parameter("Effort above which a link counts", gt=0, lt=1, stream=False)
    ] = 0.01,
    window: Annotated[int, Parameter("Averages cover this many last attempts", ge=1, stream=False)] = 20_000,
    sample_interval: Annotated[
        int, Parameter("Attempts between measurements, for averages and histories", ge=1, stream=False)
    ] = 100,
    outputs: frozenset[str] | None = None,
) -> dict[str, Any]:
    """Evolve a food web by speciation under adaptive foraging (Quince, Higgs & McKane).

    Measures of the whole web and of its levels are averages over the final window. The equations, and which
    defaults are stated in the paper and which are guesses, are in docs/webworld.md.
    """
    run_checks(webworld, locals())
    rules = Rules(
        c=float(c),
        b=float(b),
        efficiency=float(efficiency),
        death_rate=float(death_rate),
        min_population=float(min_population),
        child_population=float(child_population),
        min_effort=float(min_effort),
        time_step=float(time_step),
        effort_tolerance=float(effort_tolerance),
        population_tolerance=float(population_tolerance),
        max_sweeps=int(max_sweeps),
        max_steps=int(max_steps),
        shortcuts=bool(shortcuts),
        is_lugo=variant == "lugo",
    )
    scores, start = draw_start(rng, rules, R, features, features_per_species, 1 + founder_margin)
    seed = int(rng.integers(2**63)) if rules.is_lugo else 0
    plan = Schedule(speciations, window, sample_interval, link_effort)
    # A world that is too harsh for a founder stays empty, however far its rates overflow.
    with np.errstate(all="ignore" if len(start.population) == 1 else None):
        return evolve(rng, World(scores, start, rules, seed), plan, frozenset(choose(OUTPUTS, outputs)))


def warm_up() -> None:
    """Compile the kernels."""
    webworld(np.random.default_rng(0), speciations=1, features=20)
