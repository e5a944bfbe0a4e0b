"""Whatever runs a job's batches: this process, one of its own, or Dask's workers."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

from sweep.engine.code.loading import Code
from sweep.engine.execution.batches import Batch
from sweep.engine.execution.executor import Executor
from sweep.engine.execution.job import BatchResult, Job
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.sandbox import THREAD_VARIABLES, Sandbox, WorkerSetup
from sweep.engine.store.inbox import Inbox
from sweep.engine.store.packing import alone
from sweep.engine.store.place import Place
from sweep.engine.study.grid import Points

T = TypeVar("T")


class Workers(Protocol):
    """What a run hands its batches to.

    Attributes:
        are_remote: They are outside this process, so it is spared work if they write to the store.
        may_grow: Their number may follow the work that is waiting.
    """

    are_remote: bool
    may_grow: bool

    @property
    def in_flight(self) -> int:
        """How many batches have been submitted, and have not ended."""

    @property
    def slots(self) -> int:
        """How many batches can run at once, at present."""

    @property
    def depth(self) -> int:
        """How many batches to keep in flight."""

    def submit(self, batch: Batch) -> None: ...

    def collect(self) -> BatchResult | None:
        """The result of some batch; None if none finishes within a moment."""

    def help(
        self, inbox: Inbox, writers: set[str], place: Place, chores: Sequence[Callable[[Place], T]]
    ) -> list[T]:
        """Do chores in the store on the `writers`, or here if they fail. One that fails is taken out of the set."""


class _OneWorker:
    """Runs each batch when its result is asked for."""

    slots = depth = 1
    in_flight = 0
    are_remote = may_grow = False

    def __init__(self, run: Callable[[Points, bytes], BatchResult]) -> None:
        self._run = run

    def submit(self, batch: Batch) -> None:
        (self._piece,), self.in_flight = batch.pieces, 1

    def collect(self) -> BatchResult:
        self.in_flight = 0
        return self._run(*self._piece)

    def help(
        self, inbox: Inbox, writers: set[str], place: Place, chores: Sequence[Callable[[Place], T]]
    ) -> list[T]:
        return alone(place, chores)


@contextmanager
def start_workers(code: Code, job: Job, options: RunOptions, say: Callable[[str], None]) -> Iterator[Workers]:
    """The workers that the options ask for."""
    if options.workers != 0:
        from sweep.engine.execution.dask_workers import dask_workers

        with dask_workers(WorkerSetup.pack(code, job, options.timeout), options, say) as workers:
            yield workers
    else:  # Only a process of its own can be stopped at a timeout.
        with sandboxed(code, job, options.timeout) if options.timeout else in_process(code, job) as one:
            yield _OneWorker(one.run)


@contextmanager
def in_process(code: Code, job: Job) -> Iterator[Executor]:
    """The model in this process, on one thread as in a worker, since BLAS rounds differently on several."""
    with code.running():
        code.warm_up()
        with nullcontext() if any(map(os.environ.get, THREAD_VARIABLES)) else threadpool_limits(1):
            yield Executor(job, code.function)


def sandboxed(code: Code, job: Job, timeout: float | None) -> closing[Sandbox]:
    """The model in a process of its own, without Dask."""
    return closing(Sandbox(WorkerSetup.pack(code, job, timeout), math.inf))
