"""Dates and times as people and their tools write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from cashout.calendar import LONDON
from cashout.rules import FIRST_DAY
from models.fields import iso

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(.*?)(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)? ?(Z|UTC|GMT|BST|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_SHORT_YEAR = re.compile(r"\s*\d\d-\d\d?-\d\d(?!\d)")
_ZONES = {"UTC": "Z", "GMT": "Z", "BST": "+01:00"}
_SPREADSHEET_EPOCH = date(1899, 12, 30)


@lru_cache(maxsize=4096)
def read_date(cell: str) -> str:
    """Read a date in any common form, and return it in ISO 8601.

    The day comes first, as in Britain, unless the year leads or the month is named.
    """
    if instant := _from_epoch(cell) or _from_utc(cell):  # midnight, by one clock or the other
        local = instant.astimezone(LONDON)
        cell = iso(instant) if local.hour else local.isoformat()
    if re.fullmatch(r"[45]\d{4}", cell):  # a spreadsheet's count of days
        return (_SPREADSHEET_EPOCH + timedelta(days=int(cell))).isoformat()
    if clock := _CLOCK.fullmatch(cell[:64]):
        cell, hour, minute, _, half, _ = clock.groups("")
        midnight = 12 if half.upper() == "AM" else 0
        if int(hour) != midnight or int(minute):
            raise ValueError("is a time of day, where a date belongs")
    if has_short_year(cell):
        return _only_reading(cell).isoformat()
    # British spreadsheets pad the day and the month, and American ones, which put the month first, do not.
    unpadded = re.fullmatch(r"([1-9]|1[0-2])/(?!\1/)([1-9]|1[0-2])/\d+", cell)
    if unpadded and min(len(unpadded[1]), len(unpadded[2])) == 1:
        raise ValueError("could have the day or the month first: write it as 2022-03-19 or 19/03/2022")
    words = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", cell[:64].lower()))
    words = [word for word in words if word[:3] not in ("mon", "tue", "wed", "thu", "fri", "sat", "sun")]
    if len(words) == 1 and len(words[0]) == 8:
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    with suppress(ValueError, StopIteration):
        first, month, last = words
        if first.isalpha():
            first, month = month, first
        day, year = (last, first) if len(first) == 4 else (first, last)
        if month.isalpha() and len(month) >= 3:
            month = str(next(number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)))
        if len(year) in (2, 4) and len(day) <= 2 and len(month) <= 2:
            full_year = 2000 + int(year) if len(year) == 2 else int(year)
            return date(full_year, int(month), int(day)).isoformat()
    raise ValueError("is not a date: write 2022-03-19, or put the day first as in 19/03/2022")


@lru_cache(maxsize=16384)
def read_time(cell: str) -> str:
    """Read a time in any common form, and return it in ISO 8601, with a zone only if the cell has one."""
    if instant := _from_epoch(cell):
        return iso(instant)
    if compact := re.fullmatch(r"(20\d{6})(\d\d)(\d\d)(\d\d)", cell):
        cell = "{} {}:{}:{}".format(*compact.groups())
    clock = _CLOCK.fullmatch(cell[:64])
    if not clock:
        hint = "a spreadsheet has rounded it" if "E+" in cell else "write it as 2022-03-19T13:00:00Z"
        raise ValueError(f"is not a time: {hint}")
    day, hour, minute, second, half, zone = clock.groups("")
    if half and (int(hour) > 23 or (int(hour) > 12 and half.upper() == "AM")):
        raise ValueError("is not a real time of day")
    hours = int(hour)
    if half:
        hours = hours % 12 + (12 if half.upper() == "PM" else 0)
    zone = zone.upper()
    offset = _ZONES.get(zone, f"{zone}:00" if len(zone) == len("+01") else zone)
    text = f"{read_date(day)}T{hours:02}:{minute}:{second or '00'}{offset}"
    try:
        datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("is not a real time of day") from None
    return text


def with_zone(time: str, zone: str) -> str:
    """Give a zone to an ISO 8601 time that has none."""
    return time if datetime.fromisoformat(time).tzinfo else time + zone


def has_short_year(cell: str) -> bool:
    """Say whether a cell starts with a date such as 25-02-11, in which the year could be first or last."""
    return bool(_SHORT_YEAR.match(cell))


def with_full_year(cell: str, other_cells: Iterable[str]) -> str:
    """Rewrite a date with a short year, if another date in its row shows which reading is meant."""
    others = []
    for other in other_cells:
        with suppress(ValueError):
            if other[4:5] == "-":
                others.append(date.fromisoformat(other[:10]))
    near = [day for day in _readings(cell) if any(abs(day - other) <= timedelta(days=2) for other in others)]
    return _SHORT_YEAR.sub(near[0].isoformat(), cell, count=1) if len(near) == 1 else cell


def _only_reading(cell: str) -> date:
    """Return the one day that a date with a short year can mean, or raise ValueError."""
    readings = _readings(cell)
    if len(readings) == 1:
        return readings[0]
    if readings:
        raise ValueError(f"is ambiguous, since it could be {readings[0]} or {readings[1]}: write the year in full")
    raise ValueError("is not a date: write 2022-03-19, or put the day first as in 19/03/2022")


def _readings(cell: str) -> list[date]:
    """Return the days that a date with a short year could mean, leaving out any that no data could be for."""
    first, month, last = map(int, re.findall(r"\d+", cell)[:3])
    days = set()
    for year, day in ((first, last), (last, first)):
        with suppress(ValueError):
            days.add(date(2000 + year, month, day))
    return sorted(day for day in days if day >= FIRST_DAY and day.year <= datetime.now(UTC).year + 1)


def _from_epoch(cell: str) -> datetime | None:
    """Read a count of seconds since 1970, or of thousandths, millionths or billionths: its length tells which."""
    counted = re.fullmatch(r"([1-3]\d{9})(?:\d{3}){0,3}(?:\.\d+)?", cell, re.ASCII)
    return datetime.fromtimestamp(int(counted[1]), UTC) if counted else None


def _from_utc(cell: str) -> datetime | None:
    """Read a time of 23:00 UTC, which is the start of a day in British Summer Time.

    pandas writes a day that has a zone as the time in UTC at which it starts.
    """
    with suppress(ValueError):
        if re.fullmatch(r"20[\d-]{8}[T ]23:00:00(\.0+)?(Z|\+00:00)", cell):
            return datetime.fromisoformat(cell)
    return None


def month_first(cell: str) -> str | None:
    """Read a time that can only have been written with the month before the day. Return None if it is no time."""
    with suppress(ValueError):
        return read_time(re.sub(r"^(\d\d?)([/.-])(1[3-9]|[23]\d)\2", r"\3\2\1\2", cell))
    return None
