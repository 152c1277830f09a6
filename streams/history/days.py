"""Works through any number of saved days, in memory that does not grow with them.

First every file is read and checked, and its facts are put aside on disk under the days that they bear on. Only then
is each day worked on. So files may come in any order and hold any days, and bad input is found before any result.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from models.facts.fact import Update
from models.facts.store import Facts
from models.period.market import LOOK_BACK
from models.period.standing import is_simulated
from models.slots import STANDING, Slot, Stamp, period_of
from streams.base.progress import Countdown, reporting, say
from streams.files.amendments import Amendment
from streams.files.checking import Checked
from streams.files.containers import data_files
from streams.files.findings import PassedOver
from streams.files.reader import (
    MICROSECOND,
    Part,
    Reading,
    Remarks,
    fail_on_bad_rows,
    join_parts,
    read_at,
    read_file,
    say_passed_over,
)
from streams.history.day import Day, Packed
from streams.history.jobs import Jobs, Pool, pool_of
from streams.history.spool import Spool, temporary_folder

T = TypeVar("T")

_TASK_BYTES = 8 * 2**20
"""Small files are read several to a task."""
_ENOUGH_FOR_PROCESSES = 128 * 2**20
_UNPACKED_SIZE = {".gz": 20, ".zip": 20, ".xlsx": 20, ".xls": 3, ".parquet": 40, ".pq": 40}
"""Roughly how many bytes of JSON each byte stands for."""

_ByPeriod = dict[Slot, Packed]


class _Read(NamedTuple):
    """What one task made of its files."""

    days: dict[date, _ByPeriod]
    standing: Packed
    remarks: Remarks


class History:
    def __init__(self, paths: Sequence[Path], reading: Reading | None = None, jobs: Jobs = None) -> None:
        self._paths, self._reading, self._jobs = paths, reading or Reading(), jobs
        self.simulated = False
        self.bad_rows = 0
        """These two are known once `each_day` has begun to yield."""

    def each_day(
        self, work: Callable[[Day], T], doing: str = "Pricing", only: Collection[date] | None = None
    ) -> Iterator[T]:
        """What `work` returns for each day, in order. It and its result must be fit to send between processes."""
        files = list(data_files(self._paths))
        sizes = [_size(path) for path in files]
        with (
            pool_of(self._jobs, enough_work=sum(sizes) > _ENOUGH_FOR_PROCESSES) as pool,
            temporary_folder() as for_days,
            temporary_folder() as for_parts,
        ):
            sorter = _Sorter(spool := Spool[date, _ByPeriod](for_days), Spool(for_parts))
            sorter.read(files, sizes, self._reading, pool)
            self.simulated, self.bad_rows = is_simulated(sorter.standing), sorter.bad_row_count
            days = [day for day in sorted(spool.names()) if only is None or day in only]
            with reporting(countdown := Countdown(doing, "days", list(map(spool.size, days)))):
                for result in pool.map(work, sorter.take(days)):
                    countdown.done += 1
                    yield result

    def fail_on_bad_rows(self) -> None:
        fail_on_bad_rows(self.bad_rows)


class _Sorter:
    """Sorts what the files hold by day."""

    def __init__(self, days: Spool[date, _ByPeriod], parts: Spool[str, list[Part]]) -> None:
        self._days, self._parts = days, parts
        self._read_at = read_at()
        self._passed_over = PassedOver()
        self._bad_rows: defaultdict[date, dict[Slot, list[str]]] = defaultdict(dict)
        self.standing = Facts()
        self.bad_row_count = 0

    def read(self, files: Sequence[Path], sizes: Sequence[int], reading: Reading, pool: Pool) -> None:
        groups, delay = list(_groups(files, sizes)), 0
        with reporting(countdown := Countdown("Reading", "files", sizes)):
            results = pool.map(partial(_read_files, reading, self._read_at), groups)
            for group, read in zip(groups, results, strict=True):
                self._keep(read, delay)
                delay += read.remarks.stamps_used * MICROSECOND
                countdown.done += len(group)
        parts = ([part for some in self._parts.take(name) for part in some] for name in self._parts.names())
        with reporting(lambda: "Joining the rows that belong together"):
            for read in pool.map(partial(_join, reading), parts):
                self._keep(read, 0)
        say_passed_over(self._passed_over)

    def _keep(self, read: _Read, delay: int) -> None:
        """Each task gives out publication times from the same start, and `delay` puts them after those before it."""
        for day, periods in read.days.items():
            self._days.add(day, {slot: packed._replace(delay=delay) for slot, packed in periods.items()})
        for update in read.standing._replace(delay=delay).updates(self._read_at):
            self.standing.apply(update)
        for name, parts in read.remarks.parts.items():
            self._parts.add(name, [_delayed(part, delay) for part in parts])
        self._passed_over += read.remarks.passed_over
        for message, slots in read.remarks.bad_rows:
            say(message)
            self.bad_row_count += 1
            for slot in slots:
                self._bad_rows[period_of(slot).day].setdefault(slot, []).append(message)

    def take(self, days: Iterable[date]) -> Iterator[Day]:
        standing = Packed.of(self.standing.snapshot())
        for day in days:
            packed: defaultdict[Slot, list[Packed]] = defaultdict(list)
            for periods in self._days.take(day):
                for slot, each in periods.items():
                    packed[slot].append(each)
            yield Day(day, self._read_at, self._bad_rows.get(day, {}), dict(packed), standing)


def _delayed(part: Part, delay: int) -> Part:
    return part._replace(published_at=part.published_at + delay) if isinstance(part, Amendment) else part


def _size(path: Path) -> int:
    """A file that is not there is named when it is read."""
    return path.stat().st_size * _UNPACKED_SIZE.get(path.suffix.lower(), 1) if path.exists() else 0


def _groups(files: Sequence[Path], sizes: Sequence[int]) -> Iterator[list[Path]]:
    group, total = list[Path](), 0
    for path, size in zip(files, sizes, strict=True):
        group.append(path)
        if (total := total + size) >= _TASK_BYTES:
            yield group
            group, total = [], 0
    if group:
        yield group


def _read_files(reading: Reading, now: Stamp, paths: Sequence[Path]) -> _Read:
    remarks = Remarks()
    return _packed((checked for path in paths for checked in read_file(path, reading, now, remarks)), remarks)


def _join(reading: Reading, parts: Sequence[Part]) -> _Read:
    remarks = Remarks()
    return _packed(join_parts(parts, reading, remarks), remarks)


def _packed(publications: Iterable[Checked], remarks: Remarks) -> _Read:
    by_period: defaultdict[Slot, list[Update]] = defaultdict(list)
    for _, updates in publications:
        for slot, update in updates.items():
            by_period[slot].append(update)
    standing = Packed.of(by_period.pop(STANDING, ()))
    days: defaultdict[date, _ByPeriod] = defaultdict(dict)
    for slot, of_period in by_period.items():
        day, soon = period_of(slot).day, period_of(slot + LOOK_BACK).day
        days[day][slot] = Packed.of(of_period)
        if soon != day and (index := [update for update in of_period if update.dataset == "mid"]):
            days[soon][slot] = Packed.of(index)
    return _Read(dict(days), standing, remarks)
