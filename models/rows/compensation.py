"""The rows that P354, P376, P415, P444 and P483 add to settlement. None is a public dataset of Elexon's."""

from typing import Annotated, NamedTuple

from pydantic import Field

from models.facts.fact import Shape
from models.fields import Day, Flag, Level, Name, Number
from models.rows.row import Routed, RowContext
from models.rows.settlement import Energy, InRun, RunRow, UnitInRun
from models.slots import slots_of_day

ABSVD = Shape("absvd", UnitInRun, Energy)


class NonBmServices(RunRow):
    """SNBABSVD in MWh: the balancing services that a supplier's customers gave outside the Balancing Mechanism."""

    bm_unit: Name
    non_bm_services_volume: Level

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, UnitInRun(self.bm_unit, self.run), Energy(self.non_bm_services_volume)


SEV = Shape("sev", UnitInRun, Energy)


class ExpectedVolume(RunRow):
    """SEV in MWh, with export positive. A unit that has one is Baselined in that period."""

    bm_unit: Name
    settlement_expected_volume: Level

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, UnitInRun(self.bm_unit, self.run), Energy(self.settlement_expected_volume)


class Notified(NamedTuple):
    """The value of a WHOLESALE fact."""

    active: bool


WHOLESALE = Shape("wholesale", UnitInRun, Notified)


class WholesaleNotification(RunRow):
    """Whether a Trading Secondary BM Unit is active in the wholesale market in a period."""

    bm_unit: Name
    wholesale_activity_flag: Flag

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, UnitInRun(self.bm_unit, self.run), Notified(self.wholesale_activity_flag)


class AssetVolumes(NamedTuple):
    """The value of an ASSETMETER fact: VLPDV and VLPSDV."""

    metered: float
    delivered: float


ASSETMETER = Shape("assetmeter", UnitInRun, AssetVolumes)


class AssetMeter(RunRow):
    """VLPDV and VLPSDV in MWh, from a Lead Party's own asset meters, as they enter T4.2A.1 and T4.3B.3."""

    bm_unit: Name
    asset_metered_volume: Level
    asset_delivered_volume: Level

    def facts(self, context: RowContext) -> Routed:
        value = AssetVolumes(self.asset_metered_volume, self.asset_delivered_volume)
        yield self.slot, UnitInRun(self.bm_unit, self.run), value


class Demands(NamedTuple):
    """The value of a FINALDEMAND fact: BMUGDV and SDTBMU."""

    gross: float
    non_final: float


FINALDEMAND = Shape("finaldemand", UnitInRun, Demands)


class FinalDemand(RunRow):
    """BMUGDV and SDTBMU of a Supplier BM Unit, in MWh with demand positive. Final Demand is the difference."""

    bm_unit: Name
    gross_demand_volume: Annotated[Level, Field(ge=0)]
    non_final_demand_volume: Annotated[Level, Field(ge=0)] | None = None

    def facts(self, context: RowContext) -> Routed:
        value = Demands(self.gross_demand_volume, self.non_final_demand_volume or 0.0)
        yield self.slot, UnitInRun(self.bm_unit, self.run), value


class PeriodInRun(NamedTuple):
    """The key of a fact about the period itself, with the first run that uses it."""

    subject: str
    run: int


class ReferencePrice(NamedTuple):
    """The value of an SCRP fact, in £/MWh."""

    price: float


SCRP = Shape("scrp", PeriodInRun, ReferencePrice)


class CompensationPrice(InRun):
    """The Supplier Compensation Reference Price in £/MWh, for every period of one day."""

    settlement_date: Day
    supplier_compensation_reference_price: Number

    def facts(self, context: RowContext) -> Routed:
        for slot in slots_of_day(self.settlement_date):
            yield slot, PeriodInRun("", self.run), ReferencePrice(self.supplier_compensation_reference_price)
