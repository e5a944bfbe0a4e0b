"""Opens up an assembly, so that each epoch can be compared with an oracle from the same state. It is no oracle.

Where rounding can decide a species' fate, whole runs cannot be compared: one changed survivor changes all
that follows.
"""

import copy
from collections import deque
from typing import NamedTuple
from unittest import mock

import numpy as np

from sweep.ecology.assembly import loop
from sweep.ecology.dynamics.lotka_volterra import PackedCommunity
from sweep.ecology.dynamics.methods import Method, settle


class Epoch(NamedTuple):
    """The community just after the immigrant arrives, and as the assembly loop leaves it."""

    before: PackedCommunity
    after: PackedCommunity
    basal: np.ndarray
    threshold: float
    method: Method

    @property
    def survivors(self):
        return np.isin(self.before.species, self.after.species)

    @property
    def end(self):
        """The final biomass of each species of `before`; 0 if it was removed."""
        biomass = np.zeros(len(self.before.species))
        biomass[self.survivors] = self.after.biomass
        return biomass

    def end_by(self, method):
        """The final biomasses by another method, with a linear response and before any removal."""
        biomass = self.before.biomass.copy()
        settle(method, self.before, None, biomass, np.ones(len(biomass), dtype=bool))
        return biomass


def epochs_of(model, seed, last=None, **parameters):
    """The epochs of `model(np.random.default_rng(seed), **parameters)`: all, or the `last` so many."""
    epochs, run_epochs = deque(maxlen=last), loop.run_epochs

    def one_epoch(rng, rules, method, response, community, epoch, until, log):
        before = loop.immigrate(copy.deepcopy(rng), rules, community, log[epoch + 1, loop.IMMIGRANT])
        after, epoch = run_epochs(rng, rules, method, response, community, epoch, epoch + 1, log)
        epochs.append(Epoch(before, after, before.species < log[1, loop.IMMIGRANT], rules.threshold, method))
        return after, epoch

    with mock.patch.object(loop, "run_epochs", one_epoch):
        model(np.random.default_rng(seed), outputs=(), **parameters)
    return list(epochs)
