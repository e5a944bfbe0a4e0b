"""What the explorer shows, without a browser. The toy's total is log10 k + 10 s + 100 depth (+ 1000 in the south)."""

import html
import re
import shutil
import socket
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.cli import main
from sweep.engine.store.arrays import StoredArray
from sweep.plotting.plan import sliders
from sweep.plotting.plan.choices import first_view
from sweep.results import Results
from tests.plotting.models import plan_of, pond, roles

hv = pytest.importorskip("holoviews", reason="the extra `explore` is not installed")

from bokeh.models import ColumnDataSource  # noqa: E402

from sweep.plotting.explorer import offline  # noqa: E402
from sweep.plotting.explorer.food_web import draw_web  # noqa: E402
from sweep.plotting.explorer.page import Page  # noqa: E402
from sweep.plotting.explorer.point import draw_series  # noqa: E402
from sweep.plotting.explorer.snippet import view_code  # noqa: E402
from sweep.plotting.explorer.watch import Watcher  # noqa: E402


def open_page(source, *asked):
    watcher = Watcher(source)
    return Page(watcher, first_view(watcher.results, *asked))


def find(page, name):
    """The model that a browser would get."""
    models = [pane.object for pane in page.layout.select(lambda part: hasattr(part, "object"))]
    return next(found for model in models for found in model.select({"name": name}))


def click(page, name, x, y):
    for callback in find(page, name)._event_callbacks["tap"]:
        callback(SimpleNamespace(x=x, y=y))


def text_of(page, name):
    return html.unescape(re.sub("<[^>]*>", " ", find(page, name).text)).replace("\xa0", " ")


def test_cells_on_a_log_axis_meet_at_geometric_means(stores):
    cells = find(open_page(stores("pond")), "cells 0").data
    assert cells["left"][:4] == pytest.approx(10.0 ** np.array([-0.5, 0.5, 1.5, 2.5]))


def test_a_view_reads_only_its_own_output_and_a_slider_reads_nothing(stores, monkeypatch):
    names, read = [], StoredArray.read
    monkeypatch.setattr(StoredArray, "read", lambda self, at: names.append(self.name) or read(self, at))
    page = open_page(stores("pond"))
    assert set(names) & set(page.watcher.results.dataset.data_vars) == {"status", "total"}
    names.clear()
    find(page, "at depth").value = 2
    assert (names, find(page, "cells 0").data["mean"][0]) == ([], 300)


def test_a_grid_too_fine_to_draw_skips_values_and_says_so(monkeypatch):
    monkeypatch.setattr(sliders, "MAX_MARKS", 200 * 200)
    a = np.arange(1000)
    page = open_page(xr.Dataset({"v": (("a", "b"), 1000.0 * a[:, None] + a)}, {"a": a, "b": a}))
    assert find(page, "cells 0").data["mean"][:3].tolist() == [0, 5000, 10_000]
    assert "one in 5 values of a is drawn" in text_of(page, "heading")
    click(page, "panel 0", 501, 19)
    assert "a = 500, b = 20" in text_of(page, "point")


def test_a_dataset_may_be_sliced_reordered_and_given_new_variables(stores):
    dataset = sweep.open(stores("pond")).sel(site="south", replicate=1, depth=[2], s=[2, 0, 1])
    page = open_page(dataset.assign(twice=2 * dataset.total), "twice", "s", "k")
    assert find(page, "cells 0").data["mean"][:3].tolist() == [2400, 2420, 2440]
    click(page, "panel 0", 2, 10)
    assert "total 1221 g" in " ".join(text_of(page, "point").split())
    assert "sweep.open" not in text_of(page, "code")


def test_choosing_the_y_axis_as_x_swaps_them_and_keeps_the_chosen_cell(stores):
    page = open_page(stores("pond"))
    click(page, "panel 0", 10, 2)
    find(page, "x").value = "s"
    assert (page.chosen.view.x, page.chosen.view.y) == (("s",), "k")
    assert find(page, "replicate values").data["y"].tolist() == [121] * 3


def test_a_panel_for_true_or_false_names_its_axis():
    page = open_page(xr.Dataset({"v": (("a", "warm"), np.ones((3, 2)))}, {"warm": [False, True]}))
    find(page, "panels").value = "warm"
    assert find(page, "panel 1").title.text.text == "warm = true"


def test_a_log_scale_marks_the_values_that_it_cannot_show(stores):
    page = open_page(stores("pond"), "balance")
    find(page, "log").active = [0]
    assert find(page, "undefined 0").data["bottom"].tolist() == [-0.5, 0.5]  # The rows s = 0 and 1.
    assert (find(page, "colors").low, find(page, "colors").high) == pytest.approx((0.1, 0.6))


def test_a_click_on_a_sample_finds_it(stores):
    dataset, page = sweep.open(stores("sampled")), open_page(stores("sampled"))
    k, s = float(dataset.k[17]), float(dataset.s[17])
    click(page, "panel 0", k, s)
    assert find(page, "replicate values").data["y"] == pytest.approx([np.log10(k) + 10 * s + 100])
    assert "sample=17" in text_of(page, "point")


