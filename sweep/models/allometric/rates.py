"""The three sets of rates, from body mass and temperature. They are those of ATNr (Gauzens et al. 2023).

Where j eats i, each set has Aᵢⱼ = exposureᵢ · attackⱼ and Hᵢⱼ = bulkᵢ · handlingⱼ. So a rate belongs to a
species, and links hold no numbers.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# The rows of a table of rates, which has a column for each species. Crowding is 1 / K.
GROWTH, CROWDING, METABOLISM, INTERFERENCE, EXPOSURE, BULK, ATTACK, HANDLING = ROWS = range(8)
_OF_CONSUMER = slice(ATTACK, None)

BOLTZMANN = 8.6173324e-5  # eV / K
FREEZING, REFERENCE = 273.15, 293.15  # K
TEMPERATURE, NUTRIENT_SUPPLY = 20.0, 10.0  # The defaults.


class RateDefaults(NamedTuple):
    """The defaults of the parameters that differ between the sets of rates."""

    duration: float
    hill_exponent: float
    capacity: float


USUAL = {
    "scaled": RateDefaults(1e3, 1.2, 10.0),
    "binzer": RateDefaults(1e9, 1.2, 40.0),
    "nutrients": RateDefaults(1e3, 1.5, np.inf),
}


class Rates(NamedTuple):
    """Rates at 20 °C, and the energy E in eV with which each changes: by the factor exp(E · coldness)."""

    reference: Floats
    energy: Floats

    def at(self, temperature: float) -> Floats:
        """The table of rates at a temperature in °C."""
        return self.reference * np.exp(self.energy * coldness(temperature))


def coldness(temperature: float) -> float:
    """(T₀ − T) / (k T T₀), for a temperature in °C."""
    kelvin = temperature + FREEZING
    return (REFERENCE - kelvin) / (BOLTZMANN * kelvin * REFERENCE)


def _power_laws(mass: Floats, laws: Mapping[int, tuple[float, float, float]]) -> Rates:
    """Rates of the form constant · mass^exponent · θ(energy), given those three numbers for each row."""
    constant, exponent, energy = np.array([laws[row] for row in ROWS]).T[:, :, None]
    return Rates(constant * mass**exponent, energy.repeat(len(mass), axis=1))


def scaled(
    mass: Floats,
    producer: Flags,
    share: Floats,
    capacity: float,
    interference: float,
    max_consumption: float,
    saturation: float,
) -> Rates:
    """The rates of Delmas et al. (2017). Mass is relative to the smallest producer's, and time to its 1 / r.

    Aᵢⱼ = y xⱼ wⱼ / B₀^q    Hᵢⱼ = wⱼ / B₀^q

    `share` is w, 1 / a consumer's number of resources, and `saturation` is B₀^q.
    """
    laws = {
        GROWTH: (1, -0.25, 0),
        CROWDING: (1 / capacity, 0, 0),
        METABOLISM: (0.314, -0.25, 0),
        INTERFERENCE: (interference / saturation, 0, 0),
        EXPOSURE: (1, 0, 0),
        BULK: (1, 0, 0),
        ATTACK: (max_consumption * 0.314 / saturation, -0.25, 0),
        HANDLING: (1 / saturation, 0, 0),
    }
    rates = _power_laws(mass / mass[producer].min(initial=np.inf), laws)
    rates.reference[GROWTH] *= producer
    rates.reference[_OF_CONSUMER] *= share
    return rates


def binzer(mass: Floats, producer: Flags, capacity: float, interference: float) -> Rates:
    """The rates of Binzer et al. (2016). Time is in seconds, and mass in grams.

    aᵢⱼ = exp(−13.1) mᵢ^0.25 mⱼ^−0.8 θ(−0.38)    hᵢⱼ = exp(9.66) mᵢ^−0.45 mⱼ^0.47 θ(−0.26)
    Aᵢⱼ = aᵢⱼ / mⱼ    Hᵢⱼ = aᵢⱼ hᵢⱼ
    """
    laws = {
        GROWTH: (math.exp(-15.68), -0.25, -0.84),
        CROWDING: (1 / capacity, -0.28, -0.71),
        METABOLISM: (math.exp(-16.54), -0.31, -0.69),
        INTERFERENCE: (interference, 0, -0.65),
        EXPOSURE: (1, 0.25, -0.38),
        BULK: (1, 0.25 - 0.45, -0.38),
        ATTACK: (math.exp(-13.1), -0.8 - 1, 0),
        HANDLING: (math.exp(-13.1 + 9.66), -0.8 + 0.47, -0.26),
    }
    rates = _power_laws(mass, laws)
    rates.reference[GROWTH] *= producer
    return rates


def nutrients(mass: Floats, producer: Flags, share: Floats, interference: float) -> Rates:
    """The rates of Schneider et al. (2016), with the means of the constants that they draw.

    aᵢⱼ = wⱼ 50 mᵢ^0.15 mⱼ^0.47 θ(−0.38), or wⱼ 20 mⱼ^0.47 on a producer    hᵢⱼ = 0.4 mᵢ^−0.66 mⱼ^−0.48 θ(0.26)
    Aᵢⱼ = aᵢⱼ / mⱼ    Hᵢⱼ = aᵢⱼ hᵢⱼ
    """
    of_animals = {
        GROWTH: (0, 0, 0),
        CROWDING: (0, 0, 0),
        METABOLISM: (0.314, -0.25, -0.69),
        INTERFERENCE: (interference, 0, -0.65),
        EXPOSURE: (50, 0.15, -0.38),
        BULK: (50, 0.15 - 0.66, -0.38),
        ATTACK: (1, 0.47 - 1, 0),
        HANDLING: (0.4, 0.47 - 0.48, 0.26),
    }
    changes = {
        GROWTH: (1, -0.25, 0),
        METABOLISM: (0.141, -0.25, -0.69),
        EXPOSURE: (20, 0, 0),
        BULK: (20, -0.66, 0),
    }
    rates = Rates(*np.where(producer, _power_laws(mass, of_animals | changes), _power_laws(mass, of_animals)))
    rates.reference[_OF_CONSUMER] *= share
    return rates
