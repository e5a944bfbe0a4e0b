"""What a worker is sent, and what it sends back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sweep.contract.declare import Output
from sweep.contract.values import rounded
from sweep.engine.execution.handover import Handover
from sweep.engine.store.blocks import Block, Failure
from sweep.engine.store.outlines import Receipt
from sweep.engine.study.grid import Grid, Points
from sweep.engine.study.plan import Plan


@dataclass(frozen=True)
class Job:
    """All that a worker needs to run any point of a study, except the model's code.

    Attributes:
        grid: The study's grid with its vectorized axes last, so that one call's points are consecutive.
        vectorized: The names of those axes.
        fixed: The values of the other parameters, where they are given or load an input.
        inputs: The pickled object for each parameter and value's token that stands for one.
        streamed: The parameters that go into the random stream, each with its default's token.
        defaults: Defaults with more than 12 digits, which stand in for their rounded values.
        declared: The model's outputs; empty if it is undecorated.
        wanted: The outputs to keep; None for all that an undecorated model returns.
        takes_outputs: Whether to tell the model what is wanted.
        singles: Parameters that are declared vectorized, but have one value in a call.
        handover: What the model takes from the study's source, if it has one.
    """

    seed: int
    grid: Grid
    vectorized: tuple[str, ...]
    fixed: dict[str, Any]
    inputs: dict[str, dict[str, bytes]]
    streamed: dict[str, str | None]
    defaults: dict[str, float]
    declared: dict[str, Output]
    wanted: tuple[str, ...] | None
    takes_outputs: bool
    singles: tuple[str, ...] = ()
    handover: Handover | None = None

    @property
    def points_per_call(self) -> int:
        return math.prod(len(self.grid.axes[name]) for name in self.vectorized)


def make_job(plan: Plan, outputs: Sequence[str] | None) -> Job:
    """The job that computes `outputs` at a plan's points."""
    arguments = plan.model.signature.arguments
    followed = {dim for coordinate in plan.grid.linked.values() for dim in coordinate.dims}
    followed |= plan.carried  # Each point of a source needs a call of its own.
    vectorized = tuple(
        name
        for name in plan.grid.axes
        if name in arguments and arguments[name].declared.vectorized and name not in followed
    )
    order = [*(name for name in plan.grid.axes if name not in vectorized), *vectorized]
    counted = [a for a in arguments.values() if a.declared.stream and not a.declared.vectorized]
    counted = [a for a in counted if not (plan.feed and a.name in plan.feed.taken)]
    return Job(
        seed=plan.study.seed,
        grid=Grid({name: plan.grid.axes[name] for name in order}, plan.grid.linked),
        vectorized=vectorized,
        fixed=plan.fixed,
        inputs={name: {key: i.data for key, i in loaded.items()} for name, loaded in plan.inputs.items()},
        streamed={} if plan.study.common_random_numbers else {a.name: a.default_token for a in counted},
        defaults={
            a.name: a.default
            for a in arguments.values()
            if isinstance(a.default, float) and rounded(a.default) != a.default and not math.isnan(a.default)
        },
        declared=plan.model.signature.outputs,
        wanted=None if outputs is None else tuple(outputs),
        takes_outputs=plan.model.signature.takes_outputs,
        singles=tuple(n for n, a in arguments.items() if a.declared.vectorized and n not in vectorized),
        handover=Handover.of(plan),
    )


@dataclass
class BatchResult:
    """What a batch of points gave.

    Attributes:
        receipt: Further results, which the `worker` has saved in the store itself.
        lacks_store: That worker cannot write to the store.
        held_up: Points that a slow one has held up, and that may be slow too. Its batch is still running.
        unfinished: Points to hand out again, in pieces that must not be joined.
        seconds, calls: The time that the model took, and how often it was called.
        interrupted: The user asked to stop.
        drew_globally: The model used NumPy's global generator.
    """

    blocks: list[Block] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    unfinished: list[Points] = field(default_factory=list)
    seconds: float = 0.0
    calls: int = 0
    interrupted: bool = False
    drew_globally: bool = False
    receipt: Receipt | None = None
    worker: str = ""
    lacks_store: bool = False
    held_up: Points | None = None

    def up_to(self, last: int) -> "BatchResult":
        """The result without the points beyond `last`, which have gone to other workers."""
        blocks = [b if b.points.max() <= last else b.take(b.points <= last) for b in self.blocks]
        receipt = self.receipt and self.receipt.take(self.receipt.block.points <= last)
        return replace(
            self,
            blocks=[block for block in blocks if len(block.points)],
            failures=[failure for failure in self.failures if failure.point <= last],
            unfinished=[points[points <= last] for points in self.unfinished],
            receipt=receipt if receipt and len(receipt.files) else None,
        )
