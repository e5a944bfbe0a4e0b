"""Large grids cost a flag per point, and those past the limit are refused before anything is made."""

import tracemalloc

import pytest

import sweep
from tests.engine.toys import draw, run

THOUSAND = {"linear": [1, 1000], "count": 1000}


def test_a_million_points_start_without_a_list_of_them(store):
    called = []

    def stop_soon(rng, *, a: float, b: float):
        called.append(a)
        if len(called) > 500:
            raise KeyboardInterrupt
        return {"y": a + b}

    run(draw, store.with_name("imports.zarr"))
    tracemalloc.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            run(stop_soon, store, grid={"a": THOUSAND, "b": THOUSAND})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 24 * 10**6  # A list of a million pairs takes 64 MB.
    ds = sweep.open(store)
    assert (ds.status == 1).sum() == 500
    assert ((ds.y == ds.a + ds.b).sum(), ds.y.count()) == (500, 500)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"grid": {"x": THOUSAND}, "replicates": 10**6}, "1,000,000,000 points .* the limit is 100,000,000"),
        ({"grid": {"x": {"linear": [0, 1], "count": 10**12}}}, "limit for an axis is 1,000,000"),
        ({"grid": {"x": range(10**15)}}, "limit for an axis is 1,000,000"),
        ({"replicates": 10**9}, "limit is 10,000,000"),
    ],
)
def test_a_grid_past_the_limit_is_refused(store, study, message):
    with pytest.raises(sweep.SweepError, match=message):
        run(draw, store, **study)
    assert not store.exists()
