"""CSV files and sheets: those with a header, and legacy BMRS records, which have none."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from models.rows.names import plain
from streams.files.columns.fit import LABELS, TITLE_LINES, best_fit, has_header, is_header
from streams.files.columns.headers import distinct
from streams.files.parse import legacy
from streams.files.reading import ColumnMappings, Findings, Unreadable
from streams.files.table import Line, Table


def parse_csv(text: str, findings: Findings) -> Table:
    """Parse delimited text.

    The delimiter is the one that shows a known header, or failing that the most cells.
    """
    openings = {",": list[Line]()}
    for delimiter in ",;\t|":
        with suppress(Unreadable):
            openings[delimiter] = list(islice(_records(text[:100_000], delimiter, strict=False), TITLE_LINES))
    known = (each for each, records in openings.items() if has_header(records, findings.reading.column_mappings))
    delimiter = next(known, None) or max(openings, key=lambda each: sum(map(_filled, openings[each])))
    return parse_records(_records(text, delimiter, strict=True), findings, delimiter)


def _records(text: str, delimiter: str, *, strict: bool) -> Iterator[Line]:
    """Yield the lines that are not empty. With `strict`, refuse a quotation mark that is never closed."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    unclosed = strict and text.count('"') % 2
    try:
        for cells in reader:
            if unclosed and any("\n" in cell for cell in cells):
                raise Unreadable("a quotation mark is never closed: the file may be truncated", reader.line_num)
            stripped = [cell.strip().lstrip("\ufeff") for cell in cells]
            if any(stripped):
                yield reader.line_num, stripped
    except csv.Error as error:
        raise Unreadable(f"this is not valid CSV: {error}", reader.line_num) from error


def parse_records(records: Iterable[Line], findings: Findings, delimiter: str = ",") -> Table:
    """Make a table from lines of cells. Titles above the header are skipped, and a later header replaces it."""
    column_mappings = findings.reading.column_mappings
    rest = iter(records)
    opening = list(islice(rest, TITLE_LINES))
    start = _start_of_table(opening, column_mappings)
    _, first_header = opening[start]
    if str(first_header[0]).upper() == "HDR":
        return legacy.parse(chain(opening[start:], rest), findings)
    rows = []
    lines = []
    header_lines: dict[tuple[str, ...], int] = {}
    for line, cells in chain(opening[start:], rest):
        if not header_lines or cells == first_header or _is_another_header(cells, column_mappings):  # of a joined file
            header = distinct(map(str, cells))
            width = max(at for at, cell in enumerate(cells, 1) if cell != "")
            header_lines.setdefault(header, line)
        elif not _is_a_remark(cells):
            row = dict(zip(header, cells, strict=False))
            if len(cells) < width or any(cell != "" for cell in cells[len(header) :]):
                hint = (
                    "is the file truncated" if len(cells) < width else "does a column lack a name, or a cell its quotes"
                )
                findings.refuse(f"the row has {len(cells)} cells and the header {width}: {hint}?", line, row)
            else:
                rows.append(row)
                lines.append(line)
    if not rows and not findings.refused:
        fit, _ = best_fit(header, column_mappings)
        if fit.lacks and set(LABELS).isdisjoint(map(plain, header)):
            raise Unreadable(fit.refusal(), header_lines[header])
    return Table(rows, lines.__getitem__, delimiter=delimiter, header_lines=header_lines)


def _start_of_table(opening: list[Line], column_mappings: ColumnMappings) -> int:
    """Find the first header that is known, or else the likeliest one, so that a refusal can name its columns."""
    for at, record in enumerate(opening):
        if has_header([record], column_mappings):
            return at
    if max(map(_filled, opening[:-1]), default=0) < 2:
        raise Unreadable("it is not JSON, a table with a header, legacy BMRS CSV or a TIBCO archive", 1)
    fullest = max(opening[:-1], key=_filled)
    for at, record in enumerate(opening):
        _, cells = record
        if _filled(record) >= max(2, _filled(fullest) - 1) and _is_all_words(cells):  # an index has no name
            return at
    return opening.index(fullest)


def _filled(record: Line) -> int:
    """Count the cells that are not empty."""
    _, cells = record
    return sum(cell != "" for cell in cells)


def _is_another_header(cells: Sequence[object], column_mappings: ColumnMappings) -> bool:
    """Say whether a line within a table is a header.

    A row of data soon shows a cell that starts with a digit, which spares it the slower test.
    """
    return _is_all_words(cells) and is_header(cells, column_mappings)


def _is_all_words(cells: Sequence[object]) -> bool:
    return all(isinstance(cell, str) and not cell[:1].isdigit() for cell in cells)


def _is_a_remark(cells: Sequence[object]) -> bool:
    """Say whether a line is a comment.

    The old API's reports have starred lines above them, and a mark at their end.
    """
    return str(cells[0]).startswith(("*", "<EOF>")) and all(cell == "" for cell in cells[1:])
