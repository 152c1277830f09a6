"""Workbooks: xlsx and xls."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from streams.files.reading import Unreadable, import_optional
from streams.files.table import Line
from streams.files.text import BYTES_A_CELL, check_size

OLD_SIGNATURE = b"\xd0\xcf\x11\xe0"
_UNCALCULATED_FORMULA = re.compile(rb"(</f>|<f [^>]*/>)(?:<v ?/>|<v></v>)?</c>")
_TEXT_FORMULA = b't="str"'


class Worksheet(NamedTuple):
    """A sheet of a workbook, without its empty rows."""

    name: str
    records: list[Line]
    visible: bool

    @property
    def width(self) -> int:
        """The number of cells in its first row."""
        _, cells = self.records[0]
        return len(cells)


def repacked(members: Iterator[tuple[str, bytes]]) -> bytes:
    """Rebuild an xlsx file so that a cell with an error, or never calculated, cannot pass for an empty one."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in members:
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                check_size(_extent(data) * BYTES_A_CELL)
                data = re.sub(rb"(?s)<c [^>]*[^/]><f[ >].*?</c>", _mark_if_uncalculated, data)
                data = data.replace(b' t="e"', b" " + _TEXT_FORMULA)
            archive.writestr(name, data)
    return packed.getvalue()


def _mark_if_uncalculated(cell: re.Match[bytes]) -> bytes:
    """Return a cell's XML, with explanatory text as its value if it is a formula with no saved result."""
    opening = cell[0].partition(b">")[0]
    if _TEXT_FORMULA in opening or not _UNCALCULATED_FORMULA.search(cell[0]):
        return cell[0]
    return re.sub(rb' t="\w+"', b"", opening) + b' t="str"><v>=(a formula with no saved result)</v></c>'


def _extent(sheet: bytes) -> int:
    """Count the cells up to a sheet's last row and column. One stray cell far away would have them all made."""
    places = re.findall(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>', sheet)
    columns = map(_column_number, {name for name, _ in places})
    return max(columns, default=0) * max((int(row) for _, row in places), default=0)


def _column_number(letters: bytes) -> int:
    """Return a column's number: 1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number


def sheets(data: bytes) -> Iterator[Worksheet]:
    """Yield each worksheet of a workbook."""
    calamine = import_optional("python_calamine", "A workbook")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        kept = [each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
        grids = [_grid(book.get_sheet_by_name(each.name)) for each in kept]
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the library is no `Exception`
        raise Unreadable(f"the workbook is damaged, or needs a password ({str(error)[:200]})") from error
    for sheet, grid in zip(kept, grids, strict=True):
        rows = enumerate(([_cell(value) for value in row] for row in grid), 1)
        records: list[Line] = [(number, cells) for number, cells in rows if any(cell != "" for cell in cells)]
        yield Worksheet(sheet.name, records, sheet.visible == calamine.SheetVisibleEnum.Visible)


def _grid(sheet: Any) -> list[list[object]]:
    """Return a sheet's cells, row by row.

    A cell that is merged downwards, as pandas merges an index, holds for each of its rows.
    """
    grid: list[list[object]] = sheet.to_python(skip_empty_area=False)
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            if column < len(row) and any(cell != "" for cell in row):
                row[column] = grid[top][column]
    return grid


def _cell(value: object) -> object:
    """Convert a cell to text, a number or a flag. Dates and times become ISO text."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, datetime):  # it is kept as a fraction of a day, which is seldom exact
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, date):
        return f"{value}T00:00:00"
    return value if isinstance(value, int) else str(value)
