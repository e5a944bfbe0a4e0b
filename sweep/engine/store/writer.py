"""The only process that changes a store's arrays.

A batch is safe once it is in the journal, where this process or a worker has put it. Every few seconds the journal
is compacted: the layout is committed if it must change, then come the results, then `status`, and only then are the
journal's files deleted. A kill at any step leaves a store that opens, and a journal that the next run compacts again.
"""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sweep.contract.errors import ModelError
from sweep.engine.store import journal, packing, shaping
from sweep.engine.store.blocks import LABELS_SUFFIX, Block, Failure
from sweep.engine.store.cells import write_cells
from sweep.engine.store.chunking import Index
from sweep.engine.store.compatibility import Reconciled
from sweep.engine.store.contents import Contents
from sweep.engine.store.coordinates import copy_key
from sweep.engine.store.forms import Form, form_of, mismatch, stored_form
from sweep.engine.store.inbox import Inbox, close_inboxes, stamp
from sweep.engine.store.layout import (
    DONE,
    FAILED,
    INCOMPLETE,
    PENDING,
    STATUS,
)
from sweep.engine.store.lock import Lock
from sweep.engine.store.outlines import Outline, Receipt
from sweep.engine.store.packing import Crew, alone
from sweep.engine.store.place import PARTIAL, PRIVATE
from sweep.engine.study.grid import Grid
from sweep.engine.study.outputs import check_names

COMPACT_SECONDS = 2.0
# Workers' batches are longer, and a round of their packing is dearer to begin.
PACK_SECONDS = 5.0
COMPACT_BYTES = 64 * 2**20


