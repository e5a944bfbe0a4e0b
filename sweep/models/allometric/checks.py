"""What the bioenergetic model refuses before a run, beyond the bounds of single parameters."""

import warnings

from sweep import FoodWeb
from sweep.contract import StudyError
from sweep.models.allometric import webs
from sweep.models.allometric.rates import NUTRIENT_SUPPLY, TEMPERATURE, USUAL


def check_drawing(web: FoodWeb | str, web_size: int, web_connectance: float, start: str) -> None:
    """A drawn web must have room for its links, and has no biomasses."""
    if not isinstance(web, str):
        return
    if web_connectance > (most := (web_size - 1) / (2 * web_size)) and web_size > 1:
        raise StudyError(f"web_connectance is {web_connectance}, but web_size {web_size} allows {most:.3g}.")
    if start == "web":
        raise StudyError(f'start is "web", but a {web} web has no biomasses. Set it to "ones" or "random".')


def try_web(
    web: FoodWeb | str,
    web_size: int,
    mass_ratio: float | None,
    producer_mass: float,
    replace_masses: bool,
    start: str,
    remove: str | int | None,
    harvest: str | int | None,
) -> None:
    """Take from the web all that a run will, so that what it lacks is known before the study starts."""
    if isinstance(web, str):
        names, place = tuple(f"species {i}" for i in range(web_size)), f"the {web} web"
    else:
        names, place = web.species, web.name
        webs.producers(web)
        webs.masses(web, mass_ratio, producer_mass, replace_masses)
        if start == "web":
            webs.own_biomass(web)
    for parameter, given in {"remove": remove, "harvest": harvest}.items():
        if given is not None:
            webs.find_species(names, place, parameter, given)


def check_experiment(
    rates: str,
    duration: float | None,
    burn_in: float | None,
    harvest: str | int | None,
    harvest_rate: float,
    warming: float,
) -> None:
    """Refuse an experiment that could have no effect."""
    duration = duration or USUAL[rates].duration
    if burn_in is not None and burn_in >= duration:
        raise StudyError(
            f"burn_in is {burn_in:g}, which leaves no time: duration, {duration:g}, includes it. Raise duration."
        )
    if harvest_rate and harvest is None:
        raise StudyError("harvest_rate is set, but harvest names no species. Name one.")
    if warming and rates == "scaled":
        raise StudyError('warming does nothing to rates = "scaled". Choose "binzer" or "nutrients".')


def warn_of_ignored(rates: str, temperature: float, capacity: float | None, nutrient_supply: float) -> None:
    """Warn a study that warms or enriches by a parameter which its rates lack, since a flat line looks like a finding.

    It is no error, because `rates` may be an axis too.
    """
    if rates == "scaled" and temperature != TEMPERATURE:
        warnings.warn(
            'temperature does nothing to rates = "scaled". "binzer" and "nutrients" feel it.', stacklevel=1
        )
    if rates == "nutrients" and capacity is not None:
        warnings.warn(
            'capacity does nothing to rates = "nutrients". Enrich it by nutrient_supply.', stacklevel=1
        )
    if rates != "nutrients" and nutrient_supply != NUTRIENT_SUPPLY:
        warnings.warn(
            f'nutrient_supply does nothing to rates = "{rates}". Enrich it by capacity.', stacklevel=1
        )
