"""The lock that allows one writer at a time. A writer that has died blocks nobody."""

import fcntl
import json
import os
import socket
import threading
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import psutil

from sweep.contract.errors import StoreError

BEAT_SECONDS = 5.0
# A writer on another machine counts as dead after this long without a heartbeat.
STALE_SECONDS = 60.0
# Its clock may differ from ours, so its record must also stay unchanged for this long.
WATCH_SECONDS = 3 * BEAT_SECONDS + 1
# How long to wait for another node that is in the act of taking the lock.
TURN_SECONDS = 5.0


def _identity() -> dict[str, Any]:
    """Where this process is. Nodes and containers may share a name, so Linux's marks of them are added."""
    marks: dict[str, Any] = {"host": socket.gethostname()}
    with suppress(OSError):
        marks["boot"] = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        marks["processes"] = Path("/proc/self/ns/pid").stat().st_ino
    return marks


class Lock(ABC):
    """A store's lock: a record of who is writing, renewed by a heartbeat."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._me = _identity() | {
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
            "id": uuid.uuid4().hex,
        }
        self._beaten = 0.0
        self._beating = threading.Lock()
        self._stop = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)

    @abstractmethod
    def _read(self) -> bytes:
        """The record; empty if there is none."""

    @abstractmethod
    def _replace(self, record: bytes) -> bool:
        """Write over the record that was last read. False if somebody else did so first."""

    def _shares(self, holder: dict[str, Any], *marks: str) -> bool:
        """Whether a holder has our marks. The records of release 0.1 have only the host."""
        return all(holder.get(mark, self._me.get(mark)) == self._me.get(mark) for mark in marks)

    def _is_alive(self, holder: dict[str, Any]) -> bool:
        if not self._shares(holder, "host", "boot", "processes"):
            return abs(time.time() - holder["beat"]) < STALE_SECONDS or self._is_renewed(holder)
        try:
            process = psutil.Process(holder["pid"])
            return bool(abs(process.create_time() - holder["started"]) < 2 and process.status() != "zombie")
        except psutil.Error:
            return False

    def _is_renewed(self, holder: dict[str, Any]) -> bool:
        """Whether somebody signs the lock while we watch."""
        deadline = time.monotonic() + WATCH_SECONDS
        while (latest := self._holder()) == holder and time.monotonic() < deadline:
            time.sleep(WATCH_SECONDS / 32)
        return latest not in (holder, {})

    def _holder(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._read()))
        except (ValueError, TypeError):
            return {}

    def _refusal(self, holder: dict[str, Any]) -> StoreError:
        who = f" (process {holder['pid']} on {holder['host']})" if holder else ""
        elsewhere = not self._shares(holder, "host", "boot", "processes")
        lapse = f" If it has died, its lock lapses within {STALE_SECONDS:.0f} s." if elsewhere else ""
        return StoreError(
            f"{self._address} is locked: another run is writing to it{who}. "
            f"Wait for it, stop it, or choose another store.{lapse}"
        )

    def __enter__(self) -> Self:
        if (holder := self._holder()) and self._is_alive(holder):
            raise self._refusal(holder)
        if not self._take():
            raise self._refusal(self._holder())
        self._heart.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._heart.join()
        with suppress(StoreError):
            if self._holder().get("id") == self._me["id"]:
                self._replace(b"")

    def confirm(self) -> None:
        """Raise if the lock was lost, as it may be while a laptop sleeps."""
        if time.time() - self._beaten > 3 * BEAT_SECONDS:
            self._beat()

    def _take(self) -> bool:
        """Sign for the first time. False if somebody else has signed since the record was read."""
        return self._sign()

    def _sign(self) -> bool:
        now = time.time()
        if signed := self._replace(json.dumps(self._me | {"beat": now}).encode()):
            self._beaten = now
        return signed

    def _beat(self) -> None:
        with self._beating:
            if self._holder().get("id") != self._me["id"] or not self._sign():
                self._beaten = 0.0
                raise StoreError(f"{self._address}: another run has taken over the store, so this one stops.")

    def _keep_beating(self) -> None:
        while not self._stop.wait(BEAT_SECONDS):
            with suppress(StoreError):  # `confirm` reports it, in the thread that writes.
                self._beat()


class FileLock(Lock):
    """A lock by `flock`, on a file that is never deleted. The record serves disks that lock on each node alone."""

    def __init__(self, address: str, path: Path) -> None:
        super().__init__(address)
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        self._file = os.fdopen(self._descriptor, "rb", buffering=0)
        self._path, self._last_read, self._is_flocked = path, b"", False
        # A process that the model forks would hold the lock for as long as it lives.
        os.register_at_fork(after_in_child=self._file.close)

    def __enter__(self) -> Self:
        try:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._is_flocked = True
            except BlockingIOError:
                raise self._refusal(self._holder()) from None
            except OSError:  # This file system has no locks.
                pass
            return super().__enter__()
        except BaseException:
            self._file.close()
            raise

    def __exit__(self, *exception: object) -> None:
        try:
            super().__exit__()
        finally:
            self._file.close()

    def _is_alive(self, holder: dict[str, Any]) -> bool:
        return not (self._is_flocked and self._shares(holder, "host", "boot")) and super()._is_alive(holder)

    def _take(self) -> bool:
        judged = self._last_read
        with _turn(self._path.with_name(f"{self._path.name}.turn")):
            return self._read() == judged and self._sign()

    def _read(self) -> bytes:
        with suppress(OSError):  # NFS looks for other nodes' changes when a file is opened.
            os.close(os.open(self._path, os.O_RDONLY))
        self._last_read = os.pread(self._descriptor, 4096, 0)
        return self._last_read

    def _replace(self, record: bytes) -> bool:
        try:
            # Records of one length need no truncation, so a reader never finds the file empty.
            os.pwrite(self._descriptor, record.ljust(512), 0)
            os.fsync(self._descriptor)
        except OSError as error:
            raise StoreError(f"{self._address}: cannot write its lock: {error.strerror}.") from error
        return True


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Keep other nodes out for a moment: only one can make a folder. A folder that stays is a dead run's."""
    deadline = time.monotonic() + TURN_SECONDS
    with suppress(OSError):
        while time.monotonic() < deadline:
            with suppress(FileExistsError):
                folder.mkdir()
                break
            time.sleep(0.05)
    try:
        yield
    finally:
        with suppress(OSError):
            folder.rmdir()
