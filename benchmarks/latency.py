"""From producing an acceptance to receiving the price that it moved."""

import json
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from random import Random
from statistics import median, quantiles

from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks.measure import LAST_RELEASE, released_program, report, spread
from streams.base.settings import Settings
from streams.kafka.apache import DURABLE
from tests.support.brokers import local_kafka
from tests.support.deployment import Deployment
from tests.support.rows import R

UNITS, WARM_UP, WARM_UP_RATE = 400, 100, 20


def _timed(system, source, sink, values, rate, number_in):
    """Milliseconds for each value. `number_in` says which is the last that a record from the sink reflects."""
    common = {"bootstrap.servers": system.settings.kafka, "socket.nagle.disable": True}
    producer = Producer(common | {"acks": "all", "linger.ms": 0})
    consumer = Consumer(common | {"group.id": "latency", "fetch.wait.max.ms": 100})
    consumer.assign(
        [TopicPartition(*each, end) for each, end in system.offsets.ends(system.offsets.partitions(sink)).items()]
    )
    sent, latencies = [], []

    def produce():
        random, due = Random(1), time.perf_counter()
        for number, value in enumerate(values):
            gap = 1 / (WARM_UP_RATE if number < WARM_UP else rate)
            time.sleep(max(0, due + gap * random.random() - time.perf_counter()))
            due += gap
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


def _acceptances(count):
    """Each is sent 2 MW higher than before, so the stack keeps 800 actions and the offers rise by 1 MWh."""
    steps = range(count + WARM_UP)
    return [json.dumps(R.hold(f"T_{n % UNITS}", 1, 162 + n // UNITS * 2, issued=-9)).encode() for n in steps]


def _through_a_relay(settings, rate, count):
    padded = ({"number": n, "padding": value.decode()} for n, value in enumerate(_acceptances(count)))
    values = [json.dumps(each).encode() for each in padded]
    with Deployment(settings, partitions=4) as system:
        topics = [system.topics.inputs[name] for name in ("tlm", "etlmo", "dci")]
        relay = system.start(
            command=[sys.executable, str(Path(__file__).with_name("relay.py")), settings.kafka, *topics]
        )
        bare = _timed(system, topics[0], topics[2], values, rate, lambda message: message["number"])
        relay.popen.terminate()
    return bare


def _through_a_worker(settings, rate, count, program=None, when_ready=lambda: None):
    random, base, values = Random(0), [], _acceptances(count)
    for unit in (f"T_{number}" for number in range(UNITS)):
        offer, bid = round(random.gauss(95, 20), 2), round(random.gauss(45, 20), 2)
        base += [R.pn(unit, 100), R.bod(unit, 1, 500, offer, bid)]
        base += [*R.hold(unit, 1, 160, issued=-9), *R.boalf(unit, 2, [(0, 100), (24, 100)], issued=-8, soFlag=bid < 30)]
    with Deployment(settings, partitions=4) as system:
        system.start("worker", command=program and [*program, "worker"]).ready()
        system.send(*([row for row in base if row["dataset"] == name] for name in ("PN", "BOD", "BOALF")))
        system.expect("prices.indicative", R.key, totalAcceptedOfferVolume=30 * UNITS)
        system.clock(R.at(10))  # so that the outlook is being worked out too
        system.drain()
        when_ready()

        def last_reflected(price):
            return round(price["totalAcceptedOfferVolume"] - 30 * UNITS) - 1

        ours = _timed(system, system.topics.inputs["boalf"], system.topics.indicative, values, rate, last_reflected)
        assert len(system.read_all("stacks", R.key)[-1]) == 2 * UNITS
    return ours


def _one_run(settings, rate, count):
    return *_through_a_worker(settings, rate, count), *_through_a_relay(settings, rate, count)


def _describe(runs):
    medians, tails, bare_medians, bare_tails = zip(*runs, strict=True)
    ratios = [ours / bare for ours, bare in zip(tails, bare_tails, strict=True)]
    relay = f"the relay's median is {spread(bare_medians)} ms and its p99 {spread(bare_tails)} ms"
    return f"median {spread(medians)} ms, p99 {spread(tails)} ms, {spread(ratios)} times the relay; {relay}", max(
        ratios
    )


def measure(_, settings):
    figure, worst = _describe([_one_run(settings, 20, 1200) for _ in range(3)])
    report("Acceptance to price at 20 a second, into 800 actions", figure, "5 times in the worst run", worst <= 5)


def measure_slowly(_, settings):
    figure, _ = _describe([_one_run(settings, 1, 200)])
    report("The same at 1 a second", figure, "none", True)


def against_the_release(work):
    """Side by side, so that the machine's changes of speed fall on both. They share the rate, and the cores."""
    workers, together = (None, released_program(work)), threading.Barrier(2, timeout=120)
    with local_kafka() as broker, ThreadPoolExecutor() as threads:
        timed = partial(_through_a_worker, Settings(kafka=broker.address), 10, 300, when_ready=together.wait)
        pairs = [[middle for middle, _ in threads.map(timed, workers)] for _ in range(5)]
    (today, then), ratios = zip(*pairs, strict=True), [a / b for a, b in pairs]
    figure = f"{spread(today)} ms against {spread(then)} ms, {spread(ratios, 2)} times, median {median(ratios):.2f}"
    report(f"The median from acceptance to price, beside {LAST_RELEASE}", figure, "1 time", median(ratios) <= 1)


def durability(_):
    """The embedded broker with its writes waiting for the disk and without, in turns."""
    with local_kafka(DURABLE) as durable, local_kafka() as plain:
        brokers = [Settings(kafka=each.address) for each in (durable, plain)]
        pairs = [[_through_a_worker(each, 20, 200)[0] for each in brokers] for _ in range(3)]
    waiting, not_waiting = zip(*pairs, strict=True)
    figure = f"{spread(waiting)} ms against {spread(not_waiting)} ms, {spread([a / b for a, b in pairs], 2)} times"
    report("The median from acceptance to price, with durable writes", figure, "none", True)
