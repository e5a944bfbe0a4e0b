"""Efforts and populations, from a speciation until they settle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.ecology.evolution.community import Community, Rules, remove
from sweep.ecology.evolution.lanes import (
    INNER,
    WIDTH,
    Floats,
    above,
    aligned,
    fill,
    gather,
    greatest,
    larger,
    load,
    padded,
    store,
)
from sweep.ecology.evolution.live import TINY, Slabs, Survey, choose, pack, survey, unpack, T
from sweep.ecology.kernel import kernel

# A review is due after this many sweeps,
PATIENCE = T("PATIENCE", 300)
# or when a population has moved its floor effort by this many minimum populations,
SHIFT = T("SHIFT", 1e-3)
# or when a loss per head through the floor has moved by this much.
LOSS_SHIFT = T("LOSS", 0.02)

CALM = T("CALM", 8)
LEAP = T("LEAP", 4)
BEND = T("BEND", 0.1)
BENDMAX = T("BENDMAX", 0.003)
REVIEW, EXTINCTION, SETTLED, OUT_OF_STEPS = range(4)
STEPS, SWEEPS, OUT_OF_SWEEPS = range(3)


class Scratch(NamedTuple):
    """What a sweep works out.

    Attributes:
        clock: The STEPS of this attempt, the SWEEPS of this step, and whether any step ran OUT_OF_SWEEPS.
        pressure, yields, gain, previous: Of each lane: S f N and g / f, then g; and the effort before.
        intake, inverse_intake, loss, floor_loss, growth: Of each species, per head.
    """

    clock: NDArray[np.int64]
    pressure: Floats
    yields: Floats
    gain: Floats
    previous: Floats
    intake: Floats
    inverse_intake: Floats
    loss: Floats
    floor_loss: Floats
    growth: Floats
    earlier: Floats


def empty_scratch(capacity: int) -> Scratch:
    """Room for `capacity` species."""
    return Scratch(
        np.zeros(16, dtype=np.int64),
        *(aligned(capacity**2) for _ in range(4)),
        *(aligned(capacity) for _ in range(6)),
    )


@kernel(**INNER)
def advance(slabs: Slabs, competition: Floats, species: int, links: int, rules: Rules, work: Scratch) -> int:
    """Sweep the efforts and step the populations, until there is a reason to stop, which is returned.

    gᵢⱼ = Sᵢⱼ fᵢⱼ Nⱼ / (b Nⱼ + Σₖ αₖᵢ Sₖⱼ fₖⱼ Nₖ)        eq. 6
    fᵢⱼ = gᵢⱼ / Σₖ gᵢₖ                                 eq. 1
    ΔNᵢ = Δt (λ Nᵢ Σⱼ gᵢⱼ − Σₖ Nₖ gₖᵢ − d Nᵢ)           eq. 2
    """
    zero, one, floor, clock = fill(0.0), fill(1.0), fill(rules.min_effort), work.clock
    lanes = slabs.starts[species // WIDTH]
    clock[4] += 1
    calm, known = rules.k_CALM - 1, False
    for age in range(rules.k_PATIENCE):
        clock[5] += 1
        clock[6] += lanes // 8
        clock[7] += links
        for lane in range(0, lanes, WIDTH):
            predators = gather(slabs.population, slabs.predator, lane)
            store(work.pressure, lane, load(slabs.score, lane) * load(slabs.effort, lane) * predators)

        drift, cell = zero, 0
        for column in range(0, species, WIDTH):
            first, end = slabs.starts[column // WIDTH], slabs.starts[column // WIDTH + 1]
            prey = load(slabs.population, column)
            handling, loss, pressure = fill(rules.b) * prey, zero, load(slabs.floor_pressure, column)
            for lane in range(first, end, WIDTH):
                crowding = handling + load(slabs.background, lane)
                for other in range(first, end, WIDTH):
                    crowding = crowding + load(competition, cell) * load(work.pressure, other)
                    cell += WIDTH
                inverse, own = one / crowding, load(work.pressure, lane)
                yields = load(slabs.score, lane) * prey * inverse
                store(work.yields, lane, yields)
                store(work.gain, lane, yields * load(slabs.effort, lane))
                loss, pressure = loss + own * inverse, pressure + own
                drift = larger(drift, yields - load(slabs.yield_limit, lane))
            crowding = larger(handling + load(slabs.rivalry, column) * pressure, fill(TINY))
            store(work.floor_loss, column, load(slabs.floor_pressure, column) / crowding)
            store(work.loss, column, loss)
            store(work.intake, column, load(slabs.floor_intake, column))
        clock[8] += cell // 8
        if age and above(drift, zero):
            clock[9] += 1
            return REVIEW

        for link in range(links):
            work.intake[slabs.link_predator[link]] += work.gain[slabs.link_lane[link]]
        fastest = shifted = zero
        for column in range(0, species, WIDTH):
            intake, floor_loss = load(work.intake, column), load(work.floor_loss, column)
            store(work.inverse_intake, column, one / larger(intake, fill(TINY)))
            drift = larger(drift, load(slabs.intake_limit, column) - intake)
            growth = fill(rules.efficiency) * intake - load(work.loss, column) - floor_loss
            growth = (growth - fill(rules.death_rate)) * load(slabs.mortal, column)
            store(work.growth, column, growth)
            fastest = larger(fastest, larger(growth, zero - growth))
            shift = floor_loss - load(slabs.floor_loss, column)
            shifted = larger(shifted, larger(shift, zero - shift))
        if age and above(drift, zero):
            clock[10] += 1
            return REVIEW

        excess = zero
        for lane in range(0, lanes, WIDTH):
            before = load(slabs.effort, lane)
            share = load(work.yields, lane) * gather(work.inverse_intake, slabs.predator, lane)
            after = larger((before + floor) * share - floor, zero)
            store(work.previous, lane, before)
            store(slabs.effort, lane, after)
            change = larger(after - before, before - after)
            excess = larger(excess, change - fill(rules.effort_tolerance) * (before + floor))
        if above(excess, zero):
            if clock[SWEEPS] + 1 < rules.max_sweeps:
                clock[SWEEPS] += 1
                continue
            clock[OUT_OF_SWEEPS] = 1

        settled = not above(fastest, fill(rules.population_tolerance))
        if age and (settled or above(shifted, fill(rules.k_LOSS_SHIFT))):
            # Too much hangs on this step to take it with an old background.
            for lane in range(0, lanes, WIDTH):
                store(slabs.effort, lane, load(work.previous, lane))
            clock[11 if settled else 12] += 1
            return REVIEW

        dying, moved = 0, zero
        for column in range(0, species, WIDTH):
            before = load(slabs.population, column)
            after = before + fill(rules.time_step) * load(work.growth, column) * before
            store(slabs.population, column, after)
            dying |= above(fill(rules.min_population), after) & above(load(slabs.mortal, column), zero)
            shift = after - load(slabs.reviewed, column)
            moved = larger(moved, larger(shift, zero - shift))
        clock[STEPS], clock[SWEEPS] = clock[STEPS] + 1, 0
        if dying:
            return EXTINCTION
        if settled:
            return SETTLED
        if clock[STEPS] >= rules.max_steps:
            return OUT_OF_STEPS
        calm += 1
        if calm == rules.k_CALM:
            calm = 0
            bend = zero
            for column in range(0, species, WIDTH):
                growth = load(work.growth, column)
                shift = growth - load(work.earlier, column)
                store(work.earlier, column, growth)
                bend = larger(bend, larger(shift, zero - shift))
            top = greatest(fastest)
            if known and not above(bend, fill(min(rules.k_BEND * top, rules.k_BENDMAX))) and clock[STEPS] + 2**LEAP < rules.max_steps:
                for column in range(0, species, WIDTH):
                    factor = one + fill(rules.time_step) * load(work.growth, column)
                    for _ in range(LEAP):
                        factor = factor * factor
                    after = load(slabs.population, column) * factor
                    store(work.loss, column, after)
                    dying |= above(fill(rules.min_population), after) & above(load(slabs.mortal, column), zero)
                if not dying:
                    for column in range(0, species, WIDTH):
                        store(slabs.population, column, load(work.loss, column))
                    for lane in range(0, lanes, WIDTH):
                        after = load(slabs.effort, lane) + floor
                        factor = after / (load(work.previous, lane) + floor)
                        for _ in range(LEAP):
                            factor = factor * factor
                        store(slabs.effort, lane, larger(after * factor - floor, zero))
                    clock[STEPS] += 2**LEAP
            known = True
        if above(moved, fill(rules.k_SHIFT * rules.min_population / rules.min_effort)):
            clock[13] += 1
            return REVIEW
    return REVIEW


@kernel(no_cfunc_wrapper=True)
def settle(web: Community, rules: Rules, found: Survey, slabs: Slabs, work: Scratch) -> bool:
    """Run the dynamics and remove the species that die. Says whether they settled within `max_steps`."""
    work.clock[STEPS] = work.clock[SWEEPS] = work.clock[OUT_OF_SWEEPS] = 0
    competition = np.empty(0)
    while work.clock[STEPS] < rules.max_steps:
        survey(web, rules, found)
        room = choose(web, rules, found, slabs)
        if room > len(competition):
            competition = np.empty(2 * room + WIDTH)
            competition = competition[-np.int64(competition.ctypes.data) // 8 % WIDTH :]
        links = pack(web, rules, found, slabs, competition)
        reason = advance(slabs, competition, padded(web.size[0]), links, rules, work)
        unpack(web, found, slabs)
        if reason == SETTLED:
            return True
        if reason == EXTINCTION:
            for species in range(web.size[0] - 1, 0, -1):
                if web.population[species] < rules.min_population:
                    remove(web, rules, species)
    survey(web, rules, found)
    return False
