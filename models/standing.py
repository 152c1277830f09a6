"""Data that belongs to no one period: the list of BM Units and the loss offsets."""

from datetime import date
from typing import NamedTuple

from cashout import Rules
from cashout.losses import LossOffsets, estimate_loss_multiplier, known_offsets
from models.facts import Fact, Facts


class ListedUnit(NamedTuple):
    national_grid_id: str | None
    loss_factor: float | None
    production: bool
    interconnector: bool


class Standing:
    """The standing facts as they apply to one Settlement Day."""

    def __init__(self, facts: Facts, day: date) -> None:
        self._facts = facts
        self._day = day

    def unit(self, unit: str) -> ListedUnit | None:
        entry = self._in_force(unit)
        return ListedUnit(*entry.value) if entry else None

    def elexon_id(self, unnamed: str) -> str | None:
        entry = self._in_force(unnamed)
        return entry.key[2] if entry else None

    def loss_multiplier(self, unit: str, rules: Rules) -> float | None:
        """The indicative TLM, or None where the data for it is not here."""
        listed, offsets = self.unit(unit), self._offsets()
        if listed and listed.interconnector:
            return 1.0  # T2.3.2
        if listed is None or listed.loss_factor is None or offsets is None:
            return None
        loss_factor = listed.loss_factor if rules.zonal_losses else 0.0
        return estimate_loss_multiplier(loss_factor, offsets, production=listed.production)

    def _offsets(self) -> LossOffsets | None:
        day = self._day.isoformat()
        given = [fact for fact in self._facts.of("etlmo") if fact.key[1] <= day <= fact.value[0]]
        return LossOffsets(*max(given).value[1:]) if given else known_offsets(self._day)

    def _in_force(self, subject: str) -> Fact | None:
        """From the last list published by the end of the day, or failing that the first one after it."""
        entries = sorted(self._facts.about("bmunits", subject), key=lambda entry: entry.key)
        by_then = [entry for entry in entries if entry.key[1] <= self._day.isoformat()]
        if by_then:
            return max(by_then)
        return entries[0] if entries else None


def forget_before(facts: Facts, day: date) -> None:
    """Drop the list entries that no day from `day` on can need."""
    for subject in facts.subjects("bmunits"):
        earlier = sorted(entry for entry in facts.about("bmunits", subject) if entry.key[1] <= day.isoformat())
        for entry in earlier[:-1]:
            facts.discard("bmunits", entry.key)
