"""The parts of a merge, read and checked against each other before anything is written."""

import hashlib
import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError
from sweep.engine.store import journal
from sweep.engine.store.blocks import Block, Column
from sweep.engine.store.bucket import find_place
from sweep.engine.store.cells import empty_column
from sweep.engine.store.contents import Contents
from sweep.engine.store.forms import Form, form_of, mismatch, stored_form, vote_order
from sweep.engine.store.layout import Layout, refuse_foreign
from sweep.engine.store.merging.recorded import Recorded
from sweep.engine.store.place import MARKER, Place
from sweep.engine.store.upstream import absolute_address
from sweep.engine.study.grid import Array
from sweep.engine.study.sharding import ShardMark
from sweep.engine.study.study import STEERING


@dataclass(eq=False)
class Part:
    """What a merge remembers of one store. There may be thousands, so it is little.

    Attributes:
        plan: Shared by all the parts of one study and grid.
        mark: None for a store that is no shard's.
        runs: Its runs' records, each of which names the part.
        identity: Its id, and how often its grid has grown.
    """

    place: Place
    plan: Recorded
    mark: ShardMark | None
    runs: list[dict[str, Any]]
    identity: tuple[str, int]

    def confirm(self, layout: Layout) -> None:
        """Raise if the part is no longer the one that was checked."""
        if (layout.inventory.id, layout.inventory.growths) != self.identity:
            raise StoreError(f"{self.place.address}: a run has restarted or grown it meanwhile. Merge again.")

    def held(self, contents: Contents) -> Array:
        """Which points have all their results in the arrays."""
        has_arrays = set(self.plan.outputs or ()) <= set(contents.layout.inventory.outputs)
        return contents.holds().reshape(-1) & has_arrays

    def journalled(self) -> Iterator[Block]:
        """The results that a stopped run left in the journal."""
        for _, block in journal.entries(self.place):
            if block and len(block.points):
                self.confirm(Layout.read(self.place))
                yield block


