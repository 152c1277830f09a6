"""What the topics held before the server started is served, but it is not news."""

import json
import time
import urllib.request

from models.messages.prices import Price
from models.slots import DAY
from streams.base.settings import Settings
from streams.kafka.records import Record
from streams.views.board import Board
from tests.support.deployment import wait_for
from tests.support.rows import R, Rows

MARKET = [*R.generator("T_A"), R.hold("T_A", 1, 160), R.mid(50), R.netbsad(), [R.disbsad(1, 0, 0)]]
FINAL = Price.of(R.price(*MARKET), created=R.period.end, sequence=9, revision=1).as_json()


def test_a_server_that_starts_sends_no_old_price_as_an_event_and_serves_them_however_old(deploy, kafka):
    system, stopped_at = deploy(kafka), time.time() - 500 * DAY
    stored = {name: value for name, value in FINAL.items() if name != "quality"}
    for back in range(3000, 0, -1):
        rows, written = Rows(R.period.shift(-back)), round((stopped_at - back * 1800) * 1000)
        system.producer.produce(system.topics.final, json.dumps(stored | rows.names), rows.key, timestamp=written)
    system.producer.flush()
    server = system.start("web")
    wait_for(lambda: server.get("/healthz")[0] == 200, "the server to listen")
    with urllib.request.urlopen(f"http://127.0.0.1:{server.port}/api/events", timeout=60) as events:
        assert [price["quality"] for price in server.json("/api/prices?from=2024-01-01")] == ["complete"] * 3000
        system.produce("prices.final", FINAL, key=R.key)
        while events.readline() != b"event: price\n":
            pass
        assert json.loads(events.readline().removeprefix(b"data: ")) == FINAL


def test_the_scorecard_takes_no_revision_for_our_first_final_and_scores_no_number_that_is_no_price():
    def scores(*finals):
        board = Board(Settings())
        theirs = R.row("DISEBSP", systemBuyPrice=80, systemSellPrice=80, createdDateTime=R.at(49))
        for topic, value in (("in.disebsp", theirs), *(("prices.final", each) for each in finals)):
            board.take(Record(f"cashout.{topic}", 0, 0, 0, None, json.dumps(value).encode(), {}))
        return [(score["agrees"], score["minutesSooner"]) for score in board.scorecard.as_json()["scores"]]

    first = FINAL | {"createdDateTime": R.at(44)}
    next_day = FINAL | {"createdDateTime": R.at(1500), "sequence": 20, "revision": 2}
    assert scores(first, next_day) == scores(next_day, first) == [(True, 5)]
    assert scores(next_day) == [(True, None)]
    at_a_first_start = FINAL | {"createdDateTime": R.at(80)}
    assert scores(at_a_first_start) == [(True, None)]
    assert scores(first | {"missing": ["PN"]}) == []
