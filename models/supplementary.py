"""Price inputs for which Elexon has no public dataset, as rows in the same style."""

from typing import Annotated

from pydantic import Field

from cashout.calendar import PERIOD_SECONDS
from models.balancing import slots_of_acceptance
from models.facts import STANDING, period_of
from models.fields import Day, Flag, Level, LossFactor, Multiplier, Name, Number, Seconds, Whole
from models.row import (
    DAY,
    Delivery,
    PeriodRow,
    Routed,
    Row,
    UnitRow,
    check_span,
    slots_between,
    slots_of_day,
)


class AcceptanceFlags(UnitRow):
    """Marks an acceptance as Emergency Flagged (T-1 5) or as an SBR Action (T3.16)."""

    acceptance_number: Whole
    acceptance_time: Seconds
    emergency_flag: Flag
    sbr_flag: Flag

    def facts(self, delivery: Delivery) -> Routed:
        issued = self.acceptance_time
        # An emergency instruction is not bound by the Balancing Mechanism's window.
        for slot in {*slots_of_acceptance(issued), *slots_between(issued, issued + DAY)}:
            yield slot, (self.unit, self.acceptance_number), (self.emergency_flag, self.sbr_flag)


class StorWindow(Row):
    """A STOR Availability Window. Once a day has one, STOR-flagged Offers outside every window are ordinary."""

    time_from: Seconds
    time_to: Seconds

    def facts(self, delivery: Delivery) -> Routed:
        start, end = self.time_from, self.time_to
        check_span(start, end)
        inside = slots_between(start, end)
        for day in {period_of(slot).day for slot in (*inside, int(start // PERIOD_SECONDS))}:
            for slot in slots_of_day(day):
                yield slot, ("", start), (slot in inside,)


class LossMultiplier(UnitRow, PeriodRow):
    """A unit's Transmission Loss Multiplier. It takes the place of the estimate."""

    transmission_loss_multiplier: Multiplier

    def facts(self, delivery: Delivery) -> Routed:
        yield self.slot, (self.unit,), (self.transmission_loss_multiplier,)


class EstimatedLossOffsets(Row):
    """A season's ETLMO, for production units and for consumption units. Both days are included."""

    from_date: Day
    to_date: Day
    production_offset: Annotated[LossFactor, Field(strict=True)]
    consumption_offset: Annotated[LossFactor, Field(strict=True)]

    def facts(self, delivery: Delivery) -> Routed:
        if self.to_date < self.from_date:
            raise ValueError(f"toDate {self.to_date} is before fromDate {self.from_date}")
        value = self.to_date.isoformat(), self.production_offset, self.consumption_offset
        yield STANDING, ("", self.from_date.isoformat()), value


class SinglePrice(PeriodRow):
    """The single imbalance price that the Panel has set for a contingency (T1.7). Null withdraws it."""

    single_price: Number | None

    def facts(self, delivery: Delivery) -> Routed:
        yield self.slot, ("",), (self.single_price,)


class QuarterHourRow(PeriodRow):
    quarter_hour: Annotated[int, Field(strict=True, ge=1, le=2, description="1 or 2, within the period")]


class ReserveNeedMet(QuarterHourRow):
    """The Volume of GB Need Met by a Replacement Reserve auction, in MWh, and its activation price."""

    need_met_volume: Level
    activation_price: Number

    def facts(self, delivery: Delivery) -> Routed:
        yield self.slot, (self.quarter_hour,), (self.need_met_volume, self.activation_price)


class ReserveInterconnectorSchedule(QuarterHourRow):
    """An interconnector's scheduled Replacement Reserve volume, in MWh. Imports are positive."""

    interconnector_id: Name
    scheduled_volume: Level

    def facts(self, delivery: Delivery) -> Routed:
        yield self.slot, (self.interconnector_id, self.quarter_hour), (self.scheduled_volume,)
