"""Keeping a number of batch jobs in the queue.

Dask's own `scale` replaces a job only if it had a single worker, which connected, and never repeats a submission.
"""

import asyncio
import itertools
import math
import re
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from sweep.contract.errors import SweepError, counted

ROUND_SECONDS = 1.0
# Sites ask that their queues be listed seldom.
LISTING_SECONDS = 60.0
# After each setback in a row the next submission waits twice as long.
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 1.0, 300.0
FIRST_JOB_TRIES = 3
# An adaptive cluster gives up the jobs that it has not needed for this long.
SPARE_SECONDS = 30.0
CANCELLED_AT_ONCE = 16


class SchedulerLoad(NamedTuple):
    """What a scheduler is doing: which jobs have workers, which have work, and whether any work waits."""

    connected: set[str]
    busy: set[str]
    is_work_waiting: bool


@dataclass
class _Kept:
    """A submitted job of dask-jobqueue's, and when it last had a worker."""

    job: Any
    seen: float | None = None


class JobKeeper:
    """Submits jobs until there are `wanted`, and replaces those that end. It runs in the scheduler's event loop.

    Args:
        make_job: Makes a job of dask-jobqueue's from its name.
        list_jobs: Gives the batch system's list of the user's jobs; None if it cannot.
        grace: The seconds for which a job may have no worker, while one restarts.

    Attributes:
        notices: What the user has yet to be told.
        error: Why the jobs will never work, once that is clear.
    """

    def __init__(
        self,
        make_job: Callable[[str], Any],
        list_jobs: Callable[[], Awaitable[str | None]],
        wanted: int,
        *,
        adaptive: bool,
        grace: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._make_job, self._list_jobs, self._clock = make_job, list_jobs, clock
        self._wanted, self._is_adaptive, self._grace = wanted, adaptive, grace
        self._jobs: dict[str, _Kept] = {}
        self._names = (f"sweep{number}" for number in itertools.count())
        self._needed_at, self._listed_at = clock(), -math.inf
        self._pause, self._paused_until = 0.0, -math.inf
        self._is_listing_trusted = self._has_had_worker = self._is_closing = False
        self._stillborn, self._last_refusal = 0, ""
        self.notices: deque[str] = deque()
        self.error: Exception | None = None

    def note_worker(self, job: str) -> None:
        """Record that a job has a worker."""
        if kept := self._jobs.get(job):
            if kept.seen is None:
                self._pause, self._stillborn = 0.0, 0
            kept.seen, self._has_had_worker = self._clock(), True

    async def submit_first(self) -> None:
        """Submit one job, or raise the batch system's refusal."""
        for _ in range(FIRST_JOB_TRIES - 1):
            with suppress(RuntimeError):
                return await self._submit()
            await asyncio.sleep(FIRST_PAUSE_SECONDS)
        return await self._submit()

    async def keep(self, load: Callable[[], SchedulerLoad]) -> None:
        """Tend the jobs until `stop` is called."""
        try:
            while not self._is_closing:
                await self.tend(load)
                await asyncio.sleep(ROUND_SECONDS)
        except Exception as error:
            self.error = error

    async def tend(self, load: Callable[[], SchedulerLoad]) -> None:
        """Drop the jobs that have ended or are spare, and submit those that are lacking."""
        await self._drop_stillborn()
        now, (connected, busy, is_work_waiting) = self._clock(), load()
        for name in connected:
            self.note_worker(name)
        if ended := [name for name, kept in self._jobs.items() if now - (kept.seen or now) > self._grace]:
            await self._cancel(ended)
            self._paused_until = now  # A queue that was full has room again.
        if is_work_waiting or not self._is_adaptive:
            self._needed_at = now
            # A long row of submissions must not hold up the rest of the round.
            while (
                len(self._jobs) < self._wanted and self._paused_until <= self._clock() < now + LISTING_SECONDS
            ):
                if self._is_closing:
                    return
                await self._submit_or_pause()
        elif now - self._needed_at > SPARE_SECONDS:
            await self._cancel(list(self._jobs.keys() - busy))

    def stop(self) -> None:
        """Submit no more jobs."""
        self._is_closing = True

    async def cancel_all(self) -> None:
        await self._cancel(list(self._jobs))

    async def _submit(self) -> None:
        job = self._make_job(name := next(self._names))
        await job.start()
        self._jobs[name] = _Kept(job)

    async def _submit_or_pause(self) -> None:
        try:
            await self._submit()
        except (RuntimeError, OSError, ValueError) as error:
            if (words := refusal(error)) != self._last_refusal:
                self.notices.append(f"A job was refused, and will be submitted again: {words}")
            self._last_refusal = words
            self._back_off()

    def _back_off(self) -> None:
        self._pause = min(2 * self._pause or FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS)
        self._paused_until = self._clock() + self._pause

    async def _drop_stillborn(self) -> None:
        """Drop the jobs that have left the queue without a worker ever connecting."""
        if self._clock() - self._listed_at < LISTING_SECONDS or all(k.seen for k in self._jobs.values()):
            return
        self._listed_at = self._clock()
        if (listing := await self._list_jobs()) is None:
            return
        numbers = set(re.findall(r"^\s*(\d+)", listing, re.MULTILINE))
        absent = [name for name, kept in self._jobs.items() if kept.job.job_id.split(".")[0] not in numbers]
        # A list that has never shown a job of ours may be that of another cluster.
        self._is_listing_trusted |= len(absent) < len(self._jobs)
        ended = [name for name in absent if self._is_listing_trusted and self._jobs[name].seen is None]
        if not ended:
            return
        example, is_first = self._jobs[ended[0]].job.job_id, not self._stillborn
        self._stillborn += len(ended)
        await self._cancel(ended)
        self._back_off()
        if not self._has_had_worker and self._stillborn > self._wanted:
            raise SweepError(f"{counted(self._stillborn, 'job')} ended before any worker connected.")
        if is_first:
            self.notices.append(f"Job {example} ended before a worker connected, and will be replaced.")

    async def _cancel(self, names: list[str]) -> None:
        for start in range(0, len(names), CANCELLED_AT_ONCE):
            jobs = [self._jobs.pop(name).job for name in names[start : start + CANCELLED_AT_ONCE]]
            await asyncio.gather(*(job.close() for job in jobs), return_exceptions=True)


def job_of(worker_name: object) -> str:
    """The name of a worker's job. The workers of a job with several are named JOB-0, JOB-1 and so on."""
    return str(worker_name).partition("-")[0]


def refusal(error: BaseException) -> str:
    """The batch system's own words, out of dask-jobqueue's report of a failed command."""
    if isinstance(error, FileNotFoundError):
        return f"{error.filename} was not found. Start the run on a machine from which jobs can be submitted."
    found = re.search(
        r"Exit code: (\S+)\nCommand:\n([\w/.-]+).*?\nstdout:\n(.*)stderr:\n(.*)", str(error), re.DOTALL
    )
    if not found:
        return str(error)
    return " ".join(f"{found[4]} {found[3]}".split()) or f"{found[2]} gave exit code {found[1]}."
