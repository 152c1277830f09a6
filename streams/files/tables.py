"""CSV: Insights and Portal downloads, which have a header, and legacy BMRS files, which do not."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice

from models.rows.datasets import Dataset, dataset_named
from models.rows.publication import RawRow
from streams.files import legacy
from streams.files.batch import Batch, PassedOver, Unreadable, pass_over
from streams.files.spelling import check_unit, dataset_with, field_name, respell

Records = Iterator[tuple[int, list[str]]]
_TITLE_LINES = 30


def parse(text: str, passed_over: PassedOver) -> Iterator[Batch]:
    for delimiter in ",;\t|":
        try:
            opening = list(islice(_records(text[:100_000], delimiter, strict=False), _TITLE_LINES))
        except Unreadable:
            continue
        for position, (_, cells) in enumerate(opening):
            is_legacy = cells[0].upper() == "HDR"
            if len(cells) > 1 and (is_legacy or _is_header(cells)):
                records = islice(_records(text, delimiter, strict=True), position, None)
                return (
                    legacy.parse(records, passed_over) if is_legacy else _parse_table(records, delimiter, passed_over)
                )
    raise Unreadable("it is not Insights JSON or CSV, a Portal download, legacy BMRS CSV or a TIBCO archive", 1)


def _records(text: str, delimiter: str, *, strict: bool) -> Records:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if strict and any("\n" in cell for cell in cells) and text.count('"') % 2:
                raise Unreadable("a quotation mark is never closed: the file may be truncated", reader.line_num)
            if any(stripped := [cell.strip().lstrip("\ufeff") for cell in cells]):
                yield reader.line_num, stripped
    except csv.Error as error:
        raise Unreadable(f"this is not valid CSV: {error}", reader.line_num) from error


def _is_header(cells: Sequence[str]) -> bool:
    return sum(field_name(cell) is not None for cell in cells) >= 3


def _parse_table(records: Records, delimiter: str, passed_over: PassedOver) -> Iterator[Batch]:
    header_line, header = next(records)
    names = [field_name(cell) for cell in header]
    for cell, name in zip(header, names, strict=True):
        check_unit(cell, header_line)
        if name and names.count(name) > 1:
            raise Unreadable(f"two columns both mean {name}", header_line)
    recognised = dataset_with(names)
    if recognised is None and "dataset" not in names:
        raise Unreadable(f"these are not the columns of any known dataset: {', '.join(header)[:200]}", header_line)
    width = max(position for position, cell in enumerate(header, 1) if cell)
    groups: dict[Dataset, tuple[list[RawRow], list[int]]] = {}
    for line, cells in records:
        if cells == header:  # files joined end to end
            continue
        if any(cells[len(header) :]) or len(cells) < width:
            raise Unreadable(f"the row has {len(cells)} cells and the header {width}: is the file truncated?", line)
        row = {name: cell for name, cell in zip(names, cells, strict=False) if name}
        if dataset := dataset_named(row["dataset"]) if row.get("dataset") else recognised:
            rows, lines = groups.setdefault(dataset, ([], []))
            rows.append(row)
            lines.append(line)
        else:
            pass_over(passed_over, row["dataset"], 1, line)
    for dataset, (rows, lines) in groups.items():
        yield Batch(dataset, respell(dataset, rows, lines.__getitem__, delimiter), lines.__getitem__)
