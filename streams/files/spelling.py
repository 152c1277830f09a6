"""Headers, numbers, dates and flags as people and spreadsheets write them, respelt as Insights does."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date
from functools import cache, lru_cache
from typing import Any

from models.rows.datasets import DATASETS, Dataset
from models.rows.publication import RawRow
from streams.files.batch import Unreadable

_OTHER_WORDING = {
    "settlementDate": ("date", "settlementday", "sd"),
    "settlementPeriod": ("period", "sp"),
    "dataProvider": ("marketindexdataprovider", "marketindexdataproviderid", "provider", "dataproviderid"),
    "price": ("marketindexprice",),
    "volume": ("marketindexvolume",),
    "systemSellPrice": ("ssp",),
    "systemBuyPrice": ("sbp",),
    "netImbalanceVolume": ("niv",),
    "bmUnit": ("bmunitid",),
    "nationalGridBmUnit": ("nationalgridbmunitid",),
}
# For the fields that match: what a unit in a header may be, once the pound sign is taken out.
_UNITS = {"cost": "", "price|^offer$|^bid$": "/mwh", "level": "mw", "volume|quantity|^fixed": "mwh", "probability": ""}


@cache
def _field_names() -> dict[str, str]:
    fields = (field.alias or "" for dataset in DATASETS.values() for field in dataset.model.model_fields.values())
    signs = (sign for dataset in DATASETS.values() for sign in dataset.signs)
    other = {wording: name for name, wordings in _OTHER_WORDING.items() for wording in wordings}
    return {name.lower(): name for name in (*fields, *signs, "dataset")} | other


@lru_cache(maxsize=1024)
def field_name(header: str) -> str | None:
    """Elexon's name for a column, whatever its case, spacing and unit."""
    return _field_names().get(
        re.sub(r"[(\[].*|[^a-z0-9]", "", unicodedata.normalize("NFKC", header[:200]).lower(), flags=re.DOTALL)
    )


def check_unit(header: str, line: int) -> None:
    name, stated = field_name(header) or "", re.search(r"[(\[](.*)", header[:200].lower())
    wanted = next((unit for fields, unit in _UNITS.items() if re.search(fields, name.lower())), None)
    unit = re.sub(r"gbp|[^a-z0-9/%$€]", "", stated[1].replace("per", "/")) if stated else ""
    if wanted is not None and unit not in ("", wanted):
        raise Unreadable(f"column {header!r} is not in Elexon's unit: £, £/MWh, MW, MWh or a plain probability", line)


def dataset_with(fields: Iterable[str | None]) -> Dataset | None:
    present = set(fields)
    return next((dataset for dataset in DATASETS.values() if present.intersection(dataset.signs)), None)


_POINT = re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_SWAP_MARKS = str.maketrans(",.", ".,")
_DECORATION = str.maketrans("\u2212", "-", " \u00a0\u202f\u2009'\u2019£")


class Numbers:
    """Reads a file's numbers. Whether 1,234 has a decimal comma is settled by the file's other numbers."""

    def __init__(self, cells: Iterable[str], delimiter: str | None) -> None:
        """With no delimiter, the format has no thousands separators, and any mark is the decimal one."""
        readings = [_readings(cell) for cell in set(cells)]
        point = any(comma is None and point is not None for point, comma in readings)
        comma = any(point is None and comma is not None for point, comma in readings)
        self._mark = "." if point and not comma else "," if comma and not point else None
        self._usual = "" if point or comma else "," if delimiter == ";" else "."
        self._mixed = point and comma
        if delimiter is None:
            self._mark, self._usual = None, ".,"

    def __call__(self, cell: str) -> float:
        point, comma = _readings(cell)
        if point is not None and comma is not None and point != comma:
            mark = self._mark or next((mark for mark in self._usual if mark in cell), None)
            if mark is None:
                raise ValueError(f"could be {point:g} or {comma:g}: write numbers with no thousands separator")
            return point if mark == "." else comma
        if self._mixed and point is None and comma is not None:
            raise ValueError("has a decimal comma, but other numbers in the file have a decimal point")
        reading = point if comma is None else comma
        if reading is None:
            raise ValueError("is not a number")
        return reading


