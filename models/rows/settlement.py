"""The rows that settlement needs besides a price's. Only B1610 and QAS are public datasets of Elexon's."""

from datetime import date
from typing import Annotated, Literal, NamedTuple, get_args

from pydantic import Field

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Shape, WholeRow
from models.fields import Flag, Level, LossFactor, Name, Number, OptionalName, Whole
from models.rows.row import PeriodRow, Routed, Row, RowContext, UnitRow
from models.rows.supplementary import QuarterHourRow
from models.slots import STANDING

RunType = Literal["II", "SF", "R1", "R2", "R3", "RF", "DF"]
RUN_TYPES: tuple[RunType, ...] = get_args(RunType)
ANY_RUN = -1
"""The run of a row that names none. It sorts before every real run, so all of them use the row."""
_QUARTER_HOUR_SECONDS = 900


class RegistrationKey(NamedTuple):
    """The key of a REGISTRATION fact."""

    unit: str
    effective_from: str


REGISTRATION = Shape("registration", RegistrationKey, WholeRow)


class UnitRegistration(Row):
    """A BM Unit's registration, from a day until its next one."""

    bm_unit: Name
    effective_from: date
    effective_to: date | None = None
    lead_party_id: Name
    bm_unit_type: Literal["T", "E", "M", "G", "S", "I", "V"] = Field(
        description="G and S are Supplier BM Units, I is an Interconnector BM Unit, and V a Secondary one"
    )
    production_or_consumption_flag: Literal["P", "C"]
    trading_unit_id: Name = Field(description="For a Secondary BM Unit, the Base Trading Unit of its GSP Group")
    transmission_loss_factor: LossFactor
    interconnector_id: OptionalName = None
    error_administrator_flag: Flag | None = Field(None, description="An Interconnector Error Administrator's unit")
    unmetered_flag: Flag | None = Field(None, description="It has no SVA Metering Systems, so reads zero (T1.4.7)")
    trading_secondary_flag: Flag | None = Field(None, description="A Trading Secondary BM Unit (P415)")

    def facts(self, context: RowContext) -> Routed:
        if (self.bm_unit_type == "I") != bool(self.interconnector_id):
            raise ValueError("a unit has an interconnectorId if, and only if, its bmUnitType is I")
        if self.error_administrator_flag and self.bm_unit_type != "I":
            raise ValueError("errorAdministratorFlag needs bmUnitType I")
        if self.unmetered_flag and self.bm_unit_type not in "GSV":
            raise ValueError("unmeteredFlag needs bmUnitType G, S or V")
        if self.trading_secondary_flag and self.bm_unit_type != "V":
            raise ValueError("tradingSecondaryFlag needs bmUnitType V")
        if self.effective_to and self.effective_to < self.effective_from:
            raise ValueError("effectiveTo is before effectiveFrom")
        yield STANDING, RegistrationKey(self.bm_unit, self.effective_from.isoformat()), WholeRow(self.as_json())


class InRun(Row):
    """A row that may be meant for one settlement run and those after it."""

    settlement_run_type: RunType | None = Field(
        None, description="The first run to use the row. It stands until a row for a later run replaces it"
    )

    @property
    def run(self) -> int:
        return RUN_TYPES.index(self.settlement_run_type) if self.settlement_run_type else ANY_RUN


class RunRow(InRun, PeriodRow):
    """A row for one period, which may name a settlement run."""


class UnitInRun(NamedTuple):
    """The key of a fact about one unit. Like every key of a `RunRow`, it ends with the first run that uses the row."""

    unit: str
    run: int


class Energy(NamedTuple):
    """The value of a fact that is one volume, in MWh."""

    volume: float


B1610 = Shape("b1610", UnitInRun, Energy)


class MeteredVolume(RunRow):
    """QM in MWh, with export positive."""

    bm_unit: Name
    quantity: Level

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, UnitInRun(self.bm_unit, self.run), Energy(self.quantity)


DEMAND = Shape("demand", UnitInRun, Energy)


class DemandVolume(RunRow):
    """BMUADV for a Supplier BM Unit, or VBMUDV for a Secondary one, in MWh with demand positive."""

    bm_unit: Name
    demand_volume: Level

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, UnitInRun(self.bm_unit, self.run), Energy(-self.demand_volume)


class InterconnectorKey(NamedTuple):
    """The key of an IMV fact."""

    interconnector: str
    run: int


class Flow(NamedTuple):
    """The value of an IMV fact."""

    volume: float
    users_zeroed: bool


IMV = Shape("imv", InterconnectorKey, Flow)


