"""Whether a part agrees with the merged store at points that the store got elsewhere."""

import numpy as np

from sweep.engine.store.blocks import Column, as_type, is_missing
from sweep.engine.store.cells import read_points
from sweep.engine.store.layout import Layout
from sweep.engine.study.grid import Points

# A model that is not repeatable shows it nearly anywhere, so a few points will do.
COMPARED = 8


def sample(points: Points) -> Points:
    """A few of these points, evenly spread."""
    return points[np.linspace(0, len(points) - 1, min(COMPARED, len(points)), dtype=np.int64)]


def find_difference(store: Layout, points: Points, part: Layout, own: Points) -> tuple[str, int] | None:
    """An output, and one of the store's `points`, at which the part differs. `own` are the same points there."""
    for name in (name for name in store.inventory.outputs if name in part.inventory.outputs):
        ours, theirs = _by_row(store, name, points), _by_row(part, name, own)
        for row in sorted(ours.keys() & theirs.keys()):
            if not _is_same(ours[row], theirs[row]):
                return name, int(points[row])
    return None


def _by_row(layout: Layout, name: str, points: Points) -> dict[int, Column]:
    pieces = read_points(layout.arrays[name], len(layout.inventory.axes), points)
    return {row: column.take(rows == row) for rows, column in pieces for row in rows.tolist()}


def _is_same(ours: Column, theirs: Column) -> bool:
    window = [slice(max(lengths)) for lengths in zip(ours.lengths, theirs.lengths, strict=True)]
    kept, other = (column.padded(np.array([0]), window) for column in (ours, theirs))
    other = as_type(other, np.result_type(kept, other))
    return bool(((kept == other) | (is_missing(kept) & is_missing(other))).all())
