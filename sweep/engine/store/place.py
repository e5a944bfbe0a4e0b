"""Where a store's files live. Every write is atomic, and durable before it returns."""

import errno
import fcntl
import io
import os
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from zarr.abc.store import Store
from zarr.core.buffer import Buffer
from zarr.storage import LocalStore

from sweep.contract.errors import StoreError
from sweep.engine.store.lock import FileLock, Lock

ROOT = "zarr.json"
PARTIAL = ".partial"

# The folder of the engine's own files. It is an empty Zarr group, so that other readers pass over it.
PRIVATE = "_sweep"
MARKER = f"{PRIVATE}/zarr.json"
# The result of a fit.
FIT = f"{PRIVATE}/fit.npz"

# Requests to a network's disk or to S3 that may wait at once.
MOVING_THREADS = 16


class ReadOnlyError(StoreError):
    """The disk is read-only, or the user may not write there."""


class Place(ABC):
    """Files by key, in a folder or a bucket.

    Attributes:
        address: The path or URL, as the user gave it.
    """

    address: str

    @abstractmethod
    def read(self, key: str) -> bytes | None: ...

    def open(self, key: str) -> BinaryIO | None:
        """A file to read in parts; None if there is none."""
        return None if (data := self.read(key)) is None else io.BytesIO(data)

    @abstractmethod
    def write(self, key: str, data: bytes) -> None: ...

    def write_within(self, key: str, data: bytes) -> None:
        """Write into a folder that exists, and touch no other. A store that has gone is not made again."""
        self.write(key, data)

    def move(self, moves: Sequence[tuple[str, str]]) -> None:
        """Give files, each named first, the keys that are named second. Each is replaced atomically."""
        shares = [moves[first::MOVING_THREADS] for first in range(min(len(moves), MOVING_THREADS))]
        with ThreadPoolExecutor(MOVING_THREADS) as threads:
            list(threads.map(self._move, shares))

    def _move(self, moves: Sequence[tuple[str, str]]) -> None:
        raise NotImplementedError

    def seal(self, key: str) -> bytes:
        """How a chunk ends, which is its checksum; empty where no other machine can read an older version."""
        return b""

    @abstractmethod
    def delete(self, key: str) -> None: ...

    def delete_all(self, keys: Sequence[str]) -> None:
        with ThreadPoolExecutor(MOVING_THREADS) as threads:
            list(threads.map(self.delete, keys))

    @abstractmethod
    def exists(self, key: str) -> bool: ...

    @abstractmethod
    def keys(self, folder: str = "") -> list[str]:
        """The keys of all files below `folder`, sorted."""

    @abstractmethod
    def is_vacant(self) -> bool:
        """Whether a store can be made here without touching anything."""

    def ignores_case(self) -> bool:
        """Whether K and k name one file, as they do on most Macs. Ask it only after a write."""
        return False

    def local_path(self) -> Path | None:
        """The store's folder, from which the files that it names are found; None if it is on no disk."""
        return None

    @abstractmethod
    def zarr_store(self) -> Store: ...

    @abstractmethod
    def lock(self) -> Lock: ...

    @abstractmethod
    def creating(self) -> AbstractContextManager["Place"]:
        """A place in which to write a new store. The store appears here whole, or not at all."""

    @abstractmethod
    def move_aside(self) -> str:
        """Move the store to a new name beside this one, and return that."""


def aside_names(address: str) -> Iterator[str]:
    """The names, in turn, to which a store may be moved."""
    stem = f"{address.removesuffix('.zarr')}.before-{datetime.now():%Y%m%d-%H%M%S}"
    yield f"{stem}.zarr"
    yield from (f"{stem}-{number}.zarr" for number in range(2, 1000))


