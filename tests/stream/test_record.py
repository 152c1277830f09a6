"""What moved each price, and reading back what was published."""

import subprocess
import sys
from dataclasses import replace

from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType

from cashout import data
from models.slots import DAY
from streams.kafka.retention import apply_history_days
from tests.conftest import ROOT
from tests.support.deployment import json_lines, wait_for
from tests.support.rows import R, Rows
from tests.web.test_views import outlook


def test_each_price_names_its_cause_and_the_record_gives_them_all_back(deploy, broker, tmp_path):
    system, next_day = deploy(broker), Rows(R.period.shift(48))
    system.worker()
    system.send(*R.generator("T_A"), *R.generator("T_B", 90), [R.mid(50)], [next_day.mid(1)], published_at=R.at(-60))
    system.drain()
    for minute, rows, price in ((5, R.hold("T_A", 1, 160), 80), (20, R.hold("T_B", 2, 120), 90)):
        system.send(rows, published_at=R.at(minute))
        system.expect("prices.indicative", R.key, systemBuyPrice=price)
    system.clock(R.at(44))
    system.expect("prices.final", R.key)
    system.send([R.netbsad(buy=2)], published_at=R.at(50))
    system.expect("prices.final", R.key, revision=2)

    def history(*arguments):
        return json_lines(system.command("history", "--date", R.period.day, *arguments, "--format", "jsonl").stdout)

    assert [(price["systemBuyPrice"], price["changedBy"], price["marketTime"]) for price in history()[-4:]] == [
        (80, ["BOALF:T_A"], R.at(5)),
        (90, ["BOALF:T_B"], R.at(20)),
        (90, ["close"], R.at(44)),
        (92, ["NETBSAD"], R.at(50)),
    ]
    assert [(row["id"], row["priceShare"]) for row in history("--of", "stacks")] == [("T_A", 0), ("T_B", 1)]
    [adjustment] = [row for row in history("--of", "inputs") if row["dataset"] == "netbsad"]
    assert adjustment["record"].startswith(system.topics.inputs["netbsad"])
    watch = system.start("watch")
    wait_for(lambda: "NETBSAD" in watch.log.split("revision 2")[-1].split("DISBSAD")[0], "watch to name the cause")

    frame = data.history(system.settings.kafka, prefix=system.settings.prefix)
    assert set(frame["settlementDate"]) == {"2024-06-05", "2024-06-06"}
    example = [sys.executable, ROOT / "examples/convergence.py", system.settings.kafka, tmp_path / "plot.html"]
    result = subprocess.run([*example, system.settings.prefix], capture_output=True, text=True)
    errors = {int(line.split()[0]): float(line.split()[1]) for line in result.stdout.splitlines()[2:]}
    assert (errors[5], errors[19], errors[20]) == (12, 12, 2), result.stderr


def test_the_record_has_outlooks_and_gets_past_a_stack_that_cannot_be_read(deploy, broker):
    system = deploy(broker)
    for minute in (9, 10):
        topic, message, _ = outlook(R, minute)
        system.produce(topic, message, key=R.key)
    system.produce("stacks", [{"id": "T_A"}], key=R.key, headers={"sequence": b"7"})
    system.produce("stacks", [], key=R.key)
    outlooks, stacks = (system.command("history", "--of", kind, "--format", "jsonl") for kind in ("outlooks", "stacks"))
    assert [row["minute"] for row in json_lines(outlooks.stdout)] == [9, 10]
    assert [row["id"] for row in json_lines(stacks.stdout)] == ["T_A"]
    assert "could not be read" in stacks.stderr


def test_topics_from_an_earlier_release_keep_35_days_but_an_operators_setting_is_left(deploy, broker):
    admin = AdminClient({"bootstrap.servers": broker.kafka})

    def days(system):
        [described] = admin.describe_configs([ConfigResource(ResourceType.TOPIC, system.topics.indicative)]).values()
        return int(described.result()["retention.ms"].value) / 1000 / DAY

    earlier, chosen = deploy(broker, history_days=7), deploy(broker, history_days=10)
    apply_history_days(replace(chosen.settings, history_days=None))
    earlier.worker(history_days=None)
    wait_for(lambda: days(earlier) == 35, "the new default")
    assert days(chosen) == 10
    apply_history_days(replace(chosen.settings, history_days=90))
    wait_for(lambda: days(chosen) == 90, "the option")
