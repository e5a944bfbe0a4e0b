"""`sweep check`."""

from collections import Counter
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING

from sweep.cli.output import print_json, print_table
from sweep.contract.errors import StoreError

if TYPE_CHECKING:
    from sweep.analysis.published import Comparison


def check(store: str, /, *more: str, rank: bool = False, json: bool = False) -> None:
    """Print our numbers beside a paper's, with a finding for each.

    Args:
        store: A path or an s3:// URL. Its study's `[[published]]` tables hold the paper's numbers.
        more: More stores.
        rank: Order the combinations of the axes that the tables name in `each`, closest to the paper first.
        json: Print JSON, with every cell's numbers in full.
    """
    from sweep.analysis.published import FINDINGS, RULE, VERDICTS, compare
    from sweep.analysis.published.wording import basis_lines, tally
    from sweep.results import Results

    if rank:
        _print_ranking([store, *more], json)
        return
    by_store = {address: compare(address) for address in (store, *more)}
    every = [cell for cells in by_store.values() for cell in cells]
    if not every:
        raise StoreError(
            f"{', '.join(by_store)}: there are no published numbers to check. Add a [[published]] table to the "
            "study and run it again; points that are stored do not run twice."
        )
    bases = {address: Results(address).record.basis for address in by_store}
    verdicts, findings = Counter(cell.verdict for cell in every), Counter(cell.finding for cell in every)
    if json:
        rows = [{"store": address} | asdict(cell) for address, cells in by_store.items() for cell in cells]
        print_json(
            {
                "rule": RULE,
                "counts": {name: verdicts[name] for name in VERDICTS},
                "findings": {name: findings[name] for name in FINDINGS},
                "bases": bases,
                "cells": rows,
            }
        )
        return
    for address, cells in by_store.items():
        if not cells:
            print(f"{address}: no published numbers.\n")
        for source, group in groupby(cells, lambda cell: cell.source):
            print(f"{address}: {source}" if source else address)
            _print_cells(list(group), bases[address].get("kind", ""))
        if basis := bases[address]:
            print(f"{address}: {basis['kind']}", *basis_lines(basis), "", sep="\n")
    for kind in dict.fromkeys(cell.basis for cell in every):
        print(f"{kind.capitalize()}. " * bool(kind) + tally(cell for cell in every if cell.basis == kind))
    print(f"Ours is ± its standard error, from n replicates (or values of an axis that it is over).\n{RULE}")
    for name in FINDINGS:
        if findings[name] and name not in VERDICTS:
            print(f"{name.capitalize()}: {FINDINGS[name]}")


def _print_ranking(stores: list[str], json: bool) -> None:
    from sweep.analysis.published.ranking import DISTANCE, rank

    by_store = {address: rank(address) for address in stores}
    if json:
        rows = [{"store": address} | asdict(one) for address, ranked in by_store.items() for one in ranked]
        print_json({"rule": DISTANCE, "readings": rows})
        return
    for address, ranked in by_store.items():
        print(address)
        print_table(
            ["rank", *ranked[0].at, "distance", "agree", "undefined", "unfinished"],
            (
                [
                    place,
                    *one.at.values(),
                    f"{one.distance:.1f}" if one.distance == one.distance else "none",
                    f"{one.agree} of {one.cells}",
                    one.undefined or "",
                    one.unfinished or "",
                ]
                for place, one in enumerate(ranked, 1)
            ),
        )
        print()
    print(DISTANCE)


def _print_cells(cells: "list[Comparison]", kind: str) -> None:
    from sweep.analysis.published.wording import finding_text, values_text

    axes = list(dict.fromkeys(name for cell in cells for name in cell.at))
    has_sd = any("±" in cell.published and cell.sd == cell.sd for cell in cells)
    print_table(
        ["quantity", *axes, "published", "ours", *["our SD"] * has_sd, "n", "finding"],
        (
            [
                cell.quantity,
                *(values_text(cell.at.get(name, "")) for name in axes),
                cell.published,
                cell.shown,
                *[f"{cell.sd:.3g}" if cell.sd == cell.sd else ""] * has_sd,
                cell.count,
                finding_text(cell, kind),
            ]
            for cell in cells
        ),
    )
    for note in dict.fromkeys(cell.note for cell in cells if cell.note):
        print(f"Note: {note}")
    print()
