"""Insights rows for one made-up period, with times in minutes from its start."""

from datetime import date, timedelta
from itertools import pairwise

from cashout import Period
from models.fields import iso
from models.period.store import PeriodStore
from models.rows.datasets import dataset_named
from models.rows.grouping import group_by_period
from models.rows.row import RowContext
from models.slots import slot_of, stamp_of


class Rows:
    def __init__(self, period):
        self.period, self.key = period, str(period)
        self.names = {"settlementDate": period.day.isoformat(), "settlementPeriod": period.number}

    def at(self, minutes):
        return iso(self.period.start + timedelta(minutes=minutes))

    def _segment(self, start, end, first, last):
        return {"timeFrom": self.at(start), "timeTo": self.at(end), "levelFrom": first, "levelTo": last}

    def row(self, dataset, **fields):
        return {"dataset": dataset, **self.names, **fields}

    def pn(self, unit, level, start=0, end=30, **more):
        return self.row("PN", bmUnit=unit, **self._segment(start, end, level, level)) | more

    def bod(self, unit, pair, width, offer, bid, **more):
        return (
            self.row("BOD", bmUnit=unit, pairId=pair, offer=offer, bid=bid, **self._segment(0, 30, width, width)) | more
        )

    def boalf(self, unit, number, points, issued=None, **more):
        """`points` are (minute, MW)."""
        shared = {
            "dataset": "BOALF",
            "bmUnit": unit,
            "acceptanceNumber": number,
            "acceptanceTime": self.at(points[0][0] - 2 if issued is None else issued),
            "soFlag": False,
            "storFlag": False,
            "amendmentFlag": "ORI",
        }
        return [shared | self._segment(a, b, first, last) | more for (a, first), (b, last) in pairwise(points)]

    def hold(self, unit, number, level, **more):
        """An acceptance for the whole half hour."""
        return self.boalf(unit, number, [(0, level), (30, level)], **more)

    def disbsad(self, id, cost, volume, **more):
        return self.row("DISBSAD", id=id, cost=cost, volume=volume, soFlag=False, storFlag=False) | more

    def netbsad(self, buy=0, sell=0):
        return self.row("NETBSAD", buyPricePriceAdjustment=buy, sellPricePriceAdjustment=sell)

    def mid(self, price, volume=500, provider="APXMIDP"):
        return self.row("MID", dataProvider=provider, price=price, volume=volume)

    def lolp(self, probability, published=-55):
        return self.row("LOLPDRM", publishTime=self.at(published), lossOfLoadProbability=probability)

    def generator(self, unit, offer=80):
        """At 100 MW, and willing to go 100 MW either way."""
        return [self.pn(unit, 100), self.bod(unit, 1, 100, offer, offer - 10), self.bod(unit, -1, -100, 40, 30)]

    def state(self, *messages):
        """Each message is a row, a list of rows, or (minute published, either). Otherwise each follows the last."""
        store = PeriodStore()
        for position, message in enumerate(messages):
            minute, value = message if isinstance(message, tuple) else (60 + position, message)
            rows = value if isinstance(value, list) else [value]
            delivery = RowContext(stamp_of(self.period.start + timedelta(minutes=minute)), isinstance(value, list))
            updates, problems = group_by_period(dataset_named(rows[0]["dataset"]), rows, delivery)
            assert not problems
            store.apply(updates)
        return store.state(slot_of(self.period.day, self.period.number))

    def price(self, *messages):
        return self.state(*messages).price(final=True)


R = Rows(Period(date(2024, 6, 5), 21))
