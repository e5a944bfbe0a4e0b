"""A store's records as a plan, so that a merge accepts exactly what a run would."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from sweep.contract.declare import Parameter
from sweep.contract.errors import StoreError
from sweep.contract.signature import REQUIRED, Argument, Signature
from sweep.contract.values import token
from sweep.engine.code.fingerprints import Fingerprint
from sweep.engine.code.loading import Code, Model
from sweep.engine.code.shipped import shipped_defaults
from sweep.engine.code.sources import SourceFiles
from sweep.engine.store.compatibility import Reconciled, reconcile
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import Inventory, Layout
from sweep.engine.store.place import Place
from sweep.engine.study.feed import Feed
from sweep.engine.study.grid import Coordinate, Grid
from sweep.engine.study.inputs import Input
from sweep.engine.study.plan import Plan
from sweep.engine.study.source import Origin, Source, recorded_stages
from sweep.engine.study.study import Study


@dataclass(frozen=True, kw_only=True)
class RecordedPlan(Plan):
    """A plan that can be compared and stored, but cannot run. `place` is a store that has its records."""

    records: dict[str, Any]
    place: Place

    @classmethod
    def of(
        cls, place: Place, records: dict[str, Any], grid: Grid, outputs: tuple[str, ...] | None
    ) -> "RecordedPlan":
        records = {name: record for name, record in records.items() if name != "runs"}
        fingerprint, model = records["fingerprint"], _model(records)
        inputs = {
            name: {
                label: Input(b"", Fingerprint(digest, lambda: None), records["inputs"][name].get(label))
                for label, digest in digests.items()
            }
            for name, digests in fingerprint["inputs"].items()
        }
        study, feed = Study(model.signature.name), _feed(records, grid)
        fixed = fingerprint["fixed"]
        return cls(study, model, grid, fixed, inputs, outputs, None, feed=feed, records=records, place=place)

    @property
    def fingerprint(self) -> dict[str, Any]:
        return dict(deepcopy(self.records["fingerprint"]))

    def describe(self) -> dict[str, Any]:
        return {key: value for key, value in self.records["study"].items() if key != "shard"}

    def joined(self, later: "RecordedPlan") -> "RecordedPlan":
        """The plan of a store into which this one has run, and then `later`."""
        grid = self.grid
        layout = Layout(self.place, Inventory("", list(grid.axes), list(grid.linked)), self.records)
        coordinates = {name: Coordinate((name,), values) for name, values in grid.axes.items()} | grid.linked
        both = later.into(Contents(layout, coordinates, np.empty(0)))
        return RecordedPlan.of(later.place, both.records, both.grid, later.outputs)

    def into(self, contents: Contents) -> Reconciled:
        """What a store must become to take this plan's results. Raises StoreError if they must not mix."""
        try:
            return reconcile(self, contents)
        except StoreError as error:
            ours, theirs = self.place.address, contents.layout.place.address
            if not (changes := [line for line in str(error).splitlines() if line.startswith("  - ")]):
                raise
            advice = (
                "Nothing was merged. Leave out the parts of another study, or run them again with --restart."
            )
            if "scheme" not in contents.layout.records["fingerprint"]["model"]:
                advice += (
                    f" Release 0.1 made {theirs}: first run its own study on it, to renew its fingerprint."
                )
            first = f"{ours} must not be mixed with {theirs}. From that store to this one:"
            raise StoreError("\n".join([first, *changes, advice])) from None


def _absent(*arguments: object) -> NoReturn:
    raise NotImplementedError("a recorded plan has neither code nor inputs")


def _model(records: dict[str, Any]) -> Model:
    record, fixed = records["fingerprint"]["model"], records["fingerprint"]["fixed"]
    # An older store may lack a parameter that a shipped model has gained since, and then had its default.
    defaults = shipped_defaults(record["name"]) if "version" in record else {}
    arguments = {}
    for name, attrs in records["parameters"].items():
        declared = Parameter(attrs.get("long_name", ""), symbol=attrs.get("symbol"), units=attrs.get("units"))
        is_default = name in fixed and token(fixed[name]) == defaults.get(name)
        arguments[name] = Argument(name, declared, fixed[name] if is_default else REQUIRED, None, (), False)
    del arguments["replicate"]
    signature = Signature(record["name"], "", arguments, {}, False, "", None, {})
    return Model(Code(_absent, SourceFiles(), None), signature, None, Fingerprint(record, record.copy))


def _feed(records: dict[str, Any], grid: Grid) -> Feed | None:
    if not (stages := recorded_stages(records["fingerprint"])):
        return None
    address, taken = records["study"].get("source_store"), records["fingerprint"]["source"]["taken"]
    source = Source(address, stages, grid, None, records["parameters"], {}, _absent)
    return Feed(source, {name: Origin(0, "output", name) for name in taken}, taken)
