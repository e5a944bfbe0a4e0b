"""The processes in which a worker runs the model, one for each thread, so that a crash or a hang costs one point.

Dask's worker survives, sees exactly which point was running, and can say what ended it.
"""

import json
import math
import mmap
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Pipe
from typing import Any, cast

import psutil

from sweep.contract.errors import ModelError
from sweep.engine.code.loading import Code
from sweep.engine.execution.executor import BATCH_SECONDS
from sweep.engine.execution.job import BatchResult, Job
from sweep.engine.store.blocks import Failure
from sweep.engine.study.grid import Points

POLL_SECONDS = 0.1
# A call that has run this long, in a batch that is overdue, holds up the points behind it.
STALL_SECONDS = 0.2
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from sweep.engine.execution.child import main; main()"
)

# A killed worker cannot end the processes that a model started. Its death closes this shell's input.
_GUARD = 'read -r line; kill -s KILL -- "-$0"'

# Signals that come from outside, so that the point may not be to blame.
_OUTSIDE = {-signal.SIGKILL, -signal.SIGTERM, -signal.SIGHUP}


@dataclass(frozen=True)
class WorkerSetup:
    """What each worker is sent, once: the packed model, the pickled job and the time allowed for a call."""

    code: bytes
    job: bytes
    timeout: float | None

    @classmethod
    def pack(cls, code: Code, job: Job, timeout: float | None) -> "WorkerSetup":
        with code.active():
            pickled = code.dumps(job)
        return cls(code.pack(), pickled, timeout)


class _ProcessDied(Exception):
    """The process ended. `span` is the part of the batch that it was running, if any."""

    def __init__(self, cause: str, trace: str, span: tuple[int, int] | None, is_certain: bool) -> None:
        self.cause, self.trace, self.span, self.is_certain = cause, trace, span, is_certain


