"""The simulated market's publications, each at the time when the real one would come."""

import heapq
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, pairwise
from random import Random

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.rows.publication import Publication, RawRow
from models.slots import NANOSECONDS, Slot, naming, period_of
from streams.feeds.simulator.fleet import SimulatedUnit, Weather, fleet
from streams.feeds.simulator.instructions import MINUTE, ControlRoom, Instruction

_LEAD = 120 * MINUTE
"""Nothing about a period is published longer before it than this."""

_iso = lru_cache(maxsize=4096)(iso)


def _published(dataset: str, rows: list[RawRow], time: float) -> Publication:
    return Publication(dataset, rows, round(time * 1000) * (NANOSECONDS // 1000))


class SimulatedMarket:
    def __init__(self, seed: int = 1, scale: float = 1.0) -> None:
        self.seed, self.scale = seed, scale
        self.units = fleet(seed, scale)
        self.weather = Weather(seed)
        self._control_room = ControlRoom(self.units, self.weather)

    def play(self, first: Slot, periods: int | None = None) -> Iterator[Publication]:
        """Everything about a run of periods, in order of publication. With no count it never ends."""
        yield from self._standing(first)
        waiting: list[tuple[int, int, Publication]] = []
        order = count()
        for slot in count(first) if periods is None else range(first, first + periods):
            while waiting and waiting[0][0] < (slot * PERIOD_SECONDS - _LEAD) * NANOSECONDS:
                yield heapq.heappop(waiting)[2]
            for publication in self._period(slot, first):
                heapq.heappush(waiting, (publication.published_at, next(order), publication))
        yield from (publication for _, _, publication in sorted(waiting))

    def _standing(self, first: Slot) -> Iterator[Publication]:
        time = first * PERIOD_SECONDS - _LEAD
        listed = [
            {
                "nationalGridBmUnit": unit.national_grid_name,
                "elexonBmUnit": unit.name,
                "bmUnitName": f"Simulated {unit.fuel.lower()} unit",
                "bmUnitType": unit.type,
                "fuelType": unit.fuel_type,
                "leadPartyId": unit.party,
                "leadPartyName": f"Simulated Party {unit.party.removeprefix('SIM')}",
                "productionOrConsumptionFlag": "C" if unit.fuel == "DEMAND" else "P",
                "transmissionLossFactor": str(unit.loss_factor),
                "interconnectorId": None,
            }
            for unit in self.units
        ]
        offsets = {"fromDate": naming(first)["settlementDate"], "toDate": "2099-12-31"}
        offsets |= {"productionOffset": -0.012, "consumptionOffset": 0.009}
        yield _published("bmunits", listed, time)
        yield _published("etlmo", [{"dataset": "ETLMO", **offsets}], time)

    def _period(self, slot: Slot, first: Slot) -> Iterator[Publication]:
        random, start = Random(f"{self.seed} {slot}"), slot * PERIOD_SECONDS
        end, names = start + PERIOD_SECONDS, naming(slot)
        yield _published(
            "pn", [row for unit in self.units for row in self._plan(unit, slot, names)], start - 58 * MINUTE
        )
        yield _published(
            "bod", [row for unit in self.units for row in self._pairs(unit, slot, names)], start - 57 * MINUTE
        )
        issued: Counter[str] = Counter()
        for instruction in self._control_room.instructions(slot, random, first):
            issued[instruction.unit.name] += 1
            rows = self._acceptance(instruction, slot % 10_000 * 100 + issued[instruction.unit.name])
            yield _published("boalf", rows, instruction.issued + random.uniform(2, 55))
        for time in (start - _LEAD, start - 55 * MINUTE):
            yield _published("lolpdrm", [self._forecast(slot, time, random)], time)
        yield _published("mid", self._index(slot, random), end)
        yield from self._adjustments(slot, random)

    def _plan(self, unit: SimulatedUnit, slot: Slot, names: RawRow) -> Iterator[RawRow]:
        start, first, last = slot * PERIOD_SECONDS, self.weather.plan(unit, slot), self.weather.plan(unit, slot + 1)
        corner = [(start + 20 * MINUTE, first)] if unit.fuel in ("GAS", "WIND") and unit.character < 0.4 else []
        for segment in _segments([(start, first), *corner, (start + PERIOD_SECONDS, last)]):
            yield {"dataset": "PN", **names, **segment, **unit.ids}

    def _pairs(self, unit: SimulatedUnit, slot: Slot, names: RawRow) -> Iterator[RawRow]:
        start = slot * PERIOD_SECONDS
        for pair in unit.pairs:
            width = (unit.capacity // 2 if unit.fuel == "GAS" else unit.capacity) * (1 if pair > 0 else -1)
            offer, bid = self.weather.prices(unit, pair, slot)
            [segment] = _segments([(start, width), (start + PERIOD_SECONDS, width)])
            yield {"dataset": "BOD", **names, **segment, "pairId": pair, "offer": offer, "bid": bid, **unit.ids}

    def _acceptance(self, instruction: Instruction, number: int) -> list[RawRow]:
        shared = {
            "acceptanceNumber": number,
            "acceptanceTime": _iso(instruction.issued),
            "deemedBoFlag": False,
            "soFlag": instruction.so_flag,
            "amendmentFlag": "ORI",
            "storFlag": False,
            "rrFlag": False,
            **instruction.unit.ids,
        }
        rows = []
        for points in pairwise(instruction.points):
            first, last = (period_of(time // PERIOD_SECONDS) for time, _ in points)
            periods = {"settlementPeriodFrom": first.number, "settlementPeriodTo": last.number}
            [segment] = _segments(list(points))
            rows.append({"dataset": "BOALF", "settlementDate": first.day.isoformat(), **periods, **segment, **shared})
        return rows

    def _forecast(self, slot: Slot, time: int, random: Random) -> RawRow:
        margin = 16000 - 12500 * self.weather.demand(slot) + random.uniform(-700, 700)
        return {
            "dataset": "LOLPDM",
            "publishTime": _iso(time),
            "publishingPeriodCommencingTime": _iso(time // PERIOD_SECONDS * PERIOD_SECONDS),
            "startTime": _iso(slot * PERIOD_SECONDS),
            **naming(slot),
            "lossOfLoadProbability": round(max(0.0, 4500 - margin) / 50_000, 6),
            "deratedMargin": round(margin, 3),
        }

    def _index(self, slot: Slot, random: Random) -> list[RawRow]:
        traded = round(self.weather.price(slot) + random.gauss(0, 3), 2), round(random.uniform(900, 3200), 2)
        shared = {"dataset": "MID", "startTime": _iso(slot * PERIOD_SECONDS), **naming(slot)}
        return [
            {**shared, "dataProvider": provider, "price": price, "volume": volume}
            for provider, (price, volume) in (("APXMIDP", traded), ("N2EXMIDP", (0.0, 0.0)))
        ]

    def _adjustments(self, slot: Slot, random: Random) -> Iterator[Publication]:
        """Trades are known early. Reserve that was called in the period shows only in the set sent after it."""
        price, end = self.weather.price(slot), (slot + 1) * PERIOD_SECONDS
        system_led = self.weather.system_led(slot)

        def action(volume: float, service: str, *, so_flag: bool = False) -> RawRow:
            volume = round(volume, 3)
            cost = round(volume * price * random.uniform(*((1.1, 1.6) if volume > 0 else (0.5, 0.9))), 2)
            details = {"partyId": "Simulated", "assetId": None, "isTendered": True, "service": service}
            flags = {"soFlag": so_flag or system_led, "storFlag": service == "Non-BM STOR"}
            return {"cost": cost, "volume": volume, **flags, **details}

        def trade(volume: float) -> RawRow:
            so_flag = random.random() < 0.6
            return action(volume, "System" if so_flag else "Energy", so_flag=so_flag)

        def reserve() -> RawRow:
            volume = random.uniform(2, 40) * min(self.scale, 1)
            return action(volume, "Non-BM STOR" if random.random() < 0.3 else "Non-BM FR")

        shares = [random.uniform(0.2, 1) for _ in range(random.randint(1, 5) * max(1, round(self.scale)))]
        early = [trade(self._control_room.traded(slot) * share / sum(shares)) for share in shares]
        called = [reserve() for _ in range(random.choice((0, 0, 1, 3)))]
        after = random.uniform(15, 25) if random.random() < 0.12 else random.uniform(8, 13)
        net = dict.fromkeys(
            [
                f"net{side}Price{term}"
                for side in ("Buy", "Sell")
                for term in ("CostAdjustmentEnergy", "VolumeAdjustmentEnergy", "VolumeAdjustmentSystem")
            ],
            0.0,
        )
        net |= {"buyPricePriceAdjustment": 0.0, "sellPricePriceAdjustment": 0.0}
        for actions, time in ((early, end - 80 * MINUTE), (early + called, end + after * MINUTE)):
            rows = [{"dataset": "DISBSAD", **naming(slot), "id": id, **row} for id, row in enumerate(actions, 1)]
            yield _published("disbsad", rows, time)
            yield _published("netbsad", [{"dataset": "NETBSAD", **naming(slot), **net}], time)


def _segments(points: list[tuple[int, int]]) -> list[RawRow]:
    return [
        {"timeFrom": _iso(start), "timeTo": _iso(end), "levelFrom": first, "levelTo": last}
        for (start, first), (end, last) in pairwise(points)
    ]


def latest_state(publications: Iterator[Publication]) -> dict[str, list[RawRow]]:
    """Each dataset as the API would serve it afterwards: a set that was sent twice appears once."""
    parts: dict[str, dict[object, list[RawRow]]] = {}
    for position, (dataset, rows, _, _) in enumerate(publications):
        resent = dataset in ("disbsad", "netbsad")
        key = (rows[0]["settlementDate"], rows[0]["settlementPeriod"]) if resent else position
        parts.setdefault(dataset, {})[key] = rows
    return {dataset: [row for rows in sent.values() for row in rows] for dataset, sent in parts.items()}
