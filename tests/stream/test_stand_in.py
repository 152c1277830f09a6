"""The Market Price that an indicative price assumes until its own has come."""

import csv
import json
import signal
import time
from datetime import date
from statistics import fmean, median

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.facts.fact import Update
from models.facts.store import Facts
from models.period.market import for_later_periods
from models.period.state import PeriodState
from models.slots import slot_of
from streams.agents.partition import PartitionState
from streams.kafka.events import encode_tick
from tests.stream.test_partition import SETTINGS, events_for, settle, take_all
from tests.support.deployment import wait_for
from tests.support.rows import R, Rows

FLAGGED = [*R.generator("T_A", 200), *R.hold("T_A", 1, 160, soFlag=True)]
"""All of NIV is flagged, so it is repriced at the Market Price."""


def before(periods):
    return Rows(R.period.shift(-periods))


def last_price(rows, *ticks):
    """The worker restarts after every row."""
    table, offset, sent = {}, 0, []
    for events in (*map(events_for, rows), ticks):
        take_all(state := PartitionState(table, 0, offset, SETTINGS), events)
        sent += [each for each in settle(state) if ".prices." in each.topic and each.key.decode() == R.key]
        offset = state.offset + 1
    return json.loads(sent[-1].value)


def test_the_stand_in_gives_way_to_the_periods_own_market_price_and_a_final_has_none(deploy, broker):
    system, following = deploy(broker, partitions=3), Rows(R.period.shift(1))
    worker = system.worker()
    system.send(before(2).mid(61), before(1).mid(0, volume=0, provider="N2EXMIDP"))
    system.drain()
    worker.stop(signal.SIGTERM)
    system.worker()
    system.send(*FLAGGED, R.mid(0, volume=0, provider="N2EXMIDP"), following.netbsad())
    stand_in = {"systemBuyPrice": 61, "assumedMarketPrice": 61, "marketPrice": None}
    system.expect("prices.indicative", R.key, netImbalanceVolume=30, **stand_in)

    def repriced():
        return [(row["finalPrice"], row["assumedMarketPrice"]) for stack in system.read("stacks") for row in stack]

    wait_for(lambda: (61, 61) in repriced(), "the stack")
    curve = system.expect("price-against-niv", R.key, assumedMarketPrice=61)
    assert curve["points"][-1]["systemBuyPrice"] == 61

    system.send(R.mid(70))
    system.expect("prices.indicative", R.key, systemBuyPrice=70, marketPrice=70, assumedMarketPrice=None)
    system.expect("prices.indicative", following.key, systemBuyPrice=70, assumedMarketPrice=70)
    system.clock(following.at(44))
    system.expect("prices.final", R.key, systemBuyPrice=70, marketPrice=70, assumedMarketPrice=None)
    system.expect("prices.final", following.key, systemBuyPrice=0, priceDerivationCode="L", assumedMarketPrice=None)
    assert {price["settlementPeriod"] for price in system.read_all("prices.indicative")} == {19, 20, 21, 22}


EARLIER = [
    before(5).mid(10),
    before(3).mid(40, volume=100),
    before(3).mid(60, volume=300, provider="N2EXMIDP"),
    before(1).mid(99, volume=24.9),
    R.mid(0, volume=0, provider="N2EXMIDP"),
    Rows(R.period.shift(1)).mid(500),
]


@settings(max_examples=25)
@given(st.permutations([*FLAGGED, *EARLIER]))
def test_the_latest_market_price_before_stands_in_whatever_the_order(rows):
    price = last_price(rows)
    assert (price["systemBuyPrice"], price["assumedMarketPrice"], price["marketPrice"]) == (55, 55, None)


@pytest.mark.parametrize(("distance", "market_price", "assumed"), [(8, 45, 45), (9, 45, None), (1, 0, 0)])
@pytest.mark.parametrize("rows", [FLAGGED, [R.netbsad()]], ids=["repriced", "no actions"])
def test_with_nothing_in_eight_periods_to_assume_there_is_no_price(rows, distance, market_price, assumed):
    price = last_price([*rows, before(distance).mid(market_price)])
    assert price["assumedMarketPrice"] == assumed
    assert (price["quality"] != "none") == (assumed is not None and rows is FLAGGED)


def test_a_final_is_not_revised_by_the_mid_before_it():
    table, closing = {}, encode_tick(R.period.end.timestamp() + 900)
    take_all(state := PartitionState(table, 0, 0, SETTINGS), [*events_for(R.netbsad()), closing])
    settle(state)
    take_all(state, events_for(before(1).mid(45)))
    assert R.key.encode() not in {record.key for record in settle(state)}


def test_the_stand_in_was_five_pounds_out_in_2024_and_zero_was_sixty(elexon):
    def rows(name, date_format):
        with (elexon / "2024" / name).open(encoding="latin-1") as file:
            for day, number, *cells in list(csv.reader(file))[1:]:
                yield slot_of(date(*time.strptime(day, date_format)[:3]), int(number)), *cells

    index, nothing = {}, Update("mid", 0, [])
    for slot, provider, volume, price in rows("mid.csv", "%d %B %Y"):
        index.setdefault(slot, Update("mid", 0, [])).facts.append(((provider,), (float(price), float(volume))))
    earlier, errors, sizes = for_later_periods(index), [], []
    for slot, published, *_ in rows("prices.csv", "%d/%m/%Y"):
        state = PeriodState(slot, Facts())
        state.apply(earlier.get(slot, nothing))
        assumed = state.price(final=False).assumed_market_price
        state.apply(index.get(slot, nothing))
        if (own := state.price(final=True).stack.market.market_price) is not None and round(own, 2) == float(published):
            errors.append(abs(assumed - own))
            sizes.append(abs(own))
    assert (len(errors), max(errors), median(errors)) == pytest.approx((1700, 40.36, 3.4), abs=0.01)
    assert (round(fmean(errors), 2), round(fmean(sizes))) == (4.92, 61)
