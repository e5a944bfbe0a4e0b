"""The folder of the journal in which workers may write, for as long as a run keeps it open.

A worker only ever adds files there, under new names. The folder's own name is random, so a worker that finds it
has found this very store. Its files count only while its marker matches the store's layout, so a worker that wakes
after the run has ended, or after the grid has grown, can do no harm.
"""

import json
import uuid
from collections.abc import Iterator
from dataclasses import dataclass

from sweep.contract.errors import StoreError
from sweep.engine.store.layout import Layout
from sweep.engine.store.place import PRIVATE, Place

JOURNAL = f"{PRIVATE}/journal"
# Earlier releases take every `.npz` below the journal at its word, so these files have another ending.
RESULTS = ".results"

_MARKER = "open"


@dataclass(frozen=True)
class Inbox:
    """An inbox, as workers are told of it.

    Attributes:
        address: The store's URL, or its absolute path.
        folder: The inbox's key in the store.
        stamp: The marker's content: the state of the store for which results are taken.
    """

    address: str
    folder: str
    stamp: bytes

    @classmethod
    def open(cls, layout: Layout) -> "Inbox":
        place = layout.place
        inbox = cls(str(place.local_path() or place.address), f"{JOURNAL}/{uuid.uuid4().hex}", stamp(layout))
        place.write(f"{inbox.folder}/{_MARKER}", inbox.stamp)
        return inbox

    def is_open(self, place: Place) -> bool:
        return place.exists(f"{self.folder}/{_MARKER}")

    def holds(self, key: str) -> bool:
        return key.startswith(f"{self.folder}/")

    def put(self, place: Place, data: bytes, ending: str) -> str:
        """Add a file, and return its key."""
        if not self.is_open(place):
            raise StoreError(f"{place.address}: its run takes no more results.")
        key = f"{self.folder}/{uuid.uuid4().hex}{ending}"
        place.write_within(key, data)
        return key


def stamp(layout: Layout) -> bytes:
    """What changes whenever a point's number or the form of its results may have."""
    inventory = layout.inventory
    return json.dumps(
        [inventory.id, len(layout.records["runs"]), inventory.growths, inventory.moves]
    ).encode()


def saved_results(place: Place, keys: list[str]) -> Iterator[str]:
    """Those of the journal's keys that are results in an open inbox."""
    for marker in filter(_is_marker, keys):
        if place.read(marker) == stamp(Layout.read(place)):
            folder = marker.removesuffix(_MARKER)
            yield from (key for key in keys if key.startswith(folder) and key.endswith(RESULTS))


def close_inboxes(place: Place) -> None:
    """Delete every inbox, the markers first."""
    keys = [key for key in place.keys(JOURNAL) if "/" in key.removeprefix(f"{JOURNAL}/")]
    place.delete_all([key for key in keys if _is_marker(key)])
    place.delete_all([key for key in keys if not _is_marker(key)])


def _is_marker(key: str) -> bool:
    return key.endswith(f"/{_MARKER}")
