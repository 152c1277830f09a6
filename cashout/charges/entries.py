"""T1.2: the ten Trading Charges, and one unit's part in one of them."""

from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple


class Charge(StrEnum):
    """The Trading Charges of T1.2.2(a) and T5.3.3(c)."""

    BM_UNIT = "bmUnitCashflow"
    NON_DELIVERY = "nonDeliveryCharge"
    ENERGY_IMBALANCE = "energyImbalanceCashflow"
    INFORMATION_IMBALANCE = "informationImbalanceCharge"
    RESIDUAL = "residualCashflow"
    RR = "rrCashflow"
    RR_DEVIATION = "rrInstructionDeviationCashflow"
    VIRTUAL_LEAD_PARTY_COMPENSATION = "virtualLeadPartyCompensation"
    SUPPLIER_COMPENSATION = "supplierCompensation"
    DIRECT_COMPENSATION = "directCompensation"

    @property
    def credit_sign(self) -> int:
        """T1.2.3-1.2.4: 1 where a positive amount is paid to the party, and -1 where the party pays it."""
        return -1 if self in _DEBITS else 1


_DEBITS = {
    Charge.NON_DELIVERY,
    Charge.ENERGY_IMBALANCE,
    Charge.INFORMATION_IMBALANCE,
    Charge.VIRTUAL_LEAD_PARTY_COMPENSATION,
    Charge.DIRECT_COMPENSATION,
}


class Entry(NamedTuple):
    """One unit's part in one of a party's charges, with the Code's sign and no rounding."""

    party: str
    charge: Charge
    unit: str | None
    """None for the part that the party's contracts play in its imbalance."""
    volume: Decimal
    amount: Decimal
