"""Makes one list of BM Units out of several tables, each of which changes only the fields that it has."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cashout.rules import FIRST_DAY
from models.rows.datasets import DATASETS
from models.rows.publication import RawRow
from models.slots import STANDING, Stamp
from streams.history.joining.part import Joined, Part
from streams.history.joining.replaced import Replaced, Replacement

_LOSSES = ("transmissionLossFactor", "productionOrConsumptionFlag", "interconnectorId")
"""A list that leaves one of these empty means it. Any other empty cell says nothing."""


class _Given(NamedTuple):
    value: object
    source: str
    published_at: Stamp


_Entry = dict[str, _Given]


def one_list(parts: Iterable[Part], replaced: Replaced) -> Iterator[Joined]:
    """A unit has an entry for each day on which it was listed. A table of fuels changes them all."""
    entries, fuels = defaultdict[str, dict[object, _Entry]](dict), []
    for part in parts:
        if part.layout == "fuels":
            fuels.append(part)
            continue
        for row in part.publication.rows:
            if unit := (row["elexonBmUnit"] or "").strip():
                _change(entries[unit].setdefault(row.get("listedOn"), {}), row, part, replaced)
    latest = {unit: _latest(days.values()) for unit, days in entries.items()}
    by_other_id = {fields.get("nationalGridBmUnit"): unit for unit, fields in latest.items()} | {None: ""}
    for table in fuels:
        for row in table.publication.rows:
            own_id, other_id = row.pop("elexonBmUnit"), row["nationalGridBmUnit"]
            if unit := by_other_id.get(own_id) or own_id or by_other_id.get(other_id):
                # For a unit that is on no list, the early date lets a list that is sent later outrank the entry.
                for entry in entries.setdefault(unit, {FIRST_DAY.isoformat(): {}}).values():
                    _change(entry, {name: row[name] for name in row if name not in _LOSSES}, table, replaced)
    rows = [
        dict.fromkeys(("nationalGridBmUnit", *_LOSSES))
        | latest.get(unit, {})
        | _latest([entry])
        | {"elexonBmUnit": unit, "listedOn": day}
        for unit, days in entries.items()
        for day, entry in days.items()
    ]
    yield part.source, part.publication._replace(rows=rows)


def _change(entry: _Entry, row: RawRow, part: Part, replaced: Replaced) -> None:
    outdated = set()
    for name in DATASETS["bmunits"].aliases.keys() & row:
        value = float(row[name]) if name == _LOSSES[0] and row[name] is not None else row[name]
        given = _Given(value, part.source.name, part.publication.published_at)
        if value not in (None, "") or name in _LOSSES:
            earlier, entry[name] = sorted((entry.get(name, given), given), key=lambda each: each.published_at)
            if earlier.value not in (None, entry[name].value) and earlier.source != entry[name].source:
                outdated.add(Replacement("bmunits", earlier.source, entry[name].source, STANDING))
    replaced.update(outdated)


def _latest(entries: Iterable[_Entry]) -> RawRow:
    every = sorted((item for entry in entries for item in entry.items()), key=lambda item: item[1].published_at)
    return {name: given.value for name, given in every}
