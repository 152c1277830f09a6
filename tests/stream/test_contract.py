"""The topics, as a program with nothing but confluent-kafka sees them."""

import base64
import json
import signal
import time
from datetime import UTC, datetime, timedelta

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, ConfigResource

from cashout import Period
from tests.support.deployment import json_lines, wait_for
from tests.support.rows import R, Rows


def test_a_price_moves_then_closes_then_is_revised(deploy, broker):
    system = deploy(broker)
    system.worker()
    system.send(*R.generator("T_A", 80), *R.generator("T_B", 120), R.mid(45), R.netbsad())
    system.expect("prices.indicative", R.key, systemBuyPrice=45, priceDerivationCode="K")

    system.send(R.hold("T_A", 1, 160))
    system.expect("prices.indicative", R.key, systemBuyPrice=80, netImbalanceVolume=30, missing=["DISBSAD"])
    system.send(R.hold("T_B", 1, 120))
    moved = system.expect("prices.indicative", R.key, systemBuyPrice=120, netImbalanceVolume=40, revision=None)
    wait_for(lambda: [stack for stack in system.read("stacks", R.key) if len(stack) == 2], "the indicative stack")

    system.clock(R.at(44))
    final = system.expect("prices.final", R.key, systemBuyPrice=120, status="final", revision=1, schemaVersion=1)

    system.send([R.disbsad(1, -300, -15)])
    revised = system.expect("prices.final", R.key, revision=2)
    assert (revised["systemBuyPrice"], revised["netImbalanceVolume"], revised["missing"]) == (80, 25, [])
    assert moved["sequence"] < final["sequence"] < revised["sequence"]
    stack = system.read_all("stacks", R.key)[-1]
    assert {row["id"]: row["fate"] for row in stack} == {"T_A": "sets-price", "T_B": "niv", "1": "niv"}
    assert system.expect("price-against-niv", R.key, sequence=revised["sequence"])["points"][3]["systemBuyPrice"] == 20

    system.send([R.disbsad(1, -300, -15)], R.hold("T_A", 1, 160), R.pn("T_OTHER", 5))
    system.send([R.disbsad(1, 9000, 15)], published_at=R.at(0))
    system.drain()
    assert len(system.read_all("prices.final")) == 2


def test_on_the_wall_clock_a_period_closes_with_no_more_input_and_says_its_feed_went_silent(deploy, broker):
    system, rows = deploy(broker, clock="wall"), Rows(Period.at(datetime.now(UTC)).shift(-3))
    coming = Rows(rows.period.shift(4))
    system.send(*rows.generator("T_A"), rows.hold("T_A", 1, 160), coming.mid(50), published_at=rows.at(0))
    system.worker()
    final = system.expect("prices.final", rows.key, systemBuyPrice=80, revision=1)
    assert final["missing"] == ["MID", "NETBSAD", "DISBSAD", "BOALF stale"]
    system.expect("prices.indicative", coming.key, systemBuyPrice=50)
    assert list(system.finals()) == [rows.key]


def test_a_feed_that_is_catching_up_holds_the_wall_clock_back(deploy, broker):
    system, rows = deploy(broker, clock="wall"), Rows(Period.at(datetime.now(UTC)).shift(-3))
    system.clock(rows.at(43))
    system.send(*rows.generator("T_A"))
    system.worker()
    wait_for(lambda: sum(record.key() == b"clock" for record in system.records("internal.events")) >= 2, "ticks")
    system.drain()
    system.send(rows.hold("T_A", 1, 160))
    system.clock(rows.at(44))
    assert system.expect("prices.final", rows.key, revision=1)["systemBuyPrice"] == 80


def test_bad_messages_become_dead_letters_and_the_good_rows_count(deploy, broker):
    system = deploy(broker)
    far = Rows(Period.at(datetime.now(UTC) + timedelta(days=400)))
    good = R.hold("T_A", 1, 160)[0]
    bad = [
        ("in.boalf", b"\xff{not json", "not-json"),
        ("in.boalf", None, "not-json"),
        ("in.boalf", b"[" * 5000 + b"]" * 5000, "not-json"),
        ("in.boalf", b"42", "wrong-shape"),
        ("in.boalf", {"data": [good]}, "wrong-shape"),
        ("in.boalf", [good | {"acceptanceNumber": 2, "levelTo": "high"}, good], "bad-row"),
        ("in.boalf", R.boalf("T_A", 3, [(0, 0), (2_000_000, 0)]), "bad-row"),
        ("in.pn", R.pn("T_A", 0, dataset="QPN"), "bad-row"),
        ("in.mid", far.mid(50), "too-early"),
        ("in.mid", b"[" + b" " * 5_000_000 + b"]", "too-large"),
        ("clock", {"time": far.at(0)}, "too-early"),
        ("clock", {"time": "soon"}, "wrong-shape"),
    ]
    system.send(*R.generator("T_A"))
    for topic, value, _ in bad:
        system.produce(topic, value, partition=0)
    for header in ("yesterday", far.at(0)):
        system.send(R.netbsad(500), published_at=header)
    worker = system.worker()

    system.expect("prices.indicative", R.key, systemBuyPrice=80, netImbalanceVolume=30)
    system.drain()
    letters = sorted(system.read_all("dead-letters"), key=lambda letter: (letter["topic"], letter["offset"]))
    expected = sorted([*bad, *[("in.netbsad", None, "bad-header")] * 2], key=lambda each: each[0])
    assert [(letter["topic"].partition(".")[2], letter["cause"]) for letter in letters] == [
        (t, c) for t, _, c in expected
    ]
    first, mixed = letters[2], letters[7]
    assert (first["partition"], first["offset"], base64.urlsafe_b64decode(first["original"])) == (
        0,
        0,
        b"\xff{not json",
    )
    assert "row 1: levelTo is 'high'" in mixed["detail"]
    assert system.read_all("prices.final") == []
    assert worker.popen.poll() is None


