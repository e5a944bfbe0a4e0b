"""One writer at a time, on disks where `flock` holds only within a node. Another node is a record written by hand."""

import json
import socket
import time

import pytest

import sweep
from sweep.engine.store import lock
from tests.engine.toys import draw, run


@pytest.fixture
def sign(store, monkeypatch):
    """Writes the record of a writer whose last heartbeat, by its own clock, is `age` seconds old."""
    monkeypatch.setattr(lock, "WATCH_SECONDS", 0.1)

    def sign(age, **marks):
        record = {"host": "elsewhere", "pid": 1, "started": 0, "id": "theirs", "beat": time.time() - age}
        store.with_name(".s.zarr.lock").write_text(json.dumps(record | marks))

    return sign


@pytest.mark.parametrize("marks", [{}, {"host": socket.gethostname(), "boot": "another"}])
def test_a_writer_on_another_node_blocks_while_its_heart_beats_even_if_the_nodes_share_a_name(
    store, sign, marks
):
    sign(1, **marks)
    with pytest.raises(sweep.SweepError, match="lapses within 60 s"):
        run(draw, store)
    sign(600, **marks)
    assert run(draw, store).status == 1


def test_a_live_writer_whose_clock_is_behind_still_blocks(store, sign, monkeypatch):
    sign(600)
    monkeypatch.setattr(lock, "WATCH_SECONDS", 600)
    monkeypatch.setattr(lock.time, "sleep", lambda seconds: sign(595))
    with pytest.raises(sweep.SweepError, match="process 1 on elsewhere"):
        run(draw, store)


def test_a_dead_writer_whose_clock_was_ahead_does_not_block(store, sign):
    sign(-3600)
    assert run(draw, store).status == 1


def test_of_two_nodes_that_find_the_lock_free_only_the_first_to_sign_runs(store, sign, monkeypatch):
    (turn := store.with_name(".s.zarr.lock.turn")).mkdir()
    monkeypatch.setattr(lock, "TURN_SECONDS", 600)
    monkeypatch.setattr(lock.time, "sleep", lambda seconds: (sign(0), turn.rmdir()))
    with pytest.raises(sweep.SweepError, match="process 1 on elsewhere"):
        run(draw, store)


def test_a_run_that_died_while_taking_the_lock_does_not_block(store, monkeypatch):
    (turn := store.with_name(".s.zarr.lock.turn")).mkdir()
    monkeypatch.setattr(lock, "TURN_SECONDS", 0.1)
    assert run(draw, store).status == 1
    assert not turn.exists()


def test_a_writer_in_another_container_is_not_looked_up_among_our_processes(store, sign, monkeypatch):
    def no_locks(*arguments):
        raise OSError("this disk has no locks")

    monkeypatch.setattr(lock.fcntl, "flock", no_locks)
    sign(1, host=socket.gethostname(), processes=-1)
    with pytest.raises(sweep.SweepError, match="is locked"):
        run(draw, store)
    sign(1, host=socket.gethostname())
    assert run(draw, store).status == 1
