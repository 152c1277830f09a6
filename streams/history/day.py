"""One Settlement Day's facts, packed so that they are cheap to keep and to send to another process."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import orjson
from cramjam import zstd

from cashout import Rules
from models.facts.fact import Update, as_json
from models.facts.store import Facts
from models.period.state import PeriodState
from models.slots import Slot, Stamp, slots_of_day


class Packed(NamedTuple):
    """Updates as compressed JSON."""

    data: bytes
    delay: int = 0
    """Added to each publication time that reading gave out, so that a later file corrects an earlier one."""

    @classmethod
    def of(cls, updates: Iterable[Update]) -> "Packed":
        return cls(bytes(zstd.compress(as_json(list(updates)), 1)))

    def updates(self, read_at: Stamp) -> Iterator[Update]:
        for update in map(Update.from_json, orjson.loads(memoryview(zstd.decompress(self.data)))):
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
        state = PeriodState(slot, self.standing, rules)
        for update in self.updates(slot):
            state.apply(update)
        return state

    def states(self, rules: Rules | None = None) -> Iterator[PeriodState]:
        return (self.state(slot, rules) for slot in self.slots())
