"""The API feed when rows are late, when a call is slow, and when IRIS is ahead of the API."""

import csv
import json
import time
from datetime import UTC, date, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from threading import Event, Thread

import pytest
from streams.feeds.elexon.changes import AcceptanceChanges, slot_named_by
from streams.feeds.elexon.poller import Poller
from streams.feeds.elexon.polls import POLLS
from streams.feeds.elexon.pushed import Pushed

from cashout import Period
from models.fields import iso
from models.rows.publication import Publication
from models.slots import DAY, HOUR, NANOSECONDS, slot_of
from streams.base.settings import Settings
from streams.feeds.elexon import api, live
from streams.feeds.elexon.api import Api, NoAnswer, Timer
from streams.feeds.elexon.live import ApiFeed
from streams.kafka.events import AS_OF
from tests.support.deployment import wait_for
from tests.support.insights import Insights, Recorder, VirtualTimer
from tests.support.openapi import check_against_openapi
from tests.support.rows import R, Rows

START, SLOT = R.period.start.timestamp(), slot_of(R.period.day, R.period.number)
SLOWER = [poll._replace(every=max(poll.every, 1800)) for poll in POLLS]


def at(time, *rows):
    return Publication(rows[0]["dataset"].lower(), list(rows), round(time) * NANOSECONDS)


def whole(rows, without=""):
    plan, *pairs = rows.generator("T_A")
    datasets = [plan], pairs, rows.hold("T_A", 1, 160), [rows.mid(50)], [rows.netbsad()], [rows.disbsad(1, 0, 0)]
    named = (
        [row | {"acceptanceNumber": slot_of(rows.period.day, rows.period.number)} for row in each] for each in datasets
    )
    return [at(0, *each) for each in named if each[0]["dataset"] != without]


def real_period(folder, rows):
    """The rows of the legacy files, as the API would serve them."""

    def segment(start, first, end, last):
        start, end = (iso(datetime.strptime(each, "%Y%m%d%H%M%S").replace(tzinfo=UTC)) for each in (start, end))
        return {"timeFrom": start, "levelFrom": float(first), "timeTo": end, "levelTo": float(last)}

    plans, pairs, acceptances = [], [], []
    for name in ("physical.csv", "bid-offer.csv"):
        for kind, unit, *cells in csv.reader((folder / name).read_text().splitlines()):
            if kind == "PN":
                plans.append(rows.row(kind, bmUnit=unit, **segment(*cells[1:])))
            elif kind == "BOD":
                prices = {"pairId": int(cells[0]), "bid": float(cells[5]), "offer": float(cells[6])}
                pairs.append(rows.row(kind, bmUnit=unit, **segment(*cells[1:5]), **prices))
            elif kind == "BOALF":
                issued = segment(cells[1], 0, cells[1], 0)["timeFrom"]
                terms = {"acceptanceNumber": int(cells[0]), "acceptanceTime": issued, "soFlag": cells[3] == "T"}
                terms |= {"dataset": kind, "bmUnit": unit, "storFlag": cells[4] == "T"}
                acceptances.append(terms | segment(*cells[7:]))
    return plans, pairs, acceptances


def test_a_real_period_whose_pn_is_50_minutes_late_waits_and_is_then_right(deploy, broker, elexon, monkeypatch):
    system, real = deploy(broker, retention_days=0.2), Rows(Period(date(2022, 3, 19), 27))
    after, ended = Rows(real.period.shift(1)), real.period.end.timestamp()
    plans, pairs, acceptances = real_period(elexon / "2022-03-19", real)
    publications = [at(ended + 3000, *plans), at(0, *pairs), at(0, *acceptances), at(0, real.mid(-22)), *whole(after)]
    system.worker()
    server = system.start("web")

    def feed(start, until):
        timer = VirtualTimer(start, until)
        monkeypatch.setattr(live, "Timer", lambda _: timer)
        with Insights(publications, timer.now) as stand_in:
            ApiFeed(stand_in.url).run(system.settings, timer.stop)
        system.drain()

    feed(ended + 600, ended + 2700)
    system.expect("prices.final", after.key)
    assert {price["quality"] for price in system.read_all("prices.indicative", real.key)} == {"none"}
    assert system.read_all("prices.final", real.key) == []
    waiting = wait_for(
        lambda: [each for each in server.ready().json("/api/status")["problems"] if "'s PN for 2" in each]
    )
    assert (real.key in waiting[0], waiting[0] in system.command("lag").stdout) == (True, True)
    assert 'cashout_periods_awaiting{dataset="pn"} 0.0' not in server.get("/metrics")[1]

    feed(ended + 2800, ended + 3000 + 120)
    final = system.expect("prices.final", real.key)
    assert (final["systemBuyPrice"], final["revision"], final["quality"]) == (-90.32, 1, "partial")
    [record] = [each for each in system.all_records("prices.final") if each.key().decode() == real.key]
    assert int(dict(record.headers())[AS_OF]) / 1000 < ended + 3000 + 120


