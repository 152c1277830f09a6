"""What each format's parser hands to the reader."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from models.rows.datasets import Dataset
from models.rows.publication import RawRow
from models.slots import Stamp

PassedOver = Counter[str]
"""Records of types that are not used, by type."""


class Unreadable(Exception):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")


def pass_over(passed_over: PassedOver, label: str, count: int, line: int | Callable[[], int]) -> None:
    """A label that no dataset could have is more likely a damaged row of ours than someone else's."""
    if not re.fullmatch(r"[A-Za-z0-9_/-]{1,32}", label):
        raise Unreadable(f"{label[:40]!r} is not the name of a dataset", line() if callable(line) else line)
    passed_over[label] += count


class Batch(NamedTuple):
    dataset: Dataset
    rows: list[RawRow]
    line_of: Callable[[int], int]
    published_at: Stamp | None = None
    in_array: bool = True


def same_line(line: int, _row: int) -> int:
    return line


_SERIES = (
    "bmUnit",
    "nationalGridBmUnit",
    "pairId",
    "acceptanceNumber",
    "settlementDate",
    "settlementPeriod",
    "dataProvider",
    "publishTime",
)


@dataclass
class Run:
    """Rows from a log that can travel together, because none of them corrects another."""

    dataset: Dataset
    published_at: Stamp | None = None
    rows: list[RawRow] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    _spans: dict[str, list[tuple[str, str]]] = field(default_factory=dict)

    def add(self, row: RawRow, line: int) -> bool:
        """False, with nothing added, where the row overlaps one that is already here."""
        spans = self._spans.setdefault(repr([row.get(name) for name in _SERIES]), [])
        start, end = str(row.get("timeFrom", "")), str(row.get("timeTo", "~"))
        if any(start < other_end and other_start < end for other_start, other_end in spans):
            return False
        spans.append((start, end))
        self.rows.append(row)
        self.lines.append(line)
        return True

    def batch(self) -> Batch:
        return Batch(self.dataset, self.rows, self.lines.__getitem__, self.published_at)


class Log:
    """Gathers single rows into as few batches as it can, while a later row still corrects an earlier one."""

    def __init__(self) -> None:
        self._open: dict[str, Run] = {}

    def add(self, dataset: Dataset, row: RawRow, line: int, published_at: Stamp | None = None) -> Iterator[Batch]:
        run = self._open.get(dataset.name)
        if run and run.published_at == published_at and run.add(row, line):
            return
        if run:
            yield run.batch()
        self._open[dataset.name] = Run(dataset, published_at)
        self._open[dataset.name].add(row, line)

    def close(self) -> Iterator[Batch]:
        runs, self._open = self._open, {}
        return (run.batch() for run in runs.values())
