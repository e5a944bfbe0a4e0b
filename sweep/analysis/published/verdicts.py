"""The rule by which a cell agrees or differs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

from sweep.analysis.published.estimates import LOADING_RANK, VARIANCE_SHARE, share_error
from sweep.analysis.published.findings import finding_of
from sweep.analysis.published.ours import OurValue, our_value
from sweep.analysis.published.reader import CellReader
from sweep.analysis.published.tables import Cell, errors_at, read_table
from sweep.results import Results, Source

ERRORS = 3
RULE = (
    "A cell differs unless ours lies within what the paper allows: a number (to its rounding) or a range, give or "
    f"take {ERRORS} standard errors of the difference; a bound or a direction, as stated."
)
VERDICTS = ("agrees", "differs", "other data", "unfinished")


@dataclass(frozen=True)
class Comparison:
    """One published cell beside ours. A number that is not known is NaN.

    Attributes:
        source: The paper's table or figure.
        quantity: The label, or else the statistic and the output.
        at: The values that pick the cell.
        published: The cell as printed.
        published_value, published_error: Its number, if it is one, and the standard error that it is given.
        ours, error, sd, count: Our estimate, its standard error, and the SD and number of its sampling units.
        shown: Ours ± its error, to one digit more than the paper prints.
        within: Whether the rule holds, even if the verdict is "other data" or "unfinished".
        verdict: One of `VERDICTS`. It is "agrees" wherever the rule holds, however little that shows.
        remark: What our estimate leaves out, such as unfinished points, and any noise that weakens the finding.
        note: The table's own note.
        finding: One of `FINDINGS`: the verdict, unless the cell agrees but could hardly have failed.
        basis: The kind of settings that ours rests on, such as "fitted"; empty if the study does not say.
    """

    source: str
    quantity: str
    at: dict[str, Any]
    published: str
    published_value: float
    published_error: float
    ours: float
    error: float
    sd: float
    count: int
    shown: str
    within: bool
    verdict: str
    remark: str
    note: str
    finding: str
    basis: str


def compare(store: Source) -> list[Comparison]:
    """Every published cell of a store's study, with our value and a verdict. No code from the store is run.

    >>> import sweep
    >>> study = sweep.Study(lambda rng: {"y": 0.52}, published=[{"output": "y", "value": "0.5"}])
    >>> [cell] = compare(sweep.run(study, workers=0, progress=False))
    >>> cell.published, cell.shown, cell.verdict, cell.finding
    ('0.5', '0.52', 'agrees', 'holds in one run')
    """
    results = Results(store)
    kind = results.record.basis.get("kind", "")
    return [
        compare_cell(replace(cell, basis=cell.basis or kind), ours)
        for table in estimate_tables(results, results.record.published)
        for cell, ours in table
    ]


def estimate_tables(
    results: Results, tables: Sequence[Mapping[str, Any]]
) -> Iterator[list[tuple[Cell, OurValue]]]:
    """For each published table, its cells with our values."""
    reader = CellReader(results)
    for number, table in enumerate(tables, 1):
        estimates = []
        name = f" ({table['source']})" if isinstance(table.get("source"), str) else ""
        with errors_at(f"{results.record.file or results.address}: [[published]] {number}{name}: "):
            for place, cell in read_table(table, reader):
                with errors_at(place):
                    estimates.append((cell, our_value(cell, reader)))
        yield estimates


def _published_error(cell: Cell, ours: OurValue) -> float:
    """The paper's standard error: from its ±, or else what our scatter would give with its sample size."""
    spread, value, size = cell.printed.spread, cell.printed.value, cell.sample_size
    if spread is not None and cell.spread != "sd":
        return spread / (
            1 if cell.spread == "se" else NormalDist().inv_cdf(0.5 + float(cell.spread[:-1]) / 200)
        )
    if size is None:
        return math.nan
    if spread is not None:
        return spread / math.sqrt(size)
    if cell.statistic == "share" and value is not None and not (cell.over or cell.along):
        return share_error(value, size)
    return ours.error * math.sqrt(ours.count / size)


def compare_cell(cell: Cell, ours: OurValue) -> Comparison:
    """Apply the rule to one cell."""
    theirs = _published_error(cell, ours)
    errors = [ours.error] + [theirs] * (cell.printed.bound is None)  # A bound has no error of its own.
    margin = ERRORS * math.hypot(*filter(math.isfinite, errors))
    within = cell.printed.allows(ours.value, margin)
    verdict = "other data" if cell.other_data else "agrees" if within else "differs"
    verdict = verdict if ours.finished else "unfinished"
    finding, doubts = finding_of(verdict, cell, ours, margin)
    return Comparison(
        source=cell.source,
        quantity=cell.label or _quantity_name(cell),
        at=cell.at,
        published=cell.printed.text,
        published_value=math.nan if cell.printed.value is None else cell.printed.value,
        published_error=theirs,
        ours=ours.value,
        error=ours.error,
        sd=ours.sd,
        count=ours.count,
        shown=_format_ours(cell, ours),
        within=within,
        verdict=verdict,
        remark="; ".join(ours.remarks + doubts),
        note=cell.note,
        finding=finding,
        basis=cell.basis,
    )


def _quantity_name(cell: Cell) -> str:
    name = {"mean": cell.output, "share": "share"}.get(cell.statistic, f"{cell.statistic} of {cell.output}")
    name += f" with {cell.where}" * bool(cell.where) + f" over {', '.join(cell.over)}" * bool(cell.over)
    if cell.component:
        component = f"the first component of {', '.join(cell.component)}"
        subject = {VARIANCE_SHARE: "", LOADING_RANK: f"{name} in "}.get(cell.fit, f"{name} against ")
        return f"{cell.fit} of {subject}{component}"
    if cell.along or cell.against:
        name = f"{cell.fit} of {name} {f'against {cell.against}' if cell.against else f'along {cell.along}'}"
    return name


def _format_ours(cell: Cell, ours: OurValue) -> str:
    if math.isnan(ours.value):
        return "none"
    scale, unit = (100, "%") if "%" in cell.printed.text else (1, "")
    value, error, step = ours.value * scale, ours.error * scale, cell.printed.step
    if step is None or not 1e-7 <= step * scale <= 1e3 or abs(value) > 1e9 or cell.printed.value is None:
        form, least = ".3g", 0.0
    else:
        decimals = max(0, 1 - round(math.log10(step * scale)))
        is_whole = value.is_integer() and not error > 0 and decimals == 1
        form, least = f".{0 if is_whole else decimals}f", 10.0**-decimals / 2
    error_form = form if least else ".2g"
    return (
        f"{value:{form}}{f' ± {error:{error_form}}' if error > max(least, 1e-9 * abs(value)) else ''}{unit}"
    )
