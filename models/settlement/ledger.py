"""Accounts for every row that the user gave: it was used, or it is named with the reason why not."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

from models.facts.fact import Key, Value
from models.rows.settlement import RUN_TYPES
from models.settlement.inputs import Precedence
from models.slots import STANDING, Slot, Stamp, period_of, slots_of_day

RowFact = tuple[Slot, Key, Value]
Objection = Callable[[str, Slot, Any], str | None]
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
    given: int
    unused: list[Unused]

    @property
    def used(self) -> int:
        return self.given - sum(each.rows for each in self.unused)


class _Winner(NamedTuple):
    """The row whose figure stands."""

    rank: tuple[int, ...]
    rows: GivenRows
    row: int
    value: Value


class Ledger:
    def __init__(self, day: date, run: int, precedence: Precedence, objection: Objection) -> None:
        self._slots, self._run, self._precedence, self._objection = slots_of_day(day), run, precedence, objection
        self._winners: dict[tuple[object, ...], _Winner] = {}

    def account(self, given: Sequence[GivenRows]) -> RowCount:
        for rows in given:
            for row, of_row in enumerate(rows.facts):
                for fact in of_row:
                    self._enter(rows, row, *fact)
        unused = [each for rows in given for each in self._unused(rows)]
        return RowCount(sum(rows.size for rows in given), unused)

    def _enter(self, rows: GivenRows, row: int, slot: Slot, key: Key, value: Value) -> None:
        if slot == STANDING or key[-1] <= self._run:
            figure = _figure(rows.dataset, slot, key)
            rank = (rows.published_at,) if slot == STANDING else self._precedence(key[-1], rows.published_at)
            if figure not in self._winners or rank > self._winners[figure].rank:
                self._winners[figure] = _Winner(rank, rows, row, value)

    def _unused(self, rows: GivenRows) -> Iterator[Unused]:
        """A row that reaches several periods is used if it is used in any."""
        fates = ([self._fate(rows, row, *fact) for fact in of_row] for row, of_row in enumerate(rows.facts))
        unused = ((row, each[0]) for row, each in enumerate(fates) if all(each))

        def run_of(numbered: tuple[int, tuple[int, str | _Winner | None]]) -> object:
            count, (row, fate) = numbered
            return row - count, (id(fate.rows), fate.row - row) if isinstance(fate, _Winner) else fate

        for _, run in groupby(enumerate(unused), run_of):
            (first, fate), *rest = (each for _, each in run)
            if isinstance(fate, _Winner):
                fate = f"replaced by {_places(fate.rows, fate.row, fate.row + len(rest))}"
            yield Unused(1 + len(rest), _places(rows, first, first + len(rest)), str(fate))

    def _fate(self, rows: GivenRows, row: int, slot: Slot, key: Key, value: Value) -> str | _Winner | None:
        if slot != STANDING and slot not in self._slots:
            return f"for another day, {period_of(slot).day}"
        if slot != STANDING and key[-1] > self._run:
            return f"for a later run, {RUN_TYPES[key[-1]]}"
        if reason := self._objection(rows.dataset, slot, key):
            return reason
        stands = self._winners[_figure(rows.dataset, slot, key)]
        is_itself = stands.rows is rows and stands.row == row
        return None if is_itself or (stands.value == value and rows.dataset != _MAY_BE_PARTS) else stands


def all_of(rows: GivenRows, reason: str) -> Unused:
    return Unused(rows.size, _places(rows, 0, rows.size - 1), reason)


def _figure(dataset: str, slot: Slot, key: Key) -> tuple[object, ...]:
    """What a fact gives the value of, whatever its run."""
    return _SAME_FIGURE.get(dataset, dataset), slot, *(key if slot == STANDING else key[:-1])


def _places(rows: GivenRows, first: int, last: int) -> str:
    """Where all the rows are on one line, as JSON's can be, their numbers tell them apart."""
    start, end = rows.place(first), rows.place(last)
    if last - first + 1 < rows.size and rows.place(0) == rows.place(rows.size - 1):
        return f"{start}, {rows.dataset.upper()} row {first + 1}" + f" to {last + 1}" * (last > first)
    return start if start == end else f"{start} to {end.rpartition(': ')[2]}"
