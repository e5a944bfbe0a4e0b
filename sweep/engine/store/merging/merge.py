"""A merge: the parts' results go through a store's own writer, so a merge can be stopped and resumed like a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from sweep.contract.errors import StoreError
from sweep.engine.store.blocks import Block, Failure
from sweep.engine.store.contents import Contents
from sweep.engine.store.forms import Form, form_of, mismatch, stored_form
from sweep.engine.store.layout import DONE, FAILED, Layout, refuse_foreign
from sweep.engine.store.merging.parts import Part, PartSurvey, require_outputs
from sweep.engine.store.merging.recorded import Recorded
from sweep.engine.store.merging.repeats import find_difference, sample
from sweep.engine.store.merging.streams import Streams, root_digest
from sweep.engine.store.needs import mark_needs
from sweep.engine.store.opening import open_writer
from sweep.engine.store.place import Place
from sweep.engine.store.report import spell_point
from sweep.engine.store.source_digests import JoinedDigests
from sweep.engine.store.upstream import absolute_address
from sweep.engine.store.writer import Writer
from sweep.engine.study.grid import Array, Grid, Points
from sweep.engine.study.regridding import Regridding
from sweep.engine.study.sharding import ShardMark, unpack_flags

COMPACT_BYTES = 16 * 2**20
# A part that a run keeps changing is tried this often.
ROUNDS = 3
_WINDOW = 2**18
# How the cause ends where a point failed only because the others of its part had another form.
_FORM_FAILURE = "at the other points."


@dataclass
class Merged:
    """What a merge did, and what its store now holds.

    Attributes:
        grid: The store's grid, to which the failures' points refer.
        added, done: The points that this merge brought, and all that the store has.
        missing: For each plan with a grid of its own, largest first, flags for the points that have not run.
            A point counts for the first plan that has it.
    """

    store: str
    parts: list[Part]
    grid: Grid
    added: int
    done: int
    failures: list[Failure] = field(default_factory=list)
    missing: list[tuple[Recorded, Array]] = field(default_factory=list)


def merge_parts(
    place: Place, addresses: Sequence[str], run: dict[str, Any], say: Callable[[str], None]
) -> Merged:
    """Bring into a store, new or not, all that these parts hold and it lacks. `run` is this merge's provenance."""
    survey = PartSurvey.of(addresses)
    plan = survey.joined_plan()
    digests = JoinedDigests(
        [part.place for part in survey.parts] if "source" in plan.request.fingerprint else []
    )
    _check_target(place, plan, survey, digests)
    for note in survey.notes:
        say(note)
    if any(one.grid.size != plan.grid.size for one in survey.plans):
        say("The parts are of different grids. The store has the smallest that holds them all.")
    theirs = [record for part in survey.parts for record in part.runs]
    # A later run compares its libraries with the last record's, which must be those that made the numbers.
    run = run | {"merged": len(survey.parts), "versions": (theirs or [run])[-1]["versions"]}
    with open_writer(place, plan.request, run, restart=False, say=say) as writer:
        digests.write(place)
        runs, ids = writer.contents.layout.records["runs"], {record["part"]["id"] for record in theirs}
        known = {record["part"]["id"] for record in runs if "part" in record}
        runs[:-1] = [record for record in runs[:-1] if record.get("part", {}).get("id") not in ids] + theirs
        writer.contents.commit()
        merger = _Merger(writer, survey, say)
        mark_needs(writer, plan.grid, merger.needed(plan.grid))
        for _ in range(ROUNDS):
            if not (spoilt := merger.bring()):
                break
        for part in spoilt:
            say(f"{part.place.address}: a run is changing it. Merge again once that has ended.")
        merger.compare_repeats([part for part in survey.parts if part.identity[0] not in known])
        finished = datetime.now(UTC).isoformat(timespec="seconds")
        writer.finish({"finished": finished, "ending": "completed", "added": merger.added})
        return merger.outcome()


def _check_target(place: Place, plan: Recorded, survey: PartSurvey, digests: JoinedDigests) -> None:
    """Raise unless the parts may go into this place."""
    refuse_foreign(place)
    usage = "The merged store comes first, as in: sweep merge OUT PART…"
    if absolute_address(place) in {absolute_address(part.place) for part in survey.parts}:
        raise StoreError(f"{place.address} is both the merged store and a part. {usage}")
    if place.is_vacant():
        return
    contents = Contents.read(place)
    if mark := ShardMark.read(contents.layout.records):
        raise StoreError(f"{place.address} is itself part {mark.shard} of a job array. {usage}")
    if not contents.is_blank():
        advice = f"Run the shards again with --skip {place.address}, which gives them its outputs."
        require_outputs(plan, plan.into(contents).outputs, place, advice)
        digests.add(place)