def poll(publications, start, until, left_off=None, polls=SLOWER, pushed=None):
    timer = VirtualTimer(start, until)
    with Insights(publications, timer.now) as server:
        Poller(Api(server.url, timer), sender := Recorder(timer), Settings(), timer, left_off, polls, pushed).run()
    return server, sender


@pytest.fixture(scope="module")
def others():
    return [each for shift in range(-54, 120) if shift for each in whole(Rows(R.period.shift(shift)))]


def first_sent(sender, dataset, **fields):
    found = (
        each for each in sender.sent for row in each.rows if each.dataset == dataset and fields.items() <= row.items()
    )
    return next(found).published_at / NANOSECONDS


@pytest.mark.parametrize("dataset", ["PN", "BOD", "BOALF"])
def test_a_restarted_feed_still_asks_for_a_dataset_that_is_two_days_late(others, dataset):
    comes = START + 2 * DAY + 77
    [late] = [
        each._replace(published_at=round(comes) * NANOSECONDS) for each in whole(R) if each.dataset == dataset.lower()
    ]
    publications = [*others, *whole(R, without=dataset), late]
    _, first = poll(publications, START, START + HOUR)
    assert first.last_word.awaited == {R.key: [dataset]}
    assert first.last_word.problems == [f"Waiting for Elexon's {dataset} for {R.key}. There is no price without it."]
    left_off = first.last_word.model_copy(update={"time": datetime.fromtimestamp(comes - 1200, UTC)})
    server, second = poll(publications, comes - 900, comes + 120, left_off)
    assert comes <= first_sent(second, dataset.lower(), timeFrom=R.at(0)) <= comes + 65
    assert (second.last_word.awaited, second.last_word.problems) == ({}, [])
    assert len([time for time, _, _ in server.requests if comes - 600 <= time < comes]) <= 11


def test_one_units_rows_are_asked_for_alone_and_ever_less_often(others, elexon):
    second_unit = [at(0, *R.hold("T_B", 1, 50)), at(START + 3 * HOUR, R.pn("T_B", 0))]
    server, sender = poll([*others, *whole(R), *second_unit], START, START + 9 * HOUR)
    asked = [time for time, path, query in server.requests if "BOD" in path and query.get("bmUnit") == ("T_B",)]
    assert [round((later - earlier) / 60) for earlier, later in pairwise(asked)][2:] == [4, 8, 16, 32, 64, 128, 256]
    assert first_sent(sender, "pn", bmUnit="T_B") < START + 6 * HOUR
    assert sender.last_word.awaited == {R.key: ["BOD:T_B"]}
    assert not any(row.get("withdrawnFlag") for each in sender.sent for row in each.rows)
    server.replies.clear()  # these rows have only the fields that we read
    check_against_openapi(elexon, server)


@pytest.mark.parametrize(("day", "last"), [(date(2026, 2, 3), 48), (date(2026, 3, 29), 46), (date(2025, 10, 26), 50)])
def test_a_query_by_period_is_split_at_midnight(day, last):
    requests = api.day_by_day("pn", slot_of(day, last - 1), slot_of(day, last) + 2)
    spans = [(each.query["settlementPeriodFrom"], each.query["settlementPeriodTo"]) for each in requests]
    assert spans == [(last - 1, last), (1, 2)]


