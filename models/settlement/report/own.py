"""A party's own meter readings, contracts and reallocations, in the place of the report's."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from cashout.charges import Account, InvalidData, Reallocation, UnitType
from cashout.charges.inputs import ZERO, exact
from cashout.charges.modifications import Modification
from models.facts.store import Facts
from models.period.standing import Standing
from models.period.store import PeriodStore
from models.rows.compensation import ASSETMETER
from models.rows.settlement import ANY_RUN, B1610, CONTRACT, DEMAND, REALLOCATION
from models.settlement.inputs import as_of, reading_faults, registrations, without_run
from models.settlement.report.figures import Header, PartyPeriod
from models.settlement.report.rounding import HALF_KWH, PRICE_ROUNDING
from models.settlement.report.units import ReportedUnit
from models.settlement.run import Notes
from models.slots import Slot, Stamp, period_of

_METER = "meter readings"
_CONTRACT = "contract volumes"
_REALLOCATION = "reallocations"
COMPARED = {
    "b1610": _METER,
    "demand": _METER,
    "assetmeter": _METER,
    "contract": _CONTRACT,
    "reallocation": _REALLOCATION,
}


class _Series(NamedTuple):
    """One figure, from period to period."""

    kind: str
    subject: str
    """A unit, or for a contract a party."""
    other: str = ""
    """A Subsidiary Party, or for a contract P or C."""

    def __str__(self) -> str:
        other = {_CONTRACT: f" ({self.other})", _REALLOCATION: f" to {self.other}"}.get(self.kind, "")
        return f"{self.kind} of {self.subject}{other}"


def own_first(run: int, published_at: Stamp) -> tuple[int, ...]:
    """Rank a row by whether it is the party's own, then by its run, then by when it was published.

    A row that names no run is the party's own, and so beats one of Elexon's runs.
    """
    return run == ANY_RUN, run, published_at


def subsidiaries(store: PeriodStore) -> set[tuple[str, str]]:
    """Return each unit and Subsidiary Party that the rows name.

    The report may know nothing of the two together.
    """
    return {(key.unit, key.party) for state in store.periods.values() for _, key, _ in state.facts.of(REALLOCATION)}


class _OwnPeriod:
    """The party's own figures for one period."""

    def __init__(self, facts: Facts, header: Header) -> None:
        if faults := list(reading_faults(facts, header.run)):
            raise InvalidData(faults)
        meters = as_of(header.run, facts, B1610, DEMAND, precedence=own_first)
        assets = as_of(header.run, facts, ASSETMETER, precedence=own_first)
        contracts = as_of(header.run, facts, CONTRACT, precedence=own_first)
        shares = as_of(header.run, facts, REALLOCATION, precedence=own_first)
        added = {key.unit: exact(each.metered) for _, key, each in assets if Modification.P483.applies_on(header.day)}
        self.meters = {key.unit: exact(reading.volume) + added.get(key.unit, ZERO) for _, key, reading in meters}
        self.contracts: dict[tuple[str, str], Decimal] = {
            (key.party, key.account): exact(sold.volume) for _, key, sold in contracts
        }
        self.reallocations: dict[str, list[Reallocation]] = {}
        for _, key, share in shares:
            terms = Reallocation(key.party, exact(share.fixed), exact(share.percentage))
            self.reallocations.setdefault(key.unit, []).append(terms)


