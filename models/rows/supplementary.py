"""Price inputs for which Elexon has no public dataset, as rows in the same style."""

from datetime import date
from typing import Annotated, NamedTuple

from pydantic import Field

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Shape, Subject
from models.fields import Day, Flag, Level, LossFactor, Multiplier, Name, Number, Seconds, Whole
from models.rows.row import PeriodRow, Routed, Row, RowContext, UnitRow, check_span
from models.rows.segments import slots_of_acceptance
from models.slots import DAY, STANDING, period_of, slots_between, slots_of_day


class AcceptanceId(NamedTuple):
    """The key of a BOAFLAGS fact."""

    unit: str
    number: int


class GivenFlags(NamedTuple):
    """The value of a BOAFLAGS fact."""

    emergency: bool = False
    sbr: bool = False
    gas_emergency: bool = False


BOAFLAGS = Shape("boaflags", AcceptanceId, GivenFlags)


class AcceptanceFlags(UnitRow):
    """Marks an acceptance as Emergency Flagged (T-1 5), as an SBR Action (T3.16), or as due to a gas emergency."""

    acceptance_number: Whole
    acceptance_time: Seconds
    emergency_flag: Flag
    sbr_flag: Flag
    gas_emergency_flag: Flag = False

    def facts(self, context: RowContext) -> Routed:
        issued = self.acceptance_time
        flags = GivenFlags(self.emergency_flag, self.sbr_flag, self.gas_emergency_flag)
        # An emergency instruction is not bound by the Balancing Mechanism's window.
        for slot in {*slots_of_acceptance(issued), *slots_between(issued, issued + DAY)}:
            yield slot, AcceptanceId(self.unit, self.acceptance_number), flags


class WindowKey(NamedTuple):
    """The key of a STORWINDOW fact. `start` is in seconds since 1970."""

    subject: str
    start: float


class Window(NamedTuple):
    """The value of a STORWINDOW fact, which goes to every period of the window's day."""

    covers_the_period: bool


STORWINDOW = Shape("storwindow", WindowKey, Window)


class StorWindow(Row):
    """A STOR Availability Window. Once a day has one, STOR-flagged Offers outside every window are ordinary."""

    time_from: Seconds
    time_to: Seconds

    def facts(self, context: RowContext) -> Routed:
        start, end = self.time_from, self.time_to
        check_span(start, end)
        inside = slots_between(start, end)
        for day in {period_of(slot).day for slot in (*inside, int(start // PERIOD_SECONDS))}:
            for slot in slots_of_day(day):
                yield slot, WindowKey("", start), Window(slot in inside)


class GivenLosses(NamedTuple):
    """The value of a TLM fact."""

    multiplier: float


TLM = Shape("tlm", Subject, GivenLosses)


class LossMultiplier(UnitRow, PeriodRow):
    """A unit's Transmission Loss Multiplier. It takes the place of the estimate."""

    transmission_loss_multiplier: Multiplier

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, Subject(self.unit), GivenLosses(self.transmission_loss_multiplier)


def _check_days(first: date, last: date) -> None:
    if last < first:
        raise ValueError(f"toDate {last} is before fromDate {first}")


class SeasonKey(NamedTuple):
    """The key of an ETLMO fact."""

    subject: str
    first_day: str


class Season(NamedTuple):
    """The value of an ETLMO fact: the season's last day, and its two offsets."""

    last_day: str
    production: float
    consumption: float


ETLMO = Shape("etlmo", SeasonKey, Season)


class EstimatedLossOffsets(Row):
    """A season's ETLMO, for production units and for consumption units. Both days are included."""

    from_date: Day
    to_date: Day
    production_offset: Annotated[LossFactor, Field(strict=True)]
    consumption_offset: Annotated[LossFactor, Field(strict=True)]

    def facts(self, context: RowContext) -> Routed:
        _check_days(self.from_date, self.to_date)
        value = Season(self.to_date.isoformat(), self.production_offset, self.consumption_offset)
        yield STANDING, SeasonKey("", self.from_date.isoformat()), value


class Designation(NamedTuple):
    """The key of a WINTERCONTINGENCY fact."""

    unit: str
    first_day: str


class Designated(NamedTuple):
    """The value of a WINTERCONTINGENCY fact."""

    last_day: str
    designated: bool


WINTERCONTINGENCY = Shape("wintercontingency", Designation, Designated)


class WinterContingencyUnit(Row):
    """A Winter Contingency BM Unit, and the days on which it was one. Both days are included."""

    bm_unit: Name
    from_date: Day
    to_date: Day
    winter_contingency_flag: Flag

    def facts(self, context: RowContext) -> Routed:
        _check_days(self.from_date, self.to_date)
        value = Designated(self.to_date.isoformat(), self.winter_contingency_flag)
        yield STANDING, Designation(self.bm_unit, self.from_date.isoformat()), value


class Contingency(NamedTuple):
    """The value of a SINGLEPRICE fact. A price of None withdraws it."""

    price: float | None


SINGLEPRICE = Shape("singleprice", Subject, Contingency)


class SinglePrice(PeriodRow):
    """The single imbalance price that the Panel has set for a contingency (T1.7). Null withdraws it."""

    single_price: Number | None

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, Subject(), Contingency(self.single_price)


class DoubtState(NamedTuple):
    """The value of a DOUBT fact."""

    lifted: bool


DOUBT = Shape("doubt", Subject, DoubtState)


class Doubt(PeriodRow):
    """A feed's doubt about the rows that it has sent for a period. `doubt` appears in `missing` until it is lifted."""

    doubt: Name
    lifted_flag: Flag = False

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, Subject(self.doubt), DoubtState(self.lifted_flag)


class QuarterHourRow(PeriodRow):
    """A row for one of a period's two quarter hours."""

    quarter_hour: Annotated[int, Field(strict=True, ge=1, le=2, description="1 or 2, within the period")]


class NeedKey(NamedTuple):
    """The key of an RRNEED fact."""

    quarter_hour: int


class NeedMet(NamedTuple):
    """The value of an RRNEED fact."""

    volume: float
    price: float


RRNEED = Shape("rrneed", NeedKey, NeedMet)


class ReserveNeedMet(QuarterHourRow):
    """The Volume of GB Need Met by a Replacement Reserve auction, in MWh, and its activation price."""

    need_met_volume: Level
    activation_price: Number

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, NeedKey(self.quarter_hour), NeedMet(self.need_met_volume, self.activation_price)


class ScheduleKey(NamedTuple):
    """The key of an RRINTERCONNECTOR fact."""

    interconnector: str
    quarter_hour: int


class Scheduled(NamedTuple):
    """The value of an RRINTERCONNECTOR fact, in MWh."""

    volume: float


RRINTERCONNECTOR = Shape("rrinterconnector", ScheduleKey, Scheduled)


class ReserveInterconnectorSchedule(QuarterHourRow):
    """An interconnector's scheduled Replacement Reserve volume, in MWh. Imports are positive."""

    interconnector_id: Name
    scheduled_volume: Level

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, ScheduleKey(self.interconnector_id, self.quarter_hour), Scheduled(self.scheduled_volume)
