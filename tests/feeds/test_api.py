"""The API feed, against a loopback server that replays a simulated market."""

import json
import time
from datetime import date, datetime
from email.utils import formatdate
from itertools import pairwise

import pytest
from streams.feeds.elexon.changes import AcceptanceChanges, slot_named_by
from streams.feeds.elexon.poller import Poller
from streams.feeds.elexon.polls import POLLS

from cashout.calendar import PERIOD_SECONDS, period_count
from models.fields import iso
from models.rows.publication import Publication
from models.slots import NANOSECONDS, naming, period_of
from streams.base.ports import free_port
from streams.base.settings import Settings
from streams.feeds.elexon import api
from streams.feeds.elexon.api import Api, NoAnswer
from streams.feeds.sender import Sender
from streams.feeds.simulator.market import SimulatedMarket
from tests.support.deployment import content, key_of, wait_for
from tests.support.insights import DATASETS, Insights, Recorder, VirtualTimer, market_around
from tests.support.invoke import lines, write_json
from tests.support.openapi import check_against_openapi
from tests.support.replay import comparable
from tests.support.rows import R

HOUR = 3600


def next_day_corrections(publications, first):
    """An acceptance raised, another withdrawn, a PN lowered and a trade added, 23 hours after the day's start."""
    at = (first * PERIOD_SECONDS + 23 * HOUR) * NANOSECONDS
    early = [
        p for p in publications if p.dataset == "boalf" and p.rows[0]["timeFrom"] > iso((first + 1) * PERIOD_SECONDS)
    ]
    [plans] = [p for p in publications if p.dataset == "pn" and naming(first + 2).items() <= p.rows[0].items()]
    trade = R.disbsad(1, 400, 4) | naming(first + 3)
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
        if outage[0] <= timer.now() < outage[1]:
            return "drop" if len(server.requests) % 2 else (503, {}, b"Unavailable")
        faults = {0: (429, {"Retry-After": "7"}, b""), 50: (200, {}, b"<html>"), 99: (200, {}, b'{"error": "busy"}')}
        return faults.get(len(server.requests) % 211)

    system.worker()
    with Insights(publications + next_day_corrections(publications, first), timer.now) as server:
        server.trouble = trouble
        polls = [poll._replace(every=max(poll.every, 300)) for poll in POLLS]
        Poller(Api(server.url, timer), Sender(system.settings, "elexon"), system.settings, timer, polls=polls).run()
        expected = {key: price for key, price in priced_from_latest_state(server, tmp_path).items() if str(day) in key}
    system.drain()
    wait_for(lambda: system.finals().keys() >= expected.keys(), "the day's finals")
    system.read_all("prices.final")
    assert len(expected) == period_count(day)
    assert {key: comparable(final) for key, final in system.finals().items() if key in expected} == expected
    assert system.read_all("dead-letters") == []

    vouched = [
        datetime.fromisoformat(json.loads(record.value())["time"]).timestamp() for record in system.all_records("clock")
    ]
    assert vouched == sorted(vouched)
    assert not [time for time in vouched if outage[0] <= time < outage[1]]
    times = [time for time, _, _ in server.requests]
    assert min(later - earlier for earlier, later in pairwise(times)) > 0.33
    assert all(
        times[n] - times[n - 1] >= 7 for n in range(211, len(times), 211) if not outage[0] <= times[n - 1] < outage[1]
    )


@pytest.fixture(scope="module")
def polled():
    """An hour at the real rates."""
    first, publications = market_around(date(2026, 2, 3))
    timer = VirtualTimer(first * PERIOD_SECONDS, until=first * PERIOD_SECONDS + HOUR)
    with Insights(publications, timer.now) as server:
        Poller(Api(server.url, timer), sender := Recorder(timer), Settings(), timer).run()
    return first, publications, server, sender


def test_acceptances_come_within_seconds_whole_and_once_and_no_period_closes_before_it_is_whole(polled):
    first, publications, server, sender = polled
    sent = {}
    for publication in (each for each in sender.sent if each.dataset == "boalf"):
        for row in publication.rows:
            sent.setdefault((row["bmUnit"], row["acceptanceNumber"]), []).append(publication.published_at)
    live = [
        p
        for p in publications
        if p.dataset == "boalf" and 120 < p.published_at / NANOSECONDS - first * PERIOD_SECONDS < 3500
    ]
    assert len(live) > 5
    for publication in live:
        stamps = sent[publication.rows[0]["bmUnit"], publication.rows[0]["acceptanceNumber"]]
        assert (len(stamps), len(set(stamps))) == (len(publication.rows), 1)
        assert stamps[0] - publication.published_at < 12 * NANOSECONDS
    plans = [json.dumps(row) for each in sender.sent if each.dataset in ("pn", "bod", "mid") for row in each.rows]
    assert len(plans) == len(set(plans))
    for vouched, count in sender.vouched:
        for dataset in ("pn", "bod", "mid", "netbsad", "disbsad"):
            known = {slot_named_by(row) for p in sender.sent[:count] if p.dataset == dataset for row in p.rows}
            assert known >= set(range(first - 52, Settings().first_open(vouched)))
    assert len(sender.vouched) < HOUR / 60 + 20
    assert len(server.requests) < HOUR / 2
    assert len(server.connections) <= 2


