"""One cluster for several runs, so that batch jobs wait in the queue only once."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from sweep.engine.execution.interrupts import Interrupts
from sweep.engine.execution.options import RunOptions

T = TypeVar("T")


@contextmanager
def shared_workers(options: RunOptions) -> Iterator[RunOptions]:
    """Options with which every run in this block uses one cluster, started when the first run needs it.

    Copies made with `dataclasses.replace` share it too, if they run in the same place. Blocks may nest.
    """
    if options.workers == 0 or (options.shared is not None and options.shared.serves(options)):
        yield options
        return
    with ExitStack() as stack:
        if options.cluster is not None:  # A SIGTERM between two runs must cancel the jobs too.
            stack.enter_context(Interrupts())
        shared = SharedCluster(options, stack)
        stack.callback(shared.end)
        yield replace(options, shared=shared)


class SharedCluster:
    """The connection that the runs of a `shared_workers` block use. `stack` closes it."""

    def __init__(self, options: RunOptions, stack: ExitStack) -> None:
        self._where, self._stack = _where(options), stack
        self._connection: Any = None
        self._has_ended = False

    def serves(self, options: RunOptions) -> bool:
        return not self._has_ended and _where(options) == self._where

    def connection(self, connect: Callable[[], AbstractContextManager[T]]) -> T:
        """What `connect` gave when it was first called."""
        if self._connection is None:
            self._connection = self._stack.enter_context(connect())
        connection: T = self._connection
        return connection

    def end(self) -> None:
        self._has_ended = True


def _where(options: RunOptions) -> tuple[object, ...]:
    return options.workers, options.client, options.scheduler, options.cluster
