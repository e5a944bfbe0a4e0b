import pytest

import sweep


@pytest.fixture
def run(tmp_path):
    """Runs a study in this process, and loads its store."""

    def run(model, name="s", **settings):
        study = sweep.Study(model, **settings)
        return sweep.run(study, tmp_path / f"{name}.zarr", workers=0, progress=False).load()

    return run
