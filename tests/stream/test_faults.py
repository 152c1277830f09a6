"""Whatever goes wrong, the last final for each period is the one that `cashout price` gives."""

import asyncio
import random
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource
from faust.transport.drivers.aiokafka import Consumer

from streams.agents.faust_fixes import CarefulConsumer
from streams.base.settings import Settings
from tests.support.brokers import local_kafka
from tests.support.deployment import wait_for
from tests.support.replay import Replay, comparable, priced_offline
from tests.support.rows import R


def faulty_worker(system, *faults):
    return system.start(command=[sys.executable, str(Path(__file__).parents[1] / "support/faulty_worker.py"), *faults])


def wait_for_another_price(system):
    seen = len(system.records("prices.indicative"))
    wait_for(lambda: len(system.records("prices.indicative")) > seen, "another price")


def test_kill_and_sigterm_in_mid_stream_with_no_local_state(deploy, kafka):
    system = deploy(kafka)
    replay = Replay(system)
    for share, how in ((0.2, signal.SIGKILL), (0.4, signal.SIGTERM), (0.6, signal.SIGKILL), (0.8, signal.SIGTERM)):
        worker = system.worker().ready()
        replay.advance(share - 0.1)
        wait_for_another_price(system)
        replay.advance(share, clock=False)
        assert worker.stop(how) == (0 if how == signal.SIGTERM else -9)
    system.worker()
    replay.finish()


def test_a_final_that_was_stored_but_not_sent_is_sent_after_the_restart(deploy, kafka):
    system = deploy(kafka, session_timeout_seconds=15)
    system.send(*R.generator("T_A"), R.hold("T_A", 1, 160))
    system.clock(R.at(44))
    assert faulty_worker(system, "die-before-final").popen.wait(90) == 9
    assert system.read_all("prices.final") == []
    restarted = system.worker()
    wait_for(lambda: restarted.get("/readyz")[0], "its port")
    assert restarted.get("/readyz") == (503, "joining the group or recovering its table\n")
    system.expect("prices.final", R.key, systemBuyPrice=80, revision=1)


def test_a_second_worker_joins_and_leaves(deploy, kafka):
    system = deploy(kafka, log_level="info")
    replay, first = Replay(system), system.worker().ready()
    replay.advance(0.2)
    second = system.worker()
    for step in range(20):
        replay.advance(0.2 + step / 100)
    second.ready()
    wait_for(lambda: first.log.count("Ready, with") >= 2, "the rebalance")
    replay.advance(0.6)
    system.drain()
    replay.advance(0.8)
    second.stop(signal.SIGTERM)
    replay.finish()
    assert first.popen.poll() is None


def test_a_frozen_worker_that_wakes_after_losing_its_partitions_does_no_harm(deploy, kafka):
    system = deploy(kafka)
    replay, frozen = Replay(system), system.worker().ready()
    replay.advance(0.2)
    wait_for_another_price(system)
    replay.advance(0.4)
    frozen.popen.send_signal(signal.SIGSTOP)
    system.worker()
    replay.advance(0.7)
    system.drain()
    frozen.popen.send_signal(signal.SIGCONT)
    replay.finish(in_order=False)


def test_the_broker_restarts(deploy, jars):
    with local_kafka() as kafka:
        system = deploy(Settings(kafka=kafka.address, session_timeout_seconds=6))
        replay, worker, web = Replay(system), system.worker().ready(), system.start("web").ready()
        replay.advance(0.5)
        kafka.stop()
        wait_for(
            lambda: worker.get("/readyz")[0] == web.get("/readyz")[0] == 503, "both to say that they are not ready"
        )
        assert "cashout_broker_up 0.0" in web.get("/metrics")[1]
        kafka.start()
        replay.finish()
        assert worker.ready()
        wait_for(lambda: sum(price["status"] == "final" for price in web.json("/api/prices")) == 8, "the web's finals")
        system.__exit__()


