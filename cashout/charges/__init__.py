"""Turns volumes and prices into money (T2, T3.10 on, T4 and T5). Volumes are MWh and money is £, all in Decimal.

Start at `period.settle_period`, which takes a `PeriodInputs` and returns a `PeriodCharges`, with an `Entry` for each
unit's part in each `Charge`. A `DayBook` adds periods up into each party's `DailyCharges`.

The names below are the public interface.

`cashflows` and `compensation` calculate the charges. A new `Charge` also needs a place in `models.messages.statements`,
`models.settlement.report.layout` and `streams.cli.statements`.
"""

from cashout.charges.contingency import contingency_prices
from cashout.charges.entries import Charge, Entry
from cashout.charges.inputs import (
    Account,
    Activation,
    InvalidData,
    PeriodInputs,
    Reallocation,
    Registration,
    UnitInputs,
    UnitType,
)
from cashout.charges.period import PeriodCharges, settle_period
from cashout.charges.statement import DailyCharges, DayBook

__all__ = [
    "Account",
    "Activation",
    "Charge",
    "DailyCharges",
    "DayBook",
    "Entry",
    "InvalidData",
    "PeriodCharges",
    "PeriodInputs",
    "Reallocation",
    "Registration",
    "UnitInputs",
    "UnitType",
    "contingency_prices",
    "settle_period",
]
