"""Finds the rows that a later file has replaced, so that the user can be told."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from math import inf

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Key, Update, Value
from models.rows.joining.part import Replaced, ReplacedByFile
from models.slots import STANDING, Slot, Stamp, period_of

Sourced = tuple[str, Update]
"""An update, and the name of the file that gave it."""


def replaced_in(slot: Slot, updates: Iterable[Sourced], elexon_id: Callable[[str], str] = str) -> Replaced:
    """Count the rows of one period that each file replaced in each earlier file."""
    by_dataset: defaultdict[str, list[Sourced]] = defaultdict(list)
    found = Replaced()
    for source, update in sorted(updates, key=_published_at):
        by_dataset[update.dataset].append((source, update))
    for dataset, of_dataset in by_dataset.items():
        if len({source for source, _ in of_dataset}) > 1:
            named = [(source, _under_elexon_ids(update, elexon_id)) for source, update in of_dataset]
            found.update(ReplacedByFile(dataset, *sources, slot) for sources in _replacements(dataset, named))
    return found


def _published_at(sourced: Sourced) -> Stamp:
    _, update = sourced
    return update.published_at


def _file_and_time(sourced: Sourced) -> tuple[str, Stamp]:
    source, update = sourced
    return source, update.published_at


def _under_elexon_ids(update: Update, elexon_id: Callable[[str], str]) -> Update:
    """Rewrite segments to use only Elexon ids, so that they compare equal whichever id a file gave.

    The National Grid id, which is third in a segment's value, is dropped.
    """
    if update.dataset not in ("pn", "bod", "boalf"):
        return update
    facts: list[tuple[Key, Value]] = []
    for (unit, *rest_of_key), value in update.facts:
        facts.append(((elexon_id(unit), *rest_of_key), (*value[:2], *value[3:])))
    return update._replace(facts=facts)


def _replacements(dataset: str, oldest_first: list[Sourced]) -> Iterator[tuple[str, str]]:
    """Yield the names of the earlier and the later file, once for each row that was replaced."""
    current = defaultdict[object, dict[Key, tuple[Value, str, float, float]]](dict)
    for (later, _), together in groupby(oldest_first, _file_and_time):
        given = {key: value for _, update in together for key, value in update.facts}
        for key, value in given.items():
            series, start, end = _reach(dataset, key)
            for old_key, (old_value, earlier, since, to) in list(current[series].items()):
                if key == old_key or (start < to and since < end):
                    del current[series][old_key]
                    if earlier != later and given.get(old_key) != old_value:
                        yield earlier, later
            if value and end > 0 and start < PERIOD_SECONDS:  # a withdrawal is no row, and a neighbour's is not ours
                current[series][key] = value, later, start, end


def _reach(dataset: str, key: Key) -> tuple[object, float, float]:
    """Return the series that a fact belongs to, and the times between which it applies.

    A fact replaces those of its series that it overlaps. A withdrawal, or the start of a set, overlaps them all.
    """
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
    """Yield one sentence for each dataset and pair of files in which rows were replaced."""
    slots = defaultdict[ReplacedByFile, list[Slot]](list)
    for each in sorted(replaced):
        slots[each._replace(slot=STANDING)].append(each.slot)
    for each, (first, *others) in slots.items():
        count = replaced[each._replace(slot=first)]
        dataset = each.dataset.upper()
        noun = "rows" if count > 1 else "row"
        rows = f"{dataset} rows" if others else f"{count:,} {dataset} {noun}"
        when = "" if first == STANDING else f" in {period_of(first)}"
        if others:
            when += f" and {len(others):,} more periods"
        yield f"{each.later} replaces {rows} of {each.earlier}{when}{each.manner}."
