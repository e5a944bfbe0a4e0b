"""Which points a shard gets."""

import numpy as np
import pytest

from sweep.engine.study.grid import Grid
from sweep.engine.study.sharding import Deal


def shards(shape, total, vectorized=()):
    deal = Deal(Grid({f"a{i}": np.arange(n) for i, n in enumerate(shape)}), vectorized, total)
    return deal, np.array([deal.points(number) for number in range(1, total + 1)])


@pytest.mark.parametrize(
    ("shape", "total"),
    [((1,), 3), ((7, 3), 1), ((5, 1), 5), ((12, 8), 7), ((100_003,), 6), ((90, 70, 11), 13)],
)
def test_every_point_is_in_one_shard_and_their_sizes_differ_by_one_at_most(shape, total):
    deal, flags = shards(shape, total)
    sizes = flags.reshape(total, -1).sum(axis=1)
    assert (flags.sum(axis=0) == 1).all()
    assert np.ptp(sizes) <= 1
    assert deal.tally(flags[0]) == {1: sizes[0]}


@pytest.mark.parametrize("shape", [(24, 8), (8, 8, 8), (16, 4, 10), (13, 21, 5), (50, 40, 100), (200, 2)])
@pytest.mark.parametrize("total", [2, 4, 5, 8])
def test_a_cost_that_rises_along_any_axis_is_shared(shape, total):
    flags = shards(shape, total)[1]
    for position in np.indices(shape):
        costs = (flags * (1 + position)).reshape(total, -1).sum(axis=1)
        assert costs.max() < 1.1 * costs.mean()


@pytest.mark.parametrize(("shape", "total"), [((12, 8), 4), ((40, 4), 4), ((8, 5, 8), 8), ((30, 10), 10)])
def test_each_value_of_the_last_axis_is_dealt_evenly_even_at_the_shards_own_period(shape, total):
    flags = shards(shape, total)[1]
    assert (flags.reshape(total, -1, shape[-1]).sum(axis=1) == np.prod(shape[:-1]) // total).all()


def test_a_vectorized_axis_is_never_split():
    deal, flags = shards((6, 5, 4), 5, ["a1"])
    assert (flags.all(axis=2) == flags.any(axis=2)).all()
    assert deal.tally(flags[1]) == {2: flags[1].sum()}


def test_a_large_shard_lies_in_few_stretches_of_the_grid():
    flags = shards((100, 100, 100), 10)[1]
    assert np.count_nonzero(np.diff(flags[3].reshape(-1))) / 2 < 1024
