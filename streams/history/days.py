"""The one way in for files. It works through any number of saved days, in memory that does not grow with them.

First every file is read and checked, the rows that were cut between files are joined, and the facts are put aside under
the days that they bear on. Only then is each day worked on. So files may come in any order and hold any days, and bad
input is found before any result.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import TypeVar

from models.facts.fact import Update
from models.facts.store import Facts
from models.period.left_out import mark
from models.period.store import PeriodStore
from models.rows.joining.part import Part, Replaced
from models.rows.joining.replaced import describe, replaced_in
from models.slots import STANDING, Slot, Stamp, period_of, slots_of_day
from streams.base.errors import Failure
from streams.base.memory import collector_paused
from streams.base.progress import Countdown, reporting, say, shorten
from streams.files.reading import ReadOptions
from streams.files.unpack.folders import data_files
from streams.history.day import Day, PeriodUpdates
from streams.history.jobs import Jobs, Pool, pool_of
from streams.history.spool import Packed, Spool
from streams.history.tasks import Found, Group, Watch, join_parts, read_files

T = TypeVar("T")

_TASK_BYTES = 8 * 2**20
"""Small files are read several to a task."""
_ENOUGH_FOR_PROCESSES = 128 * 2**20
_UNPACKED_SIZE = {".gz": 20, ".zip": 20, ".xlsx": 20, ".xls": 3, ".parquet": 40, ".pq": 40}
"""Roughly how many bytes of JSON each byte stands for."""
_MOST_PERIODS_NAMED = 12
_MOST_KINDS_NAMED = 8
_STAMPS_A_FILE = 10**7
"""More than the rows that a file has room for."""


class SavedDays:
    """The days in a set of files.

    The files are read once, when first needed. `watch` then sees each table of good rows, in this process.
    """

    def __init__(
        self, paths: Sequence[Path], reading: ReadOptions | None = None, jobs: Jobs = None, watch: Watch = None
    ) -> None:
        self._reading = reading or ReadOptions()
        self._jobs = 1 if watch else jobs
        self._watch = watch
        self.passed_over = Counter[str]()
        self.bad_rows = 0
        self.simulated = False
        self.sources: set[str] = set()
        """The files, members and sheets that gave any row."""
        self._sizes = [(path, _size(path)) for path in data_files(paths)]
        self._read_at: Stamp = 0
        self._days = Spool[date | None, dict[Slot, PeriodUpdates]]()
        self._standing = Packed[Update]([])
        self._marks = defaultdict[Slot, list[str]](list)

    def ignore_unused(self, unused: Iterable[str]) -> None:
        """Name the datasets, and fields written as `dataset.field`, that cannot affect the result.

        See `ReadOptions.unused`.
        """
        self._reading = replace(self._reading, unused=frozenset(unused))

    @property
    def marked(self) -> Mapping[Slot, Sequence[str]]:
        """The periods that a bad row bears on, with the place and cause of each such row."""
        return self._marks

    def each_day(
        self, work: Callable[[Day], T], doing: str = "Pricing", only: Collection[date] | None = None
    ) -> Iterator[T]:
        """Call `work` on each day, and yield its results in order.

        The function and its results must be fit to send between processes.
        """
        with pool_of(self._jobs, enough_work=sum(size for _, size in self._sizes) > _ENOUGH_FOR_PROCESSES) as pool:
            self._read(pool)
            days = self._days_among(only)
            replaced = Replaced()
            countdown = Countdown(doing, "days", [self._days.sizes[day] for day in days])
            with reporting(countdown):
                for result, of_day in pool.map(partial(_work_on, work), map(self._day, days)):
                    countdown.done += 1
                    replaced += of_day
                    yield result
        _say_all(describe(replaced))

    def days_with(self, dataset: str) -> list[date]:
        """Return the days that have rows of a dataset."""
        self._read(Pool())
        return [day.day for day in map(self._day, self._days_among(None)) if day.has(dataset)]

    def show(self, watch: Watch) -> None:
        """Read the files for `watch` alone, and keep nothing."""
        self._watch = watch
        self._jobs = 1
        list(self.each_day(bool, "Checking"))
        self._days = Spool()

    def store(self, days: Collection[date] | None = None) -> PeriodStore:
        """Return the standing facts and these days' periods, all in memory at once. None is every day.

        A period that a bad row bears on is marked. A bad row of standing data marks every period, since settlement uses
        every unit's registration.
        """
        self._read(Pool())
        store = PeriodStore()
        replaced = Replaced()
        with collector_paused():
            for update in self._standing:
                store.apply({STANDING: update})
            for day in map(self._day, self._days_among(days)):
                replaced += day.replaced()
                for slot in day.slots():
                    for update in day.updates(slot):
                        store.apply({slot: update})
                    if slot in self._marks or STANDING in self._marks:
                        store.apply({slot: mark("files")})
        _say_all(describe(replaced))
        return store

    def fail_on_bad_rows(self) -> None:
        """Name the periods that lack a bad row, and raise Failure if any row was left out."""
        periods = [str(period_of(slot)) for slot in sorted(self.marked) if slot != STANDING]
        if periods:
            say(f"A bad row was left out of these periods: {shorten(periods, _MOST_PERIODS_NAMED)}")
        if self.bad_rows:
            raise Failure(f"bad rows were left out ({self.bad_rows:,}), so the results may be wrong")

    def _read(self, pool: Pool) -> None:
        """Make the first pass, unless it has been made: read and check every file, and keep its facts by day."""
        if self._read_at:
            return
        now = time.time_ns()
        parts, unused_columns = self._read_files(pool, now)
        replaced = self._join_parts(pool, parts)
        replaced += self._gather_standing()
        self._read_at = now
        _say_all(describe(replaced))
        for column in sorted(unused_columns):
            say(f"--column {'='.join(column)!r} had no effect on any table that was read.")
        self._say_passed_over()

    def _read_files(self, pool: Pool, now: Stamp) -> tuple[Spool[Group, Packed[Part]], set[tuple[str, str]]]:
        """Read every file. Return the parts that remain to be joined, and the `--column` options that had no effect."""
        parts = Spool[Group, Packed[Part]]()
        unused_columns = set(self._reading.column_mappings)
        groups = list(_task_groups(self._sizes, now))
        countdown = Countdown("Reading", "files", [size for _, size in self._sizes])
        with reporting(countdown):
            results = pool.map(partial(read_files, self._reading, self._watch), groups)
            for group, found in zip(groups, results, strict=True):
                self._keep(found)
                for name, (packed, size) in found.parts.items():
                    parts.add(name, packed, size)
                unused_columns -= found.remarks.applied
                countdown.done += len(group)
        return parts, unused_columns

    def _join_parts(self, pool: Pool, parts: Spool[Group, Packed[Part]]) -> Replaced:
        """Join the rows that were cut between files, and count those that another file's replaced."""
        replaced = Replaced()
        with reporting(lambda: "Joining the rows that belong together"):
            groups = ((dataset, list(parts.get((dataset, day)))) for dataset, day in parts.sizes)
            for found in pool.map(partial(join_parts, self._reading, self._watch), groups):
                self._keep(found)
                replaced += found.omissions.replaced
        return replaced

    def _gather_standing(self) -> Replaced:
        """Merge every file's standing facts, and count those that another file's replaced."""
        updates = [each for batches in self._days.get(None) for each in batches[STANDING].updates]
        facts = Facts()
        for _, update in updates:
            facts.apply(update)
        self._standing = Packed(list(facts.snapshot()))
        return replaced_in(STANDING, updates)

    def _say_passed_over(self) -> None:
        if not self.passed_over:
            return
        kinds = [f"{kind} {total:,}" for kind, total in self.passed_over.most_common(_MOST_KINDS_NAMED)]
        if len(self.passed_over) > _MOST_KINDS_NAMED:
            kinds.append("...")
        say(f"Passed over unused records ({self.passed_over.total():,}): {', '.join(kinds)}")

    def _keep(self, found: Found) -> None:
        """Keep what one task found, and say its notes and bad rows."""
        for day, (periods, size) in found.days.items():
            self._days.add(day, periods, size)
        self.passed_over += found.remarks.passed_over
        self.sources |= found.sources
        self.simulated |= found.simulated
        _say_all([*found.remarks.notes, *found.omissions.notes])
        for message, slots in found.remarks.bad_rows:
            say(message)
            self.bad_rows += 1
            for slot in slots:
                self._marks[slot].append(message)

    def _days_among(self, days: Collection[date] | None) -> list[date]:
        return sorted(day for day in self._days.sizes if day and (days is None or day in days))

    def _day(self, day: date) -> Day:
        """Gather everything that was kept for a day."""
        batches = defaultdict[Slot, list[PeriodUpdates]](list)
        for periods in self._days.get(day):
            for slot, batch in periods.items():
                batches[slot].append(batch)
        marks = {slot: self._marks[slot] for slot in slots_of_day(day) if slot in self._marks}
        return Day(day, self._read_at, marks, dict(batches), self._standing)


def _work_on(work: Callable[[Day], T], day: Day) -> tuple[T, Replaced]:
    return work(day), day.replaced()


def _say_all(lines: Iterable[str]) -> None:
    for line in lines:
        say(line)


def _size(path: Path) -> int:
    """Estimate a file's size as JSON, in bytes.

    A file that is not there is named when it is read.
    """
    return path.stat().st_size * _UNPACKED_SIZE.get(path.suffix.lower(), 1) if path.exists() else 0


def _task_groups(sizes: Sequence[tuple[Path, int]], read_at: Stamp) -> Iterator[list[tuple[Path, Stamp]]]:
    """Group the files into tasks, and give each file the time at which it counts as read.

    Rows with no publication time count as published when they are read, each file after the one before.
    """
    group = []
    total = 0
    for number, (path, size) in enumerate(sizes):
        group.append((path, read_at + number * _STAMPS_A_FILE))
        total += size
        if total >= _TASK_BYTES or number == len(sizes) - 1:
            yield group
            group = []
            total = 0
