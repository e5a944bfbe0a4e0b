"""`sweep.plot`, contours, and the way from a view of the explorer to a figure and its numbers."""

import csv
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import sweep
from sweep.plotting.plan.figure import plan_figure
from sweep.plotting.plan.spelling import plot_command, plot_options
from sweep.plotting.plan.table import figure_table
from sweep.results import Results
from tests.plotting.models import NASTY, plan_of, pond, roles

pytestmark = pytest.mark.usefixtures("unfitted")


@pytest.fixture
def slope():
    """z is log10 k, and w is s, so their contours are straight."""
    k, s = xr.DataArray([1.0, 100, 10_000], dims="k"), xr.DataArray([0.0, 1, 2, 3], dims="s")
    return xr.Dataset({"z": np.log10(k) + 0 * s, "w": 0 * k + s}, {"k": k, "s": s})


def contours_in(ax):
    sets = [drawn for drawn in ax.collections if isinstance(drawn, ContourSet)]
    return {level: path.vertices for c in sets for level, path in zip(c.levels, c.get_paths(), strict=True)}


def test_contours_are_interpolated_on_the_axis_s_scale_and_lie_in_the_data_s_units(slope):
    figure = sweep.plot(slope, "z", x="k", y="s", contours=np.array([1, 3, 9]))
    lines = contours_in(figure.axes[0])
    assert isinstance(figure, Figure)
    assert list(lines) == [1, 3]
    assert lines[1][:, 0] == pytest.approx([10] * 4)
    assert lines[3][:, 0] == pytest.approx([1000] * 4)
    assert figure.axes[0].get_xlim() == pytest.approx((0.1, 100_000))
    assert "z has no contour at 9." in figure.get_supxlabel()


def test_another_output_s_contours_are_named_over_a_surface_of_chosen_colours(slope):
    figure = sweep.plot(
        slope, "z", x="k", y="s", contours={"w": [1.5]}, colormap="magma", limits={"z": (0, 8)}
    )
    mesh = figure.axes[0].collections[0]
    assert (mesh.get_cmap().name, mesh.get_clim()) == ("magma", (0, 8))
    assert contours_in(figure.axes[0])[1.5][:, 1] == pytest.approx([1.5] * 3)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["Contours: w"]


@pytest.mark.parametrize(("colormap", "ends"), [("PuOr", (-4, 4)), ("magma", (0, 4))])
def test_only_a_diverging_map_is_centred(slope, colormap, ends):
    ax = sweep.plot(slope.z.assign_attrs(center=0).T, kind="surface", colormap=colormap).axes[0]
    assert (ax.collections[0].get_clim(), ax.get_xlabel()) == (ends, "k")


