"""Gives a zone to times that have none, where something settles which it is."""

from collections import Counter
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from itertools import product
from typing import NamedTuple
from zoneinfo import ZoneInfo

from cashout.calendar import LONDON, PERIOD_SECONDS
from models.fields import iso
from models.rows.names import plain
from models.rows.publication import RawRow
from models.rows.times import period_start
from models.slots import DAY, period_of
from streams.files.batch import Batch
from streams.files.reading import Findings
from streams.files.table import Numbered

_OLD_API_NAMES = {"recordtype", "pnlevelfrom", "bidofferlevelfrom", "bidofferpairnumber"}
"""The old API wrote UTC with no zone."""
_LIKELY = (UTC, LONDON)
_Instants = tuple[float, ...]


class _Times(NamedTuple):
    """A row's times, and the period that it names."""

    names: tuple[str, ...]
    texts: tuple[str, ...]
    opens: int | None
    closes: int | None


class _Readings(NamedTuple):
    """What a row's times could be in one zone."""

    every: set[_Instants]
    fitting: set[_Instants]
    """Those that put the times in the row's own period."""


def with_zones(rows: Numbered, batch: Batch, findings: Findings) -> Numbered:
    """Give a zone to each time that has none, and refuse the rows where it cannot be settled.

    The format settles the zone, or else the rows whose times fit their own periods in only one, or else the user.
    """
    clocks = (name for name, kind in batch.layout.dataset.kinds.items() if kind == "date-time")
    names = list(dict.fromkeys(("startTime", *clocks)))
    unzoned = {index: times for index, row in rows.items() if (times := _unzoned(row, names))}
    fitting = ([zone for zone in _LIKELY if _readings(times, zone).fitting] for times in unzoned.values())
    votes = Counter(zones[0] for zones in fitting if len(zones) == 1)
    settled: tzinfo | None = None
    if votes:
        [(settled, _)] = votes.most_common(1)
    elif findings.reading.assume_zone:
        settled = ZoneInfo(findings.reading.assume_zone)
    for index, times in unzoned.items():
        from_the_old_api = not _OLD_API_NAMES.isdisjoint(map(plain, batch.table.rows[index]))
        try:
            rows[index] |= _zoned(times, UTC if from_the_old_api else settled)
        except ValueError as error:
            findings.refuse(str(error), batch.table.line_of(index), rows.pop(index))
    return rows


def _unzoned(row: RawRow, names: list[str]) -> _Times | None:
    """Return a row's times and the bounds of its periods, or None if every time has a zone."""
    given = {name: text for name in names if isinstance(text := row.get(name), str)}
    if all(map(_has_zone, given.values())):
        return None
    day = row.get("settlementDate")
    opens = period_start(day, row.get("settlementPeriodFrom") or row.get("settlementPeriod"))
    last_opens = period_start(day, row.get("settlementPeriodTo") or row.get("settlementPeriod"))
    closes = None
    if opens and last_opens and last_opens >= opens:
        closes = last_opens + PERIOD_SECONDS
    elif opens is not None:
        closes = opens + DAY
    return _Times(tuple(given), tuple(given.values()), opens, closes)


@lru_cache(maxsize=16384)
def _has_zone(text: str) -> bool:
    return datetime.fromisoformat(text).tzinfo is not None


@lru_cache(maxsize=16384)
def _zoned(times: _Times, zone: tzinfo | None) -> dict[str, str]:
    """Return the times in UTC, by field. Raise `ValueError` unless they have exactly one reading."""
    if zone:
        every, fitting = _readings(times, zone)
        readings = fitting or every
    else:
        readings = {reading for each in _LIKELY for reading in _readings(times, each).fitting}
    if len(readings) == 1:
        return dict(zip(times.names, map(iso, *readings), strict=True))
    shown = ", ".join(f"{n} {text!r}" for n, text in zip(times.names, times.texts, strict=True) if not _has_zone(text))
    if zone:
        raise ValueError(f"{shown} has no time zone, and the clocks changed then in {zone}: write it in UTC, with a Z")
    if times.opens and not readings and any(name in shown for name in ("startTime", "timeFrom")):
        raise ValueError(
            f"{shown} has no time zone, and fits period {period_of(times.opens // PERIOD_SECONDS)} neither as UTC nor "
            "as British time: check that the day comes before the month, or name the zone with --assume-zone"
        )
    raise ValueError(
        f"{shown} has no time zone, and the row's day and period do not settle it: "
        "use --assume-zone UTC or --assume-zone Europe/London"
    )


@lru_cache(maxsize=16384)
def _readings(times: _Times, zone: tzinfo) -> _Readings:
    every = set(product(*(_instants(text, zone) for text in times.texts)))
    return _Readings(every, {reading for reading in every if _fits(times, reading)})


def _instants(text: str, zone: tzinfo) -> set[float]:
    """Return the instants that a time could mean in a zone.

    When the clocks go back a time happens twice, and when they go forward it may not happen at all.
    """
    written = datetime.fromisoformat(text)
    if written.tzinfo:
        return {written.timestamp()}
    if not 2000 <= written.year <= 2100:
        return set()
    both = {written.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)}
    return {each for each in both if datetime.fromtimestamp(each, zone).replace(tzinfo=None) == written}


def _fits(times: _Times, reading: _Instants) -> bool:
    """Say whether a reading puts the times within the row's periods. At least one time with no zone must be tested."""
    if times.opens is None or times.closes is None:
        return False
    start = dict(zip(times.names, reading, strict=True)).get("timeFrom", times.opens)
    bounds = {
        "startTime": (times.opens, times.opens),
        "timeFrom": (times.opens, times.opens + PERIOD_SECONDS),
        "timeTo": (start, times.closes),
    }
    each = list(zip(times.names, times.texts, reading, strict=True))
    tested = any(name in bounds and not _has_zone(text) for name, text, _ in each)
    return tested and all(bounds[name][0] <= at <= bounds[name][1] for name, _, at in each if name in bounds)
