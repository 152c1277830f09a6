"""Registration, meters and contracts that fit a simulated day, so that it can be settled."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from random import Random

from cashout import periods_of
from models.period.store import PeriodStore
from models.rows.datasets import DATASETS
from models.rows.publication import RawRow
from models.rows.row import Delivery
from models.rows.sorting import sort_rows
from models.slots import Slot, slot_of
from streams.feeds.simulator.market import SimulatedMarket, naming

LOSSES = 0.017
_GROUPS = 14
_INTERCONNECTOR = "SIMLINK"
_SECONDARY_MW = 6


class SimulatedSettlement:
    """Besides the market's own units there are an interconnector and a Secondary BM Unit, which get no acceptances."""

    def __init__(self, market: SimulatedMarket, day: date, published: dict[str, list[RawRow]]) -> None:
        self._market, self._day, self._random = market, day, Random(f"settlement {market.seed} {day}")
        self._store = PeriodStore()
        for name in ("pn", "bod", "boalf"):
            self._store.apply(sort_rows(DATASETS[name], published[name], Delivery(0, in_array=True)).updates)
        parties = [f"SIM{number:03}" for number in range(1, max(4, len(market.units) // 6) + 1)]
        self._party = {unit.name: parties[index % len(parties)] for index, unit in enumerate(market.units)}
        self._suppliers = [unit for unit in market.units if unit.fuel == "DEMAND"]
        self._reallocated = {unit.name: self._random.choice(parties) for unit in market.units[::25]}
        self._trader = parties[0]

    def datasets(self) -> dict[str, list[RawRow]]:
        rows = [*self._registrations()]
        for period in periods_of(self._day):
            slot = slot_of(self._day, period.number)
            rows += (naming(slot) | {"settlementRunType": "SF"} | row for row in self._period(slot))
        found: defaultdict[str, list[RawRow]] = defaultdict(list)
        for row in rows:
            found[row["dataset"].lower()].append(row)
        return found

    def _registrations(self) -> Iterator[RawRow]:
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

        groups = {unit.name: index % _GROUPS for index, unit in enumerate(self._suppliers)}
        for unit in self._market.units:
            if unit.name in groups:
                yield row(
                    unit.name, self._party[unit.name], "G", "C", f"BASE-{groups[unit.name]}", groups[unit.name] / 1000
                )
            else:
                yield row(unit.name, self._party[unit.name], unit.name[0], "P", unit.name, unit.loss_factor)
        link = {"interconnectorId": _INTERCONNECTOR}
        yield row("I_SIMU-1", self._trader, "I", "P", "I_SIMU-1", 0, **link)
        for flag in "PC":
            yield row(f"I_SIME-{flag}", "SIMLINK", "I", flag, f"I_SIME-{flag}", 0, errorAdministratorFlag=True, **link)
        yield row("V__SIMV-1", "SIMVLP", "V", "P", "BASE-0", 0)

    def _period(self, slot: Slot) -> Iterator[RawRow]:
        market, random, state = self._market, self._random, self._store.state(slot)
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
            name, flag = unit.name, "C" if unit.name in demand else "P"
            if name in demand:
                yield {"dataset": "DEMAND", "bmUnit": name, "demandVolume": round(-metered[name] * scale, 3)}
            else:
                yield {"dataset": "B1610", "bmUnit": name, "quantity": metered[name]}
            share = 0.4 if self._reallocated.get(name, self._party[name]) != self._party[name] else 0
            positions[self._party[name], flag] += planned[name] * (1 - share)
            if share:
                positions[self._reallocated[name], flag] += planned[name] * share
                terms = {
                    "subsidiaryPartyId": self._reallocated[name],
                    "fixedReallocation": 0.5,
                    "percentageReallocation": 40,
                }
                yield {"dataset": "REALLOCATION", "bmUnit": name, **terms}
        yield {"dataset": "B1610", "bmUnit": "I_SIMU-1", "quantity": imported}
        error = round(random.gauss(0, 0.5), 3)
        yield {
            "dataset": "IMV",
            "interconnectorId": _INTERCONNECTOR,
            "interconnectorVolume": round(imported + error, 3),
        }
        yield {"dataset": "DEMAND", "bmUnit": "V__SIMV-1", "demandVolume": round(_SECONDARY_MW * random.random(), 3)}
        yield from _contracts(positions)


def _contracts(positions: dict[tuple[str, str], float]) -> Iterator[RawRow]:
    """Generators sell what they planned, and suppliers between them buy exactly that."""
    sold = sum(volume for (_, flag), volume in positions.items() if flag == "P")
    scale = sold / -sum(volume for (_, flag), volume in positions.items() if flag == "C")
    kwh = {account: round(volume * (scale if account[1] == "C" else 1) * 1000) for account, volume in positions.items()}
    kwh[min(kwh)] -= sum(kwh.values())
    for (party, flag), volume in kwh.items():
        yield {
            "dataset": "CONTRACT",
            "partyId": party,
            "productionOrConsumptionFlag": flag,
            "contractVolume": volume / 1000,
        }
