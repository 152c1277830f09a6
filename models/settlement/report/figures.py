"""What the report says about one party, and the place of each figure in its record."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from types import MappingProxyType
from typing import NamedTuple

from cashout.calendar import period_count
from cashout.charges import Account, Charge, Reallocation
from cashout.charges.balancing import Lot
from cashout.charges.cashflows import Prices
from cashout.charges.compensation import Pot
from cashout.charges.inputs import KWH, ONE, ZERO
from cashout.charges.modifications import Modification
from models.rows.settlement import RunType
from models.settlement.report.records import Record

Amounts = Mapping[Charge, Decimal]

SCV, SCC, SDC = Charge.VIRTUAL_LEAD_PARTY_COMPENSATION, Charge.SUPPLIER_COMPENSATION, Charge.DIRECT_COMPENSATION
_FIRST_FIVE = {
    Charge.BM_UNIT: 2,
    Charge.ENERGY_IMBALANCE: 3,
    Charge.INFORMATION_IMBALANCE: 4,
    Charge.NON_DELIVERY: 5,
    Charge.RESIDUAL: 6,
}
_OF_A_DAY = _FIRST_FIVE | {Charge.RR: 8, Charge.RR_DEVIATION: 9, SCV: 11, SCC: 12, SDC: 13}
_OF_A_PERIOD = _FIRST_FIVE | {Charge.RR: 7, Charge.RR_DEVIATION: 8, SCV: 9, SCC: 10, SDC: 11}
_OF_THE_SYSTEM = {Charge.BM_UNIT: 8, Charge.ENERGY_IMBALANCE: 9, Charge.NON_DELIVERY: 10}
_OF_A_UNIT = {Charge.NON_DELIVERY: 3, SCC: 25, SDC: 27}
_OF_AN_ACCOUNT = {Charge.ENERGY_IMBALANCE: 3, Charge.RESIDUAL: 5, SCV: 13}
_ACCOUNT_BASES = {Charge.ENERGY_IMBALANCE: 8, Charge.RESIDUAL: 10, SCV: 11}
_SUPPLIER_PREFIXES = ("2__", "C__")


class Header(NamedTuple):
    day: date
    run_type: RunType
    run_number: int
    created: str
    version: int

    @property
    def has_direct_compensation(self) -> bool:
        return self.version >= 14 and Modification.P444.applies_on(self.day)


class System(NamedTuple):
    prices: Prices
    residual: Decimal
    """TRC."""
    credited: Decimal
    """The denominator of RCRP."""
    pot: Pot
    totals: Amounts


class ReportedUnit(NamedTuple):
    lead_party: str
    metered: Decimal
    multiplier: Decimal
    trading_unit: str
    trading_unit_volume: Decimal
    production: bool
    """The report says so only of a reallocated unit. Otherwise it is judged from the id."""
    notified: Decimal = ZERO
    services: Decimal = ZERO
    baseline: Decimal | None = None
    deviates: bool = False
    supplied: Decimal = ZERO
    """QSV."""
    direct: Decimal = ZERO
    """QDV."""
    final_demand: Decimal = ZERO
    accepted: Sequence[Lot] = ()
    reallocations: Sequence[Reallocation] = ()
    amounts: Amounts = MappingProxyType({})


class ReportedAccount(NamedTuple):
    bases: Amounts
    """What each of its charges is in proportion to: QAEI, RCRP and CMP."""
    amounts: Amounts


class PartyPeriod(NamedTuple):
    party: str
    number: int
    system: System
    units: Mapping[str, ReportedUnit]
    """Those that it leads, and those of which it is a Subsidiary Party."""
    contracts: Mapping[Account, Decimal]
    accounts: Mapping[Account, ReportedAccount]
    amounts: Amounts


class PartyDay(NamedTuple):
    periods: Mapping[int, PartyPeriod]
    amounts: Amounts
    system_operator_cashflow: Decimal


def party_day(header: Record, day: date, received: Mapping[int, Mapping[str, ReportedUnit]]) -> PartyDay:
    """`received` has, by period, the units of other parties that reallocate to this one."""
    party, periods = header.name(8), {}
    for record in header.children("SP7"):
        if (number := period_number(record, day)) in periods:
            raise record.fault(f"repeats period {number}")
        periods[number] = _period(record, party, number, received.get(number, {}))
    totals = header.only("APC")
    return PartyDay(periods, _amounts(totals, _OF_A_DAY), totals.or_zero(7))


def period_number(record: Record, day: date) -> int:
    if (number := record.number(1)) not in range(1, period_count(day) + 1):
        raise record.fault(f"names period {number}, but {day} has {period_count(day)}")
    return int(number)


def _amounts(record: Record, places: Mapping[Charge, int]) -> Amounts:
    return {charge: amount for charge, place in places.items() if (amount := record.optional(place)) is not None}


def _period(record: Record, party: str, number: int, received: Mapping[str, ReportedUnit]) -> PartyPeriod:
    units, contracts, accounts = dict(received), {}, {}
    for unit in record.children("BP7"):
        if (name := unit.name(1)) in units:
            raise unit.fault(f"repeats {name} in period {number}")
        units[name] = reported_unit(unit, party)
    for each in record.children("APD"):
        if (account := Account(party, each.is_production(1))) in accounts:
            raise each.fault(f"repeats account {each.text(1)} in period {number}")
        contracts[account] = each.or_zero(6)
        accounts[account] = ReportedAccount(_amounts(each, _ACCOUNT_BASES), _amounts(each, _OF_AN_ACCOUNT))
        for credit in each.children("APB"):
            if (name := credit.name(1)) not in units:
                units[name] = _known_only_by_its_credit(name, credit.number(2), account)
    system = _system(record.only("SSD"), units)
    return PartyPeriod(party, number, system, units, contracts, accounts, _amounts(record.only("PPC"), _OF_A_PERIOD))


def _system(record: Record, units: Mapping[str, ReportedUnit]) -> System:
    volume, demand = record.or_zero(75), abs(record.or_zero(76))
    compensated = volume or any(unit.supplied or unit.direct for unit in units.values())
    if volume and demand < KWH:
        raise record.fault("has a volume to compensate in field 75, but no Final Demand in field 76")
    if abs(credited := record.number(25)) < KWH:
        raise record.fault("field 25 is zero, so the residual cashflow cannot be shared")
    pot = Pot(record.number(77) if compensated else record.or_zero(77), volume, demand)
    totals = {charge: record.or_zero(place) for charge, place in _OF_THE_SYSTEM.items()}
    return System(Prices(record.number(5), record.number(6)), record.number(26), credited, pot, totals)


def reported_unit(record: Record, lead_party: str) -> ReportedUnit:
    name, metered, pairs, shares = record.name(1), record.number(8), record.children("BO4"), record.children("MVR")
    if not 0.5 <= (multiplier := record.number(12)) <= 1.5:
        raise record.fault(f"field 12 is {multiplier}, which cannot be a loss multiplier")
    amounts, trading_unit_volume = _amounts(record, _OF_A_UNIT), record.optional(14)
    if cashflows := [cash for pair in pairs for place in (14, 15) if (cash := pair.optional(place)) is not None]:
        amounts = {**amounts, Charge.BM_UNIT: sum(cashflows, ZERO)}
    return ReportedUnit(
        lead_party,
        metered,
        multiplier,
        trading_unit=record.text(13) or name,
        trading_unit_volume=metered if trading_unit_volume is None else trading_unit_volume,
        production=shares[0].is_production(2) if shares else not name.startswith(_SUPPLIER_PREFIXES),
        notified=record.or_zero(4),
        services=record.or_zero(5),
        baseline=record.optional(18),
        deviates=_deviates(record),
        supplied=record.or_zero(22),
        direct=record.or_zero(26),
        final_demand=abs(record.or_zero(24)),
        accepted=[
            Lot(volume, pair.number(price))
            for pair in pairs
            for price, place in ((2, 4), (3, 5))
            if (volume := pair.optional(place)) is not None
        ],
        reallocations=sorted(Reallocation(share.name(1), share.or_zero(4), share.or_zero(5)) for share in shares),
        amounts=amounts,
    )


def _deviates(record: Record) -> bool:
    """Whether it has a Deviation Volume. A QDE of zero may also be how an idle unit's is printed."""
    if (deviation := record.optional(19)) is None:
        return False
    planned = record.or_zero(4 if record.optional(18) is None else 18)
    return bool(deviation) or abs(record.number(8) - planned) <= KWH


def _known_only_by_its_credit(name: str, credited: Decimal, account: Account) -> ReportedUnit:
    """Where its Lead Party's records are not in the report, the credited energy is taken as given."""
    whole = [Reallocation(account.party, percentage=Decimal(100))]
    return ReportedUnit("", credited, ONE, name, credited, account.production, reallocations=whole)
