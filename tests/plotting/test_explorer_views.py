"""What the explorer shows, without a browser. The toy's total is log10 k + 10 s + 100 depth (+ 1000 in the south)."""

import io
import shlex
import shutil
import socket
import sys
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep.cli import main
from sweep.engine.store.arrays import StoredArray
from sweep.plotting.plan import sliders
from sweep.plotting.plan.choices import first_view
from sweep.results import Results
from tests.plotting.models import NASTY, pond
from tests.plotting.pages import click, code_in, find, open_page, page_at, text_of

hv = pytest.importorskip("holoviews", reason="the extra `explore` is not installed")

from bokeh.client import pull_session  # noqa: E402
from bokeh.models import ImportedStyleSheet  # noqa: E402

from sweep.plotting.explorer import offline  # noqa: E402
from sweep.plotting.explorer.downloads import view_file  # noqa: E402
from sweep.plotting.explorer.food_web import draw_web  # noqa: E402
from sweep.plotting.explorer.page import Page  # noqa: E402
from sweep.plotting.explorer.point import draw_series  # noqa: E402
from sweep.plotting.explorer.watch import Watcher  # noqa: E402


def test_cells_on_a_log_axis_meet_at_geometric_means(stores):
    image = find(open_page(stores("pond")), "panel 0").renderers[0].glyph
    assert (image.x, image.x + image.dw) == pytest.approx((10**-0.5, 10**3.5))
    cells = find(page_at(stores("uneven"), "?x=k&y=s&log=k"), "cells 0").data
    assert cells["left"][1:4] == pytest.approx(np.sqrt([2, 20, 1000]))


def test_a_view_reads_only_its_own_output_and_a_slider_reads_nothing(stores, monkeypatch):
    names, read = [], StoredArray.read
    monkeypatch.setattr(StoredArray, "read", lambda self, at: names.append(self.name) or read(self, at))
    page = open_page(stores("pond"))
    assert set(names) & set(page.watcher.results.dataset.data_vars) == {"status", "total"}
    names.clear()
    find(page, "at depth").value = 2
    assert (names, find(page, "cells 0").data["mean"][0]) == ([], 300)


def test_a_grid_too_fine_to_draw_skips_values_but_not_the_last_and_says_so(monkeypatch):
    monkeypatch.setattr(sliders, "MAX_PIXELS", 112 * 112)
    a = np.arange(1000)
    page = open_page(xr.Dataset({"v": (("a", "b"), 1000.0 * a[:, None] + a)}, {"a": a, "b": a}))
    assert find(page, "cells 0").data["mean"][[0, 1, -1]].tolist() == [0, 9000, 999_999]
    assert "112 of the 1,000 values of a are drawn" in text_of(page, "heading")
    click(page, "panel 0", 501, 19)
    assert "a = 504, b = 18" in text_of(page, "point")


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
    dataset, page = sweep.open(stores("sampled")), open_page(stores("sampled"), None, "k", "s")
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
    graph = draw_web(Results(xr.Dataset(ends)), "Food web").select_one({"name": "web"})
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


ODD = xr.Dataset(
    {"v": (("on", "a", "bare", "cap"), np.arange(36.0).reshape(2, 3, 2, 3) + 1)},
    {"on": [False, True], "a": [2, 0, 1], "cap": [1, 10, np.inf]},
)


