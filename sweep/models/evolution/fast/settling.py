"""Eqs 6, 1 and 2 on the live links, from a speciation until the populations settle.

A sweep updates the efforts once, and a step the populations. `species` is padded to a whole number of lanes.
"""

from typing import NamedTuple

import numpy as np

from sweep.ecology.numerics.arrays import Floats
from sweep.ecology.numerics.kernel import INNER, kernel
from sweep.ecology.numerics.lanes import WIDE, above, fill8, gather8, greatest, larger, load8, padded, store
from sweep.models.evolution.equations import TINY, Rules
from sweep.models.evolution.fast.fields import Integers, PerLane, PerSpecies
from sweep.models.evolution.fast.leaps import LEAP_STEPS, WATCH_STEPS, is_steady, leap
from sweep.models.evolution.fast.live_links import (
    Review,
    Slabs,
    dying,
    lay_out_slabs,
    pack,
    review_links,
    unpack,
)
from sweep.models.evolution.fast.residents import Residents, remove
from sweep.models.evolution.guesses import excess_change

# A review is due after this many sweeps,
REVIEW_SWEEPS = 300
# or when a population has moved its floor effort by this many minimum populations,
REVIEW_SHIFT = 1e-3
# or when a loss per head through the floor has moved by this much.
REVIEW_LOSS = 0.02

REVIEW_DUE, EXTINCTION, SETTLED, OUT_OF_STEPS = range(4)
STEPS, SWEEPS, OUT_OF_SWEEPS = range(3)


class Rates(NamedTuple):
    """What the last sweep worked out, in the slabs' order. A species' rates are per head."""

    clock: Integers  # The STEPS of this attempt, the SWEEPS of this step, and whether any ran OUT_OF_SWEEPS.
    pressure: PerLane  # S f N, with f above the floor.
    yields: PerLane  # g / f.
    eaten: PerLane  # g, with f above the floor.
    last_effort: PerLane  # The effort before the sweep.
    intake: PerSpecies
    inverse_intake: PerSpecies
    loss: PerSpecies
    floor_loss: PerSpecies
    growth: PerSpecies
    earlier_growth: PerSpecies  # As `is_steady` last saw it.
    after_leap: PerSpecies  # Room for `leap`.


