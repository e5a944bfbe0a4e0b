"""The explorer in a real Chromium. The toy's total is log10 k + 10 s + 100 depth, and 1000 more in the south."""

# ruff: noqa: F811
import io
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import uuid
from contextlib import suppress
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import sweep
from sweep.cli import main
from tests.engine.test_bucket import endpoint  # noqa: F401
from tests.engine.test_bucket import url as bucket  # noqa: F401
from tests.plotting.browsing import browser, driver, serve, shared_tab, tab  # noqa: F401
from tests.plotting.models import NASTY, pond

GATED = """
import time
from pathlib import Path

def gated(rng, *, a: int = 0, b: int = 0):
    while a > 1 and not Path("gate").exists():
        time.sleep(0.05)
    if (a, b) == (3, 3):
        raise ValueError("no luck")
    return {"total": 10.0 * a + b}
"""
ON_SHOW = """
window.onShow = () => [...window.Bokeh?.index.query((v) => /^panel /.test(v.model.name)) ?? []].map(({model}) => {
  const {glyph: {color_mapper}, data_source} = model.renderers[0]
  return {first: data_source.data.image[0][0], y: model.y_scale.type, colors: color_mapper.type, low: color_mapper.low}
})
"""


def surface(value):
    """The cells of k and s, row by row. The last one fails."""
    return [None if k == s == 3 else value(k, s) for s in range(4) for k in range(4)]


