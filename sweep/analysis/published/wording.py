"""Comparisons as text, for `sweep check` and the scoreboard alike."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sweep.analysis.published.findings import FINDINGS
from sweep.analysis.published.verdicts import Comparison


def tally(cells: Iterable[Comparison]) -> str:
    """How many cells have each finding."""
    counts = Counter(cell.finding for cell in cells)
    return ", ".join(f"{name}: {counts[name]:,}" for name in FINDINGS if counts[name])


def finding_text(cell: Comparison, kind: str) -> str:
    """A cell's finding and remark, and its basis if that is not its study's `kind`."""
    remark = "; ".join(filter(None, [cell.basis * (cell.basis != kind), cell.remark]))
    return cell.finding + f" ({remark})" * bool(remark)


def values_text(value: object) -> str:
    """The value of an axis that picks a cell, or its values."""
    if not isinstance(value, list):
        return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    texts = [values_text(one) for one in value]
    return f"{len(texts)} from {texts[0]} to {texts[-1]}" if len(texts) > 8 else ", ".join(texts)


def basis_lines(
    basis: Mapping[str, Any], text: Callable[[str], str] = str, study: Callable[[str], str] = str
) -> list[str]:
    """A study's choices and departures, a line each. `text` formats a sentence, and `study` a study's name."""
    lists = {"Choice": basis.get("choices", ()), "Departure": basis.get("departures", ())}
    lines = [f"{word}: {text(sentence)}" for word, sentences in lists.items() for sentence in sentences]
    if "follows" in basis:
        lines.append(
            f"{'Otherwise as' if lines else 'Choices and departures are as'} in {study(basis['follows'])}."
        )
    return lines