def test_requests_and_replies_follow_the_openapi_specification(elexon, polled):
    check_against_openapi(elexon, polled[2])


def test_no_rows_is_an_answer_and_a_time_out_or_a_retry_after_date_is_not():
    timer = VirtualTimer(1_800_000_000)
    with Insights([], timer.now) as server:
        client = Api(server.url, timer, timeout=0.2)
        assert client.rows(api.UNIT_LIST) == []
        server.trouble = lambda: (429, {"Retry-After": formatdate(1_800_000_100, usegmt=True)}, b"")
        with pytest.raises(NoAnswer) as refusal:
            client.rows(api.UNIT_LIST)
        assert refusal.value.back_off(1) == pytest.approx(100, abs=1)
        server.trouble = lambda: time.sleep(1) or "drop"
        with pytest.raises(NoAnswer, match="timed out") as silence:
            client.rows(api.UNIT_LIST)
        assert [silence.value.back_off(failures) for failures in (1, 2, 3, 9000)] == [1, 2, 4, 60]


def test_a_window_that_cuts_an_acceptance_or_comes_back_empty_withdraws_nothing():
    rows, changes = R.boalf("T_A", 1, [(0, 0), (10, 50), (20, 0)]), AcceptanceChanges()
    start = R.period.start.timestamp()
    assert changes.among(rows, start, start + HOUR, 0, 0) == rows
    assert (
        changes.among(rows[1:], start + 300, start + HOUR, 0, 1) == changes.among([], start, start + HOUR, 0, 2) == []
    )


def test_after_a_restart_an_acceptance_that_changed_meanwhile_goes_as_an_amendment():
    rows, changes = R.boalf("T_A", 1, [(0, 0), (10, 50), (20, 0)]), AcceptanceChanges()
    changes.remember(rows)
    start = R.period.start.timestamp()
    assert changes.among(rows[:1], start, start + HOUR, 0, 0) == [rows[0] | {"amendmentFlag": "UPD"}]


@pytest.mark.parametrize(("broken", "closes"), [("DCI", True), ("LOLPDRM", True), ("MID", False)])
def test_one_broken_endpoint_and_slow_replies_stop_neither_the_other_polls_nor_the_heartbeat(broken, closes):
    start = R.period.start.timestamp()
    sender = Recorder(timer := VirtualTimer(start, until=start + HOUR))
    with Insights([], timer.now) as server:
        server.trouble = lambda: timer.sleep(5) or ((400, {}, b"") if broken in server.requests[-1][1] else None)
        Poller(Api(server.url, timer), sender, Settings(), timer).run()
    assert max(later[0] - earlier[0] for earlier, later in pairwise(sender.beats)) < 90
    assert (sender.beats[-1][1] > start) == closes
    assert sum("BOALF" in path for _, path, _ in server.requests) > 100


def test_run_elexon_shows_todays_price_and_the_scorecard(deploy, broker):
    now = int(time.time() // PERIOD_SECONDS)
    publications = list(SimulatedMarket(scale=0.01).play(now - 4, 7))
    created = iso((now - 2) * PERIOD_SECONDS + 19 * 60)
    theirs = naming(now - 3) | {"systemBuyPrice": 9999.0, "systemSellPrice": 9999.0, "createdDateTime": created}
    system = deploy(broker)
    with Insights([*publications, Publication("disebsp", [theirs], 0)], time.time) as server:
        run = system.start("run", "--elexon", "--api-url", server.url, retention_days=0.2).ready()
        wait_for(lambda: run.get(f"/api/prices/{period_of(now)}")[0] == 200, "the current price")
        wait_for(lambda: run.json("/api/scorecard")["periods"], "the score")
    [score] = run.json("/api/scorecard")["scores"]
    assert (score["elexon"], score["agrees"], abs(score["ours"]) < 500) == (9999, False, True)
    assert "cashout_scorecard_latest_agrees 0.0" in run.get("/metrics")[1]
    assert run.json("/api/status")["source"] == "elexon"


def test_with_no_network_it_says_so_in_one_line_and_keeps_trying(deploy, broker):
    system = deploy(broker)
    run = system.start("run", "--elexon", "--api-url", f"http://127.0.0.1:{free_port()}")
    [problem] = wait_for(lambda: run.get("/readyz")[0] == 200 and run.json("/api/status")["problems"], "the problem")
    assert all(word in problem for word in ("No answer from Elexon", "BOALF", "MID", "Connection refused"))
    assert [(problem in line) for line in run.log.splitlines() if "WARNING" in line] == [True]
    assert run.popen.poll() is None
