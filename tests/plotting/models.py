"""Models whose every number is known beforehand, and short ways to write views of them."""

from typing import Annotated

import numpy as np
import xarray as xr

import sweep
from sweep import Output, Parameter
from sweep.plotting.plan.choices import complete_view
from sweep.plotting.plan.sliders import SliderPlan
from sweep.plotting.plan.view import View
from sweep.results import Results

NASTY = [
    "=1+1",
    "<script>window.hacked=1</script>",
    "<img src=x onerror=window.hacked=1>",
    "$$x^2$$ @mean {a} \\(b\\)",
]


@sweep.model(
    total=Output("Total biomass", units="g", symbol="B"),
    balance=Output("A correlation", center=0),
    noisy=Output("A noisy number"),
    thrives=Output("Whether it thrives", dtype=bool),
    verdict=Output("In words", dtype=str),
    biomass=Output("Biomass", "species"),
    link_resource=Output(dims="link", dtype=int),
    link_consumer=Output(dims="link", dtype=int),
    history_total=Output("Total biomass over time", "epoch", units="g"),
)
def pond(
    rng,
    *,
    k: Annotated[float, Parameter("Mass ratio", symbol="κ")] = 1.0,
    s: Annotated[float, Parameter("Breadth", units="m")] = 0.0,
    depth: int = 1,
    site: str = "north",
):
    """A chain of depth + 2 species, whose top also eats the bottom. It fails at k = 1000, s = 3."""
    if (k, s) == (1000, 3):
        raise ValueError("the pond <b>dried</b> up")
    total = np.log10(k) + 10 * s + 100 * depth + 1000 * (site == "south")
    return {
        "total": total,
        "balance": np.nan if (k, s) == (1, 0) else (s - 1) * depth / 10,
        "noisy": s + depth + rng.normal(),
        "thrives": rng.random() < s / 3,
        "verdict": "fine",
        "biomass": 0.1 ** np.arange(depth + 2),
        "link_resource": [*range(depth + 1), 0],
        "link_consumer": [*range(1, depth + 2), depth + 1],
        "history_total": total * np.linspace(0, 1, 21),
    }


GRID = {
    "k": {"log": [1, 1000], "count": 4},
    "s": [0, 1, 2, 3],
    "depth": [1, 2, 3],
    "site": ["north", "south"],
}


def undeclared(rng, *, rate: float = 1.0, name: str = "a"):
    """Each point has its own times."""
    time = np.linspace(0, 1 / rate, 5)
    path = xr.DataArray(rate * time[:, None] * [1, 2], {"time": time, "patch": ["wet", "dry"]})
    return {"final": rate + rng.random(), "path": path}


@sweep.model(
    value=Output(NASTY[1] + NASTY[3], units=NASTY[2], symbol=NASTY[3]),
    words=Output(NASTY[2], dtype=str),
)
def marked_up(
    rng,
    *,
    a: Annotated[str, Parameter(NASTY[1], symbol=NASTY[2])] = "",
    b: Annotated[str, Parameter(NASTY[3])] = "",
    c: Annotated[float, Parameter(NASTY[2], symbol=NASTY[3])] = 0.0,
):
    if a == b == NASTY[0]:
        raise ValueError(NASTY[2])
    return {"value": len(a) + len(b) + c, "words": NASTY[1]}


def slope(rng, *, a: float = 0.0, b: float = 0.0, c: float = 0.0, d: float = 0.0):
    return {"height": a + b + 10 * c + 5 * d}


@sweep.model(algae=Output(), biomass=Output(dims="species"))
def lake(rng, *, food: float = 0.0, grazing: float = 0.0):
    """Above food = 5 + grazing, algae are about 100 and noisy. Below it, they are just the food."""
    algae = 100 + rng.normal() if food > 5 + grazing else food
    return {"algae": algae, "biomass": [algae, 3 * algae]}


def gauge(rng, *, mu: float = 0.0, gain: float = 1.0, kind: str = "a"):
    """y tells mu to about 0.1, and nothing tells the others. It fails for the lowest mu."""
    if mu < -1.9:
        raise ValueError("dry")
    return {"y": rng.normal(mu, 0.1)}


FIT = sweep.Study(
    gauge,
    fit={
        "simulations": 200,
        "observed": [{"site": "north", "y": 0.5}, {"site": NASTY[2], "y": 9}],
        "priors": {"mu": {"linear": [-2, 2]}, "gain": {"log": [1, 100]}, "kind": {"choices": ["a", "b"]}},
    },
)
FOOD = {"linear": [0, 8], "count": 3}
STUDIES = {
    "step": sweep.Study(lake, grid={"food": FOOD}, refine={"output": "algae", "axes": ["food"], "levels": 2}),
    "steered": sweep.Study(
        lake,
        grid={"food": FOOD, "grazing": {"linear": [0, 1], "count": 2}},
        refine={"output": "algae", "axes": ["food", "grazing"], "levels": 2, "contour": 50},
        precision={"output": "algae", "within": 0.01, "max_replicates": 12},
    ),
    "pond": sweep.Study(pond, grid=GRID, replicates=3, title="A pond"),
    "corners": sweep.Study(pond, grid={"k": [1, 10, 100], "s": [0, 1], "site": ["north", "south"]}),
    "no_axes": sweep.Study(pond, replicates=8),
    "one_point": sweep.Study(pond),
    "one_axis": sweep.Study(pond, grid={"s": {"linear": [0, 2], "count": 15}}, replicates=5),
    "text": sweep.Study(pond, grid={"site": ["south", "north"], "depth": [1, 2]}, replicates=4),
    "sampled": sweep.Study(
        pond,
        grid={"site": ["north", "south"]},
        sample={"method": "latin", "count": 60, "ranges": {"k": {"log": [1, 100]}, "s": {"linear": [0, 2]}}},
    ),
    "sobol": sweep.Study(
        slope, sample={"count": 16, "ranges": {name: {"linear": [0, 1]} for name in "abcd"}}
    ),
    "uneven": sweep.Study(pond, grid={"k": [1, 2, 10, 100], "s": [0, 0.5, 2, 2.5]}, replicates=2),
    "undeclared": sweep.Study(undeclared, grid={"rate": [1, 2, 4], "name": ["only"]}, replicates=2),
    "marked_up": sweep.Study(
        marked_up, grid={"a": NASTY, "b": NASTY, "c": [0, 1]}, title="</title>" + NASTY[1]
    ),
}


def roles(output, x=None, y=None, by=None, panels=None, **others):
    return View(**others).with_roles(output=output, x=x, y=y, by=by, panels=panels)


def plan_of(source, view):
    """The explorer's plan of a view."""
    results = Results(source)
    return SliderPlan(results, complete_view(results, view))
