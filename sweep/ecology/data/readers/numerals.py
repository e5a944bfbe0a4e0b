"""Numbers as people write them: with decimal commas, thousands separators and units."""

import re
from collections.abc import Iterable
from functools import lru_cache

from sweep.ecology.data.readers.sheet import Exact

_SIGNS = str.maketrans("−–’０１２３４５６７８９．，－＋", "--'0123456789.,-+")
_TIMES_TEN = re.compile(r" ?[x×*] ?10\^(?=[+-]?\d)")
_GROUPED = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eE][+-]?\d{1,4})?"
_WITH = {
    ".": re.compile(rf"[+-]?(?:\d+\.?\d*|\.\d+|[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}}(?:\.\d*)?){_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:\d+,?\d*|,\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d*)?){_EXPONENT}"),
}


@lru_cache(maxsize=1 << 14, typed=True)
def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark with which it is a number."""
    if len(cell) > 64:
        return {}
    text = _GROUPED.sub("", _TIMES_TEN.sub("e", cell.translate(_SIGNS).removeprefix("'")))
    marks = [mark for mark in ".," if _WITH[mark].fullmatch(text)]
    if len(marks) == 2 and "e" in text.lower():
        # Nobody groups thousands before an exponent.
        marks = [mark for mark in marks if mark in text] or marks
    values = {mark: float(text.replace("," if mark == "." else ".", "").replace(",", ".")) for mark in marks}
    return dict.fromkeys(".,", values["."]) if isinstance(cell, Exact) and "." in values else values


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def decimal_mark(cells: Iterable[str], separator: str | None) -> str | None:
    """The mark that the cells show to be the decimal one. None if 1,234 or 1.234 could be either.

    With nothing else to go by, 1.234 has a decimal point, except in a file separated by semicolons, which
    is how spreadsheets save in countries that write a thousand as 1.000.
    """
    cells = set(cells)
    shown = {next(iter(values)) for values in map(readings, cells) if len(values) == 1}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    return None if separator == ";" or any("," in cell for cell in cells) else "."
