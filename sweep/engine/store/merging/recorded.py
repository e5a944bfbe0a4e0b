"""A store's records as a request, so that a merge accepts exactly what a run would."""

import json
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError
from sweep.engine.code.fingerprints import Fingerprint
from sweep.engine.code.shipped import shipped_defaults
from sweep.engine.store.compatibility import MixingError, Reconciled, is_of_first_release, reconcile
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import Inventory, Layout
from sweep.engine.store.place import Place
from sweep.engine.store.request import Request
from sweep.engine.store.source_changes import Carried
from sweep.engine.study.grid import Coordinate, Grid
from sweep.engine.study.sharding import ShardMark


@dataclass(frozen=True, eq=False)
class Recorded:
    """What some parts ask of the merged store. `place` is one of them."""

    place: Place
    request: Request

    @classmethod
    def of(cls, contents: Contents, outputs: tuple[str, ...] | None) -> "Recorded":
        records = contents.layout.records
        fingerprint, mark = records["fingerprint"], ShardMark.read(records)
        first = (mark and mark.first_fingerprint) or fingerprint
        model = fingerprint["model"]
        # A shipped model may have gained a parameter since one of the stores was made.
        defaults = shipped_defaults(model["name"]) if "version" in model else {}
        parameters = {
            name: {key: text for key, text in attrs.items() if key != "value"}
            for name, attrs in records["parameters"].items()
            if name != "replicate"
        }
        request = Request(
            grid=contents.grid,
            outputs=outputs,
            study={key: value for key, value in records["study"].items() if key != "shard"},
            fingerprint=fingerprint,
            files=records["inputs"],
            parameters=parameters,
            source_parameters=parameters,
            defaults={name: json.loads(text) for name, text in defaults.items() if text is not None},
            model=_known(model, first["model"]),
            inputs={
                name: {
                    key: _known(digest, first["inputs"].get(name, {}).get(key)) for key, digest in own.items()
                }
                for name, own in fingerprint["inputs"].items()
            },
        )
        return cls(contents.layout.place, request)

    @property
    def grid(self) -> Grid:
        return self.request.grid

    @property
    def outputs(self) -> tuple[str, ...] | None:
        return self.request.outputs

    @property
    def is_old(self) -> bool:
        """Whether the first release made it."""
        return is_of_first_release(self.request.fingerprint)

    def joined(self, later: "Recorded") -> "Recorded":
        """What a store asks into which this has run, and then `later`."""
        grid, ours, theirs = self.grid, self.request, later.request
        records = {"fingerprint": ours.fingerprint, "inputs": ours.files}
        layout = Layout(self.place, Inventory("", list(grid.axes), list(grid.linked)), records)
        coordinates = {name: Coordinate((name,), values) for name, values in grid.axes.items()} | grid.linked
        both = later.into(Contents(layout, coordinates, np.empty(0)))
        request = replace(
            theirs,
            grid=both.grid,
            fingerprint=both.records["fingerprint"],
            files=both.records["inputs"],
            inputs={
                n: ours.inputs.get(n, {}) | theirs.inputs.get(n, {}) for n in ours.inputs | theirs.inputs
            },
        )
        return Recorded(later.place, request)

    def fixed_in(self, contents: Contents) -> dict[str, Any]:
        """Its values for the parameters that it does not vary, and that a merged store may."""
        stored = contents.layout.records["fingerprint"]
        return (
            self.request.defaults | self.request.fixed | Carried(stored, self.request.fingerprint).new_fixed
        )

    def into(self, contents: Contents) -> Reconciled:
        """What a store must become to take these results. Raises StoreError if they must not mix."""
        ours, theirs = self.place.address, contents.layout.place.address
        is_old = is_of_first_release(contents.layout.records["fingerprint"])
        renewal = (
            "Release 0.1 made {}. Run its own study on it, which renews its fingerprint, and merge again."
        )
        if self.is_old and not is_old:
            raise StoreError(f"{ours} cannot be checked against {theirs}. {renewal.format(ours)}")
        try:
            return reconcile(self.request, contents)
        except MixingError as error:
            advice = (
                "Nothing was merged. Leave out the parts of another study, or run them again with --restart."
            )
            if is_old and not self.is_old:
                advice += f"\nIf nothing has changed: {renewal.format(theirs)}"
            first = f"{ours} must not be mixed with {theirs}. From that store to this one:"
            raise StoreError("\n".join([first, *error.lines, advice])) from None


def _known(record: Any, first_record: Any) -> Fingerprint:
    return Fingerprint(record, lambda: deepcopy(first_record))