class _Child:
    """One process that runs batches. `memory` is its resident size, as last measured."""

    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        self._crash_log = tempfile.TemporaryFile()  # noqa: SIM115
        with tempfile.TemporaryFile() as shared:
            shared.truncate(24)
            self.position = memoryview(mmap.mmap(shared.fileno(), 24)).cast("q")
            descriptors = (theirs.fileno(), shared.fileno(), self._crash_log.fileno())
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-c",
                    _START,
                    json.dumps(sys.path, default=str),
                    *map(str, (os.getpid(), *descriptors)),
                ],
                pass_fds=descriptors,
                stdin=subprocess.DEVNULL,
                env=dict.fromkeys(THREAD_VARIABLES, "1") | dict(os.environ),
                start_new_session=True,  # Ctrl-C must reach only the client, which saves first.
            )
        theirs.close()
        self.memory, self._watched = 0, psutil.Process(self.process.pid)
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, str(self.process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def measure(self) -> None:
        with suppress(psutil.Error):
            self.memory = self._watched.memory_info().rss

    def kill(self) -> None:
        """End the process, and any that the model started."""
        if self.process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        with self._guard:
            self._guard.kill()
        self.process.wait()

    def close(self) -> None:
        self.kill()
        self.connection.close()
        self._crash_log.close()

    def died(self, cause: str | None = None) -> _ProcessDied:
        """The error for this process's end. With a `cause` it is ended now; without, it has ended by itself."""
        start, stop = self.position[0], self.position[1]
        if cause:
            self.process.send_signal(signal.SIGUSR1)  # It writes its traceback, and ends.
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        code = self.process.wait()
        self._crash_log.seek(0)
        lines = self._crash_log.read(20_000).decode(errors="replace").splitlines(keepends=True)
        frames = [line for line in lines if line.startswith("  File") and "/sweep/engine/" not in line]
        trace = "".join(line for line in reversed(frames) if '"<string>"' not in line)
        return _ProcessDied(
            cause or _explain_exit(code),
            trace,
            (start, stop) if stop else None,
            bool(cause) or code not in _OUTSIDE,
        )


def _explain_exit(code: int) -> str:
    if code >= 0:
        return f"Crash: the process exited with code {code}"
    guess = ", perhaps for running out of memory" if code == -signal.SIGKILL else ""
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    return f"Crash: the process was killed by {name} ({signal.strsignal(-code)}){guess}"


class Sandbox:
    """The processes of one worker. Together they may use `memory_limit` bytes."""

    def __init__(self, setup: WorkerSetup, memory_limit: float) -> None:
        self._setup, self._memory_limit = setup, memory_limit
        self._children: dict[int, _Child] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for child in self._children.values():
                child.kill()

    def run(
        self,
        points: Points,
        parcel: bytes = b"",
        is_abandoned: Callable[[], bool] = lambda: False,
        seconds: float = BATCH_SECONDS,
        stalled: Callable[[int], None] = lambda stop: None,
    ) -> BatchResult:
        """Run points in this thread's process, which begins no call after `seconds`.

        While a slow call runs past that time, `stalled` is told how many of the points have been begun.
        """
        started = time.perf_counter()
        for attempt in range(3):
            try:
                child, message = self._child(is_abandoned), (points, parcel, seconds)
                return cast(BatchResult, self._ask(child, message, is_abandoned, seconds, stalled))
            except _ProcessDied as death:
                self._discard()
                if self._is_closed or is_abandoned():
                    return BatchResult(unfinished=[points])
                if (death.is_certain and death.span) or attempt == 2:
                    return _after_death(death, points, time.perf_counter() - started)
            except BaseException:
                self._discard()
                raise
        raise AssertionError

    def _discard(self) -> None:
        with self._lock:
            if child := self._children.pop(threading.get_ident(), None):
                child.close()

    def _child(self, is_abandoned: Callable[[], bool]) -> _Child:
        with self._lock:
            if self._is_closed:
                raise _ProcessDied("", "", None, True)
            if child := self._children.get(threading.get_ident()):
                return child
            child = self._children[threading.get_ident()] = _Child()
        if problem := self._ask(child, (self._setup.code, self._setup.job), is_abandoned):
            raise ModelError(f"a worker cannot load the model: {problem}")
        return child

    def _ask(
        self,
        child: _Child,
        message: Any,
        is_abandoned: Callable[[], bool],
        seconds: float = math.inf,
        stalled: Callable[[int], None] = lambda stop: None,
    ) -> Any:
        timeout, call, since, overdue = self._setup.timeout, -1, 0.0, time.monotonic() + seconds
        try:
            child.connection.send(message)
            while not child.connection.poll(POLL_SECONDS):
                if child.process.poll() is not None:
                    raise child.died()
                if is_abandoned():
                    raise child.died("abandoned")
                if child.position[2] != call or not (stop := child.position[1]):
                    call, since = child.position[2], time.monotonic()
                elif timeout and time.monotonic() - since > timeout:
                    raise child.died(f"Timeout: the point ran for more than {timeout:g} s")
                elif time.monotonic() > max(overdue, since + STALL_SECONDS):
                    stalled(stop)
                child.measure()  # Each thread measures its own, or the cost would grow as their square.
                sizes = [other.memory for other in list(self._children.values())]
                if sum(sizes) > self._memory_limit and child.memory == max(sizes):
                    limit = self._memory_limit / 2**30
                    raise child.died(
                        f"Out of memory: the worker's processes passed their limit of {limit:.3g} GiB"
                    )
            return child.connection.recv()
        except (EOFError, OSError):
            raise child.died() from None


def _after_death(death: _ProcessDied, points: Points, seconds: float) -> BatchResult:
    """The result of a batch whose process died: the running point fails.

    Of several in one vectorized call, each half is tried again.
    """
    if death.span is None:
        raise ModelError(
            f"a worker's process ends before it has run a point. {death.cause}\n{death.trace}".rstrip()
        )
    start, stop = death.span
    middle = (start + stop) // 2
    if stop - start == 1:
        failures, suspects = [Failure(int(points[start]), death.cause, death.trace)], []
    else:
        failures, suspects = [], [points[start:middle], points[middle:stop]]
    unfinished = [piece for piece in (points[:start], *suspects, points[stop:]) if len(piece)]
    return BatchResult(failures=failures, unfinished=unfinished, seconds=seconds, calls=1)