class Writer:
    """Saves results and failures, whose points are those of the store's grid. `form` is what results must have."""

    def __init__(self, contents: Contents, lock: Lock, reconciled: Reconciled) -> None:
        self.contents, self.reconciled = contents, reconciled
        self._layout, self._place, self._lock = contents.layout, contents.layout.place, lock
        self._inbox: Inbox | None = None
        self._waiting: list[Receipt] = []
        self._waiting_bytes = 0
        self._failed: list[int] = []
        self.form: Form = {}
        self._may_add_outputs = False
        self._tallies: dict[str, Counter[Index]] = {}
        self._keeps_all = self._layout.inventory.keeps_all
        self._due = 0.0

    def recover(self, say: Callable[[str], None]) -> None:
        """Mend what is damaged, and compact the journal that a stopped run left."""
        contents, arrays = self.contents, self._layout.arrays
        contents.verify()
        flags = contents.flags
        for damage in contents.damage:
            say(f"{self._place.address}: {damage}.")
        # A chunk of results may go only once `status` has stopped vouching for it.
        for name, values in flags.items() if contents.damage else ():
            for index in arrays[name].indices():
                if arrays[name].read_intact(index) is None:
                    self._place.delete(arrays[name].key(index))
                arrays[name].write(index, values[arrays[name].region(index)])
        for damage in contents.damage:
            if damage.array not in flags:
                self._place.delete(damage.key)
            if damage.array in contents.coordinates:
                arrays[damage.array].write(damage.index, contents.coordinates[damage.array].values)
        for key, block in journal.entries(self._place):
            if block is None:
                say(f"{self._place.address}: {key} is damaged; its points will run again.")
                self._place.delete(key)
            elif len(block.points) == 0 or self.name_problem(form_of(block)):
                self._place.delete(key)  # Its points run again, and fail by themselves.
            else:
                self._hold(Receipt.of(block, key, block.nbytes))
                if self._waiting_bytes > COMPACT_BYTES:
                    self.compact()
        self.compact()
        self._due = 0.0  # How long a backlog took says nothing about the compactions to come.
        close_inboxes(self._place)

    def begin(self, reconciled: Reconciled, run: dict[str, Any]) -> None:
        """Grow to the plan's grid, and record the run."""
        self.reconciled = reconciled
        self._keeps_all = reconciled.outputs is None
        self._layout.records |= reconciled.records
        folder = self._place.local_path()
        self._layout.records["study"]["store"] = folder and str(folder)
        self._layout.records["runs"].append(run)
        shaping.grow_grid(self.contents, reconciled.grid, reconciled.old_fixed)
        self._lock.confirm()
        self.contents.commit()
        self.form = stored_form(self.contents)
        self._may_add_outputs = reconciled.adds_outputs or not (self.contents.status == DONE).any()

    def grow(self, grid: Grid) -> None:
        """Give the store's axes more values. No batch may be on its way."""
        self.compact()
        shaping.grow_grid(self.contents, grid, {})
        self._lock.confirm()
        self.contents.commit()

    def rejection_cause(self, block: Block) -> str | None:
        """Why a block does not fit beside the other points' results, if it does not."""
        form = form_of(block)
        expected = form | self.form if self._may_add_outputs else self.form
        if cause := self.name_problem(form) or mismatch(form, expected):
            return f"ModelError: {cause}"
        self.form = {name: (dims, kind or expected[name][1]) for name, (dims, kind) in form.items()}
        self._may_add_outputs = False
        return None

    def name_problem(self, form: Form) -> str | None:
        """Why the store cannot hold outputs of these names, if it cannot. It may have axes that the study lacks."""
        taken = [*self._layout.inventory.axes, *self._layout.inventory.linked]
        try:
            check_names({name: dims for name, (dims, _) in form.items()}, taken)
        except ModelError as error:
            return str(error)
        labelled = [name.removesuffix(LABELS_SUFFIX) for name in form if name.endswith(LABELS_SUFFIX)]
        return self._layout.name_clash([*form, *labelled])

    def change_form(self, form: Form) -> None:
        """Give the store another form. The points that are done have the old one, and become pending."""
        self._close_inbox()
        contents, inventory = self.contents, self._layout.inventory
        contents.status[contents.status == DONE] = PENDING
        shaping.write_flags(contents, STATUS)
        dropped = [*inventory.outputs, *inventory.labelled, *inventory.mixed]
        inventory.outputs, inventory.labelled, inventory.mixed = [], [], []
        inventory.moves += 1
        for name in dropped:
            contents.coordinates.pop(name, None)
            self._layout.arrays.pop(name, None)
        contents.commit()
        for name in dropped:
            self._layout.drop(name)
        self.form, self._may_add_outputs, self._tallies = form, False, {}

    def add(self, block: Block) -> None:
        """Save a block in the journal."""
        self._lock.confirm()
        self._hold(Receipt.of(block, journal.append(self._place, block), block.nbytes))

    def inbox(self) -> Inbox | None:
        """Where workers may save results of the store's `form`; None until a result has shown what that is."""
        if self._inbox and self._inbox.stamp != stamp(self._layout):
            self._close_inbox()
        if self._inbox is None and self.form and not self._may_add_outputs:
            self._lock.confirm()
            self._inbox = Inbox.open(self._layout)
        return self._inbox

    def expects(self, receipt: Receipt) -> bool:
        """Whether a worker's receipt is for the inbox that is open now."""
        return self._inbox is not None and self._inbox.holds(receipt.keys[0])

    def accept(self, receipt: Receipt) -> None:
        """Take over results that a worker has saved. The receipt must be one that this writer `expects`."""
        self._hold(receipt)

    def _hold(self, receipt: Receipt) -> None:
        self._waiting.append(receipt)
        self._waiting_bytes += receipt.block.nbytes

    def _close_inbox(self) -> None:
        self.compact()
        close_inboxes(self._place)
        self._inbox = None

    def fail(self, failure: Failure) -> None:
        """Note a failure, which the next compaction saves."""
        self.contents.failures[failure.point] = failure
        self._failed.append(failure.point)

    def compact_if_due(self, crew: Crew = alone) -> None:
        if (self._waiting or self._failed) and (
            time.monotonic() > self._due or self._waiting_bytes > COMPACT_BYTES
        ):
            self.compact(crew)

    def compact(self, crew: Crew = alone) -> None:
        """Move the journal into the arrays. The `crew` packs what workers have saved."""
        started, contents, inventory = time.monotonic(), self.contents, self._layout.inventory
        self._lock.confirm()
        done, keys, packing_seconds = np.empty(0, np.int64), [], 0.0
        if self._waiting:
            receipt = Receipt.join(self._waiting)
            block, done, keys = receipt.block, receipt.block.points, receipt.keys
            if shaping.make_room(contents, block, self._tallies) | (self._keeps_all != inventory.keeps_all):
                inventory.keeps_all = self._keeps_all
                contents.commit()
            bulky = [name for name, column in block.columns.items() if isinstance(column, Outline)]
            for name in (name for name in block.columns if name not in bulky):
                array = self._layout.arrays[name]
                write_cells(array, *contents.unsaved(block, name), partial(contents.read_chunk, array))
            if self._inbox and bulky:
                packing_seconds -= time.monotonic()
                moves = packing.pack(contents, self._inbox, receipt, bulky, crew)
                self._lock.confirm()
                self._place.move(moves)
                packing_seconds += time.monotonic()

        status = contents.status.reshape(-1)
        failed = np.array(self._failed, dtype=np.int64)
        mended = [contents.failures.pop(point, None) for point in done.tolist()] if contents.failures else []
        if len(failed) or any(mended):
            journal.write_failures(self._layout, contents.failures)
        status[failed[status[failed] != DONE]] = FAILED
        status[done] = DONE
        if contents.incomplete is not None:
            contents.incomplete.reshape(-1)[done] = 0
        at = np.unravel_index(np.concatenate([done, failed]), contents.status.shape)
        for name, flags in contents.flags.items():
            array = self._layout.arrays[name]
            for index, _ in array.group(at):
                array.write(index, flags[array.region(index)])

        theirs = {key for key in keys if self._inbox and self._inbox.holds(key)}
        self._place.delete_all([key for key in keys if key not in theirs])
        self._waiting, self._waiting_bytes, self._failed = [], 0, []
        own_seconds = time.monotonic() - started - packing_seconds
        packing.discard(self._place, sorted(theirs), crew)
        if len(done):  # However slow the disk, this process's own part takes at most a tenth of the time.
            self._due = time.monotonic() + max(PACK_SECONDS if theirs else COMPACT_SECONDS, 9 * own_seconds)

    def _has_unclaimed(self) -> bool:
        """Whether workers have saved points that this run never heard of, as they have after an interrupt."""
        shape, entries = self.contents.status.shape, journal.entries(self._place)
        return any(
            block and not self.contents.holds(None, np.unravel_index(block.points, shape)).all()
            for _, block in entries
        )

    def finish(self, outcome: dict[str, Any]) -> None:
        """Compact, complete the run's record, and delete the files that nothing refers to any more."""
        self.compact()
        if self._inbox and not self._has_unclaimed():
            self._close_inbox()
        layout, inventory = self._layout, self._layout.inventory
        if self.contents.incomplete is not None and not self.contents.incomplete.any():
            self.contents.incomplete = inventory.held = None
        layout.records["runs"][-1] |= outcome
        self.contents.commit()
        for name in {INCOMPLETE, *inventory.mixed} - set(inventory.arrays):
            layout.drop(name)
        for array in layout.arrays.values():
            array.delete_chunks("/" if array.separator == "." else ".")
        current = (copy_key(layout), journal.failures_key(layout))
        for key in self._place.keys(PRIVATE):
            is_versioned = key.startswith((f"{PRIVATE}/coordinates-", f"{PRIVATE}/failures-"))
            if key.endswith(PARTIAL) or (is_versioned and key not in current):
                self._place.delete(key)
