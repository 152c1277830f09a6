"""Checks one period, and puts each difference down to the inputs or to the calculation.

The inputs are whatever enters Annex T-1: each action's volume, price and flags, and the prices from outside the stack.
The calculation is checked on Elexon's own actions, so that a difference of input cannot hide a fault in it.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from math import fsum
from typing import NamedTuple

from cashout import Action, Market, PricedStack, price_stack
from cashout.stack.actions import is_stor_action
from models.messages.prices import Price
from models.messages.quality import Quality, quality_of
from models.period.actions import adjustments, in_stor_window
from models.period.missing import weighted_units
from models.period.missing_entry import MissingEntry
from models.period.published import needs_unknown_total, published_market
from models.period.state import PeriodState, Result
from models.rows.published import PublishedAction, PublishedPrice
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.verification.borrowing import Multipliers, adjustment_differences, with_elexons_adjustments
from models.verification.bounds import Bounds, within
from models.verification.disagreement import Disagreement
from models.verification.inputs import Matching, level_rounding
from models.verification.rounding import HALF_PENNY, NOISE, rounding_of_volumes
from models.verification.stages import Stages
from models.verification.totals import Totals

_HARMLESS = ("MID", "NETBSAD", "TLM", "LOLPDRM")
"""What a period can lack with no effect on its volumes."""


class VerificationResult(NamedTuple):
    """What the check of one period found."""

    input_differences: list[Disagreement]
    calculation_differences: list[Disagreement]
    unchecked: list[str]
    """The stages and figures that Elexon's results do not give."""
    lacks: list[MissingEntry]
    """The inputs that are absent, and that Elexon's results could not supply."""
    quality: Quality
    stack: PricedStack
    """Our stack, with what could be borrowed from Elexon's results."""
    unaided: PricedStack
    """Our stack, with nothing borrowed."""
    multipliers: Multipliers


class _ComparedInputs(NamedTuple):
    """Our inputs and Elexon's, how they differ, and the stacks that ours give. See also `VerificationResult`."""

    our_actions: list[Action]
    elexons_actions: list[Action]
    """The action of each published row."""
    market: Market
    multipliers: Multipliers
    differences: list[Disagreement]
    lacks: list[MissingEntry]
    quality: Quality
    stack: PricedStack
    unaided: PricedStack


def check_period(
    state: PeriodState, rows: Sequence[PublishedAction], price: PublishedPrice | None
) -> VerificationResult:
    """Compare a period's inputs with Elexon's, and then check the calculation."""
    offers_then_bids = sorted(rows, key=lambda row: (row.volume < 0, row.sequence_number))
    inputs = _compare_inputs(state, offers_then_bids, price)
    return Check(state, offers_then_bids, price, inputs).run()


def _compare_inputs(
    state: PeriodState, rows: Sequence[PublishedAction], price: PublishedPrice | None
) -> _ComparedInputs:
    """Compare each kind of input with Elexon's, and borrow from Elexon's results those that we lack."""
    result = state.price(final=True)
    our_actions = [row.action for row in (*result.stack.buys, *result.stack.sells)]

    # 1. The actions.
    elexons_actions, differences = _compare_actions(state, our_actions, rows)

    # 2. The price adjustments.
    market = result.stack.market
    adjusted = with_elexons_adjustments(market, price)
    if adjusted and state.facts.has("netbsad"):
        differences += adjustment_differences(market, adjusted)
    elif adjusted:
        market = adjusted

    # 3. The loss multipliers.
    multipliers = Multipliers(state, rows, elexons_actions)
    elexons_actions = [
        action if row.transmission_loss_multiplier else multipliers.with_ours(action)
        for row, action in zip(rows, elexons_actions, strict=True)
    ]
    if state.has_raw_inputs or not rows:
        differences += multipliers.differences(given=True)
        unaided = result.stack
        our_actions = [multipliers.with_elexons(action) for action in our_actions]
    else:
        unaided = price_stack(map(multipliers.with_ours, our_actions), state.rules, result.stack.market)
        our_actions = elexons_actions

    return _ComparedInputs(
        our_actions=our_actions,
        elexons_actions=elexons_actions,
        market=market,
        multipliers=multipliers,
        differences=differences,
        lacks=[entry for entry in result.lacks if not (entry.kind == "NETBSAD" and adjusted)],
        quality=_quality(state, result),
        stack=price_stack(our_actions, state.rules, market),
        unaided=unaided,
    )


