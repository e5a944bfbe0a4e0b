"""Pictures of a steered study. Its food is 0, 1… 8, and its edge lies beyond 4, so 1, 2 and 3 are filled in."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep.plotting.plan.figure import plan_figure
from sweep.results import DONE, FAILED, PENDING, UNNEEDED, Results
from tests.plotting.pages import click, find, open_page, page_at, text_of

pytestmark = pytest.mark.usefixtures("unfitted")


@pytest.mark.parametrize(
    ("show", "row"), [("mean", [0, 1, 2, 3, 4]), ("run", [0, *[np.nan] * 3, 4]), ("count", [10, 0, 0, 0, 10])]
)
def test_the_figure_and_the_page_show_the_same_cells_stars_and_contours(stores, show, row):
    figure = sweep.plot(stores("steered"), "algae", x="food", y="grazing", show=show, contours=True)
    page = page_at(stores("steered"), f"?output=algae&x=food&y=grazing&show={show}&contours=1")
    mesh, stars, contours = figure.axes[0].collections
    cells = mesh.get_array().filled(np.nan)
    np.testing.assert_array_equal(cells[0, :5], row)
    np.testing.assert_allclose(find(page, "cells 0").data["mean"], cells.ravel())
    assert not len(find(page, "undefined 0").data["top"]) + len(find(page, "pending 0").data["top"])

    # The cap stops every noisy cell that runs, and no other.
    noisy = sweep.open(stores("steered")).algae.isel(replicate=0).to_series()
    capped = sorted(noisy[noisy > 50].index)
    assert sorted(map(tuple, stars.get_offsets())) == capped
    assert sorted(zip(*find(page, "capped 0").data.values(), strict=True)) == capped

    lines = find(page, "contours 0").data
    drawn = np.concatenate([path.vertices for path in contours.get_paths()])
    np.testing.assert_allclose(np.column_stack([np.hstack(lines["xs"]), np.hstack(lines["ys"])]), drawn)
    assert 5 < drawn[:, 0].min() < 6


def test_a_line_has_dots_only_where_cells_were_run(stores):
    (line,) = sweep.plot(stores("step"), "algae").axes[0].lines
    run = [True, False, False, False, True, True, True]
    assert (line.get_ydata()[:5].tolist(), line.get_markevery()[:7]) == ([0, 1, 2, 3, 4], run)
    assert find(open_page(stores("step")), "cells 0").data["is_run"][:7].tolist() == run


def test_on_a_line_a_star_lies_on_its_mean(stores):
    stars = find(page_at(stores("steered"), "?output=algae&x=food&at.grazing=0"), "capped 0").data
    means = sweep.open(stores("steered")).algae.sel(grazing=0, food=stars["x"]).mean("replicate")
    assert 8 in stars["x"]
    np.testing.assert_allclose(stars["y"], means)


def test_the_numbers_say_which_cells_are_filled_and_capped(stores, command, tmp_path):
    code, said = command("plot", stores("steered"), "n.csv", "--output", "algae", "--select", "grazing=0")
    table = pd.read_csv(tmp_path / "n.csv").set_index("food")
    assert table.loc[[0, 2, 8], ["n", "filled", "capped"]].values.tolist() == [
        [10, False, False],
        [0, True, False],
        [12, False, True],
    ]
    assert (code, f"{(~table.filled).sum()} of 9 cells were run" in said) == (0, True)


def test_a_click_shows_only_the_replicates_that_a_cell_needed(stores):
    page = page_at(
        stores("steered"), "?output=algae&x=food&y=grazing&cell.food=8&cell.grazing=0&replicate=11"
    )
    assert "fell short of its precision at 12 replicates" in text_of(page, "cell")
    click(page, "panel 0", 0, 0)
    assert find(page, "replicates").x_range.end == 9.5
    assert page.query().endswith("replicate=0")
    click(page, "panel 0", 2, 0)
    assert "was not run" in text_of(page, "cell")
    assert "replicate=" not in page.query()
    page = page_at(stores("step"), "?x=food&cell.food=2")
    assert "was not run" in text_of(page, "point")


def test_points_that_are_not_needed_count_neither_as_done_nor_in_the_total():
    status = np.array([DONE, DONE, FAILED, PENDING, *[UNNEEDED] * 4], np.uint8)
    dataset = xr.Dataset({"v": ("a", np.where(status == DONE, 1.0, np.nan)), "status": ("a", status)})
    assert plan_figure(Results(dataset), {}).notes() == ["2 of 4 points are done; 1 failed, 1 pending."]
    assert 'class="done" style="width:50.00%' in find(open_page(dataset), "header").text


def test_pooled_values_come_with_a_warning_and_cannot_show_counts(stores):
    options = {"output": "algae", "kind": "histogram", "pool": ["food", "grazing"]}
    notes = " ".join(plan_figure(Results(stores("steered")), options).notes())
    assert ("crowd along the edges" in notes, "those with more weigh more" in notes) == (True, True)
    with pytest.raises(sweep.SweepError, match='show = "count" is for the cells of a surface'):
        sweep.plot(stores("steered"), show="count", **options)


def test_the_page_starts_with_the_study_s_contours_and_another_output_gets_its_own(run, tmp_path):
    plot = {"output": "z", "x": "a", "y": "b", "contours": [0.25]}
    run(lambda rng, a=0, b=0: {"z": a, "w": 100 * b}, grid={"a": [0, 1], "b": [0, 1]}, plot=plot)
    page = open_page(tmp_path / "s.zarr")
    assert find(page, "contours 0").data["xs"][0].tolist() == [0.25, 0.25]
    find(page, "output").value = "w"
    assert find(page, "levels 0").data["text"] == ["20", "40", "60", "80"]
    find(page, "contours").active = []
    assert (list(page._chart.model.select({"name": "contours 0"})), page.query()) == ([], "?output=w&x=a&y=b")
