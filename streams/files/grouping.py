"""Sorts rows that have named fields, from whichever format, into a batch for each layout."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any

from models.rows.datasets import Use
from models.rows.publication import RawRow
from streams.files import foreign
from streams.files.batch import Batch
from streams.files.findings import Findings, Unreadable, why_not_unused
from streams.files.headers import plain
from streams.files.layouts import USUAL, Layout, layout_named, layout_with
from streams.files.spelling import is_absent

_SUMMARIES = ("MAIN PRICE SUMMARY", "MARKET PRICE SUMMARY")
"""The results that the old API put after a stack."""


def batches(
    rows: list[Any], line_of: Callable[[int], int], findings: Findings, stated: str | None = None
) -> Iterator[Batch]:
    """`stated` is the dataset that an envelope names for the rows."""
    if layout := _named_by_all(rows):
        yield Batch(layout, rows, line_of)
        return
    positions: dict[Layout, list[int]] = {}
    for index, row in enumerate(rows):
        try:
            if not isinstance(row, dict):
                raise Unreadable(f"row {index + 1} is not a JSON object")
            found = _layout_or_unused_type(row, stated)
        except Unreadable as error:
            if len(rows) > 1 and index == 0 and _all_alike(rows):  # the fault is the file's, so it is named once
                raise Unreadable(error.cause, line_of(0)) from None
            findings.refuse(error.cause, line_of(index), row if isinstance(row, dict) else None)
            continue
        if isinstance(found, str):
            findings.passed_over[found] += 1
        else:
            positions.setdefault(found, []).append(index)
    for layout, indices in positions.items():
        yield Batch(layout, [rows[index] for index in indices], partial(_among, line_of, indices))


def _named_by_all(rows: list[Any]) -> Layout | None:
    with suppress(TypeError, KeyError, ValueError):
        [label] = set(map(itemgetter("dataset"), rows))
        return layout_named(label) if isinstance(label, str) else None
    return None


def _all_alike(rows: list[Any]) -> bool:
    same_fields = all(isinstance(row, dict) and row.keys() == rows[0].keys() for row in rows)
    return same_fields and not _label_columns(tuple(rows[0]))


def _among(line_of: Callable[[int], int], indices: Sequence[int], row: int) -> int:
    return line_of(indices[row])


def _layout_or_unused_type(row: RawRow, stated: str | None) -> Layout | str:
    headers = tuple(row)
    label = next((row[column] for column in _label_columns(headers) if not is_absent(row[column])), None)
    if label is None:
        if what := foreign.by_columns(headers):
            raise Unreadable(what)
        recognised = layout_with(headers)
        # MELS, MILS and QPN rows have every field of a PN row, so there the envelope knows better.
        if recognised and not (stated and recognised is USUAL["pn"]):
            return recognised
        label = stated
    if not isinstance(label, str):
        fields = ", ".join(header.strip() for header in headers[:8])[:200] or "none"
        raise Unreadable(f"this is not a row of any known dataset (its fields: {fields})")
    return layout_named(label) or _unused(label.strip(), row)


@lru_cache(maxsize=1024)
def _label_columns(headers: tuple[str, ...]) -> list[str]:
    return [header for name in ("dataset", "recordtype") for header in headers if plain(header) == name]


def _unused(label: str, row: RawRow) -> str:
    if label.upper() in _SUMMARIES:
        return label
    if cause := why_not_unused(label):
        raise Unreadable(cause)
    filled = layout_with(tuple(header for header, cell in row.items() if not is_absent(cell)))
    if filled and filled.dataset.use is Use.PRICE and filled.dataset.name not in ("pn", "bmunits"):
        name = filled.dataset.name.upper()
        raise Unreadable(
            f"{label} is no known dataset, but the row has {name}'s fields: name it {name}, or take it out"
        )
    return label
