"""The scoreboard's pages: one that opens it, and one for each paper."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from scripts.reference import DOCS, plain, table
from scripts.scoreboard import papers, records
from scripts.scoreboard.papers import Paper
from sweep import Study
from sweep.analysis.published import FINDINGS, RULE, Comparison
from sweep.analysis.published.wording import basis_lines, finding_text, tally, values_text
from sweep.results import BASES

FOOTER = "<!-- Written by `make reproduce` from scores/ and the studies. -->\n"
# The opening page's columns.
GROUPS = {
    "agrees": ["agrees"],
    "sign or bound only": ["same sign", "within bounds"],
    "no evidence": ["too uncertain to tell", "holds in one run", "imposed"],
    "differs": ["differs"],
    "not comparable": ["other data", "unfinished"],
}
CANDIDATES_SHOWN = 5


class ScoredStudy(NamedTuple):
    """A study, and its record if it has one that is current."""

    name: str
    study: Study
    record: records.StudyRecord | None
    cells: list[Comparison]


def pages() -> dict[Path, str]:
    """The Markdown of each page, by its path."""
    entries: dict[str, list[ScoredStudy]] = defaultdict(list)
    for name, study in papers.studies().items():
        record = records.read(name)
        record = record if record and record.is_current(study) else None
        entries[name.partition("/")[0]].append(
            ScoredStudy(name, study, record, record.cells(study) if record else [])
        )
    parts = {DOCS / "scoreboard.md": opening_page(entries)}
    for folder, paper in papers.papers().items():
        parts[DOCS / "scoreboard" / f"{folder}.md"] = paper_page(folder, paper, entries)
    return {path: "\n\n".join([*page, FOOTER]) for path, page in parts.items()}


def opening_page(entries: dict[str, list[ScoredStudy]]) -> Iterator[str]:
    yield "# Scoreboard"
    yield "What reproduces in each paper, and what does not. A paper's page has every cell, with both numbers."
    named = papers.papers()
    rows = [
        f"| [{plain(paper.title)}](scoreboard/{folder}.md): {plain(paper.subject)} "
        f"| {plain(paper.reproduces)} | {plain(paper.fails)} | {plain(paper.why)} |"
        for folder, paper in named.items()
    ]
    yield "\n".join(["| paper | reproduces | does not | why |\n| --- | --- | --- | --- |", *rows])
    titles = {}
    for folder, paper in named.items():
        titles[folder] = paper.title
        titles |= {other: f"… {variant.title}" for other, variant in paper.variants.items()}
    counts = []
    for folder, title in titles.items():
        for number, row in enumerate(_counts(entries[folder])):
            counts.append((title * (number == 0), *row))
    yield (
        "A cell is one published number or claim, in one study. Its [basis](check.md#a-studys-basis) says whether that "
        "study's settings are as the paper states them, chosen among readings of it, or fitted to its results."
    )
    yield table(("cells of", "basis", *GROUPS), counts)
    yield "## How to read it"
    yield f"{RULE} [More on the rule](check.md#the-rule)."
    yield table(
        ("column", "finding", "meaning"),
        (
            (group * (name == names[0]), name, FINDINGS[name])
            for group, names in GROUPS.items()
            for name in names
        ),
    )
    yield (
        "A chosen or a fitted study is no independent test of the results that picked its settings. Any study may "
        "depart from the text, and its section lists where. A search's cells are not counted."
    )
    yield "## Running it"
    yield (
        "`make reproduce` runs the studies and writes these pages. It can be stopped and started again, and it can "
        "[run some studies alone](check.md#the-scoreboard). The times add up all cores, with start-up. They come from "
        "AMD EPYC processors that differ about twofold in speed."
    )
    yield table(
        ("paper", "studies", "not run", "short of replicates", "processor time"),
        [
            *(_costs(title, entries[folder]) for folder, title in titles.items()),
            _costs("All", [entry for folder in titles for entry in entries[folder]]),
        ],
    )


def _counts(entries: list[ScoredStudy]) -> Iterator[tuple[object, ...]]:
    """A row for each basis: how many of its cells fall in each of `GROUPS`."""
    for kind in BASES:
        if found := [cell.finding for entry in entries for cell in entry.cells if cell.basis == kind]:
            yield kind, *(sum(map(found.count, names)) or "" for names in GROUPS.values())


def _costs(title: str, entries: list[ScoredStudy]) -> tuple[object, ...]:
    """A paper's row in the table of processor times."""
    run = [(entry.study, entry.record) for entry in entries if entry.record]
    seconds = [record.cpu_seconds for _, record in run if record.cpu_seconds is not None]
    short = sum(record.replicates < papers.replicates(study) for study, record in run)
    time = _duration(sum(seconds)) + f", for {len(seconds)} of them" * (len(seconds) < len(entries))
    return (
        title,
        len(entries),
        len(entries) - len(run) or "",
        short or "",
        time if seconds else "not measured",
    )


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _link(name: str) -> str:
    folder, _, own = name.partition("/")
    return f"[`{own}`]({folder}.md#{own})"


