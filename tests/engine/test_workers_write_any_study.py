"""Chains, steered studies and stores of the release get the same numbers from workers that write."""

import shutil
import zipfile
from pathlib import Path

import pytest
import xarray as xr

import sweep
from sweep.engine.store.place import Folder
from tests.engine.remote import Remote

MODELS = """
import sweep

@sweep.model(y=sweep.Output(), path=sweep.Output(dims="time"))
def first(rng, *, x: float):
    return {"y": (x > 1) * rng.normal() + 5 * (x > 2.2), "path": rng.random(rng.integers(5))}

@sweep.model(more=sweep.Output(dims="time"))
def later(rng, *, path, gain: float):
    return {"more": gain * path + rng.random()}
"""
STEERED = """
model = "m.py:first"
replicates = 10
grid.x = [0, 2, 4]
precision = { output = "y", within = 0.5, max_replicates = 60 }
"""


def write_chain(folder):
    (folder / "m.py").write_text(MODELS)
    (folder / "first.toml").write_text(STEERED)
    (folder / "s.toml").write_text('model = "m.py:later"\nsource = "first.toml"\ngrid.gain = [1, 2]')


def write_released(folder):
    with zipfile.ZipFile(Path(__file__).parents[1] / "promises/stores/release-335f5ad.zip") as archive:
        archive.extractall(folder, [n for n in archive.namelist() if "/" not in n or "/file_model." in n])
    (folder / "stores/file_model.zarr").rename(folder / "stores/s.zarr")
    study = (folder / "file_model.toml").read_text()
    (folder / "s.toml").write_text(study.replace("steps = [2, 4]", "steps = [1, 2, 3, 4, 30]"))


@pytest.mark.parametrize(("write", "outputs"), [(write_chain, {"path", "more"}), (write_released, {"path"})])
def test_the_stores_equal_a_serial_runs(tmp_path, monkeypatch, write, outputs):
    here, there, moved, move = tmp_path / "here", tmp_path / "there", [], Folder.move
    here.mkdir()
    write(here)
    shutil.copytree(here, there)
    sweep.run(here / "s.toml", here / "stores/s.zarr", workers=0, progress=False)
    Remote.install(monkeypatch, every_output=True)
    monkeypatch.setattr(Folder, "move", lambda place, moves: (moved.extend(moves), move(place, moves)))
    sweep.run(there / "s.toml", there / "stores/s.zarr", workers=0, progress=False)
    assert outputs <= {key.partition("/")[0] for _, key in moved}
    for store in (here / "stores").glob("*.zarr"):
        xr.testing.assert_equal(sweep.open(there / "stores" / store.name).load(), sweep.open(store).load())
