"""What `verify` says of one period."""

from collections.abc import Sequence
from enum import StrEnum

from cashout import PricedStack
from models.fields import ForPeriod
from models.messages.quality import Quality
from models.period.published import published_actions, published_price
from models.period.state import PeriodState
from models.rows.published import PublishedPrice
from models.verification.check import Check
from models.verification.disagreement import Disagreement
from models.verification.rounding import HALF_PENNY

MOST_DIFFERENCES = 10


class Outcome(StrEnum):
    AGREES = "agrees"
    INPUTS = "inputs differ"
    CALCULATION = "calculation differs"
    UNCHECKED = "price not checked"


class Verdict(ForPeriod):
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
    """None where the period has no result of Elexon's, or nothing to recompute it from.

    `bad_rows` are the rows that bear on the period and were left out.
    """
    rows, price = published_actions(state.facts), published_price(state.facts)
    has_volumes = state.facts.has("boalf") and state.facts.has("pn")
    if not (rows or (price and (state.has_raw_inputs or (has_volumes and price.net_imbalance_volume is not None)))):
        return None
    check = Check(state, rows, price)
    of_inputs, of_calculation = check.of_inputs, check.of_calculation
    comparable = None if check.quality == "none" else price  # ours would then be no price
    to_the_penny, notes = _to_the_penny(check.stack, comparable), _notes(check, bad_rows)
    if comparable and not (to_the_penny or of_inputs or of_calculation):
        if rows:
            notes.append("the price is out by no more than the rounding of the volumes allows")
        else:  # with no rows to compare, rounding is possible but not shown
            gap = Disagreement.of(
                "price from raw inputs", "SBP", check.stack.system_buy_price, comparable.system_buy_price
            )
            of_inputs = [gap.because("perhaps through rounded levels")]
    if bad_rows:
        of_inputs, of_calculation = [each.because("a bad row was left out") for each in of_inputs + of_calculation], []
    differences = of_inputs + of_calculation
    unchecked = ["the price"] if price and not comparable else []
    otherwise = Outcome.UNCHECKED if unchecked else Outcome.AGREES
    if unchecked and not differences:
        notes.insert(0, "its volumes agree")
    return Verdict(
        settlement_date=state.period.day,
        settlement_period=state.period.number,
        checked=" and ".join(["stack"] * bool(rows) + ["inputs"] * (state.has_raw_inputs or not rows)),
        rows=len(rows),
        system_buy_price=check.stack.system_buy_price,
        system_sell_price=check.stack.system_sell_price,
        published_buy_price=price.system_buy_price if price else None,
        published_sell_price=price.system_sell_price if price else None,
        agrees_to_the_penny=to_the_penny,
        agrees=not (differences or unchecked),
        first_difference=differences[0].text if differences else None,
        note="; ".join(notes) or None,
        outcome=Outcome.CALCULATION if of_calculation else Outcome.INPUTS if of_inputs else otherwise,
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


def _to_the_penny(stack: PricedStack, price: PublishedPrice | None) -> bool | None:
    if price is None:
        return None
    ours, theirs = (stack.system_buy_price, stack.system_sell_price), (price.system_buy_price, price.system_sell_price)
    return all(map(same_to_the_penny, ours, theirs))


def _notes(check: Check, bad_rows: Sequence[str]) -> list[str]:
    notes = ["a bad row was left out"] if bad_rows else []
    if check.lacks:
        notes.append(f"inputs lack {', '.join(check.lacks[:4])}")
    if check.unchecked:
        notes.append(f"not checked, for want of Elexon's figures: {', '.join(check.unchecked)}")
    if estimate := next(check.multipliers.differences(given=False), None):
        notes.append(f"estimated {estimate.text}")
    return notes
