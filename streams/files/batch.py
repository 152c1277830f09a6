"""What each format's parser hands to the reader."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from models.rows.publication import RawRow
from models.slots import Stamp
from streams.files.layouts import Layout


class Batch(NamedTuple):
    layout: Layout
    rows: list[RawRow]
    line_of: Callable[[int], int]
    published_at: Stamp | None = None
    in_array: bool = True
    typed: bool = False
    """Its values have types, so that its rows may need no respelling."""
    delimiter: str | None = ","
    """Between the cells, which hints at the decimal mark. None where the format has no thousands separators."""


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
class _Run:
    """Rows from a log that can travel together, because none of them corrects another."""

    first: Batch
    rows: list[RawRow] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    _spans: dict[str, list[tuple[str, str]]] = field(default_factory=dict)

    def add(self, lone: Batch) -> bool:
        """False, with nothing added, where the row overlaps one that is already here, or came in another way."""
        [row], first = lone.rows, self.first
        if (lone.layout, lone.published_at, lone.typed) != (first.layout, first.published_at, first.typed):
            return False
        columns = lone.layout.columns(tuple(row))
        named = {name: row[groups[0][0]] for name, groups in columns.items()}
        spans = self._spans.setdefault(repr([named.get(name) for name in _SERIES]), [])
        start, end = str(named.get("timeFrom", "")), str(named.get("timeTo", "~"))
        overlaps = any(start < other_end and other_start < end for other_start, other_end in spans)
        if overlaps and not lone.layout.needs_its_neighbours:
            return False
        spans.append((start, end))
        self.rows.append(row)
        self.lines.append(lone.line_of(0))
        return True

    def batch(self) -> Batch:
        return self.first._replace(rows=self.rows, line_of=self.lines.__getitem__, in_array=True)


class Log:
    """Gathers single rows into as few batches as it can, while a later row still corrects an earlier one."""

    def __init__(self) -> None:
        self._open: dict[str, _Run] = {}

    def add(self, lone: Batch) -> Iterator[Batch]:
        run = self._open.get(name := lone.layout.dataset.name)
        if run and run.add(lone):
            return
        if run:
            yield run.batch()
        self._open[name] = _Run(lone)
        self._open[name].add(lone)

    def close(self) -> Iterator[Batch]:
        runs, self._open = self._open, {}
        return (run.batch() for run in runs.values())
