"""Running batches as tasks of a Dask client."""

import asyncio
import os
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from distributed import Client, Future, KilledWorker, WorkerPlugin, get_worker
from distributed.system import MEMORY_LIMIT

from sweep.contract.errors import SweepError
from sweep.engine.execution.batches import Batch, Courier, run_batch
from sweep.engine.execution.chores import share_chores
from sweep.engine.execution.cluster import connected
from sweep.engine.execution.job import BatchResult
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.provenance import numerical_versions
from sweep.engine.execution.sandbox import Sandbox, WorkerSetup
from sweep.engine.store.blocks import Failure
from sweep.engine.store.inbox import Inbox
from sweep.engine.store.place import Place
from sweep.engine.study.grid import Points

# A batch system ends workers for reasons of its own, so a point is blamed only after several deaths.
WORKER_DEATHS = 3

T = TypeVar("T")


class _SandboxPlugin(WorkerPlugin):
    """Holds a run's model on a worker. The scheduler also gives it to workers that join later."""

    def __init__(self, setup: WorkerSetup) -> None:
        self.worker_setup, self.versions = setup, numerical_versions()

    def setup(self, worker: Any) -> None:
        self.sandbox = Sandbox(self.worker_setup, 0.9 * (worker.memory_manager.memory_limit or MEMORY_LIMIT))
        self.courier, self.abandoned = Courier(worker.address), set[Any]()
        self.mismatches = [
            f"{name} {theirs} (here {self.versions[name]})"
            for name, theirs in numerical_versions().items()
            if theirs != self.versions[name]
        ]

    def transition(self, key: Any, start: str, finish: str, **details: Any) -> None:
        """Note the running tasks that the scheduler has let go, unless it asks for them again."""
        if finish != "released":
            self.abandoned.discard(key)
        elif start == "executing":
            self.abandoned.add(key)

    def teardown(self, worker: Any) -> None:
        self.sandbox.close()


def _run_batch(run: str, packed: bytes) -> BatchResult:
    worker = get_worker()
    key: Any = worker.get_current_task()
    plugin: Any = worker.plugins[run]
    if plugin.mismatches:
        raise SweepError(
            f"the worker {worker.address} has {', '.join(plugin.mismatches)}. "
            "Its numbers could differ: install the same versions on both sides."
        )

    def give_back(kept: int) -> None:
        worker.log_event(run, [key[1], kept])

    batch = pickle.loads(packed)
    return run_batch(batch, plugin.sandbox, plugin.courier, lambda: key in plugin.abandoned, give_back)


async def _do_chore(run: str, packed: bytes, dask_worker: Any) -> bytes:
    """Do a chore beside the worker's tasks, which may be busy for hours."""

    def do() -> bytes:
        inbox, chore = pickle.loads(packed)
        if (place := dask_worker.plugins[run].courier.reach(inbox)) is None:
            raise SweepError("the store is out of reach.")
        return pickle.dumps(chore(place))

    return await asyncio.to_thread(do)


class _DaskWorkers:
    """The `Workers` of a Dask client. `run` names this run's plugin, and the topic on which points come back."""

    def __init__(
        self, client: Client, run: str, renew_jobs: Callable[[], object], options: RunOptions
    ) -> None:
        self._client, self._run, self._renew_jobs = client, run, renew_jobs
        self.may_grow = options.client is not None or options.scheduler is not None
        self.are_remote = self.may_grow or options.cluster is not None
        self._in_flight: dict[str, tuple[Future[BatchResult], Points]] = {}
        # A batch's name, and how many points it keeps; or None, once it has ended.
        self._news: queue.SimpleQueue[tuple[str, int | None]] = queue.SimpleQueue()
        self._deaths = Counter[int]()
        self._threads: dict[str, int] = {}
        self._slots, self._counted = 0, 0.0
        client.subscribe_topic(run, lambda event: self._news.put(tuple(event[1])))

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    @property
    def slots(self) -> int:
        if time.monotonic() - self._counted > 2:
            try:
                self._renew_jobs()
                self._threads = self._client.nthreads()
                self._slots, self._counted = sum(self._threads.values()), time.monotonic()
            except (OSError, RuntimeError, AttributeError) as error:
                raise _cluster_error(error) from error
        return self._slots

    @property
    def depth(self) -> int:
        return 2 * max(1, self.slots)

    def submit(self, batch: Batch) -> None:
        name = uuid.uuid4().hex
        # In one group, waiting batches stay on the scheduler. As bytes, Dask does not search them for futures.
        key, packed = (f"batch-{self._run}", name), pickle.dumps(batch)
        try:
            future = self._client.submit(
                _run_batch, self._run, packed, key=key, priority=int(batch.is_urgent)
            )
        except Exception as error:
            raise _cluster_error(error) from error
        self._in_flight[name] = future, batch.points
        future.add_done_callback(lambda _: self._news.put((name, None)))

    def collect(self) -> BatchResult | None:
        try:
            name, kept = self._news.get(timeout=0.2)
        except queue.Empty:
            return None
        if name not in self._in_flight:
            return None
        future, points = self._in_flight[name]
        if kept is not None:
            self._in_flight[name] = future, points[:kept]
            return BatchResult(held_up=points[kept:])
        del self._in_flight[name]
        try:  # Dask may have run the whole batch again elsewhere, after some points were given back.
            return future.result().up_to(int(points[-1]))
        except KilledWorker:
            return self._after_death(points)
        except SweepError:
            raise
        except Exception as error:
            raise _cluster_error(error) from error
        finally:
            future.release()

    def help(
        self, inbox: Inbox, writers: set[str], place: Place, chores: Sequence[Callable[[Place], T]]
    ) -> list[T]:
        async def do(address: str, chore: Callable[[Place], T]) -> T:
            packed = pickle.dumps((inbox, chore))
            answers = await self._client.run(_do_chore, self._run, packed, workers=[address])
            return cast(T, pickle.loads(answers[address]))

        async def ping(address: str) -> None:
            await self._client.run(os.getpid, workers=[address])

        done: dict[int, T] = {}
        if chores and writers and self._client.status == "running":
            done = self._client.sync(share_chores, chores, writers, self._threads, do, ping)
        return [done[number] if number in done else chore(place) for number, chore in enumerate(chores)]

    def _after_death(self, points: Points) -> BatchResult:
        if len(points) > 1:
            return BatchResult(unfinished=[points[: len(points) // 2], points[len(points) // 2 :]])
        point = int(points[0])
        self._deaths[point] += 1
        if self._deaths[point] < WORKER_DEATHS:
            return BatchResult(unfinished=[points])
        return BatchResult(failures=[Failure(point, "Crash: every worker that took this point died")])

    def abandon(self) -> None:
        for future, _ in self._in_flight.values():
            future.release()
        self._client.unsubscribe_topic(self._run)


def _cluster_error(error: BaseException) -> SweepError:
    return SweepError(
        f"the Dask cluster has failed ({type(error).__name__}: {error}). What was saved is safe: run again to go on."
    )


@contextmanager
def dask_workers(
    setup: WorkerSetup, options: RunOptions, say: Callable[[str], None]
) -> Iterator[_DaskWorkers]:
    """Workers with this model, on the cluster that the options ask for."""
    with connected(options, say) as (client, renew_jobs):
        run = f"sweep-{uuid.uuid4().hex}"
        client.register_plugin(_SandboxPlugin(setup), name=run)
        workers = _DaskWorkers(client, run, renew_jobs, options)
        try:
            yield workers
        finally:
            with suppress(Exception):  # The scheduler may be gone.
                workers.abandon()
                if client.status == "running":
                    client.unregister_worker_plugin(run)
