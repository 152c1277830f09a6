"""Price against NIV: how near a price stands to a cliff."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from math import fsum, inf
from typing import NamedTuple

from cashout.stack.actions import Action, Kind
from cashout.stack.price import PricedStack, price_classified
from cashout.stack.ranking import RankedAction, RankedSets, by_rank
from cashout.volumes.accepted import DUST

FURTHER_VOLUMES = (-500.0, -200.0, -100.0, -50.0, 50.0, 100.0, 200.0, 500.0)
_NEXT_TO_ZERO = 0.001


class CurvePoint(NamedTuple):
    """The NIV and the prices that `further_volume` MWh of one more action would bring."""

    further_volume: float
    net_imbalance_volume: float
    system_buy_price: float
    system_sell_price: float


class NivRange(NamedTuple):
    """A range of NIV in MWh, with both its ends."""

    low: float
    high: float

    def includes(self, net_imbalance_volume: float) -> bool:
        return self.low - DUST <= net_imbalance_volume <= self.high + DUST


def exact_niv_range(stack: PricedStack) -> NivRange | None:
    """Return the range of NIV in which the price against NIV does not depend on what the further action would cost.

    Within it, NIV tagging removes the further action, so actions that were really accepted set the price. Beyond it,
    the further action would set the price. Its cost is unknown, so it takes the Replacement Price, and the result is
    only a bound: more buying would cost at least that, and more selling would earn at most that. If a side has
    only flagged actions, the Replacement Price is the Market Price, and the real price could be on either side of it.

    A second-stage flagged action does not extend the range, because a dearer further action would lift its flag.
    The result is None under a contingency price, which no further action changes.
    """
    if stack.market.contingency_price is not None:
        return None
    unflagged_sells = fsum(row.after_arbitrage for row in stack.sells if not row.second_stage_flag)
    unflagged_buys = fsum(row.after_arbitrage for row in stack.buys if not row.second_stage_flag)
    niv = stack.net_imbalance_volume
    return NivRange(min(unflagged_sells, niv), max(unflagged_buys, niv))


def price_against_niv(stack: PricedStack, volumes: Iterable[float] = FURTHER_VOLUMES) -> list[CurvePoint]:
    """Return the prices that one more unpriced action would bring: a buy for a positive volume, else a sell.

    A point outside `exact_niv_range` is only a bound.
    """
    points = []
    for volume in volumes:
        after_de_minimis = volume if abs(volume) >= stack.rules.dmat else 0.0
        result = _with_further(stack, (*stack.buys, *stack.sells), after_de_minimis)
        points.append(
            CurvePoint(volume, result.net_imbalance_volume, result.system_buy_price, result.system_sell_price)
        )
    return points


def price_corners(stack: PricedStack, reach: float = max(FURTHER_VOLUMES)) -> list[CurvePoint]:
    """Return every corner of the price against NIV, for `reach` MWh either way.

    The price runs straight between them.
    """
    niv = stack.net_imbalance_volume
    low, high = niv - reach, niv + reach
    results = list(_corners_of_side(stack, stack.sells, -1, -high, -low))
    if low <= 0 <= high:
        results.append((0.0, _with_further(stack, (), 0)))
    results += _corners_of_side(stack, stack.buys, 1, low, high)
    return sorted(CurvePoint(at - niv, at, each.system_buy_price, each.system_sell_price) for at, each in results)


def _corners_of_side(
    stack: PricedStack, side: Sequence[RankedAction], sign: int, nearest: float, furthest: float
) -> Iterator[tuple[float, PricedStack]]:
    """Yield the NIV and the priced stack at each corner on one side of zero.

    NIV tagging keeps a side's cheapest MWh, so the price turns where one price enters or leaves the last PAR.
    """
    unflagged = (row for row in side if row.after_arbitrage and not row.second_stage_flag)
    levels = [list(tied) for _, tied in groupby(unflagged, by_rank)]
    edges = [0.0, *accumulate(abs(fsum(row.after_arbitrage for row in tied)) for tied in levels)]
    depth = max(stack.rules.par, stack.rules.rpar)
    for size in {_NEXT_TO_ZERO, nearest, furthest, *edges, *(edge + stack.rules.par for edge in edges)}:
        if max(nearest, _NEXT_TO_ZERO) <= size <= furthest:
            # Only the dearest of the kept actions bear on the price, so a few of them stand for the whole stack.
            last = min(bisect_left(edges, size), len(levels))
            first = max(0, bisect_right(edges, min(size, edges[last]) - depth) - 1)
            rows = [row for tied in levels[first:last] for row in tied]
            yield sign * size, _with_further(stack, rows, sign * (size - edges[last]))


def _with_further(stack: PricedStack, rows: Iterable[RankedAction], volume: float) -> PricedStack:
    """Price the given rows again, with one more unpriced action of `volume` MWh."""
    # An unpriced action changes nothing before NIV tagging, so start again from the classified sets.
    ranked = RankedSets([], [])
    for row in rows:
        kept = row.after_arbitrage
        if kept:
            side = ranked.sells if kept < 0 else ranked.buys
            side.append(RankedAction(row.action, row.price, row.rank, 0.0, kept, 0.0, 0.0, row.second_stage_flag))
    if abs(volume) > DUST:
        further = Action("further", volume, None, Kind.ADJUSTMENT)
        side = ranked.sells if volume < 0 else ranked.buys
        side.append(RankedAction(further, None, inf, volume, volume, second_stage_flag=True))
    return price_classified(ranked, stack.rules, stack.market)
