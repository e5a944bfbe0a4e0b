"""Candidate readings of a paper, in order of their distance from all of its numbers."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from sweep.analysis.published.reader import CellReader
from sweep.analysis.published.tables import listed
from sweep.analysis.published.verdicts import Comparison, compare_cell, estimate_tables
from sweep.contract.errors import StudyError
from sweep.results import Results, Source

DISTANCE = (
    "The distance is the mean over cells of |ours − published|, in the paper's standard errors. "
    "Readings with unfinished or undefined cells come last."
)


@dataclass(frozen=True)
class RankedReading:
    """One combination of the ranked axes, with its distance and its numbers of cells."""

    at: dict[str, Any]
    distance: float
    cells: int
    agree: int
    undefined: int
    unfinished: int


def rank(store: Source, tables: Sequence[Mapping[str, Any]] | None = None) -> list[RankedReading]:
    """Each combination of the axes that the published tables name in `each`, the closest first.

    The `tables` are the store's own, unless others are given.
    """
    results = Results(store)
    tables, reader = results.record.published if tables is None else tables, CellReader(results)
    pairs = [pair for table in estimate_tables(results, tables) for pair in table]
    cells = [compare_cell(cell, ours) for cell, ours in pairs if not cell.other_data]
    named = [name for table in tables for name in listed(table.get("each", []))]
    axes = list(dict.fromkeys(map(reader.find_dimension, named)))
    groups = defaultdict(list)
    for cell in cells:
        if axes and all(isinstance(cell.at.get(axis), str | int | float) for axis in axes):
            groups[tuple(cell.at[axis] for axis in axes)].append(cell)
    place = results.record.file or "the study"
    if not groups:
        raise StudyError(
            f'{place}: there is nothing to rank. Name the axes of the candidates in each = ["AXIS", …], '
            "in every [[published]] table that should count."
        )
    readings = [_score(dict(zip(axes, values, strict=True)), group) for values, group in groups.items()]
    if all(math.isnan(one.distance) and not (one.unfinished or one.undefined) for one in readings):
        raise StudyError(
            f"{place}: a distance needs published numbers with errors. Give a ±, or sample_size."
        )
    return sorted(
        readings, key=lambda one: (one.unfinished, one.undefined, math.isnan(one.distance), one.distance)
    )


def _score(at: dict[str, Any], cells: list[Comparison]) -> RankedReading:
    gaps = [abs(c.ours - c.published_value) / c.published_error for c in cells if c.published_error > 0]
    gaps = [gap for gap in gaps if not math.isnan(gap)]
    return RankedReading(
        at=at,
        distance=fmean(gaps) if gaps else math.nan,
        cells=len(cells),
        agree=sum(cell.verdict == "agrees" for cell in cells),
        undefined=sum(math.isnan(cell.ours) and cell.verdict != "unfinished" for cell in cells),
        unfinished=sum(cell.verdict == "unfinished" for cell in cells),
    )
