"""A Dask scheduler and workers on loopback, each a process of its own, for benchmarks to measure and to kill."""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil


class SeparateCluster:
    """A scheduler, to which workers can be added. `stack` ends them all."""

    def __init__(self, folder: Path, stack: ExitStack, settings: dict[str, str]) -> None:
        self._folder, self._stack, self._environment = folder, stack, os.environ | settings
        file = folder / "scheduler.json"
        file.unlink(missing_ok=True)
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", file)
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert self.scheduler.poll() is None, "the scheduler did not start"
            time.sleep(0.1)
        self.address: str = json.loads(file.read_text())["address"]

    def add_worker(self, threads: int) -> psutil.Popen:
        return self._start("worker", self.address, "--nthreads", threads, "--no-nanny", "--memory-limit", 0)

    def _start(self, role: str, *arguments: object) -> psutil.Popen:
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *map(str, arguments)]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (self._folder / "dask.log").open("ab") as log:
            # Linux shares the processors among sessions, and each of these stands for a machine.
            process = psutil.Popen(
                command, cwd=self._folder, env=self._environment, stderr=log, start_new_session=True
            )
        self._stack.enter_context(process)
        self._stack.callback(lambda: process.poll() is None and process.kill())
        return process


@contextmanager
def separate_cluster(folder: Path, **settings: str) -> Iterator[SeparateCluster]:
    """A cluster that runs in `folder`, with further environment variables."""
    with ExitStack() as stack:
        yield SeparateCluster(folder, stack, settings)
