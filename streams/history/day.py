"""One Settlement Day's facts, packed so that they are cheap to keep and to send to another process."""

import io
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from cramjam import zstd

from cashout import Rules
from models.facts.fact import Update
from models.facts.store import Facts
from models.period.state import PeriodState
from models.rows.row import UNNAMED
from models.slots import Slot, Stamp, slots_of_day


class Packed(NamedTuple):
    """Updates, pickled and compressed."""

    data: bytes
    delay: int = 0
    """Added to each publication time that reading gave out, so that a later file corrects an earlier one."""

    @classmethod
    def of(cls, updates: Iterable[Update]) -> "Packed":
        pickler = pickle.Pickler(pickled := io.BytesIO())
        pickler.fast = True  # facts hold no cycles, so nothing need be remembered
        pickler.dump(list(updates))
        return cls(bytes(zstd.compress(pickled.getbuffer(), 1)))

    def updates(self, read_at: Stamp) -> Iterator[Update]:
        for update in pickle.loads(zstd.decompress(self.data)):
            given_out = update.published_at >= read_at
            yield update._replace(published_at=update.published_at + self.delay) if given_out else update


@dataclass(frozen=True)
class Day:
    """The unit of work. It holds everything that bears on the day's periods, from whichever files."""

    day: date
    read_at: Stamp
    """An update that was published at or after this has no time of its own. An earlier one has its archive's."""
    bad_rows: Mapping[Slot, Sequence[str]]
    """The rows that were left out under `keep_going`, by the periods that they bear on."""
    packed: Mapping[Slot, Sequence[Packed]]
    packed_standing: Packed

    @cached_property
    def standing(self) -> Facts:
        facts = Facts()
        for update in self.packed_standing.updates(self.read_at):
            facts.apply(update)
        return facts

    def slots(self) -> list[Slot]:
        """The day's periods that any row reaches, in order."""
        return [slot for slot in slots_of_day(self.day) if slot in self.packed]

    def updates(self, slot: Slot) -> list[Update]:
        """For one of the day's periods. For each of the eight before the day, it gives the MID alone."""
        return [update for packed in self.packed.get(slot, ()) for update in packed.updates(self.read_at)]

    def state(self, slot: Slot, rules: Rules | None = None) -> PeriodState:
        """For pricing: it lacks the BOD of the units that have no acceptance."""
        state = PeriodState(slot, self.standing, rules)
        for update in without_idle_units(self.updates(slot)):
            state.apply(update)
        return state

    def states(self, rules: Rules | None = None) -> Iterator[PeriodState]:
        return (self.state(slot, rules) for slot in self.slots())


def without_idle_units(updates: list[Update]) -> list[Update]:
    """Most of a period's BOD is for units with no acceptance, which cannot bear on its price."""
    subjects = {subject for update in updates if update.dataset == "boalf" for subject in update.subjects()}
    if any(subject.startswith(UNNAMED) for subject in subjects):  # any unit's rows may be what gives it its name
        return updates

    def needed(update: Update) -> Update:
        facts = [(key, value) for key, value in update.facts if (unit := key[0]) in subjects or unit[0] == UNNAMED]
        return update._replace(facts=facts or update.facts[:1])  # one is kept, to show that the dataset came

    return [needed(update) if update.dataset == "bod" else update for update in updates]
