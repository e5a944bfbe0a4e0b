"""What the two assembly models refuse, beyond the bounds of single parameters."""

import math

from sweep.contract import StudyError
from sweep.contract.checks import check_memory
from sweep.ecology.dynamics.methods import check_method

# Measures multiply two rates, or two flows. Above this, that overflows.
_MOST_DECADES = 150
INGREDIENTS = ("traits", "links", "strengths", "response", "compile")
NU_IS_A_RESULT = (
    "In an assembly, ν is a result: the output biomass_exponent of body_size_assembly. "
    "It is a parameter of size_randomisation."
)


def check_counts(basal_species: int, immigrations: int) -> None:
    """Refuse more species than memory holds: all are drawn at the start, and the residents need a matrix."""
    check_memory(8 * basal_species**2, basal_species=basal_species)
    check_memory(72 * immigrations, immigrations=immigrations)


def check_dynamics(
    dynamics: str,
    integrator: str,
    epoch_length: float,
    x_0: float | None,
    rtol: float,
    max_step: float | None,
    step_budget: int,
) -> None:
    """The dynamics must be able to finish an epoch."""
    check_method(
        dynamics, integrator, epoch_length, x_0 is None or math.isinf(x_0), rtol, max_step, step_budget
    )


def check_random_rates(
    b: float,
    mu_alpha_ii: float,
    mu_alpha_ij: float,
    dynamics: str,
    integrator: str,
    atol: float | None,
    max_step: float | None,
) -> None:
    """The biomasses of `lv_assembly` must fit in floating point, and be above the error allowed."""
    _check_divisor(mu_alpha_ii=mu_alpha_ii)
    capacity = math.log10(b) - math.log10(mu_alpha_ii)
    _check_range(capacity, math.log10(max(b, mu_alpha_ij)), "Raise mu_alpha_ii, or lower b or mu_alpha_ij.")
    _check_atol(capacity, dynamics, integrator, atol, max_step)


def check_size_ranges(
    log_mass_min: float, log_mass_max: float, k: float | None, k_min: float, k_max: float, draw_k: str
) -> None:
    """Each range must run upwards."""
    for name, least, greatest in (("log_mass", log_mass_min, log_mass_max), ("k", k_min, k_max)):
        if least > greatest:
            raise StudyError(f"{name}_min ({least:g}) is above {name}_max ({greatest:g}). Swap them.")
    if k is None and draw_k == "log_uniform" and math.isinf(k_max / k_min):
        raise StudyError(f"k_max ({k_max:g}) over k_min ({k_min:g}) is too large a number. Raise k_min.")


def check_sized_rates(
    a_b: float,
    a_ii: float,
    mu_alpha_ii: float | None,
    beta: float,
    gamma: float,
    log_mass_min: float,
    log_mass_max: float,
    dynamics: str,
    integrator: str,
    atol: float | None,
    max_step: float | None,
) -> None:
    """The biomasses of `body_size_assembly` must pass `check_random_rates`'s tests, at either end of its masses."""

    def decades(exponent: float) -> float:
        return math.log10(a_b) + max(exponent * log_mass_min, exponent * log_mass_max) / math.log(10)

    _check_divisor(**{"mu_alpha_ii": mu_alpha_ii} if mu_alpha_ii else {"a_ii": a_ii})
    capacity = decades(beta - 1 + gamma) - math.log10(mu_alpha_ii or a_ii)
    _check_range(capacity, decades(beta - 1), "Raise a_ii, lower a_b, or narrow the range of masses.")
    _check_atol(capacity, dynamics, integrator, atol, max_step)


def _check_divisor(**values: float) -> None:
    for name, value in values.items():
        if value < 1e-300:
            raise StudyError(f"{name} is {value:g}, too small to divide by. Make it 1e-300 or more.")


def _check_range(capacity: float, rate: float, advice: str) -> None:
    """The basal species' carrying capacity and the fastest rate are given as powers of ten."""
    if (largest := capacity + max(rate, 0)) > _MOST_DECADES:
        raise StudyError(
            f"biomasses or their rates of change would reach 1e{largest:.0f}, and above 1e{_MOST_DECADES} "
            f"their products overflow. {advice}"
        )


def _check_atol(
    capacity: float, dynamics: str, integrator: str, atol: float | None, max_step: float | None
) -> None:
    uses_atol = (dynamics, integrator) == ("continuous", "dormand_prince")
    if uses_atol and max_step in (None, math.inf) and atol is not None and math.log10(atol) > capacity:
        raise StudyError(
            f"atol is {atol:g}, more than a basal species' whole biomass of about {10**capacity:.2g}, so any "
            "step would pass. Lower atol, or set max_step."
        )
