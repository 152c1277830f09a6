"""Many periods in memory, for the commands that need no broker."""

from collections.abc import Callable, Mapping
from datetime import date

from cashout import Rules, rules_on
from models.facts.fact import Update
from models.facts.store import Facts
from models.period.state import PeriodState
from models.slots import STANDING, Slot, period_of


class PeriodStore:
    """Holds a `PeriodState` for each period, and the standing data that they share."""

    def __init__(self, rules: Callable[[date], Rules] = rules_on) -> None:
        self.standing = Facts()
        self.periods: dict[Slot, PeriodState] = {}
        self._rules = rules

    def apply(self, updates: Mapping[Slot, Update]) -> None:
        """Apply each update to its period, or to the standing data."""
        for slot, update in updates.items():
            if slot == STANDING:
                self.standing.apply(update)
                for state in self.periods.values():
                    state.forget_units()
            else:
                self.state(slot).apply(update)

    def state(self, slot: Slot) -> PeriodState:
        """Return a period's state, creating it if need be."""
        if slot not in self.periods:
            self.periods[slot] = PeriodState(slot, self.standing, self._rules(period_of(slot).day))
        return self.periods[slot]

    def in_order(self) -> list[PeriodState]:
        return [self.periods[slot] for slot in sorted(self.periods)]
