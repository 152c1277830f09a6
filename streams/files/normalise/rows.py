"""Gives rows Elexon's field names, their times a zone, and the fields that can be worked out from the others."""

from itertools import chain, repeat

from models.rows.publication import RawRow
from streams.files.batch import Batch
from streams.files.columns.headers import why_not_its_unit
from streams.files.columns.layouts import HINTS, Columns, Layout, columns_of
from streams.files.normalise.cells import Cells
from streams.files.normalise.derive import STEPS, derive
from streams.files.normalise.zones import with_zones
from streams.files.reading import Findings, Unreadable
from streams.files.table import Numbered, is_absent

_NAMES_THAT_MAY_BE_ABSENT = ("bmUnit", "elexonBmUnit", "interconnectorId", "fuelType")
_ONE_FOR_EACH_PERIOD = ("disebsp", "mid", "netbsad")


def normalise(batch: Batch, findings: Findings) -> Numbered:
    """Return a batch's rows as Elexon would serve them, without those that are refused."""
    rows = _named(batch, findings)
    rows = with_zones(rows, batch, findings)
    return derive(rows, batch, findings)


def is_as_served(batch: Batch) -> bool:
    """Say whether rows can skip normalising, as those that Insights serves can. It would double the time to read.

    They must have Elexon's names and types, and nothing that their model would let through and normalising would not.
    A property test holds this path to the same results as the other.
    """
    table = batch.table
    columns = columns_of(batch.layout, tuple(sorted(set().union(*table.rows))), batch.column_mappings)
    if not table.typed or table.code_page_guessed or batch.layout.name in STEPS or "activeFlag" in columns:
        return False
    fields = (name for name in _NAMES_THAT_MAY_BE_ABSENT if name in columns)
    names = set().union(*(map(dict.get, table.rows, repeat(name)) for name in fields)) - {"", None}
    return all(groups == [[name]] for name, groups in columns.items()) and not any(map(is_absent, names))


def _named(batch: Batch, findings: Findings) -> Numbered:
    """Return the rows with Elexon's field names and types. Refuse a row if one of its cells cannot be read."""
    table = batch.table
    layout = batch.layout
    columns = [batch.columns(index) for index in range(len(table.rows))]
    headers: dict[str, tuple[str, int]] = {}  # each with its field, and a row that has it
    for index in {id(each): index for index, each in enumerate(columns)}.values():
        headers |= {header: (name, index) for name, groups in columns[index].items() for header in chain(*groups)}
    unused = {name for name in layout.spellings if f"{layout.dataset.name}.{name}" in findings.reading.unused}
    for header, (name, index) in headers.items():
        if name not in unused and (cause := why_not_its_unit(header, name)):
            raise Unreadable(cause, table.line_of_header(index))
    cells = Cells(batch, {header: name for header, (name, _) in headers.items()})
    normalised = {}
    for index, row in enumerate(table.rows):
        if _is_a_gap(row, columns[index], layout):
            findings.remarks.passed_over[f"empty {layout.dataset.name.upper()}"] += 1
            continue
        named: RawRow = {**layout.defaults, **dict.fromkeys(unused)}
        causes = []
        for name, groups in columns[index].items():
            try:
                named[name] = None if name in unused else cells.read(name, groups, row)
            except ValueError as error:
                causes.append(str(error))
        if causes:
            findings.refuse(causes[0], table.line_of(index), named)
        else:
            normalised[index] = named
    return normalised


def _is_a_gap(row: RawRow, columns: Columns, layout: Layout) -> bool:
    """Say whether a row only names its period, as a table that was put on a complete index has for absent ones."""
    if layout.dataset.name not in _ONE_FOR_EACH_PERIOD:
        return False
    figures = [name for name in columns if name not in HINTS and name != "dataProvider"]
    cells = [row[header] for name in figures for header in chain(*columns[name])]
    return bool(cells) and all(is_absent(cell) and not str(cell).startswith("#") for cell in cells)
