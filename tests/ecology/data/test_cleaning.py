"""Cleaning, and writing a web to a file."""

import csv

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sweep
from sweep.contract import DataError
from sweep.ecology.data import clean_web, cleaning_report, write_web
from sweep.ecology.data.clean import draw_clean_links
from tests.ecology.data.samples import ADJACENCY, MASS, NAMES, PAIRS, links, masses
from tests.oracles.foodweb import links_of


@pytest.mark.parametrize(("mass", "kept"), [([1, 2], "a>b"), ([2, 1], "b>a")])
def test_of_a_two_way_link_the_heavier_eats(mass, kept):
    web = sweep.FoodWeb(*links_of("a>b b>a"), mass)
    assert links(clean_web(web)) == {kept}
    assert cleaning_report(web).lighter_consumers == ((kept[2], kept[0]),)


@pytest.mark.parametrize("mass", [None, np.ones(40), np.full(40, np.nan)])
def test_without_masses_that_differ_a_fair_coin_directs_a_two_way_link(mass):
    web = sweep.FoodWeb([f"{index:02}" for index in range(40)], ~np.eye(40, dtype=bool), mass)
    kept = clean_web(web).links
    assert (kept != kept.T).sum() == 2 * 780
    assert np.triu(kept).sum() == pytest.approx(390, abs=3 * np.sqrt(780) / 2)
    assert {(int(i), int(j)) for i, j in cleaning_report(web).by_lot} == set(map(tuple, np.argwhere(kept.T)))


def test_the_coin_is_the_same_in_every_release():
    # `printf 'a\nb' | sha256sum` begins 7e, which is even, so the second name eats.
    assert links(clean_web(sweep.FoodWeb(*links_of("a>b b>a")))) == {"a>b"}


def test_nodes_of_one_name_merge_with_the_mean_mass_and_the_summed_biomass():
    _, matrix = links_of("a>b b>c c>d")
    web = sweep.FoodWeb(("alga", "perch", "Perch ", "pike"), matrix, [np.nan, 2, 100, 900], [1, 2, 3, 4])
    cleaned, report = clean_web(web), cleaning_report(web)
    assert links(cleaned) == {"alga>perch", "perch>pike"}
    assert (masses(cleaned), cleaned.biomass.tolist()) == ({"perch": 51, "pike": 900}, [1, 5, 4])
    assert (report.merged, report.missing_mass) == ({"perch": ("perch", "Perch ")}, ("alga",))


def test_life_stages_are_reported_and_merged_on_request(read):
    text = "prey,predator\nDaphnia,Perca (juvenile)\nRutilus,adult Perca\n"
    assert cleaning_report(read(text)).life_stages == (("Perca (juvenile)", "adult Perca"),)
    assert links(clean_web(read(text, stages="merge"))) == {"Daphnia>Perca", "Rutilus>Perca"}


@pytest.mark.parametrize("seed", range(5))
def test_cleaning_keeps_one_link_of_each_pair_whatever_the_order_of_species(seed):
    rng = np.random.default_rng(seed)
    names, matrix = np.array(list("abcdefghijkl")), rng.random((12, 12)) < 0.5
    mass, order = rng.choice([1, 2, 3, np.nan], 12), rng.permutation(12)
    cleaned = clean_web(sweep.FoodWeb(names, matrix, mass))
    assert_array_equal(cleaned.links * 1 + cleaned.links.T, (matrix | matrix.T) & ~np.eye(12, dtype=bool))
    assert (cleaned.links <= matrix).all()
    assert links(clean_web(cleaned)) == links(cleaned)
    assert links(clean_web(sweep.FoodWeb(names[order], matrix[np.ix_(order, order)], mass[order]))) == links(
        cleaned
    )


AWKWARD = [
    "=1+1",
    "@x",
    "-",
    "NA",
    "#3",
    "Total",
    "007",
    "1-2",
    "'q'",
    'a "b", c',
    "Cariçaie <&>",
    "alga, snail",
]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("suffix", [".csv", ".graphml"])
@pytest.mark.parametrize("name", AWKWARD)
def test_a_written_web_reads_back_the_same_with_no_options(tmp_path, suffix, name):
    species = ("alga", "snail", name, "gull", "fox", "moss")
    web = sweep.FoodWeb(species, np.pad(ADJACENCY, (0, 1)), [1 / 3, 1e-12, 1.234, np.nan, 6200, 2], range(6))
    write_web(web, tmp_path / f"web{suffix}")
    assert sweep.read_web(tmp_path / f"web{suffix}").fingerprint() == web.fingerprint()


def test_other_programs_read_what_is_written(tmp_path):
    web = sweep.FoodWeb([*NAMES[:4], "=fox"], ADJACENCY, list(MASS.values()))
    write_web(web, tmp_path / "web.csv")
    with (tmp_path / "web.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert [(row["resource"], row["consumer"]) for row in rows] == [*PAIRS[:4], ("gull", "'=fox")]

    write_web(web, tmp_path / "web.graphml")
    graph = nx.read_graphml(tmp_path / "web.graphml")
    assert_array_equal(nx.to_numpy_array(graph), ADJACENCY)
    assert graph.nodes["4"] == {"name": "=fox", "mass_g": 6200}


@pytest.mark.parametrize(
    ("species", "name", "message"),
    [
        ("ab", "web.xlsx", r"written as \.csv or \.graphml"),
        ("aA", "web.csv", '2 species are named "a"'),
        ("a\0", "web.graphml", "control character"),
        ("ab", "absent/web.csv", "cannot be written"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, species, name, message):
    with pytest.raises(DataError, match=message):
        write_web(sweep.FoodWeb(tuple(species), np.eye(2)), tmp_path / name)
    assert not (tmp_path / name).exists()


def test_a_fresh_lot_turns_half_of_the_undecided_links_and_no_others():
    mass = np.r_[np.full(39, np.nan), 1, 2]
    web = sweep.FoodWeb(tuple(map(str, range(41))), np.ones((41, 41), bool), mass)
    first, second = (draw_clean_links(np.random.default_rng(seed), web) for seed in (0, 1))
    for drawn in (first, second):
        assert_array_equal(drawn.astype(int) + drawn.T, 1 - np.eye(41))
        assert drawn[39, 40]
    assert (first & second).sum() == pytest.approx(410, abs=4 * 14.3)  # Binomial, with 820 pairs.
