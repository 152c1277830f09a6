"""Sorts a table's rows into a batch for each layout."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from urllib.parse import unquote

from models.rows.datasets import Use
from models.rows.names import plain
from models.rows.publication import RawRow
from streams.base.progress import shorten
from streams.files.batch import Batch
from streams.files.columns.fit import LABELS, Fit, best_fit, fit_of
from streams.files.columns.headers import names
from streams.files.columns.layouts import SHAPED_LIKE_PN, Layout, columns_of, layout_named, why_not_unused
from streams.files.reading import ColumnMappings, Findings, Unreadable
from streams.files.table import Table, is_absent

_SUMMARIES = ("MAIN PRICE SUMMARY", "MARKET PRICE SUMMARY")
"""The results that the old API put after a stack."""


def recognise(table: Table, findings: Findings) -> Iterator[Batch]:
    """Yield a batch for each layout in a table. Refuse the rows that lack a field which the command uses."""
    column_mappings = findings.reading.column_mappings
    folders = _folder_columns(findings.source.name)
    stated = folders.pop("dataset", None)
    if stated and (layout_named(stated) or stated.upper() in SHAPED_LIKE_PN):
        table = table._replace(stated=table.stated or stated)
    for layout, part in _by_layout(table, tuple(folders), findings).items():
        if column_mappings:
            findings.remarks.applied.update(
                _applied(column_mappings, layout, tuple(dict.fromkeys(chain(folders, *part.rows))))
            )
        part = _with_folder_columns(part, layout, folders, column_mappings)
        fit = fit_of(layout, tuple(part.rows[0]), column_mappings)
        if fit.lacks:  # the first row may be the only odd one
            fit = fit_of(layout, tuple(dict.fromkeys(chain(*part.rows))), column_mappings)
        if layout.dataset.name not in findings.reading.unused and _lacks_what_is_used(fit, findings):
            findings.refuse(fit.refusal(), part.line_of_header(0), *part.rows)
        else:
            _note_unchecked_niv(layout, part, findings)
            yield Batch(layout, part, column_mappings)


def _with_folder_columns(table: Table, layout: Layout, folders: RawRow, column_mappings: ColumnMappings) -> Table:
    """Add to each row the fields that the table lacks and the names of its folders give."""
    in_table = columns_of(layout, tuple(table.rows[0]), column_mappings)
    extra = {}
    for name, groups in columns_of(layout, tuple(folders), column_mappings).items():
        if name in layout.dataset.aliases and name not in in_table:
            header = groups[0][0]
            extra[header] = folders[header]
    if not extra:
        return table
    return table._replace(rows=[extra | row for row in table.rows])


def _note_unchecked_niv(layout: Layout, table: Table, findings: Findings) -> None:
    """Name the unknown columns of a table of prices that has no NIV, since one of them may be it."""
    if layout.dataset.name != "disebsp" or "disebsp" in findings.reading.unused:
        return
    headers = tuple(dict.fromkeys(chain(*table.rows)))
    unknown = fit_of(layout, headers, findings.reading.column_mappings).others
    if unknown and "netImbalanceVolume" not in columns_of(layout, headers, findings.reading.column_mappings):
        advice = "If one is NIV, say so with --column THEIRS=netImbalanceVolume"
        findings.note(f"it has no NIV, and these columns were not understood: {shorten(unknown, 12)}. {advice}", None)


def _applied(column_mappings: ColumnMappings, layout: Layout, headers: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Yield those of the user's meanings that match a column of this table."""
    columns = columns_of(layout, headers, column_mappings) | {name: [list(headers)] for name in ("", "dataset")}
    for given, name in column_mappings:
        if any(names(given, header) for header in chain(*columns.get(layout.field_called(name) or name, ()))):
            yield given, name


def _folder_columns(path: str) -> RawRow:
    """Return the values that a path gives in folders called FIELD=VALUE.

    Parquet that is saved in parts keeps a column in the names of its folders.
    """
    found = re.findall(r"(?:^|[/\\]|: )([^/\\=:]+)=([^/\\]*)(?=[/\\])", path)
    return {unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for name, value in found}