def test_the_command_serves_the_way_down_to_a_web_and_the_page_outlives_it(stores, tab):
    command = [sys.executable, "-m", "sweep", "explore", stores("pond"), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = next(word for word in server.stdout.readline().split() if word.startswith("http"))
            listening = {
                c.laddr.ip for c in psutil.Process(server.pid).net_connections() if c.status == "LISTEN"
            }
            assert listening == {"127.0.0.1"}
            tab.open(url)
            tab.until_text("Total biomass, B (g)")
            tab.until_column("cells 0", "mean", surface(lambda k, s: k + 10 * s + 100))
            assert tab.page.evaluate("named('panel 0').x_scale.type") == "LogScale"

            tab.slide("ArrowRight")
            tab.until_column("cells 0", "mean", surface(lambda k, s: k + 10 * s + 200))
            tab.until_text('ds["total"].sel(depth=2, site="north")')
            assert tab.page.evaluate("[named('colors').low, named('colors').high]") == [100, 1332]

            tab.click("panel 0", 100, 1)
            tab.until_column("replicate values", "y", [212] * 3)
            tab.click_replicate(2)
            tab.until_text("4 species, 4 links")
            heights = tab.page.evaluate(
                "[...named('web').layout_provider.graph_layout.values()].map((p) => p[1])"
            )
            assert heights == pytest.approx([1, 2, 3, 3])  # The top eats levels 3 and 1.
            tab.until_column("series", "y", [212 * epoch / 20 for epoch in range(21)])
            tab.until_text("k=100 s=1 depth=2 site=north replicate=2")

            tab.pick("Output", "balance")
            tab.until_column("cells 0", "mean", [None, *surface(lambda k, s: (s - 1) / 5)[1:]])
            tab.until("named('colors').low == -0.6 && named('colors').high == 0.6")

            tab.click("panel 0", 1000, 3)
            tab.until_text("This point failed with ValueError: the pond <b>dried</b> up")

            tab.pick("A panel for each", "site")
            tab.until("isDrawn('panel 1')")
            tab.until_address("panels=site")
        finally:
            server.send_signal(signal.SIGINT)
            _, errors = server.communicate(timeout=60)
    assert (server.returncode, errors) == (130, "")

    tab.page.get_by_role("alert").filter(has_text="does not answer, so this page is not live").wait_for()
    balances = [None, *surface(lambda k, s: (s - 1) / 5)[1:]]
    with driver.serving(sweep.explore(stores("pond"))._visit, "again", urlsplit(url).port):
        tab.until("document.title == 'again'")  # It has come back by itself.
        tab.until_column("cells 1", "mean", balances)
        tab.reload()
        tab.until_column("cells 1", "mean", balances)
        assert tab.page.get_by_role("alert").count() == 0


def test_a_view_lasts_in_the_address(stores, serve, tab):
    url = serve(stores("pond"))
    tab.open(url)
    tab.until_address("?output=total&x=k&y=s&at.depth=1&at.site=north")
    tab.slide("ArrowRight")
    tab.until_address("at.depth=2")
    tab.tick("Fit scale to this frame")
    tab.until("named('colors').low == 200 && named('colors').high == 232")
    tab.click("panel 0", 100, 1)
    tab.click_replicate(2)
    tab.until_address("cell.k=100&cell.s=1&replicate=2")
    tab.tick("Logarithmic x axis")
    tab.until("named('panel 0').x_scale.type == 'LinearScale'")
    tab.tick("Logarithmic colours")
    tab.until("named('colors').type == 'LogColorMapper'")
    tab.pick("Output", "history_total")
    tab.until_address(
        "?output=history_total&x=k&y=s&log=history_total&linear=k&fit=1&at.epoch=0&at.depth=2&at.site=north"
        "&cell.k=100&cell.s=1&replicate=2"
    )

    tab.page.go_back()
    totals = surface(lambda k, s: k + 10 * s + 200)
    tab.until_column("cells 0", "mean", totals)
    tab.reload()
    tab.until_column("cells 0", "mean", totals)
    tab.until_text("4 species, 4 links")
    tab.until_text("k=100 s=1 depth=2 site=north replicate=2")
    assert tab.page.evaluate(
        "[named('panel 0').x_scale.type, named('colors').type, named('colors').high]"
    ) == [
        "LinearScale",
        "LogColorMapper",
        232,
    ]

    tab.open(f"{url}?output=total&x=k&y=s&at.depth=4&at.site=south&{NASTY[2]}")
    tab.until_text("depth = '4' is not on that axis, which has 1, 2, 3")
    tab.until_column("cells 0", "mean", surface(lambda k, s: k + 10 * s + 1100))
    assert tab.page.locator("img").count() == 0


def test_the_buttons_the_command_and_the_code_give_the_view_on_show(
    stores, serve, tab, tmp_path, monkeypatch
):
    """The view has panels, and a text axis against a logarithmic one."""
    tab.open(serve(stores("corners")) + "?x=k&y=site&panels=s")
    *lines, last = tab.page.locator("pre", has_text="hvplot").inner_text().splitlines()
    exec("\n".join(lines), names := {})
    for number, panel in enumerate(eval(last, names).values()):
        tab.until_column(f"cells {number}", "mean", panel.dimension_values(2, flat=False).ravel().tolist())
    assert number == 1

    command = tab.page.locator("pre", has_text="sweep plot").inner_text()
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command)[1:]) == 0
    assert tab.download("PDF") == ("total.pdf", (tmp_path / "figure.pdf").read_bytes())
    assert b"Total biomass" in tab.download("SVG")[1]
    assert tab.download("PNG")[1].startswith(b"\x89PNG")
    for _ in range(2):
        table = pd.read_csv(io.BytesIO(tab.download("CSV")[1])).dropna(subset="mean")
    assert table["mean"].tolist() == pytest.approx(
        (np.log10(table.k) + 10 * table.s + 100 + 1000 * (table.site == "south")).tolist()
    )
    assert len(table) == 12


def test_nine_large_surfaces_are_whole_and_fit_a_narrow_window(serve, tab):
    webs, k, s = [f"web {n}" for n in range(9)], np.logspace(-3, 3, 100), np.linspace(0.01, 0.1, 100)
    values = np.arange(90_000.0).reshape(9, 100, 100)
    tab.open(serve(xr.Dataset({"v": (("web", "k", "s"), values)}, {"web": webs, "k": k, "s": s})))
    assert tab.page.evaluate("named('image 8').data.image[0].shape") == [100, 100]
    # A cell is hardly more than a pixel high, so zoom in on the last corner.
    tab.page.evaluate("named('panel 8').x_range.start = 100; named('panel 8').y_range.start = 0.09")
    tab.until("viewOf('panel 8').frame.x_scale.compute(100) < viewOf('panel 8').frame.bbox.left + 1")
    for column, row in ((99, 99), (90, 95)):
        tab.point_at("panel 8", k[column], s[row])
        tab.until_tip(f"{k[column]:.6g}", f"{s[row]:.6g}", 80_000 + 100 * column + row)

    tab.page.set_viewport_size({"width": 390, "height": 800})
    tab.until(
        "viewOf('panel 8').el.getBoundingClientRect().left < 40 && document.documentElement.scrollWidth == 390"
    )
    tab.until("viewOf('panel 8').frame.bbox.width > 170")
    for control in tab.page.locator("select:visible, button:visible").all():
        box = control.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 390


