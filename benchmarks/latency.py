"""From producing an acceptance to receiving the price that it moved, at 20 a second."""

import json
import sys
import threading
import time
from pathlib import Path
from random import Random
from statistics import quantiles

from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks.measure import report
from tests.support.deployment import Deployment
from tests.support.rows import R

RATE, COUNT, WARM_UP, UNITS = 20, 1200, 100, 400


def _timed(system, source, sink, values, number_in):
    """Milliseconds for each value. `number_in` says which is the last that a record from the sink reflects."""
    common = {"bootstrap.servers": system.settings.kafka, "socket.nagle.disable": True}
    producer = Producer(common | {"acks": "all", "linger.ms": 0})
    consumer = Consumer(common | {"group.id": "latency", "fetch.wait.max.ms": 100})
    consumer.assign(
        [TopicPartition(*each, end) for each, end in system.offsets.ends(system.offsets.partitions(sink)).items()]
    )
    sent, latencies = [], []

    def produce():
        random, began = Random(1), time.perf_counter()
        for number, value in enumerate(values):
            time.sleep(max(0, began + (number + random.random()) / RATE - time.perf_counter()))
            sent.append(time.perf_counter())
            producer.produce(source, value, partition=0)
            producer.poll(0)

    threading.Thread(target=produce).start()
    while len(latencies) < len(values):
        message, now = consumer.poll(30), time.perf_counter()
        reflected = number_in(json.loads(message.value()))
        latencies += [1000 * (now - at) for at in sent[len(latencies) : reflected + 1]]
    consumer.close()
    producer.flush()
    cuts = quantiles(latencies[WARM_UP:], n=100)
    return cuts[49], cuts[98]


def measure(_, settings):
    """Each acceptance is sent 2 MW higher than before, so the stack keeps 800 actions and the offers rise by 1 MWh."""
    random, base = Random(0), []
    for unit in (f"T_{number}" for number in range(UNITS)):
        offer, bid = round(random.gauss(95, 20), 2), round(random.gauss(45, 20), 2)
        base += [R.pn(unit, 100), R.bod(unit, 1, 500, offer, bid)]
        base += [*R.hold(unit, 1, 160, issued=-9), *R.boalf(unit, 2, [(0, 100), (24, 100)], issued=-8, soFlag=bid < 30)]
    steps = range(COUNT + WARM_UP)
    values = [json.dumps(R.hold(f"T_{n % UNITS}", 1, 162 + n // UNITS * 2, issued=-9)).encode() for n in steps]
    with Deployment(settings, partitions=4) as system:
        topics = [system.topics.inputs[name] for name in ("tlm", "etlmo", "dci")]
        relay = system.start(
            command=[sys.executable, str(Path(__file__).with_name("relay.py")), settings.kafka, *topics]
        )
        numbered = [json.dumps({"number": n, "padding": values[n].decode()}).encode() for n in steps]
        bare = _timed(system, topics[0], topics[2], numbered, lambda message: message["number"])
        relay.popen.terminate()
    with Deployment(settings, partitions=4) as system:
        system.worker().ready()
        system.send(*([row for row in base if row["dataset"] == name] for name in ("PN", "BOD", "BOALF")))
        system.expect("prices.indicative", R.key, totalAcceptedOfferVolume=30 * UNITS)
        system.drain()

        def last_reflected(price):
            return round(price["totalAcceptedOfferVolume"] - 30 * UNITS) - 1

        ours = _timed(system, system.topics.inputs["boalf"], system.topics.indicative, values, last_reflected)
        assert len(system.read_all("stacks", R.key)[-1]) == 2 * UNITS
    report(
        "Acceptance to price, into 800 actions",
        f"median {ours[0]:.1f} ms, p99 {ours[1]:.1f} ms",
        "p99 50 ms",
        ours[1] < 50,
    )
    figure = f"p99 {ours[1] / bare[1]:.1f} times the relay's, whose median is {bare[0]:.1f} ms and p99 {bare[1]:.1f} ms"
    report("The same against a bare relay", figure, "5 times", ours[1] <= 5 * bare[1])
