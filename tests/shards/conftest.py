import json
import shlex

import pytest
import xarray as xr

import sweep
from sweep.cli import main
from sweep.engine.store.report import summarize

MODELS = """
import os
from typing import Annotated
import numpy as np
import xarray as xr
import sweep

def note(x):
    with open("calls.txt", "a") as file:
        file.write(f"{x}\\n")

@sweep.model(
    y=sweep.Output("A draw", units="days"),
    count=sweep.Output("A whole number", dtype=int, optional=True),
    alive=sweep.Output("A flag", dtype=bool, optional=True),
    word=sweep.Output("A text", dtype=str, optional=True),
    path=sweep.Output("A ragged series", dims="time", optional=True),
    extra=sweep.Output("Another draw", optional=True),
)
def toy(rng, *, x: Annotated[float, sweep.Parameter("A level", symbol="ξ")] = 1.0, site: str = "Bay", b: float = 0):
    note(x)
    if x == 13:
        raise ValueError("unlucky")
    path = np.append(rng.random(int(x)), np.nan)
    return {"y": x + b + rng.random(), "count": len(site), "alive": x > 2, "word": site * int(x), "path": path,
            "extra": rng.random()}

def odd(rng, *, x=0.0):
    names = ["a", "b", "c", "d"][: 1 + int(x) % 4]
    return {
        "z": 1j if x == 5 else x,
        "long": xr.DataArray(rng.random(200_000 if x == 7 else 3), dims="step"),
        "shared": xr.DataArray(rng.random(len(names)), {"name": names}),
        "own": xr.DataArray(rng.random((2, int(x) % 3)), {"when": [x, x + 0.5]}, ("when", "item")),
        "none": xr.DataArray(np.empty(0), dims="nothing"),
    }

def fickle(rng, *, x=0.0, odd=0.0):
    return {"y": "none" if x == odd else x}

def vector(rng, *, v: Annotated[float, sweep.Parameter(vectorized=True)] = 0.0, x: float = 0.0):
    note(np.size(v))
    return {"y": v * x + rng.random()}

def step(rng, *, x=0.0):
    return {"y": float(x > 7)}

def drifting(rng, *, x=0.0):
    return {"y": x + (x > 1 and "DRIFT" in os.environ)}

def later(rng, *, y: float, gain: float = 1.0):
    return {"z": gain * y + rng.random()}
"""


class Lab:
    """A working folder with toy models, in which command lines run in this process."""

    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys
        (folder / "m.py").write_text(MODELS)

    def study(self, text, model="toy", name="s"):
        (self.folder / f"{name}.toml").write_text(f'model = "m.py:{model}"\n{text}\n')

    def __call__(self, line, code=0):
        given, said = main(shlex.split(line, comments=True)), "".join(self._capsys.readouterr())
        assert code is None or given == code, said
        return said

    def shards(self, total, *numbers, flags="", stem="p", code=0):
        """Run some shards, or all, and give their parts."""
        numbers = numbers or range(1, total + 1)
        for n in numbers:
            self(f"run s.toml --workers 0 --shard {n}/{total} --store {stem}{n}.zarr {flags}", code)
        return " ".join(f"{stem}{n}.zarr" for n in numbers)

    def calls(self):
        """What the models have noted since this was last asked."""
        file = self.folder / "calls.txt"
        noted = file.read_text().split() if file.exists() else []
        file.unlink(missing_ok=True)
        return noted

    def assert_as_one_run(self, store="out.zarr", flags="", one="one.zarr"):
        self(f"run s.toml --workers 0 --store {one} {flags}", None)
        self.calls()
        ours, theirs = sweep.open(store).load(), sweep.open(one).load()
        for name in ("study", "parameters", "inputs", "fingerprint"):
            a, b = (json.loads(ds.attrs[name]) | {"store": None} for ds in (ours, theirs))
            assert a == b, name
        xr.testing.assert_identical(ours.drop_attrs(deep=False), theirs.drop_attrs(deep=False))
        assert {n: (v.dtype, v.attrs) for n, v in ours.variables.items()} == {
            n: (v.dtype, v.attrs) for n, v in theirs.variables.items()
        }
        ours, theirs = summarize(store, verify=True), summarize(one, verify=True)
        assert ours | {"runs": None} == theirs | {"runs": None}


@pytest.fixture
def lab(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Lab(tmp_path, capsys)