def test_each_sample_of_a_sobol_design_can_be_pointed_at_and_clicked(stores, serve, tab):
    samples = sweep.open(stores("sobol")).squeeze().to_dataframe()
    groups = [group for _, group in samples.groupby(["a", "b"]) if len(group) == 3]
    alone = max(groups, key=lambda g: np.sort(np.hypot(samples.a - g.a.iloc[0], samples.b - g.b.iloc[0]))[3])
    tab.open(serve(stores("sobol"), x="a", y="b"))
    for (number, sample), angle in zip(alone.iterrows(), np.radians([60, 180, 300]), strict=True):
        tab.click("panel 0", sample.a, sample.b, 4 * np.cos(angle), 4 * np.sin(angle))
        height = sample.a + sample.b + 10 * sample.c + 5 * sample.d
        tab.until_tip(number, f"{sample.a:.6g}", f"{sample.b:.6g}", f"{height:.6g}")
        tab.until_column("replicate values", "y", [height])


def test_a_failure_on_show_follows_the_model_as_it_is_mended(tmp_path, serve, tab):
    def run(body):
        (tmp_path / "m.py").write_text(f"def m(rng, *, a: int = 0):\n    {body}\n")
        main(["run", str(tmp_path / "s.toml"), "--store", str(tmp_path / "s.zarr"), "--workers", "0"])

    (tmp_path / "s.toml").write_text('model = "m.py:m"\n[grid]\na = [1, 2]')
    run("raise ValueError('first slip')")
    tab.open(serve(tmp_path / "s.zarr"))
    tab.click("panel 0", 2, 1)
    tab.until_text("failed with ValueError: first slip")
    run("raise KeyError('another slip')")
    tab.until_text("failed with KeyError: 'another slip'")
    run("return {'total': 7.0 * a}")
    tab.page.locator(".values b", has_text="14").wait_for()
    assert tab.page.get_by_text("slip").count() == 0


def test_the_page_follows_a_store_in_a_bucket(bucket, tab):
    sweep.run(sweep.Study(pond, grid={"s": [0, 1]}), bucket, workers=0, progress=False)
    # Its own server, so that nothing looks for the bucket once the environment no longer names moto.
    with driver.serving(sweep.explore(bucket)._visit) as url:
        tab.open(url + "?x=s&cell.s=1")
        tab.until_text("3 species, 3 links")
        tab.until_text(f"sweep plot {bucket} ")
        sweep.run(sweep.Study(pond, grid={"s": [0, 1, 2]}), bucket, workers=0, progress=False)
        tab.until_column("cells 0", "mean", [100, 110, 120])


def test_the_explorer_works_in_jupyter(stores, browser, tmp_path):
    pytest.importorskip("notebook", reason="Jupyter Notebook is not installed")
    import nbformat
    from playwright.sync_api import TimeoutError as PlaywrightTimeout

    inline = "import holoviews as hv, panel as pn\nhv.extension.inline = pn.config.inline = True\n"
    cell = nbformat.v4.new_code_cell(f"{inline}import sweep\nsweep.explore({stores('pond')!r})")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), tmp_path / "n.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, token = probe.getsockname()[1], uuid.uuid4().hex
    command = [
        sys.executable,
        "-m",
        "notebook",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
    ]
    command += [f"--IdentityProvider.token={token}", "--LanguageServerManager.autodetect=False"]
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    tab = driver.Tab(browser)
    tab.page.set_default_timeout(4 * driver.PATIENCE)  # A kernel has to start, and import everything.
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = next(
                w for line in server.stderr for w in line.split() if w.startswith("http://127.0.0.1")
            )
            page = f"http://{urlsplit(address).netloc}/notebooks/n.ipynb"
            tab.page.goto(f"{page}?token={token}")
            tab.page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]").wait_for(state="attached")
            started = tab.page.locator(".jp-InputPrompt", has_text=re.compile(r"[*\d]"))
            for _ in range(20):  # A key can be lost while Jupyter is still starting.
                tab.page.locator(".cm-content").first.press("Control+Enter")
                with suppress(PlaywrightTimeout):
                    started.wait_for(timeout=5000)
                    break
            tab.until_drawn()
            tab.until_column("cells 0", "mean", surface(lambda k, s: k + 10 * s + 100))
            tab.pick("site", "south")
            tab.until_column("cells 0", "mean", surface(lambda k, s: k + 10 * s + 1100))
            tab.click("panel 0", 100, 1)
            tab.until_column("replicate values", "y", [1112] * 3)
            assert pd.read_csv(io.BytesIO(tab.download("CSV")[1]))["mean"].max() == 1132
            assert "output=" not in tab.page.url
        finally:
            tab.page.close()
            server.terminate()
            server.communicate()


