"""What Webworld refuses, beyond the bounds of single parameters."""

import math

from sweep.contract import StudyError
from sweep.contract.checks import check_memory

# The dynamics keep their divisors above the least, and lose the environment's input to rounding above the most.
_LEAST_POPULATION, _MOST_POPULATION = 1e-100, 1e20
# Scores are normal, with a standard deviation of about 1.
_UNREACHED_SCORE = 100


def check_counts(features: int, features_per_species: int, speciations: int, sample_interval: int) -> None:
    """Refuse a child with no feature to gain, and more measurements and draws than memory holds."""
    if features_per_species >= features:
        raise StudyError(
            f"features_per_species is {features_per_species} and features is {features}, so a child could "
            "gain no new feature. Make features the larger."
        )
    least_bytes = 40 * (speciations // sample_interval) + 24 * min(speciations, sample_interval)
    check_memory(least_bytes, speciations=speciations)


def check_populations(min_population: float, child_population: float) -> None:
    """A species must start alive, at a size that the arithmetic can follow."""
    if child_population < min_population:
        raise StudyError(
            f"child_population is {child_population:g} and min_population is {min_population:g}, so every "
            "species would start extinct. Raise child_population, or lower min_population."
        )
    if min_population < _LEAST_POPULATION or child_population > _MOST_POPULATION:
        raise StudyError(
            f"min_population is {min_population:g} and child_population is {child_population:g}, and rounding "
            f"would lose such populations. Keep both between {_LEAST_POPULATION:g} and {_MOST_POPULATION:g}."
        )


def check_resources(R: float, efficiency: float, b: float, death_rate: float) -> None:
    """The environment's population R / λ, and b times it, must be finite if a founder could live on it."""
    needed_score = b * death_rate / efficiency
    if math.isinf(R / efficiency * max(b, 1)) and needed_score < _UNREACHED_SCORE:
        raise StudyError(
            f"R is {R:g}, efficiency is {efficiency:g} and b is {b:g}, so the environment's population, or b "
            "times it, overflows. Raise efficiency, or lower R or b."
        )


def check_dynamics(time_step: float, death_rate: float, link_effort: float, min_effort: float) -> None:
    """A step must leave survivors, and a link must take more than the floor of effort."""
    if time_step * death_rate >= 1:
        raise StudyError(
            f"time_step is {time_step:g} and death_rate is {death_rate:g}, so one step's deaths would be a "
            f"whole population. Make time_step less than {1 / death_rate:g}."
        )
    if time_step > _MOST_POPULATION:
        raise StudyError(
            f"time_step is {time_step:g}, so one step's births would be more than the arithmetic can follow. "
            f"Make it at most {_MOST_POPULATION:g}."
        )
    if link_effort < min_effort:
        raise StudyError(
            f"link_effort is {link_effort:g} and min_effort is {min_effort:g}, so every possible prey would "
            "count as a link. Raise link_effort, or lower min_effort."
        )
