"""One party's day: the report against its own figures, against the party's, or against another run."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from cashout.charges import Charge, UnitType
from cashout.charges.cashflows import totals_by_charge
from cashout.charges.inputs import SYSTEM_OPERATOR, ZERO
from models.settlement.report.changes import Wording, changes
from models.settlement.report.checks import TAKEN_AS_GIVEN, PeriodCheck, day_differences, system_operator_cashflow
from models.settlement.report.difference import SYSTEM_OPERATOR_CASHFLOW, ChargeDifference
from models.settlement.report.figures import SDC, PartyDay, PartyPeriod
from models.settlement.report.own import OwnFigures
from models.settlement.report.recompute import recompute
from models.settlement.report.units import with_supplier_share

NO_DAY = PartyDay({}, {}, ZERO)
"""Of a party that only the other report has."""
_OWN = Wording("own", "{name} is {after} in your files and {before} in the report")


class Total(NamedTuple):
    """One charge for the day."""

    charge: str
    reported: Decimal
    other: Decimal
    """Recomputed, or between two reports the later one's."""
    difference: Decimal
    """Without what is only rounding."""


class Reconciled(NamedTuple):
    """The result for one party's day."""

    totals: list[Total]
    differences: list[ChargeDifference]
    warnings: set[str]
    periods: int
    lacking: list[str]
    """Why the net that the report prints is not all that the party pays."""


def reconcile(party: str, day: PartyDay, own: OwnFigures) -> Reconciled:
    """Check a party's printed charges against the report's figures, and then against the party's own."""
    found = list(day_differences(party, day))
    warnings = _reserve_warnings(day)
    ours = dict.fromkeys(Charge, ZERO) | {charge: day.amounts.get(charge, ZERO) for charge in TAKEN_AS_GIVEN}
    version = day.version_without_direct
    lacking = []
    for reported in day.periods.values():
        period = _in_their_accounts(reported, own, warnings)
        entries = recompute(period)
        check = PeriodCheck(period, entries, prints_direct=not version)
        check.run()
        found += check.differences
        warnings.update(check.warnings)
        changed = own.put_into(period)
        if changed != period:
            found += changes(period, changed, _OWN)
            entries = recompute(changed)
        for charge, amount in totals_by_charge(entries).items():
            ours[charge] += amount
        if version and any(entry.charge is SDC for entry in entries):
            lacking = [f"version {version:03} has no direct compensation"]
    recomputed = {SYSTEM_OPERATOR_CASHFLOW: system_operator_cashflow(party, day)} | {str(c): ours[c] for c in Charge}
    totals = [Total(name, amount, recomputed[name], _sum(found, name)) for name, amount in _amounts(party, day).items()]
    return Reconciled(totals, found, warnings, len(day.periods), lacking)


def compare_runs(
    party: str, earlier: PartyDay, later: PartyDay, labels: tuple[str, str], own: OwnFigures
) -> Reconciled:
    """Find what changed for a party between two reports, whose runs `labels` names.

    The differences also include any amount of either report that does not follow from its figures.
    """
    first, second = (reconcile(party, day, own) for day in (earlier, later))
    earlier_run, later_run = labels
    found = [each._replace(cause=f"in {earlier_run}, {each.cause}") for each in first.differences]
    found += [
        each._replace(volume=each.volume and -each.volume, amount=-each.amount, cause=f"in {later_run}, {each.cause}")
        for each in second.differences
    ]
    wording = Wording("run", f"{{name}} is {{after}} in {later_run} and was {{before}} in {earlier_run}")
    unprinted = earlier.version_without_direct or later.version_without_direct
    numbers = sorted(earlier.periods.keys() | later.periods.keys())
    for number in numbers:
        before, after = (_in_their_accounts(each, own, set()) for each in _period_of_each(number, earlier, later))
        if unprinted:
            before, after = _without_qdv(before), _without_qdv(after)
        if before != after:
            found += changes(before, after, wording)
    was, now = _amounts(party, earlier), _amounts(party, later)
    for charge in (*TAKEN_AS_GIVEN, SYSTEM_OPERATOR_CASHFLOW):
        if change := now.get(charge, ZERO) - was.get(charge, ZERO):
            cause = wording.template.format(name="the day's total", before=was[charge], after=now[charge])
            found.append(ChargeDifference(party, None, None, charge, None, change, cause, "run"))
    # Direct compensation that is not printed is ours, or else it would seem to have changed by all of it.
    if earlier.version_without_direct and later.version_without_direct:
        was[SDC] = next(total.other for total in first.totals if total.charge == SDC)
    if later.version_without_direct:
        now[SDC] = was[SDC] + _sum(found, SDC)
    elif earlier.version_without_direct:
        was[SDC] = now[SDC] - _sum(found, SDC)
    totals = [Total(charge, was[charge], now[charge], now[charge] - was[charge]) for charge in was]
    lacking = sorted({*first.lacking, *second.lacking})
    return Reconciled(totals, found, first.warnings | second.warnings, len(numbers), lacking)


def _sum(differences: Iterable[ChargeDifference], charge: str) -> Decimal:
    return sum((each.amount for each in differences if each.charge == charge), ZERO)


def _without_qdv(period: PartyPeriod) -> PartyPeriod:
    """Return the period as if QDV were not printed, so that it is read as the other report has to be."""
    secondary = {name: unit for name, unit in period.units.items() if unit.type is UnitType.SECONDARY}
    shared = {name: with_supplier_share(unit, period.day, ["QCV"]) for name, unit in secondary.items()}
    return period._replace(units={**period.units, **shared})


def _amounts(party: str, day: PartyDay) -> dict[str, Decimal]:
    """Return the day's printed total of each charge."""
    amounts = {charge.value: day.amounts.get(charge, ZERO) for charge in Charge}
    if party == SYSTEM_OPERATOR:
        amounts[SYSTEM_OPERATOR_CASHFLOW] = day.system_operator_cashflow
    return amounts


def _period_of_each(number: int, *days: PartyDay) -> Iterable[PartyPeriod]:
    """Return one period from each of the days.

    A period that one report lacks has no units and no contracts there.
    """
    known = next(day.periods[number] for day in days if number in day.periods)
    return (day.periods.get(number) or known._replace(units={}, contracts={}) for day in days)


def _reserve_warnings(day: PartyDay) -> set[str]:
    given = any(day.amounts.get(charge) for charge in TAKEN_AS_GIVEN)
    return {"Replacement Reserve cashflows are taken as given, and left out of non-delivery"} if given else set()


def _in_their_accounts(period: PartyPeriod, own: OwnFigures, warnings: set[str]) -> PartyPeriod:
    """Return the period with each unit in the account that the party's files give, or add a warning.

    Which of the two accounts a unit is in matters only where they can get different prices.
    """
    if period.system.prices.buy == period.system.prices.sell:
        return period
    units = dict(period.units)
    for name, unit in units.items():
        production = own.is_production(name)
        if production is not None:
            units[name] = unit._replace(production=production)
        elif not unit.reallocations:
            warnings.add("there are two prices, and some units' accounts are judged from their ids: give the unit list")
    return period._replace(units=units)
