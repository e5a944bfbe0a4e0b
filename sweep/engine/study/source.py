"""A study's source: the earlier study or store whose points are its inputs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

from sweep.engine.study.grid import Grid


class FoundInput(NamedTuple):
    """The entry of `[inputs]` that a label stands for, and the digest that a store has of it, if any."""

    entry: Any = None
    digest: str | None = None


# It is given a stage's number, its parameter and a label.
FindInput = Callable[[int, str, Any], FoundInput]


class Origin(NamedTuple):
    """Where a value comes from. Stage 0 is the source, stage 1 is its source, and so on."""

    stage: int
    kind: Literal["parameter", "output", "dimension"]
    name: str


@dataclass(frozen=True)
class Stage:
    """One of the studies that lie behind another, as the later one's store records it.

    Attributes:
        id: That of its store; None if it has none yet.
        fixed: The values of its parameters that do not vary.
        varied: Its own axes and linked parameters. `replicate` is not one.
        defaults: The tokens of a shipped model's defaults. Those values stay out of the random stream, so
            that a release which adds a parameter changes no number.
        outputs: Each output's own dimensions; None if only running the model would tell.
        taken: What its parameters took from its own source, as in `Feed.record`.
    """

    id: str | None
    model: str
    seed: int
    fixed: dict[str, Any]
    varied: list[str]
    defaults: dict[str, str | None]
    outputs: dict[str, list[str]] | None
    taken: dict[str, Any]

    @property
    def record(self) -> dict[str, Any]:
        return asdict(self)


def recorded_stages(fingerprint: Mapping[str, Any]) -> tuple[Stage, ...]:
    """The stages behind a store that has this fingerprint."""
    return tuple(Stage(**stage) for stage in fingerprint.get("source", {}).get("stages", ()))


@dataclass(frozen=True)
class Source:
    """What a study is checked against, besides its model.

    Attributes:
        address: The source's store, from any working directory; None until that exists.
        stages: The source, then its own source, and so on.
        grid: The source's points.
        design: The record of the `[sample]` design that those points follow, if they follow one.
        attrs: The description, symbol and units of each parameter in the grid.
        ranges: The axes as their studies wrote them, which tells a plot their scales.
        steering: What its store records of steering; empty unless it, or a study behind it, steers.
    """

    address: str | None
    stages: tuple[Stage, ...]
    grid: Grid
    design: dict[str, Any] | None
    attrs: dict[str, dict[str, Any]]
    ranges: dict[str, Any]
    find_input: FindInput
    steering: dict[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> set[str]:
        """The axes and linked parameters that a study gets from it, other than `replicate`."""
        return {name for stage in self.stages for name in stage.varied}

    def origins(self, name: str, number: int) -> Iterator[Origin]:
        """What one stage has under a name. An output comes first, since it is later than a parameter."""
        stage = self.stages[number]
        if name in (stage.outputs or ()):
            yield Origin(number, "output", name)
        if any(name in dims for dims in (stage.outputs or {}).values()):
            yield Origin(number, "dimension", name)
        if name in stage.varied or name in stage.fixed:
            yield Origin(number, "parameter", name)
        elif isinstance(taken := stage.taken.get(name), list | tuple):
            yield Origin(number + 1 + taken[0], *taken[1:])
