"""A DISBSAD or ISPSTACK set comes over TIBCO a row at a time, with nothing to mark its end but a pause."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.rows.datasets import Dataset
from models.rows.publication import RawRow
from models.slots import NANOSECONDS, Slot, Stamp
from streams.files.batch import Batch
from streams.files.findings import Origin
from streams.files.layouts import USUAL
from streams.files.reshaping import period_in
from streams.files.times import opening

_PAUSE = 5 * NANOSECONDS


class Member(NamedTuple):
    dataset: str
    received: Stamp
    origin: Origin
    line: int
    row: RawRow

    @property
    def place(self) -> object:
        return self.row.get("sequenceNumber", self.row.get("id"))


class Sets:
    """Collects one file's members of sets, since the rest of a set may be in another file."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self.members: list[tuple[str, Member]] = []
        """Each with its Settlement Day."""

    def add(self, dataset: Dataset, row: RawRow, line: int, received: Stamp) -> None:
        self.members.append((str(row.get("settlementDate")), Member(dataset.name, received, self._origin, line, row)))

    def slots(self) -> set[Slot]:
        starts = (opening(*period_in(member.row)) for _, member in self.members)
        return {start // PERIOD_SECONDS for start in starts if start}


def whole_sets(members: Iterable[Member]) -> Iterator[tuple[Origin, Batch]]:
    """Each set among one day's members, with the file in which it starts."""
    by_subject: defaultdict[tuple[str, str, bool], list[Member]] = defaultdict(list)
    for member in sorted(members, key=lambda member: member.received):
        sells = member.dataset == "ispstack" and (member.row.get("volume") or 0) < 0
        by_subject[member.dataset, str(member.row.get("settlementPeriod")), sells].append(member)
    for whole in (whole for sent in by_subject.values() for whole in _split(sent)):
        first, lines = whole[0], [member.line for member in whole]
        rows = [member.row for member in whole]
        yield first.origin, Batch(USUAL[first.dataset], rows, lines.__getitem__, first.received, typed=True)


def _split(members: list[Member]) -> Iterator[list[Member]]:
    """A new set starts after a pause, or in the second in which a row that has been seen comes changed."""
    whole: list[Member] = []
    seen: dict[object, RawRow] = {}
    for received, group in groupby(members, lambda member: member.received):
        second = list(group)
        changed = any(seen.get(member.place, member.row) != member.row for member in second)
        if whole and (changed or received - whole[-1].received > _PAUSE):
            yield whole
            whole, seen = [], {}
        whole += second
        seen |= {member.place: member.row for member in second}
    yield whole
