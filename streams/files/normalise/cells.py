"""Gives each cell the type that its field has. A date goes to `dates.read_date`, and a number to `numbers.Numbers`."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from math import isinf, isnan

from models.rows.dates import has_short_year, month_first, read_date, read_time, with_full_year, with_zone
from models.rows.names import plain
from models.rows.publication import RawRow
from streams.files.batch import Batch
from streams.files.columns.headers import is_in_utc
from streams.files.columns.layouts import HINTS
from streams.files.normalise.numbers import Numbers
from streams.files.table import is_absent

_NUMERIC = ("number", "integer")
PERIOD_FIELDS = {"settlementDate", "settlementPeriod"}
_IDENTIFIES = re.compile("(id|unit|provider)$", re.IGNORECASE)
"""Rows are matched by these fields, so they cannot be left to a guess, as a label can."""
_MID_PROVIDER = re.compile("APX|N2EX", re.IGNORECASE)
_FLAGS = dict.fromkeys(("t", "true", "y", "yes", "1", "1.0"), True)
_FLAGS |= dict.fromkeys(("f", "false", "n", "no", "0", "0.0"), False)


def read_flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ValueError("is neither true nor false")
    return _FLAGS[cell.lower()]


class Cells:
    """Reads one batch's cells. `fields` has the field that each header means."""

    def __init__(self, batch: Batch, fields: Mapping[str, str]) -> None:
        rows = batch.table.rows
        self._table = batch.table
        self._schemas = batch.layout.dataset.fields
        self._kinds = HINTS | batch.layout.dataset.kinds
        self._derives_period = bool(PERIOD_FIELDS.intersection(self._schemas).difference(fields.values()))
        numeric = (row.get(header) for header, name in fields.items() if self._kinds[name] in _NUMERIC for row in rows)
        number = Numbers((cell for cell in numeric if isinstance(cell, str)), batch.table.delimiter)
        self._readers: dict[str, Callable[[str], object]] = {
            "number": number,
            "integer": lambda cell: int(value) if (value := number(cell)).is_integer() else value,
            "boolean": read_flag,
            "date": read_date,
            "date-time": read_time,
            "string": lambda cell: cell[:-2] if cell.endswith(".0") and cell[:-2].isdigit() else cell,
        }
        self._read_text = cache(self._text)
        self._has_clock_times = cache(lambda header: any(":" in str(row.get(header)) for row in rows))

    def read(self, name: str, groups: list[list[str]], row: RawRow) -> object:
        """Return a field's value, from the first of its groups of columns that has one."""
        values = (self._read_copies(name, copies, row) for copies in groups)
        present = (value for value in values if value is not None)
        if name == "dataProvider":
            named = list(present)
            return next((value for value in named if _MID_PROVIDER.match(str(value))), named[0] if named else None)
        return next(present, None)

    def _read_copies(self, name: str, copies: list[str], row: RawRow) -> object:
        """Return the value in columns that are copies of each other. Raise `ValueError` if they differ."""
        value = None
        for header in copies:
            other_value = self._read_cell(name, header, row)
            if value is None:
                value = other_value
            elif other_value is not None and other_value != value:
                raise ValueError(f"two columns both mean {name}, and they differ: {value!r} and {other_value!r}")
        return value

    def _read_cell(self, name: str, header: str, row: RawRow) -> object:
        cell = row[header]
        if type(cell) is not str:
            return self._typed(name, header, cell)
        if self._kinds[name].startswith("date") and has_short_year(cell):
            cell = with_full_year(cell, (str(other) for other in row.values()))
        return self._read_text(name, header, cell)

    def _typed(self, name: str, header: str, cell: object) -> object:
        """Read a cell that is not text, as JSON, Parquet and workbooks have."""
        kind = self._kinds[name]
        if isinstance(cell, float) and isnan(cell):
            if kind in _NUMERIC and not self._may_be_absent(name):
                raise ValueError(f"NaN is not a number, and {name} needs one")
            return None
        if isinstance(cell, float) and isinf(cell) and _IDENTIFIES.search(name):
            raise ValueError(f"{name} is an infinite number, which identifies nothing")
        if isinstance(cell, list | dict):
            raise ValueError(f"{name} holds more than one value")
        if cell is None or (isinstance(cell, bool) and not kind.startswith("date")):
            return cell
        if isinstance(cell, float) and cell.is_integer() and kind != "number":
            cell = int(cell)
        return cell if kind in _NUMERIC else self._read_text(name, header, str(cell))

    def _text(self, name: str, header: str, cell: str) -> object:
        """Read a cell of text as its field's type. Return None if it holds no value."""
        kind = self._kinds[name]
        text = cell.strip()
        if is_absent(text) and (kind == "string" or self._means_no_value(name, text)):
            return None
        if name == "bmUnit" and plain(header) == "unit" and text[1:2] != "_":  # it may say MW
            return None
        if self._table.code_page_guessed and not text.isascii() and _IDENTIFIES.search(name):
            raise ValueError(f"{name} {text[:60]!r} is in an unknown code page: save the file as UTF-8")
        if kind == "date-time" and re.fullmatch(r"\d{4}-\d\d-\d\d", text) and self._has_clock_times(header):
            text += " 00:00"  # R leaves midnight off
        try:
            value = self._readers[kind](text)
            return with_zone(str(value), "Z") if kind == "date-time" and is_in_utc(header) else value
        except ValueError as error:
            if name in self._schemas or kind == "boolean" or self._derives_period:
                raise ValueError(f"{name} {text[:60]!r} {error}") from error
            return month_first(text) if kind == "date-time" else None  # only a hint, which need not be readable

    def _means_no_value(self, name: str, text: str) -> bool:
        """Say whether a placeholder such as `NA` may be read as no value in this field.

        `#N/A` is a look-up that failed. Taken as no cost, it would leave an action unpriced.
        """
        return text.lower() in ("", "null") or (self._may_be_absent(name) and not text.startswith("#"))

    def _may_be_absent(self, name: str) -> bool:
        return name not in self._schemas or {"type": "null"} in self._schemas[name].get("anyOf", ())
