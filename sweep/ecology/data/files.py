"""Finds the catalog's files: in `SWEEP_DATA`, in the user's cache, or by download."""

import hashlib
import os
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import platformdirs

from sweep.contract import DataError

BASE_URL = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class DataFile:
    """A file at one commit of a public repository. `name` is its path below the data folder."""

    name: str
    repository: str
    commit: str
    path: str
    sha256: str
    licence: str

    @property
    def url(self) -> str:
        return f"{BASE_URL}/{self.repository}/{self.commit}/{self.path}"


@cache
def data_files() -> dict[str, DataFile]:
    listed = tomllib.loads(Path(__file__).with_name("files.toml").read_text(encoding="utf-8"))
    return {name: DataFile(name, **fields) for name, fields in listed.items()}


def cache_folder() -> Path:
    """Where downloads are kept."""
    return platformdirs.user_cache_path("foodweb-sweep") / "webs"


def _own_copy(name: str) -> Path | None:
    folder = os.environ.get("SWEEP_DATA")
    return Path(folder).expanduser() / name if folder else None


def is_at_hand(name: str) -> bool:
    """Whether the file can be had without a download."""
    return any(path and os.path.isfile(path) for path in (_own_copy(name), cache_folder() / name))  # noqa: PTH113


def _is_intact(path: Path, file: DataFile) -> bool:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest() == file.sha256
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None


def fetch(name: str) -> Path:
    """The path of a catalog file whose SHA-256 has been checked. Downloads it if need be."""
    file = data_files()[name]
    own, cached = _own_copy(name), cache_folder() / name
    if own and own.is_file():
        if not _is_intact(own, file):
            raise DataError(
                f"{own} is not the file that the catalog describes: its SHA-256 should be {file.sha256}. "
                f"Replace it with {file.url}, or read it as a file of your own."
            )
        return own
    if cached.is_file() and _is_intact(cached, file):
        return cached

    import pooch

    try:
        pooch.retrieve(
            file.url,
            known_hash=f"sha256:{file.sha256}",
            fname=cached.name,
            path=cached.parent,
            downloader=pooch.HTTPDownloader(timeout=30),
        )
    except (OSError, ValueError) as error:
        way_out = (
            f"save it as {own}" if own else f"save it as {cached}, or set SWEEP_DATA to a folder with {name}"
        )
        raise DataError(
            f"{name} could not be downloaded: {_cause(error)}. Get {file.url} some other way, and {way_out}."
        ) from None
    return cached


def _cause(error: Exception) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    if not isinstance(error, OSError):
        return "what arrived has the wrong SHA-256"
    return f"{error.filename}: {error.strerror}" if error.filename else "the server cannot be reached"
