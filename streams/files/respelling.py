"""Gives rows Elexon's field names, and each value the type that its field has."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from math import isnan
from typing import Any

from models.rows.publication import RawRow
from streams.files.batch import Batch
from streams.files.findings import Findings
from streams.files.headers import why_not_its_unit
from streams.files.layouts import Columns
from streams.files.reshaping import Numbered
from streams.files.spelling import Numbers, is_absent, month_first, read_date, read_flag, read_time

_NUMERIC = ("number", "integer")
_IDENTIFIES = re.compile("(id|unit|provider)$", re.IGNORECASE)
"""Rows are matched by these fields, so they cannot be left to a guess, as a label can."""


def respell(batch: Batch, findings: Findings) -> Numbered:
    """A time with no zone is left without one."""
    columns = [batch.layout.columns(tuple(row)) for row in batch.rows]
    read, respelt = _Cells(batch, columns, findings.code_page_guessed).read, {}
    for index, (row, its_columns) in enumerate(zip(batch.rows, columns, strict=True)):
        named, causes = dict[str, Any](), []
        for name, groups in its_columns.items():
            try:
                named[name] = read(name, groups, row)
            except ValueError as error:
                causes.append(str(error))
        if causes:
            findings.refuse(causes[0], batch.line_of(index), named)
        else:
            respelt[index] = named
    return respelt


class _Cells:
    def __init__(self, batch: Batch, columns: list[Columns], code_page_guessed: bool) -> None:
        self._code_page_guessed = code_page_guessed
        self._kinds, self._fields = batch.layout.kinds, batch.layout.dataset.fields
        number = Numbers(self._numbers_as_text(batch.rows, columns), batch.delimiter)
        self._readers: dict[str, Callable[[str], object]] = {
            "number": number,
            "integer": lambda cell: int(value) if (value := number(cell)).is_integer() else value,
            "boolean": read_flag,
            "date": read_date,
            "date-time": read_time,
            "string": lambda cell: cell[:-2] if cell.endswith(".0") and cell[:-2].isdigit() else cell,
        }
        self._read_text = cache(self._text)
        self._has_clock_times = cache(lambda header: any(":" in str(row.get(header)) for row in batch.rows))

    def _numbers_as_text(self, rows: list[RawRow], columns: list[Columns]) -> Iterator[str]:
        distinct = {id(each): each for each in columns}.values()
        numeric = (groups for each in distinct for name, groups in each.items() if self._kinds[name] in _NUMERIC)
        headers = {header for groups in numeric for group in groups for header in group}
        return (cell for header in headers for row in rows if isinstance(cell := row.get(header), str))

    def read(self, name: str, groups: list[list[str]], row: RawRow) -> object:
        value = None
        for copies in groups:
            for header in copies:
                cell = row[header]
                own = self._read_text(name, header, cell) if type(cell) is str else self._typed(name, header, cell)
                if value is None:
                    value = own
                elif own is not None and own != value:
                    raise ValueError(f"two columns both mean {name}, and they differ: {value!r} and {own!r}")
            if value is not None:
                break
        return value

    def _typed(self, name: str, header: str, cell: object) -> object:
        kind = self._kinds[name]
        if isinstance(cell, float) and isnan(cell):
            if kind in _NUMERIC and not self._may_be_absent(name):
                raise ValueError(f"NaN is not a number, and {name} needs one")
            return None
        if isinstance(cell, list | dict):
            raise ValueError(f"{name} holds more than one value")
        if cell is None or (isinstance(cell, bool) and not kind.startswith("date")):
            return cell
        if isinstance(cell, float) and cell.is_integer() and kind != "number":
            cell = int(cell)
        if kind not in _NUMERIC:
            return self._read_text(name, header, str(cell))
        if cause := why_not_its_unit(header, name):
            raise ValueError(cause)
        return cell

    def _text(self, name: str, header: str, cell: str) -> object:
        kind, text = self._kinds[name], cell.strip()
        if is_absent(text) and (kind == "string" or self._means_no_value(name, text)):
            return None
        if cause := why_not_its_unit(header, name):
            raise ValueError(cause)
        if self._code_page_guessed and not text.isascii() and _IDENTIFIES.search(name):
            raise ValueError(f"{name} {text[:60]!r} is in an unknown code page: save the file as UTF-8")
        if kind == "date-time" and re.fullmatch(r"\d{4}-\d\d-\d\d", text) and self._has_clock_times(header):
            text += " 00:00"  # R leaves midnight off
        try:
            return self._readers[kind](text)
        except ValueError as error:
            if name not in self._fields and kind != "boolean":  # only a hint, which need not be readable
                return month_first(text) if kind == "date-time" else None
            raise ValueError(f"{name} {text[:60]!r} {error}") from error

    def _means_no_value(self, name: str, text: str) -> bool:
        """`#N/A` is a look-up that failed. Taken as no cost, it would leave an action unpriced."""
        return text.lower() in ("", "null") or (self._may_be_absent(name) and not text.startswith("#"))

    def _may_be_absent(self, name: str) -> bool:
        return name not in self._fields or {"type": "null"} in self._fields[name].get("anyOf", ())
