"""Finding absolute paths in text and in files, and cutting them down to a file's name."""

import gzip
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

_USUAL_TOPS = (
    "Users",
    "Volumes",
    "data",
    "home",
    "media",
    "mnt",
    "opt",
    "private",
    "scratch",
    "tmp",
    "usr",
    "var",
)
_BLOCK_BYTES, _OVERLAP_BYTES = 2**22, 2**12


@cache
def _pattern() -> re.Pattern[str]:
    """A path starts with a drive, or with a usual or existing top folder: "kg /m2/yr" and a URL are none."""
    tops = "|".join(map(re.escape, {*_USUAL_TOPS, *os.listdir("/")} - {"dev", "proc"}))  # noqa: PTH208
    start = rf"(?:/(?:{tops})/|[A-Z]:[\\/](?=\\?[A-Za-z][A-Za-z0-9_ ]{{3,}}[\\/]))"
    quoted = rf"""(?<=["']){start}[^"'\n]+(?=["'])"""
    bare = rf"""(?:(?<=file://)|(?<![\w./~!}})\]-])(?<!#! )){start}[^\s\0"',;:()<>]+"""
    return re.compile(rf'(?<=File ")/[^"\n]+|{quoted}|{bare}')


def find_path(text: str) -> str | None:
    """The first absolute path in a text.

    >>> find_path("read from /home/ann/pond.csv, in kg /m2/yr"), find_path("https://example.org/data/x")
    ('/home/ann/pond.csv', None)
    """
    found = _pattern().search(text) if "/" in text or "\\" in text else None
    return found[0] if found else None


def without_folders(text: str) -> str:
    """A text with each absolute path cut down to its last name.

    >>> without_folders('File "/home/ann/my work/model.py", line 3')
    'File "model.py", line 3'
    """
    return _pattern().sub(lambda found: re.split(r"[\\/]", found[0].rstrip("\\/"))[-1], text)


def map_texts(value: Any, change: Callable[[str], str]) -> Any:
    """Plain data with every text in it changed, keys included."""
    if isinstance(value, dict):
        return {change(key): map_texts(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [map_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def texts_in(value: Any) -> Iterator[str]:
    """Every text in plain data, keys included."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from texts_in(item)


def find_path_in_file(file: Path) -> str | None:
    """The first absolute path in a file, or in what it unpacks to if it is a zip (as a workbook is) or a gzip."""
    with suppress(zipfile.BadZipFile, zlib.error, gzip.BadGzipFile, EOFError, RuntimeError):
        for stream in _streams(file):
            tail = b""
            while block := stream.read(_BLOCK_BYTES):
                # Without its NULs, UTF-16 reads as ASCII.
                text = (tail + block).decode(errors="replace")
                if path := find_path(text) or find_path(text.replace("\0", "") * ("\0" in text)):
                    return path
                tail = block[-_OVERLAP_BYTES:].partition(b"\n")[2] or block[-_OVERLAP_BYTES:]
    return None


def copy_without_excels_folder(file: Path, target: Path) -> None:
    """Copy a file. A workbook loses the paths that Excel notes in it at every save, and keeps its cells."""
    shutil.copyfile(file, target)
    if file.suffix.lower() not in (".xlsx", ".xlsm") or not zipfile.is_zipfile(file):
        return
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(target, "w") as new:
        for entry in old.infolist():
            data = old.read(entry)
            if re.fullmatch(r"(?!xl/worksheets/sheet|xl/sharedStrings).*\.(xml|rels)", entry.filename):
                data = without_folders(data.decode("latin-1")).encode("latin-1")
            new.writestr(entry, data)


def _streams(file: Path) -> Iterator[IO[bytes] | gzip.GzipFile]:
    with file.open("rb") as stream:
        magic = stream.peek(4)[:4]
        if magic == b"PK\3\4":
            with zipfile.ZipFile(stream) as members:
                yield from map(members.open, members.namelist())
        else:
            yield gzip.GzipFile(fileobj=stream) if magic.startswith(b"\x1f\x8b") else stream