def test_a_store_of_one_point_opens_at_its_web(stores):
    levels = find(open_page(stores("one_point")), "web").node_renderer.data_source.data["level"]
    assert levels.tolist() == pytest.approx([1, 2, 2.5])


def test_a_point_with_no_web_of_its_own_shows_its_sources(stores, tmp_path):
    source = shutil.copytree(stores("one_point"), tmp_path / "webs.zarr")
    study = sweep.Study(lambda rng, web: {"count": len(web.species)}, source=source)
    sweep.run(study, tmp_path / "s.zarr", workers=0, progress=False)
    levels = find(open_page(tmp_path / "s.zarr"), "web").node_renderer.data_source.data["level"]
    assert levels.tolist() == pytest.approx([1, 2, 2.5])
    shutil.rmtree(source)
    assert "cannot be found" in text_of(open_page(tmp_path / "s.zarr"), "point")


def test_a_store_with_no_result_shows_its_failures(tmp_path):
    def hopeless(rng, *, a: int = 0):
        raise ValueError(f"a is {a}")

    with pytest.warns(RuntimeWarning):
        sweep.run(sweep.Study(hopeless, grid={"a": [1, 2]}), tmp_path / "s.zarr", workers=0, progress=False)
    page = open_page(tmp_path / "s.zarr")
    assert find(page, "failed 0").data["x"].tolist() == [1, 2]
    click(page, "panel 0", 2, 0)
    assert "ValueError: a is 2" in text_of(page, "point")


def test_the_view_asked_for_before_any_result_comes_with_the_first(tmp_path):
    def late(rng, *, a: int = 0):
        if a < 3:
            raise ValueError("not yet")
        return {"first": 1.0, "second": 2.0}

    def run(values):
        sweep.run(sweep.Study(late, grid={"a": values}), tmp_path / "s.zarr", workers=0, progress=False)

    with pytest.warns(RuntimeWarning):
        run([1, 2])
    pages = [
        Page(watcher := Watcher(tmp_path / "s.zarr"), first_view(watcher.results), (output, None, None))
        for output in ("second", "misspelt")
    ]
    with pytest.warns(RuntimeWarning):
        run([1, 2, 3])
    for page in pages:
        page.show_news()
    assert [page.chosen.view.output[0] for page in pages] == ["second", "first"]


def test_a_series_is_drawn_against_the_point_s_own_times(stores):
    figure = draw_series(
        Results(stores("undeclared")).find_point({"rate": 4, "replicate": 0}), "path", log=False
    )
    assert figure.select_one({"name": "series"}).data["x"].tolist() == [0, 1 / 16, 1 / 8, 3 / 16, 1 / 4]


def test_a_web_with_a_cannibal_and_a_loop_adrift_is_drawn():
    ends = {"link_resource": ("link", [-1, 0, 1, 2, 3]), "link_consumer": ("link", [0, 1, 1, 3, 2])}
    graph = draw_web(Results(xr.Dataset(ends))).select_one({"name": "web"})
    heights = [y for _, y in graph.layout_provider.graph_layout.values()]
    assert heights[:2] == [1, 2]
    assert max(heights[2:]) < 1
    assert graph.edge_renderer.data_source.data["start"] == [0, 2, 3]


def test_sliders_keep_their_values_when_a_run_inserts_others(tmp_path):
    def run(depths):
        study = sweep.Study(pond, grid={"s": [0, 1], "depth": depths})
        sweep.run(study, tmp_path / "s.zarr", workers=0, progress=False)

    run([2, 4])
    page = open_page(tmp_path / "s.zarr", "total", "s")
    find(page, "by").value = ""
    find(page, "at depth").value = 1
    assert not page.watcher.refresh()
    run([1, 2, 3, 4])
    click(page, "panel 0", 1, 410)  # The stale dataset refuses to be read, and the page opens it again.
    assert find(page, "at depth").value == 3
    assert find(page, "cells 0").data["mean"].tolist() == [400, 410]
    assert "total 410 g" in " ".join(text_of(page, "point").split())


def test_a_store_that_vanishes_is_reported_until_it_is_back(stores, tmp_path):
    store = shutil.copytree(stores("text"), tmp_path / "s.zarr")
    page = open_page(store)
    store.rename(tmp_path / "away")
    page.show_news()
    assert "there is no store here" in text_of(page, "problem")
    (tmp_path / "away").rename(store)
    page.show_news()
    assert not find(page, "problem").visible


