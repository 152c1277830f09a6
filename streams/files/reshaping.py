"""For layouts whose rows differ from Elexon's in more than their names. Each takes rows that have been respelt."""

from collections import Counter
from collections.abc import Callable
from datetime import date

from cashout import rules_on
from cashout.rules import FIRST_DAY
from models.rows.publication import RawRow

Numbered = dict[int, RawRow]
"""Rows by their places in a batch, counted from 0."""
Refuse = Callable[[int, RawRow, str], None]

_SIDES = {"insufficient balance": "systemBuyPrice", "excess balance": "systemSellPrice"}


def period_in(row: RawRow) -> tuple[object, object]:
    return row.get("settlementDate"), row.get("settlementPeriod")


def since_the_first_rules(rows: Numbered, _: Refuse) -> Numbered:
    """Elexon's file of loss offsets goes back further than any day that can be priced."""
    first = FIRST_DAY.isoformat()
    return {
        index: row | {"fromDate": first} if (row.get("fromDate") or first) < first else row
        for index, row in rows.items()
        if (row.get("toDate") or first) >= first
    }


def numbered_actions(rows: Numbered, _: Refuse) -> Numbered:
    """NESO's file has neither ids nor a STOR flag."""
    counts = Counter[object]()
    for row in rows.values():
        counts[period_in(row)] += 1
        row.setdefault("id", counts[period_in(row)])
        row.setdefault("storFlag", False)
    return rows


def of_one_side(side: str, rows: Numbered, refuse: Refuse) -> Numbered:
    """A stack row's side is the sign of its volume, so a Bid written as positive would become an Offer."""
    sign, word = (-1, "negative") if side == "bid" else (1, "positive")
    for index in [index for index, row in rows.items() if isinstance(row.get("volume"), int | float)]:
        if rows[index]["volume"] * sign < 0:
            refuse(index, rows.pop(index), f"the volume of each {side} must be {word}")
    return rows


def both_prices(rows: Numbered, refuse: Refuse) -> Numbered:
    """B1770 gives the buy price and the sell price in a row each. Under a single price, either will do for both."""
    own: Numbered = {}
    by_period: dict[object, RawRow] = {}
    for index, row in rows.items():
        if side := _SIDES.get(str(row.get("priceCategory")).lower()):
            price = row.pop("systemBuyPrice", None)
            own[index] = row | {side: price}
            known = by_period.setdefault(period_in(row), dict.fromkeys(_SIDES.values(), price) if _single(row) else {})
            known[side] = price
        else:
            refuse(index, row, "priceCategory is neither 'Insufficient balance' nor 'Excess balance'")
    return {index: by_period[period_in(row)] | row for index, row in own.items()}


def _single(row: RawRow) -> bool:
    day = date.fromisoformat(row.get("settlementDate") or FIRST_DAY.isoformat())
    return day >= FIRST_DAY and rules_on(day).single_price
