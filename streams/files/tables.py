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
    line, cells = first = next(record for record in records if _starts_table(record[1]))
    if str(cells[0]).upper() == "HDR":
        return legacy.parse(chain([first], records), findings)
    header = distinct(map(str, cells))
    _check_header(header, line)
    width = max(position for position, cell in enumerate(cells, 1) if cell != "")
    rows, lines = list[RawRow](), list[int]()
    for line, cells in records:
        if cells == first[1] or _is_a_remark(cells):  # files joined end to end repeat both
            continue
        row = dict(zip(header, cells, strict=False))
        if len(cells) < width or any(cell != "" for cell in cells[len(header) :]):
            findings.refuse(f"the row has {len(cells)} cells and the header {width}: is the file truncated?", line, row)
        else:
            rows.append(row)
            lines.append(line)
    return (batch._replace(delimiter=delimiter) for batch in batches(rows, lines.__getitem__, findings))


def _check_header(header: tuple[str, ...], line: int) -> None:
    layout = layout_with(header)
    if {"dataset", "recordtype"}.isdisjoint(map(plain, header)):
        if what := foreign.by_columns(header):
            raise Unreadable(what, line)
        if layout is None:
            raise Unreadable(f"these are not the columns of any known dataset: {', '.join(header)[:200]}", line)
    for name, groups in layout.columns(header).items() if layout else ():
        for column in chain(*groups):
            if cause := why_not_its_unit(column, name):
                raise Unreadable(cause, line)


def _is_a_remark(cells: Sequence[object]) -> bool:
    """The old API's reports have starred lines above them, and a mark at their end."""
    return str(cells[0]).startswith(("*", "<EOF>")) and all(cell == "" for cell in cells[1:])
