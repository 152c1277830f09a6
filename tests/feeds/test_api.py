"""The API feed, from a stand-in server on loopback through to Kafka. tests/simulation has its faults in detail."""

import json
import time
from datetime import date, datetime

from cashout import Period
from cashout.calendar import PERIOD_SECONDS, period_count
from models.fields import iso
from models.rows.publication import Publication
from models.slots import HOUR, NANOSECONDS, period_fields, period_of, slot_of
from streams.base.ports import free_port
from streams.feeds.simulator.market import SimulatedMarket
from streams.kafka.events import AS_OF
from tests.support.deployment import content, key_of, wait_for
from tests.support.insights import DATASETS, Insights, VirtualTimer, market_around, run_feed
from tests.support.invoke import lines, write_json
from tests.support.openapi import check_against_openapi
from tests.support.real_period import real_period
from tests.support.replay import comparable
from tests.support.rows import R, Rows

START = R.period.start.timestamp()


def next_day_corrections(publications, first):
    """An acceptance raised, another withdrawn, a PN lowered and a trade added, 23 hours after the day's start."""
    at = (first * PERIOD_SECONDS + 23 * HOUR) * NANOSECONDS
    early = [
        p for p in publications if p.dataset == "boalf" and p.rows[0]["timeFrom"] > iso((first + 1) * PERIOD_SECONDS)
    ]
    [plans] = [p for p in publications if p.dataset == "pn" and period_fields(first + 2).items() <= p.rows[0].items()]
    trade = R.disbsad(1, 400, 4) | period_fields(first + 3)
    return [
        Publication(
            "boalf", [row | {"levelTo": row["levelTo"] + 9} for row in early[0].rows[:-1] or early[0].rows], at
        ),
        Publication("boalf", [row | {"withdrawn": True} for row in early[1].rows], at),
        Publication("pn", [row | {"levelTo": row["levelTo"] - 3} for row in plans.rows], at),
        Publication("disbsad", [trade], at),
    ]


def priced_from_latest_state(server, folder):
    return {
        key_of(p): content(p)
        for p in lines("price", *(write_json(folder / name, server.rows(name)) for name in DATASETS))
    }


def test_every_final_equals_cashout_price_through_429s_bad_bodies_and_an_outage(deploy, broker, tmp_path):
    day = date(2025, 10, 26)  # it has 50 periods, and the hours around it are those of ordinary days
    system, (first, publications) = deploy(broker), market_around(day)
    start = first * PERIOD_SECONDS
    timer = VirtualTimer(start + 200, until=start + 27 * HOUR)
    outage = start + 5 * HOUR + 540, start + 5 * HOUR + 1140  # across a close

    def trouble():
        if outage[0] <= timer.time < outage[1]:
            return "drop" if len(server.requests) % 2 else (503, {}, b"Unavailable")
        faults = {0: (429, {"Retry-After": "7"}, b""), 50: (200, {}, b"<html>"), 99: (200, {}, b'{"error": "busy"}')}
        return faults.get(len(server.requests) % 211)

    system.worker()
    with Insights(publications + next_day_corrections(publications, first), timer.market_time) as server:
        server.trouble = trouble
        run_feed(system.settings, server, timer, step=120)
        expected = {key: price for key, price in priced_from_latest_state(server, tmp_path).items() if str(day) in key}
    system.drain()
    wait_for(lambda: system.finals().keys() >= expected.keys(), "the day's finals")
    system.read_all("prices.final")
    assert len(expected) == period_count(day)
    assert {key: comparable(final) for key, final in system.finals().items() if key in expected} == expected
    assert system.read_all("dead-letters") == []

    clocks = [json.loads(record.value()) for record in system.all_records("clock")]
    watermarks = [datetime.fromisoformat(clock["time"]).timestamp() for clock in clocks]
    assert watermarks == sorted(watermarks)
    sent_at = [datetime.fromisoformat(clock["sentAt"]).timestamp() for clock in clocks]
    assert max(time for time, sent in zip(watermarks, sent_at, strict=True) if sent < outage[1]) < outage[0]


def test_requests_and_replies_follow_the_openapi_specification(deploy, broker, elexon):
    first, publications = market_around(date(2026, 2, 3))
    timer = VirtualTimer(first * PERIOD_SECONDS, until=first * PERIOD_SECONDS + 600)
    with Insights(publications, timer.market_time) as server:
        run_feed(deploy(broker).settings, server, timer)
    check_against_openapi(elexon, server)
    assert len(server.connections) == 1


def at(time, *rows):
    return Publication(rows[0]["dataset"].lower(), list(rows), round(time) * NANOSECONDS)


def whole(rows, without=""):
    plan, *pairs = rows.generator("T_A")
    datasets = [plan], pairs, rows.hold("T_A", 1, 160), [rows.mid(50)], [rows.netbsad()], [rows.disbsad(1, 0, 0)]
    named = (
        [row | {"acceptanceNumber": slot_of(rows.period.day, rows.period.number)} for row in each] for each in datasets
    )
    return [at(0, *each) for each in named if each[0]["dataset"] != without]