def test_a_dead_letter_is_listed_mended_and_sent_again(deploy, broker, tmp_path):
    system = deploy(broker)
    system.worker()
    system.send([R.disbsad(1, 500, 10), R.disbsad(2, 900, "ten")])
    assert "bad row" in system.expect("prices.indicative", R.key, netImbalanceVolume=10)["missing"]
    system.drain()
    [letter] = json_lines(system.command("dead-letters", "list", "--format", "jsonl").stdout)
    original = system.command("dead-letters", "show", letter["number"]).stdout
    (tmp_path / "mended.json").write_text(original.replace('"ten"', "10"))
    assert (
        system.command("dead-letters", "resend", letter["number"], "--mended", tmp_path / "mended.json").returncode == 0
    )
    mended = system.expect("prices.indicative", R.key, netImbalanceVolume=20, systemBuyPrice=90)
    assert "bad row" not in mended["missing"]
    assert system.command("dead-letters", "show", 99).returncode == 2


def test_after_three_days_the_state_is_deleted_and_input_is_a_dead_letter(deploy, kafka):
    system, three_days = deploy(kafka), 3 * 24 * 60
    worker = system.worker()
    system.send(*R.generator("T_A"), R.hold("T_A", 1, 160))
    system.clock(R.at(44 + three_days - 1))
    system.expect("prices.final", R.key, revision=1)
    system.send(R.mid(45))
    system.expect("prices.final", R.key, revision=2)

    def kept():
        table = {record.key(): record.value() for record in system.records("internal.periods")}
        return [
            key
            for key, value in table.items()
            if value and f"/{int(R.period.start.timestamp()) // 1800}/".encode() in key
        ]

    wait_for(kept, "the period's entries")
    system.clock(R.at(44 + three_days))
    wait_for(lambda: not kept(), "their deletion")
    assert worker.stop(signal.SIGTERM) == 0

    system.clock(R.at(0))  # setting the clock back does not bring the period back
    system.send(R.mid(999))
    system.worker()
    letter = system.expect("dead-letters", cause="too-late")
    assert json.loads(base64.urlsafe_b64decode(letter["original"])) == R.mid(999)
    system.clock(R.at(45 + three_days))
    system.drain()
    assert [final["revision"] for final in system.read_all("prices.final", R.key)] == [1, 2]
    refused = system.command("feed", "--simulate", "--date", "2024-06-01", "--periods", 1)
    assert (refused.returncode, "has expired" in refused.stderr) == (1, True)


def test_input_from_transactions_counts_only_once_committed(deploy, kafka):
    system = deploy(kafka)
    producer = Producer(system.client | {"transactional.id": system.settings.prefix})
    producer.init_transactions(60)
    for price, end in ((45, producer.commit_transaction), (999, producer.abort_transaction)):
        producer.begin_transaction()
        producer.produce(system.topics.inputs["mid"], json.dumps(R.mid(price)), partition=0)
        producer.flush()
        end(60)
    producer.begin_transaction()
    producer.produce(system.topics.inputs["netbsad"], json.dumps(R.netbsad(1)), partition=0)
    producer.flush()
    system.send(R.netbsad(2), partition=0)  # unreadable until the transaction before it ends
    system.worker()
    system.clock(R.at(44))
    system.expect("prices.indicative", R.key)
    with pytest.raises(AssertionError):
        wait_for(system.finals, timeout=4)
    producer.abort_transaction(60)
    final = system.expect("prices.final", R.key, revision=1)
    assert (final["systemBuyPrice"], final["buyPriceAdjustment"]) == (45, 2)
    system.drain()
    assert system.command("lag", "--max-messages", 0).returncode == 0


@pytest.mark.parametrize(
    ("topic", "policy", "retention"),
    [("in.boalf", "delete", 14 * 86_400_000), ("prices.final", "compact", None), ("internal.archive", "delete", -1)],
)
def test_topics_are_created_with_their_policy(deploy, kafka, topic, policy, retention):
    system = deploy(kafka)
    admin, resource = AdminClient(system.client), ConfigResource("topic", f"{system.settings.prefix}.{topic}")
    config = admin.describe_configs([resource])[resource].result()
    assert config["cleanup.policy"].value == policy
    assert retention in (None, int(config["retention.ms"].value))


def test_stacks_come_at_most_once_a_second_and_the_last_one_always_comes(deploy, broker):
    system = deploy(broker)
    system.worker().ready()
    began = time.monotonic()
    for number in range(1, 21):
        system.send(R.disbsad(number, 50, 1))
        system.expect("prices.indicative", R.key, netImbalanceVolume=number)
    wait_for(lambda: [stack for stack in system.read("stacks") if len(stack) == 20], "the last stack")
    assert len(system.read("stacks")) <= time.monotonic() - began + 1
