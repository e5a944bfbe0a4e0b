"""A worker's side of a batch: running its pieces, and saving each in the store if it can reach that."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.contract.errors import SweepError
from sweep.engine.execution.job import BatchResult
from sweep.engine.execution.sandbox import Sandbox
from sweep.engine.store import journal
from sweep.engine.store.blocks import Block
from sweep.engine.store.bucket import find_place
from sweep.engine.store.forms import Form, form_of, mismatch
from sweep.engine.store.inbox import RESULTS, Inbox
from sweep.engine.store.outlines import Receipt, outlined
from sweep.engine.store.place import Place, ReadOnlyError
from sweep.engine.study.grid import Points

# A worker waits this long to learn whether it can reach the store. Until it knows, it sends its results.
REACH_SECONDS = 5.0


class Piece(NamedTuple):
    """About a second's work: sorted points of the job's grid, and what they need of the study's source."""

    points: Points
    parcel: bytes


class Delivery(NamedTuple):
    """How a worker may save a batch's results itself.

    Attributes:
        form: What results must have. Others go to the client, which judges them.
        targets: The store's number for each of the batch's points; None if they are the same.
        barred: Workers whose files the client cannot see.
    """

    inbox: Inbox
    form: Form
    targets: Points | None
    barred: frozenset[str]


@dataclass(frozen=True)
class Batch:
    """What a worker is given at a time.

    Attributes:
        pieces: Its points, in order. There are several only if there is a `delivery`.
        seconds: The time after which a piece hands back the points that it has not begun.
        is_urgent: It should go before the batches that are waiting.
    """

    pieces: list[Piece]
    seconds: float
    is_urgent: bool = False
    delivery: Delivery | None = None

    @property
    def points(self) -> Points:
        return np.concatenate([piece.points for piece in self.pieces])


class Courier:
    """A worker's way to the store, which it finds by trying. `name` is the worker's."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._places: dict[Inbox, Future[Place | None]] = {}
        self._lock = threading.Lock()
        self._refused_by: Inbox | None = None

    def reach(self, inbox: Inbox) -> Place | None:
        """The store that has this inbox; None if it cannot be seen from here."""
        with self._lock:
            if inbox not in self._places:  # A dead mount or a firewall may never answer.
                self._places = {inbox: Future()}
                threading.Thread(target=_look, args=(inbox, self._places[inbox]), daemon=True).start()
                with suppress(TimeoutError):
                    self._places[inbox].result(REACH_SECONDS)
            return self._places[inbox].result() if self._places[inbox].done() else None

    def place_for(self, delivery: Delivery) -> Place | None:
        """The store, unless this worker is known to be unable to write there."""
        is_barred = self.name in delivery.barred or self._refused_by == delivery.inbox
        return None if is_barred else self.reach(delivery.inbox)

    def save(self, block: Block, batch: Batch) -> Receipt | None:
        """Put a block in the journal, if that is allowed and works."""
        delivery, form = batch.delivery, form_of(block)
        if delivery is None or mismatch(form, delivery.form):
            return None
        if any(kind and not delivery.form[name][1] for name, (_, kind) in form.items()):
            return None  # The output has been empty so far, and the client decides its type.
        if (place := self.place_for(delivery)) is None:
            return None
        stored = block
        if delivery.targets is not None:
            stored = block._replace(points=delivery.targets[np.searchsorted(batch.points, block.points)])
        try:
            key = delivery.inbox.put(place, journal.encode(stored), RESULTS)
        except SweepError as error:
            if isinstance(error, ReadOnlyError):
                self._refused_by = delivery.inbox
            return None
        return Receipt.of(outlined(block), key, block.nbytes)


def _look(inbox: Inbox, found: Future[Place | None]) -> None:
    try:
        place = find_place(inbox.address)
        found.set_result(place if inbox.is_open(place) else None)
    except (SweepError, OSError):
        found.set_result(None)


def run_batch(
    batch: Batch,
    sandbox: Sandbox,
    courier: Courier,
    is_abandoned: Callable[[], bool],
    give_back: Callable[[int], None],
) -> BatchResult:
    """Run a batch's pieces for as long as each is saved here.

    If a slow point holds up others, `give_back` is told at once how many of the batch's points stay here.
    """
    whole, receipts, points, start = BatchResult(worker=courier.name), [], batch.points, 0

    def stalled(stop: int) -> None:
        nonlocal points
        if start + stop < len(points):
            points = points[: start + stop]
            give_back(len(points))

    for piece in batch.pieces:
        part = sandbox.run(*piece, is_abandoned, batch.seconds, stalled)
        start += len(piece.points)
        for block in part.blocks:
            if receipt := courier.save(block, batch):
                receipts.append(receipt)
            else:
                whole.blocks.append(block)
        whole.failures += part.failures
        whole.unfinished += part.unfinished
        whole.seconds += part.seconds
        whole.calls += part.calls
        whole.interrupted |= part.interrupted
        whole.drew_globally |= part.drew_globally
        is_late = whole.seconds > batch.seconds * len(batch.pieces)
        if whole.blocks or whole.interrupted or is_late or start >= len(points) or is_abandoned():
            break
    whole.unfinished.append(batch.points[start:])
    whole.receipt = Receipt.join(receipts) if receipts else None
    whole.lacks_store = batch.delivery is not None and courier.place_for(batch.delivery) is None
    return whole
