"""Every confluent-kafka client is made here, so that each one gets the security settings."""

import logging
from collections.abc import Sequence
from typing import Any, Final, NamedTuple

from confluent_kafka import Consumer, KafkaError, Message, Producer

from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.properties import extra_properties

TIMEOUT = 10.0
LARGEST_MESSAGE = 64 * 2**20
"""Before compression. The broker's own limit applies after it."""
CODEC: Final = "gzip"
"""The one codec that every stock client has built in."""
GZIP_LEVEL = 4
"""Low enough to be quick, and high enough for a stack of ten times the usual size to fit in a message."""
_MOST_QUEUED = 200
_ANY_PARTITION = -1


class Outgoing(NamedTuple):
    """A record to be written. With no partition, the producer chooses one."""

    topic: str
    key: bytes | None
    value: bytes
    headers: Sequence[tuple[str, bytes]] = ()
    partition: int | None = None


def config(settings: Settings) -> dict[str, Any]:
    """Return the librdkafka properties that every client shares."""
    options: dict[str, Any] = {
        "bootstrap.servers": settings.kafka,
        "security.protocol": settings.security_protocol,
        "ssl.ca.location": settings.ssl_ca and str(settings.ssl_ca),
        "ssl.certificate.location": settings.ssl_cert and str(settings.ssl_cert),
        "ssl.key.location": settings.ssl_key and str(settings.ssl_key),
        "client.id": "cashout",
        "enable.metrics.push": False,
        "socket.nagle.disable": True,
        "reconnect.backoff.max.ms": 1000,
        "logger": logging.getLogger("librdkafka"),
        "log_level": 6 if settings.log_level == "debug" else 2,
    }
    options |= extra_properties(settings)
    if settings.security_protocol.startswith("SASL"):
        options["sasl.mechanism"] = settings.sasl_mechanism
        options["sasl.username"] = settings.sasl_username
        options["sasl.password"] = settings.sasl_password
    return {name: value for name, value in options.items() if value is not None}


def reader(settings: Settings, group: str | None = None, isolation: str = "read_committed") -> Consumer:
    """Make a consumer that is given its partitions. It joins no group and commits nothing."""
    return Consumer(
        config(settings)
        | {
            "group.id": group or f"{settings.prefix}.reader",
            "enable.auto.commit": False,
            "isolation.level": isolation,
            "enable.partition.eof": True,
            "auto.offset.reset": "earliest",
            "fetch.wait.max.ms": settings.fetch_wait_ms,
            "fetch.queue.backoff.ms": 10,
            "queued.max.messages.kbytes": 8192,
        }
    )


class Writer:
    """A producer that loses nothing quietly: a record that is not delivered raises Failure."""

    def __init__(self, settings: Settings, timeout: float = 120) -> None:
        self._delivery_error: str | None = None
        self._producer = Producer(
            config(settings)
            | {
                "acks": "all",
                "linger.ms": 0,
                "max.in.flight": 1,  # a retry must not overtake
                "compression.type": CODEC,
                "compression.level": GZIP_LEVEL,
                "partitioner": "murmur2_random",
                "message.max.bytes": LARGEST_MESSAGE,
                "batch.size": 900_000,
                "message.timeout.ms": round(timeout * 1000),
            }
        )

    def write(self, record: Outgoing) -> None:
        """Queue a record, after waiting for room. Raise Failure if the broker has rejected a record."""
        partition = _ANY_PARTITION if record.partition is None else record.partition
        while len(self._producer) > _MOST_QUEUED:
            self._producer.poll(0.1)
        self._producer.produce(
            record.topic,
            record.value,
            record.key,
            partition,
            on_delivery=self._on_delivery,
            headers=list(record.headers),
        )
        self._producer.poll(0)
        self._raise_delivery_error()

    def flush(self) -> None:
        """Wait until the broker has acknowledged everything. Raise Failure if it has rejected a record."""
        while self._producer.flush(0.2):
            pass
        self._raise_delivery_error()

    def _on_delivery(self, error: KafkaError | None, message: Message) -> None:
        if error is not None:
            self._delivery_error = f"Kafka did not take a record for {message.topic()}: {error.str()}"

    def _raise_delivery_error(self) -> None:
        error = self._delivery_error
        self._delivery_error = None
        if error:
            raise Failure(error)
