"""What every input row has in common: it says which periods it affects, and what it tells each."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from pydantic import TypeAdapter

from models.facts.fact import Key, Value
from models.fields import ForPeriod, Message, OptionalName, iso
from models.slots import DAY, HOUR, Slot, Stamp, slot_of

LONGEST_CADL = 15 * 60
"""Seconds. The longest CADL that `cashout.rules` has for any date. A what-if with a longer one passes its own."""
NATIONAL_GRID_ID_PREFIX = "\t"
"""Starts the subject of a unit that is known only by its National Grid id. No stripped name can."""

Routed = Iterable[tuple[Slot, Key, Value]]
"""Facts, each with the period that it goes to."""


class RowContext(NamedTuple):
    """How a row arrived: when it was published, and whether in an array. It also carries the CADL to allow for."""

    published_at: Stamp
    in_array: bool
    cadl_seconds: float = LONGEST_CADL


class Row(Message):
    """The base of every input row."""

    def facts(self, context: RowContext) -> Routed:
        """Yield the row's facts, each with the period that it goes to.

        Raises ValueError where the fields, each valid alone, do not make sense together.
        """
        raise NotImplementedError

    @classmethod
    def facts_of(cls, rows: Sequence[object], context: RowContext) -> Routed:
        """Check raw rows, and return their facts. Raises ValueError if any of them is bad."""
        return [fact for row in _list_of(cls).validate_python(rows) for fact in row.facts(context)]


@cache
def _list_of(model: type[Row]) -> TypeAdapter[list[Row]]:
    return TypeAdapter(list[model])  # type: ignore[valid-type]


class PeriodRow(Row, ForPeriod):
    """A row that names its Settlement Period."""

    @property
    def slot(self) -> Slot:
        return slot_of(self.settlement_date, self.settlement_period)


class UnitRow(Row):
    """A row that names its BM Unit by either id, or by both."""

    bm_unit: OptionalName = None
    national_grid_bm_unit: OptionalName = None

    @property
    def unit(self) -> str:
        return subject_of(self.bm_unit, self.national_grid_bm_unit)


def subject_of(elexon_id: str | None, national_grid_id: str | None) -> str:
    """Return the subject of a unit's facts: its Elexon id, or else its National Grid id with a prefix."""
    if elexon_id:
        return elexon_id
    if national_grid_id:
        return NATIONAL_GRID_ID_PREFIX + national_grid_id
    raise ValueError("it has neither bmUnit nor nationalGridBmUnit")


def check_span(start: float, end: float, longest: float = DAY) -> None:
    """Check that a row's times are in order, and at most `longest` seconds apart."""
    if end < start:
        raise ValueError(f"timeTo {iso(end)} is before timeFrom {iso(start)}")
    if end - start > longest:
        raise ValueError(f"it runs from {iso(start)} to {iso(end)}, which is over {longest / HOUR:g} hours")
