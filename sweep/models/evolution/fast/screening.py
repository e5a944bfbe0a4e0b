"""Screening: foresee from eq. 2 that a child will die in its first step, without disturbing the residents."""

from sweep.ecology.numerics.arrays import Floats
from sweep.ecology.numerics.kernel import INNER, kernel
from sweep.ecology.numerics.lanes import WIDE, above, fill8, larger, load8, padded, store, total
from sweep.models.evolution.equations import TINY, Rules
from sweep.models.evolution.fast.live_links import Review
from sweep.models.evolution.fast.residents import Child, Residents, first_effort_on
from sweep.models.evolution.guesses import excess_change

# A child is doomed if it would decline at this rate, as a share of the death rate,
MARGIN = 0.05
# and its parent has this many minimum populations.
SAFE_PARENT = 5.0


@kernel(**INNER)
def _best_intake(web: Residents, rules: Rules, review: Review, parent: int, child: Child) -> float:
    """The child's intake (eq. 6) with all its effort on its best prey, if it did not crowd itself.

    Residents give way to a child on a scarce prey, so counting its own crowding would doom too many.
    """
    best = 0.0
    for prey in range(web.size[0]):
        if child.score[prey] > 0:
            population = web.population[prey] - rules.child_population * (prey == parent)
            crowding = rules.b * population + web.background[prey, parent]
            for index in range(review.predator_count[prey]):
                rival = review.predators[prey, index]
                rivals = web.population[rival] - rules.child_population * (rival == parent)
                pressure = web.score[prey, rival] * web.effort[prey, rival] * rivals
                crowding += child.competition[rival] * pressure
            best = max(best, child.score[prey] * population / max(crowding, TINY))
    return best


@kernel(**INNER)
def _first_loss(
    web: Residents, rules: Rules, review: Review, parent: int, child: Child, work: Floats
) -> float:
    """The child's loss per head in its first step, if its predators' intakes stay as they are.

    It iterates eqs 6 and 1 on this one prey, in terms of each predator's pressure, S f N.
    """
    size, zero, floor = web.size[0], fill8(0.0), fill8(rules.min_effort)
    pressure, crowding, appeal, full_pressure = work[0], work[1], work[2], work[3]
    share, population = rules.child_population / web.population[parent], rules.child_population
    for column in range(0, size, WIDE):
        score, intake = larger(zero - load8(child.score, column), zero), load8(review.intake, column)
        store(appeal, column, fill8(population) * score / larger(intake, fill8(TINY)))
        store(full_pressure, column, score * load8(web.population, column))
    appeal[0] = full_pressure[0] = 0.0
    for predator in range(padded(size, WIDE)):
        effort = first_effort_on(web, rules, parent, child, predator, share)
        pressure[predator] = max(rules.min_effort, effort) * full_pressure[predator]
    loss, tolerance = zero, fill8(rules.effort_tolerance)
    for _ in range(rules.max_sweeps):
        for column in range(0, size, WIDE):
            store(crowding, column, fill8(rules.b * population + TINY))
        for predator in range(1, size):
            if pressure[predator] > 0:
                for column in range(0, size, WIDE):
                    added = fill8(pressure[predator]) * load8(web.competition, predator, column)
                    store(crowding, column, load8(crowding, column) + added)
        loss = excess = zero
        for column in range(0, size, WIDE):
            before = load8(pressure, column)
            eaten = before / load8(crowding, column)
            whole = load8(full_pressure, column)
            after = larger(eaten * load8(appeal, column), floor * whole)
            store(pressure, column, after)
            loss = loss + eaten
            excess = larger(excess, excess_change(after - before, before, whole, tolerance, rules.is_lugo))
        if not above(excess, zero):
            break
    return total(loss)


@kernel(**INNER)
def is_doomed(web: Residents, rules: Rules, review: Review, parent: int, child: Child, work: Floats) -> bool:
    """Whether the child is all but sure to die at once, and its parent to bear the loss. `work` has four rows."""
    if web.population[parent] < SAFE_PARENT * rules.min_population:
        return False
    births = rules.efficiency * _best_intake(web, rules, review, parent, child)
    shortfall = rules.death_rate * (1 - MARGIN) - births
    return shortfall > 0 or shortfall + _first_loss(web, rules, review, parent, child, work) > 0
