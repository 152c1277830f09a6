"""The report's amounts against those that its own figures give.

Each printed figure is checked against the printed figures one step beneath it: a unit, an account, the period, the day.
So rounding never builds up, and a difference shows at the step where it arises.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from cashout.charges import Account, Charge, Entry, UnitType
from cashout.charges.cashflows import Position, imbalance_entries, residual_entries, system_cashflows
from cashout.charges.compensation import compensation_entries
from cashout.charges.inputs import ONE, SYSTEM_OPERATOR, ZERO
from cashout.charges.modifications import Modification
from models.settlement.report import rounding
from models.settlement.report.difference import SYSTEM_OPERATOR_CASHFLOW, ChargeDifference
from models.settlement.report.figures import BASES, PRICES, SCC, SDC, PartyDay, PartyPeriod
from models.settlement.report.rounding import HALF_KWH, HALF_PENNY, PRICE_ROUNDING
from models.settlement.report.units import ReportedUnit

TAKEN_AS_GIVEN = (Charge.RR, Charge.RR_DEVIATION)
"""The places of Replacement Reserve volumes in the report are not known."""
_BY_UNIT = (Charge.BM_UNIT, Charge.NON_DELIVERY, SCC, SDC)


def day_differences(party: str, day: PartyDay) -> Iterator[ChargeDifference]:
    """Yield each of the day's totals that its periods do not add up to, and each lost unit record."""
    allowed = HALF_PENNY * (len(day.periods) + 1)
    for charge in Charge:
        added = sum((period.amounts.get(charge, ZERO) for period in day.periods.values()), ZERO)
        stated = day.amounts.get(charge, ZERO)
        if abs(added - stated) > allowed:
            cause = f"the day's total is {stated:.2f}, but its periods add up to {added:.2f}"
            yield ChargeDifference(party, None, None, charge, None, added - stated, cause)
    ours = system_operator_cashflow(party, day)
    stated = day.system_operator_cashflow
    if abs(ours - stated) > 2 * allowed:
        cause = f"the day's total is {stated:.2f}, but the system's totals give {ours:.2f}"
        yield ChargeDifference(party, None, None, SYSTEM_OPERATOR_CASHFLOW, None, ours - stated, cause)
    if day.version_without_direct:  # where no printed amount would show that a record is lost
        units = [each for period in day.periods.values() for each in period.units.items()]
        for name in sorted({name for name, unit in units if unit.type is UnitType.SECONDARY}):
            absent_from = [number for number, period in day.periods.items() if name not in period.units]
            for number in absent_from:
                yield ChargeDifference(party, number, name, None, None, ZERO, "the unit has no record in this period")


def system_operator_cashflow(party: str, day: PartyDay) -> Decimal:
    """Return the day's CSO from the system's totals (T4.9.1). It is zero for any party but the System Operator."""
    total = ZERO
    if party == SYSTEM_OPERATOR:
        for period in day.periods.values():
            cashflow, _ = system_cashflows(period.system.totals)
            total += cashflow
    return total


