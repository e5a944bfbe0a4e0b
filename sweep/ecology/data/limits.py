"""The sizes past which a file is refused."""

from pathlib import Path

from sweep.contract import DataError

MAX_SPECIES = 10_000
MAX_FILE_BYTES = 100 * 10**6
MAX_UNPACKED_BYTES = 200 * 10**6
MAX_SHEET_CELLS = 25 * 10**6


def check_richness(richness: int, place: str) -> None:
    if richness > MAX_SPECIES:
        raise DataError(f"{place} has more than {MAX_SPECIES:,} species, which is the limit.")


def check_unpacked(size: int, place: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise DataError(
            f"{place} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit. "
            "Save the web alone in a file."
        )


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary file that is within the limit."""
    try:
        if not path.is_file():
            raise DataError(f"{path} is not a file." if path.exists() else f"{path} does not exist.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise DataError(
                f"{path} is larger than {MAX_FILE_BYTES // 10**6} MB, which is the limit. "
                "Save the web alone in a file, as a table of links."
            )
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
