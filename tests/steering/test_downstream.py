"""What reads a steered store, or builds on one."""

import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep import api
from sweep.cli import main
from sweep.engine.execution import runner
from sweep.engine.store.place import ReadOnlyError
from sweep.plotting.plan import View
from sweep.plotting.plan.figure import FigurePlan
from sweep.plotting.plan.means import read_frame
from sweep.results import Results
from tests.steering import toys
from tests.steering.toys import counts, doubled, is_inside, normal

STUDY = """model = "toys.py:disc"
[fixed]
noise = 0.1
[grid]
x = { linear = [0, 1], count = 4 }
y = [0.0, 0.5, 1.0]
[precision]
output = "z"
within = 0.08
max_replicates = 15
[refine]
output = "z"
axes = ["x", "y"]
levels = 2
"""

pytestmark = pytest.mark.filterwarnings("ignore:.*stopped at max_replicates")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steered")
    shutil.copy(toys.__file__, folder)
    (folder / "s.toml").write_text(STUDY)
    assert main(["run", str(folder / "s.toml"), "--store", str(folder / "s.zarr"), "--workers", "0"]) == 0
    return folder


@pytest.fixture(scope="module")
def ds(folder):
    return sweep.open(folder / "s.zarr").load()


def test_sensitivity_weighs_cells_alike_whatever_their_replicates(run, few_rounds):
    ds = run(
        normal,
        grid={"mean": [0.0, 2.0], "sd": [0.2, 1.4]},
        replicates=500,
        precision={"output": "z", "within": 0.1},
    )
    indices = sweep.sensitivity(ds, "z")
    # The means have a variance of 1, and the noise one of (0.04 + 1.96) / 2.
    assert indices.first_order.values == pytest.approx([0.5, 0], abs=0.06)
    assert indices.points == counts(ds).sum()
    assert sweep.sensitivity(ds, "z", missing="skip").missing == 0


def test_statistics_over_a_refined_grid_use_its_even_part(ds):
    coarse = ds.isel(x=slice(None, None, 4), y=slice(None, None, 4))
    for statistic in (sweep.sensitivity, sweep.scheirer_ray_hare):
        with pytest.warns(UserWarning, match=r"own grid is used \(4 x × 3 y\)"):
            xr.testing.assert_equal(statistic(ds, "plane"), statistic(coarse, "plane"))


def test_a_published_cell_is_finished_once_it_is_precise(run, few_rounds):
    table = {"source": "theory", "columns": ["sd", "z"], "rows": [[0.1, "0.0"]]}
    ds = run(normal, grid={"sd": [0.1, 1.0]}, precision={"output": "z", "within": 0.4}, published=[table])
    (cell,) = sweep.compare(ds)
    assert cell.verdict != "unfinished"


def test_a_summary_fills_nothing_in_and_a_surface_stays_lazy(folder, ds):
    stats, z = sweep.summary(ds, "z"), sweep.surface(folder / "s.zarr", "z")
    assert z.chunks
    assert z.notnull().all()
    assert (stats["mean"].isnull() == z.filled).all()
    assert 0 < z.capped.sum() == stats.capped.sum() <= (stats.done == 15).sum()


def test_a_table_has_rows_only_for_the_points_that_were_needed(folder, ds, tmp_path, capsys):
    for name, flags in (("points.csv", []), ("means.parquet", ["--summary"]), ("all.nc", [])):
        assert main(["export", str(folder / "s.zarr"), str(tmp_path / name), *flags]) == 0
    assert "pending" not in "".join(capsys.readouterr())
    assert len(pd.read_csv(tmp_path / "points.csv")) == counts(ds).sum()
    assert pd.read_parquet(tmp_path / "means.parquet").capped.sum() == sweep.summary(ds, "z").capped.sum()
    with xr.open_dataset(tmp_path / "all.nc") as exported:
        xr.testing.assert_equal(sweep.surface(exported, "z"), sweep.surface(ds, "z"))


def test_an_archive_of_a_chain_on_a_steered_source_steers_the_same_way_again(folder, ds, tmp_path):
    (folder / "later.toml").write_text('model = "toys.py:doubled"\nsource = "s.toml"')
    later = sweep.run(folder / "later.toml", folder / "later.zarr", workers=0, progress=False).load()
    assert (later.status == ds.status).all()
    assert np.allclose(sweep.surface(later, "w"), 2 * sweep.surface(ds, "z"))
    assert main(["export", str(folder / "later.zarr"), str(tmp_path / "a.zip")]) == 0
    zipfile.ZipFile(tmp_path / "a.zip").extractall(tmp_path)
    again = sweep.run(tmp_path / "later.toml", tmp_path / "again.zarr", workers=0, progress=False)
    xr.testing.assert_equal(again.load(), later)


def test_a_chains_last_study_can_refine_but_not_add_replicates(run, few_rounds):
    source = sweep.Study(normal, grid={"sd": [0.1, 0.5]}, precision={"output": "z", "within": 0.2})
    settings = {"source": source, "grid": {"shift": [0.0, 1.0]}}
    ds = run(doubled, refine={"output": "w", "axes": ["shift"], "levels": 4}, **settings)
    assert ds["shift"].where(counts(ds).all("sd"), drop=True).values.tolist() == [
        0,
        0.25,
        0.3125,
        0.375,
        0.5,
        1,
    ]
    assert not (ds.status == 0).any()
    with pytest.raises(sweep.SweepError, match=r"Put \[precision\] in the first study"):
        run(doubled, precision={"output": "w", "within": 1}, **settings)


def test_any_point_of_the_lattice_can_be_replayed(folder, ds):
    point = {"x": 0.25, "y": 0.125, "replicate": 12}
    replayed = sweep.replay(folder / "s.zarr", **point)
    assert replayed.z == sweep.replay(sweep.Study.from_file(folder / "s.toml"), **point).z
    assert abs(replayed.z - is_inside(0.25, 0.125)) < 0.5


def test_a_store_that_cannot_be_written_will_do_if_it_has_what_is_needed(folder, ds, monkeypatch):
    def refuse(*arguments, **settings):
        raise ReadOnlyError("It is read-only.")

    monkeypatch.setattr(runner, "open_writer", refuse)
    study = sweep.Study.from_file(folder / "s.toml")
    xr.testing.assert_equal(sweep.run(study, folder / "s.zarr", workers=0).load(), ds)
    with pytest.raises(sweep.SweepError, match="It lacks"):
        sweep.run(replace(study, refine=study.refine | {"levels": 3}), folder / "s.zarr", workers=0)


def test_a_dry_run_costs_the_next_round(folder, tmp_path):
    options = api.RunOptions(workers=0)
    fresh = api.prepare_run(folder / "s.toml", tmp_path / "new.zarr", options).estimate()
    assert fresh.missing == 4 * 3 * 10
    assert f"at the very most, {13 * 9 * 15 - 120:,} more points" in fresh.describe(options)
    assert api.prepare_run(folder / "s.toml", folder / "s.zarr", options).estimate().missing == 0


@pytest.mark.parametrize("select", [{}, {"y": 0.125}])
def test_a_plot_shows_the_filled_surface_and_says_so(ds, select):
    plan = FigurePlan(Results(ds), View(output=("z",), select=select))
    (plot,) = plan.plots
    frame, z = read_frame(plot, plot.output, {}), sweep.surface(ds, "z", x="x", y="y").sel(select)
    assert np.allclose(frame.mean.squeeze(), z)
    assert ((frame.n == 0).squeeze() == z.filled).all()
    assert "the others are interpolated" in plan.caption()
    assert "pending" not in plan.caption()
