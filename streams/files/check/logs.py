"""Gathers a log's single rows into as few publications as it can, while a later row still corrects an earlier one."""

from collections.abc import Iterator

from models.rows.joining.amendments import is_amended
from streams.files.table import Numbered, Table

_SERIES = (
    *("settlementDate", "settlementPeriod", "bmUnit", "nationalGridBmUnit", "pairId", "acceptanceNumber"),
    *("dataProvider", "publishTime", "id"),
)


def runs(rows: Numbered, table: Table) -> Iterator[Numbered]:
    """Split a log's rows into runs, each of which can be one publication.

    In a run, no two rows overlap, all came at the same time, and an amendment stands alone.
    """
    run: Numbered = {}
    spans: dict[object, list[tuple[str, str]]] = {}
    previous = None
    for index, row in rows.items():
        series = row.get("sequenceNumber") or tuple(map(row.get, _SERIES))
        start = str(row.get("timeFrom", ""))
        end = str(row.get("timeTo", "~"))  # which sorts after every time
        amendment = index if is_amended(row) else None  # so that no other row arrives with it
        arrival = table.received.get(table.line_of(index)), amendment
        if run and (arrival != previous or any(start < to and since < end for since, to in spans.get(series, ()))):
            yield run
            run = {}
            spans = {}
        run[index] = row
        previous = arrival
        spans.setdefault(series, []).append((start, end))
    if run:
        yield run
