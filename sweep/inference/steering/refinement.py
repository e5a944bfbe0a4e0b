"""Choosing the cells of a lattice that lie along an edge.

A box of level l lies between neighbouring values of that level on each refined axis. Halving it runs its cells of
level l + 1. A box is judged by every cell that has run on its border, not only by its corners. So where a curve
leaves a halved box, the new cells show it to the neighbour, which is halved in turn, even if it is far coarser.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from sweep.engine.study.grid import Array, Points
from sweep.engine.study.steering import Refinement
from sweep.inference.steering.tally import Tally

# How often noise alone may halve a box. Higher, and such boxes would multiply from level to level.
FALSE_ALARMS = 0.01
# Differences below this share of the values are rounding.
_ROUNDING = 1e-9

Nodes = list[Points]


def choose_cells(refinement: Refinement, sizes: Mapping[str, int], tally: Tally) -> Iterator[Points]:
    """Batches of cells to run, the study's own grid first. `tally` must have each batch before the next is asked for.

    A level is finished before the next begins, so more levels only add batches at the end.
    """
    levels = [lattice.levels for lattice in refinement.lattices.values()]
    rank, depth = len(levels), max(int(along.max()) for along in levels)
    refined = [list(sizes).index(name) for name in refinement.lattices]
    # The cells' numbers, with the refined axes first. Each place on the others is a map of its own.
    numbers = np.moveaxis(np.arange(len(tally.count)).reshape(*sizes.values()), refined, range(rank))
    nodes = [[np.flatnonzero(along <= level) for along in levels] for level in range(depth + 1)]
    has_run = np.zeros(len(tally.count), bool)

    coarse = numbers[np.ix_(*nodes[0])]
    has_run[coarse] = True
    yield np.sort(coarse, axis=None)
    means, over = _means(tally, coarse), tuple(range(rank))
    steep = refinement.change * (np.fmax.reduce(means, over) - np.fmin.reduce(means, over))

    halved: list[Array] = []
    for finest in range(1, depth + 1):
        cells = numbers[np.ix_(*nodes[finest])]
        # Where each level's values lie among those of the finest so far.
        places = [list(map(np.searchsorted, nodes[finest], some)) for some in nodes[: finest + 1]]
        halved.append(np.zeros([len(along) - 1 for along in places[-2]] + list(cells.shape[rank:]), bool))
        while True:
            wanted, is_open = np.zeros(cells.shape, bool), np.array(True)
            for level, flags in enumerate(halved):
                own, finer = places[level], places[level + 1]
                flags |= is_open & _holds_edge(tally, cells, has_run[cells], own, refinement.contours, steep)
                parents = (np.searchsorted(a, b[:-1], "right") - 1 for a, b in zip(own, finer, strict=True))
                is_open = flags[np.ix_(*parents)]
                wanted[np.ix_(*finer)] |= _corners(is_open, rank)
            if not len(new := cells[wanted & ~has_run[cells]]):
                break
            has_run[new] = True
            yield np.sort(new)


def _means(tally: Tally, cells: Points) -> Array:
    """NaN where a cell has no finite mean."""
    means = tally.mean[cells]
    return np.where((tally.count[cells] > 0) & np.isfinite(means), means, np.nan)


def _holds_edge(
    tally: Tally, cells: Points, has_run: Array, corners: Nodes, contours: tuple[float, ...], steep: Array
) -> Array:
    """For each box, whether its cells differ as the study asks and by more than noise, or only some have a value."""
    means = _means(tally, cells)
    is_held = ~np.isnan(means)
    low, high = _over_boxes(np.fmin, means, corners), _over_boxes(np.fmax, means, corners)
    held = _over_boxes(np.add, is_held.astype(np.int32), corners)
    is_edge = np.any([(low < c) & (c <= high) for c in contours], 0) if contours else high - low > steep
    is_edge &= high - low > _ROUNDING * np.maximum(abs(low), abs(high))

    n = np.where(is_held, tally.count[cells], 1)
    if n.max() > 1:
        errors = np.where(n > 1, tally.squares[cells] / np.maximum(n * (n - 1.0), 1), 0)
        error, freedom, spread = (
            _over_boxes(np.add, part, corners)[is_edge] for part in (errors, n - 1, (n > 1).astype(np.int32))
        )
        # The greatest of all the pairs' differences, against their pooled standard error (Bonferroni).
        t = special.stdtrit(np.maximum(freedom, 1), 1 - FALSE_ALARMS / (held * (held - 1))[is_edge])
        is_edge[is_edge] = (high - low)[is_edge] > t * np.sqrt(2 * error / np.maximum(spread, 1))
    return np.asarray(is_edge | ((held > 0) & _over_boxes(np.logical_or, has_run & ~is_held, corners)))


def _over_boxes(combine: Any, values: Array, corners: Nodes) -> Array:
    """Values combined by a ufunc over each box, with all of its border."""
    for axis, places in enumerate(corners):
        inner = combine.reduceat(values.take(np.arange(places[-1]), axis), places[:-1], axis)
        values = combine(inner, values.take(places[1:], axis))
    return values


def _corners(boxes: Array, rank: int) -> Array:
    """Flags for the corners of the flagged boxes."""
    for axis in range(rank):
        none = np.zeros_like(boxes.take([0], axis))
        boxes = np.concatenate([boxes, none], axis) | np.concatenate([none, boxes], axis)
    return boxes
