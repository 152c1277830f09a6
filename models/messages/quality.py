"""What a price is worth, in one word."""

from collections.abc import Mapping
from typing import Any, Literal

from models.rows.balancing import APX_ABSENT

Quality = Literal["none", "partial", "complete"]

_ESSENTIAL = frozenset({"PN", "BOD", "BOALF"})
_NO_MARKET_INDEX = frozenset({"MID", APX_ABSENT})
_COMES_LATER = _NO_MARKET_INDEX | frozenset({"NETBSAD", "DISBSAD", "DISBSAD after the period"})


def quality_of(price: Mapping[str, Any]) -> Quality:
    """It follows from the message's other fields, so it also serves for one that was stored without it."""
    missing = set(price["missing"])
    is_contingency_price = price["priceDerivationCode"] == "X"  # which is given, and needs no stack
    if not is_contingency_price and (missing & _ESSENTIAL or _lacks_its_market_price(price)):
        return "none"
    return "partial" if (missing if price["status"] == "final" else missing - _COMES_LATER) else "complete"


def _lacks_its_market_price(price: Mapping[str, Any]) -> bool:
    """Then the Code's zero fills its place. That is the real price only in a final whose MID came, and was too thin."""
    needed = price["priceDerivationCode"] == "L" or price["replacementPriceReferenceVolume"] == 0
    undefined = price["marketPrice"] is None and price.get("assumedMarketPrice") is None
    return needed and undefined and (price["status"] != "final" or not _NO_MARKET_INDEX.isdisjoint(price["missing"]))


def blank_if_no_price(price: Mapping[str, Any]) -> Mapping[str, Any]:
    """For a table or a spreadsheet, whose reader would take any number for a price."""
    figures = "systemBuyPrice", "systemSellPrice", "replacementPrice"
    return {**price, **dict.fromkeys(figures)} if price["quality"] == "none" else price
