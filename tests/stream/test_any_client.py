"""Subscribers and producers that are not cashout's own, and readers that must create nothing."""

import json
import random
import time
from concurrent.futures import Future
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient
from kafka import KafkaConsumer, TopicPartition

from streams.base.ports import free_port
from streams.base.settings import Settings
from streams.base.version import VERSION
from streams.kafka.topics import create_topics, plans
from tests.conftest import ROOT
from tests.support.deployment import PATIENCE, cashout, json_lines, wait_for
from tests.support.invoke import write_json
from tests.support.rows import R

MARKET = *R.generator("T_A"), R.hold("T_A", 1, 160), [R.mid(50)], [R.netbsad()], [R.disbsad(1, 0, 0)]


def test_kafka_python_reads_a_final_and_a_stack_of_ten_times_the_usual_size(deploy, broker, monkeypatch):
    monkeypatch.setattr("kafka.codec.has_zstd", lambda: False)  # as in a plain install
    system, choose = deploy(broker, partitions=1), random.Random(1).uniform
    actions = [R.disbsad(id, choose(1, 9999), choose(-40, 40)) for id in range(1, 10_001)]
    system.send(*MARKET, actions)
    system.worker()
    system.clock(R.at(44))
    system.expect("prices.final", R.key)

    def last_of(topic):
        consumer = KafkaConsumer(bootstrap_servers=system.settings.kafka, consumer_timeout_ms=PATIENCE * 1000)
        consumer.assign([partition := TopicPartition(topic, 0)])
        consumer.seek(partition, consumer.end_offsets([partition])[partition] - 1)
        record = next(consumer)
        consumer.close()
        return record

    final = last_of(system.topics.final)
    assert (json.loads(final.value)["status"], dict(final.headers)["cashout-version"]) == ("final", VERSION.encode())
    assert len(json.loads(last_of(system.topics.stacks).value)) == 10_001


SET = [R.disbsad(1, 900, 10), R.disbsad(2, float("nan"), 5)]
GOOD_SET = json.dumps(SET[:1]).encode()
REFUSED = {
    "NaN": (json.dumps(SET).encode(), {}, "send null"),
    "an envelope": (b'{"data": %s}' % GOOD_SET, {}, "no envelope"),
    "cut short": (GOOD_SET[:-20], {}, "unexpected end"),
    "Schema Registry": (b"\0\0\0\0\7" + GOOD_SET, {}, "Schema Registry"),
    "Kafka Connect": (json.dumps({"schema": {}, "payload": GOOD_SET.decode()}).encode(), {}, "Kafka Connect"),
    "too large": (GOOD_SET + b" " * 2**22, {}, "the limit is"),
    "a timestamp in seconds": (GOOD_SET, {"timestamp": int(time.time())}, "milliseconds, not seconds"),
    "two times that disagree": (json.dumps([SET[0] | {"startTime": R.at(60)}]).encode(), {}, "disagrees with"),
}


def test_a_refused_record_names_its_cause_and_marks_its_period_until_it_is_repaired(deploy, broker, tmp_path):
    system = deploy(broker, partitions=1)
    system.worker()
    system.send(*MARKET)
    system.clock(R.at(44))
    system.expect("prices.final", R.key, revision=1)
    web = system.start("web")
    for number, (name, (value, options, words)) in enumerate(REFUSED.items()):
        system.produce("in.disbsad", value, **options)
        letter = system.expect("dead-letters", offset=2 * number + 1)
        assert (words in letter["detail"], R.key in letter["periods"]) == (True, True), (name, letter["detail"])
        wait_for(lambda: "bad row" in system.finals()[R.key]["missing"], f"the mark for {name}")
        if number == 0:
            wait_for(lambda: "cashout_recent_finals_with_bad_rows 1.0" in web.get("/metrics")[1], "the metric")
        repair = system.command("dead-letters", "resend", number, "--mended", write_json(tmp_path / "none.json"))
        assert repair.returncode == 0, repair.stderr
        wait_for(lambda: "bad row" not in system.finals()[R.key]["missing"], f"the repair of {name}")
    system.produce("in.disbsad", b"junk")
    system.drain()
    listed = json_lines(system.command("dead-letters", "list", "--format", "jsonl").stdout)
    assert [letter["repaired"] for letter in listed] == [True] * len(REFUSED) + [False]


