"""A price and its reasons, for a person to read."""

from collections import defaultdict
from collections.abc import Sequence

from cashout import Fate, PricedStack
from streams.base.progress import printable, shorten
from streams.cli.output import Column, Json, Printer, number, period

_NEGLIGIBLE_SHARE = 1e-9
"""Shares that add up to 1 can leave this much through rounding, which is no share of the Market Price's."""


def _name(row: Json) -> str:
    """Name an action. An adjustment or a Demand Control Event also gets its kind, since its id is a bare number."""
    return f"{row['kind']} {row['id']}" if row["kind"] in ("adjustment", "demand-control") else str(row["id"])


def _flags(row: Json) -> str:
    names = {"cadlFlag": "CADL", "soFlag": "SO", "emergencyFlag": "emergency", "storProviderFlag": "STOR"}
    return " ".join(name for field, name in names.items() if row[field])


def _percent(share: float) -> str:
    return "<0.1%" if share < 0.001 else f"{share:.1%}"


def _why(row: Json) -> str:
    """Say what became of an action, and the price that it was counted at if that is not its own."""
    reason = _outcome(row)
    if row["repricedIndicator"]:
        return f"{reason}, repriced to {row['finalPrice']:.2f}"
    if row["finalPrice"] != row["originalPrice"]:
        return f"{reason}, at scarcity price {row['finalPrice']:.2f}"
    return reason


def _outcome(row: Json) -> str:
    if row["priceShare"]:
        return "SETS THE PRICE" if row["fate"] == Fate.SETS_PRICE else "SETS THE PRICE through the Replacement Price"
    return {
        Fate.DE_MINIMIS: "too small (de minimis)",
        Fate.ARBITRAGE: "cancelled by arbitrage",
        Fate.NIV: "netted off by the other side (NIV)",
        Fate.PAR: "not among the dearest (PAR)",
        Fate.SETS_PRICE: "among the dearest (PAR)",
    }[row["fate"]]


def _bound(point: Json) -> str:
    """Say that a point's price is only a bound, if the point lies beyond the accepted actions."""
    if not point["isBound"]:
        return ""
    direction = "or more" if point["furtherVolume"] > 0 else "or less"
    return f"{direction}: beyond the accepted actions"


_ACTION_COLUMNS = (
    Column("Action", -16, _name),
    Column("Number", 7, lambda row: row["acceptanceId"]),
    Column("Pair", 4, lambda row: row["bidOfferPairId"]),
    Column("Flags", -7, _flags),
    Column("Price", 9, lambda row: number("originalPrice")(row) or "unpriced"),
    Column("MWh", 9, number("volume", 3)),
    Column("After DMAT", 10, number("dmatAdjustedVolume", 3)),
    Column("After arb.", 10, number("arbitrageAdjustedVolume", 3)),
    Column("After NIV", 9, number("nivAdjustedVolume", 3)),
    Column("After PAR", 9, number("parAdjustedVolume", 3)),
    Column("Share", 6, lambda row: _percent(row["priceShare"]) if row["priceShare"] else ""),
    Column("Why", -1, _why),
)
_POINT_COLUMNS = (
    Column("Further MWh", 11, lambda point: f"{point['furtherVolume']:+.0f}"),
    Column("NIV MWh", 10, number("netImbalanceVolume", 1)),
    Column("Buy price", 9, number("systemBuyPrice")),
    Column("Sell price", 10, number("systemSellPrice")),
    Column("Bound", -1, _bound),
)


def explain(stack: PricedStack, price: Json, rows: Sequence[Json], points: Sequence[Json]) -> None:
    """Print a period's price, how it was reached, each side of its stack, and the price against NIV."""
    if price["quality"] == "none":
        print(f"{period(price)}: no price, for want of {printable(shorten(price['missing'], 8))}\n")
        return
    print(f"{period(price)}: buy price {stack.system_buy_price:.2f}, sell price {stack.system_sell_price:.2f} GBP/MWh")
    for sentence in _summary(stack, price, rows):
        print(f"  {printable(sentence)}")
    for title, side in (("Buy actions, cheapest first", 1), ("Sell actions, highest price first", -1)):
        if of_side := [row for row in rows if row["volume"] * side > 0]:
            print(f"\n{title}, with the MWh left after each step")
            Printer("table", _ACTION_COLUMNS).print_all(of_side)
    print("\nPrice against NIV, for one more unpriced buy (+) or sell (-)")
    Printer("table", _POINT_COLUMNS).print_all(points)
    print()


def _summary(stack: PricedStack, price: Json, rows: Sequence[Json]) -> list[str]:
    """Return the sentences that say how a price was reached."""
    net = stack.net_imbalance_volume
    market = stack.market
    length = "short" if net > 0 else "long" if net < 0 else "balanced"
    sentences = [f"NIV is {net:.4f} MWh: the system is {length}. Derivation code {stack.derivation_code}."]
    if market.contingency_price is not None:
        return [*sentences, "A contingency price (T1.7) takes the place of the one that the stack would set."]
    if net:
        dearest = "highest-priced buys" if net > 0 else "lowest-priced sells"
        volume = min(stack.rules.par, abs(net))
        sentences.append(f"The price averages the {volume:g} MWh left that are dearest for the system: the {dearest}.")
    else:
        sentences.append("No action is left, so the price is the Market Price, or zero where there is none.")
    if stack.replacement:
        source = "the dearest unflagged actions" if stack.replacement.volume else "the Market Price, or zero"
        sentences.append(f"Flagged actions take the Replacement Price of {stack.replacement.price:.2f}, from {source}.")
    if net:
        sentences.append(f"What sets the price: {shorten(_sources_of_price(stack, rows))}.")
    adjustment = market.buy_price_adjustment if net > 0 else market.sell_price_adjustment
    if net and adjustment:
        sentences.append(f"A price adjustment of {adjustment:.2f} is added.")
    if stack.derivation_code in "AF":
        sentences.append("Under dual pricing the other price is the Market Price.")
    if price["missing"]:
        sentences.append(f"Missing: {shorten(price['missing'], 8)}.")
    return sentences


def _sources_of_price(stack: PricedStack, rows: Sequence[Json]) -> list[str]:
    """List each unit or other action with a share in the price, and the Market Price if it has one, largest first."""
    shares: defaultdict[str, float] = defaultdict(float)
    for row in rows:
        if row["priceShare"]:
            shares[_name(row)] += row["priceShare"]
    rest = 1 - sum(shares.values())
    if rest > _NEGLIGIBLE_SHARE:
        fallback = "zero, for want of a Market Price" if stack.market.market_price is None else "the Market Price"
        shares[fallback] = rest
    largest_first = sorted(shares, key=lambda name: -shares[name])
    return [f"{name} ({_percent(shares[name])})" for name in largest_first]
