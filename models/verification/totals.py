"""Compares a period's own figures with Elexon's: its totals, NIV and the prices."""

from collections.abc import Iterator, Sequence
from math import fsum

from cashout import Action, Kind, PricedStack
from cashout.stack.report import totals
from models.rows.published import PublishedPrice
from models.verification.bounds import within
from models.verification.disagreement import Disagreement, name_of
from models.verification.inputs import UNUSED_ADJUSTMENT
from models.verification.rounding import HALF_PENNY, LEVEL_ROUNDING, rounding_of

# This and `_TAGGED` are in the order of `Totals._amounts`, so extend all three together.
_ORIGINAL = {
    "accepted offers": "total_accepted_offer_volume",
    "accepted bids": "total_accepted_bid_volume",
    "adjustment buys": "total_adjustment_buy_volume",
    "adjustment sells": "total_adjustment_sell_volume",
}
_TAGGED = {
    "tagged offers": "total_system_tagged_accepted_offer_volume",
    "tagged bids": "total_system_tagged_accepted_bid_volume",
    "tagged adjustment buys": "total_system_tagged_adjustment_buy_volume",
    "tagged adjustment sells": "total_system_tagged_adjustment_sell_volume",
}


class Totals:
    """Compares our stacks with the published price. Each `of_` method yields the differences in some figures."""

    def __init__(self, stacks: Sequence[PricedStack], price: PublishedPrice, source: str) -> None:
        """`stacks` are those of `Bounds`, and `source` says what they were made from."""
        self._stacks = stacks
        self._price = price
        self._source = source
        self._amounts = [(*totals(stack, Kind.ACCEPTANCE), *totals(stack, Kind.ADJUSTMENT)) for stack in stacks]
        published = (getattr(price, field) for field in ("net_imbalance_volume", *_ORIGINAL.values()))
        self._tolerance = LEVEL_ROUNDING + rounding_of(published)

    @property
    def originals_are_published(self) -> bool:
        return all(getattr(self._price, field) is not None for field in _ORIGINAL.values())

    def of_original_volumes(self) -> Iterator[Disagreement]:
        """Yield the differences in the total volumes before tagging.

        These are sums of what entered the stack, so no step of tagging can change them.
        """
        for index, (name, field) in enumerate(_ORIGINAL.items()):
            yield from self._volume(name, field, [amounts[index].total for amounts in self._amounts])

    def of_net_imbalance(self) -> Iterator[Disagreement]:
        return self._volume("NIV", "net_imbalance_volume", [stack.net_imbalance_volume for stack in self._stacks])

    def of_tagged_volumes(self) -> Iterator[Disagreement]:
        """Yield the differences in the total volumes that were tagged out.

        One side is tagged against the other, so their roundings, which cancel between the bounds, can add up.
        """
        net = [fsum(side.total for side in amounts) for amounts in self._amounts]
        for index, (name, field) in enumerate(_TAGGED.items()):
            ours = [amounts[index].tagged for amounts in self._amounts]
            yield from self._volume(name, field, ours, slack=max(net) - net[0])

    def _volume(self, name: str, field: str, ours: Sequence[float], slack: float = 0.0) -> Iterator[Disagreement]:
        theirs = getattr(self._price, field)
        if theirs is not None and not within(theirs, ours, self._tolerance + slack):
            yield Disagreement.of(f"totals from {self._source}", name, ours[0], theirs)

    def of_prices(self) -> Iterator[Disagreement]:
        """Yield the differences in SBP, SSP, the Replacement Price and the derivation code."""
        price = self._price
        stacks = self._stacks
        cause = f"price from {self._source}"
        for name, ours, theirs in (
            ("SBP", [stack.system_buy_price for stack in stacks], price.system_buy_price),
            ("SSP", [stack.system_sell_price for stack in stacks], price.system_sell_price),
            ("Replacement Price", [s.replacement.price for s in stacks if s.replacement], price.replacement_price),
        ):
            if ours and theirs is not None and not within(theirs, ours, HALF_PENNY):
                yield Disagreement.of(cause, name, ours[0], theirs)
        codes = [stack.derivation_code for stack in stacks]
        if price.price_derivation_code and price.price_derivation_code not in codes:
            yield Disagreement.of(cause, "derivation code", codes[0], price.price_derivation_code)

    def late_adjustments(self, adjustments: Sequence[Action]) -> list[Disagreement]:
        """Return the DISBSAD rows that seem to have come too late for Elexon's price.

        They are the rows with the highest ids, where Elexon's totals are those of all the others.
        """
        buys, sells = self._price.total_adjustment_buy_volume, self._price.total_adjustment_sell_volume
        if buys is None and sells is None:
            return []
        in_order = sorted((action for action in adjustments if action.volume), key=lambda action: int(action.id))
        for count in range(len(in_order), -1, -1):
            volumes = [action.volume for action in in_order[:count]]
            bought = fsum(max(volume, 0) for volume in volumes)
            sold = fsum(min(volume, 0) for volume in volumes)
            if abs(bought - (buys or 0)) <= self._tolerance and abs(sold - (sells or 0)) <= self._tolerance:
                return [
                    Disagreement.of(UNUSED_ADJUSTMENT, name_of(late), late.volume, None) for late in in_order[count:]
                ]
        return []
