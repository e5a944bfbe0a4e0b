"""Refining a grid along an edge."""

import numpy as np
import pytest
import xarray as xr

import sweep
from tests.steering.toys import SQUARE, counts, disc, is_inside, refine, vectorized_disc


def test_a_curved_step_is_mapped_from_few_of_the_cells(run):
    ds = run(disc, grid=SQUARE, refine=refine(4))
    z = sweep.surface(ds, "z")
    assert z.shape == (129, 129)
    assert (~z.filled).mean() < 0.15
    assert (z != is_inside(z.x, z.y)).mean() < 0.005
    assert (z.filled == (z["count"] == 0)).all()
    assert (z.filled == ds.z.isnull().squeeze(drop=True)).all()
    plane = sweep.surface(ds, "plane")
    assert abs(plane - (z.x + 2 * z.y)).max(skipna=False) < 1e-12


def test_a_tongue_that_passes_between_the_coarse_cells_is_followed(run):
    def truth(x, y):
        return (x < 0.1) | ((abs(y - 0.5 - 0.03) < 0.04 - 0.025 * x) & (x < 0.9))

    ds = run(lambda rng, x, y: {"z": truth(x, y)}, grid=SQUARE, refine=refine(3))
    z = sweep.surface(ds, "z")
    assert not truth(0.5, np.linspace(0, 1, 9)).any()
    assert (z == truth(z.x, z.y)).all()


@pytest.mark.parametrize(
    "x", [{"log": [0.013, 0.97], "count": 5}, [0.03, 0.1, 0.3, 1.0], {"linear": [0.9, -0.3], "count": 4}]
)
def test_more_levels_go_on_from_the_store(run, x):
    grid = {"x": x, "y": [0.1, 0.5, 0.9]}
    few = run(vectorized_disc, grid=grid, refine=refine(1))
    more, fresh = (run(vectorized_disc, name, grid=grid, refine=refine(3)) for name in ("s", "fresh"))
    xr.testing.assert_equal(more, fresh)
    assert more.sizes["x"] == 4 * (few.sizes["x"] - 1) + 1
    assert (counts(more) == counts(run(disc, "scalar", grid=grid, refine=refine(3)))).all()
    if "linear" not in x:
        assert more.x[4] == pytest.approx(np.sqrt(more.x[0] * more.x[8]).item())
    back = sweep.surface(run(vectorized_disc, grid=grid, refine=refine(1)), "z")
    assert back.notnull().all()


def test_a_plain_study_of_the_fine_grid_fills_the_store(run):
    grid = {"x": {"log": [0.013, 0.97], "count": 4}, "y": {"linear": [0.1, 0.8], "count": 4}}
    refined = run(disc, grid=grid, refine=refine(2))
    full = run(disc, grid={name: span | {"count": 13} for name, span in grid.items()})
    assert full.sizes == refined.sizes
    assert (full.status == 1).all()
    assert "filled" not in sweep.surface(full, "z").coords


def test_a_whole_axis_stays_whole_and_each_value_of_another_axis_has_its_own_edge(run):
    def model(rng, *, size: int, edge: int):
        return {"z": size >= edge}

    settings = {"output": "z", "axes": "size", "levels": 8}
    ds = run(model, grid={"edge": [7, 33], "size": [0, 20, 45]}, refine=settings)
    assert ds["size"].values.tolist() == list(range(46))
    z = sweep.surface(ds, "z")
    assert (z == (z["size"] >= z.edge)).all()
    assert (counts(ds).sum("size") <= 3 + 5).all()


def test_a_contour_is_followed_through_three_axes(run):
    span = {"linear": [0, 1], "count": 3}
    settings = {"output": "z", "axes": ["a", "b", "c"], "levels": 3, "contour": 0.5}
    ds = run(lambda rng, a, b, c: {"z": a**2 + b**2 + c**2}, grid=dict.fromkeys("abc", span), refine=settings)
    z = sweep.surface(ds, "z")
    truth = z.a**2 + z.b**2 + z.c**2
    assert ((z >= 0.5) == (truth >= 0.5)).all()
    assert z.filled.mean() > 0.7
    xr.testing.assert_equal(sweep.surface(ds, "z", c=0.0625), z.sel(c=0.0625).transpose("b", "a"))


def test_noise_is_not_a_slope(run):
    ds = run(lambda rng, x, y: {"z": rng.normal()}, grid=SQUARE, refine=refine(3), replicates=5)
    assert (counts(ds) > 0).sum() < 1.5 * 81


def test_the_border_of_where_there_is_a_value_is_an_edge(run):
    def model(rng, *, x, y):
        if x > 0.8:
            raise ValueError("no")
        return {"z": np.nan if x < 0.3 else 1.0}

    with pytest.warns(RuntimeWarning, match="failed"):
        ds = run(model, grid={"x": SQUARE["x"], "y": [0.0, 1.0]}, refine=refine(4, axes=["x"]))
    z = sweep.surface(ds, "z")
    assert (z.notnull() == ((z.x >= 0.3) & (z.x <= 0.8))).all()
    assert (~z.filled).sum() == 2 * (9 + 2 * 4)
