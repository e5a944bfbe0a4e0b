"""Making chunks from the journal's files on workers, so that the client never handles bulky values.

A worker leaves each chunk in the inbox under a new name. Only the client moves it into its array, and only as the
answer to an order that it is waiting for, so a late worker never replaces a chunk.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from sweep.engine.store import journal
from sweep.engine.store.arrays import StoredArray
from sweep.engine.store.blocks import Column
from sweep.engine.store.cells import filled_chunks
from sweep.engine.store.chunking import CHUNK_BYTES, Index
from sweep.engine.store.contents import Contents
from sweep.engine.store.inbox import Inbox
from sweep.engine.store.outlines import Receipt
from sweep.engine.store.place import Place
from sweep.engine.study.grid import Array, Points

# An order is full once it has this many bytes of chunks to make, or files to read.
ORDER_BYTES, ORDER_FILES = 32 * 2**20, 128

T = TypeVar("T")
_Group = tuple[Index, Points]


class Crew(Protocol):
    """Does chores in a store, on workers or here, and returns their results in order.

    A chore may be done twice, or long after its result has ceased to be awaited.
    """

    def __call__(self, place: Place, chores: Sequence[Callable[[Place], T]]) -> list[T]: ...


def alone(place: Place, chores: Sequence[Callable[[Place], T]]) -> list[T]:
    """The crew that is this process."""
    return [chore(place) for chore in chores]


@dataclass
class ChunkOrder:
    """Some chunks of one output to make.

    Attributes:
        name, metadata: The output's array.
        sources: For each of the journal's files, the points to take from it.
        seals: The seal of each chunk that holds other points already. The rest start blank.
    """

    inbox: Inbox
    name: str
    metadata: dict[str, Any]
    sources: dict[str, Points] = field(default_factory=dict)
    seals: dict[Index, bytes] = field(default_factory=dict)

    def __call__(self, place: Place) -> list[tuple[str, str]]:
        """Leave the chunks in the inbox. Returns the key that each has there, and the key that it should get."""
        array = StoredArray(place, self.name, self.metadata)
        blocks = [journal.read_output(place, key, self.name, points) for key, points in self.sources.items()]
        points = np.concatenate([block.points for block in blocks])
        column = Column.join([block.columns[self.name] for block in blocks])
        return [
            (self.inbox.put(place, array.encode(index, chunk), ".chunk"), array.key(index))
            for index, chunk in filled_chunks(array, points, column, partial(self._read, array))
        ]

    def _read(self, array: StoredArray, index: Index) -> Array:
        if index not in self.seals:
            return array.blank(array.region(index))
        data = array.place.read(array.key(index))
        if data is None or not data.endswith(self.seals[index]):  # A node's cache may hold an older version.
            raise array.damage_error()
        return array.decode(index, data)


def pack(
    contents: Contents, inbox: Inbox, receipt: Receipt, names: list[str], crew: Crew
) -> list[tuple[str, str]]:
    """Have the chunks made that these outputs of a receipt's points belong in. Returns the moves that publish them."""
    orders = [order for name in names for order in _orders(contents, inbox, receipt, name)]
    return [move for moves in crew(contents.layout.place, orders) for move in moves]


def _orders(contents: Contents, inbox: Inbox, receipt: Receipt, name: str) -> Iterator[ChunkOrder]:
    """Orders for an output, of which no two share a chunk."""
    array, rank = contents.layout.arrays[name], contents.status.ndim
    if 0 in array.shape:
        return
    at = np.unravel_index(receipt.block.points, contents.status.shape)
    lacking = ~contents.holds(name, at)
    points, files = receipt.block.points[lacking], receipt.files[lacking]
    sizes = receipt.block.columns[name].sizes[lacking] * array.dtype.itemsize
    further: dict[Index, list[Index]] = {}
    for index in array.overflow:
        further.setdefault(index[:rank], []).append(index)

    for groups in _bundles(array.group([position[lacking] for position in at]), files, sizes):
        order = ChunkOrder(inbox, name, array.metadata)
        for index in (index for first, _ in groups for index in (first, *further.get(first[:rank], ()))):
            if contents.dependents(array, index).any():
                order.seals[index] = array.place.seal(array.key(index))
        members = np.concatenate([members for _, members in groups])
        members = members[np.argsort(files[members], kind="stable")]
        for part in np.split(members, np.flatnonzero(np.diff(files[members])) + 1):
            order.sources[receipt.keys[files[part[0]]]] = points[part]
        yield order


def _bundles(groups: Iterator[_Group], files: Array, sizes: Array) -> Iterator[list[_Group]]:
    """Chunks and their points, as many at a time as fill an order."""
    bundle, sources, nbytes = [], set[int](), 0
    for index, members in groups:
        bundle.append((index, members))
        sources.update(files[members].tolist())
        nbytes += max(CHUNK_BYTES, int(sizes[members].sum()))
        if nbytes >= ORDER_BYTES or len(sources) >= ORDER_FILES:
            yield bundle
            bundle, sources, nbytes = [], set(), 0
    if bundle:
        yield bundle


def discard(place: Place, keys: list[str], crew: Crew) -> None:
    """Have files of the inbox deleted."""
    crew(place, [partial(_delete, keys[at : at + ORDER_FILES]) for at in range(0, len(keys), ORDER_FILES)])


def _delete(keys: list[str], place: Place) -> None:
    place.delete_all(keys)
