"""Legacy BMRS CSV: typed records between an HDR and an FTR line."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from cashout import Period
from models.fields import iso
from models.rows.datasets import DATASETS
from models.rows.publication import RawRow
from streams.files.batch import Batch, PassedOver, Unreadable, pass_over
from streams.files.spelling import respell

_SEGMENT = ("timeFrom", "levelFrom", "timeTo", "levelTo")
_FLAGS = ("deemedBoFlag", "soFlag", "storFlag", "rrFlag", "rrScheduleFlag")
_COLUMNS = {
    "PN": ("bmUnit", "settlementPeriod", *_SEGMENT),
    "BOD": ("bmUnit", "pairId", *_SEGMENT, "bid", "offer"),
    "BOALF": ("bmUnit", "acceptanceNumber", "acceptanceTime", *_FLAGS, *_SEGMENT),
}


def parse(records: Iterator[tuple[int, list[str]]], passed_over: PassedOver) -> Iterator[Batch]:
    groups: dict[str, tuple[list[RawRow], list[int]]] = {}
    count: int | None = None
    line = 0
    for line, (label, *cells) in records:
        kind = label.upper()
        if kind == "HDR" and count is None:
            count = 0
        elif count is None or kind == "HDR":
            raise Unreadable("this record does not lie between an HDR line and its FTR line", line)
        elif kind == "FTR":
            if cells[:1] != [str(count)]:
                raise Unreadable(f"FTR counts {''.join(cells[:1])[:20]} records, but there are {count}", line)
            count = None
        elif kind in _COLUMNS:
            count += 1
            rows, lines = groups.setdefault(kind, ([], []))
            rows.append(_row(kind, cells, line))
            lines.append(line)
        else:
            count += 1
            pass_over(passed_over, kind, 1, line)
    if count is not None:
        raise Unreadable("there is no FTR line: the file is truncated", line)
    for kind, (rows, lines) in groups.items():
        dataset = DATASETS[kind.lower()]
        yield Batch(dataset, respell(dataset, rows, lines.__getitem__, None), lines.__getitem__)


def _row(kind: str, cells: list[str], line: int) -> RawRow:
    columns = _COLUMNS[kind]
    if len(cells) < len(columns) or any(cells[len(columns) :]):
        raise Unreadable(f"a {kind} record has {len(columns) + 1} cells, and this one {len(cells) + 1}", line)
    row: RawRow = dict(zip(columns, cells, strict=False))
    try:
        start, end = _time(row["timeFrom"]), _time(row["timeTo"])
        row |= {name: iso(_time(row[name])) for name in ("timeFrom", "timeTo", "acceptanceTime") if name in row}
        # A point on a boundary belongs to the period that it closes.
        period = Period.at(start if start < end else start - timedelta(seconds=1))
    except (ValueError, OverflowError) as error:
        raise Unreadable(str(error), line) from error
    return {"settlementDate": period.day.isoformat(), "settlementPeriod": period.number, **row}


@lru_cache(maxsize=4096)
def _time(cell: str) -> datetime:
    if not re.fullmatch(r"20\d{12}", cell):
        raise ValueError(f"{cell[:30]!r} is not a time as yyyymmddHHMMSS: a spreadsheet may have rounded it")
    try:
        return datetime.strptime(cell, "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    except ValueError as error:
        raise ValueError(f"{cell!r} is not a real date and time") from error