class _Merger:
    """Moves points from the parts to a writer."""

    def __init__(self, writer: Writer, survey: PartSurvey, say: Callable[[str], None]) -> None:
        self._writer, self._survey, self._say = writer, survey, cache(say)  # Each thing is said once.
        self._suspects: set[Part] = set()
        # For each part, a few of the points that it holds, and that the store gets elsewhere.
        self._repeats: dict[Part, Points] = {}
        contents, reconciled = writer.contents, writer.reconciled
        self._grid, self.added, self._waiting_bytes = contents.grid, 0, 0
        self._in_store = {
            id(plan): Regridding(self._grid.axes, plan.grid.axes, plan.fixed_in(contents))
            for plan in survey.plans
        }
        self._in_part = {key: regridding.inverse() for key, regridding in self._in_store.items()}
        # Points that were done lack their new outputs, though no array says so until the first of those arrives.
        self._has = contents.holds().reshape(-1) & (not reconciled.adds_outputs)
        self._form: Form = writer.form if self._has.any() else survey.form

    def needed(self, grid: Grid) -> Array | None:
        """Flags on the joined plan's `grid` for the points that any part's study needs; None for all."""
        studies = {(id(p.plan), p.mark and p.mark.needed): p.plan for p in self._survey.parts}
        if not any(packed for _, packed in studies):
            return None
        needed, reconciled = np.zeros(self._grid.shape, bool), self._writer.reconciled
        for (key, packed), plan in studies.items():
            flags = unpack_flags(packed, plan.grid) if packed else np.ones(plan.grid.shape, bool)
            needed |= self._in_part[key].carry(flags)
        return Regridding(self._grid.axes, grid.axes, reconciled.new_fixed).carry(needed)

    def bring(self) -> set[Part]:
        """Save all that the store lacks. Returns the parts that let it down, which the next call verifies."""
        streams, lacking = Streams(self._grid.size, len(self._survey.parts)), ~self._has
        for part in self._survey.parts:
            root, contents = root_digest(part.place), Contents.read(part.place)
            part.confirm(contents.layout)
            if part in self._suspects:
                contents.verify()
            for damage in contents.damage:
                self._say(f"{part.place.address}: {damage}.")
            self._claim(part, root, contents, streams, lacking)
        for block in streams.blocks():
            self._save(block)
        for part in self._survey.parts:
            for block in part.journalled():
                self._save(block._replace(points=self._in_store[id(part.plan)].sources(block.points)))
        self._writer.compact()
        spoilt = {part for part in self._survey.parts if part.place in streams.spoilt}
        self._suspects |= spoilt
        return spoilt

    def _claim(self, part: Part, root: bytes, contents: Contents, streams: Streams, lacking: Array) -> None:
        """Note a part's failures, and give it those of its points that are still `lacking`."""
        in_store, held = self._in_store[id(part.plan)], part.held(contents)
        odd = mismatch(stored_form(contents), self._form) if held.any() else None
        if odd:
            self._say(f"{part.place.address}: its results have another form than most, so they fail: {odd}")
        elif held.any():
            streams.enrol(root, contents, self._in_part[id(part.plan)].sources)
        repeated = np.empty(0, np.int64)
        for start in range(0, len(held), _WINDOW):
            points = in_store.sources(start + np.flatnonzero(held[start : start + _WINDOW]))
            if odd:
                self._fail(points, f"ModelError: {odd}")
            else:
                repeated = np.concatenate([repeated, sample(points[~lacking[points]])])
                streams.claim(points := points[lacking[points]])
                lacking[points] = False
        self._repeats.setdefault(part, sample(repeated))
        unknown = np.flatnonzero(contents.status == FAILED).tolist()
        causes = {point: Failure(point, "an unknown cause") for point in unknown} | contents.failures
        failed = [f for f in causes.values() if not (odd and f.cause.endswith(_FORM_FAILURE))]
        points = in_store.sources(np.array([failure.point for failure in failed], np.int64))
        for failure, point in zip(failed, points.tolist(), strict=True):
            if not self._has[point]:
                self._writer.fail(replace(failure, point=point))

    def _fail(self, points: Points, cause: str) -> None:
        for point in points[~self._has[points]].tolist():
            self._writer.fail(Failure(point, cause))

    def _save(self, block: Block) -> None:
        if not (is_new := ~self._has[block.points]).all():
            block = block.take(is_new)
        if not len(block.points):
            return
        odd = mismatch(form_of(block), self._form)
        if cause := f"ModelError: {odd}" if odd else self._writer.rejection_cause(block):
            self._fail(block.points, cause)
            return
        self._writer.add(block)
        self._has[block.points] = True
        self.added += len(block.points)
        self._waiting_bytes += block.nbytes
        if self._waiting_bytes > COMPACT_BYTES:
            self._writer.compact()
            self._waiting_bytes = 0

    def compare_repeats(self, parts: list[Part]) -> None:
        """Warn of each of these parts that has other results than the store, at a few points that both hold."""
        for part in parts:
            if not len(points := self._repeats[part][self._has[self._repeats[part]]]):
                continue
            part.confirm(layout := Layout.read(part.place))
            own = self._in_part[id(part.plan)].sources(points)
            if found := find_difference(self._writer.contents.layout, points, layout, own):
                name, point = found[0], " ".join(spell_point(self._grid.point(found[1])))
                self._say(
                    f"{part.place.address} has another {name} at {point} than the merged store, which keeps its "
                    "own. The model is not repeatable, or processors round it differently."
                )

    def outcome(self) -> Merged:
        contents, has = self._writer.contents, self._has
        failures = [failure for point, failure in contents.failures.items() if not has[point]]
        left = ~has & (contents.status.reshape(-1) <= DONE)  # Neither failed nor unneeded.
        left[[failure.point for failure in failures]] = False
        left, missing = left.reshape(self._grid.shape), []
        for plan in reversed(self._survey.plans):
            in_store = self._in_store[id(plan)]
            if left.any() and (flags := in_store.carry(left)).any():
                missing.append((plan, flags))
                left &= ~self._in_part[id(plan)].carry(flags)
        done, address = int(np.count_nonzero(has)), contents.layout.place.address
        return Merged(address, self._survey.parts, self._grid, self.added, done, failures, missing)
