import pytest

from sweep.cli import main

MODEL = '''
from typing import Annotated
import sweep

@sweep.model(y=sweep.Output("The result", units="g"))
def toy(rng, *, omega: Annotated[float, sweep.Parameter("A bias", symbol="ω", gt=0)] = 1.0, site: str = "Bay"):
    """A model for tests."""
    if omega == 13:
        raise ValueError("unlucky")
    return {"y": omega + rng.random()}
'''


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a model in `m.py` and its study in `s.toml`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text(MODEL)
    (tmp_path / "s.toml").write_text('model = "m.py:toy"\nreplicates = 2\n[grid]\n"ω" = [1, 2, 3]\n')
    return tmp_path


@pytest.fixture
def command(folder, capsys):
    """Runs a command line in this process. Gives the exit code, and all that was printed."""

    def run(line):
        code = main(line.split())
        return code, "".join(capsys.readouterr())

    return run
