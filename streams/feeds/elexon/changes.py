"""The API serves only the latest state. These pick out what is new or changed since the last look."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

import orjson

from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import RawRow
from models.slots import Slot, slot_of

# Rows that agree in these fields, and in their period, are compared and sent as one.
_IDENTITY = {
    "pn": ("nationalGridBmUnit", "bmUnit"),
    "bod": ("nationalGridBmUnit", "bmUnit"),
    "mid": ("dataProvider",),
    "lolpdrm": ("publishTime",),
    "dci": ("demandControlId", "instructionSequence", "affectedDso", "revisionNumber"),
    "bmunits": ("nationalGridBmUnit", "elexonBmUnit"),
}


def slot_named_by(row: RawRow) -> Slot | None:
    """None where the row names no valid period. Such a row is still sent, for intake to judge."""
    try:
        return slot_of(date.fromisoformat(row["settlementDate"]), row["settlementPeriod"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def time_in(row: RawRow, field: str) -> float | None:
    try:
        return datetime.fromisoformat(row[field]).timestamp()
    except (KeyError, TypeError, ValueError):
        return None


def _spelt(rows: Iterable[RawRow]) -> frozenset[bytes]:
    return frozenset(orjson.dumps(row, option=orjson.OPT_SORT_KEYS) for row in rows)


class Changes:
    def __init__(self) -> None:
        self._sent: dict[Slot | None, dict[str, int]] = {}

    def among(self, dataset: str, rows: Iterable[RawRow], closed_before: Slot) -> list[RawRow]:
        groups: dict[tuple[Slot | None, str], list[RawRow]] = {}
        for row in rows:
            name = f"{dataset}{[row.get(field) for field in _IDENTITY.get(dataset, ())]}"
            groups.setdefault((slot_named_by(row), name), []).append(row)
        changed = []
        for (slot, name), group in groups.items():
            # A DISBSAD set goes once more at the close: that is how a price learns that it is the late one.
            closed = dataset == "disbsad" and slot is not None and slot < closed_before
            sent, content = self._sent.setdefault(slot, {}), hash((_spelt(group), closed))
            if sent.get(name) != content:
                sent[name] = content
                changed += group
        return changed

    def forget_before(self, first: Slot) -> None:
        self._sent = {slot: sent for slot, sent in self._sent.items() if slot is None or slot >= first}


def _by_acceptance(rows: Iterable[RawRow]) -> dict[str, list[RawRow]]:
    found: dict[str, list[RawRow]] = {}
    for row in rows:
        name = str([row.get(field) for field in ("nationalGridBmUnit", "bmUnit", "acceptanceNumber")])
        found.setdefault(name, []).append(row)
    return found


class AcceptanceChanges:
    """A window of BOALF can cut an acceptance in two, so its rows are remembered and it is always sent whole."""

    def __init__(self) -> None:
        self._known: dict[str, list[RawRow]] = {}

    def remember(self, sent: Sequence[RawRow]) -> None:
        for name, rows in _by_acceptance(sent).items():
            self._known[name] = [row for row in rows if row.get("amendmentFlag") != "DEL"]

    def among(self, rows: Sequence[RawRow], start: float, end: float, since: float) -> list[RawRow]:
        """`rows` are all those that begin from `start` to `end`. Acceptances over before `since` are not wanted."""
        if not rows:  # an empty reply is too little reason to withdraw anything
            return []
        fetched = _by_acceptance(rows)
        changed = []
        for name in self._known.keys() | fetched.keys():
            before = self._known.get(name, [])
            outside = [row for row in before if not start <= (time_in(row, "timeFrom") or start) <= end]
            now = outside + fetched.get(name, [])
            if len(outside) == len(before) == len(now) or _spelt(now) == _spelt(before):
                continue
            if all((time_in(row, "timeTo") or since) < since for row in (*now, *before)):
                continue
            self._known[name] = now
            if _spelt(before) < _spelt(now):
                changed += now
            else:  # rows were altered or removed, which only an amendment can say
                changed += [row | {"amendmentFlag": "UPD" if now else "DEL"} for row in now or before]
        return changed

    def forget_before(self, first: Slot) -> None:
        since = first * PERIOD_SECONDS
        self._known = {
            name: rows
            for name, rows in self._known.items()
            if any((time_in(row, "timeTo") or 0) > since for row in rows)
        }
