"""What the steps pass on: a document's content, and the table that every format is parsed to."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from models.rows.publication import RawRow
from models.slots import Stamp
from streams.files.reading import Unreadable

Line = tuple[int, Sequence[object]]
"""A line of CSV or a row of a sheet: its number, and its cells, of which at least one is not empty."""
Numbered = dict[int, RawRow]
"""Rows by their places in a table, counted from 0."""
Content = bytes | list[Line] | Unreadable
"""A document's bytes, a sheet's rows, or the reason why there are none."""

PARQUET_SIGNATURE = b"PAR1"
_ABSENT = ("", "null", "none", "nan", "nat", "na", "<na>", "n/a", "#n/a")


class Table(NamedTuple):
    """Rows as they were written, with the line of each and what the format says about them."""

    rows: list[Any]
    """Each maps headers to cells, unless the file is damaged."""
    line_of: Callable[[int], int]
    form: Literal["table", "message", "log"] = "table"
    """A message is an array on one line of JSON Lines. In a log each row came alone, and may correct an earlier one."""
    stated: str | None = None
    """The dataset that an envelope names."""
    typed: bool = False
    """Its values have types, so that they may need no normalising."""
    delimiter: str | None = ","
    """Between the cells, which hints at the decimal mark. None where the format has no thousands separators."""
    code_page_guessed: bool = False
    header_lines: Mapping[tuple[str, ...], int] = {}
    received: Mapping[int, Stamp] = {}
    """When each line came, where an archive says so."""

    def only(self, indices: Sequence[int]) -> "Table":
        """Return a table of just these rows, which keep their line numbers."""
        rows = self.rows
        line_of = self.line_of
        return self._replace(rows=[rows[at] for at in indices], line_of=lambda at: line_of(indices[at]))

    def line_of_header(self, index: int) -> int:
        """Return the line of the header above a row, or the row's own line if it has no header."""
        return self.header_lines.get(tuple(self.rows[index])) or self.line_of(index)


def is_absent(cell: object) -> bool:
    """Say whether a cell is one of the ways in which pandas, R, databases and spreadsheets write no value."""
    if isinstance(cell, str):
        return cell.strip().lower() in _ABSENT
    return cell is None or cell != cell  # only NaN differs from itself


def period_in(row: RawRow) -> tuple[object, object]:
    """Return the day and the period number that a row names, unchecked, for use as a key."""
    return row.get("settlementDate"), row.get("settlementPeriod")
