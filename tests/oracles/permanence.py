"""Assembly by permanence, the plain way: a solve for each subset, and `linprog`."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import linprog


def equilibrium(r, c, subset):
    """The biomasses of all species when only `subset` is present, or None if that is not feasible."""
    members, y = list(subset), np.zeros(len(r))
    if members:
        matrix = c[np.ix_(members, members)]
        try:
            y[members] = np.linalg.solve(matrix, -r[members])
        except np.linalg.LinAlgError:
            return None
    return y if (y[members] > 0).all() else None


def every_subset(species):
    return [s for size in range(len(species) + 1) for s in itertools.combinations(species, size)]


def fed_subsets(links, species):
    """The subsets in which every consumer has prey; no other is feasible. Species are in order of mass."""
    subsets = [()]
    for new in species:
        prey = set(np.flatnonzero(links[:, new]).tolist())
        subsets += [(*subset, new) for subset in subsets if new == 0 or not prey.isdisjoint(subset)]
    return subsets


def equilibria(r, c, subsets):
    return {subset: y for subset in subsets if (y := equilibrium(r, c, subset)) is not None}


def passes_jansen(r, c, subset, feasible):
    members, size = list(subset), len(subset)
    growth = np.array([(r + c @ y)[members] for other, y in feasible.items() if set(other) < set(subset)])
    if not size:
        return False
    growth /= np.abs(growth).max(axis=1, keepdims=True)
    solved = linprog(
        [0] * size + [-1],
        A_ub=np.column_stack([-growth, np.ones(len(growth))]),
        b_ub=np.zeros(len(growth)),
        A_eq=[[1] * size + [0]],
        b_eq=[1],
        bounds=[(0, None)] * size + [(None, None)],
    )
    return -solved.fun > 1e-9


def invaders(r, c, y, among):
    growth = r + c @ y
    return [i for i in among if y[i] == 0 and growth[i] > 0]


def integrate(r, c, start, end):
    """The mean biomasses over the second half of an orbit."""
    path = solve_ivp(
        lambda _, x: r + c @ np.exp(x),
        (0, end),
        np.log(start),
        "LSODA",
        t_eval=np.linspace(end / 2, end, 500),
        rtol=1e-8,
        atol=1e-8,
    )
    return np.exp(path.y).mean(axis=1)


def outcome(pool, y, invader):
    """The biomasses after an invasion."""
    r, c = pool.growth_rate, pool.interactions
    species = sorted([*np.flatnonzero(y).tolist(), invader])
    feasible = equilibria(r, c, fed_subsets(pool.links, species))
    closed = [subset for subset, at in feasible.items() if not invaders(r, c, at, species)]
    permanent = [subset for subset in closed if passes_jansen(r, c, subset, feasible)]
    for candidates in (permanent, closed):
        if len(candidates) == 1:
            return feasible[candidates[0]]
    start = np.where(y > 0, y, 1e-3 * y[y > 0].min())[species]
    late = integrate(r[species], c[np.ix_(species, species)], start, 1e3 / np.abs(r[species]).min())
    ends = np.array([feasible[subset][species] for subset in closed])
    return feasible[closed[(np.abs(ends - late) / np.maximum(ends.max(axis=0), start)).max(axis=1).argmin()]]


def assemble(rng, pool, max_invasions):
    """The biomasses of the whole pool, at the start and after each invasion."""
    r, c = pool.growth_rate, pool.interactions
    path = [equilibrium(r, c, (0,))]
    while len(path) <= max_invasions and (able := invaders(r, c, path[-1], range(len(r)))):
        path.append(outcome(pool, path[-1], able[int(rng.random() * len(able))]))
    return np.array(path)


def permanent_webs(pool, size):
    """Every permanent web of `size` species, from blind combinations."""
    r, c = pool.growth_rate, pool.interactions
    sets = [(0, *others) for others in itertools.combinations(range(1, len(r)), size - 1)]
    return [s for s in equilibria(r, c, sets) if passes_jansen(r, c, s, equilibria(r, c, every_subset(s)))]
