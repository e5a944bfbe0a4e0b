"""The catalog's files are downloaded once and checked. The server is this test's own, on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import sweep
from sweep.cli import main
from sweep.contract import DataError
from sweep.ecology.data import catalog, files
from tests.ecology.data.samples import PLAIN, SHORE, delimited, links

CONTENT = delimited(PLAIN).encode()
ADDRESS = "/someone/webs/c0ffee/data/shore.csv"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(self.server.content) + self.server.unsent))
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def one_web_catalog(monkeypatch):
    digest = hashlib.sha256(CONTENT).hexdigest()
    file = files.DataFile("coast/shore.csv", "someone/webs", "c0ffee", "data/shore.csv", digest, "MIT")
    entry = catalog.Entry("shore", "Shore", "", 5, 5, {}, "whole_file", [file.name])
    monkeypatch.setattr(files, "data_files", lambda: {file.name: file})
    monkeypatch.setattr(catalog, "entries", lambda: {entry.name: entry})


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.status, server.content, server.unsent = [], 200, CONTENT, 0
        monkeypatch.setattr(files, "BASE_URL", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_is_downloaded_once_from_its_commit(server):
    assert links(sweep.load_web("shore")) == links(sweep.load_web("shore")) == SHORE
    assert server.asked == [ADDRESS]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"content": CONTENT + b"fox,flea\n"}, "what arrived has the wrong SHA-256"),
        ({"status": 404}, "the server answered 404"),
        ({"unsent": 10}, "the server cannot be reached"),
    ],
)
def test_a_bad_download_is_named_and_leaves_nothing_in_the_cache(server, tmp_path, fault, cause):
    vars(server).update(fault)
    with pytest.raises(DataError, match=f"coast/shore.csv could not be downloaded: {cause}"):
        sweep.load_web("shore")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_damaged_copy_in_the_cache_is_replaced(server, save):
    cached = save(CONTENT[:-5], "cache/coast/shore.csv")
    assert links(sweep.load_web("shore")) == SHORE
    assert cached.read_bytes() == CONTENT


def test_sweep_data_is_used_first_and_is_checked_too(server, save, tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEP_DATA", str(tmp_path / "own"))
    own = save(CONTENT, "own/coast/shore.csv")
    assert links(sweep.load_web("shore")) == SHORE
    own.write_bytes(CONTENT[:-9])
    with pytest.raises(DataError, match="is not the file that the catalog describes"):
        sweep.load_web("shore")
    assert not server.asked


def test_with_no_server_the_message_says_where_to_put_the_file(tmp_path, save):
    with pytest.raises(DataError, match=f"{ADDRESS} some other way.*or set SWEEP_DATA") as caught:
        sweep.load_web("shore")
    assert f"save it as {save(CONTENT, 'cache/coast/shore.csv')}" in str(caught.value)
    assert links(sweep.load_web("shore")) == SHORE


def test_the_fetch_command_fills_the_cache_or_exits_with_2(server, tmp_path, capsys):
    server.status = 500
    assert main(["data", "fetch"]) == 2
    assert "answered 500" in capsys.readouterr().err
    server.status = 200
    assert main(["data", "fetch", "shore"]) == 0
    assert capsys.readouterr().out == f"{tmp_path / 'cache/coast/shore.csv'}\n"
