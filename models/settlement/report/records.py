"""The report's text as a tree of records. A record is a line with `|` after every field."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache

from cashout.charges.inputs import ZERO

_PARENTS = {
    "APC": "BPH",
    "SP7": "BPH",
    "PPC": "SP7",
    "SSD": "SP7",
    "APD": "SP7",
    "BP7": "SP7",
    "APB": "APD",
    "BO4": "BP7",
    "MVR": "BP7",
}
"""The types that a party's charges are worked from. Others are passed over."""
_NUMBER = re.compile(r"[-+]?(\d{1,9}(\.\d{0,20})?|\.\d{1,20})", re.ASCII)


class BadRecord(Exception):
    def __init__(self, line: str, cause: str) -> None:
        super().__init__(cause)
        self.line = line


@lru_cache(maxsize=65536)
def _decimal(text: str) -> Decimal | None:
    return Decimal(text) if _NUMBER.fullmatch(text) else None


class Record:
    """Fields count from 1, after the type. One that is empty, or that only a later version has, is absent."""

    __slots__ = ("_children", "_fields")

    def __init__(self, line: str) -> None:
        self._fields = line.split("|")
        self._children: dict[str, list[Record]] = {}

    def adopt(self, kind: str, child: "Record") -> None:
        self._children.setdefault(kind, []).append(child)

    def children(self, kind: str) -> Sequence["Record"]:
        return self._children.get(kind, ())

    def only(self, kind: str) -> "Record":
        if len(found := self.children(kind)) != 1:
            raise self.fault(f"has {len(found)} {kind} records, and should have one")
        return found[0]

    def fault(self, cause: str) -> BadRecord:
        return BadRecord("|".join(self._fields), f"{self._fields[0]} {cause}")

    def text(self, place: int) -> str:
        return self._fields[place] if place < len(self._fields) else ""

    def name(self, place: int) -> str:
        if text := self.text(place):
            return text
        raise self.fault(f"field {place} is empty")

    def is_production(self, place: int) -> bool:
        if self.text(place) not in ("P", "C"):
            raise self.fault(f"field {place} is {self.text(place)[:40]!r}, and should be P or C")
        return self.text(place) == "P"

    def optional(self, place: int) -> Decimal | None:
        if place >= len(self._fields) or not (text := self._fields[place]):
            return None
        if (number := _decimal(text)) is None:
            raise self.fault(f"field {place} is {text[:40]!r}, which is not a number")
        return number

    def or_zero(self, place: int) -> Decimal:
        """For a figure that is left out where there is none of it."""
        return self.optional(place) or ZERO

    def number(self, place: int) -> Decimal:
        if (number := self.optional(place)) is None:
            raise self.fault(f"field {place} is empty")
        return number


def party_tree(lines: Iterable[str]) -> Record:
    """The first line is the party's header. Each record belongs to the latest one of its parent's type."""
    remaining = iter(lines)
    latest = {"BPH": Record(next(remaining))}
    for line in remaining:
        if (kind := line[:3]) in _PARENTS and line[3:4] == "|":
            latest[kind] = record = Record(line)
            if _PARENTS[kind] not in latest:
                raise record.fault(f"has no {_PARENTS[kind]} record above it")
            latest[_PARENTS[kind]].adopt(kind, record)
    return latest["BPH"]