class PeriodCheck:
    """Checks one period's printed amounts against the recomputed `entries`.

    After `run`, `differences` are what does not follow, and `warnings` what could only be taken on trust.
    """

    def __init__(self, period: PartyPeriod, entries: Iterable[Entry], *, prints_direct: bool) -> None:
        self._period = period
        self._system = period.system
        self._led = {name: unit for name, unit in period.units.items() if unit.lead_party == period.party}
        self._entries: dict[Charge, list[Entry]] = {charge: [] for charge in Charge}
        for entry in entries:
            self._entries[entry.charge].append(entry)
        # What the parts of each charge add up to, and how far from that rounding can leave the period's total.
        self._added = dict.fromkeys(Charge, ZERO)
        self._allowed = dict.fromkeys(Charge, HALF_PENNY)
        self.differences: list[ChargeDifference] = []
        self.warnings = [
            f"the energy from {name} is taken as given, since its Lead Party is not in the report"
            for name, unit in period.units.items()
            if not unit.lead_party
        ]
        self._prints_direct = prints_direct

    def run(self) -> None:
        """Check the units, the accounts, the period's totals and the prices. Call it once."""
        for charge in _BY_UNIT:
            if self._prints_direct or charge is not SDC:
                self._check_units(charge)
        for name, unit in self._led.items():
            if unit.steps and all(each.unit != name for each in self.differences):
                self._check_steps(name, unit)
        for charge in BASES:
            self._check_accounts(charge)
        self._check_totals()
        self._check_prices()

    def _add_difference(
        self, charge: Charge | None, unit: str | None, volume: Decimal | None, amount: Decimal, cause: str
    ) -> None:
        party = self._period.party
        number = self._period.number
        self.differences.append(ChargeDifference(party, number, unit, charge, volume, amount, cause))

    def _check_part(
        self, charge: Charge, unit: str | None, whose: str, ours: Decimal, stated: Decimal | None, allowed: Decimal
    ) -> None:
        """Check a unit's or an account's printed amount, and add it towards the period's total."""
        printing = HALF_PENNY * (len(self._led[unit].accepted) if unit and charge is Charge.BM_UNIT else 1)
        self._added[charge] += stated or ZERO
        self._allowed[charge] += printing
        gap = ours - (stated or ZERO)
        if abs(gap) > allowed + printing:
            has = "no amount" if stated is None else f"{stated:.2f}"
            self._add_difference(charge, unit, None, gap, f"{whose} has {has}, but its figures give {ours:.2f}")

    def _check_units(self, charge: Charge) -> None:
        """Check one charge of each unit that the party leads."""
        amounts = {entry.unit: entry.amount for entry in self._entries[charge]}
        for name, unit in self._led.items():
            ours = amounts.get(name, ZERO)
            stated = unit.amounts.get(charge)
            if not (ours or stated):  # though it may have an amount too small to print
                if charge in unit.amounts and (unit.accepted or charge in (SCC, SDC)):
                    self._allowed[charge] += HALF_PENNY
            elif charge is SDC and stated is None:  # only a Trading unit's is printed, so ours stands in
                self._added[charge] += ours
                self._allowed[charge] += rounding.of_unit_amount(charge, unit, ours, self._system)
            else:
                allowed = rounding.of_unit_amount(charge, unit, ours, self._system)
                self._check_part(charge, name, "the unit", ours, stated, allowed)

    def _check_steps(self, name: str, unit: ReportedUnit) -> None:
        """Check the figures between a Secondary BM Unit's meter and its money."""
        delivery = unit._replace(wholesale_share=None).delivery()
        allowed = rounding.of_secondary_volume(unit)
        ours = {"QME": unit.metered + delivery.shortfall, "QDV": unit.direct()}
        if unit.deviates:
            ours["QDE"] = delivery.moved
        for step in sorted(ours.keys() & unit.steps.keys()):
            gap = ours[step] - unit.steps[step]
            if abs(gap) > allowed:
                self._add_difference(
                    None, name, gap, ZERO, f"{step} is {unit.steps[step]}, but its figures give {ours[step]:.3f}"
                )
        share = unit.wholesale_share
        if share is not None and abs((share - delivery.wholesale_share) * delivery.moved) > allowed:
            if share in (ZERO, ONE):  # real reports show no other
                self.warnings.append(f"the WM of {name} is taken as printed, though T4.3C.1 gives another")
            else:
                self._add_difference(
                    None, name, None, ZERO, f"WM is {share}, but its figures give {delivery.wholesale_share:.7f}"
                )
        unexplained = unit._replace(supplier_share=ONE).direct() - unit.direct()
        if abs(unexplained) > allowed and not unit.steps.get("QCV") and Modification.P483.applies_on(self._period.day):
            self.warnings.append(f"the QDV of {name} is less than it delivered, which is put down to asset meters")

    def _check_accounts(self, charge: Charge) -> None:
        """Check one charge's volume, and then each account's amount.

        The volume is checked over both accounts, since the report does not say which units are in which.
        """
        accounts = self._period.accounts
        system = self._system
        volume, amount = _sums(self._entries[charge])
        parts = {account: _sums(self._of_account(charge, account)) for account in accounts}
        stated = sum((part for part, _ in parts.values()), ZERO)
        allowed = rounding.of_party_volume(charge, self._period) + rounding.of_basis(charge, system) * len(accounts)
        possible = [volume]
        if charge is Charge.RESIDUAL:
            possible += self._if_delivering(volume)
        if all(abs(each - stated) > allowed for each in possible):
            cause = f"{BASES[charge]} stands for {stated:.3f} MWh, but the party's figures give {volume:.3f}"
            self._add_difference(
                charge, None, volume - stated, amount - sum(money for _, money in parts.values()), cause
            )
        for account, (part, money) in parts.items():
            whose = f"the {'production' if account.production else 'consumption'} account"
            allowed = rounding.of_account_amount(charge, part, system)
            self._check_part(charge, None, whose, money, accounts[account].amounts.get(charge), allowed)

    def _if_delivering(self, weight: Decimal) -> Iterator[Decimal]:
        """Yield the party's weight in the residual, were a Trading Unit printed as zero really just above it."""
        members: defaultdict[str, list[str]] = defaultdict(list)
        for name, unit in self._period.units.items():
            if not unit.trading_unit_volume:
                members[unit.trading_unit].append(name)
        weights = {entry.unit: entry.volume for entry in self._entries[Charge.RESIDUAL]} if members else {}
        for names in members.values():
            if abs(sum((self._period.units[name].metered for name in names), ZERO)) <= HALF_KWH * (len(names) + 1):
                yield weight - 2 * sum(weights.get(name, ZERO) for name in names)

    def _of_account(self, charge: Charge, account: Account) -> list[Entry]:
        """Return the charge that follows from the account's printed QAEI, RCRP or CMP."""
        system = self._system
        basis = self._period.accounts[account].bases[charge]
        if charge is Charge.ENERGY_IMBALANCE:
            return imbalance_entries([Position(account, None, basis)], system.prices)
        if charge is Charge.RESIDUAL:
            weighted = Position(account, None, ZERO, basis * system.credited)
            return residual_entries([weighted], system.residual, system.credited)
        return list(compensation_entries(account.party, "", system.pot._replace(final_demand=ONE), demand=basis))

    def _check_totals(self) -> None:
        """Check that each charge's parts add up to the period's printed total."""
        for charge, added in self._added.items():
            stated = self._period.amounts.get(charge, ZERO)
            if abs(added - stated) > self._allowed[charge] and charge not in TAKEN_AS_GIVEN:
                cause = f"the period's total is {stated:.2f}, but its parts add up to {added:.2f}"
                self._add_difference(charge, None, None, added - stated, cause)

    def _check_prices(self) -> None:
        """Check that the party's prices are those in the system's part of the report."""
        system = self._system
        for name, used in zip(PRICES, (*system.prices, system.pot.price), strict=True):
            listed = system.listed_prices.get(name, used)
            if abs(used - listed) > 2 * PRICE_ROUNDING and (used or name != "SCRP" or self._entries[SDC]):
                self._add_difference(
                    None, None, None, ZERO, f"{name} is {used} for the party, and {listed} for the system"
                )


def _sums(entries: Sequence[Entry]) -> tuple[Decimal, Decimal]:
    """Return the entries' total volume and total amount."""
    return sum((entry.volume for entry in entries), ZERO), sum((entry.amount for entry in entries), ZERO)
