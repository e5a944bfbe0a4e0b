"""Models whose right answers are known."""

from typing import Annotated

import numpy as np

import sweep

Axis = Annotated[float, sweep.Parameter(vectorized=True)]
SQUARE = {"x": {"linear": [0, 1], "count": 9}, "y": {"linear": [0, 1], "count": 9}}


def normal(rng, *, sd=1.0, mean=0.0, copy=0):
    return {"z": mean + sd * rng.normal(), "twice": 2 * sd * rng.normal()}


def is_inside(x, y):
    return (x - 0.45) ** 2 + (y - 0.52) ** 2 < 0.33**2


def disc(rng, *, x=0.0, y=0.0, noise=0.0):
    return {"z": is_inside(x, y) + noise * rng.normal(), "plane": x + 2 * y}


def vectorized_disc(rng, *, x: Axis = 0.0, y: Axis = 0.0):
    return {"z": np.asarray(is_inside(x, y), float), "plane": x + 2 * y}


def doubled(rng, *, z, shift=0.0):
    return {"w": 2 * z + (shift > 0.3) * 10}


def refine(levels, **settings):
    return {"output": "z", "axes": ["x", "y"], "levels": levels, **settings}


def counts(dataset):
    """The replicates that are done in each cell."""
    return (dataset.status == 1).sum("replicate")
