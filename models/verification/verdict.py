"""Compares our working with Elexon's, stage by stage."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cashout import Action, Kind, PricedStack, RankedAction
from cashout.stack.report import totals
from models.facts.fact import Subject, Update
from models.fields import ForPeriod
from models.period.published import price_published, published_actions, published_price
from models.period.state import PeriodState
from models.rows.balancing import PriceAdjustment
from models.rows.published import PublishedAction, PublishedPrice
from models.rows.supplementary import GivenLosses

HALF_PENNY = 0.005 + 1e-9
ROUNDING = 5e-5
"""MWh. The most that TIBCO's four decimals can hide in one volume."""


def same_to_the_penny(ours: float, theirs: float) -> bool:
    return abs(ours - theirs) <= HALF_PENNY


class Difference(NamedTuple):
    stage: str
    subject: str
    ours: object
    theirs: object

    def __str__(self) -> str:
        ours, theirs = (f"{value:.5f}" if isinstance(value, float) else value for value in self[2:])
        return f"{self.stage}, {self.subject}: ours {ours}, Elexon's {theirs}"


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


def verify(state: PeriodState) -> Verdict | None:
    """None where the period has no result of Elexon's, or nothing to recompute it from."""
    rows = published_actions(state.facts)
    price = published_price(state.facts)
    if not rows and not (price and state.has_raw_inputs):
        return None
    _borrow_inputs(state, price, rows)
    stacks, differences, note = list[PricedStack](), list[Difference](), None
    raw = state.price(final=True) if state.has_raw_inputs else None
    if raw and rows:
        differences += _accepted_volumes(raw.stack, rows)
    if rows:
        stack, actions = price_published(rows, state.facts, state.rules)
        stacks.append(stack)
        differences += _stages(stacks[0], actions, rows)
        differences += _totals(stacks[0], price, len(rows)) if price else ()
    if raw:
        stacks.append(raw.stack)
        note = _note(raw.stack, raw.missing, price)
    sources = ["price from the stack"] * bool(rows) + ["price from raw inputs"] * bool(raw)
    wrong_prices = [d for source, stack in zip(sources, stacks, strict=True) for d in _prices(source, stack, price)]
    differences += wrong_prices
    return Verdict(
        settlement_date=state.period.day,
        settlement_period=state.period.number,
        checked=" and ".join(["stack"] * bool(rows) + ["inputs"] * bool(raw)),
        rows=len(rows),
        system_buy_price=stacks[-1].system_buy_price,
        system_sell_price=stacks[-1].system_sell_price,
        published_buy_price=price.system_buy_price if price else None,
        published_sell_price=price.system_sell_price if price else None,
        agrees_to_the_penny=not wrong_prices if price else None,
        agrees=not differences,
        first_difference=str(differences[0]) if differences else None,
        note=note,
    )


def _borrow_inputs(state: PeriodState, price: PublishedPrice | None, rows: Sequence[PublishedAction]) -> None:
    """Elexon's results repeat two of its inputs. They are applied as the oldest data, so anything given wins."""
    if price and price.buy_price_adjustment is not None and price.sell_price_adjustment is not None:
        adjustment = PriceAdjustment(price.buy_price_adjustment, price.sell_price_adjustment)
        state.apply(Update("netbsad", 0, [(Subject(), adjustment)]))
    weighted = ((row.id, row.transmission_loss_multiplier) for row in rows if row.par_adjusted_volume)
    state.apply(Update("tlm", 0, [(Subject(unit), GivenLosses(weight)) for unit, weight in weighted if weight]))


def _name(action: Action) -> str:
    side = "offer" if action.volume > 0 else "bid"
    if action.acceptance is None:
        return f"{side} {action.kind} {action.id}"
    return f"{side} {action.id} acceptance {action.acceptance} pair {action.pair}"


def _accepted_volumes(stack: PricedStack, rows: Sequence[PublishedAction]) -> Iterator[Difference]:
    ours, theirs = (
        {_name(action): action for action in actions if action.kind is Kind.ACCEPTANCE}
        for actions in ([row.action for row in (*stack.buys, *stack.sells)], [row.action() for row in rows])
    )
    for name in sorted(ours | theirs):
        mine, published = (side[name].volume if name in side else 0.0 for side in (ours, theirs))
        if abs(mine - published) > 2 * ROUNDING:
            yield Difference("accepted volume", name, mine, published)
    unstated = {_name(row.action()) for row in rows if row.cadl_flag is None}
    for name in sorted(ours.keys() & theirs.keys() - unstated):
        if ours[name].cadl_flag != theirs[name].cadl_flag:
            yield Difference("CADL flag", name, ours[name].cadl_flag, theirs[name].cadl_flag)


