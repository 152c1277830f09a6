"""T1.3: the data that one period's charges are worked from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple

from cashout.rules import Rules
from cashout.stack.actions import Action
from cashout.stack.price import Market
from cashout.volumes.accepted import AcceptedVolume

ZERO = Decimal(0)
ONE = Decimal(1)
KWH = Decimal("0.001")
SYSTEM_OPERATOR = "NGC"
"""The Transmission Company's party id."""
_MOST_FAULTS_SHOWN = 12


def exact(value: float) -> Decimal:
    """Convert a float to the decimal that it stands for, less the noise of binary arithmetic."""
    return Decimal(repr(round(value, 10))) if value else ZERO


class InvalidData(ValueError):
    """Raised when data is missing or invalid (T1.4). `faults` names each case."""

    def __init__(self, faults: Sequence[str]) -> None:
        message = "; ".join(faults[:_MOST_FAULTS_SHOWN])
        if len(faults) > _MOST_FAULTS_SHOWN:
            message += f"; and {len(faults) - _MOST_FAULTS_SHOWN:,} more"
        super().__init__(message)
        self.faults = faults


class UnitType(Enum):
    """The kinds of BM Unit that settlement treats differently."""

    METERED = auto()
    SUPPLIER = auto()
    INTERCONNECTOR = auto()
    INTERCONNECTOR_ERROR = auto()
    SECONDARY = auto()


class Account(NamedTuple):
    """A party's Production or Consumption Energy Account."""

    party: str
    production: bool


class Registration(NamedTuple):
    """A BM Unit's standing data: who leads it, its type, and its Trading Unit."""

    account: Account
    """The Lead Party's corresponding Energy Account."""
    type: UnitType
    trading_unit: str
    """For a Secondary BM Unit, the Base Trading Unit of its GSP Group."""
    loss_factor: Decimal = ZERO
    interconnector: str | None = None
    has_meters: bool = True
    trades: bool = False
    """A Trading Secondary BM Unit, whose Lead Party may sell its deviations in the wholesale market."""

    @property
    def is_interconnector(self) -> bool:
        return self.type is UnitType.INTERCONNECTOR or self.type is UnitType.INTERCONNECTOR_ERROR


class Reallocation(NamedTuple):
    """The part of a unit's metered volume that goes to a Subsidiary Party: QMFR in MWh, and QMPR in per cent."""

    party: str
    fixed: Decimal = ZERO
    percentage: Decimal = ZERO


class Activation(NamedTuple):
    """A Quarter Hour RR Acceptance, in or next to the period. `start` is in seconds from the period's start."""

    start: float
    level: Decimal
    price: Decimal
    """The cleared price, or the bid's own where it is paid as bid."""


@dataclass(slots=True)
class UnitInputs:
    """One BM Unit's data for one period. Volumes are in MWh."""

    registration: Registration
    metered: Decimal | None = None
    """QM, with export positive: for Supplier and Secondary BM Units the demand volume negated (T4.2, T4.2A)."""
    notified: Decimal = ZERO
    """The Period FPN (T4.3.1)."""
    accepted: Sequence[AcceptedVolume] = ()
    activations: Sequence[Activation] = ()
    applicable_services: Decimal = ZERO
    """QAS."""
    allocated_disconnection: Decimal = ZERO
    """BMUADDV."""
    disconnection: Decimal = ZERO
    """QDD."""
    reallocations: Sequence[Reallocation] = ()
    supplier_delivered: Mapping[str, Decimal] = field(default_factory=dict)
    """VBMUSDV: on a Secondary BM Unit, by Supplier BM Unit."""
    non_bm_services: Decimal = ZERO
    """SNBABSVD."""
    baseline: Decimal | None = None
    """SEV, where the unit is Baselined."""
    wholesale_notified: bool = False
    """Whether a Trading Secondary BM Unit has notified wholesale activity in the period."""
    asset_metered: Decimal = ZERO
    """VLPDV, which T4.2A.1 adds to a Secondary BM Unit's `metered`."""
    asset_delivered: Decimal = ZERO
    """VLPSDV."""
    final_demand: Decimal | None = None
    """FD of a Supplier BM Unit, with demand positive (T4.11.1)."""
    loss_multiplier: Decimal | None = None
    """A TLM from elsewhere. It is used only where the units are not a whole market."""
    acceptance_received: bool = False
    """Whether an acceptance runs in the period. One that only holds the unit at its FPN leaves `accepted` empty."""

    @property
    def all_delivered(self) -> Decimal:
        """T4.3B.3: the denominator of SP."""
        return sum(self.supplier_delivered.values(), self.asset_delivered)

    @property
    def deviates(self) -> bool:
        """T4.3AA.1: whether it has a Deviation Volume in the period."""
        return self.registration.trades and bool(
            self.wholesale_notified or self.acceptance_received or self.accepted or self.activations
        )


@dataclass(slots=True)
class PeriodInputs:
    """Everything that `settle_period` needs."""

    rules: Rules
    market: Market
    actions: Sequence[Action]
    """The System Actions. Their loss multipliers are replaced by the settled ones."""
    units: Mapping[str, UnitInputs]
    contracts: Mapping[Account, Decimal]
    """QABC: positive where the account has sold."""
    interconnectors: Mapping[str, Decimal] = field(default_factory=dict)
    """IMV, with import positive."""
    day: date | None = None
    """Decides which modifications apply. Without it the 2017 draft stands, and there is no compensation."""
    compensation_price: Decimal | None = None
    """SCRP."""
    unregistered: Sequence[str] = ()
    """Units that are known to be active and are not among `units`."""
