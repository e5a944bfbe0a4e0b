"""A model to start from. Replace its parameters, its outputs and its body with your own."""

from typing import Annotated

import numpy as np

import sweep


@sweep.model(
    mean_density=sweep.Output("Mean density", units="per m²"),
    variability=sweep.Output("Coefficient of variation", symbol="CV"),
    density=sweep.Output("Density", dims="year", units="per m²"),
)
def ricker(
    rng: np.random.Generator,
    *,
    rate: Annotated[float, sweep.Parameter("Growth rate", symbol="r", gt=0)] = 1.0,
    forcing: Annotated[float, sweep.Parameter("Environmental noise", symbol="σ", ge=0)] = 0.1,
    capacity: Annotated[float, sweep.Parameter("Carrying capacity", symbol="K", gt=0)] = 100.0,
    years: Annotated[int, sweep.Parameter("Length of the run", ge=2, stream=False)] = 200,
) -> dict[str, object]:
    """A population in a variable environment: N' = N exp(r (1 − N / K) + σ ε)."""
    # Take every random number from rng: that is what makes a point repeatable.
    shocks = forcing * rng.standard_normal(years)
    density = np.full(years, capacity / 2)
    for year in range(1, years):
        last = density[year - 1]
        density[year] = last * np.exp(rate * (1 - last / capacity) + shocks[year])
    settled = density[years // 2 :]
    return {"mean_density": settled.mean(), "variability": settled.std() / settled.mean(), "density": density}
