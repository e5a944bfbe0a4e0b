"""The sizes past which a file is refused."""

from sweep.contract import DataError

MAX_SPECIES = 10_000
MAX_FILE_BYTES = 250 * 10**6
MAX_UNPACKED_BYTES = 250 * 10**6


def check_richness(richness: int, place: str) -> None:
    if richness > MAX_SPECIES:
        raise DataError(f"{place} has more than {MAX_SPECIES:,} species, which is the limit.")
