"""The jump to equilibrium: assembly without trajectories."""

from typing import NamedTuple

import numpy as np

from sweep.ecology.dynamics.lotka_volterra import PackedCommunity, fill_effects
from sweep.ecology.numerics.arrays import Flags, Floats
from sweep.ecology.numerics.kernel import kernel


class Jump(NamedTuple):
    """The settings of `jump`. An equilibrium counts only if every biomass is above `threshold`."""

    threshold: float


@kernel
def jump(method: Jump, community: PackedCommunity, response: None, biomass: Floats, fell: Flags) -> int:
    """Write the equilibrium, from A x = −r, into `biomass`, and return the solves made. The immigrant is last.

    An immigrant that cannot grow when rare changes nothing. Otherwise the species with the lowest solution
    is dropped, until the rest are all above the threshold. The equilibrium need not be stable.
    """
    richness = len(biomass)
    effects = np.zeros((richness, richness))
    fill_effects(community, effects)
    invasion_rate = community.growth_rate[-1]
    for i in range(richness - 1):
        invasion_rate += effects[i, -1] * community.biomass[i]
        biomass[i] = community.biomass[i]
    biomass[-1] = 0.0

    solves, alive, count = 0, np.arange(richness), richness
    while invasion_rate > 0 and count > 0:
        matrix, rates = np.zeros((count, count)), np.zeros(count)
        for i in range(count):
            rates[i] = -community.growth_rate[alive[i]]
            for j in range(count):
                matrix[i, j] = effects[alive[j], alive[i]]
        solution = np.linalg.solve(matrix, rates)
        solves += 1
        lowest = 0
        for i in range(count):
            biomass[alive[i]] = solution[i]
            if solution[i] < solution[lowest]:
                lowest = i
        if solution[lowest] > method.threshold:
            break
        biomass[alive[lowest]] = 0.0
        count -= 1
        alive[lowest] = alive[count]
    for i in range(richness):
        fell[i] &= biomass[i] < community.biomass[i]
    return solves