class InterconnectorVolume(RunRow):
    """IMV in MWh, with import positive."""

    interconnector_id: Name
    interconnector_volume: Level
    users_zeroed_flag: Flag | None = Field(None, description="K5.4.6 applies, so its users' volumes are zero (T1.4.6)")

    def facts(self, context: RowContext) -> Routed:
        value = Flow(self.interconnector_volume, bool(self.users_zeroed_flag))
        yield self.slot, InterconnectorKey(self.interconnector_id, self.run), value


class ContractKey(NamedTuple):
    """The key of a CONTRACT fact: one Energy Account."""

    party: str
    account: Literal["P", "C"]
    run: int


CONTRACT = Shape("contract", ContractKey, Energy)


class ContractVolume(RunRow):
    """QABC in MWh: positive where the account has sold."""

    party_id: Name
    production_or_consumption_flag: Literal["P", "C"]
    contract_volume: Level

    def facts(self, context: RowContext) -> Routed:
        key = ContractKey(self.party_id, self.production_or_consumption_flag, self.run)
        yield self.slot, key, Energy(self.contract_volume)


class ReallocationKey(NamedTuple):
    """The key of a REALLOCATION fact: a unit, and its Subsidiary Party."""

    unit: str
    party: str
    run: int


class Reallocated(NamedTuple):
    """The value of a REALLOCATION fact: QMFR and QMPR."""

    fixed: float
    percentage: float


REALLOCATION = Shape("reallocation", ReallocationKey, Reallocated)


class VolumeReallocation(RunRow):
    """QMFR in MWh and QMPR in per cent, from a unit to a Subsidiary Party."""

    bm_unit: Name
    subsidiary_party_id: Name
    fixed_reallocation: Level
    percentage_reallocation: Annotated[Level, Field(ge=0, le=100)]

    def facts(self, context: RowContext) -> Routed:
        value = Reallocated(self.fixed_reallocation, self.percentage_reallocation)
        yield self.slot, ReallocationKey(self.bm_unit, self.subsidiary_party_id, self.run), value


QAS = Shape("qas", UnitInRun, Energy)


class ApplicableServices(UnitRow, RunRow):
    """QAS in MWh."""

    bm_unit_applicable_balancing_services_volume: Level

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, UnitInRun(self.unit, self.run), Energy(self.bm_unit_applicable_balancing_services_volume)


class Disconnected(NamedTuple):
    """The value of a DISCONNECTION fact: BMUADDV and QDD."""

    allocated: float
    volume: float


DISCONNECTION = Shape("disconnection", UnitInRun, Disconnected)


class Disconnection(RunRow):
    """BMUADDV and QDD in MWh, as they enter T4.3.2."""

    bm_unit: Name
    allocated_disconnection_volume: Level
    disconnection_volume: Level

    def facts(self, context: RowContext) -> Routed:
        value = Disconnected(self.allocated_disconnection_volume, self.disconnection_volume)
        yield self.slot, UnitInRun(self.bm_unit, self.run), value


class DeliveredKey(NamedTuple):
    """The key of a DELIVERED fact: a Secondary BM Unit, and a Supplier BM Unit."""

    unit: str
    supplier_unit: str
    run: int


DELIVERED = Shape("delivered", DeliveredKey, Energy)


class SupplierDelivered(RunRow):
    """VBMUSDV in MWh: what a Secondary BM Unit delivered through one Supplier BM Unit."""

    bm_unit: Name
    supplier_bm_unit: Name
    delivered_volume: Level

    def facts(self, context: RowContext) -> Routed:
        yield self.slot, DeliveredKey(self.bm_unit, self.supplier_bm_unit, self.run), Energy(self.delivered_volume)


class ActivationKey(NamedTuple):
    """The key of an RRACTIVATION fact. `start` is in seconds from the period's start."""

    unit: str
    start: int
    id: int
    run: int


class Activated(NamedTuple):
    """The value of an RRACTIVATION fact, in MW and £/MWh."""

    level: float
    price: float


RRACTIVATION = Shape("rractivation", ActivationKey, Activated)


class ReserveActivation(QuarterHourRow, RunRow):
    """A Quarter Hour RR Acceptance in MW, at the cleared price or, where it is paid as bid, its own."""

    bm_unit: Name
    activation_id: Whole = Field(1, description="Tells apart a unit's activations in one quarter hour")
    activation_level: Level
    activation_price: Number

    def facts(self, context: RowContext) -> Routed:
        # Its ramps reach five minutes into the neighbouring period.
        for shift in (0, -1 if self.quarter_hour == 1 else 1):
            start = (self.quarter_hour - 1) * _QUARTER_HOUR_SECONDS - shift * PERIOD_SECONDS
            key = ActivationKey(self.bm_unit, start, self.activation_id, self.run)
            yield self.slot + shift, key, Activated(self.activation_level, self.activation_price)
