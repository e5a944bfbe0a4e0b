"""Sharing chores in the store among workers, beside their tasks, and noticing a worker that will not finish one."""

import asyncio
import random
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import TypeVar

# A chore takes under a second, but far longer on a busy disk. Its worker is therefore asked this often whether it
# is there, and may take this long to answer.
ASKING_SECONDS, ANSWER_SECONDS = 5.0, 10.0
# A worker that answers, but whose disk has hung, is given up after this long.
LONGEST_SECONDS = 180.0
# How many chores may run at once: on one worker, and in all.
PER_WORKER, AT_ONCE = 4, 128

C = TypeVar("C")
T = TypeVar("T")


async def share_chores(
    chores: Sequence[C],
    writers: set[str],
    threads: Mapping[str, int],
    do: Callable[[str, C], Awaitable[T]],
    ping: Callable[[str], Awaitable[object]],
) -> dict[int, T]:
    """The results, by number, of the chores that the `writers` did. One that fails is taken out of the set.

    `threads` has the workers that are connected. `do` and `ping` are given a worker's address.
    """
    waiting, results = deque(enumerate(chores)), dict[int, T]()

    async def work(address: str) -> None:
        while waiting and address in writers:
            number, chore = waiting.popleft()
            try:
                results[number] = await _while_answering(do(address, chore), lambda: ping(address))
            except Exception:  # If the chore itself is at fault, it fails in the client too, and says why.
                writers.discard(address)
                waiting.append((number, chore))

    alive = [address for address in writers if address in threads]
    random.Random().shuffle(alive)
    hands = [address for turn in range(PER_WORKER) for address in alive if threads[address] > turn]
    await asyncio.gather(*map(work, hands[:AT_ONCE]))
    return results


async def _while_answering(chore: Awaitable[T], ping: Callable[[], Awaitable[object]]) -> T:
    """A chore's result. Raises TimeoutError if its worker falls silent, or never ends it."""
    task, deadline = asyncio.ensure_future(chore), time.monotonic() + LONGEST_SECONDS
    try:
        while time.monotonic() < deadline:
            await asyncio.wait([task], timeout=ASKING_SECONDS)
            if task.done():
                return task.result()
            await asyncio.wait_for(ping(), ANSWER_SECONDS)
        raise TimeoutError
    finally:
        task.cancel()
