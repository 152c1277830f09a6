"""The runbook's procedures for recovery: a restore, a copy, a rollback and a backfill."""

import json
import shutil
import signal
from contextlib import closing
from queue import SimpleQueue
from threading import Thread

import orjson
import pytest

from cashout import data
from models.slots import slot_of
from streams.base.settings import Settings
from streams.base.version import VERSION
from streams.kafka.events import FORMAT_REVISION
from tests.support.brokers import local_kafka
from tests.support.deployment import PATIENCE, Deployment, json_lines, wait_for
from tests.support.invoke import write_json
from tests.support.rows import R, Rows


def market(rows=R, offer=80):
    """T_A gives 30 MWh at its offer price."""
    number = slot_of(rows.period.day, rows.period.number)
    others = [rows.mid(50)], [rows.netbsad()], [rows.disbsad(1, 0, 0)]
    return *rows.generator("T_A", offer), rows.hold("T_A", number, 160), *others


def reprice(system, offer, topic="prices.indicative"):
    system.send(R.generator("T_A", offer)[1])
    return system.expect(topic, R.key, systemBuyPrice=offer)


def test_after_a_restore_a_running_subscriber_ends_on_the_right_price(jars, tmp_path):
    heard = SimpleQueue()

    def follow(address):
        with closing(data.follow(address)) as prices:
            for price in prices:
                heard.put(price)
                if price["systemBuyPrice"] == 22.65:  # the test's last
                    return

    with local_kafka() as kafka:
        settings, topics = Settings(kafka=kafka.address), kafka.folder / "topics"
        with Deployment(settings, prefix="cashout") as system:
            system.worker()
            system.send(*market())
            system.expect("prices.indicative", R.key, systemBuyPrice=80)
            system.drain()
            Thread(target=follow, args=[kafka.address], daemon=True).start()
            kafka.process.send_signal(signal.SIGSTOP)
            shutil.copytree(topics, tmp_path / "snapshot")
            kafka.process.send_signal(signal.SIGCONT)
            for offer in (*range(100, 120), 200):
                lost = reprice(system, offer)
            wait_for(lambda: heard.get(timeout=PATIENCE)["systemBuyPrice"] == 200)
        kafka.stop()
        shutil.rmtree(topics)
        shutil.copytree(tmp_path / "snapshot", topics)
        kafka.start()
        with Deployment(settings, prefix="cashout") as system:
            system.worker()
            assert system.command("republish").returncode == 0
            restored = wait_for(lambda: (price := heard.get(timeout=PATIENCE))["systemBuyPrice"] == 80 and price)
            assert (restored["sequence"] > lost["sequence"], restored["changedBy"]) == (True, ["republish"])
            assert reprice(system, 22.65)["sequence"] > restored["sequence"]
            wait_for(lambda: heard.get(timeout=PATIENCE)["systemBuyPrice"] == 22.65)


@pytest.mark.parametrize("events_kept", [0, 2])
def test_a_copy_whose_events_have_been_trimmed_carries_on(deploy, broker, events_kept):
    old, new = deploy(broker, partitions=1), deploy(broker, partitions=1)
    worker = old.worker()
    old.send(*market())
    for offer in range(100, 110):
        last = reprice(old, offer)
    old.drain()
    worker.stop(signal.SIGTERM)
    for topic, first in (("internal.periods", 0), ("prices.indicative", 0), ("internal.events", -events_kept)):
        for record in old.all_records(topic)[first:] if first or topic != "internal.events" else ():
            new.produce(topic, record.value(), key=record.key(), headers=record.headers(), partition=0)

    worker = new.worker()
    moved = reprice(new, 70)
    assert (moved["sequence"] > last["sequence"], moved["netImbalanceVolume"]) == (True, 30)
    worker.stop(signal.SIGKILL)
    new.worker()
    new.send(R.generator("T_A", 60)[1])
    new.clock(R.at(44))
    new.expect("prices.final", R.key, systemBuyPrice=60, netImbalanceVolume=30)


