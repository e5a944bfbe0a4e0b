"""What a view shows, whatever draws it. The toy's total is log10 k + 10 s + 100 depth (+ 1000 in the south)."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sweep
from sweep.plotting.plan import means, sliders
from sweep.plotting.plan.choices import ROLES, first_positions, first_view
from sweep.plotting.plan.figure import plan_figure
from sweep.plotting.plan.means import read_frame
from sweep.results import Results
from tests.plotting.models import plan_of, pond, roles


def roles_in(view):
    return [view.name_of(role) for role in ("output", *ROLES)]


@pytest.mark.parametrize(
    ("name", "output", "expected"),
    [
        ("pond", None, roles("total", "k", "s")),
        ("pond", "history_total", roles("history_total", "epoch", by="k")),
        ("no_axes", None, roles("total")),
        ("one_axis", "B", roles("total", "s")),
        ("text", None, roles("total", "depth", by="site")),
        ("sampled", None, roles("total", "k", panels="site")),
        ("undeclared", "path", roles("path", "time", by="rate")),
    ],
)
def test_the_first_view_suits_the_store(stores, name, output, expected):
    results = Results(stores(name))
    assert roles_in(first_view(results, output)) == roles_in(expected)
    if expected.x:  # Without an axis, a figure is a histogram.
        plot = plan_figure(results, {"output": expected.output[0]}).plots[0]
        assert [plot.x.labels_of or plot.x.name, plot.y.name, plot.by.name] == [
            expected.name_of(role) for role in ("x", "y", "by")
        ]


def test_the_study_s_plot_table_sets_the_first_view(tmp_path):
    plot = {"output": "noisy", "x": "s", "by": "depth", "log": ["noisy"], "select": {"site": "south"}}
    grid = {"s": [0, 1], "depth": [1, 2], "site": ["north", "south"]}
    dataset = sweep.run(
        sweep.Study(pond, grid=grid, plot=plot), tmp_path / "s.zarr", workers=0, progress=False
    )
    view = first_view(Results(dataset))
    assert (roles_in(view), view.log) == (["noisy", "s", "", "", "depth"], ("noisy",))
    assert first_positions(Results(dataset)) == {"site": 1}


def test_a_frame_has_student_s_interval_and_counts_failures(stores):
    dataset = sweep.open(stores("pond"))
    frame = plan_of(dataset, roles("noisy", "k", by="s", panels="site")).frame({"depth": 2})
    values = dataset.noisy.sel(site="south", s=1, k=100, depth=3).values
    interval = stats.t.interval(0.95, 2, values.mean(), stats.sem(values))
    assert (frame.low[1, 1, 2], frame.high[1, 1, 2]) == pytest.approx(interval)
    assert (frame.n[1, 3, 3], frame.failed[1, 3, 3], frame.failed.sum()) == (0, 3, 6)


def test_species_are_averaged_within_each_replicate_and_padding_is_not(stores):
    frame = plan_of(stores("pond"), roles("biomass", "depth")).frame({})
    assert frame.mean.ravel() == pytest.approx([1.11 / 3, 1.111 / 4, 1.1111 / 5])


def test_an_output_too_large_to_hold_widens_its_scale_for_a_frame_beyond_it(monkeypatch):
    monkeypatch.setattr(sliders, "MAX_HELD", 10)
    values = np.array([1, 50, 2, 3, 4.0])[:, None, None] * np.ones((5, 2, 2))
    plan = plan_of(xr.Dataset({"v": (("c", "b", "value"), values)}).chunk(c=1), roles("v", "value", "b"))
    assert plan.scale[:2] == (1, 4)
    assert plan.frame({"c": 1}).mean.max() == 50
    assert plan.scale[:2] == (1, 50)


@pytest.mark.parametrize(
    ("values", "is_log"),
    [
        ([0.01, 0.1, 1], True),
        ([1, 3, 10, 30], True),
        ([1, 2, 4], False),
        ([1, 50, 100], False),
        ([0, 1, 99], False),
    ],
)
def test_an_axis_is_logarithmic_if_its_values_are_spaced_that_way(values, is_log):
    assert plan_of(xr.Dataset({"v": ("k", values)}, {"k": values}), roles("v")).x.log == is_log


@pytest.mark.parametrize(
    "view",
    [
        roles("balance", "k", "s", panels="depth"),
        roles("thrives", "s", by="k", panels="site"),
        roles("biomass", "site", by="depth"),
        roles("history_total", "epoch", by="s", log=("history_total",)),
    ],
)
def test_a_figure_with_the_sliders_values_selected_has_the_explorer_s_plan(stores, view):
    results, page = Results(stores("pond")), plan_of(stores("pond"), view)
    flags = {key: getattr(view, key) for key in ("output", "x", "y", "by", "log") if getattr(view, key)}
    flags["select"] = {dim: results.axis(dim).values[1] for dim in page.view.sliders}
    (plot,) = plan_figure(results, flags).plots
    for name in ("x", "y", "by", "titles", "columns", "colors", "averaged"):
        assert getattr(plot, name) == getattr(page, name)
    assert (plot.output.label(), plot.output.log) == (page.output.label(), page.output.log)
    np.testing.assert_allclose(
        read_frame(plot, plot.output, {}), page.frame(dict.fromkeys(page.view.sliders, 1))
    )


def test_an_output_too_large_to_hold_gives_the_same_frame(stores, monkeypatch):
    view = roles("noisy", "k", by="s", panels="site")
    held = plan_of(stores("pond"), view).frame({"depth": 1})
    for module in (means, sliders):
        monkeypatch.setattr(module, "MAX_HELD", 10)
    np.testing.assert_allclose(plan_of(stores("pond"), view).frame({"depth": 1}), held)


def test_a_logarithmic_colour_scale_is_centred_on_ratios():
    dataset = xr.Dataset({"v": (("a", "b"), [[0.5, 1], [2, 4]], {"center": 1})})
    assert plan_of(dataset, roles("v", "a", "b", log=("v",))).scale == pytest.approx((0.25, 4, 1))


def test_panels_and_lines_keep_their_order_and_colours_follow_size():
    dataset = xr.Dataset(
        {"v": (("a", "b"), [[0.0, 1, 2, 3], [4, 5, 6, 7]])}, {"a": [9, 1], "b": [3, 0, 2, 1]}
    )
    plan = plan_of(dataset, roles("v", "a", by="b"))
    assert plan.frame({}).mean[0].tolist() == [[4, 0], [5, 1], [6, 2], [7, 3]]
    assert plan.colors == pytest.approx([0.9, 0, 0.6, 0.3])


def test_an_infinite_value_makes_an_axis_one_of_categories():
    dataset = xr.Dataset({"v": ("cap", [1.0, 2, 3])}, {"cap": [1, 10, np.inf]})
    assert plan_figure(Results(dataset), {}).plots[0].x.ticks(9) == {0: "1", 1: "10", 2: "inf"}


def test_the_explorer_takes_the_study_s_scales_where_the_data_allows(run):
    grid = {"k": [1, 10, 100], "s": [0, 1], "depth": [1, 2]}
    dataset = run(pond, grid=grid, plot={"log": ["depth", "s"], "linear": "κ", "colour": "red"})
    plan = plan_of(dataset, first_view(Results(dataset)))
    assert [plan.axis(name).log for name in grid] == [False, False, True]


def test_values_that_agree_to_six_digits_get_more():
    dataset = xr.Dataset({"v": ("a", [1.0, 2, 3])}, {"a": [1.00000001, 1.00000002, 2]})
    assert plan_of(dataset, roles("v")).x.texts == ["1.00000001", "1.00000002", "2"]
