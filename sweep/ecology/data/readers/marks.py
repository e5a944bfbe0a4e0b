"""What a cell of a matrix says."""

import re
from functools import lru_cache

from sweep.ecology.data.readers.numerals import readings
from sweep.ecology.data.readers.sheet import is_missing_code

NO_LINK, LINK, NEGATIVE, UNKNOWN, TEXT = range(5)
_SEVERAL_CODES = re.compile(r"[1-9][\d.]*( ?[;,&] ?[1-9][\d.]*)+")
_WORDS = dict.fromkeys(("", "-", "–", "—", ".", "false", "f", "no", "n"), NO_LINK)
_WORDS |= dict.fromkeys(("x", "×", "+", "*", "✓", "✔", "•", "●", "true", "t", "yes", "y"), LINK)


@lru_cache(maxsize=1 << 14)
def mark_of(cell: str) -> int:
    if (word := cell.lower()) in _WORDS:
        return _WORDS[word]
    if is_missing_code(cell):
        return UNKNOWN
    if not (values := readings(cell.removesuffix("%").removeprefix("<").strip())):
        return LINK if _SEVERAL_CODES.fullmatch(cell) else TEXT
    value = next(iter(values.values()))
    return LINK if value > 0 else NO_LINK if value == 0 else NEGATIVE


def are_measurements(cells: list[str]) -> bool:
    """As against the links of a species that happens to be called "egg mass" or "Nais (2 mm length)"."""
    values = [cell for cell in cells if re.match(r"[-+−'.,]?\d", cell) and not is_missing_code(cell)]
    zeros = sum(mark_of(cell) == NO_LINK for cell in values)
    return bool(set(values) - {"0", "1"}) and 2 * zeros < len(values)
