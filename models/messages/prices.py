"""The messages that carry a price and its reasons."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, computed_field

from cashout import Fate, Kind, PricedStack, RankedAction, exact_niv_range, price_against_niv
from cashout.stack.ranking import PRICE_DECIMALS
from cashout.stack.report import totals
from cashout.stack.sensitivity import price_corners
from models.fields import SCHEMA_VERSION, ForPeriod, Message, iso
from models.messages.quality import Quality, quality_of
from models.period.missing_entry import MissingEntry
from models.period.state import Result
from models.slots import period_of

AssumedMarketPrice = Annotated[
    float | None, Field(description="What stood in for an indicative price's undefined Market Price")
]


class Price(ForPeriod):
    """A DISEBSP row, and where it stands. Prices are in £/MWh and volumes in MWh."""

    start_time: datetime
    created_date_time: datetime
    system_sell_price: float
    system_buy_price: float
    bsad_defaulted: bool = Field(description="DISBSAD or NETBSAD is absent, and counted as zero")
    price_derivation_code: str
    reserve_scarcity_price: float
    net_imbalance_volume: float = Field(description="Positive when the system is short")
    sell_price_adjustment: float
    buy_price_adjustment: float
    replacement_price: float | None
    replacement_price_reference_volume: float | None
    total_accepted_offer_volume: float
    total_accepted_bid_volume: float
    total_adjustment_sell_volume: float
    total_adjustment_buy_volume: float
    total_system_tagged_accepted_offer_volume: float
    total_system_tagged_accepted_bid_volume: float
    total_system_tagged_adjustment_sell_volume: float
    total_system_tagged_adjustment_buy_volume: float
    status: Literal["indicative", "final"]
    sequence: int = Field(description="Rises with each publication for the period. Keep the highest")
    revision: int | None = Field(description="On a final: 1 at the close, then one more for each change")
    market_price: float | None
    assumed_market_price: AssumedMarketPrice = None
    missing: list[str] = Field(description="What the price lacks")
    schema_version: Literal[1]
    changed_by: list[str] = Field(
        default=[],
        description='What arrived since the period\'s previous price, such as ["BOALF:T_KILO-1", "MID"], or ["close"] '
        "for a final that only the clock caused. Empty from files, and before release 0.4",
    )

    @computed_field(description="With `none`, the number is not a price")  # type: ignore[prop-decorator]
    @property
    def quality(self) -> Quality:
        return quality_of(self.content())

    def as_json(self) -> dict[str, Any]:
        """Return the fields, with `changedBy` moved to the end so that no CSV column of an earlier release moves.

        A field that is added later must move to the end too, here and in `streams/web/routes.py`. It also needs a value
        for older messages in `streams/history/record.py`, and a place in `_ADDED_FIELDS` in
        `streams/agents/stored_period.py`, or else every stored final would count as changed.
        """
        fields = super().as_json()
        fields["changedBy"] = fields.pop("changedBy")
        return fields

    def content(self) -> dict[str, Any]:
        """Return the fields that say what the price is: all but its quality, which follows, and what changed it."""
        return self.model_dump(mode="json", exclude={"quality", "changed_by"})

    @classmethod
    def of(cls, result: Result, *, created: datetime, sequence: int, revision: int | None) -> "Price":
        """Build the message for a result. It is a final if it has a `revision`, and otherwise indicative."""
        period = period_of(result.slot)
        stack = result.stack
        market = stack.market
        accepted = totals(stack, Kind.ACCEPTANCE)
        adjustments = totals(stack, Kind.ADJUSTMENT)
        market_price = None if market.market_price is None else round(market.market_price, PRICE_DECIMALS)
        is_assumed = result.assumed_market_price is not None
        return cls(
            settlement_date=period.day,
            settlement_period=period.number,
            start_time=period.start,
            created_date_time=created,
            system_sell_price=stack.system_sell_price,
            system_buy_price=stack.system_buy_price,
            bsad_defaulted=not {MissingEntry("DISBSAD"), MissingEntry("NETBSAD")}.isdisjoint(result.lacks),
            price_derivation_code=stack.derivation_code,
            reserve_scarcity_price=market.reserve_scarcity_price,
            net_imbalance_volume=stack.net_imbalance_volume,
            sell_price_adjustment=market.sell_price_adjustment,
            buy_price_adjustment=market.buy_price_adjustment,
            replacement_price=round(stack.replacement.price, PRICE_DECIMALS) if stack.replacement else None,
            replacement_price_reference_volume=round(stack.replacement.volume, 9) if stack.replacement else None,
            total_accepted_offer_volume=accepted.buy.total,
            total_accepted_bid_volume=accepted.sell.total,
            total_adjustment_sell_volume=adjustments.sell.total,
            total_adjustment_buy_volume=adjustments.buy.total,
            total_system_tagged_accepted_offer_volume=accepted.buy.tagged,
            total_system_tagged_accepted_bid_volume=accepted.sell.tagged,
            total_system_tagged_adjustment_sell_volume=adjustments.sell.tagged,
            total_system_tagged_adjustment_buy_volume=adjustments.buy.tagged,
            status="indicative" if revision is None else "final",
            sequence=sequence,
            revision=revision,
            market_price=None if is_assumed else market_price,
            assumed_market_price=market_price if is_assumed else None,
            missing=result.missing,
            schema_version=SCHEMA_VERSION,
        )


class StackRow(ForPeriod):
    """An ISPSTACK row, and why the action dropped out. Volumes are signed MWh: buys are positive."""

    start_time: datetime
    created_date_time: datetime
    sequence_number: int = Field(description="Its place on its own side, from the cheapest for the system")
    id: str
    acceptance_id: int | None
    bid_offer_pair_id: int | None
    cadl_flag: bool
    so_flag: bool
    stor_provider_flag: bool
    repriced_indicator: bool
    reserve_scarcity_price: float | None = Field(description="Set on STOR Actions alone")
    original_price: float | None
    volume: float
    dmat_adjusted_volume: float
    arbitrage_adjusted_volume: float
    niv_adjusted_volume: float
    par_adjusted_volume: float
    final_price: float | None
    transmission_loss_multiplier: float
    tlm_adjusted_volume: float
    tlm_adjusted_cost: float
    kind: Kind
    emergency_flag: bool
    fate: Fate
    price_share: float | None = Field(
        None,
        description="The fraction of the price that comes from this action's own price, directly or through the "
        "Replacement Price. What the rows leave of 1 is the Market Price's share. Absent before release 0.4",
    )
    assumed_market_price: AssumedMarketPrice = None
    sequence: int = Field(description="The sequence of the price that this stack explains")
    schema_version: Literal[1]


def stack_rows(result: Result, price: Price) -> list[dict[str, Any]]:
    """Return a `StackRow` for each action, built as plain data because there can be thousands each second."""
    shared = {
        "settlementDate": price.settlement_date.isoformat(),
        "settlementPeriod": price.settlement_period,
        "startTime": iso(price.start_time),
        "createdDateTime": iso(price.created_date_time),
    }
    scarcity = price.reserve_scarcity_price if result.stack.rules.single_price else None
    return [
        {
            **shared,
            "sequenceNumber": number,
            "id": (action := row.action).id,
            "acceptanceId": action.acceptance,
            "bidOfferPairId": action.pair,
            "cadlFlag": action.cadl_flag,
            "soFlag": action.so_flag,
            "storProviderFlag": action.stor_flag,
            "repricedIndicator": row.repriced,
            "reserveScarcityPrice": scarcity if action.stor_flag and action.volume > 0 else None,
            "originalPrice": action.price,
            "volume": action.volume,
            "dmatAdjustedVolume": row.after_de_minimis,
            "arbitrageAdjustedVolume": row.after_arbitrage or 0.0,
            "nivAdjustedVolume": row.after_niv or 0.0,
            "parAdjustedVolume": row.after_par,
            "finalPrice": row.price,
            "transmissionLossMultiplier": action.loss_multiplier,
            "tlmAdjustedVolume": (weight := row.loss_adjusted_volume),
            "tlmAdjustedCost": weight * (row.price or 0.0) or 0.0,
            "kind": action.kind,
            "emergencyFlag": action.emergency_flag,
            "fate": row.fate,
            "assumedMarketPrice": price.assumed_market_price,
            "sequence": price.sequence,
            "schemaVersion": SCHEMA_VERSION,
            "priceShare": row.price_share,
        }
        for side in (result.stack.buys, result.stack.sells)
        for number, row in enumerate(sorted(side, key=_listing_order), 1)
    ]


def renumbered(rows: list[dict[str, Any]], price: Price) -> list[dict[str, Any]]:
    """Return the same stack rows, with the time and the sequence of another price."""
    numbering = {"createdDateTime": iso(price.created_date_time), "sequence": price.sequence}
    return [row | numbering for row in rows]


def _listing_order(row: RankedAction) -> tuple[object, ...]:
    """Return the key that sorts one side of a stack.

    Equal prices are listed by name, so that the same stack always reads the same.
    """
    action = row.action
    return row.rank, action.id, action.acceptance or 0, action.pair or 0, action.kind, action.volume


class PricePoint(Message):
    """The prices that one more unpriced action would bring."""

    further_volume: float = Field(description="MWh of one more unpriced action: a buy when positive")
    net_imbalance_volume: float
    system_buy_price: float
    system_sell_price: float
    is_bound: bool | None = Field(
        None,
        description="True beyond the accepted actions, where the price is only a bound: more buying would cost at "
        "least this, and more selling would earn at most this. Absent before release 0.4",
    )


def price_points(stack: PricedStack) -> list[PricePoint]:
    """Return the price against NIV at the standard further volumes, each marked where it is only a bound."""
    exact = exact_niv_range(stack)
    return [
        PricePoint(**point._asdict(), is_bound=exact is not None and not exact.includes(point.net_imbalance_volume))
        for point in price_against_niv(stack)
    ]


class PriceAgainstNiv(ForPeriod):
    """The prices that a little more buying or selling would bring."""

    sequence: int = Field(description="The sequence of the price that these points surround")
    points: list[PricePoint]
    corners: list[tuple[float, float, float]] = Field(
        default=[], description="NIV, buy price and sell price at each corner of the whole line, in order of NIV"
    )
    assumed_market_price: AssumedMarketPrice = None
    schema_version: Literal[1]
    quality: Quality | None = Field(None, description="That of the price that these points surround")
    exact_niv_range: tuple[float, float] | None = Field(
        None,
        description="The lowest and highest NIV between which the line is exact. Outside them it is only a bound. "
        "Null under a contingency price, where all of it is exact. Absent before release 0.4",
    )

    @classmethod
    def of(cls, result: Result, price: Price) -> "PriceAgainstNiv":
        """Build the message that goes with a price."""
        exact = exact_niv_range(result.stack)
        return cls(
            settlement_date=price.settlement_date,
            settlement_period=price.settlement_period,
            sequence=price.sequence,
            points=price_points(result.stack),
            corners=[
                (round(corner.net_imbalance_volume, 4), corner.system_buy_price, corner.system_sell_price)
                for corner in price_corners(result.stack)
            ],
            assumed_market_price=price.assumed_market_price,
            schema_version=SCHEMA_VERSION,
            quality=price.quality,
            exact_niv_range=None if exact is None else (round(exact.low, 4), round(exact.high, 4)),
        )
