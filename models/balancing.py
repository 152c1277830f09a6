"""The rows that Elexon publishes for the Balancing Mechanism. Fields that no calculation reads are left out."""

from datetime import date
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import Field, WithJsonSchema

from cashout.calendar import PERIOD_SECONDS
from models.facts import NANOSECONDS, STANDING, Slot, period_of, slot_of
from models.fields import Flag, Level, LossFactor, Name, Number, OptionalName, Seconds, Whole, iso
from models.row import (
    DAY,
    HOUR,
    UNNAMED,
    Delivery,
    PeriodRow,
    Routed,
    Row,
    UnitRow,
    check_span,
    slots_between,
)


class SegmentRow(UnitRow):
    time_from: Seconds
    time_to: Seconds
    level_from: Level
    level_to: Level


@lru_cache(maxsize=4096)
def _pieces(start: float, end: float, day: date, number: int) -> list[tuple[Slot, float, float]]:
    """Each period that a segment overlaps, and its times from the start of that period."""
    check_span(start, end)
    named = slot_of(day, number)
    opens = named * PERIOD_SECONDS
    within = opens <= start and end <= opens + PERIOD_SECONDS
    slots = [named] if within else slots_between(start, end)
    if named not in slots:
        raise ValueError(f"its times lie outside period {period_of(named)}, which starts at {iso(opens)}")
    return [(slot, start - slot * PERIOD_SECONDS, end - slot * PERIOD_SECONDS) for slot in slots]


class PhysicalNotification(SegmentRow, PeriodRow):
    """One segment of a Final Physical Notification, in MW."""

    def facts(self, delivery: Delivery) -> Routed:
        unit, value = self.unit, (self.level_from, self.level_to, self.national_grid_bm_unit)
        pieces = _pieces(self.time_from, self.time_to, self.settlement_date, self.settlement_period)
        return [(slot, (unit, start, end), value) for slot, start, end in pieces]


class BidOffer(SegmentRow, PeriodRow):
    """One segment of a Bid-Offer Pair. The level is the pair's own width."""

    pair_id: Annotated[int, Field(strict=True, ge=-99, le=99)]
    offer: Number
    bid: Number

    def facts(self, delivery: Delivery) -> Routed:
        unit, pair = self.unit, self.pair_id
        if pair == 0:
            raise ValueError("pairId is 0, but pairs count from 1 and from -1")
        if self.level_from * pair < 0 or self.level_to * pair < 0:
            raise ValueError(f"the levels of pair {pair} must have the same sign as its number")
        value = self.level_from, self.level_to, self.national_grid_bm_unit, self.offer, self.bid
        pieces = _pieces(self.time_from, self.time_to, self.settlement_date, self.settlement_period)
        return [(slot, (unit, start, end, pair), value) for slot, start, end in pieces]


def slots_of_acceptance(issued: float) -> range:
    """Every period that an ordinary acceptance can reach, for rows that do not give its whole profile."""
    return slots_between(issued - HOUR, issued + 3 * HOUR)


class AcceptanceLevel(SegmentRow):
    """One segment of an acceptance, in absolute MW."""

    acceptance_number: Whole
    acceptance_time: Seconds
    so_flag: Flag
    stor_flag: Flag
    rr_flag: Flag | None = Field(None, description="An RR Instruction")
    rr_schedule_flag: Flag | None = Field(None, description="An RR Schedule. Not one of Elexon's fields")
    amendment_flag: Literal["ORI", "INS", "UPD", "DEL"] | None = None

    def facts(self, delivery: Delivery) -> Routed:
        unit, number, amendment = self.unit, self.acceptance_number, self.amendment_flag or "ORI"
        start, end = self.time_from, self.time_to
        check_span(start, end)
        issued = self.acceptance_time
        if abs(issued - start) > 2 * DAY:
            raise ValueError(f"acceptanceTime {iso(issued)} is more than 2 days from timeFrom {iso(start)}")
        # Whether an acceptance is short depends on its neighbours, up to CADL beyond the period (T-1 12).
        reach = delivery.cadl_seconds + 1
        slots = slots_between(start - reach, end + reach)
        if amendment != "ORI":
            withdraws = "all" if amendment == "DEL" or delivery.in_array else "original"
            for slot in {*slots, *slots_of_acceptance(issued)}:
                yield slot, (unit, number, withdraws), ()
        if amendment != "DEL":
            levels = self.level_from, self.level_to, self.national_grid_bm_unit
            flags = self.so_flag, self.stor_flag, bool(self.rr_flag), bool(self.rr_schedule_flag)
            for slot in slots:
                opens = slot * PERIOD_SECONDS
                key = unit, start - opens, end - opens, number, amendment != "ORI"
                yield slot, key, (*levels, issued - opens, *flags)