@dataclass
class PartSurvey:
    """All the parts of a merge.

    Attributes:
        parts: In an order that does not depend on how they were given. Larger grids come later, and stores
            of the first release first, since only a newer fingerprint can be checked against an older.
        notes: What to tell the user.
    """

    parts: list[Part] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _votes: list[tuple[Form, int]] = field(default_factory=list)
    _plans: dict[str, Recorded] = field(default_factory=dict)
    _declared: dict[str, Column] = field(default_factory=dict)

    @classmethod
    def of(cls, addresses: Sequence[str]) -> "PartSurvey":
        """Read the stores at these addresses, or in these folders."""
        survey, places = cls(), {absolute_address(p): p for address in addresses for p in _stores_at(address)}
        for _, place in sorted(places.items()):
            refuse_foreign(place)
            try:
                contents = Contents.read(place)
            except StoreError as error:
                survey.notes.append(f"Left out: {error}")
            else:
                survey._add(contents)
        if not survey.parts:
            raise StoreError("\n".join(["There is no part to merge.", *survey.notes[:3]]))
        survey.parts.sort(key=lambda part: (not part.plan.is_old, part.plan.grid.size))
        for library in ("python", "foodweb-sweep", "numpy", "scipy", "numba"):
            used = {run["versions"].get(library) for part in survey.parts for run in part.runs} - {None}
            if len(used) > 1:
                survey.notes.append(f"The parts ran with {library} {' and '.join(sorted(used))}.")
        return survey

    def _add(self, contents: Contents) -> None:
        layout, mark = contents.layout, ShardMark.read(contents.layout.records)
        if table := next(filter(layout.records["study"].get, STEERING), None):
            raise StoreError(
                f"{layout.place.address} is of a study with [{table}], which chooses its own points, "
                "so it is no part. Leave it out."
            )
        if mark and mark.needed:  # One copy serves all the parts.
            mark = mark._replace(needed=sys.intern(mark.needed))
        origin = {"id": layout.inventory.id, "shard": mark and str(mark.shard)}
        runs = [{"part": origin} | run for run in layout.records["runs"]]
        identity = layout.inventory.id, layout.inventory.growths
        part = Part(layout.place, self._plan(contents, mark), mark, runs, identity)
        self.parts.append(part)
        if not self._declared and contents.is_blank():  # Only declared outputs have arrays before results.
            self._declared = {
                n: empty_column(layout.arrays[n], contents.status.ndim) for n in layout.inventory.outputs
            }
        self._vote(stored_form(contents), int(np.count_nonzero(part.held(contents))))
        for block in part.journalled():
            self._vote(form_of(block), len(block.points))

    def _plan(self, contents: Contents, mark: ShardMark | None) -> Recorded:
        layout, grid = contents.layout, contents.grid
        kept = [name for name in layout.inventory.outputs if "labels_of" not in layout.arrays[name].attrs]
        asked = (mark.outputs if mark else layout.records["study"]["outputs"]) or ()
        keeps_all = layout.inventory.keeps_all or (mark and mark.outputs is None)
        outputs = None if keeps_all else tuple(dict.fromkeys([*kept, *asked]))
        digest = hashlib.sha256(
            json.dumps([layout.records["fingerprint"], outputs, mark and mark.first_fingerprint]).encode()
        )
        for name in (*grid.axes, *grid.linked):
            dims, values = contents.coordinates[name]
            digest.update(f"{name}{dims}{values.dtype}{values.shape}".encode() + values.tobytes())
        if (key := digest.hexdigest()) not in self._plans:
            self._plans[key] = Recorded.of(contents, outputs)
        return self._plans[key]

    def _vote(self, form: Form, points: int) -> None:
        for number, (known, votes) in enumerate(self._votes if points else ()):
            if not mismatch(form, known):
                typed = {name: (dims, kind or form[name][1]) for name, (dims, kind) in known.items()}
                self._votes[number] = typed, votes + points
                return
        self._votes += [(form, points)] if points else []

    @property
    def form(self) -> Form:
        """The form that most points have."""
        return min(self._votes, key=lambda vote: vote_order(*vote))[0] if self._votes else {}

    @property
    def plans(self) -> list[Recorded]:
        """The different plans, in the order of the parts."""
        return list({id(part.plan): part.plan for part in self.parts}.values())

    def joined_plan(self) -> Recorded:
        """The plan that holds all the parts. Raises StoreError if they must not mix."""
        first, *others = self.plans
        joined = reduce(Recorded.joined, others, first)
        for plan in others:
            require_outputs(plan, first.outputs, first.place, "Run it again with the same outputs.")
        return replace(joined, request=replace(joined.request, declared=self._declared))


def require_outputs(plan: Recorded, outputs: Sequence[str] | None, other: Place, advice: str) -> None:
    """Raise unless a part keeps just the outputs that another store does."""
    ours, theirs = (
        ", ".join(sorted(names)) if names else "every output" for names in (plan.outputs, outputs)
    )
    if ours != theirs:
        raise StoreError(
            f"{plan.place.address} keeps {ours}, but {other.address} keeps {theirs}. Nothing was merged. {advice}"
        )


def _stores_at(address: str) -> list[Place]:
    """The stores directly inside a folder that is no store; or else the place itself."""
    place = find_place(address)
    if place.is_vacant() or place.exists(MARKER):
        return [place]
    if folder := place.local_path():
        names = [path.parents[1].name for path in folder.glob(f"*/{MARKER}")]
    else:
        names = [name for name, _, rest in (key.partition("/") for key in place.keys("")) if rest == MARKER]
    # Not a store that is being made, nor one that --restart has moved aside.
    names = [name for name in names if not name.startswith(".") and ".before-" not in name]
    inside = [find_place(f"{address.rstrip('/')}/{name}") for name in names]
    return inside or [place]
