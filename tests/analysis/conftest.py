import pytest

import sweep
from sweep.cli import main


@pytest.fixture
def run(tmp_path):
    """Runs a study in this process, into `s.zarr` unless another name is given."""

    def run(model, name="s", **study):
        return sweep.run(sweep.Study(model, **study), tmp_path / f"{name}.zarr", workers=0, progress=False)

    return run


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command in the test's folder, and returns its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        return main(arguments), "".join(capsys.readouterr())

    return command
