"""What an assembly reports, and the part of it that comes from the loop's log."""

import math
from functools import cache
from typing import Any

import numpy as np

from sweep.contract import ModelError, Output
from sweep.ecology.assembly import loop
from sweep.ecology.dynamics.explicit import DormandPrince
from sweep.ecology.dynamics.methods import Method
from sweep.ecology.dynamics.mixed_precision import MixedPrecision
from sweep.ecology.dynamics.rosenbrock import Rosenbrock
from sweep.ecology.measures import outputs as shared
from sweep.ecology.measures.outputs import on_request
from sweep.ecology.numerics.arrays import Indices

EVENTS = {
    "failed_invasion": (loop.FAILED_INVASION, "the immigrant could not grow when rare, and was lost"),
    "stable_invasion": (loop.STABLE_INVASION, "the immigrant joined and no species was lost"),
    "species_sorting": (loop.SPECIES_SORTING, "the immigrant invaded, and it or others were lost"),
}
_TOO_SLOW_TO_FOLLOW = ("loop_count", "max_loop_weight")


@cache
def declare_outputs(body_sizes: bool, names: bool) -> dict[str, Output]:
    """An assembly's outputs. The measures of the final web have histories, whose epoch 0 is the basal species."""
    measures = (
        shared.STRUCTURE
        | shared.CHAINS
        | shared.STRENGTH_SIGNATURES
        | shared.WEIGHTED_SIGNATURES
        | (shared.SIZE_SIGNATURES | shared.outputs("biomass_exponent") if body_sizes else {})
        | shared.STABILITY
        | on_request(*shared.ECOSYSTEM)
    )
    run = {
        "epochs": Output("Number of immigrations made", dtype=int),
        "extinctions": Output("Species lost in all, failed immigrants included", dtype=int),
        **{
            f"{name}s": Output(f"Number of epochs in which {meaning}", dtype=int)
            for name, (_, meaning) in EVENTS.items()
        },
        "levelled_off": Output("Whether richness had levelled off, by level_tolerance", dtype=bool),
        "richness_trend": Output("Slope of richness over the last half, per 100 immigrations", center=0),
        "unfinished_epochs": Output("Epochs that ended early because step_budget was spent", dtype=int),
    }
    community = {
        **({"species_name": Output("The species' name", "species", str)} if names else {}),
        "biomass": Output("Biomass at the end", "species", symbol="x"),
        **(shared.outputs("mass") if body_sizes else {}),
        "growth_rate": Output("Intrinsic growth rate, b − d", "species", symbol="r"),
        **shared.outputs("self_limitation"),
        "arrival": Output("The epoch in which it arrived; 0 for a basal species", "species", int),
        **shared.LINK_ENDS,
        **shared.outputs("link_strength"),
        **(on_request("link_log_ratio") if body_sizes else {}),
    }
    extras = shared.extras(mass=body_sizes, rates=True)
    per_epoch = {
        **measures,
        **shared.scalars(extras),
        "extinctions": Output("Species lost in the epoch, the immigrant included", dtype=int),
        **{name: Output(f"Whether {meaning}", dtype=bool) for name, (_, meaning) in EVENTS.items()},
    }
    histories = shared.histories({n: o for n, o in per_epoch.items() if n not in _TOO_SLOW_TO_FOLLOW})
    per_species = on_request("trophic_level", "generality", "mean_strength", "mean_weighted_generality")
    return measures | run | community | per_species | extras | histories


def richness_trend(richness: Indices) -> float:
    """The least-squares slope over the last half of the epochs, in species per 100 immigrations."""
    late = richness[len(richness) // 2 :]
    if len(late) < 2:
        return math.nan
    time = np.arange(len(late)) - (len(late) - 1) / 2
    return float(100 * (time * late).sum() / (time * time).sum())


def levelled_off(richness: Indices, tolerance: float) -> bool:
    """Whether the last quarter's mean differs from the third's by at most `tolerance` times itself."""
    quarter = len(richness) // 4
    if not quarter:
        return False
    last, third = richness[-quarter:].mean(), richness[-2 * quarter : -quarter].mean()
    return bool(abs(last - third) <= tolerance * float(last))


def read_log(log: Indices, method: Method, level_tolerance: float) -> dict[str, Any]:
    """The outputs that need only the counts which the loop keeps."""
    unfinished = 0
    if isinstance(method, Rosenbrock | MixedPrecision | DormandPrince):
        unfinished = int((log[:, loop.STEPS] > method.step_budget).sum())
        # A stiff method spends its budget only on lasting oscillations, and stops somewhere on them. An
        # explicit one, or one that single precision holds back, may not have got anywhere.
        if unfinished and not isinstance(method, Rosenbrock):
            name = "dormand_prince" if isinstance(method, DormandPrince) else "mixed_precision"
            raise ModelError(
                f"{name} did not finish an epoch in {method.step_budget} steps. "
                'Use integrator = "rosenbrock", which suits fast rates, or raise step_budget.'
            )
    richness = log[:, loop.RICHNESS].copy()
    results = {
        "epochs": len(log) - 1,
        "extinctions": int(log[:, loop.EXTINCTIONS].sum()),
        "levelled_off": levelled_off(richness, level_tolerance),
        "richness_trend": richness_trend(richness),
        "unfinished_epochs": unfinished,
        "history_richness": richness,
        "history_extinctions": log[:, loop.EXTINCTIONS].copy(),
    }
    for name, (code, _) in EVENTS.items():
        happened = log[:, loop.EVENT] == code
        results |= {f"history_{name}": happened, f"{name}s": int(happened.sum())}
    return results
