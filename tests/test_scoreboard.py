"""The scoreboard's records are of today's studies and models, and its pages are written from them."""

import math
import shutil
from dataclasses import asdict, replace

import pytest

import sweep
from scripts.scoreboard import pages, papers, records, running
from sweep.contract.errors import StoreError, StudyError

NAME = "paper/table"
STUDY = """
model = "size_scaling"
replicates = 2
[basis]
kind = "as stated"
[fixed]
consumer_mass = 1
[grid]
resource_mass = [1, 2]
[[published]]
source = "Table 1"
columns = ["resource_mass", "attack_rate"]
rows = [[1, "1.00"], [2, "0.5"]]
[[published]]
output = "attack_rate"
along = "resource_mass"
value = "falls"
"""


@pytest.fixture(scope="module")
def shipped():
    return papers.studies()


def test_every_record_is_of_a_study_as_it_is_now(shipped):
    names = [
        path.relative_to(papers.SCORES).with_suffix("").as_posix() for path in papers.SCORES.rglob("*.json")
    ]
    stale = [
        name for name in names if name not in shipped or not records.read(name).is_current(shipped[name])
    ]
    assert names
    assert not stale, f'run `make reproduce ONLY="{" ".join(stale)}"`, or delete those records from scores/'


def test_the_pages_are_up_to_date():
    stale = [path.name for path, text in pages.pages().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `python -m scripts.scoreboard`"


def test_a_study_with_cells_has_a_basis_and_is_as_stated_only_if_the_one_that_it_follows_is(shipped):
    for name, study in shipped.items():
        assert study.basis or not study.published, name
        if study.basis and "follows" in study.basis:
            kinds = study.basis["kind"], shipped[study.basis["follows"]].basis["kind"]
            assert kinds[0] != "as stated" or kinds[1] == "as stated", name


def test_studies_are_picked_by_name_folder_or_pattern(shipped):
    picked = papers.select(["studies/virgo-2006/table-2.toml", "virgo-2006/figure-?"], shipped)
    assert picked == ["virgo-2006/table-2", "virgo-2006/figure-1", "virgo-2006/figure-2"]
    assert set(papers.select(["virgo-2006"], shipped)) == {name for name in shipped if "virgo" in name}
    with pytest.raises(StudyError, match="Did you mean virgo-2006"):
        papers.select(["virgo-2007"], shipped)


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scores")
    (folder / "table.toml").write_text(STUDY)
    study = sweep.Study.from_file(folder / "table.toml")
    sweep.run(study, folder / running.store_of(NAME), workers=0, progress=False)
    return folder, study


@pytest.fixture
def study(template, tmp_path, monkeypatch):
    """A study with a store and a record, in a project of its own."""
    shutil.copytree(template[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(papers, "SCORES", tmp_path / "scores")
    running.rescore(NAME, template[1])
    return template[1]


def test_a_record_gives_the_cells_of_its_store(study):
    kept, checked = records.read(NAME).cells(study), sweep.compare(running.store_of(NAME))
    assert [cell.finding for cell in kept] == ["agrees", "differs", "same sign"]
    assert kept[1].ours == pytest.approx(math.exp(-((0.1 * math.log(2)) ** 2)))
    for one, other in zip(map(asdict, kept), map(asdict, checked), strict=True):
        assert one.pop("at") == other.pop("at")
        assert one == pytest.approx(other, nan_ok=True)
    assert records.read(NAME).cpu_seconds is None  # Its run was not timed.


def test_a_record_is_stale_if_and_only_if_its_estimates_could_have_changed(study):
    record, (first, second) = records.read(NAME), study.published
    for change in (
        {"seed": 1},
        {"fixed": {"consumer_mass": 2}},
        {"grid": {"resource_mass": [1, 2, 3]}},
        {"published": [first, second | {"value": "rises"}]},
    ):
        assert not record.is_current(replace(study, **change)), change
    assert not replace(record, models={"size_scaling": 0}).is_current(study)
    basis, tables = {"kind": "fitted", "choices": ["k"]}, [first | {"note": "New."}, second]
    reworded = replace(study, title="New", replicates=9, basis=basis, published=tables)
    assert record.is_current(reworded)
    assert (record.cells(reworded)[0].note, record.cells(reworded)[0].basis) == ("New.", "fitted")


def test_a_store_of_other_settings_or_a_shorter_trial_leaves_the_record_alone(study):
    before = records.path_of(NAME).read_text()
    for change, message in (
        ({"seed": 1}, "seed was 0"),
        ({"grid": {"resource_mass": [1, 2, 3]}}, "lacks some"),
    ):
        with pytest.raises(StoreError, match=message):
            running.rescore(NAME, replace(study, **change))
    sweep.run(replace(study, replicates=1), running.store_of(NAME), workers=0, progress=False, restart=True)
    with pytest.raises(StoreError, match="has 1 replicates, and the record 2"):
        running.rescore(NAME, study)
    assert records.path_of(NAME).read_text() == before


def test_a_store_that_outgrew_its_study_is_scored_on_the_studys_grid(study):
    before = records.read(NAME)
    sweep.run(
        replace(study, grid={"resource_mass": [1e6]}), running.store_of(NAME), workers=0, progress=False
    )
    running.rescore(NAME, study)
    assert records.read(NAME) == before


def test_a_study_without_a_current_record_is_shown_as_not_run(study, monkeypatch):
    (papers.SCORES / "papers.toml").write_text(
        "[paper]\n" + "".join(f'{k} = "x"\n' for k in papers.Paper._fields[:-1])
    )
    studies = {NAME: study, "paper/new": study}
    monkeypatch.setattr(papers, "studies", lambda: studies)
    opening, page = pages.pages().values()
    assert "| x | as stated | 1 | 1 |  | 1 |  |" in opening
    assert "(paper.md#new) | as stated | not run |" in page
    studies[NAME] = replace(study, seed=1)
    assert "(paper.md#table) | as stated | not run |" in list(pages.pages().values())[1]


def test_a_variant_runs_into_its_own_store_and_stands_beside_the_default(study, monkeypatch):
    (papers.SCORES / "papers.toml").write_text(
        "[paper]\n"
        + "".join(f'{k} = "x"\n' for k in papers.Paper._fields[:-1])
        + '[paper.variants.heavy]\ntitle = "if heavy"\npage = "heavy.md"\nmodel = "size_scaling"\n'
        + 'fixed = { consumer_mass = 16 }\nbasis = { kind = "chosen", choices = ["Heavier."] }\n'
    )
    monkeypatch.setattr(papers.catalog, "studies", lambda: {NAME: study.file})
    assert papers.arguments("heavy/table") == [NAME, "--set=consumer_mass=16"]
    heavy = papers.studies()["heavy/table"]
    assert "**Chosen, if heavy.** **Not run.**" in list(pages.pages().values())[1]
    sweep.run(heavy, running.store_of("heavy/table"), workers=0, progress=False)
    running.rescore("heavy/table", heavy)
    opening, page = pages.pages().values()
    assert "| … if heavy | chosen |" in opening
    assert "| published | ours | finding | if heavy | finding |" in page
    ours, theirs = (records.read(name).cells(study)[0].shown for name in (NAME, "heavy/table"))
    assert ours != theirs
    assert f"| 1.00 | {ours} | agrees | {theirs} | differs |" in page
