"""Accounts for every row that the user gave: it was used, or it is named with the reason why not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from models.facts.fact import Key, Value
from models.rows.settlement import RUN_TYPES
from models.settlement.inputs import Precedence, run_of, without_run
from models.slots import STANDING, Slot, Stamp, period_of, slots_of_day

RowFact = tuple[Slot, Key, Value]
WhyUnused = Callable[[str, Slot, Any], str | None]
"""Why the calculation has no use for a dataset's key of the right day and run, if it has none."""
_SAME_FIGURE = {"demand": "b1610"}
_MAY_BE_PARTS = "contract"
"""Two equal readings are one reading, but two equal contract volumes may be two trades."""


class GivenRows(NamedTuple):
    """Rows of one dataset that were read together."""

    dataset: str
    published_at: Stamp
    size: int
    place: Callable[[int], str]
    facts: Sequence[Sequence[RowFact]] = ()
    """Each row's, in turn."""


class Unused(NamedTuple):
    """Neighbouring rows that were not used, for one reason."""

    rows: int
    places: str
    reason: str


class RowCount(NamedTuple):
    """How many rows were given, and which of them were not used."""

    given: int
    unused: list[Unused]

    @property
    def used(self) -> int:
        return self.given - sum(each.rows for each in self.unused)


class _Winner(NamedTuple):
    """The row whose figure is used."""

    rank: tuple[int, ...]
    rows: GivenRows
    row: int
    value: Value


_Reason = str | _Winner
"""Why a row was not used: in words, or as the row that replaced it."""


@dataclass
class _UnusedRange:
    """Consecutive rows that were not used, with the reason of the first."""

    first: int
    reason: _Reason
    size: int = 1

    def continues_with(self, row: int, reason: _Reason) -> bool:
        """Return whether a row comes next and has the same reason, or was replaced by the next replacing row."""
        if row != self.first + self.size:
            return False
        if isinstance(reason, _Winner) and isinstance(self.reason, _Winner):
            return reason.rows is self.reason.rows and reason.row == self.reason.row + self.size
        return reason == self.reason

    def describe(self, rows: GivenRows) -> Unused:
        reason = self.reason
        if isinstance(reason, _Winner):
            reason = f"replaced by {_places(reason.rows, reason.row, reason.row + self.size - 1)}"
        return Unused(self.size, _places(rows, self.first, self.first + self.size - 1), reason)


class Ledger:
    """Works out which of the given rows one run of one day uses."""

    def __init__(self, day: date, run: int, precedence: Precedence, why_unused: WhyUnused) -> None:
        self._slots = slots_of_day(day)
        self._run = run
        self._precedence = precedence
        self._why_unused = why_unused
        self._winners: dict[tuple[object, ...], _Winner] = {}

    def account(self, given: Sequence[GivenRows]) -> RowCount:
        """Count the rows, and give the reason for each that was not used."""
        for rows in given:
            for row, of_row in enumerate(rows.facts):
                for fact in of_row:
                    self._enter(rows, row, *fact)
        unused = [each for rows in given for each in self._unused(rows)]
        return RowCount(sum(rows.size for rows in given), unused)

    def _enter(self, rows: GivenRows, row: int, slot: Slot, key: Key, value: Value) -> None:
        """Record a row as the source of its figure, unless another row outranks it."""
        if slot == STANDING or run_of(key) <= self._run:
            figure = _figure(rows.dataset, slot, key)
            rank = (rows.published_at,) if slot == STANDING else self._precedence(run_of(key), rows.published_at)
            if figure not in self._winners or rank > self._winners[figure].rank:
                self._winners[figure] = _Winner(rank, rows, row, value)

    def _unused(self, rows: GivenRows) -> list[Unused]:
        """Return the rows that were not used, with neighbours that share a reason together.

        A row that reaches several periods is used if it is used in any.
        """
        ranges: list[_UnusedRange] = []
        for row, of_row in enumerate(rows.facts):
            reasons = [self._why_not_used(rows, row, *fact) for fact in of_row]
            reason = reasons[0] if all(reasons) else None
            if reason is None:
                continue
            if ranges and ranges[-1].continues_with(row, reason):
                ranges[-1].size += 1
            else:
                ranges.append(_UnusedRange(row, reason))
        return [each.describe(rows) for each in ranges]

    def _why_not_used(self, rows: GivenRows, row: int, slot: Slot, key: Key, value: Value) -> _Reason | None:
        """Return why one of a row's facts was not used, or None if it was."""
        if slot != STANDING and slot not in self._slots:
            return f"for another day, {period_of(slot).day}"
        if slot != STANDING and run_of(key) > self._run:
            return f"for a later run, {RUN_TYPES[run_of(key)]}"
        if reason := self._why_unused(rows.dataset, slot, key):
            return reason
        winner = self._winners[_figure(rows.dataset, slot, key)]
        is_itself = winner.rows is rows and winner.row == row
        is_repeat = winner.value == value and rows.dataset != _MAY_BE_PARTS
        return None if is_itself or is_repeat else winner


def all_of(rows: GivenRows, reason: str) -> Unused:
    """Return a whole table's rows as unused, for one reason."""
    return Unused(rows.size, _places(rows, 0, rows.size - 1), reason)


def _figure(dataset: str, slot: Slot, key: Key) -> tuple[object, ...]:
    """Identify the figure that a fact gives the value of, whatever its run."""
    return _SAME_FIGURE.get(dataset, dataset), slot, *(key if slot == STANDING else without_run(key))


def _places(rows: GivenRows, first: int, last: int) -> str:
    """Say where a range of rows is in its file.

    Where all the rows are on one line, as JSON's can be, their numbers tell them apart.
    """
    start, end = rows.place(first), rows.place(last)
    if last - first + 1 < rows.size and rows.place(0) == rows.place(rows.size - 1):
        numbers = f"{first + 1} to {last + 1}" if last > first else f"{first + 1}"
        return f"{start}, {rows.dataset.upper()} row {numbers}"
    return start if start == end else f"{start} to {end.rpartition(': ')[2]}"