@pytest.mark.parametrize(
    "command",
    [
        ["lag"],
        ["dead-letters", "list"],
        ["history"],
        ["republish"],
        ["backfill", ROOT / "tests/cases/verify/no-mid.json", "--dry-run"],
    ],
)
def test_a_reader_with_a_mistyped_prefix_creates_nothing_and_says_so(broker, command):
    result = cashout(*command, environment=broker.as_environment() | {"CASHOUT_PREFIX": "mistyped"})
    assert (result.returncode, "there is no topic mistyped." in result.stderr) == (1, True)
    topics = AdminClient({"bootstrap.servers": broker.kafka}).list_topics(timeout=10).topics
    assert not [name for name in topics if name.startswith("mistyped")]


def test_simulated_and_real_rows_do_not_share_topics(deploy, broker, tmp_path):
    simulated, real = deploy(broker), deploy(broker)
    simulate = "feed", "--simulate", "--periods", 1, "--speed", 1e9, "--scale", 0.01
    files = write_json(tmp_path / "real.json", *MARKET)
    assert (simulated.command(*simulate).returncode, real.command("feed", files).returncode) == (0, 0)
    live = "feed", "--elexon", "--api-url", f"http://127.0.0.1:{free_port()}"
    for system, command in ((simulated, live), (simulated, ("backfill", files)), (real, simulate)):
        result = system.command(*command)
        assert (result.returncode, "must not join" in result.stderr) == (2, True)


@pytest.mark.parametrize("command", ["feed", "backfill"])
def test_simulated_files_are_known_without_their_unit_list(deploy, broker, tmp_path, command):
    system = deploy(broker)
    simulated = write_json(tmp_path / "simulated.json", *R.generator("T_SIMG-7"), R.hold("T_SIMG-7", 1, 160))
    assert [system.command(command, simulated).returncode for _ in range(2)] == [0, 0]
    refused = system.command("backfill", write_json(tmp_path / "real.json", *MARKET))
    assert (refused.returncode, "hold simulated data" in refused.stderr) == (2, True)


def test_a_broker_that_refuses_segment_ms_gets_topics_without_it(caplog):
    """The broker is a stand-in, which answers as MSK Serverless is documented to."""
    created = {}

    def create(topics, **_):
        futures = {topic.topic: Future() for topic in topics}
        for topic in topics:
            if "segment.ms" in topic.config:
                futures[topic.topic].set_exception(KafkaException(KafkaError(KafkaError.POLICY_VIOLATION)))
            else:
                created[topic.topic] = topic.config
                futures[topic.topic].set_result(None)
        return futures

    create_topics(SimpleNamespace(client=SimpleNamespace(create_topics=create)), plans(Settings()), 1)
    assert created.keys() == plans(Settings()).keys()
    assert created["cashout.prices.final"] == {"cleanup.policy": "compact"}
    assert ["without segment.ms" in message for message in caplog.messages] == [True]


def test_the_web_server_waits_for_a_broker_that_is_down_and_reports_it(deploy, broker):
    web = deploy(broker).start("web", kafka=f"127.0.0.1:{free_port()}")
    wait_for(lambda: "cashout_broker_up 0.0" in web.get("/metrics")[1], "the metric")
    wait_for(lambda: "Waiting, because" in web.log, "the warning")
    assert (web.popen.poll(), web.get("/readyz")[0], "cashout_stale 1.0" in web.get("/metrics")[1]) == (None, 503, True)


def test_a_feed_has_probes_and_a_restarted_simulation_carries_on(deploy, broker):
    system = deploy(broker)
    simulate = "feed", "--simulate", "--date", "2026-02-03", "--speed", 3600, "--scale", 0.01
    feed = system.start(*simulate).ready()
    assert feed.get("/healthz") == (200, "ok\n")

    def times():
        return [json.loads(record.value())["time"] for record in system.all_records("clock")]

    wait_for(lambda: times()[-1] > "2026-02-03T01", "an hour of the market")
    feed.popen.kill()
    sent = len(times())
    system.start(*simulate).ready()
    wait_for(lambda: len(times()) > sent + 2, "more heartbeats")
    assert [time[:19] for time in times()] == sorted(time[:19] for time in times())
