"""Settlement Days and Settlement Periods."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

LONDON = ZoneInfo("Europe/London")
PERIOD_SECONDS = 1800
HALF_HOUR = timedelta(seconds=PERIOD_SECONDS)


@lru_cache(maxsize=4096)
def day_start(day: date) -> datetime:
    """Return the local midnight that opens a Settlement Day, in UTC so that sums count elapsed time."""
    return datetime.combine(day, time(), LONDON).astimezone(UTC)


def period_count(day: date) -> int:
    """Return the number of periods in a day: 48, or 46 and 50 on the days when the clocks change."""
    return (day_start(day + timedelta(days=1)) - day_start(day)) // HALF_HOUR


@dataclass(frozen=True, order=True, slots=True)
class Period:
    """A Settlement Period, written `2022-03-19/27`."""

    day: date
    number: int

    def __post_init__(self) -> None:
        count = period_count(self.day)
        if not 1 <= self.number <= count:
            raise ValueError(f"{self.day} has periods 1 to {count}, so there is no period {self.number}")

    def __str__(self) -> str:
        return f"{self.day}/{self.number:02}"

    @classmethod
    def parse(cls, text: str) -> "Period":
        """Read a period that is written as 2022-03-19/27."""
        match = re.fullmatch(r"([12]\d{3}-\d\d-\d\d)/(\d\d?)", text)
        if not match:
            raise ValueError(f"{text!r} is not a period: write it as 2022-03-19/27")
        day, number = match.groups()
        return cls(date.fromisoformat(day), int(number))

    @classmethod
    def at(cls, instant: datetime) -> "Period":
        """Return the period that holds an instant. A boundary belongs to the period that it opens."""
        if instant.tzinfo is None:
            raise ValueError(f"{instant} has no time zone")
        day = instant.astimezone(LONDON).date()
        return cls(day, (instant - day_start(day)) // HALF_HOUR + 1)

    @property
    def start(self) -> datetime:
        return day_start(self.day) + (self.number - 1) * HALF_HOUR

    @property
    def end(self) -> datetime:
        return self.start + HALF_HOUR

    def shift(self, periods: int) -> "Period":
        """Return the period that is this many periods later, or earlier if the number is negative."""
        return Period.at(self.start + periods * HALF_HOUR)


def periods_of(day: date) -> Iterator[Period]:
    """Return the periods of a Settlement Day, in order."""
    return (Period(day, number) for number in range(1, period_count(day) + 1))
