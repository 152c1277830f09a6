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
from models.period.standing import is_simulated
from models.period.store import PeriodStore
from models.rows.joining.part import Part, Replaced
from models.rows.joining.replaced import describe, replaced_in
from models.slots import STANDING, Slot, Stamp, period_of, slots_of_day
from streams.base.errors import Failure
from streams.base.memory import collector_paused
from streams.base.progress import Countdown, reporting, say, shorten
from streams.files.reading import Reading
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
_STAMPS_A_FILE = 10**7
"""More than the rows that a file has room for."""


class History:
    """The files are read once, when first needed. `watch` then sees each table of good rows, in this process."""

    def __init__(
        self, paths: Sequence[Path], reading: Reading | None = None, jobs: Jobs = None, watch: Watch = None
    ) -> None:
        self._reading, self._jobs, self._watch = reading or Reading(), 1 if watch else jobs, watch
        self.passed_over, self.bad_rows, self.simulated = Counter[str](), 0, False
        self.sources: set[str] = set()
        """The files, members and sheets that gave any row."""
        self._sizes = [(path, _size(path)) for path in data_files(paths)]
        self._read_at: Stamp = 0
        self._days, self._standing = Spool[date | None, dict[Slot, PeriodUpdates]](), Packed[Update]([])
        self._marks = defaultdict[Slot, list[str]](list)

    def do_without(self, unused: Iterable[str]) -> None:
        """Datasets, and fields written as `dataset.field`, that cannot affect the result. See `Reading.unused`."""
        self._reading = replace(self._reading, unused=frozenset(unused))

    @property
    def marked(self) -> Mapping[Slot, Sequence[str]]:
        """The periods that a bad row bears on, with the place and cause of each such row."""
        return self._marks

    def each_day(
        self, work: Callable[[Day], T], doing: str = "Pricing", only: Collection[date] | None = None
    ) -> Iterator[T]:
        """What `work` returns for each day, in order. It and its result must be fit to send between processes."""
        with pool_of(self._jobs, enough_work=sum(size for _, size in self._sizes) > _ENOUGH_FOR_PROCESSES) as pool:
            self._read(pool)
            days, replaced = self._among(only), Replaced()
            with reporting(countdown := Countdown(doing, "days", [self._days.sizes[day] for day in days])):
                for result, of_day in pool.map(partial(_work_on, work), map(self._day, days)):
                    countdown.done += 1
                    replaced += of_day
                    yield result
        _say_all(describe(replaced))

    def days_with(self, dataset: str) -> list[date]:
        self._read(Pool())
        return [day.day for day in map(self._day, self._among(None)) if day.has(dataset)]

    def show(self, watch: Watch) -> None:
        """Reads the files for `watch` alone, and keeps nothing."""
        self._watch, self._jobs = watch, 1
        list(self.each_day(bool, "Checking"))
        self._days = Spool()

    def store(self, days: Collection[date] | None = None) -> PeriodStore:
        """The standing facts and these days' periods, all in memory at once. None is every day."""
        self._read(Pool())
        store, replaced = PeriodStore(), Replaced()
        with collector_paused():
            for update in self._standing:
                store.apply({STANDING: update})
            for day in map(self._day, self._among(days)):
                replaced += day.replaced()
                for slot in day.slots():
                    for update in day.updates(slot):
                        store.apply({slot: update})
        _say_all(describe(replaced))
        return store

    def fail_on_bad_rows(self) -> None:
        if periods := [str(period_of(slot)) for slot in sorted(self.marked) if slot != STANDING]:
            say(f"A bad row was left out of these periods: {shorten(periods, 12)}")
        if self.bad_rows:
            raise Failure(f"bad rows were left out ({self.bad_rows:,}), so the results may be wrong")

    def _read(self, pool: Pool) -> None:
        """The first pass."""
        if self._read_at:
            return
        now, parts, replaced, idle = time.time_ns(), Spool[Group, Packed[Part]](), Replaced(), {*self._reading.meanings}
        groups = list(_groups(self._sizes, now))
        with reporting(countdown := Countdown("Reading", "files", [size for _, size in self._sizes])):
            results = pool.map(partial(read_files, self._reading, self._watch), groups)
            for group, found in zip(groups, results, strict=True):
                self._keep(found)
                for name, lot in found.parts.items():
                    parts.add(name, *lot)
                idle -= found.remarks.applied
                countdown.done += len(group)
        with reporting(lambda: "Joining the rows that belong together"):
            every = ((name[0], list(parts.get(name))) for name in parts.sizes)
            for found in pool.map(partial(join_parts, self._reading, self._watch), every):
                self._keep(found)
                replaced += found.omissions.replaced
        standing, facts = [each for lots in self._days.get(None) for each in lots[STANDING].updates], Facts()
        for _, update in standing:
            facts.apply(update)
        self._read_at, self._standing, self.simulated = now, Packed(list(facts.snapshot())), is_simulated(facts)
        _say_all(describe(replaced + replaced_in(STANDING, standing)))
        _say_all(f"--column {'='.join(each)!r} had no effect on any table that was read." for each in sorted(idle))
        if unused := self.passed_over:
            kinds = ", ".join(f"{kind} {total:,}" for kind, total in unused.most_common(8))
            say(f"Passed over unused records ({unused.total():,}): {kinds}{', ...' * (len(unused) > 8)}")

    def _keep(self, found: Found) -> None:
        for day, lot in found.days.items():
            self._days.add(day, *lot)
        self.passed_over += found.remarks.passed_over
        self.sources |= found.sources
        _say_all([*found.remarks.notes, *found.omissions.notes])
        for message, slots in found.remarks.bad_rows:
            say(message)
            self.bad_rows += 1
            for slot in slots:
                self._marks[slot].append(message)

    def _among(self, days: Collection[date] | None) -> list[date]:
        return sorted(day for day in self._days.sizes if day and (days is None or day in days))

    def _day(self, day: date) -> Day:
        lots = defaultdict[Slot, list[PeriodUpdates]](list)
        for periods in self._days.get(day):
            for slot, lot in periods.items():
                lots[slot].append(lot)
        marks = {slot: self._marks[slot] for slot in slots_of_day(day) if slot in self._marks}
        return Day(day, self._read_at, marks, dict(lots), self._standing)


def _work_on(work: Callable[[Day], T], day: Day) -> tuple[T, Replaced]:
    return work(day), day.replaced()


def _say_all(lines: Iterable[str]) -> None:
    for line in lines:
        say(line)


def _size(path: Path) -> int:
    """A file that is not there is named when it is read."""
    return path.stat().st_size * _UNPACKED_SIZE.get(path.suffix.lower(), 1) if path.exists() else 0


def _groups(sizes: Sequence[tuple[Path, int]], read_at: Stamp) -> Iterator[list[tuple[Path, Stamp]]]:
    """Rows with no publication time count as published when they are read, each file after the one before."""
    group, total = [], 0
    for number, (path, size) in enumerate(sizes):
        group.append((path, read_at + number * _STAMPS_A_FILE))
        if (total := total + size) >= _TASK_BYTES or number == len(sizes) - 1:
            yield group
            group, total = [], 0
