"""Webworld in plain NumPy: every link at every sweep, and no child rejected early.

A state is (features, population, effort). Species 0 is the environment, and a matrix's row is the predator.
"""

import numpy as np


def interactions(feature_scores, features, c):
    """The scores S (eq. 3) and the competition α (eq. 5)."""
    length = features.shape[1]
    has = np.zeros((len(features), len(feature_scores)))
    np.put_along_axis(has, features, 1, axis=1)
    score = np.maximum(0, has @ feature_scores @ has.T / length)
    score[0] = 0
    np.fill_diagonal(score, 0)
    return score, c + (1 - c) * (has @ has.T) / length


def response(score, competition, population, effort, b):
    """The functional response g (eq. 6)."""
    crowding = b * population + competition @ (score * effort * population[:, None])
    return score * effort * population / np.maximum(crowding, 1e-100)


def adapt(score, competition, population, effort, rules):
    """Iterate eqs 6 and 1. Returns the efforts, and the response that led to them."""
    floor = rules.min_effort * (score > 0)
    for _ in range(rules.max_sweeps):
        eaten = response(score, competition, population, effort, rules.b)
        before, effort = (
            effort,
            np.maximum(eaten / np.maximum(eaten.sum(axis=1, keepdims=True), 1e-100), floor),
        )
        if (abs(effort - before) <= rules.effort_tolerance * (1 if rules.is_lugo else before)).all():
            break
    return effort, eaten


def change(population, eaten, rules):
    """dN / dt (eq. 2). The environment is constant."""
    rate = population * (rules.efficiency * eaten.sum(axis=1) - rules.death_rate) - population @ eaten
    rate[0] = 0
    return rate


def settle(feature_scores, state, rules):
    """Step the populations until none dies and all are steady, or `max_steps` are spent."""
    features, population, effort = state
    score, competition = interactions(feature_scores, features, rules.c)
    for _ in range(rules.max_steps):
        effort, eaten = adapt(score, competition, population, effort, rules)
        rate = change(population, eaten, rules)
        steady = (abs(rate) <= rules.population_tolerance * population).all()
        population = population + rules.time_step * rate
        alive = population >= rules.min_population
        alive[0] = True
        if not alive.all():
            features, population = features[alive], population[alive]
            score, competition, effort = (m[np.ix_(alive, alive)] for m in (score, competition, effort))
        elif steady:
            break
    return features, population, effort


def speciate(feature_scores, state, rules, draw, seed=0):
    """One attempt. Three uniform numbers choose the parent, the feature it loses and the one it gains."""
    features, population, effort = state
    parent = 1 + int(draw[0] * (len(features) - 1))
    child = features[parent].copy()
    lacking = np.setdiff1d(np.arange(len(feature_scores)), child)
    child[int(draw[1] * len(child))] = lacking[int(draw[2] * len(lacking))]
    child.sort()
    if (features == child).all(axis=1).any():
        return state

    features = np.vstack([features, child])
    linked = interactions(feature_scores, features, rules.c)[0] > 0
    effort = np.pad(effort, (0, 1))
    if rules.is_lugo:
        uniform = np.random.default_rng(seed).random(len(effort))
        effort[-1] = np.where(linked[parent], effort[parent], uniform)
        effort[:, -1] = np.where(linked[:, parent], effort[:, parent], uniform)
    else:
        diet = np.maximum(effort[parent], rules.min_effort) * linked[-1]
        effort[-1] = diet / max(diet.sum(), 1e-100)
        effort[:-1, -1] = effort[:-1, parent] * min(1, rules.child_population / population[parent])
    population = np.append(population, rules.child_population)
    population[parent] = max(0, population[parent] - rules.child_population)
    return settle(
        feature_scores, (features, population, np.maximum(effort, rules.min_effort) * linked), rules
    )


def survivors(state):
    """The species of a state, in no order."""
    return {tuple(species) for species in state[0]}
