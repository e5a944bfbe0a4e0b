"""A point's numbers depend on the seed, the replicate and its values, and on nothing else."""

import hashlib
import struct
from typing import Annotated

import numpy as np
import xarray as xr

import sweep
from tests.engine.toys import draw, run


def test_the_stream_is_the_documented_one(store):
    words = struct.unpack("<8I", hashlib.sha256('7\n1\nsite="Baía"\nx=0.3'.encode()).digest())
    expected = np.random.Generator(np.random.PCG64(np.random.SeedSequence(words))).random()
    ds = run(draw, store, fixed={"x": 0.1 + 0.2, "site": "Baía"}, replicates=2, seed=7)
    assert ds.y[1] == 0.3 + expected
    assert expected == 0.9649585803645593


def test_replicates_differ_and_are_the_same_on_any_number_of_workers(tmp_path):
    none, one, two = (run(draw, tmp_path / f"{n}.zarr", replicates=8, workers=n) for n in (0, 1, 2))
    assert len(set(none.y.values)) == 8
    xr.testing.assert_equal(none, one)
    xr.testing.assert_equal(none, two)


def test_the_rest_of_the_grid_changes_no_number(tmp_path):
    alone = run(draw, tmp_path / "a.zarr", fixed={"x": 2}, replicates=2)
    among = run(draw, tmp_path / "b.zarr", grid={"site": ["Cove", "Bay"], "x": [0.5, 2.0, 3]}, replicates=5)
    np.testing.assert_array_equal(among.y.sel(site="Bay", x=2, replicate=[0, 1]), alone.y)
    assert len(np.unique(among.y - among.x)) == among.y.size


def test_a_new_parameter_at_its_default_changes_no_number(tmp_path):
    def later(rng, *, x=0.0, novel=3):
        return {"y": x + rng.random()}

    assert (
        run(later, tmp_path / "a.zarr", fixed={"x": 1}).y == run(draw, tmp_path / "b.zarr", fixed={"x": 1}).y
    )


def test_a_parameter_outside_the_stream_changes_the_same_draw(store):
    def walk(rng, *, steps: Annotated[int, sweep.Parameter(stream=False)] = 1):
        return {"first": rng.random(steps)[0]}

    first = run(walk, store, grid={"steps": [1, 5, 9]}, replicates=2)["first"].values
    assert (first == first[0]).all()
    assert first[0, 0] != first[0, 1]


def test_common_random_numbers_pair_the_points_of_a_replicate(store):
    y = run(draw, store, grid={"site": ["a", "b"]}, replicates=2, common_random_numbers=True).y.values
    assert y[0, 0] == y[1, 0] != y[1, 1] == y[0, 1]


def test_replay_gives_the_stored_numbers(store):
    ds = run(draw, store, grid={"x": [1, 2], "site": ["a", "b"]}, replicates=3, seed=4)
    point = {"x": 2, "site": "a", "replicate": 2}
    assert sweep.replay(ds, **point).y == sweep.replay(store, **point).y == ds.y.sel(point)
    assert sweep.replay(ds.sel(point)).y == ds.y.sel(point)
