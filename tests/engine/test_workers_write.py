"""Workers that reach the store write to it. Whatever they do, and however late, it equals a serial run's."""

import asyncio
import fcntl
import itertools
import json
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import sweep
from sweep.engine.execution import batches, chores, dask_workers
from sweep.engine.execution.backlog import Backlog, pieces_per_batch
from sweep.engine.execution.job import BatchResult
from sweep.engine.execution.options import RunOptions
from sweep.engine.store import chunking, writer
from sweep.engine.store.arrays import StoredArray
from sweep.engine.store.blocks import Block, Failure
from sweep.engine.store.place import Folder, ReadOnlyError
from sweep.engine.store.report import summarize
from tests.engine.remote import Remote, sent
from tests.engine.toys import assert_same_where_done, open_plainly, run, wait_until

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*failed with:RuntimeWarning")
GRID = {"x": range(1, 41)}


def along(dim, values):
    return xr.DataArray(values, dims=dim)


def bulky(rng, *, x: float):
    return {"y": x + rng.random(), "path": along("time", rng.random(30))}


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return run(bulky, tmp_path_factory.mktemp("serial") / "s.zarr", grid={"x": range(41)})


def run_remotely(model, store, kind=Remote, **study):
    with pytest.MonkeyPatch.context() as patch:
        kind.install(patch)
        patch.setattr(chunking, "CHUNK_BYTES", 4096)
        patch.setattr(writer, "COMPACT_BYTES", 400)
        return run(model, store, **{"grid": GRID} | study)


def journal_files(store):
    return Folder(store).keys("_sweep/journal")


def test_the_client_writes_no_bulky_chunk_once_the_form_is_known(store, serial, monkeypatch):
    run_remotely(bulky, store, grid={"x": range(20)})
    written, write = set(), StoredArray.write
    monkeypatch.setattr(StoredArray, "write", lambda a, *chunk: (written.add(a.name), write(a, *chunk)))
    xr.testing.assert_equal(run_remotely(bulky, store, grid={"x": range(41)}), serial)
    assert written == {"x", "y", "status"}
    assert journal_files(store) == []


@pytest.mark.parametrize("last_label", [19, -1])
def test_odd_points_and_labels_are_stored_as_a_serial_run_stores_them(tmp_path, last_label):
    def model(rng, *, x):
        if x == 9:
            return {"other": 1}
        labels = [*range(19), last_label if x == 30 else 19]
        return {
            "long": along("cell", rng.random(3000 if x == 23 else 12) * (1j if x == 33 else 1)),
            "series": xr.DataArray(rng.random(20), {"time": labels}, "time"),
            "text": "é" * 10 * x,
            "late": along("word", np.array(["a" * 99] * (x > 20))),
        }

    ds = run_remotely(model, tmp_path / "there.zarr")
    xr.testing.assert_equal(ds, run(model, tmp_path / "here.zarr", grid=GRID))
    assert ("time" in ds.coords) == (last_label == 19)
    assert np.flatnonzero(ds.status != 1).tolist() == [8]


def test_results_in_an_outvoted_form_never_count(tmp_path):
    def model(rng, *, x):
        return {"odd" if x < 6 else "usual": along("time", rng.random(30))}

    class Late(Remote):
        depth = 8

        def submit(self, batch):  # Saved at once, and reported after the vote.
            self.batches.append(self.work(sent(batch)))

        def collect(self):
            return self.batches.pop(len(self.batches) > 1 and self.batches[0].receipt is not None)

    ds = run_remotely(model, tmp_path / "there.zarr", Late)
    xr.testing.assert_equal(ds, run(model, tmp_path / "here.zarr", grid=GRID))
    assert (ds.status == 1).sum() == 35


class Killed(BaseException):
    pass


def test_a_kill_at_any_step_loses_nothing_that_a_worker_has_saved(tmp_path, serial):
    saved, save = set(), batches.Courier.save

    def noting(courier, block, batch):
        if receipt := save(courier, block, batch):
            saved.update(block.points.tolist())
        return receipt

    for last in itertools.count(28, 17):
        store, steps, ds = tmp_path / f"{last}.zarr", itertools.count(), None
        saved.clear()

        def deadly(function, steps=steps, last=last):
            def call(*arguments):
                if next(steps) >= last:
                    raise Killed
                return function(*arguments)

            return call

        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            patch.setattr(batches.Courier, "save", noting)
            patch.setattr(os, "replace", deadly(os.replace))
            patch.setattr(Folder, "delete", deadly(Folder.delete))
            ds = run_remotely(bulky, store)
        assert_same_where_done(open_plainly(store), serial)
        state = summarize(store, verify=True)
        assert state["damage"] == []
        assert len(saved) <= state["done"] + state["journalled"] <= 40
        finished = run(bulky, store, grid={"x": range(41)})
        xr.testing.assert_equal(finished, serial)
        assert json.loads(finished.attrs["runs"])[-1]["done"] == 41 - state["done"] - state["journalled"]
        if ds is not None:
            break
    assert last > 80


