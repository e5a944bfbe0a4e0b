"""The root's `zarr.json`, which describes the whole store. Writing it is the one commit of any change of shape."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from sweep.contract.errors import StoreError
from sweep.engine.store.arrays import StoredArray
from sweep.engine.store.place import MARKER, ROOT, Place

FORMAT = 1

STATUS, INCOMPLETE = "status", "incomplete"
# An unneeded point has not run, and the study, or the part of it, that last ran does not ask for it.
PENDING, DONE, FAILED, UNNEEDED = 0, 1, 2, 3
STATUS_ATTRS: dict[str, Any] = {
    "long_name": "Whether the point has run",
    "flag_values": [PENDING, DONE, FAILED, UNNEEDED],
    "flag_meanings": "pending done failed unneeded",
}

# These attributes hold JSON as text, which NetCDF and every Zarr reader accept.
RECORDS = ("study", "parameters", "inputs", "fingerprint", "runs")


@dataclass
class Inventory:
    """Which arrays a store has and what each is for, kept in the attribute `layout`.

    Attributes:
        id: Tells this store from another one at the same path.
        axes, linked, labelled: The names of the coordinates: the grid's axes, the parameters that follow them,
            and the outputs' own dimensions whose labels all points share.
        mixed: Own dimensions whose labels differ from point to point.
        outputs: The arrays that hold results.
        keeps_all: Those are all that an undecorated model returns.
        held: While there is an array `incomplete`, the outputs that the points marked in it do have.
        coordinates: The digest that names the copy of the coordinates.
        growths, moves: How often the grid has grown, and how often that moved stored points.
    """

    id: str
    axes: list[str] = field(default_factory=list)
    linked: list[str] = field(default_factory=list)
    labelled: list[str] = field(default_factory=list)
    mixed: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    keeps_all: bool = False
    held: list[str] | None = None
    coordinates: str = ""
    growths: int = 0
    moves: int = 0

    @property
    def arrays(self) -> list[str]:
        flags = [STATUS] if self.held is None else [STATUS, INCOMPLETE]
        return [*self.axes, *self.linked, *self.labelled, *self.outputs, *flags]


@dataclass
class Layout:
    """A store's metadata: its inventory, its JSON attributes and its arrays."""

    place: Place
    inventory: Inventory
    records: dict[str, Any]
    arrays: dict[str, StoredArray] = field(default_factory=dict)
    _written: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def read(cls, place: Place) -> "Layout":
        try:
            root = json.loads(place.read(ROOT) or b"")
            attrs = root["attributes"]
            if attrs["sweep_format"] > FORMAT:
                raise StoreError(
                    f"{place.address} has format {attrs['sweep_format']}, and this version of foodweb-sweep "
                    f"reads up to {FORMAT}. Upgrade it."
                )
            noted = json.loads(attrs["layout"])
            long = {
                name: {tuple(at): tuple(own) for at, own in rows}
                for name, rows in noted.pop("long", {}).items()
            }
            inventory = Inventory(**noted)
            metadata = root["consolidated_metadata"]["metadata"]
            arrays = {
                name: StoredArray(place, name, metadata[name], long.get(name, {}))
                for name in inventory.arrays
            }
            return cls(place, inventory, {name: json.loads(attrs[name]) for name in RECORDS}, arrays)
        except (ValueError, KeyError, TypeError):
            raise _unreadable(place) from None

    @property
    def attrs(self) -> dict[str, Any]:
        described = {
            "sweep_format": FORMAT,
            "title": self.records["study"]["title"],
            "model": self.records["fingerprint"]["model"]["name"],
        }
        long = {array.name: list(array.long.items()) for array in self.arrays.values() if array.long}
        records = self.records | {"layout": asdict(self.inventory) | ({"long": long} if long else {})}
        # xarray takes the arrays that are named here for coordinates.
        linked = {"coordinates": " ".join(self.inventory.linked)} if self.inventory.linked else {}
        return (
            described
            | {name: json.dumps(record, default=_plain) for name, record in records.items()}
            | linked
        )

    def commit(self) -> None:
        """Write the root, then the copies of its parts that readers of a single array use."""
        metadata = {name: self.arrays[name].document for name in self.inventory.arrays}
        consolidated = {"kind": "inline", "must_understand": False, "metadata": metadata}
        root = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": self.attrs,
            "consolidated_metadata": consolidated,
        }
        group = {"zarr_format": 3, "node_type": "group", "attributes": {}}
        documents = {MARKER: group, ROOT: root} | {f"{name}/{ROOT}": item for name, item in metadata.items()}
        for key, document in documents.items():
            data = json.dumps(document).encode()
            if data != (self._written.get(key) or self.place.read(key)):
                self.place.write(key, data)
            self._written[key] = data

    def array_to_replace(self, name: str) -> StoredArray | None:
        """The array that a new one of this name replaces. Refuses a name that would share another's files."""
        if clash := self.name_clash([name]):
            raise StoreError(f"{self.place.address}: {clash}")
        return self.arrays.get(name)

    def name_clash(self, names: Iterable[str]) -> str | None:
        """Why the disk cannot hold arrays of these names beside the present ones, if it cannot."""
        spellings = {name.casefold(): name for name in self.arrays}
        for name in names:
            if (twin := spellings.setdefault(name.casefold(), name)) != name and self.place.ignores_case():
                return f"this disk ignores case, so it cannot hold both {twin} and {name}. Rename one in the model."
        return None

    def drop(self, name: str) -> None:
        """Delete the files of an array that a commit has left out."""
        self.arrays.pop(name, None)
        self._written.pop(f"{name}/{ROOT}", None)
        for key in self.place.keys(name):
            self.place.delete(key)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def refuse_foreign(place: Place) -> None:
    """Raise unless the place is vacant or holds one of our stores, even a damaged one."""
    if not place.is_vacant() and not place.exists(MARKER):
        Layout.read(place)


def _unreadable(place: Place) -> StoreError:
    if place.is_vacant():
        return StoreError(f"{place.address}: there is no store here.")
    if place.exists(MARKER):
        return StoreError(
            f"{place.address}: its {ROOT} is damaged or missing. Put that file back from a backup, "
            "or use --restart, which moves the store aside."
        )
    return StoreError(
        f"{place.address} exists, but is not a store made by sweep, and is left as it is. "
        "Give another path, such as stores/NAME.zarr."
    )
