"""Marks the periods of a rejected row, so that their prices say `bad row`.

There is no telling which good row replaces a row that makes no sense. So a mark stays until someone says that its
record has been repaired.
"""

from typing import NamedTuple

from models.facts.fact import Shape, Subject, Update
from models.facts.store import Facts
from models.rows.publication import RawRow
from models.slots import Slot, period_fields

BAD_ROW = "bad row"
"""In `missing`, while a mark stands."""
STANDS_FOR = "standsFor"
_LONGEST_CAUSE = 1000


class Mark(NamedTuple):
    """The state of one rejected record."""

    repaired: bool


LEFT_OUT = Shape("leftout", Subject, Mark)


def mark(place: str, *, repaired: bool = False) -> Update:
    """Return the update that marks a period as having a bad row, or that clears the mark.

    `place` names the record. Its repair counts as published later, so that it wins whichever comes first.
    """
    return Update(LEFT_OUT.dataset, int(repaired), [(Subject(place), Mark(repaired))])


def placeholder_row(slot: Slot, cause: str) -> RawRow:
    """Return a placeholder to send instead of a file's bad row, which may not be a row at all.

    A worker rejects the placeholder, and marks its period.
    """
    return period_fields(slot) | {STANDS_FOR: cause[:_LONGEST_CAUSE]}


def has_unrepaired_row(facts: Facts) -> bool:
    """Say whether any of the period's rows was rejected and has not been repaired."""
    return not all(fact.value.repaired for fact in facts.of(LEFT_OUT))
