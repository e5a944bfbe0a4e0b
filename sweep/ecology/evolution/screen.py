"""Early rejection: foresee that a child will die in its first step, without disturbing the residents."""

import numpy as np

from sweep.ecology.evolution.community import Community, Mutant, Rules
from sweep.ecology.evolution.lanes import INNER, WIDTH, Floats, above, fill, larger, load, store, total
from sweep.ecology.evolution.live import TINY, Survey, T
from sweep.ecology.kernel import kernel

MARGIN = T("MARGIN", 0.05)
SAFE_PARENT = T("SAFE", 5.0)


@kernel(**INNER)
def best_intake(web: Community, rules: Rules, found: Survey, parent: int, child: Mutant, room: Floats) -> float:
    """The child's intake G with its best efforts, if the residents keep theirs.

    Let Dⱼ be the residents' part of the denominator of eq. 6, and n the child's population. Every prey in the
    diet yields G per effort, so n fⱼ = Nⱼ / G − Dⱼ / Sⱼ, and these add up to n.
    """
    supply, cost, options = room[0], room[1], 0
    for prey in range(web.size[0]):
        supply[options] = prey
        options += child.score[prey] > 0
    for option in range(options):
        prey = np.uint32(supply[option])
        population = web.population[prey] - rules.child_population * (prey == parent)
        crowding = rules.b * population + web.background[prey, parent]
        for index in range(found.count[prey]):
            hunter = found.predators[prey, index]
            hunters = web.population[hunter] - rules.child_population * (hunter == parent)
            crowding += child.competition[hunter] * web.score[prey, hunter] * web.effort[prey, hunter] * hunters
        supply[option], cost[option] = population, crowding / child.score[prey]
    intake = 0.0
    while True:
        supplies, costs = 0.0, rules.child_population
        for option in range(options):
            pays = supply[option] > intake * cost[option]
            supplies, costs = supplies + pays * supply[option], costs + pays * cost[option]
        if supplies / costs <= intake:
            return intake
        intake = supplies / costs


@kernel(**INNER)
def least_loss(web: Community, rules: Rules, found: Survey, child: Mutant) -> float:
    """A lower bound on the child's loss per head once its predators have adapted."""
    best = TINY
    for predator in range(1, web.size[0]):
        best = max(best, -child.score[predator] / max(found.intake[predator], TINY))
    return max(0.0, 1 - rules.b * (1 + rules.effort_tolerance) / best)


@kernel(**INNER)
def first_loss(web: Community, rules: Rules, found: Survey, parent: int, child: Mutant, room: Floats) -> float:
    """The child's loss per head in its first step, if its predators' intakes stay as they are."""
    size, stride, zero = web.size[0], len(web.population), fill(0.0)
    pressure, least, crowding, appeal, hunters = room[0], room[1], room[2], room[3], room[4]
    share, population = rules.child_population / web.population[parent], rules.child_population
    for column in range(0, size, WIDTH):
        score = larger(zero - load(child.score, column), zero)
        store(appeal, column, fill(population) * score / larger(load(found.intake, column), fill(TINY)))
        store(hunters, column, score * load(web.population, column))
    appeal[0] = hunters[0] = 0.0
    floor = fill(rules.min_effort)
    for column in range(0, size, WIDTH):
        effort = larger(floor, (load(web.effort, parent * stride + column) + floor) * fill(share))
        store(pressure, column, effort * load(hunters, column))
        store(least, column, floor * load(hunters, column))
    loss = zero
    for _ in range(rules.max_sweeps):
        for column in range(0, size, WIDTH):
            store(crowding, column, fill(rules.b * population + TINY))
        for predator in range(1, size):
            if pressure[predator] > 0:
                for column in range(0, size, WIDTH):
                    added = fill(pressure[predator]) * load(web.competition, predator * stride + column)
                    store(crowding, column, load(crowding, column) + added)
        loss = excess = zero
        for column in range(0, size, WIDTH):
            before = load(pressure, column)
            eaten = before / load(crowding, column)
            after = larger(eaten * load(appeal, column), load(least, column))
            store(pressure, column, after)
            loss = loss + eaten
            excess = larger(excess, larger(after - before, before - after) - fill(rules.effort_tolerance) * before)
        if not above(excess, zero):
            break
    return total(loss)


@kernel(**INNER)
def doomed(web: Community, rules: Rules, found: Survey, parent: int, child: Mutant, room: Floats) -> bool:
    """Whether the child is sure to die at once, and its parent to bear the loss."""
    if web.population[parent] < rules.k_SAFE_PARENT * rules.min_population:
        return False
    surplus = rules.efficiency * best_intake(web, rules, found, parent, child, room) - rules.death_rate
    if surplus - least_loss(web, rules, found, child) < -rules.k_MARGIN:
        return True
    return surplus - first_loss(web, rules, found, parent, child, room) < -rules.k_MARGIN
