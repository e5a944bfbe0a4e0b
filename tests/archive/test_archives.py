import gzip
import re
import shlex
import shutil
import zipfile

import pytest
import xarray as xr
from python_calamine import CalamineWorkbook

import sweep
from sweep.archive.paths import copy_without_excels_folder, find_path, find_path_in_file

POINT = {"x": 2, "depth": "far", "replicate": 1}
WEB = "resource,consumer\nalgae,daphnia\ndaphnia,perch\n"


def unpacked_bytes(path):
    """The archive's own bytes, its files', and what those decompress to."""
    from numcodecs import Zstd

    parts = [path.read_bytes()]
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            data = archive.read(name)
            if name.endswith(".npz"):
                with zipfile.ZipFile(archive.open(name)) as inner:
                    data = b"".join(map(inner.read, inner.namelist())).replace(b"\0", b"")
            elif name.endswith(".gz"):
                data = gzip.decompress(data)
            parts.append(bytes(Zstd().decode(data)) if data.startswith(b"\x28\xb5\x2f\xfd") else data)
    return b"\n".join(parts)


def assert_no_path(path):
    assert re.findall(rb"pytest-|my work|site-packages|/tmp/|/home/", unpacked_bytes(path)) == []


def run(model, store, **study):
    return sweep.run(sweep.Study(model, **study), store, workers=0, progress=False)


def test_an_archive_holds_no_path_and_is_read_replayed_and_extended_without_the_originals(
    project, command, tmp_path, monkeypatch
):
    store = project / "stores" / "pond.zarr"
    original = sweep.open(store).load()
    assert str(project) in command("status", str(store))[1]
    assert command("export", str(store), "pond.zip")[0] == 0
    shutil.rmtree(project.parent)
    assert_no_path(tmp_path / "pond.zip")

    with monkeypatch.context() as patch:
        patch.setattr("sweep.catalog.load_model", None)
        dataset = sweep.open("pond.zip")
        xr.testing.assert_equal(dataset, original)
        said = command("status", "pond.zip", "--verify")[1]
        assert re.search(r"(?s)8 done, 4 failed.*'model.py.absent'.*File \"model.py\".*chunk is sound", said)
        assert command("export", "pond.zip", "pond.csv")[0] == 0
    assert "Unpack it" in command("run", "quickstart", "--store", "pond.zip")[1]

    shutil.unpack_archive("pond.zip", "there")
    monkeypatch.chdir("there")
    assert sweep.replay(dataset, **POINT).y == original.y.sel(POINT) > 2020
    readme = (tmp_path / "there" / "README.md").read_text()
    assert r"| y |  | output | real | kg /m2/yr | Yield \| \<b\>wet\</b\> |" in readme
    assert "| numpy | " in readme
    commands = [shlex.split(line, comments=True)[1:] for line in re.findall("(?m)^sweep .*", readme)]
    codes = [command(*words, *["--workers", "0"] * (words[0] == "run"))[0] for words in commands]
    assert codes == [0, 0, 0, 1, 1]
    xr.testing.assert_equal(sweep.open("again.zarr"), original)
    grown = sweep.open("stores/pond.zarr")
    xr.testing.assert_equal(grown.sel(replicate=[0, 1]), original)
    assert grown.y.sel(replicate=2).count() == 4


def test_code_or_an_input_that_has_changed_is_refused_and_the_results_alone_are_not(
    project, command, tmp_path
):
    export = ("export", str(project / "stores" / "pond.zarr"), "pond.zip")
    for file, text, cause in [
        ("data/depth.txt", "7", 'the content of the input depth = "data/depth.txt" has changed'),
        (
            "parts/rates.py",
            "def rate(x):\n    return 10 * x  # From /home/ann/notes\n",
            "path /home/ann/notes",
        ),
        ("parts/rates.py", "def rate(x):\n    return x\n", "the source of parts/rates.py is different"),
    ]:
        (project / file).write_text(text)
        code, said = command(*export)
        assert (code, cause in said, "--results-only" in said) == (2, True, True), said
    assert [path.name for path in tmp_path.iterdir()] == ["my work"]
    assert command(*export, "--results-only")[0] == 0
    assert_no_path(tmp_path / "pond.zip")
    assert sweep.open("pond.zip").y.count() == 8
    with pytest.raises(sweep.SweepError, match="holds no model"):
        sweep.replay("pond.zip", **POINT)


def test_a_scripts_model_is_refused_with_the_cause(command):
    run(lambda rng: {"y": 1.0}, "script.zarr")
    assert "defined in a script or a notebook" in command("export", "script.zarr", "a.zip")[1]
    assert command("export", "script.zarr", "a.zip", "--results-only")[0] == 0


