"""A bad row leaves a mark on its periods.

Which good row takes its place cannot be told from a row that makes no sense. So a mark stands until someone says that
its record has been repaired.
"""

from typing import NamedTuple

from models.facts.fact import Shape, Subject, Update
from models.facts.store import Facts
from models.rows.publication import RawRow
from models.slots import Slot, naming

BAD_ROW = "bad row"
"""In `missing`, while a mark stands."""
STANDS_FOR = "standsFor"


class Mark(NamedTuple):
    repaired: bool


LEFT_OUT = Shape("leftout", Subject, Mark)


def mark(place: str, *, repaired: bool = False) -> Update:
    """`place` names the record. Its repair counts as published later, so that it wins whichever comes first."""
    return Update(LEFT_OUT.dataset, int(repaired), [(Subject(place), Mark(repaired))])


def stand_in(slot: Slot, cause: str) -> RawRow:
    """Sent in place of a file's bad row, which may not be a row at all. A worker refuses it, and marks its period."""
    return naming(slot) | {STANDS_FOR: cause[:1000]}


def lacks_a_bad_row(facts: Facts) -> bool:
    return not all(fact.value.repaired for fact in facts.of(LEFT_OUT))
