"""A run may end at any moment. The store opens, keeps what was saved, and the next run finishes it."""

import errno
import itertools
import json
import os
import shutil
import signal
from functools import cache

import psutil
import pytest
import xarray as xr

import sweep
from sweep import api
from sweep.engine.execution.runner import run_plan
from sweep.engine.store import journal
from sweep.engine.store.report import summarize
from tests.engine.toys import (
    assert_same_where_done,
    open_plainly,
    ragged,
    run,
    start_command,
    wait_until,
)
from tests.marks import with_slow

FIRST = {"grid": {"x": [1, 2]}, "outputs": ["path"]}
CHANGES = {
    "create": (None, FIRST),
    "append": (FIRST, FIRST | {"replicates": 2}),
    "insert and lengthen": (FIRST, FIRST | {"grid": {"x": [0.5, 1, 2, 9]}}),
    "new axis": (FIRST, FIRST | {"grid": {"site": ["Cove", "Bay"], "x": [1, 2]}}),
    "new output": (FIRST, FIRST | {"outputs": ["path", "y"]}),
}


@cache
def plan_of(study):
    return api.prepare_run(sweep.Study(ragged, **json.loads(study)), "unused", api.RunOptions(0)).link.plan


def write(store, study):
    """A run, less the fingerprinting before it and the opening after it, which hundreds need not repeat."""
    run_plan(plan_of(json.dumps(study)), store, api.RunOptions(0), quiet=True)


def run_until_killed(store, study, step):
    """Run in a copy of this process, which gets SIGKILL just before a given rename or deletion.

    Returns whether it was killed, and how many points it had saved in the journal.
    """
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        steps, append = itertools.count(), journal.append

        def deadly(function):
            def call(*arguments, **options):
                if next(steps) == step:
                    os.kill(os.getpid(), signal.SIGKILL)
                return function(*arguments, **options)

            return call

        def count_saved(place, block):
            key = append(place, block)
            os.write(writing, b"." * len(block.points))
            return key

        try:
            os.replace, os.rename, os.unlink = map(deadly, (os.replace, os.rename, os.unlink))
            journal.append = count_saved
            write(store, study)
            os._exit(0)
        finally:
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        saved = len(pipe.read())
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return code != 0, saved


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("change", with_slow(CHANGES, ["append", "new axis", "new output"]))
def test_a_kill_at_each_step_of_the_writer_loses_and_changes_nothing(tmp_path, calls, change):
    before, after = CHANGES[change]
    if before:
        run(ragged, tmp_path / "before.zarr", **before)
    unbroken = run(ragged, tmp_path / "fresh.zarr", **after)
    needed = unbroken.status.size - (2 if before and change != "new output" else 0)
    for step in itertools.count():
        store = tmp_path / f"{step}.zarr"
        if before:
            shutil.copytree(tmp_path / "before.zarr", store)
        was_killed, saved = run_until_killed(store, after, step)
        if store.exists():
            left = open_plainly(store)
            assert_same_where_done(
                left,
                unbroken if "site" in left.dims or "site" not in unbroken.dims else unbroken.sel(site="Bay"),
            )
            assert (left.status == 1).sum() >= (2 if before else 0)
        calls.clear()
        write(store, after)
        assert len(calls) == needed - saved
        xr.testing.assert_equal(open_plainly(store), unbroken)
        if not was_killed:
            break
    assert step > 10


def test_a_disk_that_fills_at_any_write_gives_a_message_and_loses_nothing(tmp_path, monkeypatch):
    before, after = CHANGES["insert and lengthen"]
    run(ragged, tmp_path / "before.zarr", **before)
    unbroken, sync = run(ragged, tmp_path / "fresh.zarr", **after), os.fsync
    for room in itertools.count(step=2):
        store = shutil.copytree(tmp_path / "before.zarr", tmp_path / f"{room}.zarr")

        def fill_up(descriptor, writes=itertools.count(), room=room):  # noqa: B008
            if next(writes) >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            sync(descriptor)

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fill_up)
            try:
                write(store, after)
                break
            except sweep.SweepError as error:
                message = str(error)
        assert "No space left on device" in message
        assert_same_where_done(left := open_plainly(store), unbroken)
        assert (left.status == 1).sum() >= 2
        xr.testing.assert_equal(run(ragged, store, **after), unbroken)
    assert room > 20


WAITS = """
import os, subprocess, time

def model(rng, *, x):
    if x > 2 and os.environ.get("HANG"):
        with subprocess.Popen(["sleep", "600"]) as program:
            open("hanging", "w").close()
            try:
                time.sleep(600)
            finally:
                program.kill()
    return {"y": x + rng.random()}
"""


@pytest.mark.parametrize(
    ("sent", "workers", "code"),
    [(signal.SIGINT, 2, 130), (signal.SIGTERM, 1, 130), (signal.SIGKILL, 1, -9), (signal.SIGINT, 0, 130)],
)
def test_a_signal_leaves_no_worker_and_no_lock_and_the_next_run_finishes(
    tmp_path, store, sent, workers, code
):
    (tmp_path / "m.py").write_text(WAITS)
    (file := tmp_path / "s.toml").write_text('model = "m.py:model"\n[grid]\nx = [1, 2, 3]')
    options = {"cwd": tmp_path, "env": os.environ | {"HANG": "1"}, "start_new_session": True}
    with start_command("run", file, "--store", store, "--workers", workers, **options) as process:
        try:
            wait_until((tmp_path / "hanging").exists)
            wait_until(lambda: (state := summarize(store))["done"] + state["journalled"] == 2)
            with pytest.raises(sweep.SweepError, match=f"locked.*process {process.pid}"):
                sweep.run(file, store, workers=0)
            children = psutil.Process(process.pid).children(recursive=True)
            os.killpg(process.pid, sent)  # As a terminal does.
            output = process.communicate(timeout=120)[0]
        finally:
            process.kill()
    # Each worker has its guard, and the model has started one program.
    assert (process.returncode, len(children)) == (code, 2 * workers + 1)
    assert "Traceback" not in output
    wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))
    finished = sweep.run(file, store, workers=0)
    assert json.loads(finished.attrs["runs"])[-1]["done"] == 1
    xr.testing.assert_equal(finished, sweep.run(file, tmp_path / "fresh.zarr", workers=0))
