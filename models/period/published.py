"""What Elexon published for a period, and the price that its stack rows give as ready-made actions."""

from collections.abc import Sequence
from dataclasses import replace

from cashout import Action, PricedStack, Rules, price_stack
from models.facts.store import Facts
from models.period.market import market_of
from models.rows.published import DISEBSP, ISPSTACK, PublishedAction, PublishedPrice


def published_price(facts: Facts) -> PublishedPrice | None:
    row = facts.only(DISEBSP)
    return PublishedPrice.model_validate(row.fields) if row else None


def published_actions(facts: Facts) -> list[PublishedAction]:
    sides = (facts.current_set(ISPSTACK, side) for side in ("buys", "sells"))
    return [PublishedAction.model_validate(row.value.fields) for side in sides for row in side]


def price_published(rows: Sequence[PublishedAction], facts: Facts, rules: Rules) -> tuple[PricedStack, list[Action]]:
    """The stack, and the action that each row became. A scarcity price in the rows outranks one from LoLP."""
    market, actions = market_of(facts, rules), [row.action() for row in rows]
    if stated := [row.reserve_scarcity_price for row in rows if row.reserve_scarcity_price is not None]:
        market = replace(market, reserve_scarcity_price=max(stated) * rules.single_price)
    return price_stack(actions, rules, market), actions