class AdjustmentAction(PeriodRow):
    """A Balancing Services Adjustment Action. The cost is in £, and null where the action is unpriced."""

    id: Whole
    cost: Number | None
    volume: Level
    so_flag: Flag
    stor_flag: Flag

    def facts(self, delivery: Delivery) -> Routed:
        if delivery.in_array:
            yield self.slot, ("",), ()
        yield self.slot, ("", self.id), (self.cost, self.volume, self.so_flag, self.stor_flag)


class PriceAdjustments(PeriodRow):
    """BPA and SPA, in £/MWh."""

    buy_price_price_adjustment: Number
    sell_price_price_adjustment: Number

    def facts(self, delivery: Delivery) -> Routed:
        yield self.slot, ("",), (self.buy_price_price_adjustment, self.sell_price_price_adjustment)


class MarketIndex(PeriodRow):
    """One provider's Market Index Price and Volume."""

    data_provider: Name
    price: Number
    volume: Annotated[Number, Field(ge=0)]

    def facts(self, delivery: Delivery) -> Routed:
        yield self.slot, (self.data_provider.upper(),), (self.price, self.volume)


class LossOfLoad(PeriodRow):
    """One forecast of the Loss of Load Probability."""

    publish_time: Seconds
    loss_of_load_probability: Annotated[float, Field(strict=True, ge=0, le=1)] | None

    def facts(self, delivery: Delivery) -> Routed:
        published = self.publish_time - self.slot * PERIOD_SECONDS
        yield self.slot, ("", published), (self.loss_of_load_probability,)


class DemandControlInstruction(Row):
    """One stage of a Demand Control Event, in MW. Until it has an end, it is taken to last a day."""

    demand_control_id: Name
    instruction_sequence: Whole
    revision_number: Whole = 1
    affected_dso: OptionalName = None
    time_from: Seconds
    time_to: Seconds | None
    volume: Annotated[Level, Field(ge=0)]
    system_management_action_flag: Literal["T", "F"] | Flag
    amendment_flag: Literal["ORI", "INS", "UPD", "DEL"] | None = None

    def facts(self, delivery: Delivery) -> Routed:
        start, end = self.time_from, self.time_to or self.time_from + DAY
        check_span(start, end, longest=2 * DAY)
        level = 0.0 if self.amendment_flag == "DEL" else self.volume
        system = self.system_management_action_flag in ("T", True)
        stage = self.demand_control_id, self.affected_dso or "", self.instruction_sequence
        key = *stage, self.revision_number, self.amendment_flag not in (None, "ORI")
        # A revision can move either end, so it goes to every period that an earlier one might have reached.
        for slot in slots_between(start - 6 * HOUR, start + 2 * DAY):
            opens = slot * PERIOD_SECONDS
            yield slot, key, (start - opens, end - opens, level, system)


class BmUnit(Row):
    """An entry in the list of BM Units."""

    elexon_bm_unit: OptionalName
    national_grid_bm_unit: OptionalName
    transmission_loss_factor: Annotated[LossFactor, WithJsonSchema({"type": ["number", "string"]})] | None
    production_or_consumption_flag: Literal["P", "C"] | None
    interconnector_id: OptionalName = None

    def facts(self, delivery: Delivery) -> Routed:
        # Loss factors change with the season, so a new list must not reprice the days before it.
        day = period_of(delivery.published_at // NANOSECONDS // PERIOD_SECONDS).day
        unit, other_id = self.elexon_bm_unit, self.national_grid_bm_unit
        if unit:
            production = self.production_or_consumption_flag == "P"
            entry = other_id, self.transmission_loss_factor, production, bool(self.interconnector_id)
            yield STANDING, (unit, day.isoformat()), entry
            if other_id:
                yield STANDING, (UNNAMED + other_id, day.isoformat(), unit), ()
