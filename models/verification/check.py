"""Checks one period, and puts each difference down to the inputs or to the calculation.

The inputs are whatever enters Annex T-1: each action's volume, price and flags, and the prices from outside the stack.
The calculation is checked on Elexon's own actions, so that a difference of input cannot hide a fault in it.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from math import fsum

from cashout import Action, PricedStack, price_stack
from cashout.stack.actions import is_stor_action
from models.messages.prices import Price
from models.messages.quality import quality_of
from models.period.actions import adjustments, in_stor_window
from models.period.missing import weighted_units
from models.period.published import of_unknown_total, published_market
from models.period.state import PeriodState
from models.rows.published import PublishedAction, PublishedPrice
from models.rows.row import UNNAMED
from models.verification.borrowing import Multipliers, adjustment_differences, with_elexons_adjustments
from models.verification.bounds import Bounds, within
from models.verification.disagreement import Disagreement
from models.verification.inputs import Matching, level_rounding
from models.verification.rounding import HALF_PENNY, NOISE, rounding_of_volumes
from models.verification.stages import Stages
from models.verification.totals import Totals

_HARMLESS = ("MID", "NETBSAD", "TLM", "LOLPDRM")
"""What a period can lack with no effect on its volumes."""


class Check:
    def __init__(self, state: PeriodState, rows: Sequence[PublishedAction], price: PublishedPrice | None) -> None:
        self._state, self._price = state, price
        self._rows = rows = sorted(rows, key=lambda row: (row.volume < 0, row.sequence_number))
        self.of_inputs: list[Disagreement] = []
        self.of_calculation: list[Disagreement] = []
        self.unchecked = [] if price else ["NIV", "the price"]
        if price and price.net_imbalance_volume is None:
            self.unchecked.append("NIV")

        result = state.price(final=True)
        self.quality = quality_of(Price.of(result, created=state.period.start, sequence=1, revision=1).as_json())
        ours = [row.action for row in (*result.stack.buys, *result.stack.sells)]
        theirs = self._compare_actions(ours) if state.has_raw_inputs and rows else [row.action() for row in rows]
        self.multipliers = Multipliers(state, rows, theirs)
        self._theirs = [
            action if row.transmission_loss_multiplier else self.multipliers.with_our_own(action)
            for row, action in zip(rows, theirs, strict=True)
        ]

        own_market = result.stack.market
        adjusted = with_elexons_adjustments(own_market, price)
        self.lacks = [name for name in result.missing if not (name == "NETBSAD" and adjusted)]
        if adjusted and state.facts.has("netbsad"):
            self.of_inputs += adjustment_differences(own_market, adjusted)
        self._market = adjusted if adjusted and not state.facts.has("netbsad") else own_market

        if state.has_raw_inputs or not rows:
            self.of_inputs += self.multipliers.differences(given=True)
            self.unaided = result.stack
            self._ours = [self.multipliers.with_elexons(action) for action in ours]
        else:
            self.unaided = price_stack(map(self.multipliers.with_our_own, ours), state.rules, own_market)
            self._ours = self._theirs
        self.stack = price_stack(self._ours, state.rules, self._market)
        """With what could be borrowed from Elexon's results, where `unaided` has none of it."""

        if rows:
            self._check_elexons_stack()
        if state.has_raw_inputs and price:
            self._check_our_stack(price)
        elif price and not rows:
            self._check_our_volumes(price)

    def _compare_actions(self, ours: Sequence[Action]) -> list[Action]:
        state = self._state
        unnamed = {name.removeprefix(UNNAMED) for name in state.units() if name.startswith(UNNAMED)}
        matching = Matching(ours, self._rows, unnamed, in_stor_window(state.facts))
        self.of_inputs += matching.differences()
        return matching.elexons_actions()

    def _check_elexons_stack(self) -> None:
        rules, actions = self._state.rules, self._theirs
        market = published_market(self._rows, self._state.facts, rules)
        ours, theirs = self._market.reserve_scarcity_price, market.reserve_scarcity_price
        if abs(ours - theirs) > HALF_PENNY and any(is_stor_action(action, rules) for action in actions):
            self.of_inputs.append(Disagreement.of("scarcity price", "RSVP", ours, theirs))

        stages = Stages(self._rows, actions, rules, with_elexons_adjustments(market, self._price) or market)
        self.unchecked[:0] = stages.unchecked
        totals = Totals(stages.stacks, self._price, "the stack") if self._price else None
        volumes, prices = list(stages.of_volumes()), list(stages.of_prices())
        if totals:
            volumes += chain(totals.of_original_volumes(), totals.of_net_imbalance(), totals.of_tagged_volumes())
            prices += totals.of_prices()

        if not volumes:
            self._blame(prices, self._doubt_about_the_price(stages.stacks[0]))
        elif (side := self._absent_side()) and not self._adds_up(stages, totals):
            self.of_inputs = [each.because(f"Elexon's {side} stack is absent") for each in self.of_inputs + volumes]
        else:
            self._blame(volumes + prices, self._doubt_about_the_rows(stages, totals))

    def _check_our_stack(self, price: PublishedPrice) -> None:
        """Where the inputs are known to differ, this adds what came of it."""
        published = rounding_of_volumes(self._rows)
        roundings = [level_rounding(action) + published for action in self._ours]
        bounds = Bounds(self._ours, roundings, self._state.rules, self._market)
        totals = Totals(bounds.stacks(), price, "raw inputs")
        originals, net = list(totals.of_original_volumes()), list(totals.of_net_imbalance())
        volumes, prices = [*net, *originals, *totals.of_tagged_volumes()], list(totals.of_prices())
        if not self._rows and originals:
            self.of_inputs += totals.late_adjustments(adjustments(self._state.facts))

        if self.of_inputs:
            self.of_inputs += volumes + prices
        elif self.of_calculation:
            return
        elif not volumes:
            self._blame(prices, self._doubt_about_the_price(self.stack))
        elif absent := self._absent_input():
            self._blame(volumes + prices, absent)
        elif originals or (net and not totals.originals_are_published):
            self.of_inputs += volumes + prices
        else:
            self.of_calculation += volumes + prices

    def _check_our_volumes(self, price: PublishedPrice) -> None:
        """BOD only prices the volumes, though de minimis needs its pairs too."""
        stacks = Bounds(self._ours, list(map(level_rounding, self._ours)), self._state.rules, self._market).stacks()
        totals = Totals(stacks, price, "raw inputs")
        self._blame([*totals.of_net_imbalance(), *totals.of_original_volumes()], self._absent_input())

    def _absent_input(self) -> str | None:
        return next((f"the inputs lack {name.partition(':')[0]}" for name in self.lacks if name not in _HARMLESS), None)

    def _blame(self, differences: Iterable[Disagreement], doubt: str | None) -> None:
        """The calculation is at fault only where there is no doubt that the inputs were the same."""
        if doubt:
            self.of_inputs += [difference.because(doubt) for difference in differences]
        else:
            self.of_calculation += differences

    def _doubt_about_the_price(self, stack: PricedStack) -> str | None:
        fell_back = stack.derivation_code in "KL" or bool(stack.replacement and not stack.replacement.volume)
        doubts = {
            "MID is absent": "MID" in self.lacks and (fell_back or not stack.rules.single_price),
            "the price rests on MID, which may differ": fell_back,
            "NETBSAD is absent": "NETBSAD" in self.lacks,
            "LOLPDRM is absent": "LOLPDRM" in self.lacks and not self._rows,
            "a loss multiplier is not known": not all(map(self.multipliers.is_known, weighted_units(stack))),
        }
        return next((doubt for doubt, holds in doubts.items() if holds), None)

    def _doubt_about_the_rows(self, stages: Stages, totals: Totals | None) -> str | None:
        sides = [[row.sequence_number for row in self._rows if (row.volume > 0) == buys] for buys in (True, False)]
        has_gaps = any(numbers and numbers[-1] > len(numbers) for numbers in sides)
        if has_gaps and not (totals and self._adds_up(stages, totals)):
            return "rows of Elexon's stack are absent"
        if totals and any(totals.of_original_volumes()):
            return "Elexon's stack does not add up to its totals"
        if "de minimis" in stages.unchecked and any(of_unknown_total(self._theirs, self._state.rules)):
            return "de minimis needs an id that is null"
        return None

    def _absent_side(self) -> str | None:
        buys = {row.volume > 0 for row in self._rows}
        return None if len(buys) == 2 else "bid" if True in buys else "offer"

    def _adds_up(self, stages: Stages, totals: Totals | None) -> bool:
        """Whether the rows come to Elexon's NIV. With no published price, that is what they keep after NIV tagging."""
        if totals:
            return not any(chain(totals.of_original_volumes(), totals.of_net_imbalance()))
        kept = fsum(row.niv_adjusted_volume or 0.0 for row in self._rows)
        tolerance = rounding_of_volumes(self._rows) * len(self._rows) + NOISE
        return within(kept, [stack.net_imbalance_volume for stack in stages.stacks], tolerance)
