"""Elexon's results repeat two of its inputs: the price adjustments, and the loss multipliers that set the price."""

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
    """None where the published price does not state them."""
    if price is None or price.buy_price_adjustment is None or price.sell_price_adjustment is None:
        return None
    buy, sell = price.buy_price_adjustment, price.sell_price_adjustment
    return replace(market, buy_price_adjustment=buy, sell_price_adjustment=sell)


def adjustment_differences(ours: Market, theirs: Market) -> Iterator[Disagreement]:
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
        self.elexons = {
            action.id: row.transmission_loss_multiplier
            for row, action in zip(rows, actions, strict=True)
            if row.transmission_loss_multiplier and (row.par_adjusted_volume or not shows_par)
            if action.kind is Kind.ACCEPTANCE and not is_stor_action(action, state.rules)
        }

    def with_our_own(self, action: Action) -> Action:
        accepted = action.kind is Kind.ACCEPTANCE
        return replace(action, loss_multiplier=self._ours(action.id).multiplier) if accepted else action

    def with_elexons(self, action: Action) -> Action:
        """Elexon's takes the place of an estimate, but not of one that a file gives."""
        borrowed = action.kind is Kind.ACCEPTANCE and action.id in self.elexons and not self._is_given(action.id)
        return replace(action, loss_multiplier=self.elexons[action.id]) if borrowed else action

    def is_known(self, unit: str) -> bool:
        return unit in self.elexons or self._ours(unit).known

    def differences(self, *, given: bool) -> Iterator[Disagreement]:
        """Among the multipliers that a file gives, or else among the estimates that had all their data."""
        for unit, theirs in self.elexons.items():
            ours = self._ours(unit)
            if ours.known and self._is_given(unit) == given and abs(ours.multiplier - theirs) > MULTIPLIER_ROUNDING:
                yield Disagreement.of("loss multiplier", unit, ours.multiplier, theirs)

    def _ours(self, unit: str) -> UnitLosses:
        state = self._state
        return losses_of(state.ids.subjects_of(unit), state.facts, state.standing, state.rules)

    def _is_given(self, unit: str) -> bool:
        return bool(self._state.facts.about(TLM, *self._state.ids.subjects_of(unit)))
