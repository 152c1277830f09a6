"""Annex T-1 2: the Ranked Sets, and the pro-rata cut that every later step makes in them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby
from math import fsum, inf
from operator import attrgetter
from typing import NamedTuple

from cashout.stack.actions import Action
from cashout.volumes.accepted import DUST

PRICE_DECIMALS = 5
"""Prices that agree to this many decimals are equal."""
_STEPS_IN_A_POUND = 10.0**PRICE_DECIMALS


class Fate(StrEnum):
    """The step that removed the last of an action's volume, unless some was left to set the price."""

    DE_MINIMIS = "de-minimis"
    ARBITRAGE = "arbitrage"
    NIV = "niv"
    PAR = "par"
    SETS_PRICE = "sets-price"


@dataclass(slots=True)
class RankedAction:
    """An action, and the signed MWh that it keeps after each step."""

    action: Action
    price: float | None
    """The System Action Price, or the Replacement Price once it is repriced."""
    rank: float
    """How dear it is to the system: rising with a buy's price, falling with a sell's, and infinite if unpriced."""
    after_de_minimis: float
    after_arbitrage: float
    after_niv: float = 0.0
    after_par: float = 0.0
    second_stage_flag: bool = False
    repriced: bool = False
    price_share: float = 0.0
    """The fraction of the imbalance price that comes from this action's own price, directly or through the
    Replacement Price. What a stack's shares leave of 1 is the Market Price's share."""

    @property
    def loss_adjusted_volume(self) -> float:
        """Its weight in the final average (T4.4.2): the MWh that PAR tagging left, times its loss multiplier."""
        return self.after_par * self.action.loss_multiplier

    @property
    def fate(self) -> Fate:
        if self.after_par:
            return Fate.SETS_PRICE
        if self.after_niv:
            return Fate.PAR
        if self.after_arbitrage:
            return Fate.NIV
        return Fate.ARBITRAGE if self.after_de_minimis else Fate.DE_MINIMIS


class RankedSets(NamedTuple):
    """The buys and the sells. Each runs from the cheapest for the system to the dearest, so one routine serves both."""

    buys: list[RankedAction]
    sells: list[RankedAction]


_Rank = Callable[[RankedAction], float]
by_rank: _Rank = attrgetter("rank")


def rank_of(price: float | None, volume: float) -> float:
    """Return how dear a price is to the system, in whole steps so that equal prices tie exactly."""
    return inf if price is None else round((price if volume > 0 else -price) * _STEPS_IN_A_POUND)


def rank(actions: Iterable[Action], scarcity_price: float | None) -> RankedSets:
    """Sort actions into the Ranked Sets (T-1 2.1-2.2), with each STOR Action at its STOR Action Price (T3.14)."""
    ranked = RankedSets([], [])
    for action in actions:
        price, volume = action.price, action.volume
        if action.stor_flag and volume > 0 and price is not None and scarcity_price is not None:
            price = max(price, scarcity_price)
        if abs(volume) > DUST:
            side = ranked.sells if volume < 0 else ranked.buys
            side.append(RankedAction(action, price, rank_of(price, volume), volume, volume))
    for side in ranked:
        side.sort(key=by_rank)
    return ranked


def shares(
    rows: Iterable[RankedAction], volume: Callable[[RankedAction], float], wanted: float, rank: _Rank = by_rank
) -> Iterator[tuple[RankedAction, float]]:
    """Yield each row that reaches into the first `wanted` MWh, with the fraction of it that does.

    Equal ranks share the cut pro rata (T-1 13.5, 14.2(f), 16.1(e)), so nothing is left to chance.
    """
    for _, group in groupby(rows, rank):
        if wanted <= DUST:
            return
        tied = list(group)
        size = abs(fsum(map(volume, tied)))
        share = 1.0 if size <= wanted + DUST else wanted / size
        for row in tied:
            yield row, share
        wanted -= size
