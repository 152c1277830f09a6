"""Price against NIV: how near a price stands to a cliff."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from cashout.stack.actions import Action, Kind
from cashout.stack.price import PricedStack, price_classified
from cashout.stack.ranking import RankedAction, RankedSets

FURTHER_VOLUMES = (-500.0, -200.0, -100.0, -50.0, 50.0, 100.0, 200.0, 500.0)


class PricePoint(NamedTuple):
    further_volume: float
    net_imbalance_volume: float
    system_buy_price: float
    system_sell_price: float


def price_against_niv(stack: PricedStack, volumes: Iterable[float] = FURTHER_VOLUMES) -> list[PricePoint]:
    """The prices that one more unpriced action would bring: a buy for a positive volume, else a sell."""
    return [_with_further(stack, volume) for volume in volumes]


def _with_further(stack: PricedStack, volume: float) -> PricePoint:
    # An unpriced action changes nothing before NIV tagging, so start again from the classified sets.
    ranked = RankedSets(_classified(stack.buys), _classified(stack.sells))
    if abs(volume) >= stack.rules.dmat:
        further = Action("further", volume, None, Kind.ADJUSTMENT)
        ranked[volume < 0].append(RankedAction(further, None, inf, volume, volume, second_stage_flag=True))
    result = price_classified(ranked, stack.rules, stack.market)
    return PricePoint(volume, result.net_imbalance_volume, result.system_buy_price, result.system_sell_price)


def _classified(side: Iterable[RankedAction]) -> list[RankedAction]:
    return [
        RankedAction(row.action, row.price, row.rank, 0.0, row.after_arbitrage, 0.0, 0.0, row.second_stage_flag)
        for row in side
        if row.after_arbitrage
    ]
