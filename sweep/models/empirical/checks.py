"""What the models of real food webs refuse, beyond the bounds of single parameters."""

from dataclasses import replace

import numpy as np

from sweep.contract import StudyError
from sweep.contract.checks import check_memory, check_steps
from sweep.ecology.dynamics.stability import lambda_max
from sweep.ecology.foodweb.strengths import attack_rates
from sweep.ecology.foodweb.web import FoodWeb
from sweep.models.empirical.parameters import with_masses
from sweep.models.empirical.shuffles import SizedCommunity

# Powers of mass are multiplied in pairs. Beyond 10 to ± this, that overflows.
_MOST_DECADES = 150
# Where powers of mass span more decades than this, rounding can hide an instability.
_SAFE_DECADES = 12


def check_masses(web: FoodWeb) -> None:
    """Every species of the cleaned web must have a mass."""
    if web.mass is None or not (np.isfinite(web.mass) & (web.mass > 0)).all():
        with_masses(web)


def check_draws(draws: int) -> None:
    """Refuse more draws than memory holds, at two eigenvalues each."""
    check_memory(16 * draws, draws=draws)


def check_shuffles(
    web: FoodWeb,
    draws: int,
    k: float,
    s: float,
    gamma: float,
    nu: float,
    e: float,
    outputs: frozenset[str] | None,
) -> None:
    """Refuse more shuffles than memory holds, and a stability that is wanted but cannot be computed."""
    check_memory(8 * draws * len(web.species), draws=draws)
    if outputs is None or outputs & {"share_more_stable", "critical_a_ii", "null_lambda_max"}:
        _check_stability(web, k, s, gamma, nu, e, "nu")


def check_foraging(
    web: FoodWeb,
    swaps: int,
    k: float,
    s: float,
    gamma: float,
    nu: float,
    stability_nu: float | None,
    e: float,
    outputs: frozenset[str] | None,
) -> None:
    """Refuse a search that could not end, and a stability that is wanted but cannot be computed."""
    check_steps(swaps=swaps)
    _check_powers(web, nu=nu)
    if outputs is None or outputs & {"lambda_max", "critical_a_ii"}:
        name, value = ("nu", nu) if stability_nu is None else ("stability_nu", stability_nu)
        _check_stability(web, k, s, gamma, value, e, name)


def _log_masses(web: FoodWeb) -> list[float]:
    """log₁₀ of the least and the greatest known mass."""
    mass = np.ones(0) if web.mass is None else web.mass[np.isfinite(web.mass) & (web.mass > 0)]
    return np.log10([mass.min(), mass.max()]).tolist() if mass.size else [0.0, 0.0]


def _check_powers(web: FoodWeb, **exponents: float) -> None:
    furthest = max(map(abs, _log_masses(web)))
    for name, exponent in exponents.items():
        if abs(exponent) * furthest > _MOST_DECADES:
            raise StudyError(
                f"{name} is {exponent:g}, and the masses of {web.name or 'the web'} to that power overflow. "
                f"Keep it within ±{_MOST_DECADES / furthest:.2g}."
            )


def _check_stability(
    web: FoodWeb, k: float, s: float, gamma: float, nu: float, e: float, nu_name: str
) -> None:
    """Where rates differ vastly, the critical a_ii counts only if λ_max is seen to change sign there."""
    exponents = {"gamma": gamma, nu_name: nu, f"{nu_name} − gamma": nu - gamma}
    _check_powers(web, **exponents)
    least, greatest = _log_masses(web)
    decades = max(map(abs, exponents.values())) * (greatest - least)
    if not decades > _SAFE_DECADES:
        return
    web, mass = with_masses(web)
    community = SizedCommunity(web.links, mass, attack_rates(mass, k, s), gamma, nu, e)
    if critical := community.critical_a_ii:
        below, above = (lambda_max(community.observed(critical * factor)) for factor in (0.99, 1.01))
        is_resolved = above < 0 < below
    else:  # Some webs need no self-limitation, whatever the exponents.
        is_resolved = not replace(community, gamma=0.0, nu=0.0).critical_a_ii
    if not is_resolved:
        raise StudyError(
            f"with gamma = {gamma:g} and {nu_name} = {nu:g}, the rates of {web.name or 'the web'} span "
            f"{decades:.0f} orders of magnitude, and its stability is lost to rounding. Bring them nearer to 0, "
            "or leave stability out of the outputs."
        )