def test_a_worker_that_meets_newer_state_says_so(deploy, broker):
    system = deploy(broker, partitions=1)
    newer = orjson.dumps({"formatVersion": 1, "formatRevision": FORMAT_REVISION + 1, "floor": 0})
    system.produce("internal.periods", newer, key=b"0/floor")
    system.send(R.mid(50))
    worker = system.worker()
    assert worker.popen.wait(PATIENCE) == 1
    assert all(words in worker.log for words in (f"cashout {VERSION} reads only", "Rolling back"))
    assert "Traceback" not in worker.log


def test_backfill_corrects_and_fills_periods_of_any_age_and_leaves_the_rest(deploy, broker, tmp_path):
    system = deploy(broker, retention_days=1)
    absent, right, recent, running = (Rows(R.period.shift(shift)) for shift in (-400 * 48, 2, 90, 96))
    system.worker()
    for rows in (R, right, recent, running):
        system.send(*market(rows))
    system.clock(running.at(10))
    wait_for(lambda: len(system.finals()) == 3, "the finals")
    before = system.finals()
    periods = ((absent, 70), (R, 71), (right, 80), (recent, 72), (running, 73))
    files = [write_json(tmp_path / f"{offer}.json", *market(rows, offer)) for rows, offer in periods]

    def backfill(*arguments):
        result = system.command("backfill", *arguments, "--retention-days", 1, "--format", "jsonl")
        assert result.returncode == 0, result.stderr
        return [(row["previousPrice"], row["systemBuyPrice"], row["outcome"]) for row in json_lines(result.stdout)]

    planned = [(None, 70, "added"), (80, 71, "corrected"), (80, 72, "corrected"), (None, 73, "left: it has not closed")]
    assert backfill(*files, "--dry-run") == planned
    assert len(system.read_all("prices.final")) == 3
    assert backfill(*files) == planned
    system.drain()
    system.read_all("prices.final")
    finals = system.finals()
    assert [finals[rows.key]["systemBuyPrice"] for rows in (absent, R, right, recent)] == [70, 71, 80, 72]
    assert (finals[R.key]["revision"], finals[R.key]["changedBy"]) == (2, ["backfill"])
    assert (finals[R.key]["sequence"] > before[R.key]["sequence"], finals[right.key]) == (True, before[right.key])
    assert system.read_all("stacks", absent.key)[-1][0]["originalPrice"] == 70
    assert {price["systemBuyPrice"] for price in system.read_all("prices.indicative", running.key)} <= {0, 50, 80}
    assert backfill(*files) == planned[-1:]

    system.send([recent.netbsad(buy=1)])  # the worker still keeps this period, and must not undo the correction
    system.expect("prices.final", recent.key, systemBuyPrice=73)
    partial = write_json(tmp_path / "partial.json", *market(R, 99)[:3])
    assert backfill(partial) == [(71, None, "left: the files give no price")]
    assert system.read_all("dead-letters") == []
    assert len(system.all_records("clock")) == 1


def test_a_second_backfill_mends_an_added_final_that_a_late_row_has_replaced(deploy, broker, tmp_path):
    system = deploy(broker)
    files = write_json(tmp_path / "day.json", *market())
    system.worker()
    system.clock(R.at(120))
    assert "1 added" in system.command("backfill", files).stderr
    system.send([R.netbsad()])
    system.clock(R.at(121))
    system.expect("prices.final", R.key, quality="none")
    assert "1 corrected" in system.command("backfill", files).stderr
    system.send([R.netbsad(buy=1)])
    system.expect("prices.final", R.key, systemBuyPrice=81, quality="complete")


def test_files_that_are_replayed_beside_a_live_feed_change_only_their_own_finals(deploy, broker, tmp_path):
    system = deploy(broker)
    live = Rows(R.period.shift(96))
    system.worker()
    system.send(*market(live))
    system.produce("clock", {"time": live.at(10), "source": "elexon"})
    web = system.start("web").ready()
    assert system.command("feed", write_json(tmp_path / "old.json", *market())).returncode == 0
    system.expect("prices.final", R.key, systemBuyPrice=80)
    wait_for(lambda: web.get(f"/api/prices/{R.key}")[0] == 200, "the server to hear of it")
    now = web.json("/api/now")
    assert (now["source"], now["time"] > "2026", bool(now["stale"])) == ("elexon", True, True)
    assert [json.loads(record.value()) for record in system.all_records("outlook")] == []
    lag = system.command("lag")
    assert (lag.returncode, "the prices are stale" in lag.stderr) == (1, True)
