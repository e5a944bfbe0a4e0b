from typing import Annotated
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.plotting.plan.figure import plan_figure
from sweep.plotting.static.page import draw_figure
from sweep.results import Results

SITES = ["=1+1", "<script>$a^$"]


@sweep.model(
    y=sweep.Output("Height <b>$", units="m"),
    r=sweep.Output("Correlation", center=0),
    path=sweep.Output(dims="time"),
    mass=sweep.Output(dims="species"),
)
def toy(rng, *, k: Annotated[float, sweep.Parameter(symbol="κ")] = 1.0, s: float = 0.0, site: str = ""):
    return {
        "y": s + 10 * (site == SITES[1]),
        "r": 0.6 * s - 0.1,
        "path": s * np.arange(20) + rng.normal(),
        "mass": np.array([1, 2, 20, 100.0])[: 4 if s else 2],
    }


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    grid = {"k": {"log": [1, 1000], "count": 4}, "s": [0, 0.25, 0.5, 1], "site": SITES}
    study = sweep.Study(toy, grid=grid, replicates=3, title=r"$\frac{ & </svg>", plot={"output": "y"})
    path = tmp_path_factory.mktemp("figures") / "toy.zarr"
    sweep.run(study, path, workers=0, progress=False)
    return str(path)


@pytest.fixture
def draw(unfitted):
    return lambda source, **flags: draw_figure(plan_figure(Results(source), flags))


def test_panels_that_span_0_to_1_and_10_to_11_are_both_drawn_on_0_to_11(draw, store):
    left, right, _ = draw(store).axes
    for ax, start in ((left, 0), (right, 10)):
        assert ax.collections[0].get_clim() == (0, 11)
        assert ax.collections[0].get_array()[:, 0].tolist() == [start + s for s in (0, 0.25, 0.5, 1)]
        assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")


def test_a_correlations_colours_are_centred_on_0(draw, store):
    assert draw(store, output="r").axes[0].collections[0].get_clim() == pytest.approx((-0.5, 0.5))


def test_a_line_is_the_mean_and_its_bars_the_standard_deviation(draw):
    ds = xr.Dataset({"y": (("a", "replicate"), [[1, 2, 3], [2, 4, 6]])}, {"a": [5, 7]})
    (ax,) = draw(ds, interval="sd").axes
    assert ax.lines[0].get_xydata().tolist() == [[5, 2], [7, 4]]
    assert [bar[:, 1].tolist() for bar in ax.collections[0].get_segments()] == [[1, 3], [2, 6]]


def test_in_a_line_against_an_output_each_replicate_counts_once(draw):
    dims = ("replicate", "species")
    ds = xr.Dataset(
        {
            "x": (dims, [[1, 1, 2], [1, 2, 2]]),
            "y": (dims, [[0, 2, 5], [7, 6, 8]]),
            "status": ("replicate", [1, 1]),
        }
    )
    assert draw(ds, kind="line", x="x", output="y").axes[0].lines[0].get_xydata().tolist() == [[1, 4], [2, 6]]


def test_a_logarithmic_histogram_is_per_decade_and_counts_no_padding(draw, store):
    at = {"κ": 1, "site": SITES[0], "s": [0, 1]}
    (ax,) = draw(store, output="mass", log="mass", bins=2, select=at, pool="s").axes
    heights, edges, _ = ax.patches[0].get_data()
    assert edges == pytest.approx([1, 10, 100])
    assert heights == pytest.approx([4 / 6, 2 / 6])


def test_the_text_under_a_figure_says_what_the_values_are_and_which_word_of_a_title_is_which():
    dims, ones = ("first", "second"), np.ones((2, 2, 3))
    outputs = {"mass": ((*dims, "species"), ones), "flow": ((*dims, "link"), ones)}
    ds = xr.Dataset(outputs | {"status": (dims, [[1, 1], [1, 1]])}, {dim: ["low", "high"] for dim in dims})
    caption = plan_figure(Results(ds), {"output": list(outputs), "panels": list(dims)}).caption()
    assert caption == "One value for each species, or each link. A panel's title gives first, then second."


