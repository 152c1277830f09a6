"""`cashout.outlook`, through a real broker."""

import json
import signal
from itertools import islice

import jsonschema
from confluent_kafka.admin import AdminClient

from cashout import data
from models.messages.prices import Price
from tests.conftest import ROOT
from tests.support.deployment import key_of, wait_for
from tests.support.rows import R, Rows

KEYS = [str(R.period.shift(n)) for n in range(5)]


def figures(outlook):
    return {name: value for name, value in outlook.items() if name not in ("createdDateTime", "staleAfter")}


def test_it_carries_on_through_a_restart_and_a_handover(deploy, kafka):
    system = deploy(kafka)
    first = system.worker()
    system.send(*R.generator("T_A"), R.hold("T_A", 1, 160), R.mid(45), published_at=R.at(1))
    system.drain()
    price = system.read_all("prices.indicative", R.key)[-1]
    system.clock(R.at(10))
    before = [system.expect("outlook", key, minute=10 - 30 * n) for n, key in enumerate(KEYS)]
    assert [each["ahead"] for each in before] == [0, 1, 2, 3, 4]
    assert (before[0]["sequence"], before[0]["low"] < 80 < before[0]["high"]) == (price["sequence"], True)
    jsonschema.validate(before[0], json.loads((ROOT / "docs/schemas/outlook.json").read_text()))

    first.stop(signal.SIGKILL)
    count, second = len(system.read_all("outlook")), system.worker()
    wait_for(lambda: len(system.read("outlook")) >= count + 5, "the outlook again")
    assert list(map(figures, system.read("outlook")[count : count + 5])) == list(map(figures, before))

    system.worker().ready()
    second.stop(signal.SIGTERM)
    system.send(*R.generator("T_B", 120), R.hold("T_B", 1, 160), published_at=R.at(11))
    risen = system.expect("prices.indicative", R.key, systemBuyPrice=120, quality="complete")
    assert system.expect("outlook", R.key, sequence=risen["sequence"])["high"] > 120
    created = [each["createdDateTime"] for each in system.read("outlook", R.key)]
    assert created == sorted(set(created))


def test_follow_gives_outlooks_only_when_asked_and_needs_their_topic_only_then(deploy, kafka):
    system = deploy(kafka)
    admin, topic = AdminClient(system.client), system.topics.outlook
    admin.delete_topics([topic])[topic].result()  # as on a system that is being upgraded
    wait_for(lambda: topic not in admin.list_topics(timeout=10).topics, "the topic to go")
    earlier = Rows(R.period.shift(-1))
    result = earlier.price(*earlier.generator("T_A"), earlier.hold("T_A", 1, 160))
    final = Price.of(result, created=R.period.start, sequence=1, revision=1)
    system.produce("prices.final", final.encode(), key=earlier.key)
    prices = data.follow(kafka.kafka, prefix=system.settings.prefix)
    assert key_of(next(prices)) == earlier.key

    system.worker()
    address = f"http://127.0.0.1:{system.start('web').ready().port}"
    from_web = data.follow(address)
    next(from_web)
    system.send(*R.generator("T_A"), R.hold("T_A", 1, 160), R.mid(45), published_at=R.at(1))
    system.clock(R.at(10))
    for both in (
        data.follow(kafka.kafka, prefix=system.settings.prefix, outlook=True),
        data.follow(address, outlook=True),
    ):
        outlooks = (each for each in both if each["status"] == "outlook")
        assert set(map(key_of, islice(outlooks, 5))) == set(KEYS)
    system.clock(R.at(44))
    for plain in (prices, from_web):
        while (status := next(plain)["status"]) != "final":
            assert status == "indicative"