def test_acceptances_are_polled_while_another_call_waits_for_its_answer(monkeypatch):
    monkeypatch.setattr(api, "CALL_INTERVAL", 0)
    timer, answer = Timer(Event()), Event()
    polls = [poll._replace(every=1) if (poll.dataset, poll.kind) == ("boalf", "newest") else poll for poll in POLLS]
    with Insights([], time.time) as server:
        server.trouble = lambda: "bmunits" in server.asked.path and not answer.wait(60)
        feed = Thread(target=Poller(Api(server.url, timer), Recorder(timer), Settings(), timer, polls=polls).run)
        feed.start()
        wait_for(lambda: sum("BOALF" in path for _, path, _ in server.requests) >= 3, "three polls", 20)
        assert {path for _, path, _ in server.requests} == {"/reference/bmunits/all", "/datasets/BOALF/stream"}
        timer.stop.set(), answer.set(), feed.join()


def test_a_slow_reply_does_not_withdraw_an_acceptance_that_came_meanwhile():
    old, new, changes = R.hold("T_A", 1, 50), R.hold("T_A", 2, 60), AcceptanceChanges()
    changes.among(old, START, START + HOUR, 0, changes.version)
    slowly_asked_at = changes.version
    assert changes.among(old + new, START, START + HOUR, 0, changes.version) == new
    assert changes.among(old, START, START + HOUR, 0, slowly_asked_at) == []
    assert changes.among(old, START, START + HOUR, 0, changes.version) == [new[0] | {"amendmentFlag": "DEL"}]


@pytest.mark.parametrize(
    ("served", "pushed", "cost_at_the_close", "cost_in_the_end"),
    [
        pytest.param({-60: 100}, {-60: 100, 35: 200}, 200, 200, id="the API is hours behind"),
        pytest.param({20: 100}, {35: 200}, 200, 200, id="IRIS never had the older set"),
        pytest.param({-60: 100, 38: 200}, {-60: 100}, 200, 200, id="IRIS missed the newer set"),
        pytest.param({-60: 100, 38: 200}, {-60: 100, 32: 200, 36: 300}, 300, 300, id="the API is one set behind"),
        pytest.param({38: 100}, {35: 200}, 200, 100, id="nothing says which is older"),
    ],
)
def test_the_apis_disbsad_gives_way_to_a_newer_set_from_iris(served, pushed, cost_at_the_close, cost_in_the_end):
    sets, costs = Pushed(), {}
    for minute in range(-60, 300):
        now = START + 60 * minute
        if minute in pushed:
            sets.inbox.put(at(now, R.disbsad(1, float(pushed[minute]), 10.0)))
        list(sets.take(now))
        rows = [R.disbsad(1, cost, 10) for since, cost in served.items() if since <= minute][-1:]
        costs[minute] = [row["cost"] for row in sets.newest_sets(rows, now)]
    assert (costs[44], costs[299]) == ([cost_at_the_close], [cost_in_the_end])


def test_the_set_that_goes_again_at_the_close_is_the_newer_one_and_what_iris_gave_is_not_awaited(others):
    pushed = Pushed()
    for publication in (at(START + 2100, R.disbsad(1, 900, 10)), at(START, R.pn("T_A", 100))):
        pushed.inbox.put(publication)
    _, sender = poll([*others, *whole(R, without="PN")], START + 2400, START + HOUR, pushed=pushed)
    sent = [
        row for each in sender.sent for row in each.rows if each.dataset == "disbsad" and slot_named_by(row) == SLOT
    ]
    assert ({row["cost"] for row in sent}, sender.last_word.awaited) == ({900}, {})


def test_calls_go_through_the_proxy_that_the_environment_names(monkeypatch):
    asked = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Proxy-Authorization"]))
            self.send_response(200 if len(asked) == 1 else 502)
            self.end_headers()
            self.wfile.write(json.dumps([{"id": 1}]).encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        monkeypatch.setenv("http_proxy", f"http://me:p%40ss@127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("no_proxy", "")
        client = Api(f"http://localhost:{proxy.server_port}", VirtualTimer(0))
        assert client.rows(api.UNIT_LIST) == [{"id": 1}]
        with pytest.raises(NoAnswer, match="HTTP 502"):
            client.rows(api.UNIT_LIST)
        proxy.shutdown()
    assert asked[0] == (f"http://localhost:{proxy.server_port}/reference/bmunits/all", "Basic bWU6cEBzcw==")
