"""Reads files into checked publications. Each file is read by itself, so that many can be read at once."""

import gc
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from models.period.store import PeriodStore
from models.rows.datasets import DATASETS
from models.rows.row import LONGEST_CADL, Delivery
from models.rows.sorting import sort_rows
from models.slots import STANDING, Slot, Stamp
from streams.base.errors import BadInput, Failure
from streams.base.memory import collector_paused
from streams.base.progress import reporting, say
from streams.files.amendments import Amendment, amendments_in, cut_off_rows
from streams.files.batch import Batch
from streams.files.checking import Checked, check
from streams.files.containers import Unpacking, data_files
from streams.files.findings import Fault, Findings, Origin, PassedOver, Unreadable
from streams.files.sets import Member, Sets, whole_sets
from streams.files.times import slots_touched

MICROSECOND = 1000

Part = Member | Amendment
"""Rows whose meaning depends on what other files hold."""


@dataclass(frozen=True)
class Reading:
    """How to read."""

    cadl_seconds: float = LONGEST_CADL
    keep_going: bool = False
    assume_zone: str | None = None


class BadRow(NamedTuple):
    message: str
    """Names the file, the line and the cause."""
    slots: Sequence[Slot]
    """The periods that it bears on, as far as that can be told."""


@dataclass
class Remarks:
    """What reading found besides the publications."""

    passed_over: PassedOver = field(default_factory=PassedOver)
    bad_rows: list[BadRow] = field(default_factory=list)
    parts: dict[str, list[Part]] = field(default_factory=dict)
    """For `join_parts`, once every file has been read. Only parts under the same name can belong together."""
    stamps_used: int = 0

    @property
    def marked(self) -> set[Slot]:
        """The periods that a bad row bears on."""
        return {slot for row in self.bad_rows for slot in row.slots}


def read_at() -> Stamp:
    """Data with no publication time counts as published now."""
    return time.time_ns() // MICROSECOND * MICROSECOND


def load(
    paths: Sequence[Path], store: PeriodStore, reading: Reading | None = None, remarks: Remarks | None = None
) -> PeriodStore:
    """Everything into memory, for a command that is about to end."""
    with collector_paused():
        for _, updates in read(paths, reading, remarks):
            store.apply(updates)
        gc.freeze()
    return store


def read(paths: Sequence[Path], reading: Reading | None = None, remarks: Remarks | None = None) -> Iterator[Checked]:
    """One file after another. Under `keep_going` it names the bad rows, and leaves them in `remarks`."""
    files, reading, remarks, now = list(data_files(paths)), reading or Reading(), remarks or Remarks(), read_at()
    done = 0
    with collector_paused(), reporting(lambda: f"Reading file {min(done + 1, len(files))} of {len(files)}"):
        for path in files:
            yield from read_file(path, reading, now, remarks)
            done += 1
        for parts in remarks.parts.values():
            yield from join_parts(parts, reading, remarks)
    for row in remarks.bad_rows:
        say(row.message)
    say_passed_over(remarks.passed_over)


def read_file(path: Path, reading: Reading, now: Stamp, remarks: Remarks) -> Iterator[Checked]:
    """A batch with no publication time takes the next microsecond after `now`, so a later one corrects an earlier."""
    for origin, parse in Unpacking(remarks.passed_over).contents(path):
        sets, acceptances = Sets(origin), []
        with _noting(origin, reading, remarks) as (findings, reached):
            for batch in parse(findings, sets):
                publication, updates = _check(batch, now + remarks.stamps_used * MICROSECOND, reading, findings)
                remarks.stamps_used += 1
                reached.update(updates)
                acceptances += [publication] if publication.dataset == "boalf" and batch.published_at is None else []
                if publication.rows:
                    yield publication, updates
            reached.update(sets.slots() if findings.faults else ())
        # Several publications of acceptances in one file are a log of messages, each of which is whole.
        amendments = amendments_in(acceptances[0]) if len(acceptances) == 1 and acceptances[0].in_array else ()
        for name, part in (*sets.members, *amendments):
            remarks.parts.setdefault(name, []).append(part)


def join_parts(parts: Sequence[Part], reading: Reading, remarks: Remarks) -> Iterator[Checked]:
    """`parts` are in the order of their files."""
    for origin, batch in whole_sets([part for part in parts if isinstance(part, Member)]):
        with _noting(origin, reading, remarks) as (findings, _):
            if (checked := _check(batch, 0, reading, findings))[0].rows:
                yield checked
    for cut_off in cut_off_rows(part for part in parts if isinstance(part, Amendment)):
        delivery = Delivery(cut_off.published_at, True, reading.cadl_seconds)
        yield cut_off, sort_rows(DATASETS["boalf"], cut_off.rows, delivery).updates


def _check(batch: Batch, stamp: Stamp, reading: Reading, findings: Findings) -> Checked:
    if batch.published_at is not None:  # an archive's times are whole seconds, which leaves room to keep the order
        stamp = batch.published_at + batch.line_of(0) % 10**6 * MICROSECOND
    return check(batch, Delivery(stamp, batch.in_array, reading.cadl_seconds), reading.assume_zone, findings)


@contextmanager
def _noting(origin: Origin, reading: Reading, remarks: Remarks) -> Iterator[tuple[Findings, set[Slot]]]:
    """A fault that shows no period of its own is tied to all that its file reaches, or to a day in the file's name."""
    findings, reached = Findings(reading.keep_going, remarks.passed_over), set[Slot]()
    try:
        yield findings, reached
    except Unreadable as error:
        if not reading.keep_going:
            raise BadInput(origin.describe(error.cause, error.line)) from error
        findings.faults.append(Fault(f"{error.cause}. The file is left out", error.line))
    if not findings.faults:
        return
    days = re.findall(r"20\d\d-\d\d-\d\d", origin.name)
    otherwise = sorted(reached - {STANDING} or slots_touched({"settlementDate": days[-1]} if days else {}, 0))
    for cause, line, row in sorted(findings.faults, key=lambda fault: fault.line or 0):
        slots = sorted(slots_touched(row or {}, reading.cadl_seconds)) or otherwise
        remarks.bad_rows.append(BadRow(origin.describe(cause, line), slots))


def fail_on_bad_rows(count: int) -> None:
    if count:
        raise Failure(f"bad rows were left out ({count:,}), so the periods that are marked may be wrong")


def say_passed_over(passed_over: PassedOver) -> None:
    if passed_over:
        kinds = ", ".join(f"{kind} {total:,}" for kind, total in passed_over.most_common(8))
        say(f"Passed over unused records ({passed_over.total():,}): {kinds}{', ...' * (len(passed_over) > 8)}")