def _compare_actions(
    state: PeriodState, ours: Sequence[Action], rows: Sequence[PublishedAction]
) -> tuple[list[Action], list[Disagreement]]:
    """Return the action of each of Elexon's rows, and how those differ from the actions that raw inputs give."""
    if not (state.has_raw_inputs and rows):
        return [row.action() for row in rows], []
    unnamed = {
        name.removeprefix(NATIONAL_GRID_ID_PREFIX) for name in state.units() if name.startswith(NATIONAL_GRID_ID_PREFIX)
    }
    matching = Matching(ours, rows, unnamed, in_stor_window(state.facts))
    return matching.elexons_actions(), list(matching.differences())


def _quality(state: PeriodState, result: Result) -> Quality:
    message = Price.of(result, created=state.period.start, sequence=1, revision=1)
    return quality_of(message.as_json())


def _unpublished_figures(price: PublishedPrice | None) -> list[str]:
    if price is None:
        return ["NIV", "the price"]
    return ["NIV"] if price.net_imbalance_volume is None else []


class Check:
    """Checks the calculation of one period whose inputs have been compared."""

    def __init__(
        self, state: PeriodState, rows: Sequence[PublishedAction], price: PublishedPrice | None, inputs: _ComparedInputs
    ) -> None:
        self._state = state
        self._rows = rows
        self._price = price
        self._inputs = inputs
        self._input_differences = list(inputs.differences)
        self._calculation_differences: list[Disagreement] = []
        self._unchecked_stages: list[str] = []

    def run(self) -> VerificationResult:
        """Make each check that the period's data allows, and return what they found. Call it once."""
        if self._rows:
            self._check_elexons_stack()
        if self._price and self._state.has_raw_inputs:
            self._check_our_stack(self._price)
        elif self._price and not self._rows:
            self._check_our_volumes(self._price)
        return VerificationResult(
            input_differences=self._input_differences,
            calculation_differences=self._calculation_differences,
            unchecked=[*self._unchecked_stages, *_unpublished_figures(self._price)],
            lacks=self._inputs.lacks,
            quality=self._inputs.quality,
            stack=self._inputs.stack,
            unaided=self._inputs.unaided,
            multipliers=self._inputs.multipliers,
        )

    def _check_elexons_stack(self) -> None:
        """Run Annex T-1 on Elexon's own actions, and compare each stage and total with the published one."""
        rules = self._state.rules
        actions = self._inputs.elexons_actions
        market = published_market(self._rows, self._state.facts, rules)
        ours, theirs = self._inputs.market.reserve_scarcity_price, market.reserve_scarcity_price
        if abs(ours - theirs) > HALF_PENNY and any(is_stor_action(action, rules) for action in actions):
            self._input_differences.append(Disagreement.of("scarcity price", "RSVP", ours, theirs))

        stages = Stages(self._rows, actions, rules, with_elexons_adjustments(market, self._price) or market)
        self._unchecked_stages = stages.unchecked
        totals = Totals(stages.stacks, self._price, "the stack") if self._price else None
        volumes = list(stages.of_volumes())
        prices = list(stages.of_prices())
        if totals:
            volumes += chain(totals.of_original_volumes(), totals.of_net_imbalance(), totals.of_tagged_volumes())
            prices += totals.of_prices()

        absent_side = self._absent_side()
        if not volumes:
            self._attribute(prices, self._doubt_about_the_price(stages.stacks[0]))
        elif absent_side and not self._adds_up(stages, totals):
            reason = f"Elexon's {absent_side} stack is absent"
            self._input_differences = [each.because(reason) for each in self._input_differences + volumes]
        else:
            self._attribute(volumes + prices, self._doubt_about_the_rows(stages, totals))

    def _check_our_stack(self, price: PublishedPrice) -> None:
        """Compare the totals and prices that our raw inputs give with the published ones.

        Where the inputs are known to differ, this adds what came of it.
        """
        published = rounding_of_volumes(self._rows)
        roundings = [level_rounding(action) + published for action in self._inputs.our_actions]
        bounds = Bounds(self._inputs.our_actions, roundings, self._state.rules, self._inputs.market)
        totals = Totals(bounds.stacks(), price, "raw inputs")
        originals = list(totals.of_original_volumes())
        net = list(totals.of_net_imbalance())
        volumes = [*net, *originals, *totals.of_tagged_volumes()]
        prices = list(totals.of_prices())
        if not self._rows and originals:
            self._input_differences += totals.late_adjustments(adjustments(self._state.facts))

        if self._input_differences:
            self._input_differences += volumes + prices
        elif self._calculation_differences:
            return
        elif not volumes:
            self._attribute(prices, self._doubt_about_the_price(self._inputs.stack))
        elif absent := self._absent_input():
            self._attribute(volumes + prices, absent)
        elif originals or (net and not totals.originals_are_published):
            self._input_differences += volumes + prices
        else:
            self._calculation_differences += volumes + prices

    def _check_our_volumes(self, price: PublishedPrice) -> None:
        """Compare only NIV and the original volumes, for a period with no published stack that lacks a raw dataset.

        BOD only prices the volumes, though de minimis needs its pairs too.
        """
        actions = self._inputs.our_actions
        roundings = [level_rounding(action) for action in actions]
        bounds = Bounds(actions, roundings, self._state.rules, self._inputs.market)
        totals = Totals(bounds.stacks(), price, "raw inputs")
        self._attribute([*totals.of_net_imbalance(), *totals.of_original_volumes()], self._absent_input())

    def _absent_input(self) -> str | None:
        """Name the first absent dataset that could change the volumes, if there is one."""
        for entry in self._inputs.lacks:
            if entry.kind not in _HARMLESS:
                return f"the inputs lack {entry.kind}"
        return None

    def _attribute(self, differences: Iterable[Disagreement], doubt: str | None) -> None:
        """Record differences against the inputs if there is a `doubt`, and otherwise against the calculation.

        The calculation is at fault only where there is no doubt that the inputs were the same.
        """
        if doubt:
            self._input_differences += [difference.because(doubt) for difference in differences]
        else:
            self._calculation_differences += differences

    def _doubt_about_the_price(self, stack: PricedStack) -> str | None:
        """Return a reason why the inputs could explain a different price, if there is one."""
        fell_back = stack.derivation_code in "KL" or bool(stack.replacement and not stack.replacement.volume)
        lacking = {entry.kind for entry in self._inputs.lacks}
        doubts = {
            "MID is absent": "MID" in lacking and (fell_back or not stack.rules.single_price),
            "the price rests on MID, which may differ": fell_back,
            "NETBSAD is absent": "NETBSAD" in lacking,
            "LOLPDRM is absent": "LOLPDRM" in lacking and not self._rows,
            "a loss multiplier is not known": not all(map(self._inputs.multipliers.is_known, weighted_units(stack))),
        }
        return next((doubt for doubt, holds in doubts.items() if holds), None)

    def _doubt_about_the_rows(self, stages: Stages, totals: Totals | None) -> str | None:
        """Return a reason why Elexon's rows may not be all that it priced, if there is one."""
        sides = [[row.sequence_number for row in self._rows if (row.volume > 0) == buys] for buys in (True, False)]
        has_gaps = any(numbers and numbers[-1] > len(numbers) for numbers in sides)
        if has_gaps and not (totals and self._adds_up(stages, totals)):
            return "rows of Elexon's stack are absent"
        if totals and any(totals.of_original_volumes()):
            return "Elexon's stack does not add up to its totals"
        if "de minimis" in stages.unchecked and any(
            needs_unknown_total(self._inputs.elexons_actions, self._state.rules)
        ):
            return "de minimis needs an id that is null"
        return None

    def _absent_side(self) -> str | None:
        """Name the side of Elexon's stack that has no rows, if there is one."""
        if not any(row.volume > 0 for row in self._rows):
            return "offer"
        return "bid" if all(row.volume > 0 for row in self._rows) else None

    def _adds_up(self, stages: Stages, totals: Totals | None) -> bool:
        """Return whether the rows come to Elexon's NIV.

        With no published price, that is what they keep after NIV tagging.
        """
        if totals:
            return not any(chain(totals.of_original_volumes(), totals.of_net_imbalance()))
        kept = fsum(row.niv_adjusted_volume or 0.0 for row in self._rows)
        tolerance = rounding_of_volumes(self._rows) * len(self._rows) + NOISE
        return within(kept, [stack.net_imbalance_volume for stack in stages.stacks], tolerance)
