"""Body masses: their units, their tables, and lengths by Table 4.2 of Pawar's thesis."""

import pandas as pd
import pytest

from sweep.contract import DataError
from sweep.ecology.data.allometry import mass_from_length
from tests.ecology.data.samples import MASS, PLAIN, SHORE, SPECIES, delimited, links, masses, workbook

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def weigh(read):
    """The grams that one cell under one heading gives."""
    return lambda title, cell, **options: masses(
        read(f'prey,predator,{title}\na,b,"{cell}"\n', **options)
    ).get("a")


@pytest.mark.parametrize(
    ("title", "cell", "options", "grams"),
    [
        ("prey mass", "2", {}, 2),
        ("prey mass (kg)", "2", {}, 2000),
        ("preyMassKg", "2", {}, 2000),
        ("prey_masskg", "2", {}, 2000),
        ("Prey dry weight [mg]", "2", {}, 2e-3),
        ("prey mass (µgC)", "2", {}, 2e-6),
        ("prey mass (g)", "2 mg", {}, 2e-3),
        ("prey mass", "2", {"mass_unit": "lb"}, 907.18474),
        ("log10(prey mass)", "-2", {}, 0.01),
        ("Log10Rmass", "-2", {"mass_unit": "kg"}, 10),
        ("ln prey mass", "1", {}, 2.718281828),
        ("prey mass", "1 234,5", {}, 1234.5),
        ("prey mass", "1,234", {"decimal": ","}, 1.234),
        ("prey mass", "1,234", {"decimal": "."}, 1234),
        ("prey mass", "3 × 10^-4", {}, 3e-4),
        ("W", "2", {"resource_mass": "W"}, 2),
        ("prey length (cm)", "10", {"group": "fish"}, 10600 * 0.1**2.57),
        ("prey length", "10", {"group": "insects", "length_unit": "mm"}, 8800 * 0.01**2.62),
    ],
)
def test_masses_become_grams(weigh, title, cell, options, grams):
    assert weigh(title, cell, **options) == pytest.approx(grams)


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "-999", "-999.00", "?", "-", "unknown", "tbd"])
def test_a_missing_mass_stays_missing(weigh, cell):
    assert weigh("prey mass", cell, missing="tbd") is None


@pytest.mark.parametrize(
    ("title", "cell", "message"),
    [
        ("prey mass", "0", 'line 2: the body mass of "a" is 0; masses must be positive'),
        ("prey mass", "-3", "must be positive"),
        ("prey mass", "1e999", "must be positive and finite"),
        ("prey mass", "1-2", "which is not a number"),
        ("prey mass", "1,234", "which may be 1234 or 1.234"),
        ("prey mass", "2 stone", 'unknown unit "stone"'),
        ("log prey mass", "2", "logarithm of unknown base"),
        ("prey wet mass,prey dry mass", "2", "could each hold the body mass"),
        ("prey length", "2", "in no stated unit"),
    ],
)
def test_a_mass_that_cannot_be_trusted_is_refused(weigh, title, cell, message):
    with pytest.raises(DataError, match=message):
        weigh(title, cell, group="fish")


def test_a_length_with_no_group_gives_no_mass_and_a_warning(weigh):
    with pytest.warns(UserWarning, match="not turned into masses"):
        assert weigh("prey length (mm)", "3") is None


@pytest.mark.parametrize(
    ("group", "a", "b"),
    [("algae", 5.8, 1.9), ("Fish", 10600, 2.57), ("bird", 7390, 2.74), ("Insecta", 8800, 2.62)],
)
def test_lengths_follow_table_4_2(group, a, b):
    assert mass_from_length(0.2, group) == pytest.approx(a * 0.2**b)


def test_an_unknown_group_gets_no_invented_rule():
    with pytest.raises(DataError, match='no rule turns the length of "snails"'):
        mass_from_length(0.01, "snails")


def test_a_taxon_has_the_arithmetic_mean_of_its_rows_and_equal_rows_keep_their_value(read):
    web = read("prey,predator,prey mass,predator mass\na,d,0.1,1\na,D,0.1,100\na,d,0.1,NA\n")
    assert masses(web) == {"a": 0.1, "d": 50.5}


def test_a_mass_beside_a_species_is_its_own_and_not_that_of_what_it_eats(read):
    assert masses(read("species,mass (kg),eats\nfox,5,hare\n")) == {"fox": 5000}


@pytest.mark.parametrize(
    "table",
    [
        delimited(SPECIES),
        "Masses, 2019\n\n" + delimited((row[::-1] for row in SPECIES), ";").replace(".", ","),
        delimited(SPECIES).upper() + "otter,9000\n",
        workbook(species=SPECIES),
    ],
    ids=["plain", "from Excel", "with a species too many", "a workbook"],
)
def test_masses_can_come_from_a_table_of_species(read, save, table):
    web = read(delimited(PLAIN), species_file=save(table, "species"))
    assert (links(web), masses(web)) == (SHORE, MASS)


def test_a_table_of_species_can_be_a_data_frame(read):
    assert masses(read(delimited(PLAIN), species_file=pd.Series(MASS, name="mass").to_frame())) == MASS


def test_a_table_of_species_names_numbered_nodes_and_mixes_masses_with_lengths(read, save):
    table = save(
        "NodeID,WorkingName,mass (mg),length (m),group\n2,pike,,1,fish\n1,Daphnia,3,,\n", "nodes.csv"
    )
    web = read("prey,predator\n1,2\n", species_file=table)
    assert links(web) == {"Daphnia>pike"}
    assert masses(web) == {"Daphnia": 0.003, "pike": 10600}


def test_underscores_do_not_part_a_species_from_its_mass(read, save):
    table = save("species,mass\nPoa annua,1\nLepus sp.,2\n", "species.csv")
    assert masses(read("prey,predator\nPoa_annua,Lepus_sp\n", species_file=table)) == {
        "Poa_annua": 1,
        "Lepus_sp": 2,
    }


def test_species_that_the_table_lacks_are_named(read, save):
    with pytest.warns(UserWarning, match='has no row for "fox"'):
        web = read(delimited(PLAIN), species_file=save(delimited(SPECIES[:-1]), "species.csv"))
    assert "fox" not in masses(web)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("species,colour\nalga,green\n", "no column of body masses"),
        ("species,mass\nx,1\n", "no column holds"),
    ],
)
def test_a_table_of_species_that_gives_nothing_is_refused(read, save, table, message):
    with pytest.raises(DataError, match=message):
        read(delimited(PLAIN), species_file=save(table, "species.csv"))
