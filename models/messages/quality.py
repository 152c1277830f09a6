"""Decides a price's `quality`: whether it is complete, partial, or no price at all."""

from collections.abc import Mapping
from typing import Any, Literal

from models.period.missing_entry import APX_ABSENT, EARLY_DISBSAD, MissingEntry

Quality = Literal["none", "partial", "complete"]

_ESSENTIAL = frozenset({MissingEntry("PN"), MissingEntry("BOD"), MissingEntry("BOALF")})
"""Without the whole of one of these there is no price. An entry that names one unit only makes it partial."""
_NO_MARKET_INDEX = frozenset({MissingEntry("MID"), APX_ABSENT})
_COMES_LATER = _NO_MARKET_INDEX | {MissingEntry("NETBSAD"), MissingEntry("DISBSAD"), EARLY_DISBSAD}
"""An indicative price is not expected to have these yet."""


def quality_of(price: Mapping[str, Any]) -> Quality:
    """Return the quality of a price message.

    It follows from the message's other fields, so this also serves for a message that was stored without it.
    """
    missing = {MissingEntry.parse(text) for text in price["missing"]}
    is_contingency_price = price["priceDerivationCode"] == "X"  # which is given, and needs no stack
    if not is_contingency_price and (missing & _ESSENTIAL or _lacks_its_market_price(price, missing)):
        return "none"
    if price["status"] != "final":
        missing -= _COMES_LATER
    return "partial" if missing else "complete"


def _lacks_its_market_price(price: Mapping[str, Any], missing: set[MissingEntry]) -> bool:
    """Say whether the price needs a Market Price that has not come.

    The Code's zero then takes its place. That is the real price only in a final whose MID came, and was too thin.
    """
    needed = price["priceDerivationCode"] == "L" or price["replacementPriceReferenceVolume"] == 0
    undefined = price["marketPrice"] is None and price.get("assumedMarketPrice") is None
    return needed and undefined and (price["status"] != "final" or not _NO_MARKET_INDEX.isdisjoint(missing))


def blank_if_no_price(price: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the message with its prices set to None if its quality is `none`.

    This is for a table or a spreadsheet, whose reader would take any number for a price.
    """
    if price["quality"] != "none":
        return price
    return {**price, "systemBuyPrice": None, "systemSellPrice": None, "replacementPrice": None}
