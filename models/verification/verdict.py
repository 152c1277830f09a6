"""What `verify` says of one period."""

from collections.abc import Sequence
from enum import StrEnum

from cashout import PricedStack
from models.fields import ForPeriod
from models.messages.quality import Quality
from models.period.published import published_actions, published_price
from models.period.state import PeriodState
from models.rows.published import PublishedPrice
from models.verification.check import VerificationResult, check_period
from models.verification.disagreement import Disagreement
from models.verification.rounding import HALF_PENNY

MOST_DIFFERENCES = 10
_MOST_LACKS_NAMED = 4


class Outcome(StrEnum):
    """How the check of a period came out."""

    AGREES = "agrees"
    INPUTS = "inputs differ"
    CALCULATION = "calculation differs"
    UNCHECKED = "price not checked"


class Verdict(ForPeriod):
    """One period's result from `verify`: our figures, Elexon's, and how they differ."""

    checked: str
    rows: int
    system_buy_price: float
    system_sell_price: float
    published_buy_price: float | None
    published_sell_price: float | None
    agrees_to_the_penny: bool | None
    agrees: bool
    first_difference: str | None
    note: str | None
    outcome: Outcome
    cause: str | None
    input_differences: list[str]
    calculation_differences: list[str]
    difference_count: int
    not_checked: list[str]
    bad_rows: list[str]
    net_imbalance_volume: float
    published_net_imbalance_volume: float | None
    unaided_buy_price: float
    unaided_sell_price: float
    agrees_to_the_penny_unaided: bool | None
    quality: Quality


def same_to_the_penny(ours: float, theirs: float) -> bool:
    return abs(ours - theirs) <= HALF_PENNY


def verify(state: PeriodState, bad_rows: Sequence[str] = ()) -> Verdict | None:
    """Check a period against Elexon's results, and return the verdict.

    Return None where the period has no result of Elexon's, or nothing to recompute it from. `bad_rows` are the rows
    that bear on the period and were left out.
    """
    rows = published_actions(state.facts)
    price = published_price(state.facts)
    has_volumes = state.facts.has("boalf") and state.facts.has("pn")
    can_check_price = price is not None and state.has_raw_inputs
    can_check_volumes = price is not None and has_volumes and price.net_imbalance_volume is not None
    if not (rows or can_check_price or can_check_volumes):
        return None
    check = check_period(state, rows, price)
    of_inputs = check.input_differences
    of_calculation = check.calculation_differences
    comparable = None if check.quality == "none" else price  # ours would then be no price
    to_the_penny = _to_the_penny(check.stack, comparable)
    notes = _notes(check, bad_rows)
    if comparable and not (to_the_penny or of_inputs or of_calculation):
        if rows:
            notes.append("the price is out by no more than the rounding of the volumes allows")
        else:  # with no rows to compare, rounding is possible but not shown
            gap = Disagreement.of(
                "price from raw inputs", "SBP", check.stack.system_buy_price, comparable.system_buy_price
            )
            of_inputs = [gap.because("perhaps through rounded levels")]
    if bad_rows:
        of_inputs = [each.because("a bad row was left out") for each in of_inputs + of_calculation]
        of_calculation = []
    differences = of_inputs + of_calculation
    unchecked = ["the price"] if price and not comparable else []
    if unchecked and not differences:
        notes.insert(0, "its volumes agree")
    return Verdict(
        settlement_date=state.period.day,
        settlement_period=state.period.number,
        checked=_what_was_checked(has_rows=bool(rows), has_raw_inputs=state.has_raw_inputs),
        rows=len(rows),
        system_buy_price=check.stack.system_buy_price,
        system_sell_price=check.stack.system_sell_price,
        published_buy_price=price.system_buy_price if price else None,
        published_sell_price=price.system_sell_price if price else None,
        agrees_to_the_penny=to_the_penny,
        agrees=not (differences or unchecked),
        first_difference=differences[0].text if differences else None,
        note="; ".join(notes) or None,
        outcome=_outcome(of_inputs, of_calculation, unchecked),
        cause=(of_calculation or of_inputs)[0].cause if differences else None,
        input_differences=[each.text for each in of_inputs[:MOST_DIFFERENCES]],
        calculation_differences=[each.text for each in of_calculation[:MOST_DIFFERENCES]],
        difference_count=len(differences),
        not_checked=check.unchecked + unchecked,
        bad_rows=list(bad_rows[:MOST_DIFFERENCES]),
        net_imbalance_volume=check.stack.net_imbalance_volume,
        published_net_imbalance_volume=price.net_imbalance_volume if price else None,
        unaided_buy_price=check.unaided.system_buy_price,
        unaided_sell_price=check.unaided.system_sell_price,
        agrees_to_the_penny_unaided=_to_the_penny(check.unaided, comparable),
        quality=check.quality,
    )


def _what_was_checked(*, has_rows: bool, has_raw_inputs: bool) -> str:
    if not has_rows:
        return "inputs"
    return "stack and inputs" if has_raw_inputs else "stack"


def _outcome(
    of_inputs: Sequence[Disagreement], of_calculation: Sequence[Disagreement], unchecked: Sequence[str]
) -> Outcome:
    """Return the most serious outcome that applies."""
    if of_calculation:
        return Outcome.CALCULATION
    if of_inputs:
        return Outcome.INPUTS
    return Outcome.UNCHECKED if unchecked else Outcome.AGREES


def _to_the_penny(stack: PricedStack, price: PublishedPrice | None) -> bool | None:
    """Return whether both prices match the published ones, or None if there are none."""
    if price is None:
        return None
    ours, theirs = (stack.system_buy_price, stack.system_sell_price), (price.system_buy_price, price.system_sell_price)
    return all(map(same_to_the_penny, ours, theirs))


def _notes(check: VerificationResult, bad_rows: Sequence[str]) -> list[str]:
    """List what limits the check: bad rows, absent data and estimated loss multipliers."""
    notes = ["a bad row was left out"] if bad_rows else []
    if check.lacks:
        notes.append(f"inputs lack {', '.join(map(str, check.lacks[:_MOST_LACKS_NAMED]))}")
    if check.unchecked:
        notes.append(f"not checked, for want of Elexon's figures: {', '.join(check.unchecked)}")
    if estimate := next(check.multipliers.differences(given=False), None):
        notes.append(f"estimated {estimate.text}")
    return notes
