"""The simulated control room: wind held back behind a constraint, gas in its place, batteries for the rest."""

import math
from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.slots import Slot, slots_between
from streams.feeds.simulator.fleet import SimulatedUnit, Weather

MINUTE = 60
_SHORTFALL_MW = 12
"""The standard deviation of the system's shortfall, in MW for each gas unit that it has."""


class Instruction(NamedTuple):
    """An acceptance: the levels that a unit is told to follow, and when it was told."""

    unit: SimulatedUnit
    issued: int
    points: Sequence[tuple[int, int]]
    """Seconds since 1970, and MW."""
    so_flag: bool

    @property
    def slots(self) -> range:
        """The periods that it reaches."""
        start, _ = self.points[0]
        end, _ = self.points[-1]
        return slots_between(start, end)


class Hold(NamedTuple):
    """A unit is kept at a level from a minute of the half hour to its end."""

    level: int
    minute: int
    so_flag: bool

    @property
    def share(self) -> float:
        """The share of the half hour for which the level is held."""
        return 1 - max(0, self.minute) / 30


class ControlRoom:
    """Decides which units to instruct in each period."""

    def __init__(self, units: Sequence[SimulatedUnit], weather: Weather) -> None:
        self._weather = weather
        in_order = sorted(units, key=lambda unit: unit.character)
        self._gas = [unit for unit in in_order if unit.fuel == "GAS"]
        self._wind = [unit for unit in in_order if unit.fuel == "WIND"]
        self._batteries = [unit for unit in in_order if unit.fuel == "BATTERY"]

    def instructions(self, slot: Slot, random: Random, earliest: Slot) -> list[Instruction]:
        """Return a period's instructions in order of issue. None of them reaches a period before `earliest`."""
        system_led = set(filter(self._weather.system_led, (slot - 1, slot, slot + 1)))
        issued = [*self._hold_instructions(slot, random, earliest), *self._battery_instructions(slot, random)]
        return [
            each._replace(so_flag=True) if system_led.intersection(each.slots) else each
            for each in sorted(issued, key=lambda each: each.issued)
        ]

    def traded(self, slot: Slot) -> float:
        """Return the net MWh bought outside the Balancing Mechanism."""
        return self._weather.trading(slot) * _SHORTFALL_MW * len(self._gas) / 2

    def _holds(self, slot: Slot) -> dict[SimulatedUnit, Hold]:
        """Return the units that are held at a level in a period.

        Wind is held at zero, and gas makes up for that, for the trades and for most of the shortfall.
        """
        weather = self._weather
        random = Random(f"holds {self._weather.seed} {slot}")
        turn = slot // 3 * 13 % len(self._wind)  # the constraint moves from one group of farms to the next
        farms = max(1, round(len(self._wind) * (weather.wind(slot) - 0.2) * 0.6))
        curtailed = (self._wind * 2)[turn : turn + farms]  # doubled, so that the group can wrap round
        holds = {unit: Hold(0, _first_minute(random), so_flag=True) for unit in curtailed}
        wanted = sum(weather.plan(unit, slot) * hold.share for unit, hold in holds.items())
        wanted += 0.7 * weather.shortfall(slot) * _SHORTFALL_MW * len(self._gas) - 2 * self.traded(slot)
        for rank, unit in enumerate(self._gas):
            planned = weather.plan(unit, slot)
            hold = Hold(planned, _first_minute(random), so_flag=rank % 3 == 2)
            moved = max(-planned, min(round(wanted / hold.share), unit.capacity - planned))
            if moved:
                holds[unit] = hold._replace(level=planned + moved)
                wanted -= moved * hold.share
            if abs(wanted) < 1:
                break
        return holds

    def _hold_instructions(self, slot: Slot, random: Random, earliest: Slot) -> Iterator[Instruction]:
        """Yield an instruction for each hold: ramp to its level, stay until the period ends, and ramp back."""
        before = self._holds(slot - 1)
        plan = self._weather.plan
        for unit, (level, minute, so_flag) in self._holds(slot).items():
            start = max(slot * PERIOD_SECONDS + minute * MINUTE, earliest * PERIOD_SECONDS)
            first = before[unit].level if unit in before and minute <= 0 else plan(unit, slot)
            end = (slot + 1) * PERIOD_SECONDS
            points = [
                (start, first),
                (start + 2 * MINUTE, level),
                (end, level),
                (end + 2 * MINUTE, plan(unit, slot + 1)),
            ]
            yield Instruction(unit, start - random.randint(2, 5) * MINUTE, points, so_flag)

    def _battery_instructions(self, slot: Slot, random: Random) -> Iterator[Instruction]:
        """Yield brief instructions to batteries, which are mostly upwards when the system is short."""
        weather = self._weather
        count = len(self._batteries) * (0.9 + 4.2 * weather.demand(slot) ** 4)
        for _ in range(max(2, round(count))):
            unit = self._batteries[int(len(self._batteries) * random.random() ** 1.2)]
            planned = weather.plan(unit, slot)
            up = random.random() < 0.5 + 0.4 * math.tanh(weather.shortfall(slot))
            level = round(planned + random.uniform(0.3, 1) ** 2 * ((unit.capacity if up else -unit.capacity) - planned))
            issued = slot * PERIOD_SECONDS + random.randrange(30) * MINUTE
            start = issued + random.randint(1, 2) * MINUTE
            end = start + random.randint(2, 9) * MINUTE
            points = [(start, planned), (start + MINUTE, level), (end, level), (end + MINUTE, planned)]
            if random.random() < 0.15:  # some start at their level, with no ramp
                points = points[1:]
            yield Instruction(unit, issued, points, so_flag=False)


def _first_minute(random: Random) -> int:
    """Choose the minute of the half hour at which a hold begins.

    Most holds begin in the period before. Those that are called as the half hour goes on move its price.
    """
    chance = random.random()
    if chance < 0.6:
        return random.randint(-3, -1)
    if chance < 0.75:
        return 0
    return random.randint(4, 22)
