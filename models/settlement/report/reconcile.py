"""One party's day: the report against its own figures, against the party's, or against another run."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple

from cashout.charges import Charge
from cashout.charges.cashflows import totals_by_charge
from cashout.charges.inputs import SYSTEM_OPERATOR, ZERO
from cashout.charges.modifications import Modification
from models.settlement.report.changes import Wording, changes
from models.settlement.report.checks import TAKEN_AS_GIVEN, PeriodCheck, day_differences, system_operator_cashflow
from models.settlement.report.difference import SYSTEM_OPERATOR_CASHFLOW, Difference
from models.settlement.report.figures import Header, PartyDay, PartyPeriod
from models.settlement.report.own import OwnFigures
from models.settlement.report.recompute import recompute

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
    totals: list[Total]
    differences: list[Difference]
    warnings: set[str]


def reconcile(party: str, day: PartyDay, own: OwnFigures) -> Reconciled:
    found, warnings = list(day_differences(party, day)), _unchecked(day)
    ours = dict.fromkeys(Charge, ZERO) | {charge: day.amounts.get(charge, ZERO) for charge in TAKEN_AS_GIVEN}
    for period in (_in_their_accounts(each, own, warnings) for each in day.periods.values()):
        entries = recompute(period)
        found += PeriodCheck(period, entries).differences()
        if (changed := own.put_into(period)) != period:
            found += changes(period, changed, _OWN)
            entries = recompute(changed)
        for charge, amount in totals_by_charge(entries).items():
            ours[charge] += amount
    recomputed = {SYSTEM_OPERATOR_CASHFLOW: system_operator_cashflow(party, day)} | {str(c): ours[c] for c in Charge}
    totals = [
        Total(charge, amount, recomputed[charge], sum((each.amount for each in found if each.charge == charge), ZERO))
        for charge, amount in _amounts(party, day).items()
    ]
    return Reconciled(totals, found, warnings)


def compare_runs(
    party: str, earlier: PartyDay, later: PartyDay, labels: tuple[str, str], own: OwnFigures
) -> Reconciled:
    """The changes in the figures, and any amount of either report that does not follow from its figures."""
    first, second = (reconcile(party, day, own) for day in (earlier, later))
    found = [each._replace(cause=f"in {labels[0]}, {each.cause}") for each in first.differences]
    found += [
        each._replace(volume=each.volume and -each.volume, amount=-each.amount, cause=f"in {labels[1]}, {each.cause}")
        for each in second.differences
    ]
    wording = Wording("run", f"{{name}} is {{after}} in {labels[1]} and was {{before}} in {labels[0]}")
    for number in sorted(earlier.periods.keys() | later.periods.keys()):
        before, after = (_in_their_accounts(each, own, set()) for each in _both(number, earlier, later))
        if before != after:
            found += changes(before, after, wording)
    was, now = _amounts(party, earlier), _amounts(party, later)
    for charge in (*TAKEN_AS_GIVEN, SYSTEM_OPERATOR_CASHFLOW):
        if change := now.get(charge, ZERO) - was.get(charge, ZERO):
            cause = wording.template.format(name="the day's total", before=was[charge], after=now[charge])
            found.append(Difference(party, None, None, charge, None, change, cause, "run"))
    totals = [Total(charge, was[charge], now[charge], now[charge] - was[charge]) for charge in was]
    return Reconciled(totals, found, first.warnings | second.warnings)


def lacks_direct_compensation(header: Header) -> bool:
    return Modification.P444.applies_on(header.day) and not header.has_direct_compensation


def _amounts(party: str, day: PartyDay) -> Mapping[str, Decimal]:
    amounts = {charge.value: day.amounts.get(charge, ZERO) for charge in Charge}
    if party == SYSTEM_OPERATOR:
        amounts[SYSTEM_OPERATOR_CASHFLOW] = day.system_operator_cashflow
    return amounts


def _both(number: int, *days: PartyDay) -> Iterable[PartyPeriod]:
    """A period that one report lacks has no units and no contracts there."""
    known = next(day.periods[number] for day in days if number in day.periods)
    return (day.periods.get(number) or known._replace(units={}, contracts={}) for day in days)


def _unchecked(day: PartyDay) -> set[str]:
    given = any(day.amounts.get(charge) for charge in TAKEN_AS_GIVEN)
    return {"Replacement Reserve cashflows are taken as given, and left out of non-delivery"} if given else set()


def _in_their_accounts(period: PartyPeriod, own: OwnFigures, warnings: set[str]) -> PartyPeriod:
    """Which of the two accounts a unit is in matters only where they can get different prices."""
    if period.system.prices.buy == period.system.prices.sell:
        return period
    units = dict(period.units)
    for name, unit in units.items():
        if (production := own.is_production(name)) is not None:
            units[name] = unit._replace(production=production)
        elif not unit.reallocations:
            warnings.add("there are two prices, and some units' accounts are judged from their ids: give the unit list")
    return period._replace(units=units)