def _lacks_what_is_used(fit: Fit, findings: Findings) -> bool:
    return any(f"{fit.layout.dataset.name}.{name}" not in findings.reading.unused for name in fit.lacks)


def _by_layout(table: Table, folders: tuple[str, ...], findings: Findings) -> dict[Layout, Table]:
    """Split a table by the layout of each row, and refuse the rows that have none."""
    if layout := _layout_of_every_row(table, findings):
        return {layout: table}
    found = defaultdict[Layout, list[int]](list)
    refused = defaultdict[str, list[int]](list)
    for index, row in enumerate(table.rows):
        if not isinstance(row, dict):
            findings.refuse(f"row {index + 1} is not a JSON object", table.line_of(index))
            continue
        try:
            if layout := _layout_of(row, table.stated, folders, findings):
                found[layout].append(index)
        except Unreadable as error:  # the fault is the columns', so it is named once
            refused[error.cause].append(index)
        except ValueError as error:
            findings.refuse(str(error), table.line_of(index), row)
    for cause, indices in refused.items():
        findings.refuse(cause, table.line_of_header(indices[0]), *table.only(indices).rows)
    return {layout: table.only(indices) for layout, indices in found.items()}


def _layout_of_every_row(table: Table, findings: Findings) -> Layout | None:
    """Return the layout that all the rows name, as Insights' do. This spares a look at each row in turn."""
    if findings.reading.column_mappings:
        return None
    with suppress(TypeError, KeyError, ValueError):
        [label] = set(map(itemgetter("dataset"), table.rows))
        return layout_named(label) if isinstance(label, str) else None
    return None


def _layout_of(row: RawRow, stated: str | None, folders: tuple[str, ...], findings: Findings) -> Layout | None:
    """Return a row's layout, by its own label or else by its best fit. Return None for a type that is not used."""
    column_mappings = findings.reading.column_mappings
    label = next((row[each] for each in _label_columns(tuple(row), column_mappings) if not is_absent(row[each])), None)
    if not isinstance(label, str):
        fit, rival = best_fit((*row, *folders), column_mappings)
        name = fit.layout.dataset.name
        fits = not (fit.look_alike or _lacks_what_is_used(fit, findings))
        # MELS, MILS and QPN rows have every field of a PN row, so there the envelope knows better.
        if fits and not (stated and name == "pn"):
            if rival:
                findings.note(f"read as {name.upper()}, though it is also like {rival.layout.name.upper()}", None)
            return fit.layout
        if fit.look_alike or not stated:
            raise Unreadable(fit.refusal())
        label = stated
    layout = layout_named(label)
    if not layout:
        _check_unused(label.strip(), row, column_mappings)
        findings.remarks.passed_over[label.strip()] += 1
    return layout


@lru_cache(maxsize=1024)
def _label_columns(headers: tuple[str, ...], column_mappings: ColumnMappings) -> list[str]:
    """Return the headers of the columns that name a row's dataset."""
    explicit = {header: name for given, name in column_mappings for header in headers if names(given, header)}
    return [header for label in LABELS for header in headers if explicit.get(header, plain(header)) == label]


def _check_unused(label: str, row: RawRow, column_mappings: ColumnMappings) -> None:
    """Raise `ValueError` if a row with an unknown label might bear on the price, and so cannot be passed over."""
    if label.upper() in _SUMMARIES:
        return
    fit, _ = best_fit(tuple(header for header, cell in row.items() if not is_absent(cell)), column_mappings)
    dataset = fit.layout.dataset
    name = dataset.name.upper()
    if cause := why_not_unused(label):
        raise ValueError(cause)
    if not fit.lacks and dataset.use is Use.PRICE and dataset.name not in ("pn", "bmunits"):
        raise ValueError(f"{label} is no known dataset, but the row has {name}'s fields: name it so, or take it out")