@pytest.mark.parametrize(
    ("name", "view"),
    [
        ("pond", roles("total", "k", "s", panels="site")),
        ("pond", roles("noisy", "site", "s")),
        ("pond", roles("history_total", "epoch", by="site", log=("history_total",))),
        ("pond", roles("biomass", "site", by="depth")),
        ("sampled", roles("total", "k", "s")),
        ("sampled", roles("total", "k", by="site")),
        ("undeclared", roles("path", "rate")),
        ("marked_up", roles("value", "c")),
        ("no_axes", roles("noisy")),
    ],
)
def test_the_code_on_show_runs_and_gives_the_numbers_on_show(stores, name, view):
    plan = plan_of(stores(name), view)
    at = dict.fromkeys(plan.view.sliders, 1)
    *lines, last = view_code(plan, at, stores(name)).splitlines()
    names = {}
    exec("\n".join(lines), names)
    shown = plan.frame(at).mean.ravel()
    dims = [axis.dims[0] for axis in plan.drawn if axis]
    np.testing.assert_allclose(names["mean"].transpose(*dims).values.ravel(), shown)
    if view.x:
        sources = hv.render(eval(last, names)).select({"type": ColumnDataSource})
        columns = [c for s in sources for c in map(np.asarray, s.data.values()) if c.dtype.kind == "f"]
        drawn = np.concatenate([column.ravel() for column in columns])
        assert np.isclose(shown[~np.isnan(shown) & (shown != 0), None], drawn).any(axis=1).all()


def plot_of(dataset, view):
    *lines, last = view_code(plan_of(dataset, view), {}, None).splitlines()
    names = {"ds": dataset}
    exec("\n".join(lines), names)
    return eval(last, names)


def test_the_code_on_show_copes_with_true_and_false_and_with_values_out_of_order():
    dataset = xr.Dataset(
        {"v": (("on", "a"), [[3.0, 1, 2], [6, 4, 5]])}, {"on": [False, True], "a": [2, 0, 1]}
    )
    panels = plot_of(dataset, roles("v", "a", panels="on"))
    assert panels["True"].dimension_values("v").tolist() == [4, 5, 6]
    cells = hv.render(plot_of(dataset, roles("v", "on", "a"))).select_one({"type": ColumnDataSource}).data
    assert sorted(zip(cells["on"], cells["zvalues"], strict=True))[2:4] == [("False", 3), ("True", 4)]


def test_a_narrow_range_far_from_zero_keeps_its_digits():
    values = 1000 + np.arange(12).reshape(2, 2, 3) / 1000
    page = open_page(xr.Dataset({"v": (("a", "b", "replicate"), values)}), "v", "a", "b")
    assert "clim=(1000.001, 1000.01)" in text_of(page, "code")
    click(page, "panel 0", 0, 0)
    # Student's t for 2 degrees of freedom is 4.303, and 4.303 × 0.001 / √3 = 0.00248.
    assert "Mean 1000.001 (n = 3), sd 0.001, 95% interval 999.99852 to 1000.0035" in text_of(page, "cell")


def test_the_code_for_a_point_runs_by_itself(stores):
    page = open_page(stores("pond"))
    click(page, "panel 0", 100, 1)
    click(page, "replicates", 2, 112)
    names = {"sweep": sweep}
    exec(html.unescape(re.findall('class="copy">(.*?)</pre>', find(page, "point").text, re.S)[0]), names)
    assert (names["point"].total, names["point"].replicate, len(names["web"].species)) == (112, 2, 3)


def test_an_offline_page_says_what_it_has_no_room_for(stores, tmp_path, monkeypatch):
    monkeypatch.setattr(offline, "MAX_CELLS", 1300)
    with pytest.warns(UserWarning, match="keeps 2 of the 3 values of depth. It has no room for balance"):
        sweep.explore(stores("pond")).save(tmp_path / "page.html")


def test_a_notebook_gets_a_page_of_its_own_at_each_display(stores):
    explorer = sweep.explore(sweep.open(stores("text")))
    first, second = (explorer.__panel__().get_root() for _ in range(2))
    assert first.select_one({"name": "cells 0"}) is not second.select_one({"name": "cells 0"})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--output", "totl"], "totl is not an output here. Did you mean total?"),
        (["--output", "verdict"], "verdict is not an output of real numbers"),
        (["--x", "epoch"], "epoch is not an axis of total here"),
        (["--x", "k", "--y", "κ"], "k cannot be y where x is k"),
        (["--html", "page.png"], "Use .html"),
        (["--port", "70000"], "must be from 1 to 65535"),
    ],
)
def test_bad_input_gets_a_message(stores, capsys, arguments, message):
    assert main(["explore", stores("pond"), "--no-browser", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_a_missing_store_gets_a_message(tmp_path, capsys):
    assert main(["explore", str(tmp_path / "none.zarr"), "--no-browser"]) == 2
    assert "none.zarr: there is no store here" in capsys.readouterr().err


def test_a_port_in_use_gets_a_message(stores, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["explore", stores("pond"), "--no-browser", "--port", port]) == 2
    assert "Leave the port out" in capsys.readouterr().err


def test_a_missing_extra_gets_the_install_command(stores, monkeypatch):
    monkeypatch.setitem(sys.modules, "panel", None)
    with pytest.raises(sweep.SweepError, match=r'pip install ".\[explore\]"'):
        sweep.explore(stores("pond"))
