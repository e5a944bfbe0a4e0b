"""From a cell down to one point, in a real Chromium. One server shows whichever store a test names."""

# ruff: noqa: F811
import shlex
import shutil

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import Output
from sweep.cli import main
from tests.plotting.browsing import browser, serve, shared_tab, tab  # noqa: F401

SITES = [f"Tuesday Lake, in the pelagic zone, in the summer of {year}" for year in (1984, 1986)]
LARGE = 2**48 - 1


@sweep.model(
    size=Output(),
    web_id=Output(),
    biomass=Output(dims="species"),
    species_name=Output(dims="species", dtype=str),
    link_resource=Output(dims="link", dtype=int),
    link_consumer=Output(dims="link", dtype=int),
    history_biomass=Output(dims=("epoch", "species")),
)
def lake(rng, *, case: int = 0):
    """A chain of three species. In case 1 a link leads to a species that is not there."""
    return {
        "size": 1.0 + case,
        "web_id": LARGE,
        "biomass": [4.0, 2.0, 1.0],
        "species_name": ["alga", "water flea", "<i>perch</i>"],
        "link_resource": [0, 1],
        "link_consumer": [1, 7 if case == 1 else 2],
        "history_biomass": np.outer([1, 2, 3, 4, 5], [4.0, 2.0, 1.0]),
    }


def later(rng, *, web: sweep.FoodWeb, gain: float = 1.0):
    return {"score": gain * len(web.species)}


def run(path, model, **study):
    return sweep.run(sweep.Study(model, **study), path, workers=0, progress=False)


@pytest.fixture
def show(serve, tab):
    """Opens a tab on what `sweep.explore` makes of the arguments."""

    def show(*arguments, **options):
        tab.open(serve(*arguments, **options))
        return tab

    return show


@pytest.fixture(scope="module")
def lakes(tmp_path_factory):
    path = tmp_path_factory.mktemp("lakes") / "lakes.zarr"
    run(path, lake, grid={"case": [0, 1]})
    return path


def heights(tab):
    tab.until("isDrawn('food web')")
    return tab.page.evaluate("[...named('web').layout_provider.graph_layout.values()].map((p) => p[1])")


def test_texts_with_a_long_common_start_differ_in_ticks_titles_and_legends(show):
    dims = ("a", "b", "c")
    tab = show(xr.Dataset({"v": (dims, np.ones((2, 2, 2)))}, dict.fromkeys(dims, SITES)), x="a")
    tab.pick("A panel for each", "c")
    tab.until("isDrawn('panel 1')")
    tab.pick("A line for each", "b")
    tab.until("named('legend').text.includes('b:') && isDrawn('panel 1')")
    ticks = tab.page.evaluate("tickLabels('panel 0', 'below')")
    titles = tab.page.evaluate("[0, 1].map((n) => named(`panel ${n}`).title.text.text)")
    for texts in (ticks, titles):
        assert [text[-4:] for text in texts] == ["1984", "1986"]
        assert max(map(len, texts)) <= 24
    assert all(site in tab.page.evaluate("named('legend').text") for site in SITES)


def test_a_point_has_all_its_digits_and_its_species_names_and_a_broken_web_replaces_the_last(show, lakes):
    tab = show(lakes, "size")
    tab.click("panel 0", 0, 1)
    assert heights(tab) == [1, 2, 3]
    tab.until_text("281474976710655")
    tab.until_text("<i>perch</i>")  # A history comes first.
    tab.pick("History or series", "biomass")
    tab.until("column('series', 'y_text').join() == '4,2,1'")

    tab.click("panel 0", 1, 2)
    tab.until_text("The food web cannot be drawn: the web at case=1, replicate=0 has 8 species")
    tab.until("!named('food web')")
    assert "web_at" not in tab.page.evaluate("named('point').text")


def test_a_figure_s_legend_names_the_species(lakes, unfitted):
    figure = sweep.plot(lakes, "history_biomass", x="epoch", by="species", select={"case": 0})
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "alga",
        "water flea",
        "<i>perch</i>",
    ]


def test_webworld_s_levels_count_the_environment_and_its_window_means_stand_apart(show, tmp_path):
    fixed = {"speciations": 300, "window": 200, "R": 1e5}
    ds = run(tmp_path / "w.zarr", "webworld", grid={"c": [0.1, 0.5]}, fixed=fixed)
    one = ds.sel(c=0.1, replicate=0).load()
    links = np.array([one.link_resource, one.link_consumer]).T[one.link_consumer >= 0].astype(int)
    diets = [links[links[:, 1] == species, 0] for species in range(int(one.biomass.count()))]
    assert any(-1 in diet and len(diet) > 1 for diet in diets)

    tab = show(tmp_path / "w.zarr", "richness")
    tab.click("panel 0", 0.1, float(one.richness))
    levels = np.array([*heights(tab), 0])  # The environment is −1.
    eaten = [diet[diet != species] for species, diet in enumerate(diets)]
    assert levels[:-1] == pytest.approx([1 + levels[diet].mean() for diet in eaten])
    tab.until_text("Final food web")
    final, means = tab.page.evaluate("named('point').text").split(
        "Means over the final window of 200 attempted"
    )
    assert (">richness<" in final, ">invasions<" in final) == (False, True)
    assert (">richness<" in means, ">invasions<" in means) == (True, False)


def test_a_permanence_run_that_sampled_no_web_says_so(show, tmp_path):
    fixed = {"max_invasions": 2, "web_size": 8}
    run(tmp_path / "p.zarr", "permanence_assembly", grid={"pool": [1, 2]}, fixed=fixed)
    tab = show(tmp_path / "p.zarr", "sampled")
    tab.click("panel 0", 1, 0)
    tab.until_text("no web was kept")
    assert tab.page.get_by_text("0 species").count() == 0


def test_the_replay_command_runs_in_another_folder(show, tmp_path, monkeypatch, capsys):
    (tmp_path / "my study").mkdir()
    monkeypatch.chdir(tmp_path / "my study")
    (tmp_path / "my study" / "m.py").write_text("def f(rng, *, a=0):\n    return {'y': 700.0 + a}")
    run("s.zarr", "m.py:f", grid={"a": [1, 2]})
    tab = show("s.zarr")
    tab.click("panel 0", 2, 702)
    command = tab.page.get_by_text("sweep replay").inner_text()
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command)[1:]) == 0
    assert "702" in capsys.readouterr().out


def test_a_chain_leads_down_to_its_source_s_web_values_and_history(show, lakes, tmp_path):
    source = shutil.copytree(lakes, tmp_path / "lakes.zarr")
    run(tmp_path / "later.zarr", later, source=source, grid={"gain": [1, 2, 3]})
    tab = show(tmp_path / "later.zarr", x="gain")
    tab.click("panel 0", 2, 6)
    assert heights(tab) == [1, 2, 3]
    for text in ("Food web, from the source", "In its source, lake", "281474976710655"):
        tab.until_text(text)
    tab.pick("History or series", "history_biomass, from the source")
    tab.until_text("water flea")

    source.rename(tmp_path / "elsewhere.zarr")
    tab.click("panel 0", 3, 9)
    tab.until_text("The food web cannot be drawn: the source of")
    tab.until("!named('food web')")
