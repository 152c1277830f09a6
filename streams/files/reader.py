"""Takes one file through the five steps. No file depends on another, so that many can be read at once."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from models.rows.times import slots_touched
from models.slots import STANDING, Slot, Stamp
from streams.base.errors import BadInput
from streams.files.batch import Batch
from streams.files.check.rows import Checked, check
from streams.files.normalise.rows import is_as_served, normalise
from streams.files.parse.formats import parse
from streams.files.reading import Findings, ReadOptions, ReadReport, Unreadable
from streams.files.recognise.batches import recognise
from streams.files.unpack.documents import unpack


def read_file(path: Path, first_stamp: Stamp, reading: ReadOptions, remarks: ReadReport) -> Iterator[Checked]:
    """Yield the checked rows of one file, and add its notes and bad rows to `remarks`.

    Rows with no publication time are given one from `first_stamp` on, so that later rows correct earlier ones.
    """
    stamps = count(first_stamp)
    for source, content in unpack(path, reading, remarks):
        findings = Findings(source, reading, remarks)
        reached: set[Slot] = set()
        try:
            for table in parse(content, findings):
                for batch in recognise(table, findings):
                    for checked in _normalise_and_check(batch, stamps, findings):
                        reached.update(checked.updates)
                        yield checked
        except Unreadable as error:
            if not reading.keep_going:
                raise BadInput(f"{source.place(error.line)}: {error.cause}") from error
            findings.refuse(f"{error.cause}. The file is left out", error.line)
        remarks.bad_rows += _bad_rows(findings, reached - {STANDING})


def _normalise_and_check(batch: Batch, stamps: Iterator[Stamp], findings: Findings) -> list[Checked]:
    """Run the last two steps on a batch.

    Rows that are as Insights serves them skip normalising. A fault in a dataset that the command does not use gives a
    note instead of an error.
    """
    name = batch.layout.dataset.name
    strict = replace(findings, reading=replace(findings.reading, keep_going=False))
    with suppress(Unreadable, TypeError, ValueError):  # normalising will correct the fault, or else report it
        if is_as_served(batch):
            return check(dict(enumerate(batch.table.rows)), batch, stamps, strict)
    if name not in findings.reading.unused:
        return check(normalise(batch, findings), batch, stamps, findings)
    try:
        return check(normalise(batch, strict), batch, stamps, strict)
    except Unreadable as error:
        findings.note(f"{error.cause}. This command does not use {name.upper()}, so the table is left out", error.line)
        return []


def _bad_rows(findings: Findings, reached: set[Slot]) -> Iterator[tuple[str, list[Slot]]]:
    """Yield the place and cause of each refusal, with the periods that it affects.

    A fault that shows no period of its own is tied to all that its file reaches, or to a day in the file's
    name.
    """
    days = re.findall(r"20\d\d-\d\d-\d\d", findings.source.name)
    for fault, rows in sorted(findings.refused, key=lambda refusal: refusal.fault.line or 0):
        slots_of_rows = {slot for row in rows for slot in slots_touched(row, findings.reading.cadl_seconds)}
        slots = slots_of_rows or reached or slots_touched({"settlementDate": days[-1]} if days else {}, 0)
        yield f"{findings.source.place(fault.line)}: {fault.cause}", sorted(slots)
