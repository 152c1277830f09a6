"""From a batch of rows as they were written to checked facts."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import repeat

from models.facts.fact import Update
from models.rows.publication import Publication, RawRow
from models.rows.row import Delivery
from models.rows.sorting import sort_rows
from models.slots import Slot
from streams.files.batch import Batch
from streams.files.findings import Findings
from streams.files.reshaping import Numbered, period_in
from streams.files.respelling import respell
from streams.files.spelling import is_absent
from streams.files.times import disagreements, seconds_of
from streams.files.zones import with_zones

Checked = tuple[Publication, dict[Slot, Update]]

_NAMES_THAT_MAY_BE_ABSENT = ("bmUnit", "elexonBmUnit", "interconnectorId")
_LONGEST_RUN = {"disebsp": 0, "ispstack": 300}
"""The most seconds by which `createdDateTime` may differ within one of Elexon's runs."""


def check(batch: Batch, delivery: Delivery, assumed_zone: str | None, findings: Findings) -> Checked:
    dataset, rows = batch.layout.dataset, batch.rows
    updates = None if findings.code_page_guessed else _if_as_served(batch, delivery)
    if updates is None:
        rows, updates = _mended(batch, delivery, assumed_zone, findings)
    return Publication(dataset.name, rows, delivery.published_at, delivery.in_array), updates


def _if_as_served(batch: Batch, delivery: Delivery) -> dict[Slot, Update] | None:
    """The quick way, for sound rows that need no respelling."""
    if not (batch.typed and batch.layout.as_served(tuple(batch.rows[0])) and _is_straightforward(batch)):
        return None
    updates, problems = sort_rows(batch.layout.dataset, batch.rows, delivery)
    return None if problems else updates


def _is_straightforward(batch: Batch) -> bool:
    """Whether the rows are free of what their model would let through."""
    rows = batch.rows
    with suppress(TypeError, ValueError):  # a value of the wrong type, which respelling will name
        fields = (name for name in _NAMES_THAT_MAY_BE_ABSENT if name in rows[0])
        names = {value for name in fields for value in set(map(dict.get, rows, repeat(name))) if value}
        return not (any(map(is_absent, names)) or any(disagreements(rows)) or _of_earlier_runs(batch, rows))
    return False


def _mended(
    batch: Batch, delivery: Delivery, assumed_zone: str | None, findings: Findings
) -> tuple[list[RawRow], dict[Slot, Update]]:
    dataset = batch.layout.dataset

    def refuse(index: int, row: RawRow, cause: str) -> None:
        findings.refuse(f"{dataset.name.upper()} row {index + 1}: {cause}", batch.line_of(index), row)

    def leave_out(causes: dict[int, str]) -> None:
        indices = list(rows)
        more = f" ({len(causes) - 1:,} more rows have problems)" * (len(causes) > 1 and not findings.keep_going)
        for position, cause in causes.items():
            refuse(indices[position], rows.pop(indices[position]), cause + more)

    rows = _current(batch, with_zones(respell(batch, findings), batch, assumed_zone, refuse), findings)
    if batch.layout.reshape:
        rows = batch.layout.reshape(rows, refuse)
    leave_out(dict(disagreements(list(rows.values()))))
    updates, problems = sort_rows(dataset, list(rows.values()), delivery)
    if problems:  # again, since a row that contradicts another may have left some of its facts
        leave_out(dict(problems))
        updates, _ = sort_rows(dataset, list(rows.values()), delivery)
    return list(rows.values()), updates


def _current(batch: Batch, rows: Numbered, findings: Findings) -> Numbered:
    """Without the rows that the file itself shows to have been superseded."""
    active = {index: row for index, row in rows.items() if row.get("activeFlag") is not False}
    earlier = _of_earlier_runs(batch, list(active.values()))
    current = {index: row for position, (index, row) in enumerate(active.items()) if position not in earlier}
    if len(current) < len(rows):
        findings.passed_over[f"superseded {batch.layout.dataset.name.upper()}"] += len(rows) - len(current)
    return current


def _of_earlier_runs(batch: Batch, rows: Sequence[RawRow]) -> set[int]:
    """Elexon works each period out again a day later, and a table that was added to can hold both results."""
    if (longest := _LONGEST_RUN.get(batch.layout.dataset.name)) is None:
        return set()
    runs = {
        position: ((period_in(row), (row.get("volume") or 0) < 0), created)
        for position, row in enumerate(rows)
        if (created := seconds_of(str(row.get("createdDateTime")), "Z"))
    }
    latest = dict(sorted(runs.values(), key=lambda run: run[1]))
    return {position for position, (subject, created) in runs.items() if created < latest[subject] - longest}
