"""What a steered study asks for: its `[precision]` and `[refine]`, once they are checked."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from sweep.engine.study.lattice import Lattice


class Target(NamedTuple):
    """How far an interval may reach from its mean: in the output's units, or as a share of the mean."""

    within: float
    is_relative: bool


@dataclass(frozen=True)
class Refinement:
    """Which boxes of a grid to halve.

    Attributes:
        contours: The values of the output to follow. With none, it is steep change that is followed.
        change: The share of the output's range on the study's own grid that counts as steep.
    """

    output: str
    lattices: dict[str, Lattice]
    contours: tuple[float, ...]
    change: float


@dataclass(frozen=True)
class Steering:
    """How a study chooses its points.

    Attributes:
        least, most: The replicates of a cell that is run. Without `targets`, they are equal.
        targets: By output, the precision that each cell must reach.
    """

    least: int
    most: int
    targets: dict[str, Target]
    refinement: Refinement | None

    @property
    def outputs(self) -> list[str]:
        """The outputs that it steers by."""
        return list(dict.fromkeys([*self.targets, *([self.refinement.output] if self.refinement else [])]))

    @property
    def record(self) -> dict[str, Any]:
        """What readers of the store need of it."""
        lattices = self.refinement.lattices if self.refinement else {}
        record: dict[str, Any] = {"lattices": {name: lattice.record for name, lattice in lattices.items()}}
        if self.targets:
            record |= {"cap": self.most, "is_relative": any(t.is_relative for t in self.targets.values())}
        return record
