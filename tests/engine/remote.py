"""Workers that write to the store as a cluster's do, but run in this process, so that a test decides their order."""

import pickle
from types import SimpleNamespace

from sweep.engine.execution import workers
from sweep.engine.execution.batches import Courier, run_batch
from sweep.engine.store import outlines


class Remote:
    """Stands in for `workers=0`. All that a cluster would send is pickled."""

    slots, depth = 1, 2
    are_remote, may_grow = True, False

    def __init__(self, run):
        self.sandbox = SimpleNamespace(run=lambda points, parcel, *watching: run(points, parcel))
        self.courier, self.batches = Courier("far"), []

    @classmethod
    def install(cls, monkeypatch, *, every_output=False):
        """With `every_output`, they pack even those that would travel in a receipt."""
        if every_output:
            monkeypatch.setattr(outlines, "LIGHT_BYTES", 0)
        monkeypatch.setattr(workers, "_OneWorker", cls)

    @property
    def in_flight(self):
        return len(self.batches)

    def submit(self, batch):
        self.batches.append(sent(batch))

    def work(self, batch):
        return sent(run_batch(batch, self.sandbox, self.courier, lambda: False, None))

    def collect(self):
        return self.work(self.batches.pop(0))

    def help(self, inbox, writers, place, chores):
        return [sent(chore)(self.courier.reach(inbox)) for chore in chores]


def sent(message):
    return pickle.loads(pickle.dumps(message))