def test_an_imported_function_is_archived_unless_the_script_changed_what_it_reads(
    command, tmp_path, monkeypatch
):
    (tmp_path / "imported_pond.py").write_text(
        "RATE = 2\ndef grow(rng, *, x=1):\n    return {'y': RATE * x}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import imported_pond

    design = {"method": "sobol", "count": 2, "ranges": {"x": {"linear": [0, 1]}}}
    plain = run(imported_pond.grow, "plain.zarr", sample=design)
    run(imported_pond.grow, "object.zarr", fixed={"x": "six"}, inputs={"six": 6 + 0j})
    imported_pond.RATE = 3
    run(imported_pond.grow, "patched.zarr")
    assert "the value of RATE is different" in command("export", "patched.zarr", "a.zip")[1]
    assert 'x = "six" came from no file' in command("export", "object.zarr", "a.zip")[1]
    assert command("export", "plain.zarr", "a.zip")[0] == 0
    assert sweep.replay("a.zip", sample=3).y == plain.y[3, 0]


def test_webs_named_by_absolute_paths_lose_their_folders_and_keep_their_numbers(command, tmp_path):
    webs = [tmp_path / site / "web.csv" for site in ("north", "south")]
    for web, more in zip(webs, ("", "perch,pike\n"), strict=True):
        web.parent.mkdir()
        web.write_text(WEB + more)
    run("web_structure", "webs.zarr", grid={"web": webs}, outputs=["richness"])
    assert "lost their folders" in command("export", "webs.zarr", "webs.zip")[1]
    for web in webs:
        web.unlink()
    assert_no_path(tmp_path / "webs.zip")
    assert sweep.open("webs.zip").web.values.tolist() == ["web.csv", "2/web.csv"]
    assert sweep.replay("webs.zip", web="2/web.csv").richness == 4


def test_a_path_that_the_numbers_depend_on_or_that_a_result_holds_is_refused(project, command, tmp_path):
    run(f"{project}/model.py:grow", "streamed.zarr", fixed={"depth": project / "data" / "depth.txt"})
    assert "the random streams come from that text" in command("export", "streamed.zarr", "a.zip")[1]
    assert command("export", "streamed.zarr", "a.zip", "--results-only")[0] == 0
    assert_no_path(tmp_path / "a.zip")
    run(lambda rng: {"log": "see /home/ann/log.txt"}, "text.zarr")
    assert "log holds the absolute path" in command("export", "text.zarr", "a.zip", "--results-only")[1]


def test_a_file_that_the_model_opens_itself_is_pointed_out_and_can_be_included(command, tmp_path):
    (tmp_path / "rate.txt").write_text("4")
    (tmp_path / "own.py").write_text(
        "from pathlib import Path\ndef grow(rng):\n"
        "    return {'y': float((Path(__file__).parent / 'rate.txt').read_text())}\n"
    )
    run("own.py:grow", "own.zarr")
    assert "names rate.txt" in command("export", "own.zarr", "a.zip")[1]
    assert command("export", "own.zarr", "a.zip", "--include", "rate.txt") == (0, "Wrote a.zip.\n")
    (tmp_path / "rate.txt").unlink()
    assert sweep.replay("a.zip").y == 4


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ("open('/home/ann/my work/a.csv')", "/home/ann/my work/a.csv"),
        (r"from C:\Users\ann\a.csv", r"C:\Users\ann\a.csv"),
        ("file:///Users/ann/a.csv", "/Users/ann/a.csv"),
        ("#!/usr/bin/env python", None),
        ("x = a /b/c + f'{folder}/data/a.csv' + './data/a.csv'", None),
    ],
)
def test_what_counts_as_an_absolute_path(text, path, tmp_path):
    assert find_path(text) == path
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as workbook:
        workbook.writestr("workbook.xml", text.encode("utf-16-le"))
    assert find_path_in_file(tmp_path / "book.xlsx") == path


def test_a_store_whose_linked_values_have_gaps_is_archived_with_its_last_grid(command, tmp_path):
    (tmp_path / "sums.py").write_text("def add(rng, *, a=0.0, b=0.0, k=0.0):\n    return {'y': a + b + k}\n")
    for n in (1, 2):
        run("sums.py:add", "s.zarr", grid={"a": [n], "b": [n]}, linked={"k": [{"a": n, "b": n, "k": 10 * n}]})
    assert command("export", "s.zarr", "a.zip")[0] == 0
    assert sweep.replay("a.zip", a=1, b=1).y == 12


def test_a_workbook_loses_the_folder_that_excel_noted_in_it(webs_folder, tmp_path):
    original = webs_folder / "brose2005" / "bodysizes_2008.xlsx"
    copy_without_excels_folder(original, tmp_path / "copy.xlsx")
    assert find_path_in_file(original).startswith("/Users/")
    assert find_path_in_file(tmp_path / "copy.xlsx") is None
    books = map(CalamineWorkbook.from_path, (original, tmp_path / "copy.xlsx"))
    before, after = (book.get_sheet_by_index(0, load_merged_cells=False) for book in books)
    assert before.to_python(nrows=50) == after.to_python(nrows=50)
