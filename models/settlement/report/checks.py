"""The report's amounts against those that its own figures give.

Each printed figure is checked against the printed figures one step beneath it: a unit, an account, the period, the day.
So rounding never builds up, and a difference shows at the step where it arises.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from cashout.charges import Account, Charge, Entry, UnitType
from cashout.charges.cashflows import Position, imbalance_entries, residual_entries, system_cashflows
from cashout.charges.compensation import compensation_entries
from cashout.charges.inputs import KWH, ONE, SYSTEM_OPERATOR, ZERO
from models.settlement.report.difference import (
    HALF_KWH,
    HALF_PENNY,
    PRICE_ROUNDING,
    RATIO_ROUNDING,
    SYSTEM_OPERATOR_CASHFLOW,
    Difference,
)
from models.settlement.report.figures import PartyDay, PartyPeriod, ReportedUnit
from models.settlement.report.recompute import unit_type

TAKEN_AS_GIVEN = (Charge.RR, Charge.RR_DEVIATION)
"""The places of Replacement Reserve volumes in the report are not known."""
_BY_UNIT = (Charge.BM_UNIT, Charge.NON_DELIVERY, Charge.SUPPLIER_COMPENSATION, Charge.DIRECT_COMPENSATION)
_BY_ACCOUNT = {Charge.ENERGY_IMBALANCE: "QAEI", Charge.RESIDUAL: "RCRP", Charge.VIRTUAL_LEAD_PARTY_COMPENSATION: "CMP"}


def day_differences(party: str, day: PartyDay) -> Iterator[Difference]:
    rounding = HALF_PENNY * (len(day.periods) + 1)
    for charge in Charge:
        added = sum((period.amounts.get(charge, ZERO) for period in day.periods.values()), ZERO)
        if abs(added - (stated := day.amounts.get(charge, ZERO))) > rounding:
            cause = f"the day's total is {stated:.2f}, but its periods add up to {added:.2f}"
            yield Difference(party, None, None, charge, None, added - stated, cause)
    ours, stated = system_operator_cashflow(party, day), day.system_operator_cashflow
    if abs(ours - stated) > 2 * rounding:
        cause = f"the day's total is {stated:.2f}, but the system's totals give {ours:.2f}"
        yield Difference(party, None, None, SYSTEM_OPERATOR_CASHFLOW, None, ours - stated, cause)


def system_operator_cashflow(party: str, day: PartyDay) -> Decimal:
    periods = day.periods.values() if party == SYSTEM_OPERATOR else ()
    return sum((system_cashflows(period.system.totals)[0] for period in periods), ZERO)


class PeriodCheck:
    def __init__(self, period: PartyPeriod, entries: Sequence[Entry]) -> None:
        self._period, self._system = period, period.system
        self._entries: dict[Charge, list[Entry]] = {charge: [] for charge in Charge}
        for entry in entries:
            self._entries[entry.charge].append(entry)
        # What the parts of each charge add up to, and how far from that rounding can leave the period's total.
        self._added, self._rounding = dict.fromkeys(Charge, ZERO), dict.fromkeys(Charge, HALF_PENNY)
        self._found: list[Difference] = []

    def differences(self) -> list[Difference]:
        for charge in _BY_UNIT:
            self._check_units(charge)
        for charge in _BY_ACCOUNT:
            self._check_accounts(charge)
        for charge, added in self._added.items():
            stated = self._period.amounts.get(charge, ZERO)
            if abs(added - stated) > self._rounding[charge] and charge not in TAKEN_AS_GIVEN:
                cause = f"the period's total is {stated:.2f}, but its parts add up to {added:.2f}"
                self._note(charge, None, None, added - stated, cause)
        return self._found

    def _note(self, charge: Charge, unit: str | None, volume: Decimal | None, amount: Decimal, cause: str) -> None:
        self._found.append(Difference(self._period.party, self._period.number, unit, charge, volume, amount, cause))

    def _part(
        self, charge: Charge, unit: str | None, whose: str, ours: Decimal, stated: Decimal | None, rounding: Decimal
    ) -> None:
        """Where the report prints no such part, ours stands in, and so the period's total is checked against it."""
        printing = HALF_PENNY * (1 + len(self._period.units[unit].accepted) if unit else 1)
        self._added[charge] += ours if stated is None else stated
        self._rounding[charge] += rounding if stated is None else printing
        if stated is not None and abs(ours - stated) > rounding + printing:
            self._note(charge, unit, None, ours - stated, f"{whose} has {stated:.2f}, but its figures give {ours:.2f}")

    def _check_units(self, charge: Charge) -> None:
        amounts = {entry.unit: entry.amount for entry in self._entries[charge]}
        for name, unit in self._period.units.items():
            if (name in amounts or charge in unit.amounts) and unit.lead_party == self._period.party:
                ours, stated = amounts.get(name, ZERO), unit.amounts.get(charge)
                if ours or stated:
                    self._part(charge, name, "the unit", ours, stated, self._unit_rounding(charge, unit, ours))
                else:
                    self._rounding[charge] += HALF_PENNY * bool(unit.accepted or charge is not Charge.NON_DELIVERY)

    def _unit_rounding(self, charge: Charge, unit: ReportedUnit, amount: Decimal) -> Decimal:
        if charge not in (Charge.BM_UNIT, Charge.NON_DELIVERY):
            return HALF_KWH * abs(self._system.pot.price) + PRICE_ROUNDING * (abs(unit.supplied) + abs(unit.direct))
        common = 2 * RATIO_ROUNDING * abs(amount) + 3 * PRICE_ROUNDING * sum(abs(lot.volume) for lot in unit.accepted)
        if charge is Charge.BM_UNIT:
            return common + HALF_KWH * sum(abs(lot.price) for lot in unit.accepted) * unit.multiplier
        margins = (abs(lot.price - price) for lot in unit.accepted for price in self._system.prices)
        return common + HALF_KWH * (3 + len(unit.accepted)) * max(margins, default=ZERO) * unit.multiplier

    def _check_accounts(self, charge: Charge) -> None:
        """First the volume over both accounts, since the report does not say which units are in which."""
        accounts, entries = self._period.accounts, self._entries[charge]
        volume, amount = _sums(entries)
        per_mwh, of_units = self._rate(charge), self._volume_rounding(charge)
        printed = bool(accounts) and all(charge in account.bases for account in accounts.values())
        if not printed or self._period.party == SYSTEM_OPERATOR:  # whose accounts have volumes that are not charged
            stated = [account.amounts[charge] for account in accounts.values() if charge in account.amounts]
            rounding = of_units * per_mwh + self._money_rounding(charge, volume) + HALF_PENNY * len(stated)
            self._part(charge, None, "the party", amount, sum(stated, ZERO) if stated else None, rounding)
            return
        parts = {account: _sums(self._of_account(charge, account)) for account in accounts}
        stated_volume = sum((part for part, _ in parts.values()), ZERO)
        of_basis = self._basis_rounding(charge)
        if abs(volume - stated_volume) > of_units + of_basis * len(accounts):
            cause = (
                f"{_BY_ACCOUNT[charge]} stands for {stated_volume:.3f} MWh, but the party's figures give {volume:.3f}"
            )
            self._note(charge, None, volume - stated_volume, amount - sum(money for _, money in parts.values()), cause)
        for account, (part, money) in parts.items():
            whose = f"the {'production' if account.production else 'consumption'} account"
            rounding = of_basis * per_mwh + self._money_rounding(charge, part)
            self._part(charge, None, whose, money, accounts[account].amounts.get(charge), rounding)

    def _of_account(self, charge: Charge, account: Account) -> list[Entry]:
        """The charge that follows from the account's printed QAEI, RCRP or CMP."""
        system, basis = self._system, self._period.accounts[account].bases[charge]
        if charge is Charge.ENERGY_IMBALANCE:
            return imbalance_entries([Position(account, None, basis)], system.prices)
        if charge is Charge.RESIDUAL:
            weighted = Position(account, None, ZERO, basis * system.credited)
            return residual_entries([weighted], system.residual, system.credited)
        return list(compensation_entries(account.party, "", system.pot._replace(final_demand=ONE), demand=basis))

    def _rate(self, charge: Charge) -> Decimal:
        """The most that one MWh of the charge's volume is worth."""
        if charge is Charge.ENERGY_IMBALANCE:
            return max(map(abs, self._system.prices))
        return abs(
            self._system.residual / self._system.credited if charge is Charge.RESIDUAL else self._system.pot.price
        )

    def _basis_rounding(self, charge: Charge) -> Decimal:
        """In MWh of the charge's volume."""
        if charge is Charge.ENERGY_IMBALANCE:
            return HALF_KWH
        return RATIO_ROUNDING * abs(self._system.credited if charge is Charge.RESIDUAL else self._system.pot.volume)

    def _money_rounding(self, charge: Charge, volume: Decimal) -> Decimal:
        """From the rounding of the price, or of the system's total that is shared out."""
        system = self._system
        if charge is Charge.RESIDUAL:
            return HALF_PENNY * abs(volume / system.credited)
        share = abs(volume / system.pot.volume) if system.pot.volume else ONE
        of_the_pot = ZERO if charge is Charge.ENERGY_IMBALANCE else HALF_KWH * share * abs(system.pot.price)
        return PRICE_ROUNDING * abs(volume) + of_the_pot

    def _volume_rounding(self, charge: Charge) -> Decimal:
        """In MWh of the charge's volume, from every unit's figures, the contracts and the system's total."""
        pot, units = self._system.pot, self._period.units
        if charge is Charge.VIRTUAL_LEAD_PARTY_COMPENSATION:
            return HALF_KWH * (len(units) + 1) * abs(pot.volume) / pot.final_demand if pot.volume else ZERO
        rounding = sum((_energy_rounding(name, unit) for name, unit in units.items()), 2 * HALF_KWH)
        if charge is Charge.RESIDUAL:  # a Trading Unit that is printed as zero may have been delivering
            unsure = (each for each in self._entries[charge] if each.unit and not units[each.unit].trading_unit_volume)
            rounding += 2 * sum(abs(each.volume) for each in unsure)
        return rounding


def _energy_rounding(name: str, unit: ReportedUnit) -> Decimal:
    """QM and QBS, each reallocation's cut to the kWh, and for a Secondary BM Unit what QDE and QSND come from."""
    secondary = unit_type(name, unit) is UnitType.SECONDARY
    figures = 2 + len(unit.reallocations) + (6 + 2 * len(unit.accepted) if secondary else 0)
    of_multiplier = RATIO_ROUNDING * (abs(unit.metered) + abs(unit.services) + abs(unit.baseline or unit.notified))
    return HALF_KWH * figures * unit.multiplier + KWH * len(unit.reallocations) + of_multiplier


def _sums(entries: Sequence[Entry]) -> tuple[Decimal, Decimal]:
    return sum((entry.volume for entry in entries), ZERO), sum((entry.amount for entry in entries), ZERO)
