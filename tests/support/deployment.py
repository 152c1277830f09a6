"""`cashout` processes under a prefix of their own, seen through plain confluent-kafka clients."""

import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
import uuid
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from confluent_kafka import Consumer, Producer, TopicPartition

from streams.base.ports import free_port
from streams.base.processes import cashout_command, child
from streams.kafka.offsets import Offsets
from streams.kafka.topics import Topics, ensure_topics

PATIENCE = int(os.environ.get("CASHOUT_TEST_PATIENCE", "180"))
_WHEN_PUBLISHED = ("createdDateTime", "sequence", "revision", "changedBy")


def wait_for(condition, what="a condition", timeout=PATIENCE):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def cashout(*arguments, environment=None, timeout=240):
    command = cashout_command(*map(str, arguments))
    return subprocess.run(
        command, capture_output=True, text=True, timeout=timeout, env=os.environ | (environment or {})
    )


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def http_get(port, path):
    """The status and the body. A status of 0 means that nothing listens."""
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=20) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


def content(price):
    """A price without the fields that depend on when it was published."""
    return {name: value for name, value in price.items() if name not in _WHEN_PUBLISHED}


def key_of(price):
    return f"{price['settlementDate']}/{price['settlementPeriod']:02}"


class Process:
    def __init__(self, stack, command, environment):
        self.port = free_port()
        self._log = Path(stack.enter_context(tempfile.TemporaryDirectory()), "log")
        redirected = ["sh", "-c", 'exec "$@" >"$0" 2>&1', str(self._log), *command]
        self.popen = stack.enter_context(child(redirected, environment | {"CASHOUT_PORT": str(self.port)}))
        stack.callback(self._show_log)

    def _show_log(self):
        """pytest shows it only for a test that fails, and a benchmark has to see to that itself."""
        if "PYTEST_CURRENT_TEST" in os.environ or sys.exception():
            print(self.log[-3000:], end="")

    @property
    def log(self):
        return self._log.read_text() if self._log.exists() else ""

    def get(self, path):
        return http_get(self.port, path)

    def json(self, path):
        return json.loads(self.get(path)[1])

    def ready(self):
        wait_for(lambda: self.popen.poll() is not None or self.get("/readyz")[0] == 200, "readiness")
        assert self.popen.poll() is None, self.log
        return self

    def stop(self, signal):
        self.popen.send_signal(signal)
        return self.popen.wait(PATIENCE)


class Deployment:
    def __init__(self, settings, **changes):
        defaults = {"prefix": f"t{uuid.uuid4().hex[:10]}", "clock": "data", "partitions": 2}
        self.settings = replace(settings, **defaults | changes)
        self.topics, self.counts = Topics(self.settings.prefix), ensure_topics(self.settings)
        self._stack = ExitStack()
        self.offsets = self._stack.enter_context(Offsets(self.settings, self.counts))
        self.client = {"bootstrap.servers": self.settings.kafka, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self.producer = Producer(
            self.client
            | {"linger.ms": 0, "message.max.bytes": 2**26, "compression.type": "lz4", "partitioner": "murmur2_random"}
        )
        self._consumer = Consumer(self.client | {"group.id": uuid.uuid4().hex, "fetch.wait.max.ms": 20})
        self._stack.callback(self._consumer.close)
        self._seen = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def start(self, *arguments, command=None, **changes):
        environment = replace(self.settings, **changes).as_environment()
        return Process(self._stack, command or cashout_command(*map(str, arguments)), environment)

    def worker(self, **changes):
        return self.start("worker", **changes)

    def command(self, *arguments):
        return cashout(*arguments, environment=self.settings.as_environment())

    def produce(self, topic, value, **more):
        encoded = value if isinstance(value, bytes | None) else json.dumps(value).encode()
        self.producer.produce(f"{self.settings.prefix}.{topic}", encoded, **more)
        assert self.producer.flush(PATIENCE) == 0

    def send(self, *values, published_at=None, **more):
        """Each value is a row or a list of rows, and goes to its dataset's topic."""
        headers = {"published-at": published_at} if published_at else {}
        for value in values:
            dataset = (value[0] if isinstance(value, list) else value)["dataset"].lower()
            self.produce(f"in.{dataset}", value, headers=headers, **more)

    def commit(self, topic, offset):
        """As a worker would, on the topic's first partition."""
        group = Consumer(self.client | {"group.id": self.topics.group})
        group.commit(offsets=[TopicPartition(topic, 0, offset)], asynchronous=False)
        group.close()

    def clock(self, time):
        self.produce("clock", {"time": time})

    def records(self, topic):
        """Everything that has been read from a topic so far."""
        name = f"{self.settings.prefix}.{topic}"
        if name not in self._seen:
            self._seen[name] = []
            self._consumer.incremental_assign([TopicPartition(name, number, 0) for number in range(self.counts[name])])
        for message in self._consumer.consume(10_000, 0.01):
            if not message.error():
                self._seen[message.topic()].append(message)
        return self._seen[name]

    def read(self, topic, key=None):
        return [json.loads(record.value()) for record in self.records(topic) if key in (None, record.key().decode())]

    def read_all(self, topic, key=None):
        self.all_records(topic)
        return self.read(topic, key)

    def all_records(self, topic):
        """Everything that the topic holds now."""
        ends = self.offsets.ends(self.offsets.partitions(f"{self.settings.prefix}.{topic}"))

        def at_the_end():
            reached = {(record.topic(), record.partition()): record.offset() + 1 for record in self.records(topic)}
            return all(reached.get(partition, 0) >= end for partition, end in ends.items())

        wait_for(at_the_end, f"the end of {topic}")
        return self.records(topic)

    def expect(self, topic, key=None, **fields):
        """Wait for a message with these fields."""

        def found():
            return next((each for each in self.read(topic, key) if fields.items() <= each.items()), None)

        return wait_for(found, f"{fields} on {topic}")

    def drain(self, timeout=PATIENCE):
        """Wait until the workers have dealt with all input. Ticks come later, and are not waited for."""
        deadline = time.monotonic() + timeout

        def in_time():
            assert time.monotonic() < deadline, "the workers did not catch up"

        for topics in (self.topics.intake, [self.topics.events]):
            self.offsets.wait_for_workers(self.offsets.partitions(*topics), in_time)

    def finals(self):
        """As a subscriber that keeps the highest sequence has them."""
        return {key_of(price): price for price in sorted(self.read("prices.final"), key=lambda p: p["sequence"])}

    def check_sequences(self, in_order=True):
        """One sequence never stands for two prices, and with no frozen worker none goes down within a topic."""
        column_mappings = {}
        for topic in ("prices.indicative", "prices.final"):
            highest = {}
            for price in self.read_all(topic):
                assert column_mappings.setdefault((key_of(price), price["sequence"]), price) == price
                assert not in_order or price["sequence"] >= highest.get(key_of(price), 0)
                highest[key_of(price)] = price["sequence"]
        for key, final in self.finals().items():
            assert final["sequence"] == max(sequence for each, sequence in column_mappings if each == key)
