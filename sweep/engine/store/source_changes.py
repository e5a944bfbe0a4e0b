"""Whether a plan's source is the one that a store was made from, and the record that holds both."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sweep.contract.values import token
from sweep.engine.study.grid import Grid
from sweep.engine.study.source import Stage, recorded_stages


def source_changes(
    stored: Mapping[str, Any], planned: Mapping[str, Any], address: str | None
) -> Iterator[str]:
    """How the source, and what is taken from it, differ between a store's fingerprint and a plan's.

    `address` is the plan's source's.
    """
    before, after = recorded_stages(stored), recorded_stages(planned)
    if not (before and after):
        if before or after:
            was, now = (stages[0].model if stages else "none" for stages in (before, after))
            yield f"the source was {was}, and is now {now}"
        return
    if [stage.id for stage in before] != [stage.id for stage in after]:
        yield f"the source, {address or after[0].model}, was restarted or is another store"
        return
    for old, new in zip(before, after, strict=True):
        for name in old.fixed.keys() & new.fixed.keys():
            if (was := token(old.fixed[name])) != (now := token(new.fixed[name])):
                yield f"the source's {name} was {was}, and is now {now} (to keep both, make it an axis there)"
    old_taken, new_taken = stored["source"]["taken"], planned["source"]["taken"]
    for name in old_taken | new_taken:
        if token(old_taken.get(name)) != token(new_taken.get(name)):
            was, now = _describe(old_taken.get(name)), _describe(new_taken.get(name))
            yield (
                f"{name} was {was}, and is now {now}"
                if was != now
                else f"the code that builds {name} has changed"
            )


class Carried:
    """The parameters that vary in the source of a store or of a plan, and so give both their axes.

    A name may stand for one of those and for a fixed parameter of the model, so each has its own values.

    Attributes:
        old_fixed, new_fixed: Their values on the side where they do not vary.
    """

    def __init__(self, stored: Mapping[str, Any], planned: Mapping[str, Any]) -> None:
        before, after = recorded_stages(stored), recorded_stages(planned)
        self._pairs = list(zip(before, after, strict=False))
        self._old = {name: number for number, stage in enumerate(before) for name in stage.varied}
        self._new = {name: number for number, stage in enumerate(after) for name in stage.varied}
        self.old_fixed = {n: v for old, new in self._pairs for n, v in old.fixed.items() if n in new.varied}
        self.new_fixed = {n: v for old, new in self._pairs for n, v in new.fixed.items() if n in old.varied}

    def own_parts(self, old: Grid, new: Grid) -> tuple[Grid, Grid]:
        """The store's grid and the plan's, without what their sources gave them."""
        return _without(old, self._old), _without(new, self._new)

    def clashes(self, old: Grid, new: Grid) -> Iterator[str]:
        """The names that vary on both sides, but not in the same study of the chain."""
        for name in sorted({*old.axes, *old.linked} & {*new.axes, *new.linked}):
            if self._old.get(name) != self._new.get(name):
                yield f"{name} varied in one study of the chain, and now varies in another"
        if self._pairs:
            for name in sorted(self._new.keys() - self._old.keys() - self.old_fixed.keys()):
                yield f"{name} now varies in the source, and the store does not know the value that it had"

    @property
    def stages(self) -> list[Stage]:
        """The stages of a store that holds both sides."""
        joined = []
        for old, new in self._pairs:
            varied = list(dict.fromkeys([*old.varied, *new.varied]))
            fixed = {name: value for name, value in new.fixed.items() if name not in varied}
            joined.append(replace(new, varied=varied, fixed=fixed))
        return joined


def _without(grid: Grid, names: Mapping[str, int]) -> Grid:
    return Grid(
        {name: values for name, values in grid.axes.items() if name not in names},
        {name: coordinate for name, coordinate in grid.linked.items() if name not in names},
    )


def _describe(taken: Any) -> str:
    if taken is None:
        return "not taken from the source"
    if isinstance(taken, dict):
        return f"built from the source's {', '.join(origin[2] for origin in taken['from'].values())}"
    return f"the {taken[1]} {taken[2]} of {'the source of ' * taken[0]}the source"