@lru_cache(maxsize=4096)
def _readings(cell: str) -> tuple[float | None, float | None]:
    """A cell's value with a decimal point, and with a decimal comma."""
    text = re.sub(r"(?<=\d)[ '\u00a0\u202f\u2009\u2019](?!\d{3}(?!\d))", "?", cell.strip()[:64]).translate(_DECORATION)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = f"-{text[1:-1]}"
    point, comma = (
        float(spelt.replace(",", "")) if _POINT.fullmatch(spelt) else None
        for spelt in (text, text.translate(_SWAP_MARKS))
    )
    return (point, comma) if len(cell) < 64 else (None, None)


_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(.*?)(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)? ?(Z|UTC|GMT|BST|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_ZONES = {"UTC": "Z", "GMT": "Z", "BST": "+01:00"}


@lru_cache(maxsize=4096)
def read_date(cell: str) -> str:
    """Day first, as in Britain, unless the year leads or the month is named."""
    if clock := _CLOCK.fullmatch(cell[:64]):
        if int(clock[2]) not in ((12,) if (clock[5] or "").upper() == "AM" else (0,)) or int(clock[3]):
            raise ValueError("is a time of day, where a date belongs")
        cell = clock[1]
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
            return date(int(year) + 2000 * (len(year) == 2), int(month), int(day)).isoformat()
    raise ValueError("is not a date: write 2022-03-19, or put the day first as in 19/03/2022")


@lru_cache(maxsize=16384)
def read_time(cell: str) -> str:
    if not (clock := _CLOCK.fullmatch(cell[:64])):
        raise ValueError("is not a time: write it as 2022-03-19T13:00:00Z")
    day, hour, minute, second, half, zone = clock.groups()
    if not zone:
        raise ValueError("has no time zone: add Z for UTC")
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    offset = _ZONES.get(zone.upper(), zone.upper() + ":00" * (len(zone) == 3))
    return f"{read_date(day)}T{hours:02}:{minute}:{second or '00'}{offset}"


_FLAGS = dict.fromkeys(("t", "true", "y", "yes", "1"), True) | dict.fromkeys(("f", "false", "n", "no", "0"), False)


def read_flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ValueError("is neither true nor false")
    return _FLAGS[cell.lower()]


def respell(
    dataset: Dataset, rows: Sequence[RawRow], line_of: Callable[[int], int], delimiter: str | None
) -> list[RawRow]:
    """Rows with Elexon's field names, and text turned into the type that each field has."""
    kinds = {name: _kind(schema) for name, schema in dataset.fields.items()}
    named = [{name: cell for key, cell in row.items() if (name := field_name(key)) in kinds and name} for row in rows]
    numeric = (cell for row in named for name, cell in row.items() if kinds[name] in ("number", "integer"))
    number = Numbers((cell for cell in numeric if isinstance(cell, str)), delimiter)
    readers: dict[str, Callable[[str], object]] = {
        "number": number,
        "integer": lambda cell: int(value) if (value := number(cell)).is_integer() else value,
        "boolean": read_flag,
        "date": read_date,
        "date-time": read_time,
        "string": str,
    }
    for index, row in enumerate(named):
        for name, cell in row.items():
            if isinstance(cell, str):
                text = cell.strip()
                try:
                    row[name] = None if text.lower() in ("", "null") else readers[kinds[name]](text)
                except ValueError as error:
                    raise Unreadable(f"{name} {text[:60]!r} {error}", line_of(index)) from error
            elif isinstance(cell, float) and kinds[name] == "integer" and cell.is_integer():
                row[name] = int(cell)
    return named


def _kind(schema: dict[str, Any]) -> str:
    option = [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"][-1]
    kind = option.get("format") or option.get("type", "string")
    return str(kind[0] if isinstance(kind, list) else kind)
