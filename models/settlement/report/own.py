"""A party's own meter readings, contracts and reallocations, in the place of the report's."""

from collections import Counter, defaultdict
from decimal import Decimal

from cashout.charges import Account, InvalidData, Reallocation, UnitType
from cashout.charges.inputs import ZERO, exact
from cashout.charges.modifications import Modification
from models.facts.store import Facts
from models.period.standing import Standing
from models.period.store import PeriodStore
from models.rows.compensation import ASSETMETER
from models.rows.settlement import B1610, CONTRACT, DEMAND, REALLOCATION
from models.settlement.inputs import as_of, reading_faults, registrations
from models.settlement.report.figures import Header, PartyPeriod
from models.settlement.report.rounding import HALF_KWH, PRICE_ROUNDING
from models.settlement.report.units import ReportedUnit
from models.settlement.run import Notes

_USED = {"b1610", "demand", "assetmeter", "contract", "reallocation"}


def subsidiaries(store: PeriodStore) -> set[tuple[str, str]]:
    """Each unit and Subsidiary Party that the rows name. The report may know nothing of the two together."""
    return {(key.unit, key.party) for state in store.periods.values() for _, key, _ in state.facts.of(REALLOCATION)}


class _OwnPeriod:
    def __init__(self, facts: Facts, header: Header) -> None:
        run = header.run
        if faults := list(reading_faults(facts, run)):
            raise InvalidData(faults)
        assets = {key.unit: exact(asset.metered) for _, key, asset in as_of(run, facts, ASSETMETER)}
        added = assets if Modification.P483.applies_on(header.day) else {}
        self.meters = {
            key.unit: exact(reading.volume) + added.get(key.unit, ZERO)
            for _, key, reading in as_of(run, facts, B1610, DEMAND)
        }
        self.unused_assets = assets.keys() - (added.keys() & self.meters.keys())
        self.contracts = {
            Account(key.party, key.account == "P"): exact(sold.volume) for _, key, sold in as_of(run, facts, CONTRACT)
        }
        self.reallocations: dict[str, list[Reallocation]] = {}
        for _, key, share in as_of(run, facts, REALLOCATION):
            terms = Reallocation(key.party, exact(share.fixed), exact(share.percentage))
            self.reallocations.setdefault(key.unit, []).append(terms)
        self.unmatched = {*self.meters, *self.reallocations, *(account.party for account in self.contracts)}
        """The units and parties whose rows have found no place so far."""


class OwnFigures:
    """The rows that the report's run would use. A figure within the report's rounding is the same figure."""

    def __init__(self, store: PeriodStore, header: Header) -> None:
        states = [state for state in store.periods.values() if state.period.day == header.day]
        self._header = header
        self._periods = {state.period.number: _OwnPeriod(state.facts, header) for state in states}
        self._registered = registrations(store.standing, header.day)
        self._standing = Standing(store.standing, header.day)
        self.given = any(state.facts.has(name) for state in store.periods.values() for name in _USED)
        """Whether there are any such rows, even for another day or run."""
        self.knows_units = bool(self._registered) or store.standing.has("bmunits")
        self.compared: Counter[str] = Counter()
        self.unused_datasets = sorted({name for state in states for name in state.facts.latest} - _USED)

    def is_production(self, unit: str) -> bool | None:
        if unit in self._registered:
            return self._registered[unit].account.production
        return listed.production if (listed := self._standing.unit(unit)) else None

    def unmatched(self) -> list[str]:
        """Period by period, because a report can hold a unit in one period and lack it in the next."""
        notes = Notes()
        for number, own in sorted(self._periods.items()):
            notes.add(number, [*own.unmatched, *(f"the asset meters of {name}" for name in own.unused_assets)])
        return sorted(notes.all())

    def put_into(self, period: PartyPeriod) -> PartyPeriod:
        if not (own := self._periods.get(period.number)):
            return period
        own.unmatched -= {period.party, *(name for name, unit in period.units.items() if unit.lead_party)}
        contracts = dict(period.contracts)
        for account in (Account(period.party, True), Account(period.party, False)):
            if account in own.contracts:
                self.compared["contract volumes"] += 1
                if abs(own.contracts[account] - contracts.get(account, ZERO)) > HALF_KWH:
                    contracts[account] = own.contracts[account]
        units = {name: self._unit(own, name, unit) for name, unit in period.units.items()}
        return period._replace(units=_with_trading_units(period, units), contracts=contracts)

    def _unit(self, own: _OwnPeriod, name: str, unit: ReportedUnit) -> ReportedUnit:
        if name in own.meters and unit.lead_party:
            self.compared["meter readings"] += 1
            if abs(own.meters[name] - unit.metered) > HALF_KWH:
                unit = unit._replace(metered=own.meters[name], wholesale_share=None)
        for terms in own.reallocations.get(name, ()) if unit.lead_party else ():
            self.compared["reallocations"] += 1
            unit = _with_reallocation(unit, terms)
        return unit


def _with_reallocation(unit: ReportedUnit, terms: Reallocation) -> ReportedUnit:
    shares = {each.party: each for each in unit.reallocations}
    _, fixed, percentage = shares.get(terms.party, Reallocation(terms.party))
    if abs(terms.fixed - fixed) <= HALF_KWH and abs(terms.percentage - percentage) <= PRICE_ROUNDING:
        return unit
    return unit._replace(reallocations=sorted((shares | {terms.party: terms}).values()))


def _with_trading_units(period: PartyPeriod, units: dict[str, ReportedUnit]) -> dict[str, ReportedUnit]:
    """Another reading can turn a Trading Unit from delivering to offtaking (T2.1)."""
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