@pytest.mark.parametrize("topic", ["internal.events", "internal.periods", "prices.indicative"])
def test_a_rejected_write_stops_the_worker_with_nothing_committed_past_it(deploy, kafka, topic):
    system = deploy(kafka)
    admin, name = AdminClient(system.client), f"{system.settings.prefix}.{topic}"

    def limit_size(size):
        entry = ConfigEntry("max.message.bytes", str(size), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", name, incremental_configs=[entry])
        admin.incremental_alter_configs([resource])[resource].result()
        wait_for(lambda: admin.describe_configs([resource])[resource].result()["max.message.bytes"].value == str(size))

    limit_size(70)
    system.send(R.mid(45))
    worker = system.worker()
    assert worker.popen.wait(90) == 1
    assert "MessageSizeTooLarge" in worker.log
    source = system.topics.inputs["mid"] if topic == "internal.events" else system.topics.events
    assert set(system.offsets.committed(system.offsets.partitions(source)).values()) == {0}
    limit_size(1_000_000)
    system.worker()
    system.clock(R.at(44))
    system.expect("prices.final", R.key, systemBuyPrice=45, revision=1)


def test_a_worker_that_starts_far_behind_issues_no_final_from_partial_input(deploy, kafka):
    system = deploy(kafka)
    replay = Replay(system)
    for step in range(1, 21):
        replay.advance(step / 20)
    system.worker()
    replay.finish()
    assert {final["revision"] for final in system.read_all("prices.final")} == {1}


def test_one_lagging_topic_delays_the_finals_and_makes_the_worker_unready(deploy, kafka, tmp_path, monkeypatch):
    monkeypatch.setenv("RELEASE_FILE", str(tmp_path / "release"))
    system = deploy(kafka)
    replay, worker = Replay(system), faulty_worker(system, "slow-acceptances")
    replay.advance(1)
    wait_for(lambda: "stalled on" in worker.get("/readyz")[1], "the stall to show")
    assert worker.get("/healthz")[0] == 200
    assert system.read_all("prices.indicative")
    assert system.read_all("prices.final") == []
    (tmp_path / "release").touch()
    replay.finish()
    expected = priced_offline(replay.publications)
    assert all(comparable(final) in expected.values() for final in system.read_all("prices.final"))


def test_input_that_is_shuffled_repeated_and_late(deploy, kafka):
    system, shuffler = deploy(kafka), random.Random(4)
    replay = Replay(system)
    system.worker()
    disordered = replay.publications + shuffler.sample(replay.publications, 100)
    shuffler.shuffle(disordered)
    for count, publication in enumerate(disordered):
        replay.sender.send(publication)
        if count == len(disordered) // 2:
            replay.sender.publish_watermark(replay.closing_time)
            wait_for(system.finals, "finals from half the input")
    replay.sent = len(replay.publications)
    replay.finish()


@pytest.mark.parametrize(("faults", "loses"), [(["slow-seek"], False), (["slow-seek", "stock-resume"], True)])
def test_records_survive_a_slow_seek_only_with_our_fix(deploy, kafka, faults, loses):
    system = deploy(kafka)
    system.send(R.disbsad(1, 50, 1), partition=0)
    first = system.worker()
    system.drain()
    first.stop(signal.SIGTERM)
    system.send(*(R.disbsad(number, 50, 1) for number in range(2, 11)), partition=0)
    faulty_worker(system, *faults).ready()
    system.send(R.disbsad(11, 5000, 100), partition=0)
    price = wait_for(lambda: [each for each in system.read("prices.indicative") if each["netImbalanceVolume"] > 100])
    assert (price[0]["netImbalanceVolume"] < 110) == loses


def test_records_dropped_in_a_rebalance_are_read_again_even_before_the_first_commit(deploy, kafka):
    system = deploy(kafka)
    system.send(R.disbsad(1, 50, 1), partition=0)
    faulty_worker(system, "stale-poll").ready()
    system.send(R.disbsad(2, 500, 10), partition=0)
    system.drain()
    assert system.read_all("prices.indicative")[-1]["netImbalanceVolume"] == 11


def test_a_poll_gets_its_own_copy_of_the_active_partitions(monkeypatch):
    async def pause_everything_during_the_poll(_, partitions, timeout):
        active.clear()
        polled.extend(partitions)
        return {}

    monkeypatch.setattr(Consumer, "_getmany", pause_everything_during_the_poll)
    consumer, active, polled = object.__new__(CarefulConsumer), {("boalf", 0)}, []
    consumer._polling, consumer.app = asyncio.Lock(), SimpleNamespace(rebalancing=False)
    asyncio.run(consumer._getmany(active, 1))
    assert polled == [("boalf", 0)]
