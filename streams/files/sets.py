"""A DISBSAD or ISPSTACK set comes over TIBCO a row at a time, with nothing to mark its end but a pause."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from models.rows.datasets import Dataset
from models.rows.publication import RawRow
from models.slots import NANOSECONDS, Stamp
from streams.files.batch import Batch

_PAUSE = 5 * NANOSECONDS


class _Member(NamedTuple):
    received: Stamp
    path: Path
    line: int
    row: RawRow

    @property
    def place(self) -> object:
        return self.row.get("sequenceNumber", self.row.get("id"))


class Sets:
    def __init__(self) -> None:
        self.path = Path()
        """The file that is being read."""
        self._members: defaultdict[tuple[Dataset, str], list[_Member]] = defaultdict(list)

    def add(self, dataset: Dataset, row: RawRow, line: int, received: Stamp) -> None:
        sells = dataset.name == "ispstack" and (row.get("volume") or 0) < 0
        name = f"{row.get('settlementDate')} {row.get('settlementPeriod')} {sells}"
        self._members[dataset, name].append(_Member(received, self.path, line, row))

    def batches(self) -> Iterator[Batch]:
        """Each set in turn, with `path` naming the file in which it starts."""
        for (dataset, _), members in self._members.items():
            for whole in _split(sorted(members, key=lambda member: member.received)):
                self.path, lines = whole[0].path, [member.line for member in whole]
                yield Batch(dataset, [member.row for member in whole], lines.__getitem__, whole[0].received)


def _split(members: list[_Member]) -> Iterator[list[_Member]]:
    """A new set starts after a pause, or in the second in which a row that has been seen comes changed."""
    whole: list[_Member] = []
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
