"""Writing a file whole, or not at all."""

import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep.contract.errors import StudyError, SweepError


def file_format(path: Path, known: Collection[str]) -> str:
    """The file's suffix, in lower case and without its dot, which must be among the known ones."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in known:
        raise StudyError(
            f"{path}: the suffix gives the format. Use {', '.join(f'.{name}' for name in known)}."
        )
    return suffix


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file, which takes the place of `path` only if the block ends well."""
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise SweepError(f"{path} exists, and is not a regular file. Choose another name.")
    temporary = target.with_name(f".sweep-{uuid.uuid4().hex[:12]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        try:
            yield temporary
            with temporary.open("rb") as file:
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise SweepError(f"{path} cannot be written: {error.strerror or error}.") from None
