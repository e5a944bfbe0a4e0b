"""What is done for many points at once equals what would be done for each alone."""

import copy
import itertools
import pickle

import numba
import numpy as np
import pytest

import sweep
from sweep.contract.errors import ModelError
from sweep.engine.execution.collector import Collector
from sweep.engine.study import many_streams
from sweep.engine.study.regridding import Regridding
from sweep.engine.study.streams import stream
from tests.engine.toys import run

SITES = ['"Baía"', "", '"\udce9"']


def both(count):
    """Each of `count` points' generator, made with the others and made alone."""
    sites, sizes = [SITES[i % 3] for i in range(count)], [str(i / 7) for i in range(count)]
    fast = many_streams.streams(2**70, range(count), {"x": sizes, "site": sites, "K": itertools.repeat("3")})
    for replicate, (rng, site, size) in enumerate(zip(fast, sites, sizes, strict=True)):
        yield rng, stream(2**70, replicate, {"x": size, "K": "3"} | ({"site": site} if site else {}))


def test_this_numpy_gets_the_fast_streams():
    assert many_streams._agrees()


@pytest.mark.parametrize("count", [1, 64, 2050])
def test_generators_made_together_pickle_as_those_made_alone(count):
    for fast, plain in list(both(count)):
        assert pickle.dumps(fast) == pickle.dumps(plain)


@numba.njit
def compiled_draw(rng):
    return rng.random()


@pytest.mark.parametrize(
    "use",
    [
        lambda rng: rng.integers(2**32, size=3, dtype=np.uint32),  # It leaves half a word over.
        lambda rng: [child.random() for child in (*rng.spawn(2), *rng.spawn(1)[0].spawn(1))],
        lambda rng: rng.bit_generator.seed_seq.generate_state(5),
        lambda rng: repr(rng.bit_generator.seed_seq),
        lambda rng: rng.bit_generator.jumped().random_raw(),
        lambda rng: copy.deepcopy(rng).random(),
        compiled_draw,
    ],
)
def test_no_use_of_a_generator_tells_how_it_was_made_or_changes_another(use):
    kept = []
    for fast, plain in both(70):
        np.testing.assert_array_equal(use(fast), use(plain))
        kept.append((fast, plain))
    for fast, plain in kept:
        assert (fast.random(), fast.spawn(1)[0].random()) == (plain.random(), plain.spawn(1)[0].random())


def test_a_numpy_that_seeds_another_way_gets_the_plain_streams(monkeypatch):
    monkeypatch.setattr(many_streams, "_MULTIPLIER", 3)
    monkeypatch.setattr(many_streams, "_agrees", many_streams._agrees.__wrapped__)
    assert all(fast.random() == plain.random() for fast, plain in both(70))


def test_every_point_of_a_large_batch_has_its_own_stream_though_others_fail(store):
    def picky(rng, *, x=0.0, site="Bay"):
        if x == 5:
            raise ValueError("five")
        return {"y": rng.random()}

    with pytest.warns(RuntimeWarning):
        ds = run(picky, store, grid={"x": range(30), "site": ["Cove", "Bay"]}, replicates=20, seed=3)
    expected = np.full((30, 2, 20), np.nan)
    for x, site, replicate in np.ndindex(expected.shape):
        tokens = ({"x": str(x)} if x else {}) | ({} if site else {"site": '"Cove"'})
        expected[x, site, replicate] = np.nan if x == 5 else stream(3, replicate, tokens).random()
    np.testing.assert_array_equal(ds.y.transpose("x", "site", "replicate"), expected)


NUMBERS = [0, 1, 2, -1, 2**53 + 1, 2**63 - 1, -(2**63), 2**63, 10**400, True, False, 1.0, 0.5, np.nan, np.inf]
NUMBERS += [np.int64(7), np.int64(-(2**63)), np.float64(2), np.float64(2.5), np.True_, np.float32(0.1)]


@pytest.mark.parametrize("dtype", [None, float, int, bool])
def test_a_number_is_stored_or_refused_alike_whatever_came_before_it(dtype):
    def collect(groups):
        stored, refused = [], []
        for group in groups:
            collector = Collector({"y": sweep.Output(dtype=dtype)} if dtype else {}, None, [])
            for point, value in group:
                try:
                    collector.add({"y": value}, point)
                except ModelError as error:
                    refused.append((point, str(error)))
            for points, columns in collector.blocks():
                stored += zip(points.tolist(), map(repr, columns["y"].values), strict=True)
        return stored, refused

    calls = list(enumerate(NUMBERS * 2))
    assert collect([calls]) == collect([call] for call in calls)


@pytest.mark.parametrize("xs", [[1, 2, 3], [2, 3], [0, 1, 2, 3, 4], [3, 1], [1, 1.5, 2], [9]])
def test_carrying_an_array_to_another_grid_keeps_each_value_with_its_point(xs):
    old = {"x": np.array([1, 2, 3]), "y": np.array([10, 20])}
    new = {"y": np.array([10, 20, 30]), "x": np.array(xs)}
    carried = Regridding(old, new, {}).carry(np.add.outer(*old.values()), -1)
    expected = [[x + y if x in old["x"] and y in old["y"] else -1 for x in xs] for y in new["y"]]
    np.testing.assert_array_equal(carried, expected)
