import socket
from pathlib import Path

import pytest

from sweep.ecology.data import files

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def no_downloads():
    """Downloads go to a port that the tests hold and do not answer."""
    with socket.socket() as silent, pytest.MonkeyPatch.context() as patch:
        silent.bind(("127.0.0.1", 0))
        patch.setattr(files, "BASE_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="session")
def webs_folder():
    """The folder of real food webs, which is not part of the project."""
    folder = SHARED / "webs"
    if not folder.is_dir():
        pytest.skip("the real food webs are not in ../shared/webs")
    return folder


@pytest.fixture
def real_webs(webs_folder, monkeypatch):
    """Makes the catalog's webs loadable by name, with no download."""
    monkeypatch.setenv("SWEEP_DATA", str(webs_folder))
    return webs_folder
