"""Borrows the inputs that we lack from Elexon's results.

Elexon's results repeat two of its inputs: the price adjustments, and the loss multipliers that set the price.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cashout import Action, Kind, Market
from cashout.stack.actions import is_stor_action
from models.period.actions import losses_of
from models.period.standing import UnitLosses
from models.period.state import PeriodState
from models.rows.published import PublishedAction, PublishedPrice
from models.rows.supplementary import TLM
from models.verification.disagreement import Disagreement
from models.verification.rounding import HALF_PENNY, MULTIPLIER_ROUNDING


def with_elexons_adjustments(market: Market, price: PublishedPrice | None) -> Market | None:
    """Return the market with the published BPA and SPA, or None if the price does not state them."""
    if price is None or price.buy_price_adjustment is None or price.sell_price_adjustment is None:
        return None
    buy, sell = price.buy_price_adjustment, price.sell_price_adjustment
    return replace(market, buy_price_adjustment=buy, sell_price_adjustment=sell)


def adjustment_differences(ours: Market, theirs: Market) -> Iterator[Disagreement]:
    """Yield each price adjustment that differs by more than half a penny."""
    for name, mine, published in (
        ("BPA", ours.buy_price_adjustment, theirs.buy_price_adjustment),
        ("SPA", ours.sell_price_adjustment, theirs.sell_price_adjustment),
    ):
        if abs(mine - published) > HALF_PENNY:
            yield Disagreement.of("price adjustment", name, mine, published)


class Multipliers:
    """Each unit's loss multiplier: ours, and Elexon's where one of its rows sets the price."""

    def __init__(self, state: PeriodState, rows: Sequence[PublishedAction], actions: Sequence[Action]) -> None:
        """`actions` has the action of each row."""
        self._state = state
        shows_par = any(row.par_adjusted_volume is not None for row in rows)
        self.elexons: dict[str, float] = {}
        for row, action in zip(rows, actions, strict=True):
            may_set_price = row.par_adjusted_volume or not shows_par
            is_loss_adjusted = action.kind is Kind.ACCEPTANCE and not is_stor_action(action, state.rules)
            if row.transmission_loss_multiplier and may_set_price and is_loss_adjusted:
                self.elexons[action.id] = row.transmission_loss_multiplier

    def with_ours(self, action: Action) -> Action:
        """Return the action with our loss multiplier, if it is an acceptance."""
        accepted = action.kind is Kind.ACCEPTANCE
        return replace(action, loss_multiplier=self._ours(action.id).multiplier) if accepted else action

    def with_elexons(self, action: Action) -> Action:
        """Return the action with Elexon's loss multiplier in place of our estimate.

        A multiplier that a file gives is kept.
        """
        borrowed = action.kind is Kind.ACCEPTANCE and action.id in self.elexons and not self._is_given(action.id)
        return replace(action, loss_multiplier=self.elexons[action.id]) if borrowed else action

    def is_known(self, unit: str) -> bool:
        """Return whether Elexon gives the unit's multiplier, or we have all the data for it."""
        return unit in self.elexons or self._ours(unit).known

    def differences(self, *, given: bool) -> Iterator[Disagreement]:
        """Yield each multiplier that differs from Elexon's.

        With `given`, compare those that a file gives. Otherwise compare the estimates that had all their data.
        """
        for unit, theirs in self.elexons.items():
            ours = self._ours(unit)
            if ours.known and self._is_given(unit) == given and abs(ours.multiplier - theirs) > MULTIPLIER_ROUNDING:
                yield Disagreement.of("loss multiplier", unit, ours.multiplier, theirs)

    def _ours(self, unit: str) -> UnitLosses:
        state = self._state
        return losses_of(state.ids.subjects_of(unit), state.facts, state.standing, state.rules)

    def _is_given(self, unit: str) -> bool:
        return bool(self._state.facts.about(TLM, *self._state.ids.subjects_of(unit)))
