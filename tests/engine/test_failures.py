"""A bad point fails alone."""

import ctypes
import os
import signal
import sys
import time
from typing import Annotated

import numpy as np
import pytest

import sweep
from sweep.engine.execution import dask_workers
from sweep.engine.store.report import summarize
from tests.engine.toys import run

CAUSES = {
    "raise": "ZeroDivisionError",
    "segfault": "killed by SIGSEGV",
    "exit": "SystemExit: 3",
    "hard exit": "exited with code 4",
    "killed": "killed by SIGKILL",
    "shape": "has the shape (2,)",
    "absent": "did not return y",
    "none": "neither numbers nor text",
    "memory": "Out of memory",
    "hang": "Timeout: the point ran for more than 8 s",
}


@sweep.model(y=sweep.Output())
def misbehave(rng, *, how: str, x: int):
    match how if x == 1 else "":
        case "raise":
            return 1 / 0
        case "segfault":
            ctypes.string_at(0)
        case "exit":
            sys.exit(3)
        case "hard exit":
            os._exit(4)
        case "killed":
            os.kill(os.getpid(), signal.SIGKILL)
        case "shape":
            return {"y": [1, 2]}
        case "absent":
            return {}
        case "none":
            return {"y": None}
        case "memory":
            hoard = np.ones(2**27)
            time.sleep(600 * hoard[0])
        case "hang":
            ctypes.PyDLL(None).sleep(600)  # It holds the GIL.
    return {"y": x}


def test_each_way_to_fail_costs_its_own_point_and_is_named(store, monkeypatch):
    monkeypatch.setattr(dask_workers, "MEMORY_LIMIT", 2**29)
    with pytest.warns(RuntimeWarning, match="1 point failed"):
        ds = run(misbehave, store, grid={"how": list(CAUSES), "x": range(4)}, workers=2, timeout=8)
    assert (ds.status.squeeze() == [1, 2, 1, 1]).all()
    np.testing.assert_array_equal(ds.y.squeeze(), [[0, np.nan, 2, 3]] * len(CAUSES))
    groups = {group["examples"][0]["point"]["how"]: group for group in summarize(store)["failures"]}
    for how, cause in CAUSES.items():
        assert cause in groups[how]["cause"]
    assert all("in misbehave" in groups[how]["traceback"] for how in ("raise", "segfault", "hang"))


def test_the_next_run_retries_only_the_failures(store, monkeypatch):
    called = []

    def flaky(rng, *, x: int):
        called.append(x)
        if x % 2 and os.environ.get("FLAKY"):
            raise ValueError(f"{x} is odd")
        return {"y": x}

    monkeypatch.setenv("FLAKY", "1")
    with pytest.warns(RuntimeWarning, match="3 points failed with ValueError: 1 is odd"):
        run(flaky, store, grid={"x": range(6)})
    with pytest.raises(ValueError, match="3 is odd"):
        sweep.replay(store, x=3)
    monkeypatch.delenv("FLAKY")
    called.clear()
    assert run(flaky, store, grid={"x": range(6)}).y.values.ravel().tolist() == list(range(6))
    assert (called, summarize(store)["failures"]) == ([1, 3, 5], [])


def test_a_failure_keeps_its_cause_when_the_grid_grows(store):
    with pytest.warns(RuntimeWarning):
        run(misbehave, store, grid={"how": ["raise"], "x": [1, 2]})
    run(misbehave, store, grid={"how": ["raise"], "x": [0, 2]})
    (group,) = summarize(store)["failures"]
    assert (group["examples"][0]["point"]["x"], group["cause"][:17]) == (1, "ZeroDivisionError")


def test_a_model_that_always_fails_stops_early(store):
    def broken(rng, *, x: int):
        raise KeyError(x)

    with pytest.warns(RuntimeWarning, match="stopped early"):
        ds = run(broken, store, grid={"x": range(5000)})
    assert 0 < (ds.status == 2).sum() < 50


def test_a_bad_corner_at_the_start_of_the_grid_does_not_stop_the_run(store):
    def corner(rng, *, x: int):
        return {"y": 1 / x}

    with pytest.warns(RuntimeWarning, match="100 points failed"):
        assert run(corner, store, grid={"x": [0, 1]}, replicates=100).y.count() == 100


def test_one_bad_cell_of_a_vectorized_call_fails_alone(store):
    Vector = Annotated[float, sweep.Parameter(vectorized=True)]

    def surface(rng, *, a: Vector, b: Vector):
        if np.any((a == 2) & (b == 3)):
            raise ValueError
        return {"y": 10 * a + b}

    with pytest.warns(RuntimeWarning, match="1 point failed"):
        y = run(surface, store, grid={"a": range(5), "b": range(6)}).y.squeeze()
    expected = 10 * y.a + y.b
    np.testing.assert_array_equal(y, expected.where(expected != 23))


def test_an_undecorated_model_whose_outputs_change_fails_at_the_odd_point(store):
    def shifty(rng, *, x: int):
        return {"y": "text" if x == 2 else x}

    with pytest.warns(RuntimeWarning, match="y is a single text value here"):
        assert run(shifty, store, grid={"x": range(4)}).status.values.ravel().tolist() == [1, 1, 2, 1]


def test_what_a_model_returns_after_swallowing_ctrl_c_is_not_stored(store):
    def careless(rng, *, x: int):
        try:
            if x == 2:
                signal.raise_signal(signal.SIGINT)
            return {"y": x}
        except BaseException:
            return {"y": -1}

    with pytest.raises(KeyboardInterrupt):
        run(careless, store, grid={"x": range(4)})
    assert sweep.open(store).status.values.ravel().tolist() == [1, 1, 0, 0]
