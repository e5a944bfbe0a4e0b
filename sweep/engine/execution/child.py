"""The process in which a worker runs the model. `sandbox.py` is its other end."""

import ctypes
import faulthandler
import fcntl
import mmap
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from pathlib import Path

from sweep.engine.code.loading import Code
from sweep.engine.execution.executor import Executor

# A client that was killed cannot tell a cluster's workers to tidy up. They start a new process at need.
IDLE_SECONDS = 30

_PR_SET_PDEATHSIG = 1


def main() -> None:
    parent, pipe, shared, crash_log = map(int, sys.argv[2:])
    del sys.argv[1:]
    for descriptor in (pipe, shared, crash_log):
        os.set_inheritable(descriptor, False)
    _end_with(parent)
    faulthandler.enable(crash_log, all_threads=False)
    faulthandler.register(signal.SIGUSR1, crash_log, all_threads=False, chain=True)
    # When memory runs out, Linux should end this process, not the worker or the client.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")

    with Connection(pipe) as connection, suppress(EOFError, BrokenPipeError, ConnectionResetError):
        packed, job = connection.recv()
        try:
            code = Code.unpack(packed)
            _warm_up(code)
            position = memoryview(mmap.mmap(shared, 24)).cast("q")
            executor = Executor(pickle.loads(job), code.function, position)  # type: ignore[arg-type]
        except Exception as error:
            connection.send(f"{type(error).__name__}: {error}")
            return
        connection.send(None)
        while connection.poll(IDLE_SECONDS):
            points, parcel, seconds = connection.recv()
            results = executor.run(points, parcel, seconds=seconds)
            sys.stdout.flush()
            connection.send(results)


def _end_with(parent: int) -> None:
    """End this process when the worker ends, even inside compiled code that never lets go of the GIL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def _warm_up(code: Code) -> None:
    """Compile a built-in model in one process on a machine. The others wait, and load its cache."""
    if not code.is_built_in:
        return
    with ExitStack() as stack:
        with suppress(OSError):
            path = Path(tempfile.gettempdir()) / f"sweep-{os.getuid()}-{code.function.__name__}.lock"
            descriptor = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        code.warm_up()
