"""Signatures of stability constraints (Pawar 2009; thesis ch. 3 and 4), for real and assembled webs alike.

Each is Spearman's correlation, over consumers. A species with no level is left out where levels are used.
"""

from collections.abc import Callable

import numpy as np

from sweep.contract import Output
from sweep.contract.declare import Function
from sweep.ecology.foodweb.community import Community
from sweep.ecology.foodweb.strengths import PEAK_RATIO, STEEPNESS, attack_rates
from sweep.ecology.foodweb.web import FoodWeb
from sweep.ecology.measures import sizes
from sweep.ecology.measures.declare import declare, declare_several, intermediate
from sweep.ecology.numerics.arrays import Flags, Floats, Indices
from sweep.ecology.numerics.correlation import spearman

Correlation = tuple[float, float]


def correlation(symbol: str, between: str) -> Callable[[Function], Function]:
    """Declare a rank correlation `r_NAME` and its p-value `p_NAME`, where NAME is the function's."""
    r = Output(f"Rank correlation of {between}", symbol=symbol, center=0)
    p = Output(f"Two-tailed p-value of {symbol}")
    return lambda f: declare_several(**{f"r_{f.__name__}": r, f"p_{f.__name__}": p})(f)


def resource_means(links: Flags, per_link: Floats) -> Floats:
    """Each species' mean of `per_link[resource, species]` over its resources; NaN if it has none."""
    generality = links.sum(axis=0)
    return np.asarray(per_link.sum(axis=0, where=links) / np.where(generality, generality, np.nan))


@intermediate
def consumers(generality: Indices) -> Flags:
    return generality > 0


@intermediate
def strength(web: FoodWeb) -> Floats:
    """The attack rates [resource, consumer]. A web without rates gets them from its masses (eq. 4.2)."""
    if isinstance(web, Community):
        return web.strength
    return attack_rates(sizes.mass(web, sizes.known_mass(web)), PEAK_RATIO, STEEPNESS)


@declare("The consumer's attack rate on the resource", "link", symbol="α")
def link_strength(links: Flags, strength: Floats) -> Floats:
    return strength[links]


@declare("Mean attack rate on its resources", "species", symbol="ᾱ")
def mean_strength(links: Flags, strength: Floats, nonlinear_slopes: Floats | None) -> Floats:
    """Where feeding is not linear, the rate is the consumer's marginal effect on the resource."""
    return resource_means(links, strength if nonlinear_slopes is None else np.abs(nonlinear_slopes))


@declare_several(
    mean_weighted_generality=Output("Mean strength of the links to its resources", "species", symbol="Ḡw"),
    total_weighted_generality=Output("Sum over links of their strength, √|cᵢⱼ cⱼᵢ|", symbol="Gw_tot"),
)
def weighted_generality(links: Flags, community_matrix: Floats) -> tuple[Floats, float]:
    """Weighted generality, where a link's weight is the geometric mean of its two effects (Pawar 2009, eq. 7)."""
    root = np.sqrt(np.abs(community_matrix))  # Rooting first avoids underflow.
    weights = root * root.T
    return resource_means(links, weights), float(weights.sum(where=links))


@declare("Total weighted generality per species, Gw_tot / n", optional=True)
def weighted_generality_per_species(total_weighted_generality: float, richness: int) -> float:
    """Gw_tot / n. Twice this is a lower bound of the spectral radius (Pawar 2009, eq. 9)."""
    return total_weighted_generality / richness if richness else np.nan


@correlation("r(G, ᾱ)", "consumers' generality and mean interaction strength")
def generality_strength(generality: Indices, mean_strength: Floats, consumers: Flags) -> Correlation:
    return spearman(generality[consumers], mean_strength[consumers])


@correlation("r(TL, ᾱ)", "consumers' trophic level and mean interaction strength")
def level_strength(trophic_level: Floats, mean_strength: Floats, consumers: Flags) -> Correlation:
    return spearman(trophic_level[consumers], mean_strength[consumers])


@correlation("r(G, Ḡw)", "consumers' generality and mean link strength")
def generality_weighted(
    generality: Indices, mean_weighted_generality: Floats, consumers: Flags
) -> Correlation:
    return spearman(generality[consumers], mean_weighted_generality[consumers])


@correlation("r(TL, Ḡw)", "consumers' trophic level and mean link strength")
def level_weighted(trophic_level: Floats, mean_weighted_generality: Floats, consumers: Flags) -> Correlation:
    return spearman(trophic_level[consumers], mean_weighted_generality[consumers])


@correlation("r(m, G)", "consumers' body mass and generality")
def mass_generality(mass: Floats, generality: Indices, consumers: Flags) -> Correlation:
    return spearman(mass[consumers], generality[consumers])


@correlation("r(TL, m)", "consumers' trophic level and body mass")
def level_mass(trophic_level: Floats, mass: Floats, consumers: Flags) -> Correlation:
    return spearman(trophic_level[consumers], mass[consumers])


@correlation("r(TL, ratio)", "the consumer's level and the body-mass ratio, over links")
def level_ratio(trophic_level: Floats, link_consumer: Indices, mass_ratio: Floats) -> Correlation:
    return spearman(trophic_level[link_consumer], mass_ratio)