def test_contours_choose_round_levels_and_stop_at_a_gap(slope):
    slope["z"][:, 0] = np.nan
    lines = contours_in(sweep.plot(slope, "z", x="k", y="s", contours=True).axes[0])
    assert list(lines) == [1, 2, 3]
    assert min(line[:, 1].min() for line in lines.values()) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contours": ["a"]}, "a list of up to 50 levels"),
        ({"contours": "v"}, "v is not an output"),
        ({"contours": [1], "kind": "line"}, "They need a surface"),
        ({"contours": [1], "select": {"s": [1]}, "x": "k", "y": "s"}, "two values or more"),
        ({"colormap": "magna"}, "Did you mean magma?"),
        ({"x": "k", "panels": "k"}, "two roles"),
        ({"kind": "histogram", "bins": 0}, "needs 1 or more"),
    ],
)
def test_wrong_options_are_explained(slope, options, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.plot(slope, "z", **options)


def test_sliced_and_derived_data_is_drawn_though_the_study_s_table_no_longer_fits(run):
    grid = {"s": [0, 1, 2], "depth": [1, 2]}
    ds = run(pond, grid=grid, replicates=2, plot={"output": "noisy", "x": "depth", "log": "depth"})

    def line(*args):
        return sweep.plot(*args).axes[0].lines[0].get_xydata().tolist()

    assert line(ds.sel(depth=2), "total") == [[0, 200], [1, 210], [2, 220]]
    assert line(ds.assign(both=ds.total.sum("depth")), "both") == [[0, 300], [1, 320], [2, 340]]
    assert line(ds.total.mean("replicate").diff("depth") / 2) == [[0, 50], [1, 50], [2, 50]]


def test_a_notebook_is_given_a_picture_without_pyplot(slope):
    from IPython.core.formatters import DisplayFormatter

    shown, _ = DisplayFormatter().format(sweep.plot(slope, "z"))
    assert shown["image/png"]


@pytest.mark.parametrize(
    ("name", "view"),
    [
        ("pond", roles("noisy", "k", "s", panels="depth", linear=("k",))),
        ("pond", roles("noisy", "s", panels="site")),
        ("pond", roles("biomass", "site", by="depth", log=("biomass",))),
        ("pond", roles("history_total", "s", "depth")),
        ("no_axes", roles("noisy")),
        ("sampled", roles("noisy", "k", "s", panels="site")),
        ("sampled", roles("noisy", "k", by="site")),
        ("sampled", roles("noisy", "site")),
        ("undeclared", roles("path", "time", panels="patch")),
        ("undeclared", roles("path", "time", "rate")),
        ("marked_up", roles("value", "a")),
    ],
)
def test_the_command_and_the_options_give_the_numbers_of_the_page(stores, command, tmp_path, name, view):
    page, results = plan_of(stores(name), view), Results(stores(name))
    at = {dim: results.dataset.sizes[dim] - 1 for dim in page.view.sliders}
    options = plot_options(page, at)
    code, said = command(*shlex.split(plot_command(results, options, "numbers.csv"))[1:])
    assert code == 0, said
    table, frame = pd.read_csv(tmp_path / "numbers.csv"), page.frame(at)
    for column in ("mean", "low", "high", "n", "failed"):
        np.testing.assert_allclose(table[column], getattr(frame, column).ravel())
    ax = sweep.plot(stores(name), **options).axes[0]
    drawn = ax.collections[0].get_array().filled(np.nan) if page.y else ax.lines[0].get_ydata()
    np.testing.assert_allclose(drawn.ravel(), (frame.mean[0] if page.y else frame.mean[0, 0]).ravel())
    assert (ax.get_xscale() == "log", ax.get_yscale() == "log") == (page.x.log, (page.y or page.output).log)
    if page.y:
        assert ax.collections[0].get_clim() == pytest.approx(page.scale[:2], rel=2e-3)


def test_users_text_stays_text_in_the_numbers(stores, command, tmp_path):
    command("plot", stores("marked_up"), "n.csv", "--x", "a", "--select", f"b={NASTY[0]}", "--select", "c=1")
    rows = list(csv.DictReader((tmp_path / "n.csv").open(encoding="utf-8-sig")))
    assert [(row["a"], row["b"], row["mean"]) for row in rows[:2]] == [
        ("'=1+1", "'=1+1", ""),  # That point fails.
        (NASTY[1], "'=1+1", f"{len(NASTY[1]) + 5}.0"),
    ]


def test_dots_bins_and_bars_have_tables_too():
    values = (("n", "replicate"), [[1.0, 1, 3, 3], [5, 5, 5, 5]])
    results = Results(xr.Dataset({"v": values}, {"n": ["a", "b"]}))

    def table(**options):
        return figure_table(plan_figure(results, options)).to_dict("list")

    assert (table()["n"], table()["n_"], table()["mean"]) == (["a", "b"], [4, 4], [2, 5])
    dots = table(kind="scatter", x="n")
    assert (dots["n"], dots["value"]) == (list("aaaabbbb"), [1, 1, 3, 3, 5, 5, 5, 5])
    bins = table(kind="histogram", bins=2)
    assert (bins["n"], bins["from"], bins["density"]) == (list("aabb"), [1, 3, 1, 3], [0.25, 0.25, 0, 0.5])
    assert table(kind="sensitivity")["parameter"] == ["n"]


def test_the_flags_spell_contours(run, command, tmp_path):
    run(pond, grid={"s": [0, 1, 2], "depth": [1, 2]})
    flags = ["--contours", "[150,160]", "--contours=170", "--contours", "balance=[0.05]"]
    assert command("plot", "s.zarr", "f.svg", "--output", "total", *flags)[0] == 0
    assert all(f">{text}<" in (tmp_path / "f.svg").read_text() for text in ("150", "170", "0.05"))
