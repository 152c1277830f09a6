"""The simulated control room: wind held back behind a constraint, gas in its place, batteries for the rest."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.slots import Slot, slots_between
from streams.feeds.simulator.fleet import Unit, Weather

MINUTE = 60


class Instruction(NamedTuple):
    unit: Unit
    issued: int
    points: Sequence[tuple[int, int]]
    """Seconds since 1970, and MW."""
    so_flag: bool

    @property
    def slots(self) -> range:
        return slots_between(self.points[0][0], self.points[-1][0])


class ControlRoom:
    def __init__(self, units: Sequence[Unit], weather: Weather) -> None:
        self._weather = weather
        self._gas, self._wind, self._batteries = (
            sorted((unit for unit in units if unit.fuel == fuel), key=lambda unit: unit.character)
            for fuel in ("GAS", "WIND", "BATTERY")
        )

    def instructions(self, slot: Slot, random: Random) -> list[Instruction]:
        system_led = set(filter(self._weather.system_led, (slot, slot + 1)))
        return [
            each._replace(so_flag=True) if system_led.intersection(each.slots) else each
            for each in sorted([*self._held(slot, random), *self._short(slot, random)], key=lambda each: each.issued)
        ]

    def _levels(self, slot: Slot) -> dict[Unit, tuple[int, bool]]:
        """Where wind and gas are held for a half hour, and whether the constraint is the reason."""
        weather = self._weather
        turn = slot // 3 * 13 % len(self._wind)  # the constraint moves from one group of farms to the next
        curtailed = (self._wind * 2)[turn : turn + max(1, round(len(self._wind) * (weather.wind(slot) - 0.2) * 0.6))]
        levels = dict.fromkeys(curtailed, (0, True))
        lost = sum(weather.plan(unit, slot) for unit in curtailed)
        wanted = lost + weather.shortfall(slot) * 14 * len(self._gas)
        for rank, unit in enumerate(self._gas):
            planned = weather.plan(unit, slot)
            if (raised := min(round(wanted), unit.capacity - planned)) > 0:
                levels[unit] = planned + raised, rank % 3 == 2
                wanted -= raised
        return levels

    def _held(self, slot: Slot, random: Random) -> Iterator[Instruction]:
        before = self._levels(slot - 1)
        for unit, (level, so_flag) in self._levels(slot).items():
            late = random.random() < 0.3  # called as the half hour goes on, which is what moves its price
            start = slot * PERIOD_SECONDS + (random.randint(7, 24) if late else random.randint(0, 4)) * MINUTE
            first = before[unit][0] if unit in before and not late else self._weather.plan(unit, slot)
            ramp, end = start + 2 * MINUTE, (slot + 1) * PERIOD_SECONDS + 4 * MINUTE
            points = [
                (start, first),
                (ramp, level),
                (end, level),
                (end + 2 * MINUTE, self._weather.plan(unit, slot + 1)),
            ]
            issued = start - random.randint(2, 5 if late else 12) * MINUTE
            yield Instruction(unit, issued, points[1:] if first == level and random.random() < 0.5 else points, so_flag)

    def _short(self, slot: Slot, random: Random) -> Iterator[Instruction]:
        weather = self._weather
        count = len(self._batteries) * (0.9 + 4.2 * weather.demand(slot) ** 4)
        for _ in range(max(2, round(count))):
            unit = self._batteries[int(len(self._batteries) * random.random() ** 1.2)]
            planned = weather.plan(unit, slot)
            up = random.random() < 0.5 + 0.4 * weather.shortfall(slot)
            level = round(planned + random.uniform(0.3, 1) ** 2 * ((unit.capacity if up else -unit.capacity) - planned))
            issued = slot * PERIOD_SECONDS + random.randrange(30) * MINUTE
            start = issued + random.randint(1, 2) * MINUTE
            end = start + random.randint(2, 9) * MINUTE
            points = [(start, planned), (start + MINUTE, level), (end, level), (end + MINUTE, planned)]
            yield Instruction(unit, issued, points[random.random() < 0.15 :], so_flag=False)
