"""The outlook and the scorecard, from the records that a board is given."""

import json
import re
import subprocess
import sys
import time
from datetime import timedelta

import pytest

from examples.battery import decide
from models.fields import iso
from models.messages.prices import Price
from streams.base.settings import Settings
from streams.kafka.records import Record
from streams.views.board import Board
from streams.web.now import now_reply
from tests.conftest import ROOT
from tests.support.deployment import wait_for
from tests.support.rows import R, Rows

NEXT = Rows(R.period.shift(1))
TEMPLATE = Price.of(R.price(R.mid(1)), created=R.period.start, sequence=1, revision=None).as_json() | {"missing": []}


def published(rows, minute, price, niv=10, revision=None, **more):
    """A topic, a message and its headers."""
    message = TEMPLATE | rows.names | {"systemBuyPrice": price, "systemSellPrice": price, "netImbalanceVolume": niv}
    message |= {"status": "final" if revision else "indicative", "revision": revision, "sequence": 100 + minute}
    as_of = (rows.period.start + timedelta(minutes=minute)).timestamp()
    message |= {"createdDateTime": rows.at(minute), "startTime": rows.at(0), **more}
    return f"prices.{message['status']}", message, {"as-of": b"%d" % (as_of * 1000)}


def outlook(rows, minute, middle=100, good_for=180):
    """Its deciles are £10 apart."""
    deciles, now = [middle + 10 * step for step in range(-4, 5)], time.time()
    figures = {"deciles": deciles, "low": deciles[0], "high": deciles[-1], "probabilityShort": 0.25, "minute": minute}
    times = {"startTime": rows.at(0), "createdDateTime": iso(now), "staleAfter": iso(now + good_for)}
    sources = {"ahead": -(minute // 30), "quality": "complete", "sequence": 102, "basis": "built-in", "periods": 0}
    return "outlook", rows.names | figures | times | sources | {"status": "outlook", "schemaVersion": 1}, {}


def clock(minute):
    return "clock", {"time": R.at(minute), "source": "simulated"}, {}


def board_of(*messages):
    board = Board(Settings())
    for topic, value, headers in messages:
        board.take(Record(f"cashout.{topic}", 0, 0, 0, None, json.dumps(value).encode(), headers))
    return board


def test_only_the_latest_outlook_of_each_period_that_has_yet_to_close_is_shown():
    long_over, closed = Rows(R.period.shift(-2)), Rows(R.period.shift(-1))
    outlooks = outlook(NEXT, -20), outlook(R, 9, 50), outlook(R, 10, 60), outlook(closed, 40), outlook(long_over, 43)
    board = board_of(*outlooks, ("outlook", {"low": 1}, {}), published(closed, 44, 70, revision=1), clock(10))
    assert [(each["settlementPeriod"], each["low"]) for each in board.outlooks()] == [(21, 20), (22, 60)]


def test_now_leaves_out_an_outlook_that_has_lapsed_and_gives_no_number_that_is_not_a_price():
    no_price = published(R, 2, 9999, missing=["PN"])
    fresh, stale = (now_reply(board_of(no_price, outlook(R, 10, good_for=each), clock(10)), None) for each in (60, -1))
    assert (bool(fresh["outlook"]), stale["outlook"]) == (True, None)
    assert (fresh["systemBuyPrice"], fresh["quality"], fresh["lastFinal"], fresh["ahead"]) == (None, "none", None, [])


def test_the_scorecard_scores_the_first_outlook_at_each_lead_beside_the_last_final_then_known():
    before = [published(Rows(R.period.shift(-n)), 44, price, revision=1) for n, price in ((2, 90), (3, 40))]
    outlooks = outlook(R, -30, 200), outlook(R, -29, 100), outlook(R, 0, 100), outlook(R, 1, 0), outlook(R, 35, 0)
    running, next_one = board_of(*before, *outlooks, published(R, 44, 100, revision=1)).outlook_record.score()
    # About a final in the middle, each side costs 0.1 x 40 + 0.2 x 30 + 0.3 x 20 + 0.4 x 10.
    assert (running["lead"], running["coverage"], running["loss"]) == (0, 1, pytest.approx(40 / 9, abs=1e-5))
    assert (running["brierScore"], running["persistenceLoss"]) == (0.75**2, 10 / 2)
    assert (next_one["lead"], next_one["coverage"], next_one["persistenceLoss"]) == (1, 0, 60 / 2)


def test_the_server_watch_and_the_battery_example_read_the_outlook_from_its_topic(deploy, broker):
    system = deploy(broker)
    blank = published(NEXT, -28, 0, marketPrice=None, priceDerivationCode="L")
    last = published(Rows(R.period.shift(-2)), 44, 70, revision=1)
    for topic, value, headers in (last, published(R, 2, 100), blank, outlook(R, 10), outlook(NEXT, -20, 40), clock(10)):
        system.produce(topic, value, key=str(value.get("startTime")), headers=headers)
    system.commit(system.topics.clock, 1)  # or the reply would soon be stale, for want of a worker
    table, lines, server = (
        system.start("watch"),
        system.start("watch", "--format", "jsonl"),
        system.start("web").ready(),
    )
    assert [(each["low"], each["high"]) for each in server.json("/api/outlook")] == [(60, 140), (0, 80)]
    now = server.json("/api/now")
    assert (now["systemBuyPrice"], now["lastFinal"]["systemBuyPrice"], now["outlook"]["high"]) == (100, 70, 140)
    example = [sys.executable, ROOT / "examples/battery.py", f"http://127.0.0.1:{server.port}"]
    assert subprocess.run(example, capture_output=True, text=True).stdout.startswith("discharge: ")
    wait_for(lambda: "0.00 to 80.00    25%" in table.log and lines.log.count("\n") == 3, "the outlooks")
    assert not re.search(r"indicative +none", table.log)
    assert "60.00 to 140.00" in table.log
    assert json.loads(lines.log.splitlines()[1])["outlook"]["low"] == 60


@pytest.mark.parametrize(
    ("middle", "stale", "action"),
    [(10, None, "charge"), (100, None, "hold"), (200, None, "discharge"), (200, "x", "hold")],
)
def test_the_battery_example_decides(middle, stale, action):
    board = board_of(published(R, 2, middle), outlook(R, 10, middle), outlook(NEXT, -20), clock(10))
    assert decide(now_reply(board, stale))[0] == action


@pytest.mark.parametrize(
    ("prices", "minutes"),
    [
        ({2: 80.5, 9: 95, 12: 81, 25: 79.2, 44: 80}, 32),
        ({2: 80, 44: 80, 900: 120}, 42),
        ({2: 80, 40: 85, 50: 80}, 0),
    ],
    ids=["left and came back", "revised the next day", "not near by then"],
)
def test_the_scorecard_says_how_long_ours_had_stayed_within_a_pound(prices, minutes):
    ours = [published(R, minute, price, revision=1 if minute >= 44 else None) for minute, price in prices.items()]
    theirs = R.row("DISEBSP", systemBuyPrice=80, systemSellPrice=80, createdDateTime=R.at(44))
    card = board_of(("in.disebsp", theirs, {}), *reversed(ours)).scorecard.as_json()
    assert card["scores"][0]["minutesWithinOnePound"] == card["medianMinutesWithinOnePound"] == minutes
