"""Running batches as tasks of a Dask client."""

import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, Future, KilledWorker, WorkerPlugin, get_worker
from distributed.system import MEMORY_LIMIT

from sweep.contract.errors import SweepError
from sweep.engine.execution.cluster import connected
from sweep.engine.execution.job import BatchResult
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.provenance import numerical_versions
from sweep.engine.execution.sandbox import Sandbox, WorkerSetup
from sweep.engine.store.blocks import Failure
from sweep.engine.study.grid import Points

# A batch system ends workers for reasons of its own, so a point is blamed only after several deaths.
WORKER_DEATHS = 3


class _SandboxPlugin(WorkerPlugin):
    """Holds a run's model on a worker. The scheduler also gives it to workers that join later."""

    def __init__(self, setup: WorkerSetup) -> None:
        self.worker_setup, self.versions = setup, numerical_versions()

    def setup(self, worker: Any) -> None:
        self.sandbox = Sandbox(self.worker_setup, 0.9 * (worker.memory_manager.memory_limit or MEMORY_LIMIT))
        self.mismatches = [
            f"{name} {theirs} (here {self.versions[name]})"
            for name, theirs in numerical_versions().items()
            if theirs != self.versions[name]
        ]

    def teardown(self, worker: Any) -> None:
        self.sandbox.close()


def _run_batch(run: str, points: Points, parcel: bytes) -> BatchResult:
    worker = get_worker()
    key = worker.get_current_task()
    plugin: Any = worker.plugins[run]
    if plugin.mismatches:
        raise SweepError(
            f"the worker {worker.address} has {', '.join(plugin.mismatches)}. "
            "Its numbers could differ: install the same versions on both sides."
        )

    def is_abandoned() -> bool:
        return getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"

    results: BatchResult = plugin.sandbox.run(points, parcel, is_abandoned)
    return results


class _DaskWorkers:
    """The `Workers` of a Dask client. `run` names this run's plugin."""

    def __init__(self, client: Client, run: str, renew_jobs: Callable[[], object]) -> None:
        self._client, self._run, self._renew_jobs = client, run, renew_jobs
        self._in_flight: dict[Future[BatchResult], Points] = {}
        self._finished: queue.SimpleQueue[Future[BatchResult]] = queue.SimpleQueue()
        self._deaths = Counter[int]()
        self._slots, self._counted = 0, 0.0

    @property
    def slots(self) -> int:
        if time.monotonic() - self._counted > 2:
            try:
                self._renew_jobs()
                self._slots, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            except (OSError, RuntimeError, AttributeError) as error:
                raise _cluster_error(error) from error
        return self._slots

    @property
    def depth(self) -> int:
        return 2 * max(1, self.slots)

    def submit(self, points: Points, parcel: bytes) -> None:
        try:
            future = self._client.submit(
                _run_batch, self._run, points, parcel, key=f"batch-{uuid.uuid4().hex}"
            )
        except Exception as error:
            raise _cluster_error(error) from error
        self._in_flight[future] = points
        future.add_done_callback(self._finished.put)

    def collect(self) -> BatchResult | None:
        try:
            future = self._finished.get(timeout=0.2)
        except queue.Empty:
            return None
        points = self._in_flight.pop(future)
        try:
            return future.result()
        except KilledWorker:
            return self._after_death(points)
        except SweepError:
            raise
        except Exception as error:
            raise _cluster_error(error) from error
        finally:
            future.release()

    def _after_death(self, points: Points) -> BatchResult:
        if len(points) > 1:
            return BatchResult(unfinished=[points[: len(points) // 2], points[len(points) // 2 :]])
        point = int(points[0])
        self._deaths[point] += 1
        if self._deaths[point] < WORKER_DEATHS:
            return BatchResult(unfinished=[points])
        return BatchResult(failures=[Failure(point, "Crash: every worker that took this point died")])

    def abandon(self) -> None:
        for future in self._in_flight:
            future.release()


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
        workers = _DaskWorkers(client, run, renew_jobs)
        try:
            yield workers
        finally:
            with suppress(Exception):  # The scheduler may be gone.
                workers.abandon()
                if client.status == "running":
                    client.unregister_worker_plugin(run)
