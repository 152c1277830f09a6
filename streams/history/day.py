"""One Settlement Day's facts, from whichever files."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from typing import NamedTuple

from cashout import Rules
from models.facts.fact import Update
from models.facts.store import Facts
from models.period.left_out import mark
from models.period.state import PeriodState
from models.rows.joining.part import Replaced
from models.rows.joining.replaced import Sourced, replaced_in
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.slots import Slot, Stamp, slots_of_day
from streams.history.spool import Packed


class PeriodUpdates(NamedTuple):
    """What one task read for one period."""

    updates: Packed[Sourced]
    sources: set[tuple[str, str]]
    """Each dataset and file among them, which can be looked at with nothing unpacked."""


@dataclass(frozen=True)
class Day:
    """The unit of work. It holds everything that bears on the day's periods, from whichever files."""

    day: date
    read_at: Stamp
    """An update that was published at or after this has no time of its own. An earlier one has its archive's."""
    bad_rows: Mapping[Slot, Sequence[str]]
    """The rows that were left out under `keep_going`, by the periods that they bear on."""
    batches: Mapping[Slot, Sequence[PeriodUpdates]]
    packed_standing: Packed[Update]

    @cached_property
    def standing(self) -> Facts:
        """The facts that belong to no period, such as the unit list."""
        facts = Facts()
        for update in self.packed_standing:
            facts.apply(update)
        return facts

    def slots(self) -> list[Slot]:
        """Return the day's periods that any row reaches, in order."""
        return [slot for slot in slots_of_day(self.day) if slot in self.batches]

    def has(self, dataset: str) -> bool:
        """Return whether any of the day's periods has rows of a dataset."""
        return any(
            name == dataset for slot in self.slots() for batch in self.batches[slot] for name, _ in batch.sources
        )

    def updates(self, slot: Slot) -> list[Update]:
        """Return the updates for one of the day's periods. For each of the eight before the day, only the MID."""
        return [update for batch in self.batches.get(slot, ()) for _, update in batch.updates]

    def replaced(self) -> Replaced:
        """Count the day's rows that another file's have taken the place of."""
        found = Replaced()
        for slot in self.slots():
            found += replaced_in(slot, self._overlapping_updates(slot), self._elexon_ids(slot))
        return found

    def _overlapping_updates(self, slot: Slot) -> Iterator[Sourced]:
        """Yield the updates of each batch that has a dataset which more than one file gives for the period."""
        sources = {source for batch in self.batches[slot] for source in batch.sources}
        file_counts = Counter(dataset for dataset, _ in sources)
        for batch in self.batches[slot]:
            if any(file_counts[dataset] > 1 for dataset, _ in batch.sources):
                yield from batch.updates

    def _elexon_ids(self, slot: Slot) -> Callable[[str], str]:
        """Return a function that gives the Elexon id of a unit in this period."""
        ids = cache(lambda: self.state(slot).ids)  # seldom needed, and dear
        return lambda subject: ids().elexon_id(subject) if subject.startswith(NATIONAL_GRID_ID_PREFIX) else subject

    def empty_state(self, slot: Slot, rules: Rules | None = None) -> PeriodState:
        """Return a period's state before any of its rows: the standing data, and the mark of any bad row."""
        state = PeriodState(slot, self.standing, rules)
        if slot in self.bad_rows:
            state.apply(mark("files"))
        return state

    def state(self, slot: Slot, rules: Rules | None = None) -> PeriodState:
        """Return a period's state for pricing. It lacks the PN and BOD of the units that have no acceptance."""
        state = self.empty_state(slot, rules)
        updates = self.updates(slot)
        state.units_with_pn = len({unit for each in updates if each.dataset == "pn" for unit in each.subjects()})
        for update in without_idle_units(updates):
            state.apply(update)
        return state

    def states(self, rules: Rules | None = None) -> Iterator[PeriodState]:
        return (self.state(slot, rules) for slot in self.slots())


def without_idle_units(updates: list[Update]) -> list[Update]:
    """Return the updates without the PN and BOD of units that have no acceptance.

    Most of a period's PN and BOD is for units with no acceptance, which cannot bear on its price.
    """
    subjects = {subject for update in updates if update.dataset == "boalf" for subject in update.subjects()}
    if any(subject.startswith(NATIONAL_GRID_ID_PREFIX) for subject in subjects):
        return updates  # any unit's rows may be what gives it its Elexon id

    def needed(update: Update) -> Update:
        units = update.subjects()
        kept = {unit for unit in set(units) if unit in subjects or unit.startswith(NATIONAL_GRID_ID_PREFIX)}
        facts = [fact for fact, unit in zip(update.facts, units, strict=True) if unit in kept]
        return update._replace(facts=facts or update.facts[:1])  # one is kept, to show that the dataset came

    return [needed(update) if update.dataset in ("pn", "bod") else update for update in updates]
