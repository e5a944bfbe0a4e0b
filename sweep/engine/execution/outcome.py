"""What a run did, and how the user is told."""

import shlex
from dataclasses import dataclass, field
from typing import Any

from sweep.contract.errors import counted
from sweep.engine.execution.progress import duration
from sweep.engine.store.blocks import Failure
from sweep.engine.store.report import (
    describe_capped,
    describe_failures,
    describe_waiting,
    group_failures,
    spell_point,
)
from sweep.engine.study.grid import Grid


@dataclass
class Outcome:
    """What a run did.

    Attributes:
        grid: The store's grid, to which the failures' points refer.
        total, missing: The study's points, and those of them that had to run.
        gave_up: The run stopped early, because its first points all failed alike.
        waiting: The missing points that could not run, because their source is pending.
        steering: What the store records of the study's steering, with the cells that its cap stopped.
        copied: The points that came from the study whose runs it shares. They do not count as missing.
    """

    store: str
    grid: Grid
    total: int
    missing: int
    done: int = 0
    failures: list[Failure] = field(default_factory=list)
    gave_up: bool = False
    waiting: int = 0
    steering: dict[str, Any] = field(default_factory=dict)
    copied: int = 0

    @property
    def is_complete(self) -> bool:
        """Whether every point of the study now has its results."""
        return not (self.failures or self.waiting)

    @property
    def capped_note(self) -> str:
        """What to say of the cells that stopped short of their precision; empty if none did."""
        return describe_capped(self.steering)

    def describe(self, seconds: float) -> str:
        """What the command line says at the end."""
        capped = [self.capped_note] if self.capped_note else []
        if not (self.missing or self.copied):
            return "\n".join(
                [f"Nothing to run: all {counted(self.total, 'point')} are in {self.store}.", *capped]
            )
        ran = self.done + len(self.failures)
        work = f"Ran {counted(ran, 'point')}"
        if self.copied:
            work = f"Copied {counted(self.copied, 'point')} from its source" + f" and ran {ran:,}" * bool(ran)
        lines = [
            f"{work} in {duration(seconds)}. "
            f"{self.total - self.missing + self.done:,} of {self.total:,} are done, in {self.store}."
        ]
        lines += [describe_waiting(self.waiting)] if self.waiting else capped
        if groups := group_failures(self.failures, self.grid):
            lines.append(describe_failures(groups))
            if self.gave_up:
                lines.append(
                    "Stopped early: the first points, taken from all over the grid, all failed alike."
                )
            command = ["sweep", "replay", self.store, *spell_point(groups[0]["examples"][0]["point"])]
            lines.append(f"To see one fail here: {shlex.join(command)}")
        return "\n".join(lines)

    def warning(self) -> str:
        """What a caller in Python is told about the failures."""
        early = "\nThe run stopped early, because its first points all failed alike." * self.gave_up
        causes = describe_failures(group_failures(self.failures, self.grid))
        lines = [f"{causes}{early}\nsweep.replay runs a point again here."] if self.failures else []
        return "\n".join(lines + [describe_waiting(self.waiting)] * bool(self.waiting))
