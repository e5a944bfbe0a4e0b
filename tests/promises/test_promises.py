"""What a release promises to every later one. `make pins` adds what is new; a pin that stands may not change."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import catalog
from sweep.engine.report import summarize
from sweep.engine.store.layout import FORMAT
from sweep.engine.store.place import Folder
from tests.promises.cases import numbers
from tests.promises.old_studies import STUDIES
from tests.promises.pin import HERE, NUMBERS, SURFACE, version_of
from tests.promises.surface import surface


def test_every_public_name_parameter_default_and_flag_is_still_there():
    pinned, present = set(SURFACE.read_text().splitlines()), surface()
    assert sorted(pinned - present) == [], "users' programs rely on these"
    assert sorted(present - pinned) == [], "run `make pins` to promise these too"


@pytest.mark.parametrize("name", catalog.BUILT_IN)
def test_a_models_numbers_change_only_with_its_version(name):
    pinned = json.loads(NUMBERS.read_text()).get(f"{name} {version_of(name)}")
    assert pinned, "run `make pins` to pin this version"
    found = numbers(name)
    changed = [key for key in pinned if not np.allclose(found[key], pinned[key], rtol=1e-5, atol=1e-12)]
    assert changed == [], f"raise the VERSION of {name}, so that old stores are not extended"


@pytest.fixture(params=range(1, FORMAT + 1))
def old_stores(request, tmp_path):
    shutil.unpack_archive(HERE / "stores" / f"format-{request.param}.zip", tmp_path)
    return tmp_path


def test_an_old_store_opens_whole(old_stores):
    ds = sweep.open(old_stores / "grid.zarr").load()
    xr.testing.assert_equal(ds, xr.open_zarr(old_stores / "grid.zarr").load())
    assert (ds.status == xr.where(ds.x == 3, 2, 1)).all()
    point = ds.sel(x=2, site="Baía Norte", replicate=1)
    assert (point["count"], point.is_large, point.word, point["shift"]) == (10, 1, "Baía Norte" * 2, 20)
    assert (point.y // 1, point.path.count(), point.spectrum.sel(band="blue"), ds.y.units) == (22, 4, -2, "g")
    assert (
        summarize(Folder(old_stores / "grid.zarr"), verify=True)["failures"][0]["cause"]
        == "ValueError: three"
    )
    assert summarize(Folder(old_stores / "journal.zarr"))["journalled"] == 2
    assembled = sweep.open(old_stores / "assembly.zarr").sel(p_c=0.4, replicate=0)
    assert len(sweep.web_at(assembled).species) == assembled.richness > 0


@pytest.mark.parametrize(("name", "to_run"), [("grid", 16), ("sample", 8), ("journal", 1), ("assembly", 1)])
def test_an_old_store_is_extended_to_what_a_fresh_run_gives(old_stores, name, to_run):
    store, larger = old_stores / f"{name}.zarr", STUDIES[name][1]
    model = json.loads(sweep.open(store).attrs["fingerprint"])["model"]
    if "version" in model and model["version"] != version_of(model["name"]):
        with pytest.raises(sweep.SweepError, match="was at version"):
            sweep.run(larger, store, workers=0)
        return
    extended = sweep.run(larger, store, workers=0).load()
    assert json.loads(extended.attrs["runs"])[-1]["done"] == to_run
    xr.testing.assert_allclose(extended, sweep.run(larger, old_stores / "fresh.zarr", workers=0).load())
