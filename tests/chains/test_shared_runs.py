"""A study with a source and no model: it has its source's runs, and copies them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import Study
from sweep.cli import main
from sweep.contract import StudyError
from sweep.engine.code.loading import load_model
from sweep.engine.store.bucket import find_place
from sweep.engine.store.place import Folder, ReadOnlyError
from sweep.engine.store.report import summarize
from tests.chains import toys

ALL = """
title = "All"
model = "toys:first"
seed = 3
replicates = 2
grid.x = [1, 2, 3]
linked.k = [{ x = 1, k = 5 }, { x = 2, k = 6 }, { x = 3, k = 7 }]
"""
PART = 'source = "all.toml"\noutputs = ["path"]\ngrid.x = [1, 2]\n'


def ragged(rng, *, x: float = 1.0, k: float = 2.0):
    """Undeclared, with labels, and with arrays that end in missing values."""
    toys.calls.append("ragged")
    steps = np.arange(int(x) + 1)
    return {
        "word": f"{x}",
        "is_odd": bool(x % 2),
        "path": xr.DataArray(k * rng.random(len(steps)), coords={"time": 10 * steps}),
        "full": xr.DataArray(rng.random(len(steps)), dims="pair"),
        "short": xr.DataArray(np.where(steps, np.nan, rng.random()), dims="pair"),
    }


def named(rng, *, site: str):
    toys.calls.append(site)
    return {"letters": len(site)}


TOYS = {"toys:first": toys.first, "toys:second": toys.second, "toys:ragged": ragged, "toys:named": named}


@pytest.fixture(autouse=True)
def files(folder, monkeypatch):
    """Two studies. Their models are this process's functions, so that calls can be counted."""
    monkeypatch.setattr("sweep.catalog.load_model", lambda name, at: load_model(TOYS.get(name, name), at))
    Path("all.toml").write_text(ALL)
    Path("part.toml").write_text(PART)


def run(study, store=None, **options):
    return sweep.run(study, store, workers=0, **options).load()


def command(*arguments):
    return main(["run", *arguments, "--workers", "0"])


_plain_runs = {}


def assert_as_if_computed(dataset, study=None):
    """Compare with the same study run by itself, in all but the store's own records."""
    study = replace(study or Study.from_file("part.toml"), runs_of=None, file=None)
    if repr(study) not in _plain_runs:
        _plain_runs[repr(study)] = run(study, "plain.zarr")
    plain = _plain_runs[repr(study)]
    assert list(dataset.variables) == list(plain.variables)
    assert dataset.attrs["fingerprint"] == plain.attrs["fingerprint"]
    for name, variable in plain.variables.items():
        xr.testing.assert_identical(dataset.variables[name], variable)
        assert dataset[name].dtype == variable.dtype


def test_the_file_gives_a_whole_study_with_its_own_title_and_outputs():
    whole, part = Study.from_file("all.toml"), Study.from_file("part.toml")
    assert part == replace(
        whole,
        title="",
        outputs=["path"],
        grid={"x": [1, 2]},
        file=Path("part.toml").absolute(),
        runs_of=whole,
    )
    Path("less.toml").write_text('source = "part.toml"\nreplicates = 1')
    less = Study.from_file("less.toml")
    assert (less.runs_of, less.outputs, less.grid, less.replicates) == (whole, ["path"], {"x": [1, 2]}, 1)


def test_the_source_runs_only_the_points_that_are_needed_and_each_once(calls, capsys):
    assert command("part.toml") == 0
    assert len(calls) == 4
    assert "Copied 4 points from its source in" in capsys.readouterr().out
    assert sweep.open("stores/all.zarr").status.values.tolist() == [[1, 1], [1, 1], [0, 0]]
    whole = run("all.toml")
    assert len(calls) == 6
    assert set(whole.data_vars) == {"y", "count", "path", "status"}
    part = sweep.open("stores/part.zarr").load()
    copied = json.loads(part.attrs["runs"])[0]["copied"]
    assert (copied["points"], copied["store"]) == (4, "stores/all.zarr")
    again = sweep.replay(Study.from_file("part.toml"), x=2, replicate=1)
    assert again.path.values.tolist() == part.path.sel(x=2, replicate=1).values.tolist()
    assert_as_if_computed(part)


