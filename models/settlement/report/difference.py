"""One thing that differs in a party's charges, and what it is worth."""

from decimal import Decimal
from typing import Literal, NamedTuple

from cashout.charges import Charge
from cashout.charges.inputs import ZERO

SYSTEM_OPERATOR_CASHFLOW = "systemOperatorCashflow"


class ChargeDifference(NamedTuple):
    """A difference in one charge: ours less the report's, or the later report's less the earlier's."""

    party: str
    period: int | None
    """None for the day's total."""
    unit: str | None
    charge: str | None
    """None where a figure differs and moves none of the party's charges."""
    volume: Decimal | None
    amount: Decimal
    """With the Code's sign."""
    cause: str
    source: Literal["own", "run", "report"] = "report"
    """The party's own figure, a change between runs, or an amount that the report's own figures do not give."""

    @property
    def credit(self) -> Decimal:
        """The amount, signed so that money paid to the party is positive."""
        return self.amount * credit_sign(self.charge) if self.charge else ZERO


def credit_sign(charge: str) -> int:
    """Return 1 if a positive amount of the charge is paid to the party, and -1 if it is paid by it."""
    return -1 if charge == SYSTEM_OPERATOR_CASHFLOW else Charge(charge).credit_sign