class OwnFigures:
    """Puts the party's own figures into the report's periods, and records which were compared.

    It takes the rows that the report's run would use. A figure within the report's rounding is the same figure.
    """

    def __init__(self, store: PeriodStore, header: Header) -> None:
        states = (state for state in store.periods.values() if state.period.day == header.day)
        self._day = header.day
        self._empty_period = _OwnPeriod(Facts(), header)
        self._periods = {state.period.number: _OwnPeriod(state.facts, header) for state in states}
        self._registered = registrations(store.standing, header.day)
        self._standing = Standing(store.standing, header.day)
        self._compared: defaultdict[_Series, set[int]] = defaultdict(set)
        self._in_report: defaultdict[_Series, set[int]] = defaultdict(set)
        self._checked: defaultdict[str, set[int]] = defaultdict(set)

    def is_production(self, unit: str) -> bool | None:
        """Return whether a unit is in the production account, or None if the party's files do not say."""
        if unit in self._registered:
            return self._registered[unit].account.production
        listed = self._standing.unit(unit)
        return listed.production if listed else None

    def put_into(self, period: PartyPeriod) -> PartyPeriod:
        """Return the period with the party's figures in place of those of the report that differ."""
        if not self._periods:
            return period
        own = self._periods.get(period.number, self._empty_period)
        contracts = dict(period.contracts)
        self._checked[period.party].add(period.number)
        for account, flag in ((Account(period.party, True), "P"), (Account(period.party, False), "C")):
            sold = own.contracts.get((period.party, flag))
            self._count(
                _Series(_CONTRACT, period.party, flag),
                period,
                compared=sold is not None,
                in_report=account in contracts,
            )
            if sold is not None and abs(sold - contracts.get(account, ZERO)) > HALF_KWH:
                contracts[account] = sold
        units = {
            name: self._with_own_figures(own, period, name) if unit.lead_party else unit
            for name, unit in period.units.items()
        }
        return period._replace(units=_with_trading_units(period, units), contracts=contracts)

    def _with_own_figures(self, own: _OwnPeriod, period: PartyPeriod, name: str) -> ReportedUnit:
        """Return a unit with the party's own meter reading and reallocations."""
        unit = period.units[name]
        metered = own.meters.get(name)
        self._count(_Series(_METER, name), period, compared=metered is not None, in_report=True)
        if metered is not None and abs(metered - unit.metered) > HALF_KWH:
            unit = unit._replace(metered=metered, wholesale_share=None)
        for terms in unit.reallocations:
            self._count(_Series(_REALLOCATION, name, terms.party), period, compared=False, in_report=True)
        for terms in own.reallocations.get(name, ()):
            self._count(_Series(_REALLOCATION, name, terms.party), period, compared=True, in_report=False)
            unit = _with_reallocation(unit, terms)
        return unit

    def _count(self, series: _Series, period: PartyPeriod, *, compared: bool, in_report: bool) -> None:
        """Record that a figure exists in a period, and whether it was compared, for `coverage` and `gaps`."""
        if compared:
            self._compared[series].add(period.number)
        if compared or in_report:
            self._in_report[series].add(period.number)

    def coverage(self) -> dict[str, tuple[int, int]]:
        """Return, for each kind of figure that was given, how many were compared and how many could be."""
        compared = Counter[str]()
        possible = Counter[str]()
        for series, numbers in self._in_report.items():
            compared[series.kind] += len(self._compared.get(series, ()))
            possible[series.kind] += len(numbers)
        return {kind: (count, possible[kind]) for kind, count in compared.items() if count}

    def gaps(self) -> list[str]:
        """List the figures that were given for some of the report's periods and not for others."""
        notes = Notes()
        for series, compared in sorted(self._compared.items()):
            for number in sorted(self._in_report[series] - compared):
                notes.add(number, [f"the {series}"])
        return notes.all()

    def why_unused(
        self, parties: Collection[str], lead_parties: Mapping[str, str], dataset: str, slot: Slot, key: Any
    ) -> str | None:
        """Return why a row of the report's day and run was not compared, or None if it was.

        Call it once every party has been through `put_into`.
        """
        series = _Series(COMPARED[dataset], *without_run(key))
        number = period_of(slot).number
        if dataset == "assetmeter" and not Modification.P483.applies_on(self._day):
            return f"the asset meters of {series.subject} count only from {Modification.P483.value}"
        if dataset == "assetmeter" and series.subject not in self._periods[number].meters:
            return f"the asset meters of {series.subject} count only beside a DEMAND row"
        if number in self._compared.get(series, ()):
            return None
        party = series.subject if dataset == "contract" else lead_parties.get(series.subject)
        if party is None or party not in parties:
            return f"the report has no {'party' if dataset == 'contract' else 'unit'} {series.subject}"
        if party not in self._checked:
            return f"it belongs to {party}, whose charges were not checked"
        return f"the report does not have {series.subject} in that period"


def _with_reallocation(unit: ReportedUnit, terms: Reallocation) -> ReportedUnit:
    """Return the unit with these terms for one Subsidiary Party, unless they differ only by rounding."""
    shares = {each.party: each for each in unit.reallocations}
    _, fixed, percentage = shares.get(terms.party, Reallocation(terms.party))
    if abs(terms.fixed - fixed) <= HALF_KWH and abs(terms.percentage - percentage) <= PRICE_ROUNDING:
        return unit
    return unit._replace(reallocations=sorted((shares | {terms.party: terms}).values()))


def _with_trading_units(period: PartyPeriod, units: dict[str, ReportedUnit]) -> dict[str, ReportedUnit]:
    """Return the units with their Trading Units' volumes moved by the changed readings.

    Another reading can turn a Trading Unit from delivering to offtaking (T2.1).
    """
    moved: defaultdict[str, Decimal] = defaultdict(Decimal)
    for name, unit in units.items():
        if unit is not period.units[name] and unit.type is not UnitType.SECONDARY:
            moved[unit.trading_unit] += unit.metered - period.units[name].metered
            if sum(each.percentage for each in unit.reallocations) > 100:
                cause = "with the report's other reallocations, which a row of zeros would cancel"
                raise InvalidData([f"{name} has more than 100% reallocated in period {period.number}, {cause}"])
    return {
        name: unit._replace(trading_unit_volume=unit.trading_unit_volume + moved[unit.trading_unit])
        if unit.trading_unit in moved
        else unit
        for name, unit in units.items()
    }
