"""Square and rectangular matrices, as people and databases save them."""

import numpy as np
import pytest

from sweep.contract import DataError
from tests.ecology.data.samples import ADJACENCY, MASS, MATRIX, NAMES, SHORE, delimited, links, masses

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TEXT = delimited(MATRIX)
HEADER, *ROWS = MATRIX


def with_column(title, values):
    return delimited([*row, cell] for row, cell in zip(MATRIX, [title, *values], strict=True))


SAVED = {
    "plain": TEXT,
    "a citation and a corner": '"Smith, A. (1990). A shore. Ecology 1, 2-3.",,,,,\nThe shore' + TEXT,
    "trailing empty rows and columns": TEXT.replace("\n", ",,\n") + ",,,,,,,\n" * 3,
    "diet shares with decimal commas": delimited(MATRIX, ";").replace("1", "0,25"),
    "link-type codes": TEXT.replace("1", "4.1"),
    "ticks": TEXT.replace("1", "x").replace("0", ""),
    "Booleans": TEXT.replace("1", "TRUE").replace("0", "FALSE"),
    "R's write.table": delimited([NAMES, *ROWS], " "),
    "no row labels": delimited(row[1:] for row in MATRIX),
    "no column labels": delimited(ROWS),
    "numbered columns": delimited([["", 1, 2, 3, 4, 5], *ROWS]),
    "numbers beside the names": delimited(
        [["", "", 1, 2, 3, 4, 5], *([i, *r] for i, r in enumerate(ROWS, 1))]
    ),
    "labels at the right": delimited([*row[1:], row[0]] for row in MATRIX),
    "columns in another order": delimited([row[0], *row[:0:-1]] for row in MATRIX),
    "columns in capitals": delimited([[cell.upper() for cell in HEADER], *ROWS]),
    "sample sizes": delimited([["", *(f"{name} (n=10)" for name in NAMES)], *ROWS]),
    "rectangular": delimited([row[0], *row[2:]] for row in MATRIX[:-1]),
    "a heading over the columns": ",Consumers,,,,\n" + TEXT,
    "totals": with_column("Total", [2, 1, 1, 1, 0]) + "Sum,0,1,2,1,1,5\n",
    "Ecopath's remainder": TEXT + "(1 - Sum),1,0,0,0,0\n",
    "trophic levels": with_column("Trophic level", [1, 2, 2.5, 3.5, 4.5]),
    "remarks": with_column("Notes", ["", "seen once", "", "", ""]),
    "Web of Life's abundances": with_column('"Abundance""', [9, 8, 7, 6, 5]),
    "a footnote": TEXT + "\n* Rows are eaten by columns\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_matrix_gives_the_same_web_however_it_was_saved(read, form):
    web = read(SAVED[form], rows="resources")
    assert links(web) == SHORE
    assert sorted(web.species) == sorted(NAMES)


@pytest.mark.parametrize("options", [{}, {"source": "resources"}])
def test_a_matrix_needs_to_be_told_its_direction(read, options):
    with pytest.raises(DataError, match=r'does not say who eats whom.*rows="resources".*--rows'):
        read(TEXT, **options)


@pytest.mark.parametrize("form", ["%d", "%.18e"])
def test_species_without_labels_are_numbered(tmp_path, read, form):
    np.savetxt(tmp_path / "bare", ADJACENCY, fmt=form)
    web = read((tmp_path / "bare").read_text(), rows="consumers")
    assert web.species == ("1", "2", "3", "4", "5")
    np.testing.assert_array_equal(web.links, ADJACENCY.T)


@pytest.mark.parametrize(
    "text",
    [with_column("Body mass (g)", MASS.values()), TEXT + delimited([["Body mass (g)", *MASS.values()]])],
)
def test_masses_can_stand_beside_or_below_the_matrix(read, text):
    web = read(text, rows="resources")
    assert (links(web), masses(web)) == (SHORE, MASS)


@pytest.mark.parametrize("name", ["Nais (2 mm length)", "frog spawn mass", "predator"])
def test_a_species_whose_name_reads_like_a_heading_is_a_species(read, name):
    web = read(f",{name},snail,crab\ndetritus,1,1,0\nalga,1,0,1\n", rows="resources", labels="names")
    assert links(web) == {f"detritus>{name}", f"alga>{name}", "detritus>snail", "alga>crab"}


def test_labels_that_r_has_mangled_find_their_rows(read):
    web = read(",X3.spined,Poa.annua\nPoa annua,1,0\n3-spined,0,0\n", rows="resources")
    assert web.species == ("Poa annua", "3-spined")
    assert links(web) == {"Poa annua>3-spined"}


def test_numbered_columns_find_rows_that_start_with_their_number(read):
    assert links(read(",2,3\n1. grass,1,0\n2. hare,0,1\n", rows="resources")) == {
        "1. grass>2. hare",
        "2. hare>3",
    }


def test_labels_of_several_rows_and_columns_are_joined(read):
    text = ",,Lepus,Vulpes,Bubo\n,,timidus,vulpes,bubo\nPoa,annua,1,0,0\nLepus,timidus,0,1,1\n"
    expected = {"Poa annua>Lepus timidus", "Lepus timidus>Vulpes vulpes", "Lepus timidus>Bubo bubo"}
    assert links(read(text, rows="resources")) == expected


def test_repeated_labels_stay_apart_until_cleaning(read):
    web = read(",a,b,b\na,0,1,0\nb,0,0,1\nb,0,0,0\n", rows="resources")
    assert web.species == ("a", "b", "b")
    assert np.argwhere(web.links).tolist() == [[0, 1], [1, 2]]


def test_a_misspelt_column_is_paired_with_a_warning_and_can_be_kept_apart(read):
    text = TEXT.replace("crab", "Hemigrapsus").replace("Hemigrapsus", "Hemigrasus", 1)
    with pytest.warns(UserWarning, match="Hemigrapsus = Hemigrasus"):
        assert len(read(text, rows="resources").species) == 5
    assert len(read(text, rows="resources", labels="names").species) == 6


def test_sibling_taxa_are_not_taken_for_misspellings(read):
    text = ",a,Chironomus sp. 2,c,d\na,0,1,0,0\nChironomus sp. 1,0,0,1,0\nc,0,0,0,1\n"
    assert len(read(text, rows="resources").species) == 5


def test_a_column_that_lost_its_label_gets_that_of_the_row_in_its_place(read):
    with pytest.warns(UserWarning, match="crab = unlabelled column 3"):
        assert links(read(SAVED["rectangular"].replace("crab", "", 1), rows="resources")) == SHORE


def test_labels_that_disagree_need_a_decision(read):
    text = delimited([["", *(name[:2] for name in NAMES)], *ROWS])
    with pytest.raises(DataError, match='row 1 of the matrix is "alga", but column 1 is "al"'):
        read(text, rows="resources")
    assert links(read(text, rows="resources", labels="position")) == SHORE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("fox,0", "fox,NA"), 'row "fox" and column "alga", hold a missing value'),
        (TEXT.replace("fox,0", "fox,"), 'row "fox" and column "alga", hold a missing value'),
        (TEXT.replace("alga,0,1", "alga,0,-1"), "are negative, and were read as links"),
        (delimited(ADJACENCY + ADJACENCY.T), "is symmetric"),
        (",x,y,z\na,1,0,1\nb,1,1,0\n", "no row has a column's label"),
        (",b,c,d\na,1,0,0\n,0,1,0\nb,0,0,1\n", 'took "unlabelled row 3" as species'),
    ],
)
def test_a_doubtful_matrix_gives_a_warning(read, text, message):
    with pytest.warns(UserWarning, match=message):
        read(text, rows="resources")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("snail,0,0,1", "snail,0,0,1?"), r'line 3: cell 4 holds "1\?"'),
        (TEXT.replace("snail,0,0,1,0,0", "snail,0,0,1"), 'line 3: the row "snail" has 4 cells'),
        (with_column("", [2, 1, 1, 1, 0]), "has no label above it"),
        (TEXT + ",0,1,2,1,1\n", "line 7: this row of the matrix has no label"),
        (delimited(ADJACENCY - ADJACENCY.T), "a matrix of effects"),
        (delimited(ADJACENCY[:3]), "has 3 rows and 5 columns"),
        (TEXT.replace("1", "P").replace("0", ""), "is no matrix of numbers or ticks"),
    ],
)
def test_a_faulty_matrix_is_refused(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text, rows="resources")
