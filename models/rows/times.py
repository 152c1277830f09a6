"""Where a row gives its time twice, by day and period and by the clock, the two must agree."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from itertools import repeat
from typing import Any

from cashout.calendar import PERIOD_SECONDS
from cashout.rules import FIRST_DAY
from models.fields import EARLIEST, LAST_DAY, LATEST, iso
from models.rows.dates import read_date, read_time
from models.rows.names import plain
from models.rows.publication import RawRow
from models.slots import DAY, HOUR, Slot, period_of, slot_of, slots_between, slots_of_day

# For each clock time: the field that names its period, and the earliest and latest it may be from that period's start.
_GIVEN_TWICE = {
    "startTime": ("settlementPeriod", 0, 0),
    "halfHourEndTime": ("settlementPeriod", PERIOD_SECONDS, PERIOD_SECONDS),
    "timeFrom": ("settlementPeriodFrom", 0, PERIOD_SECONDS),
}


def period_start(day: object, number: object) -> int | None:
    """Return the start of a period in seconds since 1970, or None if the day and number name no period."""
    if isinstance(day, str) and isinstance(number, int):
        with suppress(ValueError, OverflowError):
            named = date.fromisoformat(day[:10])
            if FIRST_DAY <= named <= LAST_DAY:
                return slot_of(named, number) * PERIOD_SECONDS
    return None


def disagreements(rows: Sequence[RawRow]) -> Iterator[tuple[int, str]]:
    """Yield the index and the cause for each row whose two times disagree.

    Each distinct case is looked at once. The segments of PN and BOD are left to their models, which check them.
    """
    fields = set().union(*rows)
    if "levelFrom" in fields and "acceptanceNumber" not in fields:
        fields.discard("timeFrom")
    for clock, (period, *_) in _GIVEN_TWICE.items():
        if clock in fields and "settlementDate" in fields:
            names = clock, "settlementDate", period, "settlementPeriodTo"
            cases = list(zip(*(map(dict.get, rows, repeat(name)) for name in names), strict=True))
            try:
                distinct = set(cases)
            except TypeError:  # a cell holds a list or an object
                cases = [tuple(str(cell) if isinstance(cell, list | dict) else cell for cell in case) for case in cases]
                distinct = set(cases)
            causes = {case: _disagreement(clock, *case) for case in distinct}
            if any(causes.values()):
                yield from ((index, cause) for index, case in enumerate(cases) if (cause := causes[case]))


def _disagreement(clock: str, text: Any, day: object, number: Any, last: object) -> str | None:
    """Say how the time in the field `clock` disagrees with a row's day and period, or return None."""
    if text is None or day is None:
        return None
    _, earliest, latest = _GIVEN_TWICE[clock]
    whole_day = number is None
    if whole_day:  # an acceptance may be listed under the day before or after one of its segments
        number = 1
        earliest, latest = -DAY, 2 * DAY
    opens = period_start(day, number)
    instant = seconds_of(str(text), zone="Z" if clock == "halfHourEndTime" else "")
    if opens is None and type(day) is str and type(number) is int:
        return None  # there is no such period, which the row's model will say
    if opens is None or instant is None:
        return f"{clock} {text!r} cannot be matched with period {number!r} of {day!r}"
    # Which day an acceptance names when it crosses midnight is not documented.
    days = (0, DAY - HOUR, DAY, DAY + HOUR) if isinstance(last, int) and last < number else (0,)
    if any(earliest <= instant + shift - opens <= latest for shift in days):
        return None
    hint = ": is the month before the day?" if abs(instant - opens) > 2 * DAY else ""
    named = f"settlementDate {day}" if whole_day else f"period {period_of(opens // PERIOD_SECONDS)}"
    return f"{clock} {text} disagrees with {named}, which starts at {iso(opens)}{hint}"


@lru_cache(maxsize=16384)
def seconds_of(text: str, zone: str) -> float | None:
    """Return an ISO 8601 time as seconds since 1970, or None if it is not one. `zone` is for a time with none."""
    with suppress(ValueError):
        instant = datetime.fromisoformat(text)
        instant = instant if instant.tzinfo else datetime.fromisoformat(text + zone)
        return instant.timestamp() if instant.tzinfo else None
    return None


def slots_touched(row: RawRow, cadl_seconds: float) -> set[Slot]:
    """Return the periods that a bad row might bear on, by whichever of its fields can be read."""
    cells = {plain(name): str(cell).strip() for name, cell in row.items() if isinstance(cell, str | int | float)}
    slots: set[Slot] = set()
    instants: list[float] = []
    with suppress(KeyError, ValueError):
        day = date.fromisoformat(read_date(cells["settlementdate"]))
        if FIRST_DAY <= day <= LAST_DAY:
            slots = set(slots_of_day(day))  # which is kept if the period cannot be read
            slots = {slot_of(day, int(cells.get("settlementperiod") or cells["settlementperiodfrom"]))}
    is_open_ended = len(slots) != 1 and "timeto" not in cells and "starttime" not in cells  # as DCI and BOAFLAGS are
    for name in ("timefrom", "acceptancetime") if is_open_ended else ("starttime", "timefrom", "timeto"):
        with suppress(KeyError, ValueError):
            text = read_time(cells[name])
            readings = (seconds_of(text, zone) for zone in ("Z", "+01:00"))
            instants += [each for each in readings if each and EARLIEST <= each <= LATEST]
    reach = cadl_seconds if "acceptancenumber" in cells or "acceptancetime" in cells else 0
    if instants:
        start = min(instants)
        end = start + DAY if is_open_ended else max(instants)
        spans = [(start, end)] if end - start <= DAY else [(start, start), (end, end)]
        by_clock = {slot for a, b in spans for slot in slots_between(a - reach, max(b, a + 1) + reach)}
        slots = by_clock | (slots if len(slots) == 1 else set())
    return slots
