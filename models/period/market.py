"""The prices that reach a period's stack from outside it."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from cashout import Market, Rules, market_price, reserve_scarcity_price
from cashout.stack.market import final_loss_of_load_probability
from models.facts.fact import Key, Shape, Subject, Update, Value
from models.facts.store import Facts
from models.rows.balancing import LOLPDRM, MID, NETBSAD, NetbsadValue, Traded
from models.rows.supplementary import SINGLEPRICE
from models.slots import Slot

LOOK_BACK = 8
"""How many periods old a Market Price may be, and still stand in for one that has not come."""


class EarlierIndex(NamedTuple):
    """The key of one provider's MID for an earlier period."""

    periods_before: int
    provider: str


EARLIER_MID = Shape("earliermid", EarlierIndex, Traded)
"""A period's own copy of the MID before it, so that it needs nothing from another period or partition."""


def market_of(facts: Facts, rules: Rules) -> Market:
    """Return the period's Market Price, price adjustments, scarcity price and any contingency price."""
    adjustment = facts.only(NETBSAD) or NetbsadValue()
    contingency = facts.only(SINGLEPRICE)
    scarcity_price = reserve_scarcity_price(loss_of_load(facts), rules)
    return Market(
        market_price([(traded.price, traded.volume) for _, _, traded in facts.of(MID)], rules),
        adjustment.buy,
        adjustment.sell,
        scarcity_price if rules.single_price else 0.0,
        contingency.price if contingency else None,
    )


def loss_of_load(facts: Facts) -> float | None:
    """Return the period's final Loss of Load Probability, or None if no forecast came in time."""
    return final_loss_of_load_probability(
        (key.published, forecast.probability)
        for _, key, forecast in facts.of(LOLPDRM)
        if forecast.probability is not None
    )


def for_later_periods(index: Mapping[Slot, Update]) -> dict[Slot, Update]:
    """Copy one publication of MID to each of the `LOOK_BACK` periods that follow its own."""
    copies: defaultdict[Slot, list[tuple[Key, Value]]] = defaultdict(list)
    for slot, update in index.items():
        for distance in range(1, LOOK_BACK + 1):
            copies[slot + distance] += [(EarlierIndex(distance, Subject(*key).name), row) for key, row in update.facts]
    published_at = max((update.published_at for update in index.values()), default=0)
    return {slot: Update(EARLIER_MID.dataset, published_at, facts) for slot, facts in copies.items()}


def latest_earlier_market_price(facts: Facts, rules: Rules) -> float | None:
    """Return the Market Price of the nearest earlier period that has one, within `LOOK_BACK`."""
    for distance in range(1, LOOK_BACK + 1):
        price = market_price([fact.value for fact in facts.about(EARLIER_MID, distance)], rules)
        if price is not None:
            return price
    return None