class Folder(Place):
    """A store on a file system."""

    def __init__(self, path: str | os.PathLike[str], address: str | None = None) -> None:
        self.address = address or os.fspath(path)
        self.path = Path(path).expanduser().resolve()

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            advice = (
                " What was saved is safe: mend that, then run again to go on." if action == "write" else ""
            )
            is_read_only = action != "read" and error.errno in (errno.EROFS, errno.EACCES, errno.EPERM)
            raise (ReadOnlyError if is_read_only else StoreError)(
                f"{self.address}: cannot {action}: {error.strerror or error}.{advice}"
            ) from error

    def read(self, key: str) -> bytes | None:
        with self._reporting("read"), suppress(FileNotFoundError, NotADirectoryError):
            return (self.path / key).read_bytes()
        return None

    def open(self, key: str) -> BinaryIO | None:
        with self._reporting("read"), suppress(FileNotFoundError):
            return (self.path / key).open("rb")
        return None

    def write(self, key: str, data: bytes) -> None:
        target = self.path / key
        with self._reporting("write"):
            _make_folder(self.path / PRIVATE)
            _make_folder(target.parent)
            _write_file(target, data, self.path / PRIVATE)

    def write_within(self, key: str, data: bytes) -> None:
        target = self.path / key
        with self._reporting("write"):
            _write_file(target, data, target.parent)

    def _move(self, moves: Sequence[tuple[str, str]]) -> None:
        changed: set[Path] = set()
        with self._reporting("write"):
            for source, key in moves:
                target = self.path / key
                changed.update((target.parent, *_add_folders(target.parent)))
                (self.path / source).replace(target)
            for folder in changed:
                _sync_folder(folder)

    def seal(self, key: str) -> bytes:
        with self._reporting("read"), (self.path / key).open("rb", buffering=0) as file:
            file.seek(-4, os.SEEK_END)
            return file.read(4)

    def delete(self, key: str) -> None:
        with self._reporting("write"):
            (self.path / key).unlink(missing_ok=True)
        with suppress(OSError):  # Stops at the first folder that is not empty.
            for folder in Path(key).parents[:-1]:
                (self.path / folder).rmdir()

    def delete_all(self, keys: Sequence[str]) -> None:
        for key in keys:
            self.delete(key)

    def exists(self, key: str) -> bool:
        with self._reporting("read"):
            return (self.path / key).is_file()

    def keys(self, folder: str = "") -> list[str]:
        walk = os.walk(self.path / folder)
        return sorted(os.path.relpath(f"{top}/{name}", self.path) for top, _, names in walk for name in names)

    def is_vacant(self) -> bool:
        with self._reporting("read"):
            return not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir()))

    def ignores_case(self) -> bool:
        return (self.path / PRIVATE.upper()).exists()

    def local_path(self) -> Path:
        return self.path

    def zarr_store(self) -> Store:
        return _DurableStore(self)

    def lock(self) -> Lock:
        with self._reporting("make the store" if self.is_vacant() else "write"):
            _make_folder(self.path.parent)
            return FileLock(self.address, self.path.with_name(f".{self.path.name}.lock"))

    @contextmanager
    def creating(self) -> Iterator[Place]:
        staging = Folder(self.path.with_name(f".{self.path.name}.sweep{PARTIAL}"), self.address)
        shutil.rmtree(staging.path, ignore_errors=True)
        yield staging
        with self._reporting("write"):
            staging.path.replace(self.path)
            _sync_folder(self.path.parent)

    def move_aside(self) -> str:
        target = next(Path(name) for name in aside_names(str(self.path)) if not Path(name).exists())
        with self._reporting("write"):
            self.path.rename(target)
            _sync_folder(self.path.parent)
        return str(target)


class _DurableStore(LocalStore):
    """A Zarr store that syncs each write. Zarr's own renames its files into place, but never waits for the disk."""

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder.path)
        self._folder = folder

    async def _open(self, **options: object) -> None:
        self._is_open = True  # Reading must not make the folder.

    async def set(self, key: str, value: Buffer) -> None:
        self._folder.write(key, value.to_bytes())

    def set_sync(self, key: str, value: Buffer) -> None:
        self._folder.write(key, value.to_bytes())


def _write_file(target: Path, data: bytes, scratch: Path) -> None:
    partial = scratch / f"{uuid.uuid4().hex}{PARTIAL}"
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            _sync(file.fileno())
        partial.replace(target)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise
    _sync_folder(target.parent)


def _make_folder(path: Path) -> None:
    for parent in _add_folders(path):
        _sync_folder(parent)


def _add_folders(path: Path) -> list[Path]:
    """Make a folder and those above it. Returns the folders that have gained an entry, and need a sync."""
    if path.is_dir():
        return []
    changed = [*_add_folders(path.parent), path.parent]
    path.mkdir(exist_ok=True)
    return changed


def _sync(descriptor: int) -> None:
    """Wait for the disk. On macOS `fsync` leaves the data in the drive's cache."""
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
        with suppress(OSError):  # Network disks lack it, and `fsync` reports any other fault again.
            fcntl.fcntl(descriptor, full_sync)
            return
    os.fsync(descriptor)


def _sync_folder(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems cannot.
            _sync(descriptor)
    finally:
        os.close(descriptor)
