"""One evolving community, and the loop over its speciations (the paper's Fig. 1)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.ecology.numerics.arrays import Floats
from sweep.ecology.numerics.kernel import kernel
from sweep.ecology.numerics.lanes import WIDE, aligned, padded
from sweep.models.evolution import equations
from sweep.models.evolution.equations import Rules, State
from sweep.models.evolution.fast.fields import zeros
from sweep.models.evolution.fast.live_links import Review, Slabs, review_links
from sweep.models.evolution.fast.residents import Child, Residents, add_child, mutate
from sweep.models.evolution.fast.screening import is_doomed
from sweep.models.evolution.fast.settling import OUT_OF_SWEEPS, STEPS, Rates, settle

ATTEMPTS, INVASIONS, STEP_LIMITED, SWEEP_LIMITED = range(4)


@kernel
def _speciate(
    draws: Floats,
    rng: np.random.Generator,
    web: Residents,
    rules: Rules,
    feature_scores: Floats,
    counts: NDArray[np.int64],
    scratch: tuple[Review, Slabs, Rates, Child, Floats],
) -> int:
    """Make one attempt for each row of `draws`. Returns how many were made before the arrays were full."""
    review, slabs, rates, child, work = scratch
    if not counts[ATTEMPTS]:
        review_links(web, rules, review)
    # A child that starts above the threshold may decline and yet recover.
    is_screened = rules.shortcuts and rules.child_population == rules.min_population
    for row in range(len(draws)):
        if web.size[0] == len(web.population):
            return row
        if web.size[0] == 1:
            break
        counts[ATTEMPTS] += 1
        parent = 1 + int(draws[row, 0] * (web.size[0] - 1))
        if not mutate(web, rules, feature_scores, parent, draws[row, 1:], child):
            continue
        if rules.is_lugo:
            for resident in range(web.size[0]):
                child.effort_draws[resident] = rng.random()
        is_at_rest = rates.clock[STEPS] < rules.max_steps
        if is_screened and is_at_rest and is_doomed(web, rules, review, parent, child, work):
            continue
        add_child(web, rules, parent, child, counts[ATTEMPTS])
        counts[STEP_LIMITED] += not settle(web, rules, review, slabs, rates)
        counts[SWEEP_LIMITED] += rates.clock[OUT_OF_SWEEPS]
        for species in range(web.size[0]):
            counts[INVASIONS] += web.arrival[species] == counts[ATTEMPTS]
    return len(draws)


class World:
    """A community that evolves. Its arrays grow with it. `seed` gives the children's efforts under Lugo's rules."""

    def __init__(self, feature_scores: Floats, state: State, rules: Rules, seed: int = 0) -> None:
        self.feature_scores, self.rules, self._rng = feature_scores, rules, np.random.default_rng(seed)
        self.counts = np.zeros(4, dtype=np.int64)
        size, length = state.features.shape
        self._allocate(padded(size + 1, WIDE), length)
        web = self._web
        web.size[0], web.features[:size] = size, state.features
        web.population[:size] = web.counted[:size] = state.population
        signed = equations.signed_scores(feature_scores, state.features)
        alpha = equations.competition(state.features, rules.c)
        web.score[:size, :size], web.competition[:size, :size] = signed.T, alpha
        web.effort[:size, :size] = (np.maximum(state.effort - rules.min_effort, 0) * (signed > 0)).T
        pressure = rules.min_effort * np.maximum(signed, 0) * state.population[:, None]
        web.background[:size, :size] = np.einsum("kj,ki->ji", pressure, alpha)

    def _allocate(self, capacity: int, length: int) -> None:
        features = np.zeros((capacity, length), np.uint32)
        has_feature = np.zeros(len(self.feature_scores), np.uint8)
        self._web = zeros(Residents, capacity, size=np.zeros(1, np.int64), features=features)
        self._review, self._slabs = zeros(Review, capacity), zeros(Slabs, capacity)
        self._rates = zeros(Rates, capacity)
        child = zeros(Child, capacity, features=features[0].copy(), has_feature=has_feature)
        self._scratch = self._review, self._slabs, self._rates, child, aligned(4, capacity)

    def _enlarge(self) -> None:
        old: list[Any] = [*self._web, *self._review, self._rates.clock]
        self._allocate(len(self._web.population) + WIDE, self._web.features.shape[1])
        new: list[Any] = [*self._web, *self._review, self._rates.clock]
        for source, target in zip(old, new, strict=True):
            target[tuple(map(slice, source.shape))] = source

    def settle(self) -> bool:
        """Run the population dynamics with no speciation. Says whether they settled within `max_steps`."""
        return settle(self._web, self.rules, self._review, self._slabs, self._rates)

    def speciate(self, draws: Floats) -> None:
        """Attempt a speciation for each row of three uniform numbers: the parent, its feature, the new one."""
        while True:
            made = _speciate(
                draws, self._rng, self._web, self.rules, self.feature_scores, self.counts, self._scratch
            )
            if made == len(draws):
                return
            draws = draws[made:]
            self._enlarge()

    def arrivals(self) -> NDArray[np.int64]:
        """The attempt in which each species arose."""
        return self._web.arrival[: self._web.size[0]].copy()

    def mean_scores(self) -> Floats:
        """Each species' score on its prey, weighted by effort."""
        size = self._web.size[0]
        return equations.mean_scores(self._web.score[:size, :size].T, self.state().effort)

    def state(self) -> State:
        """A copy of the community as it is now."""
        web, size = self._web, self._web.size[0]
        effort = (web.effort[:size, :size] + self.rules.min_effort) * (web.score[:size, :size] > 0)
        return State(web.features[:size].astype(np.intp), web.population[:size].copy(), effort.T)
