"""A store in S3, where a put is atomic and nothing can be renamed."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from zarr.abc.store import Store
from zarr.storage import ObjectStore

from sweep.contract.errors import StoreError, require
from sweep.engine.store.archive import Archive
from sweep.engine.store.credentials import credential_options
from sweep.engine.store.lock import Lock
from sweep.engine.store.place import PRIVATE, ROOT, Folder, Place, ReadOnlyError, aside_names

# While this file is there and the root is not, the other files are left over from a run that was stopped.
_UNFINISHED = f"{PRIVATE}/unfinished"


def find_place(address: str | os.PathLike[str]) -> Place:
    """The place that a folder's path, a zip file's path or an s3:// URL names."""
    text = os.fspath(address)
    if text.startswith("s3://"):
        return Bucket(text.rstrip("/"))
    if "://" in text or not text:
        raise StoreError(f"{text!r} cannot be a store: give a path or an s3:// URL.")
    if (path := Path(text).expanduser()).suffix.lower() == ".zip" and os.path.isfile(path):  # noqa: PTH113
        return Archive(path, text)
    return Folder(text)


class Bucket(Place):
    """A store in S3, reached with the usual AWS_ environment variables."""

    def __init__(self, address: str) -> None:
        self.address = address
        bucket, _, self._prefix = address.removeprefix("s3://").partition("/")
        if not (bucket and self._prefix):
            raise StoreError(f"{address}: name a bucket and a store in it, as in s3://bucket/study.zarr.")
        stores = require("obstore.store", "s3", "A store in S3")
        endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT") or ""
        options = {"client_options": {"allow_http": endpoint.startswith("http://")}} | credential_options(
            address
        )
        self._bucket: Any = stores.S3Store(bucket, **options)
        self._files: Any = stores.S3Store(bucket, prefix=self._prefix, **options)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        from obstore.exceptions import BaseError, PermissionDeniedError

        try:
            yield
        except (BaseError, OSError) as error:
            kind = ReadOnlyError if isinstance(error, PermissionDeniedError) else StoreError
            raise kind(f"{self.address}: S3 gave an error: {str(error).splitlines()[0]}") from error

    def read(self, key: str) -> bytes | None:
        with self.reporting(), suppress(FileNotFoundError):
            return bytes(self._files.get(key).bytes())
        return None

    def write(self, key: str, data: bytes) -> None:
        with self.reporting():
            self._files.put(key, data)

    def _move(self, moves: Sequence[tuple[str, str]]) -> None:
        with self.reporting():
            for source, key in moves:
                self._files.copy(source, key)  # The service copies it; no byte comes here.
                self._files.delete(source)

    def delete(self, key: str) -> None:
        with self.reporting(), suppress(FileNotFoundError):
            self._files.delete(key)

    def exists(self, key: str) -> bool:
        with self.reporting(), suppress(FileNotFoundError):
            return bool(self._files.head(key))
        return False

    def keys(self, folder: str = "") -> list[str]:
        with self.reporting():
            return sorted(item["path"] for item in self._files.list(folder or None).collect())

    def is_vacant(self) -> bool:
        if self.exists(ROOT):
            return False
        with self.reporting():
            return self.exists(_UNFINISHED) or not next(iter(self._files.list(chunk_size=1)), None)

    def zarr_store(self) -> Store:
        return ObjectStore(self._files)

    def lock(self) -> Lock:
        return _Lease(self, self._bucket, f"{self._prefix}.lock")

    @contextmanager
    def creating(self) -> Iterator[Place]:
        self._empty()
        yield self
        self.delete(_UNFINISHED)

    def move_aside(self) -> str:
        target = next(bucket for name in aside_names(self.address) if (bucket := Bucket(name)).is_vacant())
        with self.reporting():
            for key in sorted(self.keys(), key=ROOT.__eq__):  # The root goes last.
                self._bucket.copy(f"{self._prefix}/{key}", f"{target._prefix}/{key}")
        self._empty()
        return target.address

    def _empty(self) -> None:
        self.write(_UNFINISHED, b"")
        self.delete(ROOT)
        for key in self.keys():
            if key != _UNFINISHED:
                self.delete(key)


class _Lease(Lock):
    """A lock by conditional puts."""

    def __init__(self, place: Bucket, bucket: Any, key: str) -> None:
        super().__init__(place.address)
        self._place, self._bucket, self._key = place, bucket, key
        self._mode: Any = "create"

    def _read(self) -> bytes:
        with self._place.reporting(), suppress(FileNotFoundError):
            response = self._bucket.get(self._key)
            self._mode = {"e_tag": response.meta["e_tag"]}
            return bytes(response.bytes())
        self._mode = "create"
        return b""

    def _replace(self, record: bytes) -> bool:
        from obstore.exceptions import AlreadyExistsError, PreconditionError

        with self._place.reporting(), suppress(AlreadyExistsError, PreconditionError):
            self._bucket.put(self._key, record, mode=self._mode)
            return True
        return False
