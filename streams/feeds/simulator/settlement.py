"""Registration, meters and contracts that fit a simulated day, so that it can be settled."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from random import Random

from cashout import periods_of
from cashout.charges.modifications import Modification
from models.period.store import PeriodStore
from models.rows.datasets import DATASETS
from models.rows.grouping import group_by_period
from models.rows.publication import RawRow
from models.rows.row import RowContext
from models.slots import Slot, period_fields, slot_of
from streams.feeds.simulator.market import SimulatedMarket

LOSSES = 0.017
_GSP_GROUPS = 14
_INTERCONNECTOR = "SIMLINK"
_RESPONSE_UNIT = "V__SIMV-1"
_FLEXIBILITY_UNIT = "V__SIMV-2"
_REALLOCATED_PERCENT = 40
_REFERENCE_PRICE = 90.0


class SimulatedSettlement:
    """Makes the settlement data for one day of a simulated market.

    Besides the market's own units there are an interconnector and two Secondary BM Units.

    They get no acceptances, so the prices are the market's own. One of the two sells frequency response, and from P415
    the other trades its customers' flexibility.
    """

    def __init__(self, market: SimulatedMarket, day: date, published: dict[str, list[RawRow]]) -> None:
        self._market = market
        self._day = day
        self._random = Random(f"settlement {market.seed} {day}")
        self._store = PeriodStore()
        for name in ("pn", "bod", "boalf"):
            self._store.apply(group_by_period(DATASETS[name], published[name], RowContext(0, in_array=True)).updates)
        parties = sorted({unit.party for unit in market.units})
        self._suppliers = [unit for unit in market.units if unit.fuel == "DEMAND"]
        self._reallocated = {unit.name: self._random.choice(parties) for unit in market.units[::25]}
        self._trader = parties[0]
        self._in_force = {each for each in Modification if each.applies_on(day)}

    def datasets(self) -> dict[str, list[RawRow]]:
        """Return the day's rows, by the name of their dataset."""
        rows = [*self._registrations()]
        if Modification.P415 in self._in_force:
            price = {"settlementDate": self._day.isoformat(), "supplierCompensationReferencePrice": _REFERENCE_PRICE}
            rows.append({"dataset": "SCRP", **price})
        for period in periods_of(self._day):
            slot = slot_of(self._day, period.number)
            rows += (period_fields(slot) | {"settlementRunType": "SF"} | row for row in self._period(slot))
        found: defaultdict[str, list[RawRow]] = defaultdict(list)
        for row in rows:
            found[row["dataset"].lower()].append(row)
        return found

    def _registrations(self) -> Iterator[RawRow]:
        """Yield the registration of every BM Unit."""

        def row(
            unit: str, party: str, kind: str, flag: str, trading_unit: str, factor: float, **more: object
        ) -> RawRow:
            names = {
                "dataset": "REGISTRATION",
                "bmUnit": unit,
                "effectiveFrom": self._day.isoformat(),
                "leadPartyId": party,
            }
            details = {"bmUnitType": kind, "productionOrConsumptionFlag": flag, "tradingUnitId": trading_unit}
            return names | details | {"transmissionLossFactor": factor} | more

        groups = {unit.name: index % _GSP_GROUPS for index, unit in enumerate(self._suppliers)}
        for unit in self._market.units:
            if unit.name in groups:
                yield row(unit.name, unit.party, "G", "C", f"BASE-{groups[unit.name]}", groups[unit.name] / 1000)
            else:
                yield row(unit.name, unit.party, unit.name[0], "P", unit.name, unit.loss_factor)
        link = {"interconnectorId": _INTERCONNECTOR}
        yield row("I_SIMU-1", self._trader, "I", "P", "I_SIMU-1", 0, **link)
        for flag in "PC":
            yield row(f"I_SIME-{flag}", "SIMLINK", "I", flag, f"I_SIME-{flag}", 0, errorAdministratorFlag=True, **link)
        yield row(_RESPONSE_UNIT, "SIMVLP", "V", "P", "BASE-0", 0)
        if Modification.P415 in self._in_force:
            yield row(_FLEXIBILITY_UNIT, "SIMVTP", "V", "P", "BASE-0", 0, tradingSecondaryFlag=True)

    def _period(self, slot: Slot) -> Iterator[RawRow]:
        """Yield one period's metered volumes, reallocations and contracts."""
        market = self._market
        random = self._random
        state = self._store.state(slot)
        instructed = {name: sum(each.volume for each in unit.accepted.volumes) for name, unit in state.units().items()}
        planned = {u.name: (market.weather.plan(u, slot) + market.weather.plan(u, slot + 1)) / 4 for u in market.units}
        metered = {
            name: round(plan * random.gauss(1, 0.01) + instructed.get(name, 0) * random.choice((1, 1, 1, 0.9)), 3)
            for name, plan in planned.items()
        }
        # Demand takes whatever was generated or imported and not lost, so that the meters balance.
        demand = {unit.name for unit in self._suppliers}
        generated = sum(volume for name, volume in metered.items() if name not in demand)
        imported = round(1000 * market.scale * (0.3 + market.weather.demand(slot)) + max(0, -generated), 3)
        supplied = (imported + generated) * (1 - LOSSES)
        scale = supplied / -sum(metered[name] for name in demand)
        positions: defaultdict[tuple[str, str], float] = defaultdict(float)
        positions[self._trader, "P"] += imported
        for unit in market.units:
            name = unit.name
            flag = "C" if name in demand else "P"
            if name in demand:
                yield from self._supplier(name, round(-metered[name] * scale, 3))
            else:
                yield _row("B1610", name, quantity=metered[name])
            share = _REALLOCATED_PERCENT / 100 if self._reallocated.get(name, unit.party) != unit.party else 0
            positions[unit.party, flag] += planned[name] * (1 - share)
            if share:
                positions[self._reallocated[name], flag] += planned[name] * share
                terms = {
                    "subsidiaryPartyId": self._reallocated[name],
                    "fixedReallocation": 0.5,
                    "percentageReallocation": _REALLOCATED_PERCENT,
                }
                yield {"dataset": "REALLOCATION", "bmUnit": name, **terms}
        yield _row("B1610", "I_SIMU-1", quantity=imported)
        error = round(random.gauss(0, 0.5), 3)
        yield {
            "dataset": "IMV",
            "interconnectorId": _INTERCONNECTOR,
            "interconnectorVolume": round(imported + error, 3),
        }
        yield from self._responding_unit()
        if Modification.P415 in self._in_force:
            sold = self._random_volume(1)
            positions["SIMVTP", "P"] = sold
            yield from self._trading_unit(sold)
        yield from _contracts(positions)

    def _random_volume(self, most: float) -> float:
        return round(self._random.uniform(0.1, 1) * most, 3)

    def _supplier(self, unit: str, demand: float) -> Iterator[RawRow]:
        """Yield one period's rows for a supplier's unit."""
        yield _row("DEMAND", unit, demandVolume=demand)
        if Modification.P354 in self._in_force and self._random.random() < 0.02:
            yield _row("ABSVD", unit, nonBmServicesVolume=self._random_volume(0.2))
        if Modification.P415 in self._in_force:
            gross = round(abs(demand) * 1.1, 3)  # before embedded generation
            yield _row("FINALDEMAND", unit, grossDemandVolume=gross, nonFinalDemandVolume=round(gross / 50, 3))

    def _responding_unit(self) -> Iterator[RawRow]:
        """Yield one period's rows for the unit that sells frequency response."""
        demand = self._random_volume(6)
        response = self._random_volume(0.5)
        yield _row("DEMAND", _RESPONSE_UNIT, demandVolume=demand)
        yield _row("QAS", _RESPONSE_UNIT, bmUnitApplicableBalancingServicesVolume=response)
        yield _row("DELIVERED", _RESPONSE_UNIT, supplierBmUnit=self._suppliers[0].name, deliveredVolume=response)
        if Modification.P376 in self._in_force:
            yield _row("SEV", _RESPONSE_UNIT, settlementExpectedVolume=round(-demand - response, 3))

    def _trading_unit(self, sold: float) -> Iterator[RawRow]:
        """Yield one period's rows for the unit that trades flexibility.

        Its customers cut their demand by nearly as much as it has sold.
        """
        usual = 2 + self._random_volume(2)
        cut = round(sold * self._random.uniform(0.8, 1.1), 3)
        yield _row("SEV", _FLEXIBILITY_UNIT, settlementExpectedVolume=-round(usual, 3))
        yield _row("WHOLESALE", _FLEXIBILITY_UNIT, wholesaleActivityFlag=True)
        yield _row("DEMAND", _FLEXIBILITY_UNIT, demandVolume=round(usual - cut, 3))
        for supplier in self._suppliers[:2]:
            yield _row(
                "DELIVERED",
                _FLEXIBILITY_UNIT,
                supplierBmUnit=supplier.name,
                deliveredVolume=self._random_volume(cut / 2),
            )
        if Modification.P483 in self._in_force:
            asset_volume = self._random_volume(0.1)
            yield _row(
                "ASSETMETER", _FLEXIBILITY_UNIT, assetMeteredVolume=asset_volume, assetDeliveredVolume=asset_volume
            )


def _row(dataset: str, unit: str, **fields: object) -> RawRow:
    return {"dataset": dataset, "bmUnit": unit, **fields}


def _contracts(positions: dict[tuple[str, str], float]) -> Iterator[RawRow]:
    """Yield a contract volume for each energy account, such that they add up to zero.

    Generators sell what they planned, and suppliers between them buy exactly that.
    """
    sold = sum(volume for (_, flag), volume in positions.items() if flag == "P")
    scale = sold / -sum(volume for (_, flag), volume in positions.items() if flag == "C")
    kwh = {}
    for (party, flag), position in positions.items():
        contracted = position * scale if flag == "C" else position
        kwh[party, flag] = round(contracted * 1000)
    kwh[min(kwh)] -= sum(kwh.values())  # one account takes the error of rounding
    for (party, flag), volume in kwh.items():
        yield {
            "dataset": "CONTRACT",
            "partyId": party,
            "productionOrConsumptionFlag": flag,
            "contractVolume": volume / 1000,
        }
