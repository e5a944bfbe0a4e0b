"""Cases of every shipped model, with one for each choice that takes another path through its code.

The runs are short, so that a processor that rounds differently still takes the same path. A case that is
pinned never changes: add another beside it.
"""

from dataclasses import replace

import numpy as np

import sweep


def layered_web(richness, basal):
    """A web without loops, in which species tend to be heavier than those they eat. It draws nothing."""
    resource, consumer = np.indices((richness, richness))
    scattered = (resource * resource * 31 + consumer * 17 + resource * consumer * 7) % 23 < 5
    links = (scattered | (resource == consumer // 2)) & (resource < consumer) & (consumer >= basal)
    rank = np.arange(richness)
    mass = (1 + rank * 37 % 101 / 16) * 2.0 ** (rank * 24 // richness + rank * 5 % 7 - 15)
    return sweep.FoodWeb(tuple(f"espèce {i}" for i in rank), links, mass=mass, name=f"layered_{richness}")


def untidy(web):
    """The web with a cannibal, two species that eat each other, a repeated name, and a pair with no food."""
    links = web.links.copy()
    links[:, -2:] = False
    links[[9, 12, 6, -1, -2], [9, 6, 12, -2, -1]] = True
    return replace(web, species=(*web.species[:15], web.species[14], *web.species[16:]), links=links)


WEB = layered_web(24, basal=4)
UNTIDY_WEB = untidy(WEB)
# Large webs have their own ways to the leading eigenvalue.
LARGE_WEB = layered_web(210, basal=20)

_ASSEMBLY = {
    "declined": {"removal": "declined", "epoch_length": 4, "basal_species": 8, "p_c": 0.5},
    "always_fell": {"removal": "always_fell", "epoch_length": 4, "basal_species": 8, "p_c": 0.5},
    "type_II": {"x_0": 2.0},
    "discrete": {"dynamics": "discrete", "epoch_length": 300},
    "discrete_type_II": {"dynamics": "discrete", "epoch_length": 300, "x_0": 2.0},
    "discrete_always_fell": {"dynamics": "discrete", "epoch_length": 4, "removal": "always_fell"},
    "equilibrium": {"dynamics": "equilibrium"},
    # Near an equilibrium this method's steps hover at its limit of stability, which magnifies rounding.
    "dormand_prince": {"integrator": "dormand_prince", "epoch_length": 15, "rtol": 1e-7},
    "dormand_prince_type_II": {"integrator": "dormand_prince", "epoch_length": 100, "rtol": 1e-7, "x_0": 2.0},
    "ode45": {
        "integrator": "dormand_prince",
        "epoch_length": 5,
        "rtol": 1e-3,
        "atol": 1e-6,
        "max_step": 0.5,
        "removal": "always_fell",
    },
    "mixed_precision": {"integrator": "mixed_precision"},
    "max_step": {"max_step": 20},
    "spent_budget": {"step_budget": 12},
    "stop_richness": {"stop_richness": 9},
    "no_immigrants": {"immigrations": 0},
}
_POOL = {
    "pool": 3,
    "consumers": 60,
    "log10_mass_max": 4,
    "alpha": 0.9,
    "beta": 8,
    "gamma": 0.3,
    "delta": 1.2,
    "epsilon": 0.02,
    "e": 0.15,
    "rho": 0.04,
    "r_1": 1.5,
    "c_11": -0.12,
    "rate_exponent": -0.2,
    "noise": 0.03,
}
_FEEDING = {"k": 30, "s": 0.2}
_SCALING = {**_FEEDING, "gamma": 0.25, "nu": -0.1, "e": 0.3}

# For each model: the values of its plain case, and what each variant changes.
_VARIANTS = {
    "lv_assembly": (
        {"immigrations": 30, "basal_species": 3, "walks": 300},
        {
            **_ASSEMBLY,
            "mixed_precision_large": {
                "integrator": "mixed_precision", "basal_species": 97, "immigrations": 4, "epoch_length": 150,
                "mu_alpha_ii": 40, "draw_alpha_ii": "constant",
            },
            "absolute_normal": {"draw_alpha_ii": "absolute_normal", "draw_alpha_ij": "uniform", "draw_d": "constant"},
            "uniform": {"draw_alpha_ii": "uniform", "draw_alpha_ij": "constant", "draw_d": "absolute_normal"},
            "constant": {"draw_alpha_ii": "constant", "draw_alpha_ij": "absolute_normal", "draw_d": "uniform"},
            "other_rates": {
                "mu_alpha_ii": 2.5, "mu_alpha_ij": 0.7, "mu_d": 0.004, "b": 1.5, "p_v": 0.6, "p_c": 0.45,
                "e": 0.35, "x_e": 1e-5, "level_tolerance": 0.4,
            },
        },
    ),
    "body_size_assembly": (
        {"immigrations": 25, "walks": 300},
        {
            **_ASSEMBLY,
            # An explicit step must be short beside the smallest species' life.
            **{name: case | {"log_mass_min": 0} for name, case in _ASSEMBLY.items() if "discrete" in name},
            "dormand_prince": _ASSEMBLY["dormand_prince"] | {"log_mass_min": 0},
            "fixed_k": {"k": 10},
            **{
                f"{draw}_a_ii": {"mu_alpha_ii": 5, "draw_alpha_ii": draw}
                for draw in ("half_normal", "absolute_normal", "uniform", "constant")
            },
            "uniform_k": {"draw_k": "uniform"},
            "k_per_link": {"k_per": "link"},
            "k_per_community": {"k_per": "community"},
            "other_rates": {
                "omega": 1.7, "s": 0.15, "gamma": 0.1, "a_ii": 3, "a_b": 1.2, "a_d": 0.001, "beta": 0.8,
                "log_mass_min": -8, "log_mass_max": 10, "k_min": 0.1, "k_max": 200, "p_v": 0.8, "p_c": 0.4,
                "e": 0.4, "x_e": 1e-5, "basal_species": 3, "level_tolerance": 0.4,
            },
        },
    ),
    "size_scaling": ({"consumer_mass": 30}, {"scaled": {"resource_mass": 0.2, **_SCALING}}),
    "web_signatures": ({"web": WEB}, {"peaked": _FEEDING | {"walks": 40}, "untidy": {"web": UNTIDY_WEB}}),
    "web_structure": (
        {"web": WEB},
        {"cleaned": {"web": UNTIDY_WEB}, "uncleaned": {"web": UNTIDY_WEB, "clean": False}, "few_walks": {"walks": 40}},
    ),
    "size_randomisation": (
        {"web": WEB, "draws": 40},
        {
            "full": {"shuffle": "full"},
            "scaled": _SCALING,
            "untidy": {"web": UNTIDY_WEB},
            "large": {"web": LARGE_WEB, "draws": 4, "walks": 500},
        },
    ),
    "strength_randomisation": (
        {"web": WEB, "draws": 40},
        {
            "independent": {"magnitudes": "independent"},
            "other_strengths": {"asymmetry": 0.5, "self_limitation": 3},
            "untidy": {"web": UNTIDY_WEB},
            "large": {"web": LARGE_WEB, "draws": 4, "walks": 500},
        },
    ),
    "maximal_foraging": (
        {"web": WEB, "swaps": 2000},
        {"scaled": _SCALING, "stability_nu": _SCALING | {"stability_nu": 0.25}, "untidy": {"web": UNTIDY_WEB}},
    ),
    "generated_web": (
        {"n": 25, "draws": 40},
        {
            "cascade": {"rule": "cascade"},
            "niche": {"rule": "niche"},
            "independent": {"magnitudes": "independent"},
            "large": {"n": 130, "p_c": 0.08, "p_v": 0.9, "draws": 4, "walks": 500},
        },
    ),
    "permanence_assembly": (
        {"max_invasions": 30},
        {
            "last": {"sampling": "last"},
            # Its invasions are settled in every way that there is, integration too.
            "omnivores": {"pool": 5, "gamma": 0.6, "consumers": 30, "sampling": "last"},
            "other_pool": _POOL | {"max_invasions": 20, "sampling": "last"},
            "not_found": {"web_size": 20, "max_invasions": 5},
        },
    ),
    "random_permanent_web": (
        {"web_size": 6},
        {
            "other_pool": _POOL | {"web_size": 5},
            "no_such_web": {"consumers": 3},
            "unlisted": {"consumers": 400, "web_size": 8},
        },
    ),
    "permanent_web": (
        {"web_size": 12},
        {
            "random": {"origin": "random", "web_size": 6},
            "other_pool": _POOL | {"origin": "random", "web_size": 5},
        },
    ),
    "webworld": (
        {"R": 1e6, "speciations": 1000, "window": 300},
        {
            "no_shortcuts": {"shortcuts": False},
            "lugo": {"variant": "lugo"},
            "limited": {"max_steps": 400, "max_sweeps": 8},
            "other_rules": {
                "speciations": 600, "c": 0.6, "b": 0.004, "efficiency": 0.15, "death_rate": 0.8, "min_population": 2,
                "child_population": 3, "features": 100, "features_per_species": 6, "founder_margin": 0.5,
                "min_effort": 1e-5, "time_step": 0.3, "effort_tolerance": 0.05, "population_tolerance": 0.002,
                "link_effort": 0.05, "sample_interval": 70,
            },
        },
    ),
    "bioenergetic": (
        {"web": WEB, "duration": 20, "samples": 12, "rtol": 1e-13},
        {
            "binzer": {"rates": "binzer", "temperature": 12, "duration": 1e8, "capacity": 25},
            "nutrients": {
                "rates": "nutrients", "duration": 5, "nutrient_supply": 4, "nutrient_turnover": 0.5,
                "nutrient_half_saturation": 0.3,
            },
            "niche": {"web": "niche", "web_size": 12, "start": "random"},
            "cascade": {"web": "cascade", "web_size": 12, "web_connectance": 0.2, "mass_ratio": 10},
            "own_start": {"web": replace(WEB, biomass=np.linspace(0.1, 2, 24)), "start": "web"},
            "other_constants": {
                "mass_ratio": 30, "replace_masses": True, "producer_mass": 0.5, "hill_exponent": 1.6,
                "interference": 0.4, "max_consumption": 6, "half_saturation": 0.7, "plant_efficiency": 0.45,
                "animal_efficiency": 0.85, "threshold": 1e-3, "window": 0.5,
            },
            "usual_duration": {"rates": "binzer", "temperature": -10, "duration": None},
            "disturbed": {"remove": "espèce 2", "harvest": 9, "harvest_rate": 0.2, "burn_in": 4},
            "warmed": {"rates": "binzer", "duration": 1e8, "warming": 4, "warming_time": 2e7},
        },
    ),
}  # fmt: skip

CASES = {
    model: {"plain": plain} | {name: plain | changes for name, changes in variants.items()}
    for model, (plain, variants) in _VARIANTS.items()
}
# One case of each model, for tests that run it many times.
FIXED = {model: cases["plain"] for model, cases in CASES.items()} | {"webworld": {"speciations": 300}}


def run_case(model, case, outputs=None):
    return sweep.replay(sweep.Study(model, fixed=CASES[model][case], seed=1, outputs=outputs))
