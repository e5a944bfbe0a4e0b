"""From the bytes of a delimited file to a sheet."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from sweep.contract import DataError
from sweep.ecology.data.limits import MAX_CELLS, MAX_LINES, MAX_SPECIES, check_count, check_richness
from sweep.ecology.data.readers.headings import heading
from sweep.ecology.data.readers.reading import Reading
from sweep.ecology.data.readers.sheet import Row, Sheet, is_comment, make_sheet, tidy

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE = 200
_GAP = re.compile(" {2,}")
# A Markdown fence or rule, and the attributes that networkx writes after an edge.
_NOT_CELLS = re.compile(r"^```\w*$|^[ :|]*---[ :-]*\|[ :|-]*$|[ ,\t]\{(?:'[^{}\n]*)?\}$", re.MULTILINE)


def decode(data: bytes, place: str, reading: Reading, declared: str | None = None) -> str:
    """The text, with plain line ends."""
    encoding = reading.options.encoding or declared or _encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise DataError(f'{place}: "{encoding}" is not a text encoding. Try "utf-8" or "cp1252".') from None
    except ValueError:
        raise DataError(
            f'{place} is not {encoding} text. Give its encoding, as in encoding="cp1252".'
        ) from None
    if "\0" in text.rstrip("\0"):
        raise DataError(f"{place} is not text, a workbook or an R file. Save the web as CSV.")
    if not encoding.startswith("utf"):
        reading.notes.append(f'Decoded {place} as {encoding}. If accents look wrong, give encoding="…".')
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
    if abs(even - odd) > len(data[:1000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(data, "utf-8"):
        return "utf-8"
    # Detection needs whole words outside ASCII. A few accents in Latin names mislead it.
    if re.search(rb"[\x80-\xff]{4}", data) and b"\0" not in data:
        import charset_normalizer

        if best := charset_normalizer.from_bytes(data).best():
            return best.encoding
    # Within words, these bytes are accented letters on a Macintosh and punctuation on Windows.
    is_mac = re.search(rb"[A-Za-z][\x80-\x84\x86-\x89\x8b\x8d\x8f\x90\x9b\x9d\x9f][a-z]", data)
    return "cp1252" if _decodes(data, "cp1252") and not is_mac else "mac_roman"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def split(text: str, place: str, reading: Reading) -> Sheet:
    check_count(text.count("\n"), MAX_LINES, "lines", place)
    # Web of Life writes one quotation mark too many.
    lines = re.sub(r'"Abundance""(?=,|\n)', "Abundance", _NOT_CELLS.sub("", text)).split("\n")
    separator = reading.options.separator
    if hint := re.match(r'"?sep=(.)"?[,;\t]*$', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or hint[1], ""
    if separator is None:
        separator = _separator(lines)
        if separator == " " and _is_aligned(lines):
            separator, lines = "\t", [_GAP.sub("\t", line.strip()) for line in lines]
    check_count(text.count(separator), MAX_CELLS, "cells", place)
    rows = []
    for row in _rows(lines, separator, place):
        if len(row.cells) > MAX_SPECIES:
            check_richness(row.filled - 10, place)  # A matrix has a few columns of labels too.
        rows.append(row)
    reading.notes.append(f"Split {place} at {_SEPARATORS.get(separator, repr(separator))}.")
    return make_sheet(place, rows, separator)


def _rows(lines: list[str], separator: str, place: str) -> Iterator[Row]:
    def source(start: int, stop: int | None) -> Iterator[str]:
        for line in lines[start:stop]:
            if line.startswith(("#", "%")) and line.count('"') % 2:
                line = line.replace('"', "")
            yield (line.replace("\t", " ").strip() if separator == " " else line) + "\n"

    reader = csv.reader(source(0, None), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if reader.line_num > done + 1 or (cells and cells[-1].endswith("\n")):
                # A stray quotation mark swallows the lines after it, and only the strict parser objects.
                record = source(done, reader.line_num)
                list(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            yield Row(done + 1, list(map(tidy, cells)))
            done = reader.line_num
    except csv.Error:
        raise DataError(
            f"{place}, line {done + 1}: a quotation mark is not closed, or a cell is too long, in "
            f"{lines[done][:60]!r}. Close or remove the mark."
        ) from None


def _separator(lines: list[str]) -> str:
    """The one under which the heading makes sense, or else most lines have the same number of cells."""
    sample = list(islice((line[:100_000] for line in lines if line.strip()), _SAMPLE))

    def merit(separator: str) -> tuple[bool, bool, int]:
        rows = [row for line in sample for row in _rows_of_line(line, separator) if not is_comment(row)]
        widths = Counter(len(row.cells) for row in rows if row.filled > 1)
        if not widths:
            return False, False, 0
        has_heading = any(_is_heading(row) for row in rows[:30])
        splits_the_end = 2 * sum(row.filled > 1 for row in rows[len(rows) // 3 :]) >= len(
            rows[len(rows) // 3 :]
        )
        if separator == " ":
            return False, False, 1 + splits_the_end
        return has_heading, splits_the_end, max(widths.values()) if has_heading or splits_the_end else 1

    return max(_SEPARATORS, key=merit)


def _is_aligned(lines: list[str]) -> bool:
    """Whether runs of spaces part the columns, and single spaces lie within names."""
    lines = [line.strip() for line in lines if line.strip() and not line.startswith(("#", "%"))]
    gaps = {len(_GAP.findall(line)) for line in lines}
    return (
        not any('"' in line for line in lines)
        and len(gaps) == 1
        and gaps != {0}
        and len({len(line.split()) for line in lines}) > 1
    )


def _rows_of_line(line: str, separator: str) -> list[Row]:
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    return [Row(0, [cell.strip() for cell in cells]) for cells in reader]


def _is_heading(row: Row) -> bool:
    known = [heading(cell) for cell in row.cells[:60]]
    return sum(column.kind in ("name", "id", "mass", "length") for column in known) >= 2
