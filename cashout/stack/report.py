"""Annex T-1 Part 3: the terms for reporting."""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum
from typing import NamedTuple

from cashout.stack.actions import Kind
from cashout.stack.price import PricedStack
from cashout.stack.ranking import RankedAction


class Amounts(NamedTuple):
    """Signed MWh. The last three add up to the first."""

    total: float
    tagged: float
    repriced: float
    originally_priced: float


class Sides(NamedTuple):
    """The amounts of a group's buy actions and of its sell actions."""

    buy: Amounts
    sell: Amounts


class Report(NamedTuple):
    """The five groups of T-1 17. Demand Control and Replacement Reserve belong to none of them."""

    by_pair: dict[tuple[str, int | None], Sides]
    """QAO, QATO, QARO, QAOPO and QAB, QATB, QARB, QAOPB, by BM Unit and pair."""
    by_adjustment: dict[str, Sides]
    """QBSAB, QBSATB, QBSARB, QBSAOPB and QBSAS, QBSATS, QBSARS, QBSAOPS, by action."""
    accepted: Sides
    """TQAO to TQAOPB."""
    adjustments: Sides
    """TQBSAB to TQBSAOPS."""
    system: Sides
    """TQSB to TQSOPS."""


def report(stack: PricedStack) -> Report:
    """Add up a priced stack's volumes into the reporting terms of T-1 17."""
    pairs: defaultdict[tuple[str, int | None], list[RankedAction]] = defaultdict(list)
    adjustments: defaultdict[str, list[RankedAction]] = defaultdict(list)
    for row in (*stack.buys, *stack.sells):
        if row.action.kind is Kind.ACCEPTANCE:
            pairs[row.action.id, row.action.pair].append(row)
        elif row.action.kind is Kind.ADJUSTMENT:
            adjustments[row.action.id].append(row)
    return Report(
        {pair: _sides(rows) for pair, rows in pairs.items()},
        {id: _sides(rows) for id, rows in adjustments.items()},
        totals(stack, Kind.ACCEPTANCE),
        totals(stack, Kind.ADJUSTMENT),
        totals(stack, Kind.ACCEPTANCE, Kind.ADJUSTMENT),
    )


def totals(stack: PricedStack, *kinds: Kind) -> Sides:
    """Add up the actions of the given kinds, on each side of the stack."""
    buys = [row for row in stack.buys if row.action.kind in kinds]
    sells = [row for row in stack.sells if row.action.kind in kinds]
    return Sides(_amounts(buys), _amounts(sells))


def _sides(rows: Sequence[RankedAction]) -> Sides:
    buys = [row for row in rows if row.action.volume > 0]
    sells = [row for row in rows if row.action.volume < 0]
    return Sides(_amounts(buys), _amounts(sells))


def _amounts(rows: Sequence[RankedAction]) -> Amounts:
    total = fsum([row.action.volume for row in rows])
    kept = [row for row in rows if row.after_par]
    repriced = fsum([row.after_par for row in kept if row.repriced])
    originally_priced = fsum([row.after_par for row in kept if not row.repriced])
    return Amounts(total, total - repriced - originally_priced, repriced, originally_priced)
