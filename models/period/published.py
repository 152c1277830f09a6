"""What Elexon published for a period, and the price that its stack rows give as ready-made actions."""

from collections.abc import Sequence
from dataclasses import replace

from cashout import Action, Kind, Market, PricedStack, Rules, price_stack
from models.facts.store import Facts
from models.period.market import market_of
from models.rows.published import DISEBSP, ISPSTACK, NO_ID, PublishedAction, PublishedPrice


def published_price(facts: Facts) -> PublishedPrice | None:
    """Return the period's DISEBSP row, if it has one."""
    row = facts.only(DISEBSP)
    return PublishedPrice.model_validate(row.fields) if row else None


def published_actions(facts: Facts) -> list[PublishedAction]:
    """Return the period's current ISPSTACK rows: the buys, and then the sells."""
    sides = (facts.current_set(ISPSTACK, side) for side in ("buys", "sells"))
    return [PublishedAction.model_validate(row.value.fields) for side in sides for row in side]


def price_published(rows: Sequence[PublishedAction], facts: Facts, rules: Rules) -> tuple[PricedStack, list[Action]]:
    """Price Elexon's stack rows. Return the stack, and the action that each row became."""
    actions = [row.action() for row in rows]
    return price_stack(actions, rules, published_market(rows, facts, rules)), actions


def published_market(rows: Sequence[PublishedAction], facts: Facts, rules: Rules) -> Market:
    """Return the market prices to use with Elexon's stack rows.

    A scarcity price in the rows outranks one from LoLP.
    """
    market = market_of(facts, rules)
    stated = [row.reserve_scarcity_price for row in rows if row.reserve_scarcity_price is not None]
    if not stated:
        return market
    return replace(market, reserve_scarcity_price=max(stated) * rules.single_price)  # zero under dual pricing


def needs_unknown_total(actions: Sequence[Action], rules: Rules) -> list[bool]:
    """Say, for each action, whether de minimis tagging needs a total that cannot be known.

    A small action is judged by its unit's total for the pair, and a row with a null id may be part of that total.
    """
    pairs = [(action.volume > 0, action.pair) if action.kind is Kind.ACCEPTANCE else None for action in actions]
    unknown = {pair for pair, action in zip(pairs, actions, strict=True) if pair and action.id.startswith(NO_ID)}
    return [pair in unknown and abs(action.volume) < rules.dmat for pair, action in zip(pairs, actions, strict=True)]
