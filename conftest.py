"""What the tests share with the examples in the source's docstrings."""

import gc
import socket

import pytest

from sweep.ecology.data import files

# A user's files, which the tests of released stores run as programs.
collect_ignore = ["tests/promises/project"]


def pytest_collection_finish():
    """Spare the garbage collector the libraries that are loaded by now, which cost it 7% of the tests' time."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


@pytest.fixture(scope="session", autouse=True)
def no_downloads():
    """Downloads go to a port that the tests hold and do not answer."""
    with socket.socket() as silent, pytest.MonkeyPatch.context() as patch:
        silent.bind(("127.0.0.1", 0))
        patch.setattr(files, "BASE_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(autouse=True)
def fresh_folder_for_examples(request):
    """An example runs as if a user had typed it, and may write stores and files."""
    if isinstance(request.node, pytest.DoctestItem):
        request.node.dtest.globs["__name__"] = "__main__"
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