def paper_page(folder: str, paper: Paper, entries: dict[str, list[ScoredStudy]]) -> Iterator[str]:
    def variants_of(entry: ScoredStudy) -> dict[str, ScoredStudy]:
        return {
            variant.title: one
            for other, variant in paper.variants.items()
            for one in entries[other]
            if one.name == entry.name.replace(folder, other, 1)
        }

    yield f"# {plain(paper.title)}"
    yield (
        "Ours beside the published values, ± our standard error. The [scoreboard](../scoreboard.md) sums this page "
        "up, and [explains the findings](../scoreboard.md#how-to-read-it)."
    )
    for variant in paper.variants.values():
        options = " ".join(f"--set {key}={value}" for key, value in variant.fixed.items())
        yield f"Its studies are also scored [{plain(variant.title)}](../{variant.page}): `{options}`."
        yield "\n".join(f"- {line}" for line in basis_lines(variant.basis, plain, _link))
    titles = [variant.title for variant in paper.variants.values()]
    rows = [["study", "basis", "cells", *map(plain, titles)], ["---"] * (3 + len(titles))]
    for entry in entries[folder]:
        others = variants_of(entry)
        outcomes = (_outcome(others[title]) if title in others else "" for title in titles)
        rows.append([_link(entry.name), records.basis_of(entry.study), _outcome(entry), *outcomes])
    yield "\n".join(f"| {' | '.join(row)} |" for row in rows)
    for entry in entries[folder]:
        yield from _section(entry, variants_of(entry))


def _outcome(entry: ScoredStudy) -> str:
    if entry.record is None:
        return "not run"
    if entry.record.ranking:
        return f"{len(entry.record.ranking)} candidates ranked"
    return tally(entry.cells) or "none"


def _section(entry: ScoredStudy, variants: dict[str, ScoredStudy]) -> Iterator[str]:
    study, record, basis = entry.study, entry.record, entry.study.basis or {}
    yield f"## {entry.name.partition('/')[2]}"
    yield f"{plain(study.title)}. {plain(study.description)}"
    kind = f"**{basis['kind'].capitalize()}.** " if basis else ""
    yield kind + _provenance(entry)
    for title, other in variants.items():
        yield f"**{records.basis_of(other.study).capitalize()}, {plain(title)}.** {_provenance(other)}"
    if lines := basis_lines(basis, plain, _link):
        yield "\n".join(f"- {line}" for line in lines)
    if record and record.ranking:
        yield from _ranking(record)
    scored = {title: one for title, one in ({"ours": entry} | variants).items() if one.cells}
    cells = next((one.cells for one in scored.values()), [])
    for source, group in groupby(range(len(cells)), lambda number: cells[number].source):
        numbers = list(group)
        yield f"**{plain(source)}**"
        yield from _cell_table(
            {title: one._replace(cells=[one.cells[n] for n in numbers]) for title, one in scored.items()}
        )
        yield from dict.fromkeys(plain(cells[n].note) for n in numbers if cells[n].note)


def _provenance(entry: ScoredStudy) -> str:
    if (record := entry.record) is None:
        return "**Not run.**"
    study = entry.study
    models = " and ".join(f"`{name}` version {version}" for name, version in record.models.items())
    wanted = f" of {papers.replicates(study):,}" * (record.replicates < papers.replicates(study))
    time = "" if record.cpu_seconds is None else f" Processor time: {_duration(record.cpu_seconds)}."
    return f"From {models}. Replicates: {record.replicates:,}{wanted}.{time}"


def _ranking(record: records.StudyRecord) -> Iterator[str]:
    best = record.ranking[:CANDIDATES_SHOWN]
    yield f"The closest {len(best)} of {len(record.ranking)}, by [distance](../check.md#ranking-readings):"
    yield table(
        (*best[0]["at"], "distance", "cells that differ"),
        (
            (
                *one["at"].values(),
                f"{one['distance']:.1f}",
                f"{one['cells'] - one['agree']} of {one['cells']}",
            )
            for one in best
        ),
    )


def _cell_table(scored: dict[str, ScoredStudy]) -> Iterator[str]:
    """The cells of one heading, for each variant. An axis with the same values in all is named once, above."""
    cells = next(iter(scored.values())).cells
    places = [{axis: values_text(value) for axis, value in cell.at.items()} for cell in cells]
    axes = list(dict.fromkeys(axis for place in places for axis in place))
    shared = [axis for axis in axes if len({place.get(axis) for place in places}) == 1]
    if shared:
        yield plain("At " + "; ".join(f"{axis} = {places[0][axis]}" for axis in shared) + ".")
    axes = [axis for axis in axes if axis not in shared]
    rows = [
        [cell.quantity, *(place.get(axis, "") for axis in axes), cell.published]
        for cell, place in zip(cells, places, strict=True)
    ]
    for entry in scored.values():
        for row, cell in zip(rows, entry.cells, strict=True):
            row += [cell.shown, finding_text(cell, records.basis_of(entry.study))]
    yield table(
        ("quantity", *axes, "published", *(word for title in scored for word in (title, "finding"))), rows
    )