@pytest.mark.parametrize(
    ("name", "query"),
    [
        ("pond", "output=total&x=k&y=s&panels=site&at.depth=2"),
        ("pond", "output=noisy&x=k&y=site&at.s=1&fit=1"),
        ("pond", "output=balance&x=s&y=k&linear=k&log=balance&at.depth=3"),
        ("pond", "output=history_total&x=epoch&by=site&log=history_total&at.k=10"),
        ("pond", "output=thrives&x=k&by=s&panels=site"),
        ("pond", "output=biomass&x=site&by=depth"),
        ("uneven", "output=noisy&x=k&y=s"),
        ("sampled", "output=total&x=k&by=site"),
        ("sobol", "x=a&y=b"),
        ("undeclared", "output=path&x=time&by=patch&at.rate=2"),
        ("marked_up", urlencode({"x": "c", "panels": "b", "at.a": NASTY[3]})),
        ("no_axes", "output=noisy"),
        ("steered", "output=algae&x=food&y=grazing&contours=1"),
        ("steered", "output=algae&x=food&y=grazing&show=run"),
        ("steered", "output=algae&x=food&by=grazing&show=count"),
        ("steered", "output=biomass&x=food&at.grazing=0.75"),
        ("step", "output=algae&x=food"),
        ("odd", "x=a&panels=on&at.cap=inf&at.bare=1"),
        ("odd", "x=on&y=a"),
        ("odd", "x=cap&by=on&panels=bare"),
    ],
)
def test_the_code_and_the_command_on_show_give_the_numbers_on_show(
    stores, unfitted, tmp_path, monkeypatch, name, query
):
    page = page_at(ODD if name == "odd" else stores(name), query)
    assert not find(page, "problem").visible
    plan, names = page._plan, {"ds": ODD} if name == "odd" else {}
    shown = np.array([find(page, f"cells {n}").data["mean"] for n in range(len(plan.titles))])

    *lines, last = code_in(page, "code").splitlines()
    exec("\n".join(lines), names)
    means = names["mean"].transpose(*(axis.dims[0] for axis in plan.drawn if axis))
    np.testing.assert_allclose(plan.output.masked(means.values).ravel(), shown.ravel())
    if plan.x:
        plot = eval(last, names)
        hv.render(plot)
        for panel, cells in zip(plot.values() if plan.panel_axes else [plot], shown, strict=True):
            drawn = np.concatenate(
                panel.traverse(lambda e: e.dimension_values(plan.output.name), [hv.Element])
            )
            np.testing.assert_allclose(np.sort(drawn), np.sort(cells))

    if name == "odd":
        *lines, last = code_in(page, "command").splitlines()
        exec("\n".join(lines), names)
        eval(last, names).savefig(tmp_path / "figure.svg")
        table = pd.read_csv(io.BytesIO(view_file(page.watcher, plan, page.chosen.at, "csv")))
    else:
        monkeypatch.chdir(tmp_path)
        assert main(shlex.split(code_in(page, "command").replace("figure.pdf", "figure.csv"))[1:]) == 0
        table = pd.read_csv("figure.csv")
    np.testing.assert_allclose(
        plan.output.masked(table["n" if "show=count" in query else "mean"].values), shown.ravel()
    )


def test_an_address_is_written_as_it_is_read(stores):
    at = {"at.c": 1, "cell.a": NASTY[1], "cell.b": NASTY[0]}
    query = "?" + urlencode({"output": "value", "x": "a", "y": "b", "log": "value", "fit": 1} | at)
    page = page_at(stores("marked_up"), query)
    assert page.query() == query
    assert find(page, "replicate values").data["y"].tolist() == [len(NASTY[1]) + len(NASTY[0]) + 1]


@pytest.fixture(scope="module")
def visited(stores):
    """One page for many addresses."""
    return open_page(stores("pond"))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("output=totl", "totl is not an output here. Did you mean total?"),
        ("ouput=noisy", "ouput is not a key of an address. Did you mean output?"),
        ("x=epoch", "epoch is not an axis of total here"),
        ("x=k&y=κ", "k cannot be y in this view"),
        ("at.depth=7", "depth = '7' is not on that axis, which has 1, 2, 3"),
        ("at.dept=1", "Did you mean depth?"),
        ("log=s", "s cannot be logarithmic"),
        ("show=run", "show is run, but must be mean"),
        ("fit=yes", "must be 0 or 1"),
        ("cell.k=10", "No cell is chosen: that takes cell.k, cell.s"),
        ("cell.k=10&cell.s=0&replicate=3", "replicate = '3' is not on that axis"),
    ],
)
def test_an_address_that_does_not_fit_gets_a_message_and_the_rest_of_its_view(visited, query, message):
    visited.visit(f"?{query}&at.site=south")
    assert message in text_of(visited, "problem")
    assert find(visited, "cells 0").data["mean"][0] == 1100
    find(visited, "at site").value = "0"


def test_another_output_keeps_the_other_choices(stores):
    rest = "x=epoch&by=k&log={}&linear=k&fit=1&at.s=2&at.depth=3&at.site=south"
    page = page_at(stores("pond"), "?output=history_total&" + rest.format("history_total"))
    find(page, "output").value = "noisy"  # It has no epochs.
    assert page.query() == "?output=noisy&" + rest.format("noisy").replace("epoch", "s").replace(
        "at.s=2&", ""
    )
    find(page, "output").value = "balance"
    assert find(page, "log").active == []  # It is centred on 0.
    find(page, "output").value = "history_total"
    assert page.query() == "?output=history_total&" + rest.format("history_total")


def test_a_session_that_no_page_has_opened_links_to_no_style_sheet_outside(stores):
    """A tab that outlives its server starts one of those."""
    driver = pytest.importorskip("tests.plotting.driver", reason="Playwright is not installed")
    with driver.serving(sweep.explore(stores("one_axis"))._visit) as url, pull_session(url=url) as session:
        sheets = {model.url for model in session.document.models if isinstance(model, ImportedStyleSheet)}
    assert sheets
    assert [sheet for sheet in sheets if "//" in sheet] == []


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
    exec(code_in(page, "point"), names := {})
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
