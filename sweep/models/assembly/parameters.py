"""The parameters that Pawar's two assembly models share."""

import math
from typing import Annotated, Any, Literal

import numpy as np

from sweep import Parameter

# The upper bound of a quantity that has no natural one. An infinite rate or time would turn into NaN.
LARGEST = 1e100

Connectance = Annotated[
    float, Parameter("Probability that an immigrant links to a given resident", ge=0, le=1)
]
Vulnerability = Annotated[
    float, Parameter("Probability that the immigrant is the consumer, on a link to a consumer", ge=0, le=1)
]
Efficiency = Annotated[float, Parameter("Share of eaten biomass that becomes the consumer's", gt=0, le=1)]
LimitationExponent = Annotated[
    float, Parameter("Self-limitation scales as body mass to the power −γ", symbol="γ", ge=-2, le=2)
]
Threshold = Annotated[
    float, Parameter("Extinction threshold, and the biomass at which immigrants arrive", ge=1e-100, lt=1)
]
BasalSpecies = Annotated[int, Parameter("Number of basal species at the start", ge=1)]
Immigrations = Annotated[int, Parameter("Number of immigrants, one for each epoch", ge=0, stream=False)]
StopRichness = Annotated[
    int, Parameter("Stop as soon as there are this many species; 0 means never", ge=0, stream=False)
]
EpochLength = Annotated[float, Parameter("Time between immigrations", gt=0, le=LARGEST)]
Removal = Annotated[
    Literal["threshold", "declined", "always_fell"],
    Parameter(
        "Who is removed after an epoch: species not above x_e; also consumers that ended lower than they "
        "began; or also consumers that fell at every step of the solver"
    ),
]
HalfSaturation = Annotated[
    float | None,
    Parameter("Half-saturation biomass of a type II response; unset, feeding is linear", symbol="x₀", gt=0),
]
Dynamics = Annotated[
    Literal["continuous", "discrete", "equilibrium"],
    Parameter("Differential equations, steps of one time unit, or a jump to the equilibrium"),
]
Integrator = Annotated[
    Literal["rosenbrock", "dormand_prince", "mixed_precision"],
    Parameter(
        "Rodas4 on ln x; Dormand–Prince on x with the step rules of MATLAB's ode45; or a faster Rodas4, for "
        "linear feeding, with its stages in single precision",
        stream=False,
    ),
]
RelativeTolerance = Annotated[
    float, Parameter("The integrator's relative tolerance on biomass", ge=1e-12, le=0.1, stream=False)
]
AbsoluteTolerance = Annotated[
    float | None,
    Parameter("Absolute error allowed by dormand_prince; unset, it is rtol · x_e", gt=0, stream=False),
]
MaxStep = Annotated[
    float | None, Parameter("Longest step of the integrator; unset, there is no limit", gt=0, stream=False)
]
StepBudget = Annotated[
    int, Parameter("Most steps that the integrator may take in one epoch", ge=1, stream=False)
]
Walks = Annotated[
    int, Parameter("Random walks up the web, for chain-averaged trophic levels", ge=1, stream=False)
]
LevelTolerance = Annotated[
    float,
    Parameter(
        "Richness has levelled off if its means over the last two quarters differ by at most this share",
        ge=0,
        stream=False,
    ),
]
Distribution = Literal["half_normal", "absolute_normal", "uniform", "constant"]
CHOICES = "half-normal of mean μ, μ |N(0, 1)|, uniform on [0, 2μ], or μ itself"
# A rate is μ, times this number, times |N(0, 1)|, U(0, 1) or 1.
SCALES = {"half_normal": math.sqrt(math.pi / 2), "absolute_normal": 1.0, "uniform": 2.0, "constant": 1.0}


def draw(rng: np.random.Generator, distribution: Distribution, mu: float, count: int) -> Any:
    """`count` rates around μ."""
    scale = SCALES[distribution] * mu
    if distribution == "constant":
        return np.full(count, scale)
    return scale * (rng.random(count) if distribution == "uniform" else abs(rng.standard_normal(count)))
