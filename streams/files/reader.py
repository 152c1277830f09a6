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
from streams.files.check.rows import Checked, check
from streams.files.normalise.rows import is_as_served, spell
from streams.files.parse.formats import parse
from streams.files.reading import Findings, Reading, Remarks, Unreadable
from streams.files.recognise.batches import Batch, recognise
from streams.files.unpack.documents import unpack


def read_file(path: Path, first_stamp: Stamp, reading: Reading, remarks: Remarks) -> Iterator[Checked]:
    """Rows with no publication time are given one from `first_stamp` on, so that later rows correct earlier ones."""
    stamps = count(first_stamp)
    for source, content in unpack(path, reading, remarks):
        findings, reached = Findings(source, reading, remarks), set[Slot]()
        try:
            for table in parse(content, findings):
                for batch in recognise(table, findings):
                    for checked in _spell_and_check(batch, stamps, findings):
                        reached.update(checked.updates)
                        yield checked
        except Unreadable as error:
            if not reading.keep_going:
                raise BadInput(f"{source.place(error.line)}: {error.cause}") from error
            findings.refuse(f"{error.cause}. The file is left out", error.line)
        remarks.bad_rows += _bad_rows(findings, reached - {STANDING})


def _spell_and_check(batch: Batch, stamps: Iterator[Stamp], findings: Findings) -> list[Checked]:
    name, strict = batch.layout.dataset.name, replace(findings, reading=replace(findings.reading, keep_going=False))
    with suppress(Unreadable, TypeError, ValueError):  # spelling will mend the fault, or else name it
        if is_as_served(batch):
            return check(dict(enumerate(batch.table.rows)), batch, stamps, strict)
    if name not in findings.reading.unused:
        return check(spell(batch, findings), batch, stamps, findings)
    try:
        return check(spell(batch, strict), batch, stamps, strict)
    except Unreadable as error:
        findings.note(f"{error.cause}. This command does not use {name.upper()}, so the table is left out", error.line)
        return []


def _bad_rows(findings: Findings, reached: set[Slot]) -> Iterator[tuple[str, list[Slot]]]:
    """A fault that shows no period of its own is tied to all that its file reaches, or to a day in the file's name."""
    days = re.findall(r"20\d\d-\d\d-\d\d", findings.source.name)
    for fault, rows in sorted(findings.refused, key=lambda each: each[0].line or 0):
        own = {slot for row in rows for slot in slots_touched(row, findings.reading.cadl_seconds)}
        slots = own or reached or slots_touched({"settlementDate": days[-1]} if days else {}, 0)
        yield f"{findings.source.place(fault.line)}: {fault.cause}", sorted(slots)
