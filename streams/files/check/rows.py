"""Checks rows against their model and against each other, and makes their facts."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from models.facts.fact import Key, Update, Value
from models.rows.datasets import DATASETS
from models.rows.grouping import check_rows
from models.rows.joining.amendments import is_amended
from models.rows.joining.sets import SETS
from models.rows.publication import Publication
from models.rows.row import RowContext
from models.rows.times import seconds_of
from models.slots import Slot, Stamp
from streams.files.batch import Batch
from streams.files.check.logs import runs
from streams.files.reading import Findings, Source
from streams.files.table import Numbered, period_in

MICROSECOND = 1000
_LONGEST_RUN = {"disebsp": 0, "ispstack": 300}
"""The most seconds by which `createdDateTime` may differ within one of Elexon's runs."""


class Checked(NamedTuple):
    """Good rows that were published together, and their facts."""

    source: Source
    publication: Publication
    updates: dict[Slot, Update]
    place: Callable[[int], str] = "joined row {}".format
    """The file and line of the row with this index."""
    batch: Batch | None = None
    """None for rows that were joined from several files."""

    def facts_by_row(self) -> Iterator[list[tuple[Slot, Key, Value]]]:
        """Yield the facts of each row in turn."""
        dataset, rows, published_at, in_array = self.publication
        return (list(DATASETS[dataset].model.facts_of([row], RowContext(published_at, in_array))) for row in rows)


def check(rows: Numbered, batch: Batch, stamps: Iterator[Stamp], findings: Findings) -> list[Checked]:
    """Check a batch's rows, and return its publications: one for a table, or one for each run of a log."""
    if not rows:
        return []
    table = batch.table
    found = []
    in_a_log = table.form == "log" and batch.layout.name != "neso"  # whose rows are numbered as one set
    for run in runs(rows, table) if in_a_log else [rows]:
        first, row = next(iter(run.items()))
        stamp = next(stamps)
        if table.received:  # an archive's times are whole seconds, which leaves room to keep the order
            line = table.line_of(first)
            stamp = table.received[line] + line % 10**6 * MICROSECOND
        # In an array these would replace more than themselves.
        alone = in_a_log and (batch.layout.dataset.name in SETS or is_amended(row))
        found.append(_check_together(run, batch, RowContext(stamp, not alone, findings.reading.cadl_seconds), findings))
    return [checked for checked in found if checked.publication.rows]


def _check_together(rows: Numbered, batch: Batch, delivery: RowContext, findings: Findings) -> Checked:
    """Check rows as one publication. Bad and superseded rows are removed from `rows`."""
    dataset = batch.layout.dataset
    superseded = [rows.pop(index) for index in _of_earlier_runs(dataset.name, rows)]
    positions = list(rows)
    updates, problems = check_rows(dataset, list(rows.values()), delivery)
    others = 0 if findings.reading.keep_going else len(problems) - 1
    more = f" ({others:,} more rows have problems)" if others else ""
    for problem in problems:
        index = positions[problem.row]
        cause = f"{dataset.name.upper()} row {index + 1}: {problem.cause}{more}"
        findings.refuse(cause, batch.table.line_of(index), rows.pop(index))
    good = list(rows.values())
    findings.remarks.passed_over[f"superseded {dataset.name.upper()}"] += len(superseded)
    publication = Publication(dataset.name, good, delivery.published_at, delivery.in_array)
    source = findings.source
    line_of = batch.table.line_of
    indices = list(rows)
    return Checked(source, publication, updates, lambda index: source.place(line_of(indices[index])), batch)


def _of_earlier_runs(dataset: str, rows: Numbered) -> list[int]:
    """Return the indices of the rows that a later calculation has superseded.

    Elexon works each period out again a day later, and a table that was added to can hold both results.
    """
    longest = _LONGEST_RUN.get(dataset)
    if longest is None:
        return []
    made = []
    latest: dict[object, float] = {}
    for index, row in rows.items():
        created = seconds_of(str(row.get("createdDateTime")), "Z")
        if created:
            is_sell = (row.get("volume") or 0) < 0
            subject = period_in(row), is_sell
            made.append((index, subject, created))
            latest[subject] = max(created, latest.get(subject, created))
    return [index for index, subject, created in made if created < latest[subject] - longest]
