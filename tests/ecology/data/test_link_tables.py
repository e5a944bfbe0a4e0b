"""Tables of links, as people save them."""

import bz2
import gzip
import lzma

import pytest

from sweep.contract import DataError
from tests.ecology.data.samples import MASS, PAIRS, PLAIN, SHORE, SPECIES, WEIGHED, delimited, links, masses

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TEXT = delimited(WEIGHED)
HEADER, BODY = TEXT.split("\n", 1)

SAVED = {
    "plain": TEXT,
    "tabs": delimited(WEIGHED, "\t"),
    "bars": delimited(WEIGHED, "|"),
    "spaces": delimited(WEIGHED, " "),
    "semicolons and decimal commas": delimited(WEIGHED, ";").replace(".", ","),
    "a hint for Excel": "sep=;\n" + delimited(WEIGHED, ";"),
    "quoted": delimited([f'"{cell}"' for cell in row] for row in WEIGHED),
    "quoted decimal commas": delimited([f'"{cell}"'.replace(".", ",") for cell in row] for row in WEIGHED),
    "thousands": TEXT.replace("1150.5", '"1,150.5"'),
    "scientific": TEXT.replace("0.0025", "2.5E-03"),
    "full-width digits": TEXT.replace("42.75", "４２．７５"),
    "padded": delimited(WEIGHED, " ,  ").replace("\n", "\u00a0\n"),
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "Macintosh line ends": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.strip(),
    "a byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": delimited(WEIGHED, "\t").encode("utf-16"),
    "UTF-16 with no mark": TEXT.encode("utf-16-le"),
    "a title": "Table 1. The shore, 2019\nCollected at low tide,,,\n\n" + TEXT,
    "empty rows": TEXT.replace("\n", "\n,,,\n\n"),
    "empty columns": delimited(["", "", *row, ""] for row in WEIGHED),
    "comments": f"# predator, prey\n{HEADER}\n# the plants\n{BODY}",
    "a footnote": TEXT + "\nSource: field notes\n",
    "a total": TEXT + "Total,,1194.755,7437.5\n",
    "two files joined": TEXT + TEXT,
    "a header in capitals": HEADER.upper() + "\n" + BODY,
    "a name in another case": TEXT + "ALGA,Snail,,\n",
    "columns reversed": delimited(row[::-1] for row in WEIGHED),
    "pandas' index": delimited([i - 1 if i else "", *row] for i, row in enumerate(WEIGHED)),
    "R's row numbers": delimited([i, *row] if i else row for i, row in enumerate(WEIGHED)),
    "a row of units": f"{HEADER}\n,,g,g\n{BODY}",
    "a header of two rows": "Prey,,Predator,\nSpecies,Mass (g),Species,Mass (g)\n"
    + delimited([row[0], row[2], row[1], row[3]] for row in WEIGHED[1:]),
    "each mass after its name": "prey,mass,predator,mass\n"
    + delimited([row[0], row[2], row[1], row[3]] for row in WEIGHED[1:]),
    "Markdown": delimited((["", *row, ""] for row in [WEIGHED[0], ["---"] * 4, *WEIGHED[1:]]), "|"),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_gives_the_same_web_however_it_was_saved(read, form):
    web = read(SAVED[form])
    assert links(web) == SHORE
    assert masses(web) == pytest.approx(MASS, rel=1e-12)
    assert len(web.species) == 5


@pytest.mark.parametrize(
    "header",
    [
        "Prey,Predator",
        "prey_name,Predator_name",
        "res.taxonomy,con.taxonomy",
        "PreySpecies,PredatorSpecies",
        "host,parasitoid",
        "food,species",
        "species,eaten by",
        "Beute,Räuber",
    ],
)
def test_common_headings_settle_the_direction_in_either_order(read, header):
    rows = [header.split(","), *PAIRS]
    assert links(read(delimited(rows))) == links(read(delimited(row[::-1] for row in rows))) == SHORE


@pytest.mark.parametrize("header", ["", "source,target\n", "from,to\n", "V1,V2\n"])
def test_other_headings_need_to_be_told_the_direction(read, header):
    text = header + delimited(PAIRS)
    with pytest.raises(DataError, match=r'does not say who eats whom.*source="resources".*--source'):
        read(text)
    assert links(read(text, source="resources")) == SHORE
    assert links(read(text, source="consumers")) == {f"{b}>{a}" for a, b in PAIRS}


def test_columns_can_be_named(read):
    text = delimited([["upper", "lower"], *(pair[::-1] for pair in PAIRS)])
    assert links(read(text, resource="Lower", consumer="upper")) == SHORE


def test_a_source_that_contradicts_the_headings_is_reported(read):
    with pytest.warns(UserWarning, match="was ignored"):
        assert links(read(delimited(PLAIN), source="consumers")) == SHORE


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Cariçaie crab", "cp1252"), ("Cariçaie crab", "mac_roman"), ("蟹", "utf-8"), ("Краб", "utf-16")],
)
def test_names_keep_their_letters(read, name, encoding):
    assert name in read(TEXT.replace("crab", name).encode(encoding)).species


