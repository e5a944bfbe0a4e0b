"""The parameters of a species pool, which Virgo, Law & Emmerson's two models share."""

import math
from typing import Annotated

from sweep.contract import Parameter, StudyError
from sweep.ecology.dynamics.subsets import SAFE_SPECIES
from sweep.models.permanence.pool import PoolParameters

PAPER = PoolParameters()
# Within these, no product of rates overflows.
_LEAST, _MOST = 1e-12, 1e12

Number = Annotated[
    int, Parameter("Which species pool; it is the same in both models, whatever the seed and replicate", ge=0)
]
Consumers = Annotated[int, Parameter("Number of consumers in the pool", ge=0, le=2000)]
MassRange = Annotated[
    float, Parameter("Consumers' log₁₀ body mass is uniform from 0 (the basal species') to this", gt=0, le=20)
]
LinkChance = Annotated[
    float, Parameter("Probability of a link at the preferred mass ratio", symbol="α", gt=0, le=1)
]
PreferredRatio = Annotated[float, Parameter("Preferred mass ratio of consumer to prey", symbol="β", gt=0)]
DietBreadth = Annotated[float, Parameter("Diet breadth, in log₁₀ of the mass ratio", symbol="γ", ge=_LEAST)]
Attack = Annotated[float, Parameter("Attack rate at unit body mass", symbol="δ", ge=_LEAST, le=_MOST)]
SelfLimitation = Annotated[
    float, Parameter("A consumer's self-limitation at unit body mass", symbol="ε", ge=_LEAST, le=_MOST)
]
Efficiency = Annotated[
    float, Parameter("Share of eaten biomass that becomes the consumer's", ge=_LEAST, le=1)
]
Death = Annotated[
    float, Parameter("A consumer's death rate at unit body mass", symbol="ρ", ge=_LEAST, le=_MOST)
]
BasalGrowth = Annotated[
    float, Parameter("Growth rate of the basal species", symbol="r₁", ge=_LEAST, le=_MOST)
]
BasalLimitation = Annotated[
    float, Parameter("The basal species' effect on itself", symbol="c₁₁", ge=-_MOST, le=-_LEAST)
]
RateExponent = Annotated[float, Parameter("Consumers' rates scale as body mass to this power", ge=-1, le=1)]
Noise = Annotated[
    float, Parameter("Standard deviation of the normal factor, of mean 1, on every rate", ge=0, le=0.1)
]
WebSize = Annotated[int, Parameter("Number of species in the web", ge=1, le=SAFE_SPECIES)]


def check_diet(beta: float, gamma: float) -> None:
    """Refuse β and γ both infinite, since the chance of a link divides the distance from β by γ."""
    if math.isinf(beta) and math.isinf(gamma):
        raise StudyError(
            "beta and gamma are both inf, so a link has no defined chance. Make one of them finite."
        )