@pytest.mark.parametrize(
    "own", ["", 'outputs = ["short", "word"]\ngrid.x = [2]', 'outputs = ["is_odd", "path"]']
)
def test_copies_call_no_model_and_keep_types_labels_and_lengths(own, calls):
    Path("all.toml").write_text('model = "toys:ragged"\ngrid.x = [1, 2, 3]')
    Path("part.toml").write_text(f'source = "all.toml"\n{own}')
    run("all.toml")
    record = Path("stores/all.zarr/zarr.json").read_bytes()
    part = run("part.toml")
    assert len(calls) == 3
    assert Path("stores/all.zarr/zarr.json").read_bytes() == record
    assert_as_if_computed(part)


def test_a_plain_store_of_the_study_extends_and_its_source_runs_only_what_it_lacks(calls):
    Path("all.toml").write_text(ALL.replace("[1, 2, 3]", "[1, 2]"))
    study = Study.from_file("part.toml")
    run(replace(study, runs_of=None), "stores/part.zarr")
    run("part.toml")
    assert not Path("stores/all.zarr").exists()
    assert command("part.toml", "--replicates", "3") == 0
    assert len(calls) == 6
    state = summarize("stores/all.zarr")
    assert (state["done"], state["pending"]) == (2, 4)
    assert_as_if_computed(sweep.open("stores/part.zarr").load(), replace(study, replicates=3))


def test_more_replicates_of_a_part_never_leave_the_source_unfinished(calls, capsys):
    run("all.toml")
    assert command("part.toml", "--replicates", "3") == 0
    assert "in only a part of its grid" in capsys.readouterr().err
    assert len(calls) == 6 + 2
    assert sweep.open("stores/all.zarr").status.values.tolist() == [[1, 1]] * 3


def test_an_axis_of_text_may_be_narrowed_in_another_order(calls):
    Path("all.toml").write_text('model = "toys:named"\ngrid.site = ["bay", "lake", "pond"]')
    Path("part.toml").write_text('source = "all.toml"\ngrid.site = ["pond", "bay"]')
    assert run("part.toml").letters.values.tolist() == [[4], [3]]
    assert sorted(calls) == ["bay", "pond"]
    assert sweep.open("stores/all.zarr").status.values.tolist() == [[1], [0], [1]]


def test_a_mistake_in_the_source_names_its_file():
    Path("all.toml").write_text(f"fixed.kk = 1{ALL}")
    with pytest.raises(StudyError, match=r"^part\.toml, with its source all\.toml: \[fixed\] kk is not"):
        run("part.toml")


def test_a_source_that_stands_under_a_table_is_pointed_out():
    Path("part.toml").write_text('[grid]\nx = [1]\nsource = "all.toml"')
    with pytest.raises(StudyError, match=r"move source there from under \[grid\]"):
        Study.from_file("part.toml")


def test_an_output_that_either_store_lacks_is_run_once_in_the_source(calls):
    Path("all.toml").write_text(f'outputs = ["path"]{ALL}')
    run("part.toml")
    Path("all.toml").write_text(ALL)
    Path("part.toml").write_text(PART.replace('"path"', '"path", "y"'))
    part = run("part.toml")
    assert len(calls) == 8
    assert_as_if_computed(part)


def test_a_sample_is_shared(calls):
    ranges = 'sample = { method = "sobol", count = 4, ranges.k = { linear = [0, 1] } }'
    Path("all.toml").write_text(f'model = "toys:first"\n{ranges}')
    Path("part.toml").write_text('source = "all.toml"\noutputs = ["y"]')
    run("all.toml")
    part = run("part.toml")
    assert len(calls) == part.status.size
    assert_as_if_computed(part)


