"""The simulated BM Units, what they plan to do, and what they ask for doing otherwise."""

import math
from dataclasses import dataclass
from functools import lru_cache
from random import Random
from typing import Literal, NamedTuple

from models.slots import Slot

Fuel = Literal["GAS", "WIND", "BATTERY", "SMALL", "DEMAND"]


class _UnitGroup(NamedTuple):
    """The units of one fuel."""

    count_at_full_scale: int
    capacity_range: tuple[int, int]
    """The least and the most MW."""
    pairs: tuple[int, ...]
    """The Bid-Offer Pairs that each submits."""


_FLEET: dict[Fuel, _UnitGroup] = {
    "GAS": _UnitGroup(60, (380, 900), (-2, -1, 1, 2)),
    "WIND": _UnitGroup(180, (30, 330), (-1, 1)),
    "BATTERY": _UnitGroup(120, (10, 100), (-2, -1, 1, 2)),
    "SMALL": _UnitGroup(1210, (1, 12), (-1, 1)),
    "DEMAND": _UnitGroup(930, (8, 70), ()),
}
_PREFIXES = {"GAS": "T_", "WIND": "T_", "BATTERY": "E_", "SMALL": "E_", "DEMAND": "2__"}
_FUEL_TYPES = {"GAS": "CCGT", "WIND": "WIND", "BATTERY": "OTHER"}  # Elexon's list gives most small units none
_UNITS_TO_A_PARTY = 6


@dataclass(frozen=True, slots=True)
class SimulatedUnit:
    """A BM Unit of the simulated market. Its capacity is in MW."""

    name: str
    national_grid_name: str
    fuel: Fuel
    capacity: int
    pairs: tuple[int, ...]
    character: float
    """Between 0 and 1: sets its timing and its margins apart from its neighbours'."""
    loss_factor: float
    party: str

    @property
    def fuel_type(self) -> str | None:
        return _FUEL_TYPES.get(self.fuel)

    @property
    def type(self) -> str:
        return "G" if self.fuel == "DEMAND" else self.name[0]

    @property
    def ids(self) -> dict[str, str]:
        return {"nationalGridBmUnit": self.national_grid_name, "bmUnit": self.name}


def fleet(seed: int, scale: float) -> list[SimulatedUnit]:
    """Return the market's units, with at least two of each fuel."""
    random = Random(f"fleet {seed}")
    numbered = [
        (fuel, number, capacities, pairs)
        for fuel, (count, capacities, pairs) in _FLEET.items()
        for number in range(1, max(2, round(count * scale)) + 1)
    ]
    parties = max(4, len(numbered) // _UNITS_TO_A_PARTY)
    return [
        SimulatedUnit(
            name=f"{_PREFIXES[fuel]}SIM{fuel[0]}-{number}",
            national_grid_name=f"SIM{fuel[0]}-{number}",
            fuel=fuel,
            capacity=random.randint(*capacities),
            pairs=pairs,
            character=random.random(),
            loss_factor=round(random.uniform(-0.03, 0) if fuel == "WIND" else random.uniform(-0.01, 0.016), 7),
            party=f"SIM{index % parties + 1:03}",
        )
        for index, (fuel, number, capacities, pairs) in enumerate(numbered)
    ]


@lru_cache(maxsize=256)
def _drift(name: str, step: int, memory: float) -> float:
    """Return one step of a random series with a variance of 1, which keeps the share `memory` from step to step."""
    shocks = (Random(f"{name} {step - age}").gauss(0, 1) * memory**age for age in range(30))
    return sum(shocks) * math.sqrt(1 - memory**2)


@dataclass(frozen=True)
class Weather:
    """The slow movements that all units share. Each is a function of the half hour, so any can come first."""

    seed: int

    def demand(self, slot: Slot) -> float:
        """Return the level of demand, from 0 in the small hours to 1 at the evening peak."""
        hour = slot % 48 / 2
        daytime = 0.62 * math.exp(-(((hour - 11) / 4.5) ** 2))
        evening = 0.9 * math.exp(-(((hour - 17.8) / 2.4) ** 2))
        return min(1.0, daytime + evening)

    def wind(self, slot: Slot) -> float:
        """Return the wind farms' output, as a share of their capacity."""
        return 0.5 + 0.2 * math.sin(slot / 31 + self.seed % 1000) + 0.06 * math.sin(slot / 5)

    def shortfall(self, slot: Slot) -> float:
        """Return how short the system is, in standard deviations. It is negative when the system is long."""
        return _drift(f"shortfall {self.seed}", slot, memory=0.87)

    def trading(self, slot: Slot) -> float:
        """Return what is bought outside the Balancing Mechanism, in standard deviations. It changes hourly."""
        return _drift(f"trading {self.seed}", slot // 2, memory=0.8)

    def system_led(self, slot: Slot) -> bool:
        """Say whether every action is flagged as taken for the network's sake, which leaves only the Market Price."""
        return Random(f"system {self.seed} {slot // 2}").random() < 0.09

    def price(self, slot: Slot) -> float:
        """Return the wholesale price in £/MWh, which rises with demand and falls with wind."""
        return 78 + 48 * self.demand(slot) - 35 * self.wind(slot)

    def plan(self, unit: SimulatedUnit, slot: Slot) -> int:
        """Return the unit's notified MW at the start of a half hour."""
        match unit.fuel:
            case "GAS":
                share = 0.55 if unit.character < 0.25 + 0.4 * self.demand(slot) else 0
            case "WIND":
                share = self.wind(slot) + 0.15 * math.sin(slot / 7 + 40 * unit.character)
            case "BATTERY":
                share = 0.6 * (self.demand(slot) - 0.45) if unit.character > 0.6 else 0
            case "SMALL":
                share = self.demand(slot) * unit.character
            case "DEMAND":
                share = -0.5 - 0.5 * self.demand(slot)
        return round(unit.capacity * share)

    def prices(self, unit: SimulatedUnit, pair: int, slot: Slot) -> tuple[float, float]:
        """Return a pair's Offer and Bid price."""
        if unit.fuel == "WIND":  # paid to stop, since stopping forfeits a subsidy
            return (9999.0, 0.0) if pair > 0 else (0.0, round(-8 - 75 * unit.character, 2))
        margin = (6 + 32 * unit.character) * abs(pair) * (4 if unit.fuel == "SMALL" else 1)
        if unit.fuel == "GAS":
            margin += 14
        middle = self.price(slot) + math.copysign(margin, pair)
        return round(middle + 5, 2), round(middle - 5, 2)