def test_points_saved_twice_and_never_reported_count_once_after_an_interrupt(store, serial):
    class Interrupted(Remote):
        def collect(self):
            if self.batches[0].delivery and len(self.batches[0].points) > 1:
                for _ in range(2):
                    Interrupted.points = len(self.work(self.batches[0]).receipt.files)
                raise KeyboardInterrupt
            return super().collect()

    with pytest.raises(KeyboardInterrupt):
        run_remotely(bulky, store, Interrupted)
    state = summarize(store)
    assert state["journalled"] == Interrupted.points
    xr.testing.assert_equal(ds := run(bulky, store, grid={"x": range(41)}), serial)
    assert json.loads(ds.attrs["runs"])[-1]["done"] == 41 - state["done"] - Interrupted.points


@pytest.mark.parametrize("makes_folders", [False, True], ids=["disk", "like S3"])
@pytest.mark.parametrize("later", [{}, {"restart": True, "seed": 5}], ids=["grown", "restarted"])
def test_a_worker_that_wakes_in_mid_write_after_its_run_changes_nothing(store, later, makes_folders):
    writes, write = [], Folder.write_within
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Folder, "write_within", lambda *call: (writes.append(call), write(*call)))
        run_remotely(bulky, store)
    assert {Path(key).suffix for _, key, _ in writes} == {".results", ".chunk"}

    def wake():
        for call in writes:
            with suppress(sweep.SweepError):
                (Folder.write if makes_folders else write)(*call)

    run(bulky, store, grid={"x": [0, 0.5]}, **later)
    done = summarize(store)["done"]
    wake()
    assert (summarize(store)["done"], summarize(store)["journalled"]) == (done, 0)
    study = {"grid": {"x": [0, 0.25, 0.5, *GRID["x"]]}, "seed": later.get("seed", 0)}
    expected = run(bulky, store.with_name("here.zarr"), **study)
    xr.testing.assert_equal(run_remotely(bulky, store, **study), expected)
    assert journal_files(store) == []
    if not makes_folders:
        shutil.rmtree(store)
        wake()
        assert not store.exists()


def test_an_order_that_is_carried_out_again_later_replaces_no_chunk(store, serial):
    orders = []

    class Repeating(Remote):
        def help(self, inbox, writers, place, chores):
            for chore in orders:
                with suppress(sweep.SweepError):
                    chore(place)
            orders.extend(chores)
            return super().help(inbox, writers, place, chores)

    xr.testing.assert_equal(run_remotely(bulky, store, Repeating), serial.sel(x=GRID["x"]))
    assert len(orders) > 3


def test_a_worker_that_reads_an_old_version_of_a_chunk_makes_none(store, monkeypatch):
    seen, read = {}, Folder.read

    def cached(place, key):
        return seen.setdefault(key, read(place, key)) if key.startswith("path/c") else read(place, key)

    monkeypatch.setattr(Folder, "read", cached)
    with pytest.raises(sweep.SweepError, match="a chunk of path is damaged"):
        run_remotely(bulky, store)


@pytest.mark.parametrize("there", ["nothing", "another store", "a copy"])
def test_a_worker_with_another_folder_at_that_path_sends_its_results(
    tmp_path, store, serial, monkeypatch, there
):
    other = tmp_path / "other.zarr"
    if there == "another store":
        run(bulky, other, grid={"x": [1]})

    def find_place(address):
        return Folder(shutil.copytree(address, other) if there == "a copy" else other)

    before = Folder(other).keys()
    monkeypatch.setattr(batches, "find_place", find_place)
    xr.testing.assert_equal(run_remotely(bulky, store), serial.sel(x=GRID["x"]))
    assert there == "a copy" or Folder(other).keys() == before


def test_a_worker_that_may_only_read_the_store_sends_its_results_and_is_named_once(
    store, serial, monkeypatch, capsys
):
    def refuse(*write):
        raise ReadOnlyError

    monkeypatch.setattr(Folder, "write_within", refuse)
    Remote.install(monkeypatch)
    xr.testing.assert_equal(sweep.run(sweep.Study(bulky, grid={"x": range(41)}), store, workers=0), serial)
    assert capsys.readouterr().err.count("The worker far cannot write to the store") == 1


