"""What the API should have by now and has not, and when to ask for it again."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import RawRow
from models.slots import HOUR, Slot, period_of, slots_between
from streams.base.settings import Settings
from streams.feeds.elexon.changes import slot_named_by, time_in

ESSENTIAL = ("pn", "bod", "boalf")
AWAITABLE = (*ESSENTIAL, "disbsad", "netbsad", "mid")
_EVERY, _LONGEST_WAIT = 60, 6 * HOUR
_MOST_PERIODS, _MOST_UNITS, _MOST_NAMED = 12, 20, 3


class Question(NamedTuple):
    slots: range
    units: frozenset[str]
    """Empty for all of them."""


class Awaited:
    """A real period always has rows of each dataset, so an empty answer, once they are due, means "not yet"."""

    def __init__(self, settings: Settings, left_over: Mapping[Slot, list[str]]) -> None:
        """`left_over` is what an earlier feed was waiting for."""
        self._settings, self._left_over = settings, dict(left_over)
        self._answered: defaultdict[Slot, set[str]] = defaultdict(set)
        self._accepted: defaultdict[Slot, dict[str, int]] = defaultdict(dict)
        # The units that have rows, as a bit for each id. Three days of sets would take 50 MB.
        self._units: defaultdict[Slot, dict[str, int]] = defaultdict(dict)
        self._bits: dict[object, int] = {}
        self._asked: Counter[tuple[Slot, str]] = Counter()
        self._ask_at: dict[tuple[Slot, str], float] = {}

    def note(self, dataset: str, rows: Iterable[RawRow], asked_for: Iterable[Slot] = ()) -> set[Slot]:
        """Returns the periods that had lacked the dataset altogether, and now have it."""
        if dataset not in AWAITABLE:
            return set()
        lacked = {slot for slot, answered in self._answered.items() if dataset in answered - self._units[slot].keys()}
        for slot in asked_for:
            self._answered[slot].add(dataset)
        for row in rows:
            ids = [each for each in (row.get("bmUnit"), row.get("nationalGridBmUnit")) if isinstance(each, str)]
            unit = sum(self._bits.setdefault(each, 1 << len(self._bits)) for each in set(ids))
            for slot in _periods_of(dataset, row):
                self._units[slot][dataset] = self._units[slot].get(dataset, 0) | unit
                if dataset == "boalf" and ids:
                    self._accepted[slot][ids[0]] = unit
        return {slot for slot in lacked if dataset in self._units[slot]}

    def _lacking(self, slot: Slot, dataset: str, now: float) -> list[str] | None:
        """The accepted units that it lacks, or an empty list if it lacks all rows. None if nothing is awaited."""
        due = slot * PERIOD_SECONDS if dataset in ("pn", "bod") else self._settings.closes_at(slot)
        if now < due or dataset not in self._answered[slot]:
            return None
        if (have := self._units[slot].get(dataset)) is None:
            return []
        accepted = self._accepted[slot] if dataset in ("pn", "bod") else {}
        return sorted(name for name, unit in accepted.items() if not unit & have) or None

    def next_question(self, dataset: str, now: float) -> Question | None:
        """About the first run of periods that is due to be asked for again."""
        due = {slot: self._lacking(slot, dataset, now) for slot in self._answered}
        due = {slot: units for slot, units in due.items() if self._ask_at.get((slot, dataset), 0) <= now}
        lacking = {slot: units for slot, units in due.items() if units is not None}
        if not lacking:
            return None
        first = last = min(lacking, key=lambda slot: (bool(lacking[slot]), slot))
        while (
            last + 1 < first + _MOST_PERIODS and last + 1 in lacking and bool(lacking[last + 1]) == bool(lacking[first])
        ):
            last += 1
        units = frozenset(unit for slot in range(first, last + 1) for unit in lacking[slot])
        return Question(range(first, last + 1), units if len(units) <= _MOST_UNITS else frozenset())

    def asked(self, dataset: str, slots: Iterable[Slot], now: float) -> None:
        """What holds up a final is asked for every minute. The rest may never come, and so waits longer each time."""
        for slot in slots:
            urgent = dataset in ESSENTIAL and dataset not in self._units[slot]
            self._asked[slot, dataset] = 0 if urgent else self._asked[slot, dataset] + 1
            wait = min(_EVERY * 2 ** max(0, self._asked[slot, dataset] - 1), _LONGEST_WAIT)
            self._ask_at[slot, dataset] = now - now % _EVERY + wait  # on the minute, so that neighbours go together

    def entries(self, now: float) -> dict[Slot, list[str]]:
        """For each period that lacks anything, as a price's `missing` would name it."""
        found: dict[Slot, list[str]] = defaultdict(list)
        for slot in sorted(self._answered.keys() | self._left_over.keys()):
            if slot in self._left_over and len(self._answered[slot]) < len(AWAITABLE):
                found[slot] = self._left_over[slot]
                continue
            for dataset in AWAITABLE:
                if (units := self._lacking(slot, dataset, now)) is not None:
                    found[slot] += [f"{dataset.upper()}:{unit}" for unit in units[:_MOST_UNITS]] or [dataset.upper()]
        return dict(found)

    def forget_before(self, first: Slot) -> None:
        for by_period in (self._left_over, self._answered, self._accepted, self._units):
            for slot in [slot for slot in by_period if slot < first]:
                del by_period[slot]
        for key in [key for key in self._ask_at if key[0] < first]:
            del self._ask_at[key], self._asked[key]


def _periods_of(dataset: str, row: RawRow) -> Iterable[Slot]:
    if dataset != "boalf":
        return [] if (slot := slot_named_by(row)) is None else [slot]
    start, end = time_in(row, "timeFrom"), time_in(row, "timeTo")
    return slots_between(start, end)[:50] if start and end else []


def in_words(entries: Mapping[Slot, Sequence[str]]) -> list[str]:
    """A sentence for each dataset that is absent, and one for each that lacks some units."""
    places: defaultdict[tuple[str, bool], list[str]] = defaultdict(list)
    for slot, lacks in entries.items():
        for dataset, _, unit in (each.partition(":") for each in lacks):
            places[dataset, bool(unit)].append(f"{unit} in {period_of(slot)}" if unit else str(period_of(slot)))
    sentences = []
    for (dataset, by_unit), named in places.items():
        more = f" and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
        effect = " There is no price without it." if dataset.lower() in ESSENTIAL and not by_unit else ""
        sentences.append(f"Waiting for Elexon's {dataset} for {', '.join(named[-_MOST_NAMED:])}{more}.{effect}")
    return sentences
