"""An Excel workbook's worksheets as sheets."""

import io
import re
import zipfile
from typing import Any

from sweep.contract import DataError
from sweep.ecology.data.limits import MAX_CELLS, check_size
from sweep.ecology.data.readers.reading import Reading, explain_failure
from sweep.ecology.data.readers.table.sheet import Sheet

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00")
_FILLED_CELL = re.compile(rb'c\s[^<>]*?r="([A-Z]+)(\d+)"[^<>]*(?<!/)>')
_ERROR = re.compile(rb'<c r="(\w+)"[^<>]* t="e"')
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<>]*</f>(?:<v ?/>|<v></v>)?</c>')


def open_sheets(data: bytes, place: str, reading: Reading) -> dict[str, Sheet]:
    """The sheets that are not empty, by name."""
    with explain_failure(place, "an Excel workbook"):
        if data.startswith(b"PK"):
            from python_calamine import CalamineWorkbook

            _check_archive(zipfile.ZipFile(io.BytesIO(data)), place, reading)
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            grids = {
                name: _grid(book.get_sheet_by_name(name, load_merged_cells=True)) for name in book.sheet_names
            }
        else:
            import xlrd

            grids = {
                page.name: [["NA" if c.ctype == xlrd.XL_CELL_ERROR else c.value for c in row] for row in page]
                for page in xlrd.open_workbook(file_contents=data, logfile=io.StringIO()).sheets()
            }
    sheets = {name: Sheet.from_values(f'{place}, sheet "{name}"', grid) for name, grid in grids.items()}
    if not any(sheet.rows for sheet in sheets.values()):
        raise DataError(f"{place} is empty.")
    return {name: sheet for name, sheet in sheets.items() if sheet.rows}


def _grid(page: Any) -> Any:
    """A worksheet's values. A cell that is merged down a column counts in each of its rows."""
    grid = page.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in page.merged_cell_ranges:
        if left == right and top < len(grid) and left < len(grid[top]):
            for row in grid[top + 1 : bottom + 1]:
                row[left] = grid[top][left]
    return grid


def _check_archive(archive: zipfile.ZipFile, place: str, reading: Reading) -> None:
    """Look for what the parser would read as empty, and for what would not fit in memory."""
    check_size(sum(member.file_size for member in archive.infolist()), place)
    if "xl/workbook.xml" not in archive.namelist():
        raise DataError(f"{place} is an archive, but no Excel workbook. Unpack it, or save it as .xlsx.")
    cells = 0
    for member in archive.infolist():
        with archive.open(member) as stream:
            xml = stream.read(member.file_size)
        if b"<!ENTITY" in xml:
            raise DataError(f"{place} declares XML entities, which are not read. Save it again from Excel.")
        if b"sheetData" not in xml:
            continue
        if b"<f" in xml and (formula := _UNCOMPUTED.search(xml)):
            cause = f"the formula in cell {formula[1].decode()} has no stored value"
            raise DataError(f"{place}: {cause}. Open the workbook in a spreadsheet, and save it.")
        if errors := _ERROR.findall(xml):
            which = f"{len(errors)} cell(s), the first {errors[0].decode()},"
            reading.warn(place, f"{which} hold an error such as #DIV/0!, and were read as empty.")
        # The parser lays out every cell up to the farthest.
        filled = _FILLED_CELL.findall(xml)
        letters = max({column for column, _ in filled}, key=lambda column: (len(column), column), default=b"")
        width = sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))
        cells += width * max(map(int, {row for _, row in filled}), default=0)
        if cells > MAX_CELLS:
            raise DataError(
                f"{place} spans more than {MAX_CELLS:,} cells, which is the limit. "
                "Delete any stray cell far from the table, or save the web as CSV."
            )
