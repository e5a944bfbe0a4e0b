"""The columns of a table that say whether a row's link is there at all."""

from sweep.ecology.data.readers.labels import only_count
from sweep.ecology.data.readers.link_columns import Ends
from sweep.ecology.data.readers.numerals import readings
from sweep.ecology.data.readers.reading import Reading
from sweep.ecology.data.readers.sheet import is_missing
from sweep.ecology.data.readers.table import Table


def absent_links(table: Table, ends: Ends, reading: Reading) -> list[bool]:
    """For each row, whether a column such as "weight" or "present" holds 0 or "no"."""
    rows, taken = table.rows, {column for column, _ in ends}

    def cells(column: int) -> list[str]:
        return [row.cell(column) for row in rows]

    def caution(flags: list[bool], remark: str) -> None:
        if any(flags):
            reading.cautions.append(
                f"{table.sheet.at(rows[flags.index(True)])}: {sum(flags)} row(s) {remark}"
            )

    def numbers_the_rows(column: int) -> bool:
        may_count = table.header.cell(column).lower() in ("link", "edge", "id", "index", "row")
        return may_count and len(rows) > 2 and only_count(cells(column))

    titled = [i for i, title in enumerate(table.header.cells) if title and i not in taken]
    others = [i for i in titled if not numbers_the_rows(i)]
    amounts = [
        i for i in others if table.headings[i].kind == "amount" or table.header.cell(i).lower() == "weight"
    ]
    if not amounts and len(others) == 1 and table.headings[others[0]].kind is None:
        caution(
            list(map(_says_absent, cells(others[0]))),
            f'have 0 or "no" in {table.titles(others)}, and were read as links. If they are none, head the '
            'column "link".',
        )
    absent = [[_says_absent(row.cell(i)) for i in amounts] for row in rows]
    unknown = [[is_missing(row.cell(i), reading) for i in amounts] for row in rows]
    caution(
        [0 < sum(no) < len(amounts) - sum(gaps) for no, gaps in zip(absent, unknown, strict=True)],
        f'have 0 or "no" in only some of {table.titles(amounts)}, and were read as no link. If they are '
        "links, remove the column that denies it.",
    )
    if not all(map(all, unknown)):
        caution(
            list(map(all, unknown)),
            f"have no value in {table.titles(amounts)}, and were read as links. Write 0 where there is none.",
        )
    return list(map(any, absent))


def _says_absent(cell: str) -> bool:
    return cell.lower() in ("false", "no", "n", "absent") or 0 in readings(cell.rstrip("% ")).values()
