"""Finds the rows that a later file has replaced, so that none is dropped without a word."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from math import inf

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Key, Update, Value
from models.rows.joining.part import Replaced, ReplacedByFile
from models.slots import STANDING, Slot, period_of

Sourced = tuple[str, Update]
"""An update, and the name of the file that gave it."""


def replaced_in(slot: Slot, updates: Iterable[Sourced], elexon_id: Callable[[str], str] = str) -> Replaced:
    by_dataset, found = defaultdict[str, list[Sourced]](list), Replaced()
    for source, update in sorted(updates, key=lambda each: each[1].published_at):
        by_dataset[update.dataset].append((source, update))
    for dataset, own in by_dataset.items():
        if len({source for source, _ in own}) > 1:
            named = [(source, _under_elexon_ids(update, elexon_id)) for source, update in own]
            found.update(ReplacedByFile(dataset, *sources, slot) for sources in _replacements(dataset, named))
    return found


def _under_elexon_ids(update: Update, elexon_id: Callable[[str], str]) -> Update:
    """A segment is the same whichever of its unit's ids it gives. The National Grid id is third in its value."""
    if update.dataset not in ("pn", "bod", "boalf"):
        return update
    facts = [((elexon_id(key[0]), *key[1:]), (*value[:2], *value[3:])) for key, value in update.facts]
    return update._replace(facts=facts)


def _replacements(dataset: str, oldest_first: list[Sourced]) -> Iterator[tuple[str, str]]:
    standing = defaultdict[object, dict[Key, tuple[Value, str, float, float]]](dict)
    for (later, _), together in groupby(oldest_first, lambda each: (each[0], each[1].published_at)):
        given = {key: value for _, update in together for key, value in update.facts}
        for key, value in given.items():
            series, start, end = _reach(dataset, key)
            for old_key, (old_value, earlier, since, to) in list(standing[series].items()):
                if key == old_key or (start < to and since < end):
                    del standing[series][old_key]
                    if earlier != later and given.get(old_key) != old_value:
                        yield earlier, later
            if value and end > 0 and start < PERIOD_SECONDS:  # a withdrawal is no row, and a neighbour's is not ours
                standing[series][key] = value, later, start, end


def _reach(dataset: str, key: Key) -> tuple[object, float, float]:
    """A fact replaces those of its series that it overlaps. A withdrawal, or the start of a set, overlaps them all."""
    match dataset, key:
        case "pn" | "bod" | "boalf", (unit, float(start), float(end), *numbers):
            return (unit, *numbers[:1]), start, end
        case "bod" | "boalf", (unit, number, *_):
            return (unit, number), -inf, inf
        case "disbsad" | "ispstack", (side, _):
            return side, 1, 1  # so that only the start of a set reaches a member
        case "disbsad" | "ispstack", (side,):
            return side, -inf, inf
    return key, -inf, inf


def describe(replaced: Replaced) -> Iterator[str]:
    slots = defaultdict[ReplacedByFile, list[Slot]](list)
    for each in sorted(replaced):
        slots[each._replace(slot=STANDING)].append(each.slot)
    for each, (first, *others) in slots.items():
        count = replaced[each._replace(slot=first)]
        rows = f"{each.dataset.upper()} rows" if others else f"{count:,} {each.dataset.upper()} row{'s' * (count > 1)}"
        when = f" in {period_of(first)}" * (first != STANDING) + f" and {len(others):,} more periods" * bool(others)
        yield f"{each.later} replaces {rows} of {each.earlier}{when}{each.manner}."
