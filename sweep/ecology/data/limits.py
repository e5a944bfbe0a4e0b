"""The sizes past which a file is refused."""

from pathlib import Path

from sweep.contract import DataError

MAX_SPECIES = 10_000
MAX_BYTES = 200 * 10**6
MAX_LINES = 10**6
MAX_CELLS = 25 * 10**6


class TooManySpeciesError(DataError):
    """The one fault that the start of a file can prove."""


def check_richness(richness: int, place: str) -> None:
    if richness > MAX_SPECIES:
        raise TooManySpeciesError(f"{place} has more than {MAX_SPECIES:,} species, which is the limit.")


def check_count(count: int, limit: int, noun: str, place: str) -> None:
    if count > limit:
        raise DataError(
            f"{place} has more than {limit:,} {noun}, which is the limit. "
            "Save the web alone in a file, as a table of links."
        )


def check_unpacked(size: int, place: str) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{place} unpacks to more than {MAX_BYTES // 10**6} MB, which is the limit. "
            "Save the web alone in a file."
        )


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary file that is within the limit."""
    try:
        if not path.is_file():
            raise DataError(f"{path} is not a file." if path.exists() else f"{path} does not exist.")
        if path.stat().st_size > MAX_BYTES:
            raise DataError(
                f"{path} is larger than {MAX_BYTES // 10**6} MB, which is the limit. "
                "Save the web alone in a file, as a table of links."
            )
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
