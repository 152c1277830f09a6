"""Data that belongs to no one period: the list of BM Units and the loss offsets."""

from collections.abc import Sequence
from datetime import date
from typing import Any, TypeVar

from cashout import Rules
from cashout.losses import LossOffsets, estimate_loss_multiplier, known_offsets
from models.facts.fact import Fact
from models.facts.store import Facts
from models.rows.supplementary import ETLMO
from models.rows.units import BMUNITS, BMUNITS_ALIAS, ListedUnit

_Entry = TypeVar("_Entry", bound=Fact[Any, Any])
"""A fact from the list of BM Units. Its key has `listed_on`."""


class Standing:
    """The standing facts as they apply to one Settlement Day."""

    def __init__(self, facts: Facts, day: date) -> None:
        self._facts = facts
        self._day = day

    def unit(self, unit: str) -> ListedUnit | None:
        entry = self._in_force(self._facts.about(BMUNITS, unit))
        return entry.value if entry else None

    def elexon_id(self, unnamed: str) -> str | None:
        entry = self._in_force(self._facts.about(BMUNITS_ALIAS, unnamed))
        return entry.key.unit if entry else None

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
        if given := [fact for fact in self._facts.of(ETLMO) if fact.key.first_day <= day <= fact.value.last_day]:
            season = max(given).value
            return LossOffsets(season.production, season.consumption)
        return known_offsets(self._day)

    def _in_force(self, entries: Sequence[_Entry]) -> _Entry | None:
        """From the last list published by the end of the day, or failing that the first one after it."""
        by_then = _listed_by(entries, self._day)
        return max(by_then) if by_then else min(entries, key=lambda entry: entry.key, default=None)


def _listed_by(entries: Sequence[_Entry], day: date) -> list[_Entry]:
    return [entry for entry in entries if entry.key.listed_on <= day.isoformat()]


def forget_before(facts: Facts, day: date) -> None:
    """Drop the list entries that no day from `day` on can need."""
    for subject in facts.subjects("bmunits"):
        for shape in (BMUNITS, BMUNITS_ALIAS):
            entries: Sequence[Fact[Any, Any]] = facts.about(shape, subject)
            for entry in sorted(_listed_by(entries, day))[:-1]:
                facts.discard("bmunits", entry.key)


def is_simulated(standing: Facts) -> bool:
    return bool(standing.about(BMUNITS, "T_SIMG-1"))
