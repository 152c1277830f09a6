"""Periods and publication times as whole numbers, which are quick to compare and to store."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Any

from cashout.calendar import PERIOD_SECONDS, Period, period_count

HOUR = 3600
DAY = 24 * HOUR

Stamp = int
"""When something was published, in nanoseconds since 1970."""
Slot = int
"""A Settlement Period as a count of half hours since 1970, which is quicker to work with than a `Period`."""

STANDING: Slot = 0
"""Where facts go that belong to no one period, such as the list of BM Units."""
NANOSECONDS = 10**9


@lru_cache(maxsize=8192)
def slot_of(day: date, number: int) -> Slot:
    """Return the slot of a Settlement Day's numbered period."""
    return int(Period(day, number).start.timestamp()) // PERIOD_SECONDS


@lru_cache(maxsize=8192)
def period_of(slot: Slot) -> Period:
    return Period.at(datetime.fromtimestamp(slot * PERIOD_SECONDS, UTC))


def slot_named(key: str) -> Slot:
    """Return the slot of a period's key, such as 2022-03-19/27."""
    period = Period.parse(key)
    return slot_of(period.day, period.number)


def period_fields(slot: Slot) -> dict[str, Any]:
    """Return the two fields that name a period in a row or a message."""
    period = period_of(slot)
    return {"settlementDate": period.day.isoformat(), "settlementPeriod": period.number}


def slot_in(message: Mapping[str, Any]) -> Slot:
    """Return the slot of the period that a row or a message names."""
    return slot_of(date.fromisoformat(message["settlementDate"]), message["settlementPeriod"])


def stamp_of(instant: datetime) -> Stamp:
    """Convert a time to nanoseconds since 1970, with no floating-point error."""
    return int(instant.replace(microsecond=0).timestamp()) * NANOSECONDS + instant.microsecond * 1000


def instant_of(stamp: Stamp) -> datetime:
    """Convert nanoseconds since 1970 to a time in UTC."""
    return datetime.fromtimestamp(0, UTC) + timedelta(microseconds=stamp // 1000)


def slots_between(start: float, end: float) -> range:
    """Return the periods that a stretch of time overlaps."""
    first = int(start // PERIOD_SECONDS)
    after_last = -int(-end // PERIOD_SECONDS)  # rounded up
    return range(first, after_last)


def slots_of_day(day: date) -> range:
    return range(slot_of(day, 1), slot_of(day, period_count(day)) + 1)


def trim(by_period: dict[Slot, Any], kept: int) -> None:
    """Drop all but the newest `kept` periods.

    It waits until there are an eighth too many, so that reading a year does not sort at every step.
    """
    if len(by_period) > kept + kept // 8:
        for slot in sorted(by_period)[:-kept]:
            del by_period[slot]
