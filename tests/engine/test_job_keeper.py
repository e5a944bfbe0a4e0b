"""Jobs are kept in the queue. The batch system, the scheduler and the clock are stand-ins."""

import asyncio

import pytest

import sweep
from sweep.engine.execution.job_keeper import JobKeeper, SchedulerLoad


class Site:
    """A queue of jobs by name, and a keeper of `wanted` of them."""

    def __init__(self, wanted, adaptive=False):
        self.now, self.queue, self.tries, self.refuses, self.lists = 1.0, {}, [], False, True
        self.connected, self.busy, self.is_work_waiting = set(), set(), True
        self.keeper = JobKeeper(
            lambda name: Job(self, name),
            self.listing,
            wanted,
            adaptive=adaptive,
            grace=15,
            clock=lambda: self.now,
        )

    async def listing(self):
        return "JOBID\n" + "".join(f" {number}.server R\n" for number in self.queue.values() if self.lists)

    def wait(self, seconds):
        async def rounds():
            for _ in range(seconds):
                self.now += 1
                await self.keeper.tend(lambda: SchedulerLoad(self.connected, self.busy, self.is_work_waiting))

        asyncio.run(rounds())


class Job:
    def __init__(self, site, name):
        self.site, self.name = site, name

    async def start(self):
        self.site.tries.append(self.site.now)
        if self.site.refuses:
            raise RuntimeError("too many jobs")
        self.job_id = self.site.queue[self.name] = str(len(self.site.tries))

    async def close(self):
        self.site.queue.pop(self.name, None)


def test_a_job_is_replaced_once_its_workers_have_gone_but_not_while_it_waits_or_one_restarts():
    site = Site(2)
    site.wait(500)
    site.keeper.note_worker("sweep0")
    site.wait(10)
    site.connected = {"sweep0"}
    site.wait(100)
    assert list(site.queue) == ["sweep0", "sweep1"]
    site.connected = set()
    site.wait(20)
    assert list(site.queue) == ["sweep1", "sweep2"]


def test_a_refused_job_is_submitted_again_ever_more_slowly_and_mentioned_once():
    site = Site(3)
    site.refuses = True
    site.wait(40)
    assert [time - site.tries[0] for time in site.tries] == [0, 1, 3, 7, 15, 31]
    site.refuses = False
    site.wait(40)
    assert len(site.queue) == 3
    assert list(site.keeper.notices) == ["A job was refused, and will be submitted again: too many jobs"]


def test_a_job_that_leaves_the_queue_without_a_worker_is_replaced():
    site = Site(2)
    site.wait(70)
    del site.queue["sweep1"]
    site.wait(70)
    assert list(site.queue) == ["sweep0", "sweep2"]
    assert "Job 2 ended before a worker connected" in site.keeper.notices[0]


def test_a_listing_that_never_shows_our_jobs_is_not_believed():
    site = Site(2)
    site.lists = False
    site.wait(500)
    assert list(site.queue) == ["sweep0", "sweep1"]


def test_jobs_that_never_give_a_worker_end_the_run():
    site = Site(2)
    site.wait(70)
    site.queue.clear()
    site.wait(70)
    site.queue.clear()
    with pytest.raises(sweep.SweepError, match="4 jobs ended before any worker connected"):
        site.wait(70)


@pytest.mark.parametrize(("adaptive", "kept"), [(True, 1), (False, 3)])
def test_an_adaptive_cluster_gives_up_spare_jobs_and_asks_for_all_when_work_waits(adaptive, kept):
    site = Site(3, adaptive)
    site.wait(1)
    site.connected, site.busy, site.is_work_waiting = {"sweep0", "sweep1"}, {"sweep1"}, False
    site.wait(20)
    assert len(site.queue) == 3
    site.wait(20)
    assert (len(site.queue), "sweep1" in site.queue) == (kept, True)
    site.is_work_waiting = True
    site.wait(1)
    assert len(site.queue) == 3
