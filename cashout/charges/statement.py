"""T5.3: a day's charges, and the only place where money is rounded."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import NamedTuple

from cashout.charges.entries import Charge
from cashout.charges.inputs import ZERO
from cashout.charges.period import ARITHMETIC, PeriodCharges


def to_the_penny(amount: Decimal) -> Decimal:
    """Round an amount to whole pence, with halves away from zero."""
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP, ARITHMETIC)


class DailyCharges(NamedTuple):
    """One party's charges for a day, each rounded to the penny."""

    amounts: Mapping[Charge, Decimal]
    """With the Code's signs (T1.2.3)."""
    net_credit: Decimal
    """Positive where the party is paid. It is the sum of the rounded amounts, so that a statement adds up."""


class DayBook:
    """Adds up periods, so that none need be kept."""

    def __init__(self) -> None:
        self._amounts: defaultdict[str, dict[Charge, Decimal]] = defaultdict(lambda: dict.fromkeys(Charge, ZERO))
        self._system_operator = ZERO

    def add(self, period: PeriodCharges) -> None:
        with localcontext(ARITHMETIC):
            for party, charge, _, _, amount in period.entries:
                self._amounts[party][charge] += amount
            self._system_operator += period.system_operator_cashflow

    def parties(self) -> dict[str, DailyCharges]:
        """Return each party's daily charges (T5.3.3)."""
        statements = {}
        with localcontext(ARITHMETIC):
            for party in sorted(self._amounts):
                amounts = {charge: to_the_penny(amount) for charge, amount in self._amounts[party].items()}
                net = sum((amount * charge.credit_sign for charge, amount in amounts.items()), ZERO)
                statements[party] = DailyCharges(amounts, net)
        return statements

    def system_operator_cashflow(self) -> Decimal:
        """Return the day's CSO, which is positive where the System Operator pays (T4.9.2, T5.3.4)."""
        return to_the_penny(self._system_operator)
