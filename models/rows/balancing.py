"""The rows that Elexon publishes for a period as a whole. Fields that no calculation reads are left out."""

from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Nothing, Shape, Subject
from models.fields import Flag, Label, Level, Name, Number, OptionalName, Seconds, Whole
from models.rows.row import PeriodRow, Routed, Row, RowContext, check_span
from models.slots import DAY, HOUR, slots_between


class AdjustmentKey(NamedTuple):
    """The key of a DISBSAD fact. The subject is empty, since the action belongs to the period itself."""

    subject: str
    id: int


class Adjustment(NamedTuple):
    """The value of a DISBSAD fact, in £ and MWh."""

    cost: float | None
    volume: float
    so_flag: bool
    stor_flag: bool
    service: str | None = None


DISBSAD = Shape("disbsad", AdjustmentKey, Adjustment)


class AdjustmentAction(PeriodRow):
    """A Balancing Services Adjustment Action. The cost is in £, and null where the action is unpriced."""

    id: Whole
    cost: Number | None
    volume: Level
    so_flag: Flag
    stor_flag: Flag
    service: Label = None

    def facts(self, context: RowContext) -> Routed:
        if context.in_array:  # it is the period's whole set, so the actions that were published before it lapse
            yield self.slot, Subject(), Nothing()
        action = Adjustment(self.cost, self.volume, self.so_flag, self.stor_flag, self.service)
        yield self.slot, AdjustmentKey("", self.id), action


class NetbsadValue(NamedTuple):
    """The value of a NETBSAD fact: BPA and SPA."""

    buy: float = 0.0
    sell: float = 0.0


NETBSAD = Shape("netbsad", Subject, NetbsadValue)


class PriceAdjustments(PeriodRow):
    """BPA and SPA, in £/MWh."""

    buy_price_price_adjustment: Number
    sell_price_price_adjustment: Number

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, Subject(), NetbsadValue(self.buy_price_price_adjustment, self.sell_price_price_adjustment)


class Traded(NamedTuple):
    """The value of a MID fact: one provider's price and volume."""

    price: float
    volume: float


MID = Shape("mid", Subject, Traded)


def includes_apx(providers: Iterable[object]) -> bool:
    """Say whether APX is among the providers of MID.

    In practice APX alone sets the Market Price: N2EX's row nearly always has no volume.
    """
    return any(str(provider).upper().startswith("APX") for provider in providers)


class MarketIndex(PeriodRow):
    """One provider's Market Index Price and Volume."""

    data_provider: Name
    price: Number
    volume: Annotated[Number, Field(ge=0)]

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, Subject(self.data_provider.upper()), Traded(self.price, self.volume)


class ForecastKey(NamedTuple):
    """The key of a LOLPDRM fact."""

    subject: str
    published: float
    """Seconds from the period's start."""


class LolpForecast(NamedTuple):
    """The value of a LOLPDRM fact."""

    probability: float | None


LOLPDRM = Shape("lolpdrm", ForecastKey, LolpForecast)


class LossOfLoad(PeriodRow):
    """One forecast of the Loss of Load Probability."""

    publish_time: Seconds
    loss_of_load_probability: Annotated[float, Field(strict=True, ge=0, le=1)] | None

    def facts(self, context: RowContext) -> Routed:
        published = self.publish_time - self.slot * PERIOD_SECONDS
        yield self.slot, ForecastKey("", published), LolpForecast(self.loss_of_load_probability)


class StageKey(NamedTuple):
    """The key of a DCI fact: one revision of one stage of an event."""

    event: str
    distributor: str
    stage: int
    revision: int
    amended: bool


class Stage(NamedTuple):
    """The value of a DCI fact.

    Times are seconds from the period's start. A withdrawn stage has a level of zero.
    """

    start: float
    end: float
    level: float
    system_flag: bool


DCI = Shape("dci", StageKey, Stage)
_LONGEST_STAGE = 2 * DAY
_FURTHEST_REVISION = 6 * HOUR
"""How much later than before a revision is assumed to be able to start a stage."""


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

    def facts(self, context: RowContext) -> Routed:
        start = self.time_from
        end = self.time_to or start + DAY
        check_span(start, end, longest=_LONGEST_STAGE)
        level = 0.0 if self.amendment_flag == "DEL" else self.volume
        system = self.system_management_action_flag in ("T", True)
        stage = self.demand_control_id, self.affected_dso or "", self.instruction_sequence
        key = StageKey(*stage, self.revision_number, amended=self.amendment_flag not in (None, "ORI"))
        # A revision can move either end, so it goes to every period that an earlier one might have reached.
        for slot in slots_between(start - _FURTHEST_REVISION, start + _LONGEST_STAGE):
            opens = slot * PERIOD_SECONDS
            yield slot, key, Stage(start - opens, end - opens, level, system)
