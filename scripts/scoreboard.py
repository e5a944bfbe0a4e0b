"""Write the scoreboard from the papers' stores: `python -m scripts.scoreboard [--run] [OPTION…]`.

With `--run`, each study first runs what its store lacks, and further options go to `sweep run`.
"""

import json
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import sweep
from scripts.reference import DOCS, table
from sweep import catalog
from sweep.analysis.published import RULE, VERDICTS, Comparison, compare

# A study with more cells than this ranks many candidate readings. Only its counts are shown.
MOST_CELLS = 200

INTRODUCTION = f"""# Scoreboard

Every published table and figure that has a study, ours beside theirs. `make reproduce` runs the studies and writes this
page; it can be stopped and started again. {RULE} [More on the rule](check.md#the-rule).

*Replicates* gives those that this page rests on, and the study's own number where that is larger. *Cost* is the whole
study's time on one core. Studies of candidate readings or variants are meant to have cells that differ."""


def store_of(name: str) -> Path:
    return Path("stores", f"{name}.zarr")


def cell_tables(cells: list[Comparison]) -> Iterator[str]:
    for source, group in groupby(cells, lambda cell: cell.source):
        same = list(group)
        rows = [
            (
                cell.quantity,
                ", ".join(f"{axis} = {value}" for axis, value in cell.at.items()),
                cell.published,
                cell.shown,
                cell.verdict + f" ({cell.remark})" * bool(cell.remark),
            )
            for cell in same
        ]
        yield f"**{source}**"
        yield table(("quantity", "at", "published", "ours", "verdict"), rows)
        yield from dict.fromkeys(cell.note for cell in same if cell.note)


def page(studies: dict[str, sweep.Study]) -> str:
    overview: list[tuple[object, ...]] = []
    sections: list[str] = []
    for name, study in studies.items():
        if not store_of(name).exists():
            overview.append((f"`{name}`", study.title, "not run", study.cost, ""))
            continue
        dataset = sweep.open(store_of(name))
        # The study's file may have newer tables than its store.
        stored = json.loads(dataset.attrs["study"]) | {"published": study.published}
        cells = compare(dataset.assign_attrs(study=json.dumps(stored)))
        counts, replicates = Counter(cell.verdict for cell in cells), dataset.sizes["replicate"]
        shown = f"{replicates:,}" + f" of {study.replicates:,}" * (replicates < study.replicates)
        shown += ", unfinished" * bool((dataset.status != 1).any())
        tally = {verdict: f"{verdict}: {counts[verdict]}" for verdict in VERDICTS if counts[verdict]}
        if weak := sum(cell.verdict == "agrees" and "weakly" in cell.remark for cell in cells):
            tally["agrees"] += f" ({weak} weakly)"
        overview.append((f"`{name}`", study.title, shown, study.cost, "; ".join(tally.values())))
        if len(cells) > MOST_CELLS:
            sections += [f"## {name}", f"`sweep check {store_of(name)}` lists its {len(cells):,} cells."]
        elif cells:
            sections += [f"## {name}", *cell_tables(cells)]
    header = ("study", "title", "replicates", "cost", "cells")
    footer = "<!-- Written by `make reproduce`. -->\n"
    return "\n\n".join([INTRODUCTION, table(header, overview), *sections, footer])


def main(arguments: list[str]) -> int:
    studies = {name: sweep.Study.from_file(file) for name, file in catalog.studies().items() if "/" in name}
    worst = 0
    for name in studies if arguments[:1] == ["--run"] else ():
        print(f"\n{name} ({studies[name].cost})", flush=True)
        code = subprocess.call([sys.executable, "-m", "sweep", "run", name, *arguments[1:]])
        worst = max(worst, abs(code))
    (DOCS / "scoreboard.md").write_text(page(studies), encoding="utf-8")
    return worst


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