def test_set_applies_to_the_shared_runs_beside_the_store(calls):
    for name in ("part", "all"):
        assert command(f"{name}.toml", "--set", "k=9", "--store", f"nine/{name}.zarr") == 0
    assert len(calls) == 6
    assert sorted(path.name for path in Path("nine").glob("*.zarr")) == ["all.zarr", "part.zarr"]
    nine = replace(Study.from_file("part.toml"), linked={}, fixed={"k": 9})
    assert_as_if_computed(sweep.open("nine/part.zarr").load(), nine)


def test_a_shipped_source_has_its_store_beside_the_later_one(monkeypatch):
    shipped = {f"paper/{name}": Path(f"{name}.toml").absolute() for name in ("all", "part")}
    monkeypatch.setattr("sweep.catalog.studies", lambda: shipped)
    run("paper/part", "stores/paper-other/part.zarr")
    run("paper/part")
    made = sorted(path.parent.as_posix() for path in Path("stores").rglob("all.zarr"))
    assert made == ["stores/paper", "stores/paper-other"]


def test_the_sources_default_store_serves_a_store_elsewhere_and_a_restart(calls):
    run("all.toml")
    for restart in (False, True):
        run("part.toml", "elsewhere/part.zarr", restart=restart)
    assert len(calls) == 6
    assert not Path("elsewhere/all.zarr").exists()


def test_other_settings_never_take_the_sources_default_store_nor_add_an_axis_to_any(capsys):
    assert command("part.toml", "--set", "seed=4") == 0
    assert "the settings differ from its study's" in capsys.readouterr().err
    assert not Path("stores/all.zarr").exists()
    assert command("all.toml", "--set", "k=1", "--store", "b/all.zarr") == 0
    assert command("part.toml", "--set", "k=[1,2]", "--store", "b/part.zarr") == 0
    assert "it has no axis k" in capsys.readouterr().err
    assert "k" not in sweep.open("b/all.zarr").dims


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 4}, "seed was 4, and is now 3"),
        ({"linked": {}, "fixed": {"k": 5}}, "at x = 2, k was 5, and is now 6"),
        ({"model": "toys:ragged"}, "model"),
    ],
)
def test_nothing_is_copied_from_a_store_of_other_runs(change, cause, calls, capsys):
    run(replace(Study.from_file("all.toml"), **change), "stores/all.zarr")
    part = run("part.toml")
    assert len(calls) == 6 + 4
    assert cause in capsys.readouterr().err.partition("not copied from stores/all.zarr: ")[2]
    assert_as_if_computed(part)


def test_a_locked_source_gives_what_it_has(calls, capsys):
    assert command("all.toml", "--replicates", "1") == 0
    with find_place("stores/all.zarr").lock():
        assert command("part.toml") == 0
    said = capsys.readouterr()
    assert "is locked" in said.err
    assert "Copied 2 points from its source and ran 2" in said.out
    assert len(calls) == 3 + 2
    assert_as_if_computed(sweep.open("stores/part.zarr").load())


def test_a_source_that_cannot_be_written_is_passed_over(monkeypatch, calls):
    def lock(place, usual=Folder.lock):
        if place.address.endswith("all.zarr"):
            raise ReadOnlyError("It is read-only.")
        return usual(place)

    monkeypatch.setattr(Folder, "lock", lock)
    assert command("part.toml") == 0
    assert len(calls) == 4


def test_a_damaged_source_is_mended_and_not_copied():
    run("all.toml")
    for chunk in Path("stores/all.zarr/path").rglob("*"):
        if chunk.is_file() and chunk.name != "zarr.json":
            chunk.write_bytes(b"spoilt")
    assert_as_if_computed(run("part.toml"))


def test_a_point_that_fails_in_the_source_fails_here_and_runs_once_mended(monkeypatch, calls):
    monkeypatch.setenv("FAIL_AT", "2")
    with pytest.warns(RuntimeWarning, match="no luck"):
        assert run("part.toml").status.values.tolist() == [[1, 1], [2, 2]]
    monkeypatch.delenv("FAIL_AT")
    calls.clear()
    part = run("part.toml")
    assert len(calls) == 2
    assert_as_if_computed(part)


