"""Pictures of a fit. At the north site y is 0.5, which tells mu; at the other it is 9, which no mu gives."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.engine.store.place import FIT
from tests.plotting.models import NASTY
from tests.plotting.pages import code_in, find, open_page, page_at, text_of


def numbers_of(page, command):
    """What the page's code leaves behind, and the table that its command writes."""
    import holoviews as hv

    *lines, last = code_in(page, "code").splitlines()
    exec("\n".join(lines), names := {})
    assert isinstance(eval(last, names), hv.core.Dimensioned)
    code, said = command(*shlex.split(code_in(page, "command").replace("figure.pdf", "n.csv"))[1:])
    assert code == 0, said
    return names, pd.read_csv("n.csv")


def test_the_code_the_command_and_the_figure_give_the_posterior_and_predictions_on_show(fitted, command):
    page = open_page(fitted)
    names, table = numbers_of(page, command)
    assert set(table.site) == {"north"}
    for source, draws in (("parameter mu", names["draws"].mu), ("summary y", names["predicted"].y)):
        bins, rows = find(page, f"bins of {source}").data, table[(table.x == draws.name) & table.y.isna()]
        shares = np.histogram(draws, [*bins["x from"], bins["x to"][-1]])[0] / len(draws)
        np.testing.assert_allclose([bins["posterior"], rows.posterior], [shares, shares])
        assert np.average((bins["x from"] + bins["x to"]) / 2, weights=shares) == pytest.approx(0.5, abs=0.1)
    assert (
        set(rows.observed) == {names["observed"]["y"].item()} == {find(page, "summary y").center[-1].location}
    )

    pair, draws = find(page, "bins of pair mu kind").data, names["draws"]
    inside = [
        (draws.mu.between(low, high) & (draws.kind == kind)).mean()
        for low, high, kind in zip(pair["x from"], pair["x to"], pair["y text"], strict=True)
    ]
    rows = table[(table.x == "mu") & (table.y == "kind") & (table.posterior > 0)]
    np.testing.assert_allclose([pair["posterior"], rows.posterior], [inside, inside])

    figure = sweep.plot(sweep.open(fitted))
    heights = figure.axes[0].patches[1].get_data().values
    np.testing.assert_allclose(heights, find(page, "bins of parameter mu").data["posterior top"])
    assert "Held at site = north" in " ".join(figure.get_supxlabel().split())


def test_the_code_and_the_command_give_the_simulations_on_show(fitted, command):
    page = open_page(fitted, "y", "gain")
    names, table = numbers_of(page, command)
    dots = pd.DataFrame(find(page, "simulations").data)
    np.testing.assert_allclose(names["simulations"][["gain", "y"]], dots[["x", "y"]])
    np.testing.assert_allclose(table[["gain", "value"]], dots[["x", "y"]].dropna())
    assert len(find(page, "failed 0").data["x"]) == (sweep.open(fitted).mu < -1.9).sum() > 0


def test_the_command_draws_each_cell_and_gives_its_verdict(fitted, command):
    code, said = command("plot", fitted, "p.svg", "--kind", "predictions")
    assert (code, f"site = {NASTY[2]}: " in said, "misses the observed y" in said) == (0, True, True)
    assert [">missed<" in Path(f"p-{n}.svg").read_text() for n in (1, 2)] == [False, True]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--kind line --x mu", "would average a fit's simulations"),
        ("--x mu --y gain", "would average a fit's simulations"),
        ("--log mu", "a picture of a fit takes no log"),
        ("--select site=west", "site = 'west' is not on that axis"),
        ("--kind posterior --labels nu=Mean", "nu is not a parameter or a summary"),
    ],
)
def test_a_mean_over_simulations_is_refused_and_so_are_bad_flags(fitted, command, flags, message):
    code, said = command("plot", fitted, *flags.split())
    assert (code, message in said) == (2, True), said


def test_a_sweep_has_no_posterior_to_draw(stores):
    with pytest.raises(sweep.SweepError, match="needs all the simulations of a fit"):
        sweep.plot(stores("no_axes"), kind="posterior")


def test_an_address_that_does_not_fit_gets_a_message_and_the_rest_of_its_view(fitted):
    page = page_at(fitted, "?kind=predictions&at.site=west&y=mu")
    assert all(part in text_of(page, "problem") for part in ("'west' is not on that axis", "y is not a key"))
    assert page.query() == "?kind=predictions&at.site=north"


def test_the_page_waits_for_a_fit_s_result(fitted, tmp_path):
    store = shutil.copytree(fitted, tmp_path / "s.zarr")
    (store / FIT).rename(tmp_path / "result")
    page = open_page(store)
    assert "has no result yet" in text_of(page, "verdicts")
    (tmp_path / "result").rename(store / FIT)
    page.show_news()
    assert "The observation is consistent" in text_of(page, "verdicts")
