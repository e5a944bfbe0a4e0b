"""Running a batch of points in this process."""

import copy
import math
import os
import pickle
import sys
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator, MutableSequence, Sequence
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from sweep.contract.values import token
from sweep.engine.execution.collector import Collector
from sweep.engine.execution.handover import SOURCE, Receiver
from sweep.engine.execution.job import BatchResult, Job
from sweep.engine.store.blocks import Failure
from sweep.engine.study.grid import Array, Points
from sweep.engine.study.many_streams import streams

# A batch that turns out slower or larger than this hands its remaining points back.
BATCH_SECONDS = 3.0
BATCH_BYTES = 32 * 2**20

# Each call gets its own copy of an input up to this size, so that one point cannot change another's.
COPIED_INPUT_BYTES = 16 * 2**20


class Executor:
    """Calls a model at the points of a job.

    `position` shows another process what is running: the start and stop, within the batch, of the present
    call's points, and a count of calls.
    """

    def __init__(self, job: Job, function: Callable[..., Any], position: MutableSequence[int] | None = None):
        self._job, self._function, self._pid = job, function, os.getpid()
        self._position = [0, 0, 0] if position is None else position
        self._shared: dict[bytes, Any] = {}
        self._tokens = {
            name: token(value)
            for name, value in job.fixed.items()
            if name in job.streamed and token(value) != job.streamed[name]
        }
        self._constants = dict(job.fixed)
        if job.takes_outputs and job.wanted is not None:
            self._constants["outputs"] = frozenset(job.wanted)
        mutable = [name for name, value in job.fixed.items() if isinstance(value, list | dict)]
        self._special = {*job.inputs, *job.defaults, *mutable}

    def run(
        self, points: Points, parcel: bytes = b"", *, catch: bool = True, seconds: float = BATCH_SECONDS
    ) -> BatchResult:
        """Run sorted points. With `catch`, a call that raises fails only the points that raise alone.

        `parcel` is what they need of the study's source. No call begins after `seconds`.
        """
        job, started, batch = self._job, time.perf_counter(), BatchResult()
        collector = Collector(job.declared, job.wanted, [*job.grid.axes, *job.grid.linked])
        values = job.grid.values(points)
        replicates = values.pop("replicate")
        values.pop("sample", None)
        receiver = Receiver(job.handover, job.grid, points, parcel) if job.handover else None
        left_out = {*job.vectorized, *(job.handover.names if job.handover else ())}
        values = {name: column for name, column in values.items() if name not in left_out}
        varied = [(name, column.tolist()) for name, column in values.items()]
        starts = [0, *(np.flatnonzero(np.diff(points // job.points_per_call)) + 1).tolist(), len(points)]
        calls, retries = pairwise(starts), deque[tuple[int, int]]()
        rngs = self._streams(starts[:-1], replicates, values, receiver)
        global_state, position, constants = _global_state(), self._position, self._constants

        try:
            while span := (retries[0] if retries else next(calls, None)):
                start, stop = span
                position[0], position[1] = span
                position[2] += 1
                if retries:
                    retries.popleft()
                    rng = next(self._streams([start], replicates, values, receiver))
                else:
                    rng = next(rngs)
                arguments = constants.copy()
                for name, column in varied:
                    arguments[name] = column[start]
                try:
                    if receiver:
                        arguments |= receiver.arguments(start)
                    if not job.vectorized:
                        collector.add(self._call(rng, arguments), points.item(start))
                    elif mesh := self._mesh(points[start:stop]):
                        shape = tuple(axis.size for axis in mesh.values())
                        collector.add(self._call(rng, arguments | mesh), points[start:stop], shape)
                    else:
                        retries += self._halves(points, start, stop)
                        continue
                except BaseException as error:
                    if not catch or isinstance(error, KeyboardInterrupt):
                        raise
                    if stop - start > 1:
                        retries += self._halves(points, start, stop)
                    else:
                        batch.failures.append(Failure.from_error(int(points[start]), error))
                batch.calls += 1
                if time.perf_counter() - started > seconds or collector.nbytes > BATCH_BYTES:
                    rest = points[next(calls, (len(points),))[0] :]
                    batch.unfinished = [points[a:b] for a, b in retries] + ([rest] if len(rest) else [])
                    break
        except KeyboardInterrupt:
            if not catch:
                raise
            batch.interrupted = True
        self._position[1] = 0
        batch.seconds = time.perf_counter() - started
        batch.blocks = collector.blocks()
        batch.drew_globally = _global_state() != global_state
        return batch

    def _call(self, rng: np.random.Generator, arguments: dict[str, Any]) -> Any:
        for name in self._special:
            if name in arguments:
                arguments[name] = self._resolve(name, arguments[name])
        for name in self._job.singles:
            if isinstance(arguments.get(name), int | float):  # It must index and divide as an array does.
                arguments[name] = np.asarray(arguments[name])[()]
        try:
            returned = self._function(rng, **arguments)
        except BaseException as error:
            if os.getpid() != self._pid:
                self._end_fork(error)
            raise
        if os.getpid() != self._pid:
            self._end_fork(None)
        return returned

    def _end_fork(self, error: BaseException | None) -> None:
        """End a process that the model forked, as Python would end a script. It must not go on as the engine."""
        code = error.code if isinstance(error, SystemExit) else error
        try:
            if not isinstance(code, int | None):
                print(traceback.format_exc() if code is error else code, file=sys.stderr, flush=True)
            sys.stdout.flush()
        finally:
            os._exit(code & 0xFF if isinstance(code, int) else int(code is not None))

    def _streams(
        self, starts: Sequence[int], replicates: Array, values: dict[str, Array], receiver: Receiver | None
    ) -> Iterator[np.random.Generator]:
        """The generators of the calls that start at these places in a batch."""
        at = np.array(starts)
        tokens: dict[str, Iterable[str]] = {name: repeat(text) for name, text in self._tokens.items()}
        for name in values.keys() & self._job.streamed.keys():
            column = values[name][at].tolist()
            spellings = {value: token(value) for value in set(column)}
            counted = {value: text for value, text in spellings.items() if text != self._job.streamed[name]}
            tokens[name] = map(counted.get, column, repeat(""))
        if receiver:
            tokens[SOURCE] = map(receiver.stream_token, starts)
        return streams(self._job.seed, replicates[at].tolist(), tokens)

    def _resolve(self, name: str, value: Any) -> Any:
        """What the model gets for a value: its input, its unrounded default, or a copy."""
        if name in self._job.defaults:
            default = self._job.defaults[name]
            is_default = value == float(token(default))
            if np.ndim(is_default):
                return np.where(is_default, default, value)
            return default if is_default else value
        data = self._job.inputs.get(name, {}).get(token(value))
        if data is None:
            return copy.deepcopy(value)
        if len(data) <= COPIED_INPUT_BYTES:
            return pickle.loads(data)
        if data not in self._shared:
            self._shared[data] = pickle.loads(data)
        return self._shared[data]

    def _mesh(self, points: Points) -> dict[str, Array] | None:
        """The vectorized arguments, as an open mesh; None unless the points are exactly such a product."""
        job = self._job
        at = job.grid.positions(points)
        picks = [np.unique(at[name]) for name in job.vectorized]
        if math.prod(map(len, picks)) != len(points):
            return None
        axes = [job.grid.axes[name][pick] for name, pick in zip(job.vectorized, picks, strict=True)]
        return dict(zip(job.vectorized, np.meshgrid(*axes, indexing="ij", sparse=True), strict=True))

    def _halves(self, points: Points, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Cut a call's points in two along the first axis on which they differ."""
        at = self._job.grid.positions(points[start:stop])
        along = next(at[name] for name in self._job.vectorized if at[name][0] != at[name][-1])
        edges = np.flatnonzero(np.diff(along)) + 1
        middle = start + int(edges[len(edges) // 2])
        yield from ((start, middle), (middle, stop))


def _global_state() -> bytes:
    """The state behind `np.random.normal` and the like."""
    return pickle.dumps(np.random.get_state(legacy=False))
