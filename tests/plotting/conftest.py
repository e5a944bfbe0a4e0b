import warnings
from functools import cache

import pytest

import sweep
from tests.analysis.conftest import command, run  # noqa: F401
from tests.plotting.models import FIT, STUDIES


@pytest.fixture(scope="session")
def stores(tmp_path_factory):
    """The path of a finished store of each of the toy studies, by name."""
    folder = tmp_path_factory.mktemp("explorer")

    @cache
    def path(name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Some points fail on purpose.
            sweep.run(STUDIES[name], folder / f"{name}.zarr", workers=0, progress=False)
        return str(folder / f"{name}.zarr")

    return path


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """The path of the store of the toy fit."""
    pytest.importorskip("sklearn", reason="the extra `fit` is not installed")
    path = tmp_path_factory.mktemp("fit") / "gauge.zarr"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It misses one observation on purpose.
        sweep.fit(FIT, path, workers=0, progress=False)
    return str(path)


@pytest.fixture
def unfitted(monkeypatch):
    """Fitting the labels is slow, and has tests of its own."""
    monkeypatch.setattr("sweep.plotting.static.page.fit_to_width", lambda *arguments: None)
