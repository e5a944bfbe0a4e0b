import shlex

import pytest

import sweep


@pytest.mark.parametrize(("arguments", "stem"), [([], "my_model"), (["my ponds/grazing-2.py"], "grazing-2")])
def test_the_starter_runs_by_the_commands_that_it_prints(command, tmp_path, arguments, stem):
    run, plot = (shlex.split(line)[1:] for line in command("new", *arguments)[1].splitlines()[1:])
    assert command(*run, "--workers", "0")[0] == 0
    assert command(*plot)[0] == 0
    assert (tmp_path / f"{stem}.png").exists()
    # Ricker's map is stable below r = 2, and its mean density is K whether it is or not.
    quiet = sweep.open(f"stores/{stem}.zarr").sel(forcing=0.02).mean("replicate").compute()
    assert quiet.variability.sel(rate=1) == pytest.approx(0.02, rel=0.1)
    assert quiet.variability.sel(rate=2.5) > 0.5
    assert quiet.mean_density.values == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize("existing", ["my_model.py", "my_model.toml"])
def test_no_file_is_overwritten(command, tmp_path, existing):
    (tmp_path / existing).write_text("mine")
    assert command("new")[0] == 2
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {existing: "mine"}


@pytest.mark.parametrize(
    ("name", "message"),
    [("random", "would hide"), ("sweep", "would hide"), ('a"b', "letters"), (".", "letters")],
)
def test_a_name_that_would_not_work_is_refused(command, tmp_path, name, message):
    code, said = command("new", name)
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert message in said
