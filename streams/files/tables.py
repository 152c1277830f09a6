"""CSV files and sheets: those with a header, and legacy BMRS records, which have none."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from models.rows.publication import RawRow
from streams.files import foreign, legacy
from streams.files.batch import Batch
from streams.files.findings import Findings, Unreadable
from streams.files.grouping import batches
from streams.files.headers import distinct, plain, why_not_its_unit
from streams.files.layouts import is_header, layout_with

Record = tuple[int, Sequence[object]]
"""A line's number and its cells, of which at least one is not empty."""
_TITLE_LINES = 30


def parse(text: str, findings: Findings) -> Iterator[Batch]:
    for delimiter in ",;\t|":
        try:
            opening = list(islice(_records(text[:100_000], delimiter, strict=False), _TITLE_LINES))
        except Unreadable:
            continue
        if is_table(opening):
            return parse_records(_records(text, delimiter, strict=True), findings, delimiter)
    raise Unreadable("it is not Insights JSON or CSV, a Portal download, legacy BMRS CSV or a TIBCO archive", 1)


def _records(text: str, delimiter: str, *, strict: bool) -> Iterator[Record]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    unclosed = strict and text.count('"') % 2
    try:
        for cells in reader:
            if unclosed and any("\n" in cell for cell in cells):
                raise Unreadable("a quotation mark is never closed: the file may be truncated", reader.line_num)
            if any(stripped := [cell.strip().lstrip("\ufeff") for cell in cells]):
                yield reader.line_num, stripped
    except csv.Error as error:
        raise Unreadable(f"this is not valid CSV: {error}", reader.line_num) from error


def is_table(records: Iterable[Record]) -> bool:
    return any(_starts_table(cells) for _, cells in islice(records, _TITLE_LINES))


def _starts_table(cells: Sequence[object]) -> bool:
    names = tuple(map(str, cells))
    return len(cells) > 1 and (names[0].upper() == "HDR" or is_header(names) or bool(foreign.by_columns(names)))


def parse_records(records: Iterator[Record], findings: Findings, delimiter: str = ",") -> Iterator[Batch]:
    """For records that `is_table` has passed."""
    line, names = first = next(record for record in records if _starts_table(record[1]))
    if str(names[0]).upper() == "HDR":
        return legacy.parse(chain([first], records), findings)
    header, width = _header(names, line)
    rows, lines = list[RawRow](), list[int]()
    for line, cells in records:
        if cells == names or _is_a_remark(cells):  # files joined end to end repeat both
            continue
        if _is_another_header(cells):
            names, (header, width) = cells, _header(cells, line)
            continue
        row = dict(zip(header, cells, strict=False))
        if len(cells) < width or any(cell != "" for cell in cells[len(header) :]):
            hint = "is the file truncated" if len(cells) < width else "does a column lack a name, or a cell its quotes"
            findings.refuse(f"the row has {len(cells)} cells and the header {width}: {hint}?", line, row)
        else:
            rows.append(row)
            lines.append(line)
    return (batch._replace(delimiter=delimiter) for batch in batches(rows, lines.__getitem__, findings))


def _is_another_header(cells: Sequence[object]) -> bool:
    """A row of data soon shows a cell that starts with a digit, which spares it the slower test."""
    for cell in cells:
        if not isinstance(cell, str) or cell[:1].isdigit():
            return False
    return is_header(tuple(cells))


def _header(cells: Sequence[object], line: int) -> tuple[tuple[str, ...], int]:
    """Its checked names, and how many cells a row must have."""
    layout = layout_with(header := distinct(map(str, cells)))
    if {"dataset", "recordtype"}.isdisjoint(map(plain, header)):
        if what := foreign.by_columns(header):
            raise Unreadable(what, line)
        if layout is None:
            raise Unreadable(f"these are not the columns of any known dataset: {', '.join(header)[:200]}", line)
    for name, groups in layout.columns(header).items() if layout else ():
        for column in chain(*groups):
            if cause := why_not_its_unit(column, name):
                raise Unreadable(cause, line)
    return header, max(position for position, cell in enumerate(cells, 1) if cell != "")


def _is_a_remark(cells: Sequence[object]) -> bool:
    """The old API's reports have starred lines above them, and a mark at their end."""
    return str(cells[0]).startswith(("*", "<EOF>")) and all(cell == "" for cell in cells[1:])
