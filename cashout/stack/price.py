"""Annex T-1 Part 1 and T4.4: the imbalance price of one Settlement Period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from math import isfinite

from cashout.numbers import as_builtins
from cashout.rules import Rules
from cashout.stack.actions import Action, as_weighted
from cashout.stack.attribution import assign_price_shares
from cashout.stack.ranking import PRICE_DECIMALS, RankedAction, RankedSets, rank
from cashout.stack.tagging import (
    Replacement,
    average_price,
    classify,
    reprice,
    tag_arbitrage,
    tag_de_minimis,
    tag_net_imbalance,
    tag_price_average,
)


@dataclass(frozen=True, slots=True)
class Market:
    """What a price needs besides its actions and rules, all in £/MWh."""

    market_price: float | None = None
    """MP, or None where it is undefined (T4.3A.2)."""
    buy_price_adjustment: float = 0.0
    sell_price_adjustment: float = 0.0
    reserve_scarcity_price: float = 0.0
    contingency_price: float | None = None
    """T1.7.1: where there is one, it takes the place of both calculated prices."""

    def __post_init__(self) -> None:
        as_builtins(self, self.__slots__)
        if not all(isfinite(getattr(self, field.name) or 0) for field in fields(self)):
            raise ValueError("market prices must be finite")


@dataclass(frozen=True, slots=True)
class PricedStack:
    """A period's imbalance prices, and every action with what each step did to it."""

    system_buy_price: float
    system_sell_price: float
    derivation_code: str
    net_imbalance_volume: float
    """NIV in MWh: positive when the system is short."""
    replacement: Replacement | None
    buys: Sequence[RankedAction]
    sells: Sequence[RankedAction]
    rules: Rules
    market: Market


def price_stack(actions: Iterable[Action], rules: Rules, market: Market | None = None) -> PricedStack:
    """Work out a period's imbalance prices from its System Actions."""
    market = market or Market()
    return price_after_de_minimis(rank_and_tag_de_minimis(actions, rules, market), rules, market)


def rank_and_tag_de_minimis(actions: Iterable[Action], rules: Rules, market: Market) -> RankedSets:
    """Do the first steps of pricing: rank the actions, and apply de minimis tagging."""
    weighted = [as_weighted(action, rules) if action.stor_flag else action for action in actions]
    ranked = rank(weighted, market.reserve_scarcity_price if rules.single_price else None)
    tag_de_minimis(ranked, rules.dmat)
    return ranked


def price_after_de_minimis(ranked: RankedSets, rules: Rules, market: Market) -> PricedStack:
    """Do the rest of pricing, from arbitrage tagging on. It changes the rows of `ranked`."""
    tag_arbitrage(ranked)
    classify(ranked)
    stack = price_classified(ranked, rules, market)
    if market.contingency_price is None:
        assign_price_shares(_left_after_niv(ranked, stack.net_imbalance_volume), rules.rpar)
    return stack


def price_classified(ranked: RankedSets, rules: Rules, market: Market) -> PricedStack:
    """Do the last steps of pricing: NIV tagging, repricing, PAR tagging and the final average."""
    net_imbalance_volume = tag_net_imbalance(ranked)
    remaining = _left_after_niv(ranked, net_imbalance_volume)
    replacement = reprice(remaining, rules.rpar, market.market_price)
    final = tag_price_average(remaining, rules.par)
    buy, sell, code = _system_prices(final, rules, market)
    buy = round(buy, PRICE_DECIMALS) + 0.0  # adding zero turns -0.0 into 0.0
    sell = round(sell, PRICE_DECIMALS) + 0.0
    return PricedStack(buy, sell, code, net_imbalance_volume, replacement, *ranked, rules, market)


def _left_after_niv(ranked: RankedSets, net_imbalance_volume: float) -> list[RankedAction]:
    side = ranked.sells if net_imbalance_volume < 0 else ranked.buys
    return [row for row in side if row.after_niv]


def _system_prices(final: Sequence[RankedAction], rules: Rules, market: Market) -> tuple[float, float, str]:
    """Return SBP, SSP and Elexon's price derivation code (T4.4.2-4.4.4)."""
    if market.contingency_price is not None:
        return market.contingency_price, market.contingency_price, "X"
    reverse = market.market_price  # under dual pricing, the price of the side that the stack does not set
    if not final:
        return (0.0, 0.0, "L") if reverse is None else (reverse, reverse, "K")
    short = final[0].after_par > 0
    main = average_price([(row, row.loss_adjusted_volume) for row in final])
    main += market.buy_price_adjustment if short else market.sell_price_adjustment
    if rules.single_price:
        return main, main, "P" if short else "N"
    if reverse is None:
        return main, main, "C" if short else "H"
    buy, sell = (main, reverse) if short else (reverse, main)
    if round(sell, PRICE_DECIMALS) > round(buy, PRICE_DECIMALS):
        return main, main, "B" if short else "G"
    return buy, sell, "A" if short else "F"
