"""At a journal's 85 mm, every text of a figure is whole and clear of the others."""

import itertools

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

import sweep
from sweep.plotting.plan.names import shortened
from sweep.plotting.static.text import set_wrapped, size_of
from tests.plotting.models import NASTY

SITES = [f"Tuesday Lake, pelagic zone, summer of {year}" for year in (1984, 1985, 1986, 1987)]
LONG = "Correlation of generality and strength"
AXES = {
    "k": (
        "k",
        np.geomspace(1e-3, 1e3, 7),
        {"long_name": "Preferred ratio of body masses", "symbol": "k_opt"},
    ),
    "s": np.linspace(10_000, 40_000, 6),
    "a": [1, 2, 3, 4],
    "b": [0.125, 0.25, 0.375, 0.5],
    "c": [1, 2, 3],
    "site": SITES,
    "replicate": [0, 1],
}
CASES = {
    "a line": {"output": "r", "x": "k"},
    "4 by 4 lines": {"output": "r", "x": "s", "panels": ["a", "b"]},
    "two outputs under a long legend": {
        "output": ["r", "mean_prey_averaged_trophic_level"],
        "x": "s",
        "by": "site",
    },
    "names along x": {"output": "mean_prey_averaged_trophic_level", "x": "site", "by": "a", "panels": "b"},
    "names along y": {"output": "r", "x": "s", "y": "site", "log": "s"},
    "surfaces with contours": {"output": "r", "x": "k", "y": "s", "panels": "site", "contours": "z"},
    "dots, with a gap in the last row": {"output": "z", "x": "r", "pool": "k", "panels": "c"},
    "bars": {"output": "r", "kind": "sensitivity", "panels": (), "pool": ()},
}


def dataset_for(options):
    """Made-up outputs with awkward labels, on just the axes that the options name."""
    named = {*np.hstack([options.get(role, ()) for role in ("x", "y", "by", "panels", "pool")]), "replicate"}
    named |= {"k", "a", "site"} if "kind" in options else set()
    ds = xr.Dataset(coords={name: values for name, values in AXES.items() if name in named})
    z = sum(
        xr.DataArray(np.linspace(0, 1, size) ** n, dims=dim)
        for n, (dim, size) in enumerate(ds.sizes.items(), 1)
    )
    r = np.sin(z).assign_attrs(long_name=LONG, symbol="r(G, ᾱ)", center=0)
    title = "The signatures of stability in real food webs, for each preferred ratio of body masses"
    return ds.assign(r=r, z=z, mean_prey_averaged_trophic_level=3e7 * z).assign_attrs(title=title)


def outlines(figure, monkeypatch):
    """The words and the outline of each text that drawing the figure writes."""
    written, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            box = text.get_window_extent(renderer)
            level = Text(text=text.get_text(), fontproperties=text.get_fontproperties(), figure=figure)
            place = Affine2D().translate(-0.5, -0.5).scale(*level.get_window_extent(renderer).size)
            place.rotate_deg(text.get_rotation()).translate(*box.get_points().mean(axis=0))
            written[text] = text.get_text(), Path.unit_rectangle().transformed(place)

    monkeypatch.setattr(Text, "draw", record)
    figure.set_dpi(300)
    figure.draw_without_rendering()
    return list(written.values())


def assert_legible(figure, monkeypatch):
    texts = outlines(figure, monkeypatch)
    assert figure.get_figwidth() == pytest.approx(85 / 25.4)
    assert [words for words, path in texts if figure.bbox.count_contains(path.vertices[:4]) < 4] == []
    assert [
        (a, b) for (a, one), (b, two) in itertools.combinations(texts, 2) if one.intersects_path(two)
    ] == []
    assert figure.axes[0].bbox.width / figure.dpi > 12 / 25.4
    return texts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_no_text_is_clipped_or_overlaps_at_85_mm(options, monkeypatch):
    figure = sweep.plot(dataset_for(options), width=85, **options)
    texts = assert_legible(figure, monkeypatch)
    everything = "".join("".join(words.split()) for words, _ in texts)
    if "r" in (*options["output"][:1], options.get("x")):
        assert everything.count("".join(LONG.split())) == 1
    if "site" in options.values():
        assert all(str(year) in everything for year in range(1984, 1988))


@pytest.mark.filterwarnings("error")
def test_five_outputs_over_one_axis_share_its_labels_and_fit_a_page(monkeypatch):
    names = ["one", "two", "three", "four", "five"]
    p_v = "p_v", [0.5, 0.75, 1], {"long_name": "Share"}
    figure = sweep.plot(xr.Dataset({n: ("p_v", [1, 3, 2]) for n in names}, {"p_v": p_v}), names, width=85)
    texts = [words for words, _ in assert_legible(figure, monkeypatch)]
    assert [sum(part in text for text in texts) for part in ("0.75", r"Share, p$_\mathregular{v}$")] == [1, 1]
    assert figure.get_figheight() * 25.4 < 231


@pytest.mark.filterwarnings("error")
def test_a_fit_s_figure_is_legible_at_85_mm_and_keeps_its_verdict_without_a_title(fitted, monkeypatch):
    figure = sweep.plot(fitted, select={"site": NASTY[2]}, labels={"mu": LONG}, width=85, title="")
    everything = " ".join(" ".join(words.split()) for words, _ in assert_legible(figure, monkeypatch))
    assert all(words in everything for words in (LONG, "not informed", "The model misses the observed y."))


@pytest.mark.parametrize(
    ("share", "lines", "is_smaller"),
    [(1.0, ["all", "immigrations"], False), (0.85, ["all", "immigrations"], True), (0.6, None, False)],
)
def test_a_word_too_long_for_its_panel_gets_smaller_type_before_it_is_broken(share, lines, is_smaller):
    text = Figure(dpi=300).text(0, 0, "", size=8)
    room = share * size_of("immigrations", text)[0]
    set_wrapped(text, "all immigrations", room)
    assert size_of(text.get_text(), text)[0] <= room
    assert (text.get_fontsize() < 8) == is_smaller
    assert "".join(text.get_text().split()) == "allimmigrations"
    assert lines in (None, text.get_text().split("\n"))


@pytest.mark.parametrize("longest", [12, 24])
@pytest.mark.parametrize(
    "texts",
    [
        SITES,
        ["x" * 50, "x" * 51, "x" * 50 + "y"],
        ["a b", "a  b", "a\nb"],
        [f"the same long start, {a}, and the same long middle, {b}" for a in "AB" for b in "CD"],
    ],
)
def test_names_that_are_cut_still_differ(texts, longest):
    names = shortened(texts, longest)
    assert len(set(names)) == len(texts)
    assert max(map(len, names)) <= longest
