"""Reads files into checked publications. Each file is read by itself, so that many can be read at once."""

import gc
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from models.facts.fact import Update
from models.period.store import PeriodStore
from models.rows.datasets import DATASETS
from models.rows.publication import Publication
from models.rows.row import LONGEST_CADL, Delivery
from models.rows.sorting import sort_rows
from models.slots import Slot, Stamp
from streams.base.errors import BadInput
from streams.base.memory import collector_paused
from streams.base.progress import reporting, say
from streams.files import json_rows, tables, tibco
from streams.files.amendments import Amendment, amendments_in, cut_off_rows
from streams.files.batch import Batch, PassedOver, Unreadable
from streams.files.sets import Member, Sets, whole_sets
from streams.files.spelling import respell
from streams.files.text import read_text

_DATA_SUFFIXES = ("", ".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".txt", ".log", ".dat", ".gz")
MICROSECOND = 1000

Checked = tuple[Publication, dict[Slot, Update]]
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


def read_at() -> Stamp:
    """Data with no publication time counts as published now."""
    return time.time_ns() // MICROSECOND * MICROSECOND


def load(paths: Sequence[Path], store: PeriodStore, reading: Reading | None = None) -> PeriodStore:
    """Everything into memory, for a command that is about to end."""
    with collector_paused():
        for _, updates in read(paths, reading):
            store.apply(updates)
        gc.freeze()
    return store


def read(paths: Sequence[Path], reading: Reading | None = None) -> Iterator[Checked]:
    """One file after another."""
    files, reading, remarks, now = list(data_files(paths)), reading or Reading(), Remarks(), read_at()
    done = 0
    with collector_paused(), reporting(lambda: f"Reading file {min(done + 1, len(files))} of {len(files)}"):
        for path in files:
            yield from read_file(path, reading, now, remarks)
            done += 1
        for parts in remarks.parts.values():
            yield from join_parts(parts, reading, remarks)
    say_passed_over(remarks.passed_over)


def read_file(path: Path, reading: Reading, now: Stamp, remarks: Remarks) -> Iterator[Checked]:
    """A batch with no publication time takes the next microsecond after `now`, so a later one corrects an earlier."""
    sets, acceptances = Sets(path), []
    try:
        for batch in _parse(read_text(path), remarks.passed_over, sets):
            publication, updates = _check(batch, now + remarks.stamps_used * MICROSECOND, reading)
            remarks.stamps_used += 1
            acceptances += [publication] if publication.dataset == "boalf" and batch.published_at is None else []
            yield publication, updates
    except Unreadable as error:
        raise BadInput(f"{path}: {error}") from error
    # Several publications of acceptances in one file are a log of messages, each of which is whole.
    amendments = amendments_in(acceptances[0]) if len(acceptances) == 1 and acceptances[0].in_array else ()
    for name, part in (*sets.members, *amendments):
        remarks.parts.setdefault(name, []).append(part)


def join_parts(parts: Sequence[Part], reading: Reading, remarks: Remarks) -> Iterator[Checked]:
    """`parts` are in the order of their files."""
    for path, batch in whole_sets([part for part in parts if isinstance(part, Member)]):
        try:
            yield _check(batch, 0, reading)
        except Unreadable as error:
            raise BadInput(f"{path}: {error}") from error
    for cut_off in cut_off_rows(part for part in parts if isinstance(part, Amendment)):
        delivery = Delivery(cut_off.published_at, True, reading.cadl_seconds)
        yield cut_off, sort_rows(DATASETS["boalf"], cut_off.rows, delivery).updates


def say_passed_over(passed_over: PassedOver) -> None:
    if passed_over:
        kinds = ", ".join(f"{kind} {total:,}" for kind, total in passed_over.most_common(8))
        say(f"Passed over unused records ({passed_over.total():,}): {kinds}{', ...' * (len(passed_over) > 8)}")


def data_files(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        visible = [
            file
            for file in sorted(path.rglob("*"))
            if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts)
        ]
        data = [file for file in visible if file.suffix.lower() in _DATA_SUFFIXES or file.suffix[1:2].isdigit()]
        if not data:
            raise BadInput(f"{path}: the folder holds no data files")
        if others := sorted(file.name for file in set(visible) - set(data)):
            say(f"Not read, going by their endings: {', '.join(others)}")
        yield from data


def _parse(text: str, passed_over: PassedOver, sets: Sets) -> Iterator[Batch]:
    opening = text[:4096].lstrip()
    if not opening and not text.strip():
        raise Unreadable("it is empty")
    if opening.startswith("<"):
        raise Unreadable("it is an HTML or XML page, not data: the download may have failed", 1)
    if re.match(r'[\[{]|"\s*(?:\\[nr]|\s)*[\[{]', opening):
        return json_rows.parse(text, passed_over)
    return tibco.parse(text, passed_over, sets) if tibco.SIGNATURE.search(opening) else tables.parse(text, passed_over)


def _check(batch: Batch, stamp: Stamp, reading: Reading) -> Checked:
    if batch.published_at is not None:  # an archive's times are whole seconds, which leaves room to keep the order
        stamp = batch.published_at + batch.line_of(0) % 10**6 * MICROSECOND
    delivery, rows = Delivery(stamp, batch.in_array, reading.cadl_seconds), batch.rows
    updates, problems = sort_rows(batch.dataset, rows, delivery)
    if problems:  # JSON that has been through a spreadsheet can still be sound
        rows = respell(batch.dataset, rows, batch.line_of, ",")
        updates, problems = sort_rows(batch.dataset, rows, delivery)
    if problems:
        row, cause = problems[0]
        more = f" ({len(problems) - 1:,} more rows have problems)" if len(problems) > 1 else ""
        raise Unreadable(f"{batch.dataset.name.upper()} row {row + 1}: {cause}{more}", batch.line_of(row))
    return Publication(batch.dataset.name, rows, stamp, batch.in_array), updates
