"""A store in S3, which is moto on loopback with dummy keys."""

import json
import os
import threading
import uuid
from http.server import BaseHTTPRequestHandler, HTTPServer

import boto3
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

import sweep
from sweep.engine.store.bucket import find_place
from sweep.engine.store.report import summarize
from tests.engine.toys import draw, ragged, run


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def url(endpoint, monkeypatch):
    """The address of a store in a new bucket."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_METADATA_ENDPOINT": endpoint,  # Even a mistake then stays on loopback.
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    bucket = uuid.uuid4().hex
    boto3.client("s3", endpoint_url=endpoint).create_bucket(Bucket=bucket)
    return f"s3://{bucket}/runs/s.zarr"


def test_a_store_in_a_bucket_grows_and_is_mended_like_one_on_disk(url, store, calls):
    run(ragged, url, grid={"x": [1, 2]})
    grown = {"grid": {"x": [1, 1.5, 2]}, "replicates": 2}
    calls.clear()
    ds = run(ragged, url, **grown)
    assert len(calls) == 4
    xr.testing.assert_equal(ds, expected := run(ragged, store, **grown))
    place = find_place(url)
    xr.testing.assert_equal(xr.open_zarr(place.zarr_store()).load(), expected)

    place.delete(next(key for key in place.keys("y") if key.startswith("y/c")))
    assert summarize(url, verify=True)["pending"] == 6
    xr.testing.assert_equal(run(ragged, url, **grown), expected)


def test_restart_copies_the_store_aside_in_the_bucket(url, capsys):
    first = run(draw, url, seed=1)
    assert run(draw, url, seed=2, restart=True).y != first.y
    aside = capsys.readouterr().err.split()[-1]
    xr.testing.assert_equal(sweep.open(aside).load(), first)


def test_a_second_writer_to_a_bucket_is_refused(url):
    with find_place(url).lock(), pytest.raises(sweep.SweepError, match="is locked"):
        run(draw, url)
    assert run(draw, url).status == 1


def test_other_objects_in_the_bucket_are_left_alone(url):
    find_place(url).write("thesis.txt", b"mine")
    with pytest.raises(sweep.SweepError, match="not a store made by sweep"):
        run(draw, url, restart=True)
    assert find_place(url).keys() == ["thesis.txt"]


def test_a_missing_bucket_and_missing_credentials_are_named(url, monkeypatch):
    with pytest.raises(sweep.SweepError, match=r"s3://absent/s\.zarr: S3 gave an error"):
        run(draw, "s3://absent/s.zarr")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(sweep.SweepError, match="there are no credentials"):
        run(draw, url)


def test_a_source_study_gets_its_store_beside_the_later_one_in_the_bucket(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds = run(lambda rng, y: {"twice": 2 * y}, url, source=sweep.Study(draw, grid={"x": [1, 2]}))
    assert (ds.twice == 2 * sweep.open(url.replace("s.zarr", "draw.zarr")).y).all()
    assert sweep.replay(url, x=2).twice == ds.twice.sel(x=2)


@pytest.fixture
def agent(url, monkeypatch):
    """A container's agent on loopback, in place of the keys. Gives the tokens that it was shown."""
    tokens = []

    class Agent(BaseHTTPRequestHandler):
        def do_GET(self):
            tokens.append(self.headers["Authorization"])
            self.send_response(403 if tokens[-1] == "wrong" else 200)
            self.end_headers()
            keys = {
                "AccessKeyId": "a",
                "SecretAccessKey": "b",
                "Token": "c",
                "Expiration": "2999-01-01T00:00:00Z",
            }
            self.wfile.write(json.dumps(keys).encode())

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Agent) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.delenv("AWS_ACCESS_KEY_ID")
        monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
        monkeypatch.setenv(
            "AWS_CONTAINER_CREDENTIALS_FULL_URI", f"http://127.0.0.1:{server.server_port}/keys"
        )
        yield tokens
        server.shutdown()


def test_a_containers_agent_gives_the_keys_with_a_token_a_token_file_or_neither(
    url, agent, monkeypatch, tmp_path
):
    assert run(draw, url).status == 1
    assert set(agent) == {None}
    monkeypatch.setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN", "plain")
    assert find_place(url).exists("zarr.json")
    (tmp_path / "token").write_text("filed\n")
    monkeypatch.setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", str(tmp_path / "token"))
    assert find_place(url).exists("zarr.json")
    assert agent[-2:] == ["plain", "filed"]


def test_an_agent_that_refuses_is_named(url, agent, monkeypatch):
    monkeypatch.setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN", "wrong")
    with pytest.raises(sweep.SweepError, match="FULL_URI gave no credentials: it answered 403"):
        run(draw, url)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("AWS_ACCESS_KEY_ID", "dummy", "no credentials"),
        ("AWS_SKIP_SIGNATURE", "false", "no credentials"),
        ("AWS_WEB_IDENTITY_TOKEN_FILE", "token", "needs AWS_ROLE_ARN"),
        ("AWS_CONTAINER_CREDENTIALS_FULL_URI", "ftp://127.0.0.1/keys", "must be an https:// URL"),
    ],
)
def test_incomplete_credentials_are_refused_before_any_request(url, monkeypatch, name, value, message):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv(name, value)
    with pytest.raises(sweep.SweepError, match=message):
        find_place(url)