def test_batches_grow_with_the_cluster_in_pieces_of_a_second():
    backlog = Backlog(todo := np.ones(10**6, bool), 1, todo.copy())
    for _ in backlog.probes:
        backlog.take(1)
    backlog.record(BatchResult([Block(np.arange(400), {})], seconds=10))
    for slots, pieces in ((2, 1), (16, 8), (300, 16)):
        assert list(map(len, backlog.take(slots, pieces_per_batch(slots)).pieces)) == [40] * pieces


def test_points_that_were_given_back_are_dropped_from_a_batch_that_ran_them_all_the_same():
    kept = BatchResult([Block(np.arange(4), {})], [Failure(4, "")], [np.arange(5, 9)]).up_to(2)
    assert (kept.blocks[0].points.tolist(), kept.failures, len(kept.unfinished[0])) == ([0, 1, 2], [], 0)


def test_macos_is_asked_to_empty_the_drives_cache(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, command: asked.append(command))
    monkeypatch.setattr(os, "fsync", None)
    Folder(tmp_path).write("a", b"")
    assert set(asked) == {51}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(1, threads_per_worker=3, processes=False, memory_limit="64GB", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_dasks_workers_write_and_run_slow_neighbours_side_by_side(client, tmp_path, store, monkeypatch):
    @sweep.model(path=sweep.Output(dims="time"))
    def model(rng, *, i: int, folder: str):
        if 1501 <= i < 1504:  # None of these ends until all have begun.
            Path(folder, f"{i}.begun").touch()
            deadline = time.monotonic() + 120
            while len(list(Path(folder).glob("*.begun"))) < 3:
                assert time.monotonic() < deadline
                time.sleep(0.05)
        return {"path": rng.random(20)}

    moved, move = [], Folder.move
    monkeypatch.setattr(Folder, "move", lambda place, moves: (moved.extend(moves), move(place, moves)))
    study = sweep.Study(model, grid={"i": range(3000)}, fixed={"folder": str(tmp_path)})
    ds = sweep.run(study, store, client=client, progress=False)
    xr.testing.assert_equal(ds, sweep.run(study, tmp_path / "here.zarr", workers=0, progress=False))
    assert json.loads(ds.attrs["runs"])[-1]["done"] == 3000
    assert moved


def test_the_client_does_the_chores_of_a_worker_that_fails_them(client):
    workers = dask_workers._DaskWorkers(client, "silent", lambda: None, RunOptions(client=client))
    assert workers.slots == 3
    assert workers.help(None, writers := set(client.nthreads()), "here", [len, str.upper]) == [4, "HERE"]
    assert not writers


@pytest.mark.parametrize(("worker", "done"), [("slow", {0: "packed"}), ("silent", {}), ("hung", {})])
def test_a_slow_chore_is_awaited_for_as_long_as_its_worker_answers_but_not_for_ever(
    worker, done, monkeypatch
):
    monkeypatch.setattr(chores, "ASKING_SECONDS", 0)
    monkeypatch.setattr(chores, "ANSWER_SECONDS", 0.01 if worker == "silent" else 60)
    monkeypatch.setattr(chores, "LONGEST_SECONDS", 0.01 if worker == "hung" else 60)
    pings = []

    async def do(address, chore):
        while len(pings) < 3 or worker == "hung":
            await asyncio.sleep(0)
        return chore

    async def ping(address):
        pings.append(await asyncio.sleep(60 * (worker == "silent")))

    assert asyncio.run(chores.share_chores(["packed"], writers := {"far"}, {"far": 1}, do, ping)) == done
    assert bool(writers) == bool(done)


def test_a_worker_learns_through_its_plugin_that_a_running_task_was_let_go(client, tmp_path):
    def wait(flag):
        flag.touch()
        wait_until(lambda: not flag.exists())

    client.register_plugin(dask_workers._SandboxPlugin(None), name="watch")
    (worker,) = client.cluster.workers.values()
    future = client.submit(wait, flag := tmp_path / "running", key="task")
    wait_until(flag.exists)
    assert not worker.plugins["watch"].abandoned
    future.release()
    wait_until(lambda: "task" in worker.plugins["watch"].abandoned)
    flag.unlink()


def test_enough_work_waits_for_an_adaptive_cluster_to_grow(store):
    class Growing(Remote):
        may_grow = True

        def collect(self):
            if len(self.batches) > 50:  # Dask would ask for a core for each five of these.
                raise KeyboardInterrupt
            result = super().collect()
            result.seconds = result.calls / 2
            return result

    with pytest.raises(KeyboardInterrupt):
        run_remotely(bulky, store, Growing, grid={"x": range(400)})