def test_a_dry_run_counts_each_point_once_and_writes_nothing(capsys):
    assert command("all.toml", "--replicates", "1") == 0
    capsys.readouterr()
    assert command("part.toml", "--dry-run") == 0
    said = capsys.readouterr().out
    assert said.startswith("4 of 4 points are missing.\nFrom 2 trial points")
    assert "2 points would be copied from stores/all.zarr.\n2 points would run in stores/all.zarr" in said
    assert not Path("stores/part.zarr").exists()


def test_a_dry_run_names_a_failed_trial_by_its_own_values(monkeypatch, capsys):
    Path("part.toml").write_text('source = "all.toml"\nreplicates = 1\ngrid.x = [2, 3]')
    monkeypatch.setenv("FAIL_AT", "2")
    assert command("part.toml", "--dry-run") == 1
    assert "x=2" in capsys.readouterr().out.replace(" ", "")


def test_a_chain_can_build_on_it(calls):
    Path("part.toml").write_text('source = "all.toml"\ngrid.x = [1]')
    later = run(Study("toys:second", source="part.toml"))
    assert sorted(calls) == ["first", "first", "second", "second"]
    assert later.z.values.tolist() == sweep.open("stores/all.zarr").y.sel(x=[1]).values.tolist()


def test_a_source_in_another_folder_keeps_its_own_paths():
    Path("lab").mkdir()
    Path("lab/own_model.py").write_text("def f(rng):\n    return {'y': rng.random()}")
    Path("lab/all.toml").write_text('model = "own_model:f"')
    Path("part.toml").write_text('source = "lab/all.toml"')
    assert command("part.toml") == 0
    assert sweep.replay("stores/part.zarr").y.item() == sweep.open("stores/all.zarr").y.values.item()


def test_an_output_that_the_source_lacks_is_refused_in_a_file_and_computed_in_python(calls):
    Path("all.toml").write_text(f'outputs = ["y"]{ALL}')
    with pytest.raises(StudyError, match=r"all\.toml: the source does not keep path\. Add that to its"):
        run("part.toml")
    Path("part.toml").write_text(PART.replace("path", "y"))
    assert "count" in run(replace(Study.from_file("part.toml"), outputs=["count"]))
    assert len(calls) == 4


@pytest.mark.parametrize(
    ("source", "own", "message"),
    [
        (ALL, "seed = 1", "cannot set seed"),
        (ALL, "fixed.k = 1", "cannot set fixed"),
        (ALL, "precision.within = 1", "cannot set precision"),
        (ALL, "replicates = 3", "replicates is 3, but its source has 2"),
        (ALL, "fixed.x = 1", r"\[fixed\] x is an axis of its source.*move it to \[grid\]"),
        (ALL, "grid.x = [4]", r"\[grid\] x = 4 is not on its source's axis"),
        (
            ALL.replace("[1, 2, 3]", "{ log = [1, 10], count = 3 }"),
            "grid.x = [3.16]",
            r"mean 3\.16227766017\?",
        ),
        (ALL.replace("[1, 2, 3]", "['lake', 'pond']"), "grid.x = ['lak']", 'Did you mean "lake"'),
        (ALL, "grid.k = [5]", r"\[grid\] k is not an axis of its source\. Choose from: x\..*a model"),
        (ALL, "grid.x = { count = 2 }", r"\[grid\] .*x"),
        (ALL, "fixed.model = 'm'", r"the model is missing.*under \[fixed\]"),
        (f"fit.a = 1{ALL}", "", r"a study with \[fit\]"),
        (f"refine.a = 1{ALL}", "", r"a study with \[refine\]"),
        (f"source = 'a.zarr'{ALL}", "", "a study with a source and a model"),
        ("source = 'a.zarr'", "", "must be a study, and not a store"),
        ("source = 'al.toml'", "", "neither a study nor a store"),
        ("source = 3", "", "source must be a study"),
        ("source = 'part.toml'", "", "its own source: part.toml → all.toml → part.toml"),
    ],
)
def test_what_would_make_them_other_runs_is_refused(source, own, message):
    Path("all.toml").write_text(source)
    Path("part.toml").write_text(f'source = "all.toml"\n{own}')
    with pytest.raises(StudyError, match=message):
        Study.from_file("part.toml")
