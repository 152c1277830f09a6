"""Elexon's own results, which ours are checked against."""

from typing import NamedTuple

from pydantic import Field

from cashout import Action, Kind
from models.facts.fact import Nothing, Shape, Subject, WholeRow
from models.fields import Flag, Level, Multiplier, Number, OptionalName, Time, Whole
from models.rows.row import PeriodRow, Routed, RowContext

DISEBSP = Shape("disebsp", Subject, WholeRow)


class PublishedPrice(PeriodRow):
    """A DISEBSP row. The Portal's download has only the prices and NIV."""

    system_sell_price: Number
    system_buy_price: Number
    net_imbalance_volume: Number | None = None
    created_date_time: Time | None = None
    price_derivation_code: OptionalName = None
    sell_price_adjustment: Number | None = None
    buy_price_adjustment: Number | None = None
    replacement_price: Number | None = None
    total_accepted_offer_volume: Number | None = None
    total_accepted_bid_volume: Number | None = None
    total_adjustment_sell_volume: Number | None = None
    total_adjustment_buy_volume: Number | None = None
    total_system_tagged_accepted_offer_volume: Number | None = None
    total_system_tagged_accepted_bid_volume: Number | None = None
    total_system_tagged_adjustment_sell_volume: Number | None = None
    total_system_tagged_adjustment_buy_volume: Number | None = None

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, Subject(), WholeRow(self.as_json())


class StackPlace(NamedTuple):
    """The key of an ISPSTACK fact: the row's side, and its number on that side."""

    side: str
    sequence_number: int


ISPSTACK = Shape("ispstack", StackPlace, WholeRow)
NO_SIDE = "neither"
"""For a row with no volume. It is no action, but it takes a sequence number."""
NO_ID = "(no id)"
"""With its sequence number, this names the action of a row whose id is null."""


class PublishedAction(PeriodRow):
    """An ISPSTACK row. Volumes are signed, and may be null once tagged out."""

    sequence_number: Whole
    id: OptionalName
    acceptance_id: Whole | None
    bid_offer_pair_id: Whole | None
    cadl_flag: Flag | None
    so_flag: Flag | None
    stor_provider_flag: Flag | None
    repriced_indicator: Flag | None = None
    reserve_scarcity_price: Number | None = None
    original_price: Number | None
    volume: Level
    dmat_adjusted_volume: Level | None = None
    arbitrage_adjusted_volume: Level | None = None
    niv_adjusted_volume: Level | None = None
    par_adjusted_volume: Level | None = None
    final_price: Number | None = None
    transmission_loss_multiplier: Multiplier | None = Field(description="Meant only where PAR volume is left")
    tlm_adjusted_volume: Level | None = None
    tlm_adjusted_cost: Number | None = None
    kind: Kind | None = Field(None, description="Not one of Elexon's fields")
    emergency_flag: Flag | None = Field(None, description="Not one of Elexon's fields")

    def facts(self, context: RowContext) -> Routed:
        if self.volume > 0:
            side = "buys"
        elif self.volume < 0:
            side = "sells"
        else:
            side = NO_SIDE
        if context.in_array:  # it is the whole of that side, so the rows that were published before it lapse
            yield self.slot, Subject(side), Nothing()
        yield self.slot, StackPlace(side, self.sequence_number), WholeRow(self.as_json())

    def action(self) -> Action:
        """Return the action as it entered the stack. Nothing that tagging decided is used."""
        return Action(
            self.id or f"{NO_ID} {self.sequence_number}",
            self.volume,
            self.original_price,
            kind=self.kind or (Kind.ADJUSTMENT if self.acceptance_id is None else Kind.ACCEPTANCE),
            acceptance=self.acceptance_id,
            pair=self.bid_offer_pair_id,
            cadl_flag=bool(self.cadl_flag),
            so_flag=bool(self.so_flag),
            emergency_flag=bool(self.emergency_flag),
            stor_flag=bool(self.stor_provider_flag) and self.reserve_scarcity_price is not None,
            loss_multiplier=self.transmission_loss_multiplier or 1.0,
        )
