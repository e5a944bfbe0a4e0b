"""Workers write to S3 too, where nothing can stop a put that is under way."""

import xarray as xr

from sweep.engine.store.bucket import find_place
from sweep.engine.store.place import Place
from sweep.engine.store.report import summarize
from tests.engine.remote import Remote
from tests.engine.test_bucket import endpoint, url  # noqa: F401
from tests.engine.toys import ragged, run


def test_puts_that_arrive_after_the_store_has_grown_or_restarted_change_nothing(url, tmp_path, monkeypatch):  # noqa: F811
    puts, put = [], Place.write_within
    monkeypatch.setattr(Place, "write_within", lambda *call: (puts.append(call), put(*call)))
    Remote.install(monkeypatch)
    run(ragged, url, grid={"x": [10, 11, 12, 13]})
    late = list(puts)
    assert {key.rpartition(".")[2] for _, key, _ in late} == {"results", "chunk"}
    for seed in (0, 1):
        study = {"grid": {"x": [9, 10, 11, 12, 13]}, "seed": seed}
        run(ragged, url, grid={"x": [9]}, seed=seed, restart=bool(seed))
        for call in late:
            put(*call)
        assert summarize(url)["journalled"] == 0
        xr.testing.assert_equal(run(ragged, url, **study), run(ragged, tmp_path / f"{seed}.zarr", **study))
        assert find_place(url).keys("_sweep/journal") == []
