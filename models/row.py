"""What every input row has in common: it says which periods it affects, and what it tells each."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS, period_count
from cashout.rules import FIRST_DAY
from models.facts import Key, Slot, Stamp, Value, slot_of
from models.fields import EARLIEST, LAST_DAY, LATEST, ForPeriod, Message, OptionalName, iso

HOUR = 3600
DAY = 24 * HOUR
LONGEST_CADL = 15 * 60
UNNAMED = "\t"
"""Starts the subject of a unit that is known only by its National Grid id. No stripped name can."""

Routed = Iterable[tuple[Slot, Key, Value]]


class Delivery(NamedTuple):
    """How a row came."""

    published_at: Stamp
    in_array: bool
    cadl_seconds: float = LONGEST_CADL


class Row(Message):
    def facts(self, delivery: Delivery) -> Routed:
        """Raises ValueError where the fields, each valid alone, do not make sense together."""
        raise NotImplementedError


class PeriodRow(Row, ForPeriod):
    @property
    def slot(self) -> Slot:
        return slot_of(self.settlement_date, self.settlement_period)


class UnitRow(Row):
    bm_unit: OptionalName = None
    national_grid_bm_unit: OptionalName = None

    @property
    def unit(self) -> str:
        if self.bm_unit:
            return self.bm_unit
        if self.national_grid_bm_unit:
            return UNNAMED + self.national_grid_bm_unit
        raise ValueError("it has neither bmUnit nor nationalGridBmUnit")


def seconds(name: str, instant: datetime) -> float:
    since_1970 = instant.timestamp()
    if not EARLIEST - 2 * DAY <= since_1970 <= LATEST:
        raise ValueError(f"{name} {instant.isoformat()} is outside {FIRST_DAY} to {LAST_DAY}")
    return since_1970


def span(time_from: datetime, time_to: datetime, longest: float = DAY) -> tuple[float, float]:
    start, end = seconds("timeFrom", time_from), time_to.timestamp()
    if not 0 <= end - start <= longest:
        if end < start:
            raise ValueError(f"timeTo {time_to.isoformat()} is before timeFrom {iso(time_from)}")
        raise ValueError(f"it runs from {iso(time_from)} to {time_to.isoformat()}: over {longest / HOUR:g} hours")
    return start, end


def slots_between(start: float, end: float) -> range:
    """The periods that a stretch of time overlaps."""
    return range(int(start // PERIOD_SECONDS), -int(-end // PERIOD_SECONDS))


def slots_of_day(day: date) -> range:
    return range(slot_of(day, 1), slot_of(day, period_count(day)) + 1)
