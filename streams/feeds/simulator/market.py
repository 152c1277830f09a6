"""The simulated market's publications, each at the time when the real one would come."""

import heapq
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, pairwise
from random import Random
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.rows.publication import Publication, RawRow
from models.slots import NANOSECONDS, Slot, period_fields, period_of
from streams.feeds.simulator.fleet import SimulatedUnit, Weather, fleet
from streams.feeds.simulator.instructions import MINUTE, ControlRoom, Instruction

_LONGEST_LEAD = 120 * MINUTE
"""Nothing about a period is published longer before it than this."""

_iso = lru_cache(maxsize=4096)(iso)


class _Queued(NamedTuple):
    """A publication that waits for its time. Those with the same time keep the order in which they were made."""

    published_at: int
    order: int
    publication: Publication


def _published(dataset: str, rows: list[RawRow], time: float) -> Publication:
    """Return a publication at a time in seconds, rounded to the millisecond."""
    return Publication(dataset, rows, round(time * 1000) * (NANOSECONDS // 1000))


class SimulatedMarket:
    """A market whose data follows from a seed. A `scale` of 1 gives it as many units as the real one."""

    def __init__(self, seed: int = 1, scale: float = 1.0) -> None:
        self.seed = seed
        self.scale = scale
        self.units = fleet(seed, scale)
        self.weather = Weather(seed)
        self._control_room = ControlRoom(self.units, self.weather)

    def play(self, first: Slot, periods: int | None = None) -> Iterator[Publication]:
        """Yield everything about a run of periods, in order of publication. With no count it never ends."""
        yield from self._standing_data(first)
        waiting: list[_Queued] = []
        order = count()
        for slot in count(first) if periods is None else range(first, first + periods):
            while waiting and waiting[0].published_at < (slot * PERIOD_SECONDS - _LONGEST_LEAD) * NANOSECONDS:
                yield heapq.heappop(waiting).publication
            for publication in self._period(slot, first):
                heapq.heappush(waiting, _Queued(publication.published_at, next(order), publication))
        yield from (queued.publication for queued in sorted(waiting))

    def _standing_data(self, first: Slot) -> Iterator[Publication]:
        """Yield the list of BM Units and the loss offsets."""
        time = first * PERIOD_SECONDS - _LONGEST_LEAD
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
        offsets = {"fromDate": period_fields(first)["settlementDate"], "toDate": "2099-12-31"}
        offsets |= {"productionOffset": -0.012, "consumptionOffset": 0.009}
        yield _published("bmunits", listed, time)
        yield _published("etlmo", [{"dataset": "ETLMO", **offsets}], time)

    def _period(self, slot: Slot, first: Slot) -> Iterator[Publication]:
        """Yield all the publications about one period, in no order of time."""
        random = Random(f"{self.seed} {slot}")
        start = slot * PERIOD_SECONDS
        end = start + PERIOD_SECONDS
        names = period_fields(slot)
        pn_rows = [row for unit in self.units for row in self._pn_rows(unit, slot, names)]
        yield _published("pn", pn_rows, start - 58 * MINUTE)
        bod_rows = [row for unit in self.units for row in self._bod_rows(unit, slot, names)]
        yield _published("bod", bod_rows, start - 57 * MINUTE)
        issued: Counter[str] = Counter()
        for instruction in self._control_room.instructions(slot, random, first):
            issued[instruction.unit.name] += 1
            acceptance_number = slot % 10_000 * 100 + issued[instruction.unit.name]  # room for 99 in each period
            rows = self._boalf_rows(instruction, acceptance_number)
            yield _published("boalf", rows, instruction.issued + random.uniform(2, 55))
        for time in (start - _LONGEST_LEAD, start - 55 * MINUTE):
            yield _published("lolpdrm", [self._lolpdrm_row(slot, time, random)], time)
        yield _published("mid", self._mid_rows(slot, random), end)
        yield from self._adjustments(slot, random)

    def _pn_rows(self, unit: SimulatedUnit, slot: Slot, names: RawRow) -> Iterator[RawRow]:
        """Yield a unit's Physical Notification: a ramp, which for some units starts only minutes_after 20 minutes."""
        start = slot * PERIOD_SECONDS
        first = self.weather.plan(unit, slot)
        last = self.weather.plan(unit, slot + 1)
        corner = [(start + 20 * MINUTE, first)] if unit.fuel in ("GAS", "WIND") and unit.character < 0.4 else []
        for segment in _segments([(start, first), *corner, (start + PERIOD_SECONDS, last)]):
            yield {"dataset": "PN", **names, **segment, **unit.ids}

    def _bod_rows(self, unit: SimulatedUnit, slot: Slot, names: RawRow) -> Iterator[RawRow]:
        """Yield a row for each of a unit's Bid-Offer Pairs."""
        start = slot * PERIOD_SECONDS
        for pair in unit.pairs:
            width = (unit.capacity // 2 if unit.fuel == "GAS" else unit.capacity) * (1 if pair > 0 else -1)
            offer, bid = self.weather.prices(unit, pair, slot)
            [segment] = _segments([(start, width), (start + PERIOD_SECONDS, width)])
            yield {"dataset": "BOD", **names, **segment, "pairId": pair, "offer": offer, "bid": bid, **unit.ids}

    def _boalf_rows(self, instruction: Instruction, number: int) -> list[RawRow]:
        """Return a row for each segment of an instruction."""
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

    def _lolpdrm_row(self, slot: Slot, time: int, random: Random) -> RawRow:
        """Return the forecast of margin and Loss of Load Probability that is made at `time`."""
        margin = 16000 - 12500 * self.weather.demand(slot) + random.uniform(-700, 700)
        return {
            "dataset": "LOLPDM",
            "publishTime": _iso(time),
            "publishingPeriodCommencingTime": _iso(time // PERIOD_SECONDS * PERIOD_SECONDS),
            "startTime": _iso(slot * PERIOD_SECONDS),
            **period_fields(slot),
            "lossOfLoadProbability": round(max(0.0, 4500 - margin) / 50_000, 6),
            "deratedMargin": round(margin, 3),
        }

    def _mid_rows(self, slot: Slot, random: Random) -> list[RawRow]:
        """Return the Market Index Data of both providers. Only APX has any trades."""
        price = round(self.weather.price(slot) + random.gauss(0, 3), 2)
        volume = round(random.uniform(900, 3200), 2)
        shared = {"dataset": "MID", "startTime": _iso(slot * PERIOD_SECONDS), **period_fields(slot)}
        return [
            {**shared, "dataProvider": "APXMIDP", "price": price, "volume": volume},
            {**shared, "dataProvider": "N2EXMIDP", "price": 0.0, "volume": 0.0},
        ]

    def _adjustments(self, slot: Slot, random: Random) -> Iterator[Publication]:
        """Yield a period's DISBSAD and NETBSAD, once before it and again after it.

        Trades are known early. Reserve that was called in the period shows only in the set sent after it.
        """
        price = self.weather.price(slot)
        end = (slot + 1) * PERIOD_SECONDS
        system_led = self.weather.system_led(slot)

        def action(volume: float, service: str, *, so_flag: bool = False) -> RawRow:
            volume = round(volume, 3)
            markup = random.uniform(1.1, 1.6) if volume > 0 else random.uniform(0.5, 0.9)
            cost = round(volume * price * markup, 2)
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
        minutes_after = random.uniform(15, 25) if random.random() < 0.12 else random.uniform(8, 13)
        net = dict.fromkeys(
            [
                f"net{side}Price{term}"
                for side in ("Buy", "Sell")
                for term in ("CostAdjustmentEnergy", "VolumeAdjustmentEnergy", "VolumeAdjustmentSystem")
            ],
            0.0,
        )
        net |= {"buyPricePriceAdjustment": 0.0, "sellPricePriceAdjustment": 0.0}
        for actions, time in ((early, end - 80 * MINUTE), (early + called, end + minutes_after * MINUTE)):
            rows = [{"dataset": "DISBSAD", **period_fields(slot), "id": id, **row} for id, row in enumerate(actions, 1)]
            yield _published("disbsad", rows, time)
            yield _published("netbsad", [{"dataset": "NETBSAD", **period_fields(slot), **net}], time)


def _segments(points: list[tuple[int, int]]) -> list[RawRow]:
    """Return the fields of a segment for each two neighbouring points of time and level."""
    return [
        {"timeFrom": _iso(start), "timeTo": _iso(end), "levelFrom": first, "levelTo": last}
        for (start, first), (end, last) in pairwise(points)
    ]


def latest_state(publications: Iterator[Publication]) -> dict[str, list[RawRow]]:
    """Return each dataset as the API would serve it afterwards: a set that was sent twice appears once."""
    parts: dict[str, dict[object, list[RawRow]]] = {}
    for position, (dataset, rows, _, _) in enumerate(publications):
        resent = dataset in ("disbsad", "netbsad")
        key = (rows[0]["settlementDate"], rows[0]["settlementPeriod"]) if resent else position
        parts.setdefault(dataset, {})[key] = rows
    return {dataset: [row for rows in sent.values() for row in rows] for dataset, sent in parts.items()}
