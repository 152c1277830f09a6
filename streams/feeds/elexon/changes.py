"""The API serves only the latest state. These pick out what is new or changed since the last look."""

import zlib
from array import array
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import orjson

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.rows.publication import RawRow
from models.slots import Slot, naming, slot_in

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
        return slot_in(row)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def time_in(row: RawRow, field: str) -> float | None:
    try:
        return datetime.fromisoformat(row[field]).timestamp()
    except (KeyError, TypeError, ValueError):
        return None


def _spelt(rows: Iterable[RawRow]) -> frozenset[bytes]:
    return frozenset(orjson.dumps(row, option=orjson.OPT_SORT_KEYS) for row in rows)


def _grouped(dataset: str, rows: Iterable[RawRow]) -> dict[Slot | None, dict[str, list[RawRow]]]:
    groups: dict[Slot | None, dict[str, list[RawRow]]] = {}
    for row in rows:
        name = str([row.get(field) for field in _IDENTITY.get(dataset, ())])
        groups.setdefault(slot_named_by(row), {}).setdefault(name, []).append(row)
    return groups


class Pair(NamedTuple):
    """A unit's Bid-Offer Pair."""

    national_grid_id: str | None
    id: str | None
    number: int

    def withdrawal(self, slot: Slot) -> RawRow:
        return {
            "dataset": "BOD",
            **naming(slot),
            "timeFrom": iso(slot * PERIOD_SECONDS),
            "timeTo": iso((slot + 1) * PERIOD_SECONDS),
            "nationalGridBmUnit": self.national_grid_id,
            "bmUnit": self.id,
            "pairId": self.number,
            **dict.fromkeys(("levelFrom", "levelTo", "offer", "bid"), 0),
            "withdrawnFlag": True,
        }


_shared_pair = lru_cache(maxsize=20_000)(Pair)
"""The same few thousand pairs recur in every period."""


def _pairs_in(rows: Iterable[RawRow]) -> dict[Slot, set[Pair]]:
    found: dict[Slot, set[Pair]] = {}
    for row in rows:
        match slot_named_by(row), row.get("nationalGridBmUnit"), row.get("bmUnit"), row.get("pairId"):
            case int(slot), str() | None as national_grid_id, str() | None as unit, int(number):
                found.setdefault(slot, set()).add(_shared_pair(national_grid_id, unit, number))
    return found


class Changes:
    def __init__(self) -> None:
        self._sent: dict[tuple[Slot | None, str], Sequence[int]] = {}
        """By period and dataset: a hash of each group of rows in the last reply."""
        self._pairs: dict[Slot, tuple[Pair, ...]] = {}

    def remember_pairs(self, sent: Iterable[RawRow]) -> None:
        for slot, pairs in _pairs_in(sent).items():
            self._pairs[slot] = tuple(pairs.union(self._pairs.get(slot, ())))

    def among(self, dataset: str, rows: Sequence[RawRow], closed_before: Slot) -> list[RawRow]:
        """`rows` hold all that there is for each period that they name."""
        changed = list(self._withdrawals(rows)) if dataset == "bod" else []
        for slot, groups in _grouped(dataset, rows).items():
            # A DISBSAD set goes once more at the close: that is how a price learns that it is the late one.
            closed = dataset == "disbsad" and slot is not None and slot < closed_before
            sent = set(self._sent.get((slot, dataset), ()))
            self._sent[slot, dataset] = hashes = array("q", (hash((_spelt(each), closed)) for each in groups.values()))
            for content, group in zip(hashes, groups.values(), strict=True):
                changed += [] if content in sent else group
        return changed

    def _withdrawals(self, rows: Iterable[RawRow]) -> Iterator[RawRow]:
        """A period with no rows at all withdraws nothing. A unit is still there under either of its ids."""
        for slot, pairs in _pairs_in(rows).items():
            present = {(unit, pair.number) for pair in pairs for unit in (pair.national_grid_id, pair.id) if unit}
            for gone in set(self._pairs.get(slot, ())) - pairs:
                if present.isdisjoint({(gone.national_grid_id, gone.number), (gone.id, gone.number)}):
                    yield gone.withdrawal(slot)
            self._pairs[slot] = tuple(pairs)

    def forget_before(self, first: Slot) -> None:
        self._sent = {(slot, name): sent for (slot, name), sent in self._sent.items() if (slot or first) >= first}
        self._pairs = {slot: pairs for slot, pairs in self._pairs.items() if slot >= first}


def _by_acceptance(rows: Iterable[RawRow]) -> dict[str, list[RawRow]]:
    found: dict[str, list[RawRow]] = {}
    for row in rows:
        name = f"{row.get('nationalGridBmUnit') or row.get('bmUnit')} {row.get('acceptanceNumber')}"
        found.setdefault(name, []).append(row)
    return found


class _Sent(NamedTuple):
    """An acceptance as it was last sent. A day has thousands, so its rows are kept as compressed text."""

    text: bytes
    first_start: float
    last_start: float
    version: int

    @classmethod
    def of(cls, rows: Sequence[RawRow], version: int) -> "_Sent":
        starts = [time_in(row, "timeFrom") or 0 for row in rows] or [0]
        return cls(zlib.compress(b"\n".join(_spelt(rows)), 1), min(starts), max(starts), version)

    @property
    def rows(self) -> frozenset[bytes]:
        return frozenset(zlib.decompress(self.text).splitlines())


class AcceptanceChanges:
    """A window of BOALF can cut an acceptance in two, so its rows are remembered and it is always sent whole."""

    def __init__(self) -> None:
        self._known: dict[str, _Sent] = {}
        self.version = 0
        """Rises with each reply."""

    def remember(self, sent: Sequence[RawRow]) -> None:
        for name, rows in _by_acceptance(sent).items():
            self._known[name] = _Sent.of([row for row in rows if row.get("amendmentFlag") != "DEL"], self.version)

    def among(self, rows: Sequence[RawRow], start: float, end: float, since: float, asked_at: int) -> list[RawRow]:
        """`rows` are all those that begin from `start` to `end`. Acceptances over before `since` are not wanted.

        `asked_at` is the version when they were asked for. A slow reply must not undo what a later one has told.
        """
        self.version += 1
        if not rows:  # an empty reply is too little reason to withdraw anything
            return []
        fetched = _by_acceptance(rows)
        expected = {name for name, sent in self._known.items() if sent.last_start >= start and sent.first_start <= end}
        changed = []
        for name in expected | fetched.keys():
            if name in self._known and self._known[name].version > asked_at:
                continue
            known = self._known[name].rows if name in self._known else frozenset()
            before = [orjson.loads(row) for row in sorted(known)]
            now = [row for row in before if not start <= (time_in(row, "timeFrom") or start) <= end]
            now += fetched.get(name, [])
            spelt = _spelt(now)
            if spelt == known or all((time_in(row, "timeTo") or since) < since for row in (*now, *before)):
                continue
            self._known[name] = _Sent.of(now, self.version)
            if known < spelt:
                changed += now
            else:  # rows were altered or removed, which only an amendment can say
                changed += [row | {"amendmentFlag": "UPD" if now else "DEL"} for row in now or before]
        return changed

    def forget_before(self, first: Slot) -> None:
        self._known = {name: sent for name, sent in self._known.items() if sent.last_start > first * PERIOD_SECONDS}
