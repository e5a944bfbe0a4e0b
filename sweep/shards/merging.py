"""Merging parts, and saying what is still missing and how to run just that."""

import os
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from sweep.contract.errors import counted
from sweep.engine.execution import provenance
from sweep.engine.store.bucket import find_place
from sweep.engine.store.merging.merge import Merged, merge_parts
from sweep.engine.store.merging.parts import Part
from sweep.engine.store.report import describe_failures, group_failures, spell_point
from sweep.engine.store.upstream import absolute_address
from sweep.engine.study.grid import Array
from sweep.engine.study.sharding import Deal, Shard, ShardMark
from sweep.shards.running import part_address

SHARDS_SHOWN = 10


def merge(store: str, parts: Sequence[str], say: Callable[[str], None]) -> Merged:
    """Bring into a store all that the parts hold and it lacks."""
    return merge_parts(find_place(store), parts, provenance.describe_run(Path.cwd()), say)


def describe_merge(merged: Merged) -> str:
    """What the command line says at the end."""
    lines = [
        f"Merged {counted(merged.added, 'point')} from {counted(len(merged.parts), 'part')}. "
        f"{merged.done:,} of {merged.grid.size:,} are done, in {merged.store}."
    ]
    if groups := group_failures(merged.failures, merged.grid):
        command = ["sweep", "replay", merged.store, *spell_point(groups[0]["examples"][0]["point"])]
        lines += [describe_failures(groups), f"To see one fail here: {shlex.join(command)}"]
    for plan, flags in merged.missing:
        lines += _describe_missing(merged.store, [p for p in merged.parts if p.plan is plan], flags)
    return "\n".join(lines)


def spell_ranges(numbers: Iterable[int]) -> list[str]:
    """Sorted numbers as "2" and "5-7"."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda item: item[1] - item[0]))
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]


def _describe_missing(store: str, parts: list[Part], flags: Array) -> Iterator[str]:
    """The points of one plan that have not run, by shard. Of several arrays, the one with least to redo is named."""
    grid, count = parts[0].plan.grid, int(np.count_nonzero(flags))
    what = f"{counted(count, 'point')} {'is' if count == 1 else 'are'} missing"
    marks = {part.mark.total: part.mark for part in parts if part.mark}
    if not marks:
        first = " ".join(spell_point(grid.point(int(flags.argmax()))))
        yield f"{what}, as at {first}. Running the study with --store {shlex.quote(store)} adds them."
        return
    tallies = {total: Deal(grid, mark.vectorized, total).tally(flags) for total, mark in marks.items()}
    total = min(tallies, key=lambda total: (len(tallies[total]) / total, total))
    tally, mark = tallies[total], marks[total]
    known = {part.mark.number: part for part in parts if part.mark and part.mark.total == total}
    is_here = mark.folder == os.fspath(Path.cwd())
    addresses = {n: p.place.address if is_here else absolute_address(p.place) for n, p in known.items()}
    store = store if is_here else absolute_address(find_place(store))
    yield (
        f"{what}, in shard{'s' * (len(tally) > 1)} {', '.join(spell_ranges(tally))} of {total}. "
        "To run just those, and then merge them:"
    )
    if not is_here:
        yield f"  cd {shlex.quote(mark.folder)}"
    shown = {
        n: addresses.get(n) or _guess_address(addresses, n, total, store) for n in [*tally][:SHARDS_SHOWN]
    }
    for number, address in shown.items():
        command = _command(mark, "--shard", str(Shard(number, total)), "--store", address, "--skip", store)
        yield f"  {command}  # {counted(tally[number], 'point')}"
    if len(tally) > len(shown):
        yield f"  # … and likewise for {counted(len(tally) - len(shown), 'more shard')}"
    yield "  " + shlex.join(["sweep", "merge", store, *shown.values()])
    yield f"Or, without shards: {_command(mark, '--store', store)}"


def _command(mark: ShardMark, *more: str) -> str:
    return shlex.join(["sweep", "run", *mark.command, *more])


def _guess_address(known: dict[int, str], number: int, total: int, store: str) -> str:
    """An address for a shard's part, named like those of the `known` shards if they have a pattern."""
    example = known[min(known)]
    matches = sorted(re.finditer("[0-9]+", example), key=lambda match: -example.count("/", 0, match.start()))
    for match in matches:
        width = len(match[0]) if match[0].startswith("0") else 1
        around = (example[: match.start()], example[match.end() :])
        guesses = {n: f"{n:0{width}}".join(around) for n in [*known, number]}
        if known.items() <= guesses.items():
            return guesses[number]
    return part_address(store, number, total)
