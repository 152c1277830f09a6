"""Gathers a log's single rows into as few publications as it can, while a later row still corrects an earlier one."""

from collections.abc import Iterator

from models.rows.joining.amendments import is_amended
from streams.files.table import Numbered, Table

_SERIES = (
    *("settlementDate", "settlementPeriod", "bmUnit", "nationalGridBmUnit", "pairId", "acceptanceNumber"),
    *("dataProvider", "publishTime", "id"),
)


def runs(rows: Numbered, table: Table) -> Iterator[Numbered]:
    """In a run, no two rows overlap, all came at the same time, and an amendment stands alone."""
    run: Numbered = {}
    spans: dict[object, list[tuple[str, str]]] = {}
    previous = None
    for index, row in rows.items():
        series = row.get("sequenceNumber") or tuple(map(row.get, _SERIES))
        start, end = str(row.get("timeFrom", "")), str(row.get("timeTo", "~"))
        arrival = table.received.get(table.line_of(index)), is_amended(row) and index + 1
        if run and (arrival != previous or any(start < to and since < end for since, to in spans.get(series, ()))):
            yield run
            run, spans = {}, {}
        run[index], previous = row, arrival
        spans.setdefault(series, []).append((start, end))
    if run:
        yield run
