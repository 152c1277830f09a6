"""Reads files and folders into checked publications."""

import gc
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from models.facts.fact import Update
from models.period.store import PeriodStore
from models.rows.publication import Publication
from models.rows.row import LONGEST_CADL, Delivery
from models.rows.sorting import sort_rows
from models.slots import Slot, Stamp
from streams.base.errors import BadInput
from streams.base.progress import reporting, say
from streams.files import json_rows, tables, tibco
from streams.files.batch import Batch, PassedOver, Unreadable
from streams.files.sets import Sets
from streams.files.spelling import respell
from streams.files.text import read_text

_DATA_SUFFIXES = ("", ".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".txt", ".log", ".dat", ".gz")
_MICROSECOND = 1000

Checked = tuple[Publication, dict[Slot, Update]]


def load(paths: Sequence[Path], store: PeriodStore, cadl_seconds: float = LONGEST_CADL) -> PeriodStore:
    for _, updates in read(paths, cadl_seconds):
        store.apply(updates)
    return store


def read(paths: Sequence[Path], cadl_seconds: float = LONGEST_CADL) -> Iterator[Checked]:
    """Data with no publication time counts as published now, and a later file as later than an earlier one."""
    files, passed_over, sets = list(_files(paths)), PassedOver(), Sets()
    now = time.time_ns() // _MICROSECOND * _MICROSECOND

    def batches() -> Iterator[Batch]:
        for path in files:
            sets.path = path
            yield from _parse(read_text(path), passed_over, sets)
        yield from sets.batches()

    gc.disable()  # rows hold no cycles, and searching millions of them for one doubles the time
    try:
        with reporting(lambda: f"Reading {sets.path.name} ({files.index(sets.path) + 1} of {len(files)})"):
            for count, batch in enumerate(batches()):
                yield _check(batch, _stamp(batch, now, count), cadl_seconds)
    except Unreadable as error:
        raise BadInput(f"{sets.path}: {error}") from error
    finally:
        gc.freeze()
        gc.enable()
    if passed_over:
        kinds = ", ".join(f"{kind} {total:,}" for kind, total in passed_over.most_common(8))
        say(f"Passed over unused records ({passed_over.total():,}): {kinds}{', ...' * (len(passed_over) > 8)}")


def _stamp(batch: Batch, now: Stamp, count: int) -> Stamp:
    # An archive's times are whole seconds, which leaves room to keep the order within one.
    if batch.published_at is not None:
        return batch.published_at + batch.line_of(0) % 10**6 * _MICROSECOND
    return now + count * _MICROSECOND


def _files(paths: Iterable[Path]) -> Iterator[Path]:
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


def _check(batch: Batch, stamp: Stamp, cadl_seconds: float) -> Checked:
    delivery, rows = Delivery(stamp, batch.in_array, cadl_seconds), batch.rows
    updates, problems = sort_rows(batch.dataset, rows, delivery)
    if problems:  # JSON that has been through a spreadsheet can still be sound
        rows = respell(batch.dataset, rows, batch.line_of, ",")
        updates, problems = sort_rows(batch.dataset, rows, delivery)
    if problems:
        row, cause = problems[0]
        more = f" ({len(problems) - 1:,} more rows have problems)" if len(problems) > 1 else ""
        raise Unreadable(f"{batch.dataset.name.upper()} row {row + 1}: {cause}{more}", batch.line_of(row))
    return Publication(batch.dataset.name, rows, stamp, batch.in_array), updates
