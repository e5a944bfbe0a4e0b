"""A bad study is refused before any work, with the place and the cause. One as editors save it is not."""

import pytest
import xarray as xr

import sweep

HEAD = 'model = "m.py:toy"\n'
BAD = {
    HEAD + "[grid]\nomgea = [1]": "[grid] omgea is not a parameter of toy. Did you mean omega (ω)?",
    HEAD + "[grid]\nomega = [1, -2]": "[grid] omega is -2, but must be > 0",
    HEAD + '[fixed]\nomega = "two"': "must be a number",
    HEAD + "[fixed]\nomega = nan": "not a number",
    HEAD + "[fixed]\nomega = [1, 2]": "move it under [grid]",
    HEAD + "[grid]\nomega = []": "omega",
    HEAD + "[grid]\nomega = [1, 2, 1.0]": "omega",
    HEAD + "[grid]\nomega = { log = [0, 1], count = 3 }": "omega",
    HEAD + "[grid]\nomega = { linear = [1, 2] }": "count",
    HEAD + '[grid]\nomega = [1]\n"ω" = [2]': "is the same parameter",
    HEAD + "[grid]\nomega = [1]\n[fixed]\nomega = 2": "is the same parameter",
    HEAD + "[grid]\nomega = [1]\nomega = [2]": "line 4",
    HEAD + "[grid]\nω = [1]": "needs quotes",
    HEAD + "[fixed]\nomega = 1,5": "Decimals take a point",
    HEAD + "[fixed]\nsite = “Bay”": "straight quotes",
    HEAD + "[grid]\nreplicates = 3": "Move it above the first table",
    HEAD + "[grid]\nrng = [1]": "The first one receives the random generator",
    HEAD + "[linked]\nomega = [{ omega = 2020-01-01 }]": "omega cannot be a date",
    HEAD + "replicate = 3": "Did you mean replicates?",
    HEAD + "replicates = 0": "replicates is 0",
    HEAD + 'outputs = ["z"]': "is not an output of toy",
    "": "the model is missing",
    'model = "lv_asembly"': "Did you mean lv_assembly?",
    'model = "absent.py:toy"': "absent.py",
    'model = "m.py:tyo"': "tyo",
    'model = "m.py"': "m.py:FUNCTION",
    'model = "no.such.module:toy"': "no.such.module",
}


@pytest.mark.parametrize(("text", "cause"), BAD.items())
def test_a_bad_study_is_refused_with_its_place_and_cause(command, folder, text, cause):
    (folder / "s.toml").write_text(text)
    code, said = command("run s.toml")
    assert (code, said[:6]) == (2, "s.toml")
    assert cause in said
    assert not (folder / "stores").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run t.toml", "Did you mean s.toml?"),
        ("run s.toml --set omega=-1", "--set: omega is -1"),
        ("run s.toml --set omega=12:30:00", "must be a number"),
        ("run s.toml --set omega", "NAME=VALUE"),
        ("run s.toml --workers -1", "workers is -1"),
        ("run s.toml --timeout 0", "timeout is 0"),
        ("run s.toml --replicates 0", "--replicates is 0"),
        ("run s.toml --wrokers 1", "--wrokers"),
        ("run s.toml --store m.py", "not a store made by sweep"),
        ("status nowhere.zarr", "there is no store here"),
        ("models lv", "no model named lv"),
    ],
)
def test_a_bad_command_line_is_refused_with_its_cause(command, line, cause):
    code, said = command(line)
    assert code == 2
    assert cause in said


def test_a_model_that_cannot_be_imported_is_refused_with_its_line(command, folder):
    (folder / "m.py").write_text("import math\nmath.sqrt(-1)\n")
    code, said = command("run s.toml")
    assert (code, "line 2" in said, "ValueError" in said) == (2, True, True)


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_study_as_editors_save_it_gives_the_same_store(folder, encoding, ending):
    (folder / "t.toml").write_bytes((folder / "s.toml").read_text().replace("\n", ending).encode(encoding))
    xr.testing.assert_equal(sweep.run("t.toml", workers=0), sweep.run("s.toml", workers=0))
