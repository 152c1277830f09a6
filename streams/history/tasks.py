"""The tasks of the first pass. Each reads some files, or joins some parts, and sorts what it finds by day."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from pathlib import Path

from models.period.market import LOOK_BACK
from models.rows.datasets import DATASETS
from models.rows.grouping import group_by_period
from models.rows.joining.amendments import amendments_in, cut_off_rows
from models.rows.joining.part import Omissions, Part
from models.rows.joining.replaced import Sourced
from models.rows.joining.sets import SETS, day_of, whole_sets
from models.rows.joining.units import one_list
from models.rows.row import RowContext
from models.rows.simulated import is_simulated
from models.slots import STANDING, Slot, Stamp, period_of
from streams.files.check.rows import Checked
from streams.files.reader import read_file
from streams.files.reading import ReadOptions, ReadReport, Source
from streams.history.day import PeriodUpdates
from streams.history.spool import Packed

Watch = Callable[[Checked], None] | None
Group = tuple[str, object]
"""A dataset, and a day where it has one. Only parts of the same group can belong together."""

_JOINS = {"disbsad": whole_sets, "ispstack": whole_sets, "boalf": cut_off_rows, "bmunits": one_list}


@dataclass
class Found:
    """What one task found. Beside each day and each group is its size."""

    days: dict[date | None, tuple[dict[Slot, PeriodUpdates], int]] = field(default_factory=dict)
    """The standing facts are under None."""
    parts: dict[Group, tuple[Packed[Part], int]] = field(default_factory=dict)
    remarks: ReadReport = field(default_factory=ReadReport)
    omissions: Omissions = field(default_factory=Omissions)
    sources: set[str] = field(default_factory=set)
    simulated: bool = False

    def add(self, day: date | None, slot: Slot, updates: list[Sourced]) -> None:
        """Keep a period's updates under a day."""
        periods, size = self.days.get(day, ({}, 0))
        periods[slot] = PeriodUpdates(Packed(updates), {(update.dataset, source) for source, update in updates})
        self.days[day] = periods, size + sum(len(update.facts) for _, update in updates)


def read_files(reading: ReadOptions, watch: Watch, files: Sequence[tuple[Path, Stamp]]) -> Found:
    """Read and check some files. Sort their facts by day, and set aside the parts that need joining."""
    found = Found()
    parts = defaultdict[Group, list[Part]](list)

    def without_parts() -> Iterator[Checked]:
        for checked in chain.from_iterable(read_file(*file, reading, found.remarks) for file in files):
            found.sources.add(checked.source.name)
            found.simulated |= is_simulated(checked.publication)
            for day, part in _parts(checked):
                parts[checked.publication.dataset, day].append(part)
            if checked.publication.dataset not in (*SETS, "bmunits"):
                yield checked

    _sort_by_day(without_parts(), watch, found)
    found.parts = {
        group: (Packed(items), sum(len(each.publication.rows) for each in items)) for group, items in parts.items()
    }
    return found


def _parts(checked: Checked) -> Iterator[tuple[object, Part]]:
    """Yield the rows of a table whose meaning depends on other files, each part with its day if it has one."""
    source = checked.source
    publication = checked.publication
    batch = checked.batch
    assert batch
    part = Part(source.name, publication, "archive" if batch.table.received else batch.layout.name)
    if publication.dataset in SETS:
        by_day = defaultdict(list)
        for row in publication.rows:
            by_day[day_of(row)].append(row)
        yield from ((day, part._replace(publication=publication._replace(rows=rows))) for day, rows in by_day.items())
    elif publication.dataset == "bmunits":
        yield None, part
    elif publication.dataset == "boalf" and batch.table.form == "table":
        yield from amendments_in(part)


def join_parts(reading: ReadOptions, watch: Watch, group: tuple[str, list[Packed[Part]]]) -> Found:
    """Join one group's parts into whole publications, and sort their facts by day."""
    found = Found()
    dataset, parts = group

    def joined() -> Iterator[Checked]:
        for part in _JOINS[dataset](chain(*parts), found.omissions):
            publication = part.publication
            context = RowContext(publication.published_at, publication.in_array, reading.cadl_seconds)
            updates, _ = group_by_period(DATASETS[dataset], publication.rows, context)
            yield Checked(Source(part.source), publication, updates)

    _sort_by_day(joined(), watch, found)
    return found


def _sort_by_day(tables: Iterable[Checked], watch: Watch, found: Found) -> None:
    """Show each table to `watch`, and add its updates to `found` under the days that they bear on."""
    by_period = defaultdict[Slot, list[Sourced]](list)
    for checked in tables:
        if watch:
            watch(checked)
        for slot, update in checked.updates.items():
            by_period[slot].append((checked.source.name, update))
    for slot, items in by_period.items():
        if slot == STANDING:
            found.add(None, slot, items)
            continue
        day = period_of(slot).day
        later_day = period_of(slot + LOOK_BACK).day
        found.add(day, slot, items)
        if later_day != day:  # the next day's first periods may need its Market Price
            market_index = [(source, update) for source, update in items if update.dataset == "mid"]
            if market_index:
                found.add(later_day, slot, market_index)
