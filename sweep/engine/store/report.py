"""What a store holds and why points failed, as data and in words."""

import os
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sweep.contract.errors import counted
from sweep.contract.values import token
from sweep.engine.store import journal
from sweep.engine.store.blocks import Failure
from sweep.engine.store.bucket import find_place
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import FAILED, UNNEEDED
from sweep.engine.study.grid import Grid

EXAMPLES = 3
KINDS_SHOWN = 10


def group_failures(failures: Iterable[Failure], grid: Grid) -> list[dict[str, Any]]:
    """Failures that are alike, commonest first, with their first few points."""
    groups: dict[str, list[Failure]] = {}
    for failure in sorted(failures, key=lambda failure: failure.point):
        groups.setdefault(failure.kind, []).append(failure)
    return [
        {
            "count": len(alike),
            "cause": alike[0].cause,
            "traceback": alike[0].trace,
            "examples": [{"point": grid.point(f.point), "cause": f.cause} for f in alike[:EXAMPLES]],
        }
        for alike in sorted(groups.values(), key=len, reverse=True)
    ]


def spell_point(point: dict[str, Any]) -> list[str]:
    """A point as the arguments of `sweep replay`."""
    return [f"{name}={value if isinstance(value, str) else token(value)}" for name, value in point.items()]


def describe_failures(groups: list[dict[str, Any]]) -> str:
    """The groups of `group_failures`, in words."""
    lines = []
    for group in groups[:KINDS_SHOWN]:
        lines.append(f"{counted(group['count'], 'point')} failed with {group['cause']}")
        lines += textwrap.indent(group["traceback"], "  ").splitlines()[-6:]
        for example in group["examples"]:
            own_cause = "" if example["cause"] == group["cause"] else f": {example['cause']}"
            lines.append(f"  at {' '.join(spell_point(example['point']))}{own_cause}")
    if len(groups) > KINDS_SHOWN:
        lines.append(
            f"There are {len(groups) - KINDS_SHOWN:,} more causes; `sweep status --json` lists them."
        )
    return "\n".join(lines)


def describe_waiting(count: int) -> str:
    """What to say of the points that a run left, because their source had not run."""
    return f"The source is pending at {counted(count, 'point')}. Run its study, then this one again."


def describe_capped(steering: Mapping[str, Any]) -> str:
    """What to say of the cells that `max_replicates` stopped, from a store's record; empty if there are none."""
    if not (capped := steering.get("capped")):
        return ""
    grid = Grid({name: np.array(values) for name, values in capped["axes"].items()})
    lines = [
        f"{len(capped['cells']):,} of {counted(capped['of'], 'cell')} stopped at max_replicates = "
        f"{steering['cap']:,}, short of the precision that was asked for.",
        *(
            f"  at {' '.join(spell_point(grid.point(cell)))}"
            for cell in capped["cells"][:EXAMPLES]
            if grid.axes
        ),
    ]
    if capped["undefined"]:
        lines.append(f"In {capped['undefined']:,} of them, most replicates give no value.")
    if capped["undefined"] < len(capped["cells"]):
        shares = " No share of a mean near 0 can be met: give within as a number." * steering["is_relative"]
        lines.append(f"Raise max_replicates to go on, or widen within.{shares}")
    return "\n".join(lines)


def summarize(store: str | os.PathLike[str], *, verify: bool = False) -> dict[str, Any]:
    """The state of a store. It needs no lock, and writes nothing."""
    place = find_place(store)
    contents = Contents.read(place)
    if verify:
        contents.verify()
    grid, complete = contents.grid, contents.holds().reshape(-1)
    failed = contents.status.reshape(-1) == FAILED
    failed[[point for point in contents.failures if not complete[point]]] = True
    failures = [
        contents.failures.get(p) or Failure(p, "an unknown cause") for p in np.flatnonzero(failed).tolist()
    ]
    damage = list(map(str, contents.damage))
    journalled = 0
    for key, block in journal.entries(place):
        if block is None:
            damage.append(f"{key} is damaged: its points are still to do")
        elif block.points.max(initial=0) < len(complete):  # A run may have grown the grid meanwhile.
            journalled += int(np.count_nonzero(~complete[block.points]))
    done = int(np.count_nonzero(complete))
    unneeded = int(np.count_nonzero((contents.status.reshape(-1) == UNNEEDED) & ~failed))
    steering = contents.layout.records["study"].get("steering", {})
    return {
        "title": contents.layout.attrs["title"],
        "model": contents.layout.attrs["model"],
        "axes": {name: len(values) for name, values in grid.axes.items()},
        "outputs": contents.layout.inventory.outputs,
        "done": done,
        "failed": len(failures),
        "pending": grid.size - done - len(failures) - unneeded,
        **({"unneeded": unneeded} if unneeded else {}),
        **(
            {"capped": len(steering["capped"]["cells"]), "capped_note": describe_capped(steering)}
            if "capped" in steering
            else {}
        ),
        "journalled": journalled,
        "failures": group_failures(failures, grid),
        "damage": damage,
        "runs": contents.layout.records["runs"],
    }


def describe_state(state: dict[str, Any]) -> str:
    """What `summarize` returns, in words."""
    lines = [
        f"{state['title']} ({state['model']})" if state["title"] else state["model"],
        " × ".join(f"{length:,} {name}" for name, length in state["axes"].items()),
        f"{state['done']:,} done, {state['failed']:,} failed, {state['pending']:,} pending"
        + (f", {state['unneeded']:,} not needed" if "unneeded" in state else ""),
    ]
    if state["pending"] and (waiting := (state["runs"] or [{}])[-1].get("waiting")):
        lines.append(describe_waiting(waiting))
    if "capped" in state:
        lines.append(state["capped_note"])
    if state["journalled"]:
        more = counted(state["journalled"], "more point")
        lines.append(f"The journal holds {more}; a run moves them into the arrays.")
    if state["failures"]:
        lines.append(describe_failures(state["failures"]))
    if state["damage"]:
        lines += [*state["damage"], "Running the study again mends this."]
    return "\n".join(lines)
