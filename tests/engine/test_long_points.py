"""A point far longer than the rest costs its own size: in memory, in files, and when a chunk is lost."""

import json
import os
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.engine.store import chunking
from sweep.engine.store.place import Folder
from sweep.engine.store.report import summarize
from tests.engine.toys import open_plainly, run


@contextmanager
def memory_below(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 10**6
    finally:
        tracemalloc.stop()


def run_lazily(model, store, values, **study):
    return sweep.run(sweep.Study(model, grid={"i": values}, **study), store, workers=0, progress=False)


@sweep.model(y=sweep.Output(dims="time"), word=sweep.Output(dtype=str))
def series(rng, *, i: int, long: int):
    return {"y": i + np.arange(50_000 if i == long else 100), "word": "é" * (50_000 if i == long else 2)}


@pytest.mark.parametrize("long", [0, 777], ids=["first", "later"])
def test_one_long_point_is_not_paid_for_by_the_others(store, long):
    run_lazily(series, store.with_name("imports.zarr"), [1], fixed={"long": 0})
    with memory_below(40):  # Padded to the longest, the numbers take 400 MB, and the texts 200 MB.
        run_lazily(series, store, range(1000), fixed={"long": long})
        ds = run_lazily(series, store, range(-1, 1000), fixed={"long": long})  # Every point moves.
        state = summarize(store, verify=True)
    assert (state["done"], state["damage"]) == (1001, [])
    assert len(Folder(store).keys("y")) < 100
    for opened in (ds, xr.open_zarr(store, chunks=None)):
        np.testing.assert_array_equal(opened.y.sel(i=long, replicate=0), long + np.arange(50_000))
        short = opened.y.sel(i=long + 1, replicate=0).values
        np.testing.assert_array_equal(short, [*range(long + 1, long + 101), *[np.nan] * 49_900])
        assert opened.word.sel(i=[long, 5]).values.ravel().tolist() == ["é" * 50_000, "éé"]


def test_points_may_be_long_on_different_dimensions(store):
    def table(rng, *, i: int):
        shape = {3: (5000, 1), 7: (1, 5000)}.get(i, (2, 2))
        return {"y": xr.DataArray(np.full(shape, i), dims=("a", "b"))}

    with memory_below(40):  # One padded point takes 200 MB.
        y = run_lazily(table, store, range(30)).y.isel(replicate=0)
    assert y.shape == (30, 5000, 5000)
    assert (y.isel(i=3, b=0) == 3).all() & (y.isel(i=7, a=0) == 7).all()
    assert y.isel(a=slice(3), b=slice(3)).count(["a", "b"]).values.tolist() == [4, 4, 4, 3] * 2 + [4] * 22


def test_one_long_text_in_a_list_or_among_labels_does_not_widen_the_others(store):
    names = ["x" * 100_000, *map(str, range(2000))]

    @sweep.model(names=sweep.Output(dims="item", dtype=str), mass=sweep.Output(dims="species"))
    def listed(rng, *, i: int):
        return {"names": names, "mass": xr.DataArray(np.ones(2001), {"species": np.array(names, object)})}

    with memory_below(40):
        ds = run_lazily(listed, store, [0, 1]).sel(i=1, replicate=0).load()
    assert ds.names.values.tolist() == ds.species_values.values.tolist() == names


def test_a_padded_journal_of_the_first_release_is_read_in_parts(store):
    def stop(rng, *, i: int):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_lazily(stop, store, range(100))
    padded = np.full((100, 100_000), np.nan)
    padded[:, 0], padded[50] = range(100), 50
    (store / "_sweep/journal").mkdir()
    np.savez(store / "_sweep/journal/a.npz", json.dumps([["y", ["time"], {}]]), np.arange(100), padded)
    with memory_below(40):
        y = run_lazily(stop, store, range(100)).y.isel(replicate=0)
    assert (y.isel(time=0).values.tolist(), y.sel(i=50).sum()) == (list(range(100)), 5_000_000)


@pytest.fixture
def cut(store, monkeypatch):
    """A model with one long point, the points at which it is called, and its store, whose chunks are cut."""
    monkeypatch.setattr(chunking, "CHUNK_BYTES", 512)
    called = []

    @sweep.model(y=sweep.Output(dims="time", dtype=int))
    def model(rng, *, i: int):
        called.append(i)
        return {"y": np.arange(int(os.environ.get("LENGTH", 60)) if i == 70 else 2)}

    sound = run(model, store, grid={"i": range(100)})
    called.clear()
    chunks = [path for path in (store / "y").rglob("*") if path.is_file() and path.name != "zarr.json"]
    last = max(chunks, key=lambda path: int(path.name.split(".")[-1]))
    assert int(last.name.split(".")[-1]) > 1
    return model, called, sound, last


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: path.write_bytes(b"?")])
def test_a_lost_chunk_of_a_long_point_is_found_and_costs_only_that_point(store, cut, harm):
    model, called, sound, last = cut
    harm(last)
    with pytest.raises(sweep.SweepError, match="damaged or missing"):
        sweep.open(store).load()
    (damage,) = summarize(store, verify=True)["damage"]
    assert damage.endswith("1 point to redo")
    xr.testing.assert_equal(run(model, store, grid={"i": range(100)}), sound)
    assert called == [70]


def test_a_long_point_that_runs_again_and_is_short_keeps_nothing_of_its_old_cells(store, cut, monkeypatch):
    model, _, _, last = cut
    last.unlink()
    monkeypatch.setenv("LENGTH", "2")
    assert run(model, store, grid={"i": range(100)}).y.count() == open_plainly(store).y.count() == 200
