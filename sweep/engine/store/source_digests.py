"""A digest of what a store has taken from each point of its source, by which it notices that a number changed.

A point is known by its values and not by its place, so the digests outlast any growth of either grid.
"""

import hashlib
import io
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from sweep.contract.errors import StoreError
from sweep.contract.values import token
from sweep.engine.store.blocks import Column, is_missing
from sweep.engine.store.coordinates import NPZ_DAMAGE, pack_arrays
from sweep.engine.store.layout import DONE
from sweep.engine.store.place import PRIVATE, Place
from sweep.engine.store.report import spell_point
from sweep.engine.store.source_reader import SourceReader
from sweep.engine.study.grid import Array, Points
from sweep.engine.study.source import Stage

KEY = f"{PRIVATE}/source-digests.npz"
READ_BYTES = 2**20


def record_source(place: Place, reader: SourceReader, *, is_fresh: bool) -> None:
    """Check the source's numbers, and note those that are new. A store that `is_fresh` has used none yet."""
    if is_fresh:
        place.delete(KEY)
    if data := check_source(place, reader):
        place.write(KEY, data)


def check_source(place: Place, reader: SourceReader) -> bytes | None:
    """Raise if the source's numbers differ from those that the store has seen.

    Returns the new content of the file `KEY`, if the source has points that the store has not seen.
    """
    if not any(origin.kind == "output" for origin in reader.feed.origins):
        return None
    known_keys, known = _read(place)
    new_keys, new, step = [], [], max(1, READ_BYTES // reader.point_bytes)
    for start in range(0, reader.grid.size, step):
        points = start + np.flatnonzero(reader.states[start : start + step] == DONE)
        if not len(points):
            continue
        keys, digests = _keys(reader, points), _digest_points(reader, points)
        at = np.searchsorted(known_keys, keys).clip(max=len(known_keys) - 1)
        is_known = known_keys[at] == keys
        if len(changed := points[is_known & (known[at] != digests)]):
            raise StoreError(
                f"{place.address} holds results that must not be mixed with this study's:\n"
                f"  - the numbers in its source, {reader.feed.source.address}, have changed, "
                f"as at {' '.join(spell_point(reader.grid.point(changed[0])))}\n"
                "Undo the change, choose another store, or use --restart (restart=True), which moves this one aside."
            )
        new_keys.append(keys[~is_known])
        new.append(digests[~is_known])
    if not any(map(len, new)):
        return None
    keys = np.concatenate([known_keys, *new_keys])
    order = np.argsort(keys)
    return pack_arrays([keys[order], np.concatenate([known, *new])[order]])


def has_changed(place: Place, reader: SourceReader, point: Points) -> bool:
    """Whether one point of the source is done, and differs from what the store has seen there."""
    if reader.states[point] != DONE:
        return False
    known_keys, known = _read(place)
    return bool((known[known_keys == _keys(reader, point)] != _digest_points(reader, point)).any())


class JoinedDigests:
    """The digests of several stores that have one source. Raises StoreError if they saw different numbers there."""

    def __init__(self, places: Iterable[Place]) -> None:
        self._keys, self._digests = np.zeros(1, np.uint64), np.zeros(1, np.uint64)
        for place in places:
            self.add(place)

    def add(self, place: Place) -> None:
        keys, digests = _read(place)
        at = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        is_known = self._keys[at] == keys
        if (is_known & (self._digests[at] != digests)).any():
            raise StoreError(
                f"{place.address} must not be mixed with the other stores: the numbers in their source changed "
                "between their runs. Nothing was merged. Run the earlier ones again with --restart."
            )
        if not is_known.all():
            keys = np.concatenate([self._keys, keys[~is_known]])
            order = np.argsort(keys)
            self._keys, self._digests = (
                keys[order],
                np.concatenate([self._digests, digests[~is_known]])[order],
            )

    def write(self, place: Place) -> None:
        if len(self._keys) > 1:
            place.write(KEY, pack_arrays([self._keys, self._digests]))


def _read(place: Place) -> tuple[Array, Array]:
    """The sorted keys of the points that were seen, and their digests. There is always one, for no point."""
    with suppress(*NPZ_DAMAGE), np.load(io.BytesIO(place.read(KEY) or b""), allow_pickle=False) as file:
        return file["arr_0"], file["arr_1"]
    return np.zeros(1, np.uint64), np.zeros(1, np.uint64)


def _keys(reader: SourceReader, points: Points) -> Array:
    """A number for each point, which stays the same when a fixed parameter becomes an axis."""
    values = reader.grid.values(points)
    keys = _mixed(values["replicate"].astype(np.uint64) + 1)
    for number, stage in enumerate(reader.feed.source.stages):
        keys += np.uint64(sum(_term(number, stage, *fixed) for fixed in stage.fixed.items()) % 2**64)
        for name in stage.varied:
            distinct, rows = np.unique(values[name], return_inverse=True)
            keys += np.array([_term(number, stage, name, value) for value in distinct.tolist()], np.uint64)[
                rows
            ]
    return keys


def _term(number: int, stage: Stage, name: str, value: object) -> int:
    """What one parameter's value adds to a point's key."""
    return 0 if (text := token(value)) == stage.defaults.get(name) else _hash(f"{number} {name}={text}")


def _digest_points(reader: SourceReader, points: Points) -> Array:
    """A number for all the outputs that are taken from each point."""
    digests = np.zeros(len(points), np.uint64)
    for origin in reader.feed.origins:
        if origin.kind == "output":
            column, rows = reader.read(origin, points)
            digests = _mixed(digests) + _digest_column(column)[rows]
    return digests


def _digest_column(column: Column) -> Array:
    """A number for each of a column's points. It is the same in any type that a store may widen it to."""
    values = column.values
    if values.dtype == object:
        cells = np.array(list(map(_hash, values.tolist())), np.uint64)
    elif values.dtype.kind == "c":
        cells = _bits(values.real) + _mixed(_bits(values.imag))
    else:
        cells = _bits(values)
    places = np.arange(1, len(cells) + 1) - np.repeat(column.starts, column.sizes)
    cells = np.where(is_missing(values), np.uint64(0), _mixed(cells + _mixed(places.astype(np.uint64))))
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(cells)])
    return np.asarray(sums[column.starts + column.sizes] - sums[column.starts])


def _bits(values: Array) -> Array:
    return values.astype(np.float64).view(np.uint64)


def _mixed(numbers: Array) -> Array:
    """A one-to-one scrambling of 64-bit numbers, which leaves 0 as it is."""
    numbers = (numbers ^ (numbers >> 32)) * 0x9E3779B97F4A7C15
    return np.asarray((numbers ^ (numbers >> 29)) * 0xBF58476D1CE4E5B9)


def _hash(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode(errors="surrogatepass")).digest()[:8])
