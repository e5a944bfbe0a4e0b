import pytest

from tests.engine import toys


@pytest.fixture
def store(tmp_path):
    return tmp_path / "s.zarr"


@pytest.fixture
def calls():
    """The points at which the toy models are called from now on."""
    toys.calls.clear()
    return toys.calls
