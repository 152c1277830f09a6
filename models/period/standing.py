"""Data that belongs to no one period: the list of BM Units, the loss offsets and the Winter Contingency units."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple, TypeVar

from cashout import Rules
from cashout.losses import LossOffsets, estimate_loss_multiplier, known_offsets, loss_season
from models.facts.fact import Fact, Shape, Update
from models.facts.store import Facts
from models.rows.supplementary import ETLMO, WINTERCONTINGENCY
from models.rows.units import BMUNITS, BMUNITS_ALIAS, ListedUnit, Listing

_Entry = TypeVar("_Entry", bound=Fact[Any, Any])


class UnitLosses(NamedTuple):
    """A unit's Transmission Loss Multiplier, and whether it comes from the day's own data."""

    multiplier: float
    known: bool
    """False where the multiplier stands in for data that is not here."""


_UNKNOWN = UnitLosses(1.0, known=False)


class Standing:
    """The standing facts as they apply to one Settlement Day."""

    def __init__(self, facts: Facts, day: date) -> None:
        self._facts = facts
        self._day = day

    def unit(self, unit: str) -> ListedUnit | None:
        """Return a unit's entry in the list that is in force, or None if it is not listed."""
        entry = self._listing(unit)
        return entry.value if entry else None

    def _listing(self, unit: str) -> Fact[Listing, ListedUnit] | None:
        return self._facts.cached(
            self._day, ("listing", unit), lambda: self._in_force(self._facts.about(BMUNITS, unit))
        )

    def elexon_id(self, national_grid_subject: str) -> str | None:
        """Return the Elexon id that the list gives for a National Grid id (with `NATIONAL_GRID_ID_PREFIX`)."""
        entry = self._in_force(self._facts.about(BMUNITS_ALIAS, national_grid_subject))
        return entry.key.unit if entry else None

    def notifying_units(self) -> int:
        """Count the listed units that must submit Physical Notifications."""

        def count() -> int:
            entries = (self._in_force(self._facts.about(BMUNITS, unit)) for unit in self._facts.subjects("bmunits"))
            return sum(entry.value.notifies for entry in entries if entry)

        return self._facts.cached(self._day, "notifying", count)

    def is_winter_contingency_unit(self, unit: str) -> bool:
        covering = self._covering(self._facts.about(WINTERCONTINGENCY, unit), self._day)
        return bool(covering and covering.value.designated)

    def loss_multiplier(self, unit: str, rules: Rules) -> UnitLosses:
        """Return the indicative TLM."""
        return self._facts.cached(self._day, (unit, rules.zonal_losses), lambda: self._estimate(unit, rules))

    def _estimate(self, unit: str, rules: Rules) -> UnitLosses:
        """Estimate a unit's TLM from its listed loss factor and the season's offsets."""
        entry = self._listing(unit)
        if entry is None:
            return _UNKNOWN
        listed = entry.value
        if listed.interconnector:
            return UnitLosses(1.0, known=True)  # T2.3.2
        if listed.loss_factor is None:
            return _UNKNOWN
        offsets, of_the_day = self._facts.cached(self._day, "offsets", self._offsets)
        # T2.3.3: a Secondary BM Unit follows its GSP Group's Base Trading Unit, which offtakes.
        production = bool(listed.production) and not (listed.type == "V" or unit.startswith("V__"))
        loss_factor = listed.loss_factor if rules.zonal_losses else 0.0
        stale = rules.zonal_losses and self._is_from_another_season(entry)
        return UnitLosses(
            estimate_loss_multiplier(loss_factor, offsets, production=production), of_the_day and not stale
        )

    def _offsets(self) -> tuple[LossOffsets, bool]:
        """Return the loss offsets, and whether they are the day's own.

        If the day has none, they are those of the same season in the latest year that has any.
        """
        given = self._facts.of(ETLMO)
        day = self._day
        while True:
            if season := self._covering(given, day):
                return LossOffsets(season.value.production, season.value.consumption), day == self._day
            if offsets := known_offsets(day):
                return offsets, day == self._day
            day = day.replace(year=day.year - 1, day=min(day.day, 28))  # every month has a 28th

    @staticmethod
    def _covering(entries: Sequence[_Entry], day: date) -> _Entry | None:
        """Return the entry that was published last, of those whose dates include the day."""
        text = day.isoformat()
        return max((entry for entry in entries if entry.key.first_day <= text <= entry.value.last_day), default=None)

    def _is_from_another_season(self, entry: Fact[Listing, ListedUnit]) -> bool:
        """Say whether a unit's loss factor is known to be for a season other than the day's.

        A list with no date of its own that came after the day may have been saved at any time before.
        """
        return not self._in_season(entry) and (entry.value.dated or entry.key.listed_on < self._day.isoformat())

    def _in_season(self, entry: _Entry) -> bool:
        return loss_season(date.fromisoformat(entry.key.listed_on)) == loss_season(self._day)

    def _in_force(self, entries: Sequence[_Entry]) -> _Entry | None:
        """Choose the entry from the last list published by the end of the day, or else the first one after it.

        Lists from the day's own season come before all others.
        """
        if len(entries) < 2:
            return entries[0] if entries else None
        entries = [entry for entry in entries if self._in_season(entry)] or entries
        by_then = _listed_by(entries, self._day)
        return max(by_then, key=_by_day) if by_then else min(entries, key=_by_day)


def _by_day(entry: Fact[Any, Any]) -> tuple[str, Fact[Any, Any]]:
    return entry.key.listed_on, entry


def _listed_by(entries: Sequence[_Entry], day: date) -> list[_Entry]:
    return [entry for entry in entries if entry.key.listed_on <= day.isoformat()]


def forget_before(facts: Facts, day: date) -> None:
    """Drop the list entries that no day from `day` on can need."""
    for subject in facts.subjects("bmunits"):
        for shape in (BMUNITS, BMUNITS_ALIAS):
            entries: Sequence[Fact[Any, Any]] = facts.about(shape, subject)
            for entry in sorted(_listed_by(entries, day), key=_by_day)[:-1]:
                facts.discard("bmunits", entry.key)


def repeats_the_list(facts: Facts, update: Update) -> bool:
    """Say whether an update can change no price, since each of its entries says what the season's one before it did."""
    if update.dataset != BMUNITS.dataset:
        return False
    sent = Facts()
    sent.apply(update)
    shapes: tuple[Shape[Any, Any], ...] = BMUNITS, BMUNITS_ALIAS
    for shape in shapes:
        for entry in sent.of(shape):
            subject, *_ = entry.key
            if not _repeats(entry, facts.about(shape, subject)):
                return False
    return True


def _repeats(entry: Fact[Any, Any], known: Sequence[Fact[Any, Any]]) -> bool:
    """Say whether an entry is the same, but for its date, as the one before it in the same season."""
    day = date.fromisoformat(entry.key.listed_on)
    before = max(_listed_by(known, day), key=_by_day, default=None)
    if before is None or loss_season(date.fromisoformat(before.key.listed_on)) != loss_season(day):
        return False
    return bool((before.key._replace(listed_on=entry.key.listed_on), before.value) == (entry.key, entry.value))