def test_the_page_follows_a_run_and_marks_pending_and_failed_cells(tmp_path, serve, tab):
    (tmp_path / "gated.py").write_text(GATED)
    study = 'model = "gated.py:gated"\n[grid]\nb = [0, 1, 2, 3]\na = {}'
    (tmp_path / "s.toml").write_text(study.format([0, 1]))
    store = tmp_path / "s.zarr"
    sweep.run(tmp_path / "s.toml", store, workers=0, progress=False)
    tab.open(serve(store, x="b", y="a"))
    tab.until_text("8 done, 0 failed, 0 pending")
    first = [10 * a + b for a in (0, 1) for b in range(4)]
    (tmp_path / "s.toml").write_text(study.format([0, 1, 2, 3]))
    command = [sys.executable, "-m", "sweep", "run", "s.toml", "--store", "s.zarr", "--workers", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        try:
            tab.until_text("8 done, 0 failed, 8 pending")
            tab.until_column("cells 0", "mean", first + [None] * 8)
            tab.until_column("pending 0", "bottom", [1.5, 2.5])
            assert run.poll() is None
        finally:
            (tmp_path / "gate").touch()
    tab.until_text("15 done, 1 failed, 0 pending")
    tab.until_column("cells 0", "mean", [*first, 20, 21, 22, 23, 30, 31, 32, None])
    tab.until_column("pending 0", "bottom", [])
    tab.until_column("failed 0", "left", [2.5])


def test_the_offline_page_has_panels_and_scales_keeps_its_choices_and_asks_for_nothing(
    stores, serve, tmp_path, tab
):
    file = tmp_path / "pond.html"
    tab.open(serve(sweep.open(stores("pond"))[["total", "balance", "status"]]) + "?x=s&y=k&at.depth=2")
    file.write_bytes(tab.download("HTML")[1])
    tab.page.goto("about:blank")
    tab.requests.clear()
    tab.open(file.as_uri())
    # Every chart is in the page, so these look at the one that has been drawn.
    tab.page.add_init_script(ON_SHOW)
    tab.page.evaluate(f"() => {{ {ON_SHOW} }}")
    tab.until("onShow().length == 1 && onShow()[0].first == 200 && onShow()[0].y == 'LogScale'")
    tab.slide("End")
    tab.pick("site", "south")
    tab.until_text('sel(depth=3, site="south")')
    tab.until("onShow()[0].first == 1300")
    tab.pick("Output", "balance")
    tab.until("onShow()[0].low == -0.6")
    tab.pick("A panel for each", "site")
    tab.tick("Logarithmic colours")
    tab.pick("Output", "total: B")
    expected = "onShow().map((p) => p.first).join() == '300,1300' && onShow()[0].colors == 'LogColorMapper'"
    tab.until(expected)
    tab.page.reload()
    tab.until(expected)
    assert {url.split("#")[0] for url in tab.requests if not url.startswith(("data:", "blob:"))} == {
        file.as_uri()
    }


def test_a_steered_page_tells_run_cells_from_filled_and_capped_ones_live_and_offline(
    stores, serve, tab, tmp_path
):
    tab.open(serve(stores("steered")) + "?x=food&y=grazing&contours=1")
    tab.until_text("fell short of the precision at 12 replicates")
    tab.click("panel 0", 1, 0)
    tab.until_text("This cell was not run.")
    tab.page.locator(".bk-tooltip-row-value", has_text="not run").wait_for()
    tab.pick("Show", "Only cells that were run")
    tab.until_address("show=run&contours=1")
    tab.until("column('cells 0', 'mean')[1] === null && column('contours 0', 'xs').length > 0")
    (tmp_path / "page.html").write_bytes(tab.download("HTML")[1])
    tab.open((tmp_path / "page.html").as_uri())
    tab.until_text("the others are left blank")
    tab.pick("Show", "Numbers of replicates")
    tab.until_text("Replicates of algae")
    tab.until("column('cells 0', 'mean').slice(0, 2).join() == '10,0' && column('capped 0', 'x').length > 0")


def test_a_fit_s_page_keeps_its_cell_saves_it_and_leads_to_a_simulation(fitted, serve, tab, tmp_path):
    tab.page.set_viewport_size({"width": 390, "height": 800})
    tab.open(serve(fitted), "pair mu gain")
    tab.until_text("The observation is consistent")
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 390
    tab.pick("site", NASTY[2])
    tab.until_text("The model misses the observed y.")
    tab.pick("Show", "Simulations")
    tab.until("isDrawn('panel 0')")
    one = sweep.open(fitted).sel(replicate=7)
    tab.click("panel 0", float(one.mu), float(one.y))
    tab.until_text("replicate=7")
    tab.until_address("?kind=scatter&output=y&x=mu&replicate=7")
    tab.page.go_back()
    tab.page.go_back()
    tab.until_text("The model misses the observed y.")
    assert set(pd.read_csv(io.BytesIO(tab.download("CSV")[1])).site) == {NASTY[2]}

    (tmp_path / "page.html").write_bytes(tab.download("HTML")[1])
    tab.page.goto((tmp_path / "page.html").as_uri())
    tab.until_text("The model misses the observed y.")
    assert tab.page.locator("img").count() == 0
    tab.pick("The fit at", "site = north")
    tab.page.reload()
    tab.until_text("The observation is consistent")
    tab.until_text('.sel(site="north")')


def test_a_log_axis_has_true_labels_at_any_zoom(tmp_path, tab):
    dataset = xr.Dataset({"v": ("k", [1.0, 2, 3])}, {"k": [1e-3, 1, 1e3]})
    sweep.explore(dataset).save(tmp_path / "page.html")
    tab.open((tmp_path / "page.html").as_uri())
    for ends, expected in (
        ([5e-4, 2e3], "10⁻³ 10⁻² 10⁻¹ 10⁰ 10¹ 10² 10³"),
        ([1.5, 90], "2 5 10 20 50"),
        ([0.29, 0.75], "0.3 0.4 0.5 0.6 0.7"),
    ):
        tab.page.evaluate("([start, end]) => named('panel 0').x_range.setv({start, end})", ends)
        assert tab.page.evaluate("tickLabels('panel 0', 'below')") == expected.split()


def test_markup_in_labels_and_values_stays_text(stores, tmp_path, tab):
    def assert_is_text():
        assert tab.page.evaluate("window.hacked") is None
        assert tab.page.locator("img, mjx-container").count() == 0
        assert not any(url.endswith("/x") for url in tab.requests)
        assert tab.page.evaluate("![...Bokeh.documents[0].all_models].some((m) => m.type == 'TeX')")

    explorer = sweep.explore(stores("marked_up"), x="a", y="b")
    explorer.save(tmp_path / "page.html")
    with driver.serving(explorer.__panel__, "</title>" + NASTY[1]) as url:
        for address in ((tmp_path / "page.html").as_uri(), url):
            tab.open(address)
            tab.until_text("</title>" + NASTY[1])
            assert tab.page.title() == "</title>" + NASTY[1]
            tab.until_text(f"{NASTY[3]} ({NASTY[2]})")
            tab.slide("End")
            tab.point_at("panel 0", 2, 3)
            tab.page.locator(".bk-tooltip-row-value", has_text=NASTY[2]).wait_for()
            tab.page.locator(".bk-tooltip-row-value", has_text=NASTY[3]).wait_for()
            assert_is_text()
        tab.click("panel 0", 1, 0)
        tab.page.locator(".values b", has_text=NASTY[1]).wait_for()
        tab.until_text("b==1+1")
        tab.click("panel 0", 0, 0)
        tab.until_text(f"ValueError: {NASTY[2]}")
        tab.pick("y axis", "the output")
        tab.pick("A line for each", "b")
        tab.page.locator(".key span", has_text=NASTY[2]).first.wait_for()
        assert_is_text()
