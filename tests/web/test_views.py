"""The outlook and the scorecard, from the records that a board is given."""

import json
from datetime import timedelta

import pytest

from models.messages.prices import Price
from streams.base.settings import Settings
from streams.kafka.records import Record
from streams.views.board import Board
from tests.support.deployment import wait_for
from tests.support.rows import R, Rows

TEMPLATE = Price.of(R.price(R.mid(1)), created=R.period.start, sequence=1, revision=None).as_json() | {"missing": []}


def published(rows, minute, price, niv=10, revision=None, **more):
    """A topic, a message and its headers."""
    message = TEMPLATE | rows.names | {"systemBuyPrice": price, "systemSellPrice": price, "netImbalanceVolume": niv}
    message |= {"status": "final" if revision else "indicative", "revision": revision, "sequence": 100 + minute}
    as_of = (rows.period.start + timedelta(minutes=minute)).timestamp()
    message |= {"createdDateTime": rows.at(minute), "startTime": rows.at(0), **more}
    return f"prices.{message['status']}", message, {"as-of": b"%d" % (as_of * 1000)}


def past(count, skip=0):
    """Period n back moves by £n from minute 5 and not at all from minute 20. One in four gains 100 MWh of NIV."""
    for n in range(1, count + 1):
        rows, niv = Rows(R.period.shift(-n - 1 - skip)), 10 + 100 * (n % 4 == 0)
        yield from (published(rows, 44, 50 + n, niv, 1), published(rows, 20, 50 + n, niv), published(rows, 5, 50))


def clock(minute):
    return "clock", {"time": R.at(minute), "source": "simulated"}, {}


def board_of(*messages):
    board = Board(Settings())
    for topic, value, headers in messages:
        board.take(Record(f"cashout.{topic}", 0, 0, 0, None, json.dumps(value).encode(), headers))
    return board


def test_the_outlook_adds_the_moves_from_the_same_minute_to_the_price():
    known = [*past(49), published(R, 2, 100, niv=-40)]
    expected = R.names | {"sequence": 102, "periods": 49}
    # 49 values leave 50 gaps, so the 5th and the 45th have a tenth of them beyond. 12 of the 49 would end short.
    [early], [late] = (board_of(*known, *known, clock(minute)).outlooks() for minute in (10.5, 20))
    assert early == expected | {"minute": 10, "low": 105, "high": 145, "probabilityShort": round(13 / 51, 4)}
    assert late == expected | {"minute": 20, "low": 100, "high": 100, "probabilityShort": round(1 / 51, 4)}


@pytest.mark.parametrize(
    ("count", "skip", "last", "shown"),
    [
        (48, 0, published(R, 2, 100), True),
        (47, 0, published(R, 2, 100), False),
        (48, 287, published(R, 2, 100), True),
        (48, 288, published(R, 2, 100), False),
        (48, 0, published(R, 2, 0, marketPrice=None, priceDerivationCode="L"), False),
        (48, 0, published(R, 44, 100, revision=1), False),
    ],
    ids=["enough", "too few", "a week old", "older", "no price yet", "closed"],
)
def test_an_outlook_needs_an_open_price_and_48_periods_of_the_last_week(count, skip, last, shown):
    assert bool(board_of(*past(count, skip), last, clock(10)).outlooks()) == shown


def test_the_server_and_watch_learn_the_outlook_from_the_topics(deploy, broker):
    system = deploy(broker)
    blank = published(Rows(R.period.shift(1)), -28, 0, marketPrice=None, priceDerivationCode="L")
    for topic, value, headers in (*past(49), published(R, 2, 100, niv=-40), blank, clock(10)):
        system.produce(topic, value, key=str(value.get("startTime")), headers=headers)
    watch, server = system.start("watch"), system.start("web").ready()
    assert [(each["low"], each["high"]) for each in server.json("/api/outlook")] == [(105, 145)]
    wait_for(lambda: " none " in watch.log, "the prices")
    priced, unpriced = watch.log.splitlines()[-2:]
    assert "105.00 to 145.00    25%" in priced
    assert unpriced.split()[:5] == ["2024-06-05/22", "indicative", "none", "-", "-"]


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
