"""Reads the few fields that the feed needs from rows that nobody has validated.

A bad row never raises an error here. It is sent on like any other, and the worker makes it a dead letter.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.fields import EARLIEST, LATEST
from models.rows.datasets import DATASETS
from models.rows.publication import RawRow
from models.rows.row import LONGEST_CADL
from models.slots import DAY, STANDING, Slot, slot_in, slots_between
from streams.feeds.elexon.requests import ACCEPTANCE_PERIODS

GroupKey = tuple[object, ...]
"""Identifies rows that are compared and replaced together, such as one unit's PN for a period."""
Content = frozenset[tuple[object, ...]]
"""What some rows say, whatever their order and spelling."""

_UNIT = "unit"
_GROUPED_BY = {
    "pn": (_UNIT,),
    "bod": (_UNIT, "pairId"),
    "boalf": (_UNIT, "acceptanceNumber"),
    "mid": ("dataProvider",),
    "lolpdrm": ("publishTime",),
    "dci": ("demandControlId", "instructionSequence", "affectedDso", "revisionNumber"),
    "bmunits": ("nationalGridBmUnit", "elexonBmUnit"),
}
"""In any other dataset, all of a period's rows are one group."""
_TIMES = frozenset({"timeFrom", "timeTo", "acceptanceTime", "publishTime"})
_LONGEST_SPAN = 2 * DAY


class UnitIdentity(NamedTuple):
    """A BM Unit's two ids. A row may lack either."""

    elexon_id: str | None
    national_grid_id: str | None

    @property
    def name(self) -> str:
        return self.elexon_id or self.national_grid_id or ""


def unit_of(row: RawRow) -> UnitIdentity:
    return UnitIdentity(_text(row.get("bmUnit")), _text(row.get("nationalGridBmUnit")))


def time_in(row: RawRow, field: str) -> float | None:
    """Return a field's time in seconds since 1970, or None if it has none."""
    value = row.get(field)
    return _seconds(value) if isinstance(value, str) else None


def slot_of_row(dataset: str, row: RawRow) -> Slot:
    """Return the period under which a row is recorded, or `STANDING` if it names none that can be read.

    BOALF is recorded under the period in which the acceptance was issued, so that one reply always holds all of it.
    The API selects by `timeFrom`, so the rare segment that begins far from that period is recorded where it begins.
    """
    if dataset == "boalf":
        start = time_in(row, "timeFrom")
        if start is None:
            return STANDING
        begins_in = int(start // PERIOD_SECONDS)
        issued_in = int((time_in(row, "acceptanceTime") or start) // PERIOD_SECONDS)
        return issued_in if 0 <= begins_in - issued_in <= ACCEPTANCE_PERIODS else begins_in
    try:
        return slot_in(row)
    except (KeyError, TypeError, ValueError, OverflowError):
        return STANDING


def grouped(dataset: str, rows: Iterable[RawRow]) -> dict[Slot, dict[GroupKey, list[RawRow]]]:
    """Sort rows by period, and then into groups."""
    fields = _GROUPED_BY.get(dataset, ())
    groups: dict[Slot, dict[GroupKey, list[RawRow]]] = {}
    for row in rows:
        key = tuple([_comparable(row, field) for field in fields])
        groups.setdefault(slot_of_row(dataset, row), {}).setdefault(key, []).append(row)
    return groups


def without_unit(key: GroupKey) -> GroupKey:
    """Return the key of a PN, BOD or BOALF group without its unit, which `_GROUPED_BY` always puts first."""
    return key[1:]


def content_of(dataset: str, rows: Iterable[RawRow]) -> Content:
    """Reduce rows to the fields that the calculation reads, since IRIS and the API do not spell a row alike."""
    fields = list(DATASETS[dataset].aliases)
    if dataset == "boalf":
        fields.remove("amendmentFlag")
        rows = [row for row in rows if not is_deleted(row)]
    return frozenset(tuple([_comparable(row, field) for field in fields]) for row in rows)


def loses_rows(dataset: str, held: Sequence[RawRow], served: Sequence[RawRow]) -> bool:
    """Say whether something that was held has no counterpart in what is served, whatever else has changed."""
    if dataset not in ("pn", "bod", "boalf"):
        return not {repr(row.get("id")) for row in held} <= {repr(row.get("id")) for row in served}
    served_spans = sorted(_spans(served))
    return not all(_is_covered(start, end, served_spans) for start, end in _spans(held))


def _is_covered(start: float, end: float, sorted_spans: Iterable[tuple[float, float]]) -> bool:
    covered_to = start
    for span_start, span_end in sorted_spans:
        if span_start <= covered_to:
            covered_to = max(covered_to, span_end)
    return covered_to >= end


def is_amended(row: RawRow) -> bool:
    return row.get("amendmentFlag") in ("INS", "UPD", "DEL")


def is_deleted(row: RawRow) -> bool:
    return row.get("amendmentFlag") == "DEL"


def periods_covered(rows: Iterable[RawRow], margin: float = 0) -> set[Slot]:
    """Return the periods that some segments overlap, after each is widened by `margin` seconds at both ends."""
    return {slot for start, end in _spans(rows) for slot in slots_between(start - margin, end + margin)}


def periods_affected(acceptance_rows: Iterable[RawRow]) -> set[Slot]:
    """Return the periods whose price some BOALF rows can change. Through CADL that includes their neighbours."""
    return periods_covered(acceptance_rows, margin=LONGEST_CADL)


def _spans(rows: Iterable[RawRow]) -> Iterable[tuple[float, float]]:
    for row in rows:
        start = time_in(row, "timeFrom")
        end = time_in(row, "timeTo")
        if start is not None and end is not None and 0 <= end - start <= _LONGEST_SPAN:
            yield start, end


def _comparable(row: RawRow, field: str) -> object:
    """Return a field's value in a form that can be hashed, and that is equal for equal meanings."""
    if field == _UNIT:
        return _text(row.get("nationalGridBmUnit")) or _text(row.get("bmUnit"))
    value = row.get(field)
    if field in _TIMES and isinstance(value, str):
        return _seconds(value) or value
    if isinstance(value, list | dict):
        return repr(value)
    return None if value is False else value


def _text(value: object) -> str | None:
    return value if isinstance(value, str) and value else None


@lru_cache(maxsize=8192)
def _seconds(text: str) -> float | None:
    try:
        seconds = datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        return None
    return seconds if EARLIEST <= seconds <= LATEST else None
