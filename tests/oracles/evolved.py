"""Evolved Webworld communities, and the oracle's attempts on them, for tests and benchmarks."""

import inspect

import numpy as np

from sweep.models.evolution.equations import Rules
from sweep.models.evolution.guesses import draw_start
from sweep.models.evolution.webworld import webworld
from sweep.models.evolution.world import World
from tests.oracles import webworld as oracle

PARAMETERS = inspect.signature(webworld).parameters
STANDARD = Rules(*(PARAMETERS[name].default for name in Rules._fields if name in PARAMETERS))
LUGO = STANDARD._replace(is_lugo=True)


def seed_of(draw):
    """The seed of a child's first efforts, in an attempt that both engines make."""
    return int(draw[0] * 2**53)


def evolved(seed, rules, speciations, resources=1e5):
    """A world that the compiled engine has grown."""
    rng = np.random.default_rng(seed)
    world = World(*draw_start(rng, rules, resources, 500, 10, 1.05), rules)
    world.settle()
    world.speciate(rng.random((speciations, 3)))
    return world


def attempts(world, rules, seed, count):
    """The oracle's next attempts, each as the state before, the random numbers and the state after."""
    state = oracle.settle(world.feature_scores, world.state(), rules)
    for draw in np.random.default_rng([seed, 1]).random((count, 3)):
        before, state = state, oracle.speciate(world.feature_scores, state, rules, draw, seed_of(draw))
        yield before, draw, state