def test_a_scatter_plot_has_a_dot_for_each_run(draw, store):
    dots = draw(store, x="r", select={"k": 1, "site": SITES[0]}, pool="s").axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(dots, [[0.6 * s - 0.1, s] for s in (0, 0.25, 0.5, 1) for _ in range(3)])


def test_sensitivity_bars_are_the_indices(draw, store):
    (ax,) = draw(store, kind="sensitivity", select={"site": SITES[0]}).axes
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0, 1, 0, 1, 0])
    assert ax.get_xlabel().startswith("Share of the variance")


def test_labels_can_be_replaced_without_changing_the_dataset(draw, store):
    ds = sweep.open(store).sel(site=SITES[0], k=1)
    (ax,) = draw(ds, output="path", labels={"time": "Day", "path": "Distance (km)"}).axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Day", "Distance (km)")
    assert "symbol" not in ds.path.attrs


def test_unfinished_cells_are_hatched_and_counted(draw, store):
    ds = sweep.open(store).sel(site=SITES[0]).load()
    ds["status"][0, 0], ds["status"][1, 1] = 0, 2
    figure = draw(ds, title="")
    assert [patch.get_label() for patch in figure.axes[0].patches] == ["pending", "failed"]
    assert np.argwhere(figure.axes[0].collections[0].get_array().mask).tolist() == [[0, 0], [1, 1]]
    assert figure.get_supxlabel() == "42 of 48 points are done; 3 failed, 3 pending."


@pytest.mark.parametrize("flags", [[], ["--x", "site", "--select", "k=1"], ["--x", "s", "--by", "site"]])
def test_labels_stay_text_in_titles_ticks_and_legends(store, command, tmp_path, flags):
    assert command("plot", store, "out.svg", *flags)[0] == 0
    texts = {node.text for node in ElementTree.parse(tmp_path / "out.svg").findall(".//{*}text")}
    assert {*SITES, r"$\frac{ & </svg>", "Height <b>$ (m)"} <= texts


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_the_suffix_gives_the_format(store, command, unfitted, tmp_path, name, start):
    assert (
        command("plot", store, name, "--output", "path", "--select", "k=1", "--select", "site==1+1")[0] == 0
    )
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["out.jpg"], "Use .png, .svg, .pdf"),
        (["--output", "paht"], "Did you mean path?"),
        (["--kind", "lines"], "Did you mean line?"),
        (["--x", "k", "--y", "k"], "two roles"),
        (["--x", "time"], "does not lie on time"),
        (["--select", "s=2"], "which has 0, 0.25, 0.5, 1"),
        (["--limits", "y=[2,1]"], "from low to high"),
        (["--log", "s"], "values of 0 or less"),
        (["--x", "s", "--by", "replicate"], "a line is a mean over replicates"),
        (["--interval", "95"], "between 0 and 1"),
    ],
)
def test_bad_flags_are_explained_and_write_nothing(store, command, tmp_path, arguments, message):
    code, said = command("plot", store, *arguments)
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert message in said


def test_a_wrong_plot_table_is_blamed_and_can_be_set_aside(run, command, unfitted):
    run(toy, grid={"s": [0, 1]}, outputs=["y"], plot={"colour": "red"})
    assert "[plot] colour is not a key" in command("plot", "s.zarr")[1]
    assert command("plot", "s.zarr", "--ignore-study")[0] == 0


def test_an_output_with_no_values_stops_only_its_own_figure(draw, run):
    @sweep.model(ends=sweep.Output(dims="link"), mass=sweep.Output(dims="species"), y=sweep.Output())
    def unlinked(rng, *, a=0.0):
        return {"ends": np.zeros(0), "mass": np.ones(2), "y": 2 * a}

    ds = run(unlinked, grid={"a": [1, 2]})
    assert draw(ds).axes[0].lines[0].get_xydata().tolist() == [[1, 2], [2, 4]]
    assert plan_figure(Results(ds.drop_vars("y")), {}).view.output == ("mass",)
    with pytest.raises(sweep.SweepError, match="link has no values"):
        draw(ds, output="ends")
