"""Makes one list of BM Units out of several tables, each of which changes only the fields that it has."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cashout.rules import FIRST_DAY
from models.rows.datasets import DATASETS
from models.rows.joining.part import Omissions, Part, ReplacedByFile
from models.rows.publication import RawRow
from models.slots import STANDING, Stamp

_FACTOR = "transmissionLossFactor"
_LOSSES = (_FACTOR, "productionOrConsumptionFlag", "interconnectorId")
"""A list that leaves one of these empty means it. Any other empty cell says nothing."""


class _Given(NamedTuple):
    """One field's value, and which file gave it and when."""

    published_at: Stamp
    source: str
    value: object


_Entry = dict[str, _Given]
_Entries = dict[str, dict[str | None, _Entry]]
"""Each unit has an entry for each day on which it was listed."""


def one_list(parts: Iterable[Part], omissions: Omissions) -> Iterator[Part]:
    """Merge the unit lists and tables of details into one part, with a row for each unit and day of listing."""
    entries: _Entries = defaultdict(dict)
    details = []
    last: dict[object, RawRow] = {}
    for part in parts:
        if part.layout == "details":
            details.append(part)
            continue
        for row in part.publication.rows:
            unit = (row["elexonBmUnit"] or "").strip()
            if unit and row != last.get(unit):  # most lists repeat the last
                last[unit] = row
                given = {name: value for name, value in row.items() if value not in (None, "") or name in _LOSSES}
                _change(entries[unit].setdefault(row.get("listedOn"), {}), given, part, omissions)
    for table in details:
        _add_details(entries, table, omissions)
    rows = []
    for unit, days in entries.items():
        usual = dict.fromkeys(("nationalGridBmUnit", *_LOSSES)) | _latest(days.values())
        rows += [usual | _latest([entry]) | {"elexonBmUnit": unit, "listedOn": day} for day, entry in days.items()]
    yield Part(part.source, part.publication._replace(rows=rows))


def _add_details(entries: _Entries, table: Part, omissions: Omissions) -> None:
    """Apply a table that is not a whole list, such as one of fuels, to each of its units' entries.

    A row may name its unit by either id.
    """
    units = {_latest(days.values()).get("nationalGridBmUnit"): unit for unit, days in entries.items()} | {None: ""}
    unmatched = 0
    for row in table.publication.rows:
        elexon_id = row["elexonBmUnit"]
        given = {name: value for name, value in row.items() if value is not None}
        unit = units.get(elexon_id) or elexon_id or units.get(row["nationalGridBmUnit"])
        if not unit:
            unmatched += 1
            continue
        if unit not in entries:  # the early date lets a list that is sent later outrank it
            entries[unit] = {FIRST_DAY.isoformat(): {}}
            given.pop(_FACTOR, None)  # which is of no use with no flag
        for entry in entries[unit].values():
            _change(entry, given, table, omissions)
    if unmatched:
        omissions.notes.append(f"{table.source}: rows not used, as no unit list gives their Elexon id: {unmatched:,}.")


def _change(entry: _Entry, row: RawRow, part: Part, omissions: Omissions) -> None:
    """Set an entry's fields from a row, and count any value that one file replaces in another."""
    outdated = set()
    for name in (row.keys() & DATASETS["bmunits"].aliases.keys()) - {"elexonBmUnit"}:
        value = float(row[name]) if name == _FACTOR and row[name] is not None else row[name]  # the API sends text
        earlier = entry.get(name)
        later = _Given(part.publication.published_at, part.source, value)
        if earlier and earlier.value is not None:
            if earlier.published_at > later.published_at:
                earlier, later = later, earlier
            if earlier.value != later.value and earlier.source != later.source:
                outdated.add(ReplacedByFile("bmunits", earlier.source, later.source, STANDING))
        entry[name] = later
    omissions.replaced.update(outdated)


def _latest(entries: Iterable[_Entry]) -> RawRow:
    """Return the value of each field that was published last, among several entries."""
    every = sorted((item for entry in entries for item in entry.items()), key=_published_at)
    return {name: given.value for name, given in every}


def _published_at(field: tuple[str, _Given]) -> Stamp:
    _, given = field
    return given.published_at
