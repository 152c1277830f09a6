"""A small made-up market with frequent acceptances and every kind of correction."""

from random import Random
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.slots import HOUR, period_of
from tests.support.rows import Rows

UNITS = ("T_A", "T_B", "T_C", "T_D")


class Version(NamedTuple):
    """Rows that Elexon publishes together. They replace any earlier version with the same dataset and name."""

    dataset: str
    name: tuple
    published: float
    rows: list


def true_market(seed, slots):
    random = Random(seed)
    versions = []
    for slot in slots:
        versions += _notifications(random, slot)
        versions += _acceptances(random, slot)
        versions += _period_data(random, slot)
    return versions


def _notifications(random, slot):
    rows = Rows(period_of(slot))
    start = slot * PERIOD_SECONDS

    def plan(unit):
        return [rows.pn(unit, random.randint(90, 110), 0, 15), rows.pn(unit, random.randint(90, 110), 15, 30)]

    def pairs(unit):
        offer = random.randint(60, 90)
        bid = random.randint(-50, 40)
        return [
            rows.bod(unit, 1, 30, offer, offer - 10),
            rows.bod(unit, 2, 100, offer + random.randint(5, 50), offer),
            rows.bod(unit, -1, -110, bid + 10, bid),
        ]

    for unit in UNITS:
        for dataset, make in (("pn", plan), ("bod", pairs)):
            yield Version(dataset, (slot, unit), start - HOUR + 60, make(unit))
            if random.random() < 0.05:
                yield Version(dataset, (slot, unit), start + random.uniform(0, 4 * HOUR), make(unit))


def _acceptances(random, slot):
    rows = Rows(period_of(slot))
    for minute in range(random.randrange(3), 30, 4):
        unit = random.choice(UNITS)
        number = slot * 30 + minute
        published = slot * PERIOD_SECONDS + minute * 60 + random.uniform(1, 20)

        def profile(flag, minute=minute, unit=unit, number=number):
            level = random.randint(20, 190)
            end = minute + 4 + random.randint(3, 40)
            points = [(minute + 2, 100), (minute + 4, level), (end, level), (end + 2, 100)]
            return rows.boalf(unit, number, points, amendmentFlag=flag)

        original = profile("ORI")
        yield Version("boalf", (number,), published, original)
        amended_at = published + random.uniform(60, HOUR)
        luck = random.random()
        if luck < 0.03:
            yield Version("boalf", (number,), amended_at, profile("UPD"))
        elif luck < 0.05:
            yield Version("boalf", (number,), amended_at, [row | {"amendmentFlag": "DEL"} for row in original])


def _period_data(random, slot):
    rows = Rows(period_of(slot))
    end = (slot + 1) * PERIOD_SECONDS
    for published, count in ((end - HOUR, 2), (end + random.uniform(60, 600), 3)):
        actions = [rows.disbsad(id, random.randint(100, 900), random.randint(2, 9)) for id in range(1, count + 1)]
        yield Version("disbsad", (slot,), published, actions)
    yield Version("netbsad", (slot,), end - HOUR, [rows.netbsad(buy=random.randint(0, 2))])
    yield Version("mid", (slot, "APX"), end + random.uniform(30, 300), [rows.mid(random.randint(40, 90))])
    yield Version("mid", (slot, "N2EX"), end + 20, [rows.mid(0, 0, "N2EXMIDP")])
