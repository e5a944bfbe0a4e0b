import socket

import pytest

import sweep
from sweep.ecology.data import files


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    """Downloads go to a port that this test holds and does not answer, and into an empty cache."""
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setattr(files, "BASE_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        monkeypatch.setattr(files, "cache_folder", lambda: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SWEEP_DATA", raising=False)
        yield


@pytest.fixture
def save(tmp_path):
    def save(content, name="web.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Reads text or bytes as a file."""
    return lambda content, **options: sweep.read_web(save(content), **options)
