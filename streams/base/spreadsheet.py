"""CSV that is safe to open in a spreadsheet."""

import csv
from collections.abc import Mapping
from typing import IO


class CsvWriter:
    """Writes rows as CSV. The first row decides the columns."""

    def __init__(self, out: IO[str]) -> None:
        self._writer = csv.writer(out, lineterminator="\n")
        self._columns: list[str] = []

    def write(self, row: Mapping[str, object]) -> None:
        if not self._columns:
            self._columns = list(row)
            self._writer.writerow(self._columns)
        self._writer.writerow(_cell(row.get(column)) for column in self._columns)


def _cell(value: object) -> object:
    """Format a value for a cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        value = "; ".join(map(str, value))
    if not isinstance(value, str):
        return value
    text = "".join(character if character.isprintable() else " " for character in value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
