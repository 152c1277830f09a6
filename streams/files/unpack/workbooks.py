"""Workbooks: xlsx and xls."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import reduce
from typing import Any

from streams.files.reading import Unreadable, needed
from streams.files.table import Line
from streams.files.unpack.text import BYTES_A_CELL, check_size

OLD_SIGNATURE = b"\xd0\xcf\x11\xe0"
_UNWORKED_FORMULA = re.compile(rb"(</f>|<f [^>]*/>)(?:<v ?/>|<v></v>)?</c>")
_TEXT_FORMULA = b't="str"'


def repacked(members: Iterator[tuple[str, bytes]]) -> bytes:
    """An xlsx file in which a cell that shows an error, or was never worked out, cannot pass for an empty one."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in members:
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                check_size(_extent(data) * BYTES_A_CELL)
                data = re.sub(rb"(?s)<c [^>]*[^/]><f[ >].*?</c>", _show_if_unworked, data)
                data = data.replace(b' t="e"', b" " + _TEXT_FORMULA)
            archive.writestr(name, data)
    return packed.getvalue()


def _show_if_unworked(cell: re.Match[bytes]) -> bytes:
    opening = cell[0].partition(b">")[0]
    if _TEXT_FORMULA in opening or not _UNWORKED_FORMULA.search(cell[0]):
        return cell[0]
    return re.sub(rb' t="\w+"', b"", opening) + b' t="str"><v>=(a formula with no saved result)</v></c>'


def _extent(sheet: bytes) -> int:
    """The cells up to its last row and column. One stray cell far away would have them all made."""
    places = re.findall(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>', sheet)
    columns = (reduce(lambda total, letter: total * 26 + letter - 64, name, 0) for name in {name for name, _ in places})
    return max(columns, default=0) * max((int(row) for _, row in places), default=0)


def sheets(data: bytes) -> Iterator[tuple[str, list[Line], bool]]:
    """Each sheet's name, its rows that are not empty, and whether it is visible."""
    calamine = needed("python_calamine", "A workbook")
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
        yield sheet.name, records, sheet.visible == calamine.SheetVisibleEnum.Visible


def _grid(sheet: Any) -> list[list[object]]:
    """A cell that is merged downwards, as pandas merges an index, holds for each of its rows."""
    grid: list[list[object]] = sheet.to_python(skip_empty_area=False)
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            if column < len(row) and any(cell != "" for cell in row):
                row[column] = grid[top][column]
    return grid


def _cell(value: object) -> object:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, datetime):  # it is kept as a fraction of a day, which is seldom exact
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, date):
        return f"{value}T00:00:00"
    return value if isinstance(value, int) else str(value)
