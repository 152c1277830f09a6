"""A price and its reasons, for a person to read."""

from collections.abc import Sequence

from cashout import Fate, PricedStack
from streams.base.progress import printable, shorten
from streams.cli.output import Column, Json, Printer, number, period


def _name(row: Json) -> str:
    """An adjustment's id is a bare number, and so is a Demand Control Event's."""
    return f"{row['kind']} {row['id']}" if row["kind"] in ("adjustment", "demand-control") else str(row["id"])


def _flags(row: Json) -> str:
    names = {"cadlFlag": "CADL", "soFlag": "SO", "emergencyFlag": "emergency", "storProviderFlag": "STOR"}
    return " ".join(name for field, name in names.items() if row[field])


def _why(row: Json) -> str:
    reason = {
        Fate.DE_MINIMIS: "too small (de minimis)",
        Fate.ARBITRAGE: "cancelled by arbitrage",
        Fate.NIV: "netted off by the other side (NIV)",
        Fate.PAR: "not among the dearest (PAR)",
        Fate.SETS_PRICE: "SETS THE PRICE",
    }[row["fate"]]
    if row["repricedIndicator"]:
        return f"{reason}, repriced to {row['finalPrice']:.2f}"
    return (
        reason if row["finalPrice"] == row["originalPrice"] else f"{reason}, at scarcity price {row['finalPrice']:.2f}"
    )


_ROWS = (
    Column("Action", -16, _name),
    Column("Number", 7, lambda row: row["acceptanceId"]),
    Column("Pair", 4, lambda row: row["bidOfferPairId"]),
    Column("Flags", -7, _flags),
    Column("Price", 9, lambda row: number("originalPrice")(row) or "unpriced"),
    Column("MWh", 9, number("volume", 3)),
    Column("> DMAT", 9, number("dmatAdjustedVolume", 3)),
    Column("> arb.", 9, number("arbitrageAdjustedVolume", 3)),
    Column("> NIV", 9, number("nivAdjustedVolume", 3)),
    Column("> PAR", 8, number("parAdjustedVolume", 3)),
    Column("Why", -1, _why),
)
_POINTS = (
    Column("Further MWh", 11, lambda point: f"{point['furtherVolume']:+.0f}"),
    Column("NIV MWh", 10, number("netImbalanceVolume", 1)),
    Column("Buy price", 9, number("systemBuyPrice")),
    Column("Sell price", 10, number("systemSellPrice")),
)


def explain(stack: PricedStack, price: Json, rows: Sequence[Json], points: Sequence[Json]) -> None:
    if price["quality"] == "none":
        print(f"{period(price)}: no price, for want of {printable(shorten(price['missing'], 8))}\n")
        return
    print(f"{period(price)}: buy price {stack.system_buy_price:.2f}, sell price {stack.system_sell_price:.2f} GBP/MWh")
    for sentence in _story(stack, price, rows):
        print(f"  {printable(sentence)}")
    for title, side in (("Buy actions, cheapest first", 1), ("Sell actions, highest price first", -1)):
        if of_side := [row for row in rows if row["volume"] * side > 0]:
            print(f"\n{title}, with the MWh left after each step")
            Printer("table", _ROWS).print_all(of_side)
    print("\nPrice against NIV, for one more unpriced buy (+) or sell (-)")
    Printer("table", _POINTS).print_all(points)
    print()


def _story(stack: PricedStack, price: Json, rows: Sequence[Json]) -> list[str]:
    net, market, rules = stack.net_imbalance_volume, stack.market, stack.rules
    length = "short" if net > 0 else "long" if net < 0 else "balanced"
    story = [f"NIV is {net:.4f} MWh: the system is {length}. Derivation code {stack.derivation_code}."]
    setters = [row for row in rows if row["parAdjustedVolume"]]
    if market.contingency_price is not None:
        return [*story, "A contingency price (T1.7) takes the place of the one that the stack would set."]
    if setters:
        names = shorten(sorted({row["id"] for row in setters}))
        story.append(f"The dearest {min(rules.par, abs(net)):g} MWh that are left set the price: {names}.")
    else:
        story.append("No action is left, so the price is the Market Price, or zero where there is none.")
    if stack.replacement:
        source = "the dearest unflagged actions" if stack.replacement.volume else "the Market Price, or zero"
        story.append(f"Flagged actions take the Replacement Price of {stack.replacement.price:.2f}, from {source}.")
    if setters and (added := market.buy_price_adjustment if net > 0 else market.sell_price_adjustment):
        story.append(f"A price adjustment of {added:.2f} is added.")
    if stack.derivation_code in "AF":
        story.append("Under dual pricing the other price is the Market Price.")
    if price["missing"]:
        story.append(f"Missing: {shorten(price['missing'], 8)}.")
    return story
