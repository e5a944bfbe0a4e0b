"""Matrices whose labels take several rows and columns: genus, species and number, as in the IWDB."""

from dataclasses import replace

from sweep.ecology.data.readers.labels import only_count
from sweep.ecology.data.readers.marks import TEXT, mark_of
from sweep.ecology.data.readers.sheet import Row, Sheet
from sweep.ecology.data.readers.table import TITLE_ROWS


def with_joined_labels(sheet: Sheet) -> Sheet:
    """The sheet with one row and one column of labels, if it has two or three of each; else as it is."""
    start = next((i for i, row in enumerate(sheet.rows[:TITLE_ROWS]) if row.filled > 1), 0)
    for depth in (3, 2):
        heads, body = sheet.rows[start : start + depth], sheet.rows[start + depth :]
        if not body or any(heads[0].cells[: depth - 1]) or heads[0].width < depth + 2:
            continue
        titles = _joined([[row.cell(j) for j in range(depth, heads[0].width)] for row in heads])
        names = _joined([[row.cell(j) for row in body if row.filled > 1] for j in range(depth)])
        if titles and names:
            labels = iter(names)
            rows = [Row(r.line, [next(labels), *r.cells[depth:]]) if r.filled > 1 else r for r in body]
            return replace(sheet, rows=[*sheet.rows[:start], Row(heads[0].line, ["", *titles]), *rows])
    return sheet


def _joined(parts: list[list[str]]) -> list[str]:
    """The labels, without a part that only counts. Empty unless each other part is words."""
    words = [part for part in parts if not only_count(part)]
    if not words or any(2 * sum(mark_of(cell) == TEXT for cell in part) <= len(part) for part in words):
        return []
    # The heading of a group stands over its first column alone, and is no part of a name.
    return [" ".join(filter(None, label)) for label in zip(*words, strict=True)] if all(words[0]) else []