def test_an_encoding_can_be_given(read):
    assert "żółw" in read(TEXT.replace("crab", "żółw").encode("cp1250"), encoding="cp1250").species


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("prey,predator,weight\na,b,0.2\nb,c,0\n", "a>b"),
        ("prey,predator,present\na,b,yes\nb,c,no\n", "a>b"),
        ('prey,predator\n"Alga, green",b\n', "Alga, green>b"),
        ("prey;predator\nAlga, green;b\n", "Alga, green>b"),
        ("prey         predator\nPoa annua    Lepus timidus\n", "Poa annua>Lepus timidus"),
        ("prey_genus,prey_species,pred_genus,pred_species\nBufo,bufo,Bubo,bubo\n", "Bufo bufo>Bubo bubo"),
        ("res.taxonomy,res.common,con.taxonomy\nNA,moss,Tipula\n", "moss>Tipula"),
        ("prey,predator\n007,7\n", "007>7"),
    ],
)
def test_a_row_gives_the_link_that_it_shows(read, text, expected):
    assert links(read(text)) == {expected}


@pytest.mark.parametrize(
    "text",
    [
        "% asym\n% 2 3 3\n1 2 0.5\n2 3 1e-05\n",
        " 1  2\n 2  3\n",
        "# From\tTo\n1\t2\n2\t3\n",
        "1 2 {}\n2 3 {}\n",
    ],
)
def test_numbered_edge_lists_are_read(read, text):
    assert links(read(text, source="resources")) == {"1>2", "2>3"}


def test_a_species_can_have_no_link(read):
    web = read(delimited(PLAIN) + "moss,NA\n")
    assert web.species[-1] == "moss"
    assert links(web) == SHORE


def test_a_table_in_the_style_of_gateway_gives_the_mean_masses(read):
    web = read(
        ",con.taxonomy,con.taxonomy.level,con.mass.min.g.,con.mass.mean.g.,res.taxonomy,res.taxonomy.level,"
        "res.mass.mean.g.,res.size.method,foodweb.name\n"
        "1,fox,species,10,5000,hare,species,2000,measured,heath\n\n"
        "2,hare,species,-999,2000,grass,species,-999,length,heath\n"
    )
    assert links(web) == {"hare>fox", "grass>hare"}
    assert masses(web) == {"fox": 5000, "hare": 2000}


SEVERAL = "site,year,prey,predator\nUpper pond,1984,a,b\nupper pond,1984,b,c\nLower lake,1986,x,y\n"


def test_several_webs_are_chosen_from_and_never_pooled_unasked(read):
    with pytest.raises(DataError, match='holds 2 webs: "Upper pond", "Lower lake"'):
        read(SEVERAL)
    assert links(read(SEVERAL, web="pond")) == {"a>b", "b>c"}
    assert links(read(SEVERAL, where={"year": 1986})) == {"x>y"}
    assert links(read(SEVERAL, pool=True)) == {"a>b", "b>c", "x>y"}


def test_tables_below_each_other_are_pooled_only_on_request(read):
    text = "Pond\nprey,predator\na,b\n\nLake\nprey,predator\nx,y\n"
    with pytest.raises(DataError, match="line 5: another table starts here"):
        read(text)
    assert read(text, pool=True).species == ("a", "b", "x", "y")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,prey,predator\n1984,a,b\n1986,b,c\n", '"year" is "1984", "1986" were read as one web'),
        ("prey,predator,type\na,b,predation\nb,c,mutualism\n", '"mutualism" were read as feeding links'),
        ("prey,predator,mass\na,b,3\n", 'did not read "mass"'),
        ("prey,predator,prey size\na,b,3\n", "may be a mass or a length"),
        ("prey,predator\na_a,b\na a,c\n", 'kept "a_a", "a a" apart'),
        ("prey,predator\nx; y,b\n", 'took each of "x; y" as one species'),
        ("predator,prey\nb,a\nc,\n", 'line 3: took "c" as species'),
    ],
)
def test_what_is_doubtful_gives_a_warning(read, text, message):
    with pytest.warns(UserWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("prey,predator\n", {}, "holds no species"),
        ("a\nb\n", {}, "no table of two or more columns"),
        ("predator,prey\nfox,hare\n,vole\n", {}, "line 3: cell 1 should name a species"),
        ('prey,predator\na,"b\nb,c\n', {}, "line 2: a quotation mark is not closed"),
        ("prey,predator\na,b\nAlga, green,b\n", {}, 'line 3: "b" is in cell 3'),
        ('prey,predator\na,b\n"a, b",c\n', {}, 'line 3: "a, b" lists several species'),
        ("predator,prey,prey 2\nc,a,b\n", {}, "could each hold the resource"),
        ("a,b\nc,d\n", {"source": "resources"}, "could be a link or the columns' names"),
        ("a b\nb c d\n", {"source": "resources"}, "line 2 has 3 cells"),
        (delimited([*PLAIN, [], *SPECIES]), {}, "line 8: another table starts here"),
        (delimited(SPECIES), {}, "looks like a table of species"),
        ('{"nodes": []}', {}, "is JSON, which is not read"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "is not text"),
        (b"prey,predator\n\xe7,b\n", {"encoding": "utf-8"}, "is not utf-8 text"),
        (TEXT, {"encoding": "klingon"}, "is not a text encoding"),
        (TEXT, {"resource": "resorce"}, 'no column "resorce". Did you mean "resource"'),
        (TEXT, {"sheet": "links"}, "nothing for the option sheet"),
        (TEXT, {"drop": ["crabs"]}, 'no species "crabs" to drop. Did you mean "crab"'),
        (TEXT, {"row": "resources"}, "Did you mean rows"),
        (TEXT, {"rows": "up"}, 'must be "resources" or "consumers"'),
        (TEXT, {"pool": "yes"}, "must be true or false"),
        (SEVERAL, {"web": "er"}, "Give more of the name"),
        (SEVERAL, {"where": {"year": 1985}}, 'no row has "1985"'),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, options, message):
    with pytest.raises(DataError, match=message):
        read(text, **options)
