"""The report's text as a tree of records. A record is a line with `|` after every field."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache

from cashout.charges import Charge
from cashout.charges.inputs import ZERO
from models.settlement.report.layout import CHARGES, FIELDS, PARENTS

_NUMBER = re.compile(r"[-+]?(\d{1,9}(\.\d{0,20})?|\.\d{1,20})", re.ASCII)
_MONEY = {kind: [name for name in names if name in CHARGES] for kind, names in FIELDS.items()}


class BadRecord(Exception):
    """A line of the report that cannot be used, and why."""

    def __init__(self, line: str, cause: str) -> None:
        super().__init__(cause)
        self.line = line


@lru_cache(maxsize=65536)
def _decimal(text: str) -> Decimal | None:
    return Decimal(text) if _NUMBER.fullmatch(text) else None


class ReportRecord:
    """A line of one of the layout's types. A field that is empty, or that only a later version has, is absent."""

    __slots__ = ("_children", "_fields", "_places")

    def __init__(self, line: str) -> None:
        self._fields = line.split("|")
        self._places = FIELDS[self._fields[0]]
        self._children: dict[str, list[ReportRecord]] = {}

    def add_child(self, kind: str, child: "ReportRecord") -> None:
        self._children.setdefault(kind, []).append(child)

    def children(self, kind: str) -> Sequence["ReportRecord"]:
        return self._children.get(kind, ())

    def only(self, kind: str) -> "ReportRecord":
        """Return the one child of a type, and raise BadRecord if there is not exactly one."""
        found = self.children(kind)
        if len(found) != 1:
            raise self.fault(f"has {len(found)} {kind} records, and should have one")
        return found[0]

    def fault(self, cause: str) -> BadRecord:
        """Return an error about this record, for the caller to raise."""
        return BadRecord("|".join(self._fields), f"{self._fields[0]} {cause}")

    def bad_field(self, field: str, cause: str) -> BadRecord:
        """Return an error about one field, for the caller to raise."""
        return self.fault(f"field {self._places[field]} {cause} ({field})")

    def text(self, field: str) -> str:
        """Return a field's text, which is empty if the field is absent."""
        place = self._places[field]
        return self._fields[place] if place < len(self._fields) else ""

    def name(self, field: str) -> str:
        """Return a field's text, which must not be empty."""
        if text := self.text(field):
            return text
        raise self.bad_field(field, "is empty")

    def is_production(self) -> bool:
        flag = self.text("account")
        if flag not in ("P", "C"):
            raise self.bad_field("account", f"is {flag[:40]!r}, and should be P or C")
        return flag == "P"

    def optional(self, field: str) -> Decimal | None:
        """Return a field's number, or None if it is absent."""
        text = self.text(field)
        if not text:
            return None
        number = _decimal(text)
        if number is None:
            raise self.bad_field(field, f"is {text[:40]!r}, which is not a number")
        return number

    def or_zero(self, field: str) -> Decimal:
        """Return a field's number, or zero. It is for a figure that is left out where there is none of it."""
        return self.optional(field) or ZERO

    def number(self, field: str) -> Decimal:
        """Return a field's number, which must be present."""
        number = self.optional(field)
        if number is None:
            raise self.bad_field(field, "is empty")
        return number

    def printed(self, fields: Iterable[str]) -> dict[str, Decimal]:
        """Return the number in each of the fields that is present."""
        return {field: number for field in fields if (number := self.optional(field)) is not None}

    def amounts(self) -> dict[Charge, Decimal]:
        """Return the record's amounts of money, by charge."""
        return {CHARGES[field]: amount for field, amount in self.printed(_MONEY[self._fields[0]]).items()}


def party_tree(lines: Iterable[str]) -> ReportRecord:
    """Arrange a party's lines as a tree, and return its root.

    The first line is the party's header. Each record belongs to the latest one of its parent's type.
    """
    remaining = iter(lines)
    latest = {"BPH": ReportRecord(next(remaining))}
    for line in remaining:
        kind = line[:3]
        if kind in PARENTS and line[3:4] == "|":
            record = ReportRecord(line)
            latest[kind] = record
            if PARENTS[kind] not in latest:
                raise record.fault(f"has no {PARENTS[kind]} record above it")
            latest[PARENTS[kind]].add_child(kind, record)
    return latest["BPH"]
