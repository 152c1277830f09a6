"""A DISBSAD or ISPSTACK set comes over TIBCO a row at a time, with nothing to mark its end but a pause."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from models.rows.datasets import DATASETS, Dataset
from models.rows.publication import RawRow
from models.slots import NANOSECONDS, Stamp
from streams.files.batch import Batch

_PAUSE = 5 * NANOSECONDS


class Member(NamedTuple):
    dataset: str
    received: Stamp
    path: Path
    line: int
    row: RawRow

    @property
    def place(self) -> object:
        return self.row.get("sequenceNumber", self.row.get("id"))


class Sets:
    """Collects one file's members of sets, since the rest of a set may be in another file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.members: list[tuple[str, Member]] = []
        """Each with its Settlement Day."""

    def add(self, dataset: Dataset, row: RawRow, line: int, received: Stamp) -> None:
        self.members.append((str(row.get("settlementDate")), Member(dataset.name, received, self._path, line, row)))


def whole_sets(members: Iterable[Member]) -> Iterator[tuple[Path, Batch]]:
    """Each set among one day's members, with the file in which it starts."""
    by_subject: defaultdict[tuple[str, str, bool], list[Member]] = defaultdict(list)
    for member in sorted(members, key=lambda member: member.received):
        sells = member.dataset == "ispstack" and (member.row.get("volume") or 0) < 0
        by_subject[member.dataset, str(member.row.get("settlementPeriod")), sells].append(member)
    for whole in (whole for sent in by_subject.values() for whole in _split(sent)):
        first, lines = whole[0], [member.line for member in whole]
        yield (
            first.path,
            Batch(DATASETS[first.dataset], [each.row for each in whole], lines.__getitem__, first.received),
        )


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
