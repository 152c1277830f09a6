"""Numbers as people and their tools write them."""

import re
from collections.abc import Iterable
from functools import lru_cache

_POINT = re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_SWAP_MARKS = str.maketrans(",.", ".,")
_DECORATION = str.maketrans("\u2212", "-", " \u00a0\u202f\u2009'\u2019£")


class Numbers:
    """Reads a file's numbers. Whether 1,234 has a decimal comma is settled by the file's other numbers."""

    def __init__(self, cells: Iterable[str], delimiter: str | None) -> None:
        """Work out the decimal mark from all the numeric cells of a table.

        With no delimiter, the format has no thousands separators, and any mark is the decimal one.
        """
        readings = [_readings(cell) for cell in set(cells)]
        point = any(comma is None and point is not None for point, comma in readings)
        comma = any(point is None and comma is not None for point, comma in readings)
        self._mixed = point and comma
        self._mark: str | None = None  # the decimal mark that the cells prove
        self._usual = ""  # the marks to take as decimal where they prove none
        if delimiter is None:
            self._usual = ".,"
        elif point != comma:
            self._mark = "." if point else ","
        elif not self._mixed:
            self._usual = "," if delimiter == ";" else "."

    def __call__(self, cell: str) -> float:
        """Return a cell's value. Raise `ValueError` if it is not a number, or is ambiguous."""
        point, comma = _readings(cell)
        if point is not None and comma is not None and point != comma:
            mark = self._mark or next((mark for mark in self._usual if mark in cell), None)
            if mark is None:
                raise ValueError(f"could be {point:g} or {comma:g}: write numbers with no thousands separator")
            return point if mark == "." else comma
        if self._mixed and point is None and comma is not None:
            raise ValueError("has a decimal comma, but other numbers in the file have a decimal point")
        reading = point if comma is None else comma
        if reading is None:
            raise ValueError("is not a number")
        return reading


@lru_cache(maxsize=4096)
def _readings(cell: str) -> tuple[float | None, float | None]:
    """Return a cell's value with a decimal point, and with a decimal comma. Each is None if it is not valid."""
    text = re.sub(r"(?<=\d)[ '\u00a0\u202f\u2009\u2019](?!\d{3}(?!\d))", "?", cell.strip()[:64]).translate(_DECORATION)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = f"-{text[1:-1]}"
    point, comma = (
        float(written.replace(",", "")) if _POINT.fullmatch(written) else None
        for written in (text, text.translate(_SWAP_MARKS))
    )
    return (point, comma) if len(cell) < 64 else (None, None)
