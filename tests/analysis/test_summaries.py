import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sweep
from sweep.contract.errors import StudyError


@sweep.model(y=sweep.Output("Height", units="m", symbol="η"), hit=sweep.Output(dtype=bool))
def noisy(rng, *, a: float = 0.0, b: float = 0.0, site: str = "x"):
    return {"y": 10 * a + b + rng.normal(), "hit": rng.random() < a}


def test_the_interval_is_students(run):
    ds = run(noisy, grid={"a": [0, 1]}, replicates=6)
    values = ds.y.sel(a=1).values
    found = sweep.summary(ds, "η", confidence=0.9).sel(a=1).compute()
    low, high = stats.ttest_1samp(values, 0).confidence_interval(0.9)
    expected = [values.mean(), values.std(ddof=1), low, high, 6]
    assert [found[name].item() for name in ("mean", "sd", "low", "high", "count")] == pytest.approx(expected)
    assert found["mean"].attrs["units"] == found["low"].attrs["units"] == "m"


def test_a_booleans_interval_is_wilsons(run):
    ds = run(noisy, grid={"a": [0, 0.5, 1]}, replicates=12)
    found = sweep.summary(ds, "hit").compute()
    for hits, low, high in zip(
        ds.hit.sum("replicate").values, found.low.values, found.high.values, strict=True
    ):
        assert (low, high) == pytest.approx(stats.binomtest(int(hits), 12).proportion_ci(method="wilson"))


def test_an_undeclared_boolean_keeps_students_interval_unless_no_share_could_have_it():
    hits = np.array([0, 1, 5, 11, 12])
    values = xr.DataArray(1.0 * (np.arange(12) < hits[:, None]), dims=("a", "replicate"))
    found = sweep.summary(values.assign_attrs(returned_as="boolean").to_dataset(name="hit"), "hit")
    expected = [stats.binomtest(count, 12).proportion_ci(method="wilson") for count in hits.tolist()]
    expected[2] = stats.ttest_1samp(values[2].values, 0).confidence_interval()
    assert np.column_stack([found.low, found.high]) == pytest.approx(np.array(expected))


@pytest.mark.filterwarnings("error")
def test_only_finished_points_count():
    ds = xr.Dataset(
        {
            "n": (("a", "replicate"), [[0, 3, 5, 7], [1, 1, 1, 1], [4, np.nan, np.nan, np.nan]]),
            "status": (("a", "replicate"), [[1, 1, 0, 2], [0, 0, 0, 0], [1, 1, 1, 1]]),
        }
    )
    found = sweep.summary(ds, "n")
    np.testing.assert_equal(found["mean"].values, [1.5, np.nan, 4])
    assert found.low.isnull().values.tolist() == [False, True, True]
    counts = [found[name].values.tolist() for name in ("count", "done", "failed", "pending")]
    assert counts == [[2, 0, 1], [2, 0, 4], [1, 0, 0], [1, 4, 0]]


def test_nothing_is_read_until_it_is_asked_for(run):
    ds = run(noisy, grid={"a": [0, 1], "b": [0, 1]}, replicates=2)

    def refuse(*_, **__):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        assert sweep.summary(ds, "y").low.chunks
        assert sweep.surface(ds, "y").chunks


def test_a_surface_ends_in_y_and_x_and_averages_no_other_axis(run, tmp_path):
    ds = run(noisy, grid={"a": [0, 1, 2], "b": [0, 1], "site": ["p", "q"]}, replicates=2)
    assert sweep.surface(ds, "y").dims == ("site", "b", "a")
    found = sweep.surface(tmp_path / "s.zarr", "y", x="b", y="a", site="q")
    np.testing.assert_allclose(found, ds.y.values[:, :, 1].mean(-1))
    assert (found["count"] == 2).all()


def test_an_axis_called_mean_keeps_its_name(run):
    ds = run(lambda rng, *, mean=0.0: {"y": 2 * mean}, grid={"mean": [1, 2]})
    assert sweep.summary(ds, "y").y_mean.sel(mean=2) == 4


@pytest.mark.parametrize(("is_common", "sd"), [(True, 0), (False, 2**0.5)])
def test_common_random_numbers_cancel_in_a_paired_difference(run, is_common, sd):
    ds = run(noisy, grid={"a": [0, 1]}, replicates=200, common_random_numbers=is_common)
    found = sweep.summary((ds.y.sel(a=1) - ds.y.sel(a=0)).to_dataset(name="gain"), "gain").compute()
    assert found.sd == pytest.approx(sd, rel=0.2, abs=1e-12)
    assert found["mean"] == pytest.approx(10, abs=0.4)
    assert ds.y.sel(a=0).values.std() == pytest.approx(1, rel=0.2)


def test_bad_input_is_explained(run):
    ds = run(noisy, grid={"a": [0, 1]})
    for call, message in (
        (lambda: sweep.summary(ds, "hits"), "Did you mean hit"),
        (lambda: sweep.summary(ds, "y", confidence=95), "between 0 and 1"),
        (lambda: sweep.summary(ds.y, "y"), "not a DataArray"),
        (lambda: sweep.surface(ds, "y"), "two different axes"),
        (lambda: sweep.surface(ds, "y", a=3), "which has 0, 1"),
    ):
        with pytest.raises(StudyError, match=message):
            call()
