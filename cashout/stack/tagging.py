"""Annex T-1 6-16: the steps that lead from the Initial Ranked Sets to the Final Ranked Set."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import fsum, inf
from operator import attrgetter
from typing import NamedTuple

from cashout.stack.actions import Action, Kind
from cashout.stack.ranking import RankedAction, RankedSets, by_rank, rank_of, shares
from cashout.volumes.accepted import DUST


def tag_de_minimis(ranked: RankedSets, dmat: float) -> None:
    """Remove the actions that are smaller than DMAT (T-1 6).

    An Offer or Bid is judged by its pair's total over all acceptances, and any other action alone.
    """
    for side in ranked:
        small = [row for row in side if abs(row.after_de_minimis) < dmat - DUST]
        units = {row.action.id for row in small}
        totals = _totals_by_pair(row.action for row in side if row.action.id in units)
        for row in small:
            if row.action.kind is not Kind.ACCEPTANCE or totals.get((row.action.id, row.action.pair), 0) < dmat - DUST:
                row.after_de_minimis = row.after_arbitrage = 0.0


def _totals_by_pair(actions: Iterable[Action]) -> dict[tuple[str, int | None], float]:
    volumes: defaultdict[tuple[str, int | None], list[float]] = defaultdict(list)
    for action in actions:
        if action.kind is Kind.ACCEPTANCE and action.pair is not None:
            volumes[action.id, action.pair].append(action.volume)
    return {pair: abs(fsum(parts)) for pair, parts in volumes.items()}


def tag_arbitrage(ranked: RankedSets) -> None:
    """Cancel sells against buys that cost the same or less (T-1 7, 13)."""
    matched = _arbitrage_volume(ranked)
    for side in ranked:
        for row, tagged in shares(side, attrgetter("after_de_minimis"), matched):
            row.after_arbitrage = row.after_de_minimis * (1 - tagged)


def _arbitrage_volume(ranked: RankedSets) -> float:
    """Return the MWh that arbitrage tagging removes from each side.

    Walk up both sets from their cheap ends, while the next buy costs no more than the next sell earns.
    """
    buys = _running_totals(ranked.buys)
    sells = _running_totals(ranked.sells)
    buy = next(buys, None)
    sell = next(sells, None)
    matched = 0.0
    while buy and sell and buy.rank + sell.rank <= 0:
        matched = min(buy.total, sell.total)
        if buy.total <= sell.total:
            buy = next(buys, None)
        else:
            sell = next(sells, None)
    return matched


class _PriceLevel(NamedTuple):
    """One price in a Ranked Set, and the MWh up to and including it."""

    rank: float
    total: float


def _running_totals(side: Sequence[RankedAction]) -> Iterator[_PriceLevel]:
    total = 0.0
    for rank, tied in groupby(side, by_rank):
        total += abs(fsum([row.after_de_minimis for row in tied]))
        yield _PriceLevel(rank, total)


def classify(ranked: RankedSets) -> None:
    """Set the second-stage flag on each flagged action that is dearer than every unflagged one (T-1 3-5, 8)."""
    for side in ranked:
        unflagged = (row.rank for row in reversed(side) if row.after_arbitrage and not _is_flagged(row))
        dearest_unflagged = next(unflagged, -inf)
        first_dearer = bisect_right(side, dearest_unflagged, key=by_rank)
        for row in side[first_dearer:]:
            row.second_stage_flag = row.after_arbitrage != 0


def _is_flagged(row: RankedAction) -> bool:
    """Say whether an action is first-stage flagged, or unpriced."""
    return row.action.cadl_flag or row.action.so_flag or row.action.emergency_flag or row.price is None


def tag_net_imbalance(ranked: RankedSets) -> float:
    """Cancel the smaller set against the dear end of the larger, and return NIV (T-1 9, 14)."""
    net = fsum([row.after_arbitrage for side in ranked for row in side])
    if abs(net) <= DUST:
        return 0.0
    larger = ranked.sells if net < 0 else ranked.buys
    rows = (row for row in larger if row.after_arbitrage)
    # The text ranks second-stage flagged actions by price, but Elexon's stacks show that they tie.
    kept = shares(rows, attrgetter("after_arbitrage"), abs(net), lambda row: inf if row.second_stage_flag else row.rank)
    for row, share in kept:
        row.after_niv = row.after_arbitrage * share
    return net


class Replacement(NamedTuple):
    """The Replacement Price, and the volume that it was averaged over."""

    price: float
    volume: float
    """The MWh that were averaged, or zero where the Market Price stood in."""


def reprice(rows: Sequence[RankedAction], rpar: float, market_price: float | None) -> Replacement | None:
    """Give each action that is still flagged the average price of the dearest RPAR MWh that are not (T-1 10, 15)."""
    flagged = [row for row in rows if row.second_stage_flag]
    if not flagged:
        return None
    qualifying = replacement_basis(rows, rpar)
    volume = abs(fsum(volume for _, volume in qualifying))
    price = average_price(qualifying) if qualifying else market_price or 0.0
    for row in flagged:
        row.price = price
        row.rank = rank_of(price, row.after_niv)
        row.repriced = True
    return Replacement(price, volume)


def replacement_basis(rows: Sequence[RankedAction], rpar: float) -> list[tuple[RankedAction, float]]:
    """Return the actions that the Replacement Price averages, each with the MWh that it contributes (T-1 15)."""
    return _dearest([row for row in rows if not row.second_stage_flag], rpar)


def tag_price_average(rows: Sequence[RankedAction], par: float) -> list[RankedAction]:
    """Keep only the dearest PAR MWh, and return the Final Ranked Set (T-1 11, 16)."""
    final = _dearest(rows, par)
    for row, volume in final:
        row.after_par = volume
    return [row for row, _ in final]


def _dearest(rows: Sequence[RankedAction], wanted: float) -> list[tuple[RankedAction, float]]:
    """Return the rows in the dearest `wanted` MWh that NIV tagging left, each with its MWh."""
    kept = shares(sorted(rows, key=by_rank, reverse=True), attrgetter("after_niv"), wanted)
    return [(row, row.after_niv * share) for row, share in kept]


def average_price(weighted: Sequence[tuple[RankedAction, float]]) -> float:
    """Return the weighted average of the rows' prices."""
    return fsum((row.price or 0.0) * weight for row, weight in weighted) / fsum(w for _, w in weighted)
