import pytest

import sweep
from sweep.inference.steering import precision


@pytest.fixture
def few_rounds(monkeypatch):
    """Doubles the replicates in each round, for tests that are not about how many a cell gets."""
    monkeypatch.setattr(precision, "GROWTH", 2)


@pytest.fixture
def run(tmp_path):
    """Runs a study in this process, and loads its store."""

    def run(model, name="s", **settings):
        study = sweep.Study(model, **settings)
        return sweep.run(study, tmp_path / f"{name}.zarr", workers=0, progress=False).load()

    return run