def test_a_real_period_whose_pn_is_50_minutes_late_waits_and_is_then_right(deploy, broker, elexon):
    system, real = deploy(broker, retention_days=0.2), Rows(Period(date(2022, 3, 19), 27))
    after, ended = Rows(real.period.shift(1)), real.period.end.timestamp()
    plans, pairs, acceptances = real_period(elexon / "2022-03-19", real)
    publications = [at(ended + 3000, *plans), at(0, *pairs), at(0, *acceptances), at(0, real.mid(-22)), *whole(after)]
    system.worker()
    server = system.start("web")

    def feed(start, until):
        timer = VirtualTimer(start, until)
        with Insights(publications, timer.market_time) as stand_in:
            run_feed(system.settings, stand_in, timer)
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
    [record, *_] = [each for each in system.all_records("prices.final") if each.key().decode() == real.key]
    assert int(dict(record.headers())[AS_OF]) / 1000 < ended + 3000 + 120


def test_a_restarted_feed_doubts_its_own_vanished_rows_for_an_hour_and_nobody_elses(deploy, broker):
    """T_A gives 30 MWh at 80, until its cheaper pair goes and leaves the one at 95."""
    system = deploy(broker, retention_days=0.2)

    def feed(first_minute, last_minute, pairs, acceptances):
        timer = VirtualTimer(START + 60 * first_minute, START + 60 * last_minute)
        datasets = {"pn": [R.pn("T_A", 100), R.pn("T_B", 100)], "bod": pairs, "boalf": acceptances}
        with Insights([Publication(name, rows, 0) for name, rows in datasets.items()], timer.market_time) as server:
            run_feed(system.settings, server, timer, step=30)

    cheap, dear, of_b = R.bod("T_A", 1, 100, 80, 70), R.bod("T_A", 2, 100, 95, 70), R.bod("T_B", 1, 100, 60, 50)
    feed(10, 11, [cheap, dear, of_b], [*R.hold("T_A", 1, 160), *R.hold("T_B", 1, 120)])
    system.send(*R.generator("T_OTHER", 50), R.hold("T_OTHER", 1, 110))
    system.worker()
    system.expect("prices.indicative", R.key, systemBuyPrice=80, netImbalanceVolume=45)
    feed(44, 46, [dear, of_b], R.hold("T_A", 1, 160))
    final = system.expect("prices.final", R.key, systemBuyPrice=80, netImbalanceVolume=45)
    assert {"BOD in doubt", "BOALF in doubt"} <= set(final["missing"])
    feed(47, 112, [dear, of_b], R.hold("T_A", 1, 160))
    system.drain()
    final = system.expect("prices.final", R.key, systemBuyPrice=95, netImbalanceVolume=35)
    wait_for(lambda: "BOD in doubt" not in system.finals()[R.key]["missing"], "the doubt to be lifted")


def test_run_elexon_shows_todays_price_and_the_scorecard(deploy, broker):
    now = int(time.time() // PERIOD_SECONDS)
    publications = list(SimulatedMarket(scale=0.01).play(now - 4, 7))
    created = iso((now - 2) * PERIOD_SECONDS + 19 * 60)
    theirs = period_fields(now - 3) | {"systemBuyPrice": 9999.0, "systemSellPrice": 9999.0, "createdDateTime": created}
    system = deploy(broker)
    with Insights([*publications, Publication("disebsp", [theirs], 0)], time.time) as server:
        run = system.start("run", "--elexon", "--api-url", server.url, retention_days=0.2).ready()
        wait_for(lambda: run.get(f"/api/prices/{period_of(now)}")[0] == 200, "the current price")
        wait_for(lambda: run.json("/api/scorecard")["periods"], "the score")
    [score] = run.json("/api/scorecard")["scores"]
    assert (score["elexon"], score["agrees"], abs(score["ours"]) < 500) == (9999, False, True)
    assert "cashout_scorecard_latest_agrees 0.0" in run.get("/metrics")[1]
    assert run.json("/api/status")["source"] == "elexon"
    assert abs(datetime.fromisoformat(run.json("/api/now")["time"]).timestamp() - time.time()) < 5


def test_with_no_network_it_names_the_request_the_cause_and_the_remedy_and_keeps_trying(deploy, broker):
    system = deploy(broker)
    run = system.start("run", "--elexon", "--api-url", f"http://127.0.0.1:{free_port()}")
    wait_for(lambda: "MID" in run.log and run.get("/readyz")[0] == 200, "the problem")
    [problem] = wait_for(lambda: [each for each in run.json("/api/status")["problems"] if "MID" in each])
    assert all(word in problem for word in ("No answer from Elexon", "BOALF", "Connection refused"))
    assert "no answer about acceptances" in run.json("/api/now")["stale"]
    assert all(word in run.log for word in (problem, "GET /", "HTTPS_PROXY"))
    assert run.log.count("WARNING") <= 2
    assert run.popen.poll() is None
