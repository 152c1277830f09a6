"""What the report says about one party."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from cashout.calendar import period_count
from cashout.charges import Account, Charge
from cashout.charges.cashflows import Prices
from cashout.charges.compensation import Pot
from cashout.charges.inputs import KWH, SYSTEM_OPERATOR, ZERO
from models.rows.settlement import RUN_TYPES
from models.settlement.report.layout import CHARGES
from models.settlement.report.records import ReportRecord
from models.settlement.report.units import ReportedUnit, known_only_by_its_credit, reported_unit

Amounts = Mapping[Charge, Decimal]

SCV = CHARGES["SCV"]
SCC = CHARGES["SCC"]
SDC = CHARGES["SDC"]
BASES = {Charge.ENERGY_IMBALANCE: "QAEI", Charge.RESIDUAL: "RCRP", SCV: "CMP"}
"""What each of an account's charges is in proportion to."""
PRICES = ("SBP", "SSP", "SCRP")
RUNS: Mapping[str, int] = {**{name: run for run, name in enumerate(RUN_TYPES)}, "D": RUN_TYPES.index("DF")}
"""Each run type's place in time. D is a dispute run, like DF."""
_FIRST_VERSION_WITH_DIRECT = 14
"""The first version of the report that prints direct compensation."""


class Header(NamedTuple):
    """Which day and run a report is for, when it was made, and the version of its layout."""

    day: date
    run_type: str
    run_number: int
    created: str
    version: int

    @property
    def run(self) -> int:
        return RUNS[self.run_type]


class Outline(NamedTuple):
    """What the rest of the report says that bears on a party's block."""

    header: Header
    prices: Mapping[int, Mapping[str, Decimal]]
    """By period, as the system's own part prints them."""
    lead_parties: Mapping[str, str]


class SystemFigures(NamedTuple):
    """The whole system's figures for one period, as a party's block prints them."""

    prices: Prices
    residual: Decimal
    """TRC."""
    credited: Decimal
    """The denominator of RCRP."""
    pot: Pot
    totals: Amounts
    listed_prices: Mapping[str, Decimal]
    """The same prices, as the system's own part of the report has them."""


class ReportedAccount(NamedTuple):
    """One Energy Account's charges, and the figure that each is in proportion to."""

    bases: Amounts
    amounts: Amounts


class PartyPeriod(NamedTuple):
    """One party's figures and printed charges for one period."""

    party: str
    day: date
    number: int
    system: SystemFigures
    units: Mapping[str, ReportedUnit]
    """Those that it leads, and those of which it is a Subsidiary Party."""
    contracts: Mapping[Account, Decimal]
    accounts: Mapping[Account, ReportedAccount]
    amounts: Amounts


class PartyDay(NamedTuple):
    """One party's periods, and its printed charges for the day."""

    periods: Mapping[int, PartyPeriod]
    amounts: Amounts
    system_operator_cashflow: Decimal
    version_without_direct: int | None = None
    """The report's version, if it is one that does not print direct compensation."""


def party_day(block: ReportRecord, outline: Outline, received: Mapping[int, Mapping[str, ReportedUnit]]) -> PartyDay:
    """Read a party's day from its block.

    `received` has, by period, the units of other parties that reallocate to this one.
    """
    party = block.name("party")
    periods = {}
    version = outline.header.version
    for record in block.children("SP7"):
        number = period_number(record, outline.header.day)
        if number in periods:
            raise record.fault(f"repeats period {number}")
        if outline.prices and number not in outline.prices:
            raise record.fault(f"names period {number}, for which the report has no SPI record")
        periods[number] = _period(record, party, number, outline, received.get(number, {}))
    totals = block.only("APC")
    amounts = totals.amounts()
    prints_direct = version >= _FIRST_VERSION_WITH_DIRECT or SDC in amounts
    return PartyDay(periods, amounts, totals.or_zero("CSO"), None if prints_direct else version)


def period_number(record: ReportRecord, day: date) -> int:
    """Return a record's period, which must be one that the day has."""
    number = record.number("period")
    if number not in range(1, period_count(day) + 1):
        raise record.fault(f"names period {number}, but {day} has {period_count(day)}")
    return int(number)


def _period(
    record: ReportRecord, party: str, number: int, outline: Outline, received: Mapping[str, ReportedUnit]
) -> PartyPeriod:
    """Read a party's period from its SP7 record."""
    day = outline.header.day
    units = dict(received)
    contracts = {}
    accounts = {}
    for unit in record.children("BP7"):
        name = unit.name("unit")
        if name in units:
            raise unit.fault(f"repeats {name} in period {number}")
        units[name] = reported_unit(unit, party, day)
    for each in record.children("APD"):
        account = Account(party, each.is_production())
        if account in accounts:
            raise each.fault(f"repeats account {each.text('account')} in period {number}")
        contracts[account] = each.or_zero("QABC")
        charged = party != SYSTEM_OPERATOR  # T4.7.1, 4.10.2: its accounts have volumes, but those cost it nothing
        bases = {charge: each.or_zero(field) if charged else ZERO for charge, field in BASES.items()}
        accounts[account] = ReportedAccount(bases, each.amounts())
        for credit in each.children("APB"):
            name = credit.name("unit")
            if name not in units and name not in outline.lead_parties:
                units[name] = known_only_by_its_credit(name, credit.number("QCE"), account)
    system = _system(record.only("SSD"), units, outline.prices.get(number, {}))
    return PartyPeriod(party, day, number, system, units, contracts, accounts, record.only("PPC").amounts())


def _system(record: ReportRecord, units: Mapping[str, ReportedUnit], listed: Mapping[str, Decimal]) -> SystemFigures:
    """Read the system's figures from an SSD record."""
    volume = record.or_zero("QCV")
    demand = abs(record.or_zero("FD"))
    compensated = volume or any(unit.supplied or unit.direct() for unit in units.values())
    if volume and demand < KWH:
        raise record.bad_field("FD", "is zero, but there is a volume to compensate")
    credited = record.number("credited energy")
    if abs(credited) < KWH:
        raise record.bad_field("credited energy", "is zero, so the residual cashflow cannot be shared")
    pot = Pot(record.number("SCRP") if compensated else record.or_zero("SCRP"), volume, demand)
    prices = Prices(record.number("SBP"), record.number("SSP"))
    totals = dict.fromkeys(Charge, ZERO) | record.amounts()
    return SystemFigures(prices, record.number("TRC"), credited, pot, totals, listed)
