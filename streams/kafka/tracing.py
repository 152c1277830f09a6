"""Finds the periods that a refused record may bear on, so that their prices can be marked."""

import re

from cashout.calendar import PERIOD_SECONDS
from models.fields import EARLIEST
from models.rows.row import LONGEST_CADL
from models.rows.times import slots_touched
from models.slots import Slot
from streams.kafka.inputs import RECORD_PERIODS

_PLACING_FIELD = re.compile(
    rb'"(settlement_?(?:Date|Period(?:From)?)|startTime|timeFrom|timeTo|acceptance(?:Time|Number))\\?"'
    rb'\s*:\s*(?:\\?")?([^"\\,}\]]{1,40})',
    re.IGNORECASE,
)
_MOST_DISTINCT_ROWS = 50_000


def periods_named_in(value: bytes, horizon: float) -> list[Slot]:
    """Return the periods that a record's text names, up to the time `horizon`.

    It looks for fields and does not parse, because the record may be cut short, wrapped in an envelope, or not
    quite JSON.
    """
    distinct_rows = set()
    for text in value.split(b"}"):
        distinct_rows.add(tuple(_PLACING_FIELD.findall(text)))
        if len(distinct_rows) > _MOST_DISTINCT_ROWS:
            break
    slots: set[Slot] = set()
    for fields in distinct_rows:
        row = {name.decode(): cell.decode(errors="replace") for name, cell in fields}
        slots |= slots_touched(row, LONGEST_CADL)
    return within_range(slots, horizon)


def within_range(slots: set[Slot], horizon: float) -> list[Slot]:
    """Keep the periods that can have a price, and of those no more than one record may reach."""
    return sorted(slot for slot in slots if EARLIEST <= slot * PERIOD_SECONDS <= horizon)[-RECORD_PERIODS:]