@kernel(forceinline=True, **INNER)
def _respond(slabs: Slabs, competition: Floats, species: int, rules: Rules, rates: Rates) -> int:
    """Eq. 6, as `equations.response`, and each prey's loss. Returns nonzero if a yield is past its limit."""
    for lane in range(0, slabs.starts[species // WIDE], WIDE):
        predators = gather8(slabs.population, slabs.predator, lane)
        store(rates.pressure, lane, load8(slabs.score, lane) * load8(slabs.effort, lane) * predators)
    drift, cell = fill8(0.0), 0
    for column in range(0, species, WIDE):
        first, end = slabs.starts[column // WIDE], slabs.starts[column // WIDE + 1]
        prey = load8(slabs.population, column)
        saturation, loss, pressure = fill8(rules.b) * prey, fill8(0.0), load8(slabs.floor_pressure, column)
        for lane in range(first, end, WIDE):
            crowding = saturation + load8(slabs.background, lane)
            for other in range(first, end, WIDE):
                crowding = crowding + load8(competition, cell) * load8(rates.pressure, other)
                cell += WIDE
            inverse, own = fill8(1.0) / crowding, load8(rates.pressure, lane)
            yields = load8(slabs.score, lane) * prey * inverse
            store(rates.yields, lane, yields)
            store(rates.eaten, lane, yields * load8(slabs.effort, lane))
            loss, pressure = loss + own * inverse, pressure + own
            drift = larger(drift, yields - load8(slabs.yield_limit, lane))
        crowding = larger(saturation + load8(slabs.floor_competition, column) * pressure, fill8(TINY))
        store(rates.floor_loss, column, load8(slabs.floor_pressure, column) / crowding)
        store(rates.loss, column, loss)
        store(rates.intake, column, load8(slabs.floor_intake, column))
    return above(drift, fill8(0.0))


@kernel(forceinline=True, **INNER)
def _grow(slabs: Slabs, species: int, links: int, rules: Rules, rates: Rates) -> tuple[Floats, int, int]:
    """Eq. 2, as `equations.growth_rates`.

    Returns each lane's fastest rate; and nonzero if an intake, and if a loss through the floor, is past its limit.
    """
    for link in range(links):
        rates.intake[slabs.link_predator[link]] += rates.eaten[slabs.link_lane[link]]
    fastest = drift = shift = fill8(0.0)
    for column in range(0, species, WIDE):
        intake, floor_loss = load8(rates.intake, column), load8(rates.floor_loss, column)
        store(rates.inverse_intake, column, fill8(1.0) / larger(intake, fill8(TINY)))
        growth = fill8(rules.efficiency) * intake - load8(rates.loss, column) - floor_loss
        growth = (growth - fill8(rules.death_rate)) * load8(slabs.mortal, column)
        store(rates.growth, column, growth)
        fastest = larger(fastest, abs(growth))
        drift = larger(drift, load8(slabs.intake_limit, column) - intake)
        shift = larger(shift, abs(floor_loss - load8(slabs.floor_loss, column)))
    return fastest, above(drift, fill8(0.0)), above(shift, fill8(REVIEW_LOSS))


@kernel(forceinline=True, **INNER)
def _adapt(slabs: Slabs, species: int, rules: Rules, rates: Rates) -> int:
    """Eq. 1, as `equations.adapted_efforts`. Returns nonzero if the efforts have not settled."""
    excess, floor, tolerance = fill8(0.0), fill8(rules.min_effort), fill8(rules.effort_tolerance)
    for lane in range(0, slabs.starts[species // WIDE], WIDE):
        before = load8(slabs.effort, lane)
        factor = load8(rates.yields, lane) * gather8(rates.inverse_intake, slabs.predator, lane)
        after = larger((before + floor) * factor - floor, fill8(0.0))
        store(rates.last_effort, lane, before)
        store(slabs.effort, lane, after)
        excess = larger(
            excess, excess_change(after - before, before + floor, fill8(1.0), tolerance, rules.is_lugo)
        )
    return above(excess, fill8(0.0))


@kernel(forceinline=True, **INNER)
def _step(slabs: Slabs, species: int, rules: Rules, rates: Rates) -> tuple[int, int]:
    """One Euler step. Returns nonzero if a species has died, and if one has moved far since the review."""
    dead, moved = 0, fill8(0.0)
    for column in range(0, species, WIDE):
        before = load8(slabs.population, column)
        after = before + fill8(rules.time_step) * load8(rates.growth, column) * before
        store(slabs.population, column, after)
        dead |= dying(slabs, rules, column, after)
        moved = larger(moved, abs(after - load8(slabs.reviewed_population, column)))
    return dead, above(moved, fill8(REVIEW_SHIFT * rules.min_population / rules.min_effort))


@kernel(**INNER)
def _advance(slabs: Slabs, competition: Floats, species: int, links: int, rules: Rules, rates: Rates) -> int:
    """Sweep the efforts and step the populations, until there is a reason to stop, which is returned."""
    clock, steps = rates.clock, 0
    for age in range(REVIEW_SWEEPS):
        if _respond(slabs, competition, species, rules, rates) and age:
            return REVIEW_DUE
        fastest, intake_drifted, loss_drifted = _grow(slabs, species, links, rules, rates)
        if intake_drifted and age:
            return REVIEW_DUE
        if _adapt(slabs, species, rules, rates):
            if clock[SWEEPS] + 1 < rules.max_sweeps:
                clock[SWEEPS] += 1
                continue
            clock[OUT_OF_SWEEPS] = 1

        is_settled = not above(fastest, fill8(rules.population_tolerance))
        if age and (is_settled or loss_drifted):
            # Too much hangs on this step to take it with an old background.
            for lane in range(0, slabs.starts[species // WIDE], WIDE):
                store(slabs.effort, lane, load8(rates.last_effort, lane))
            return REVIEW_DUE
        dead, moved_far = _step(slabs, species, rules, rates)
        clock[STEPS], clock[SWEEPS] = clock[STEPS] + 1, 0
        if dead:
            return EXTINCTION
        if is_settled:
            return SETTLED
        if clock[STEPS] >= rules.max_steps:
            return OUT_OF_STEPS
        if rules.shortcuts and steps % WATCH_STEPS == 0:
            may_leap = is_steady(species, rates.growth, rates.earlier_growth, greatest(fastest))
            if steps and may_leap and clock[STEPS] + LEAP_STEPS < rules.max_steps:
                clock[STEPS] += leap(slabs, species, rules, rates.growth, rates.last_effort, rates.after_leap)
        steps += 1
        if moved_far:
            return REVIEW_DUE
    return REVIEW_DUE


@kernel(no_cfunc_wrapper=True)
def settle(web: Residents, rules: Rules, review: Review, slabs: Slabs, rates: Rates) -> bool:
    """Run the dynamics and remove the species that die. Says whether they settled within `max_steps`."""
    rates.clock[STEPS] = rates.clock[SWEEPS] = rates.clock[OUT_OF_SWEEPS] = 0
    competition = np.empty(0)
    while rates.clock[STEPS] < rules.max_steps:
        review_links(web, rules, review)
        cells = lay_out_slabs(web, review, slabs)
        if cells > len(competition):
            competition = np.empty(2 * cells + WIDE)
            competition = competition[-np.int64(competition.ctypes.data) // 8 % WIDE :]  # On a cache line.
        links = pack(web, rules, review, slabs, competition)
        reason = _advance(slabs, competition, padded(web.size[0], WIDE), links, rules, rates)
        unpack(web, review, slabs)
        if reason == SETTLED:
            return True
        if reason == EXTINCTION:
            for species in range(web.size[0] - 1, 0, -1):
                if web.population[species] < rules.min_population:
                    remove(web, rules, species)
    review_links(web, rules, review)
    return False