def _stages(stack: PricedStack, actions: Sequence[Action], rows: Sequence[PublishedAction]) -> Iterator[Difference]:
    ranked = {id(row.action): row for row in (*stack.buys, *stack.sells)}
    pairs = sorted(
        (
            (ranked.get(id(action)) or RankedAction(action, None, 0, 0, 0), row)
            for action, row in zip(actions, rows, strict=True)
        ),
        key=lambda pair: (pair[1].volume < 0, pair[1].sequence_number),
    )
    # A cut falls where the rounded volumes add up to, so it inherits the rounding of them all.
    slack = ROUNDING * (len(rows) + 2)

    def compare(stage: str, ours: str, theirs: str, tolerance: float, only: str = "volume") -> Iterator[Difference]:
        for mine, row in pairs:
            a, b = getattr(mine, ours) or 0.0, getattr(row, theirs) or 0.0
            counts = only == "volume" or min(abs(getattr(row, only) or 0), abs(mine.after_par)) > 0
            if counts and abs(a - b) > tolerance:
                yield Difference(stage, f"row {row.sequence_number} ({_name(mine.action)})", a + 0.0, b + 0.0)

    yield from compare("de minimis", "after_de_minimis", "dmat_adjusted_volume", 2 * ROUNDING)
    yield from compare("arbitrage", "after_arbitrage", "arbitrage_adjusted_volume", slack)
    yield from compare("NIV tagging", "after_niv", "niv_adjusted_volume", slack)
    for mine, row in pairs:
        if abs(mine.after_niv) > slack and row.repriced_indicator not in (None, mine.repriced):
            subject = f"row {row.sequence_number} ({_name(mine.action)})"
            yield Difference("repricing", subject, mine.repriced, row.repriced_indicator)
    yield from compare("PAR tagging", "after_par", "par_adjusted_volume", slack)
    yield from compare("final price", "price", "final_price", HALF_PENNY, only="par_adjusted_volume")


def _totals(stack: PricedStack, price: PublishedPrice, rows: int) -> Iterator[Difference]:
    accepted, adjustments = totals(stack, Kind.ACCEPTANCE), totals(stack, Kind.ADJUSTMENT)
    for name, ours, theirs in (
        ("NIV", stack.net_imbalance_volume, price.net_imbalance_volume),
        ("accepted offers", accepted.buy.total, price.total_accepted_offer_volume),
        ("accepted bids", accepted.sell.total, price.total_accepted_bid_volume),
        ("tagged offers", accepted.buy.tagged, price.total_system_tagged_accepted_offer_volume),
        ("tagged bids", accepted.sell.tagged, price.total_system_tagged_accepted_bid_volume),
        ("adjustment buys", adjustments.buy.total, price.total_adjustment_buy_volume),
        ("adjustment sells", adjustments.sell.total, price.total_adjustment_sell_volume),
        ("tagged adjustment buys", adjustments.buy.tagged, price.total_system_tagged_adjustment_buy_volume),
        ("tagged adjustment sells", adjustments.sell.tagged, price.total_system_tagged_adjustment_sell_volume),
    ):
        if theirs is not None and abs(ours - theirs) > ROUNDING * (rows + 2):
            yield Difference("totals", name, ours, theirs)
    if price.price_derivation_code not in (None, stack.derivation_code):
        yield Difference("totals", "derivation code", stack.derivation_code, price.price_derivation_code)


def _prices(stage: str, stack: PricedStack, price: PublishedPrice | None) -> Iterator[Difference]:
    if price is None:
        return
    for name, ours, theirs in (
        ("SBP", stack.system_buy_price, price.system_buy_price),
        ("SSP", stack.system_sell_price, price.system_sell_price),
    ):
        if not same_to_the_penny(ours, theirs):
            yield Difference(stage, name, ours, theirs)


def _note(stack: PricedStack, missing: Sequence[str], price: PublishedPrice | None) -> str | None:
    notes = [f"inputs lack {', '.join(missing[:4])}"] if missing else []
    theirs = price.net_imbalance_volume if price else None
    if theirs is not None and abs(stack.net_imbalance_volume - theirs) > 0.05:
        notes.insert(0, f"NIV from inputs is {stack.net_imbalance_volume:.4f} and Elexon's {theirs:.4f}")
    return "; ".join(notes) or None
