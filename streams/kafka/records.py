"""Reading records, with no consumer group."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, Self

from confluent_kafka import OFFSET_BEGINNING, KafkaError, Message, TopicPartition

from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT, reader

Partition = tuple[str, int]
_BATCH = 200


class Record(NamedTuple):
    """A record that has been read, by either Kafka client."""

    topic: str
    partition: int
    offset: int
    timestamp: float
    """Seconds since 1970."""
    key: bytes | None
    value: bytes
    headers: Mapping[str, bytes]

    @property
    def place(self) -> str:
        """Where the record is, in words for a log."""
        return f"{self.topic} partition {self.partition} offset {self.offset}"


def _record(message: Message) -> Record:
    headers = {name: value for name, value in dict(message.headers() or ()).items() if isinstance(value, bytes)}
    _, milliseconds = message.timestamp()
    topic = message.topic() or ""
    partition = message.partition() or 0
    offset = message.offset() or 0
    return Record(topic, partition, offset, milliseconds / 1000, message.key(), message.value() or b"", headers)


class Follower:
    """Follows partitions from given offsets."""

    def __init__(self, settings: Settings, *, staying: bool = False) -> None:
        """Make the consumer. One that is `staying` makes longer fetches, as empty ones are most of the cost at rest."""
        self._consumer = reader(replace(settings, fetch_wait_ms=3 * settings.fetch_wait_ms) if staying else settings)
        self._behind: set[Partition] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def start(self, offsets: Mapping[Partition, int]) -> Self:
        """Read these partitions from these offsets, in place of any others."""
        self._consumer.assign([TopicPartition(*partition, offset) for partition, offset in offsets.items()])
        self._behind = set(offsets)
        return self

    def start_at_beginning(self, partitions: Iterable[Partition]) -> Self:
        return self.start(dict.fromkeys(partitions, OFFSET_BEGINNING))

    @property
    def caught_up(self) -> bool:
        """Whether it has reached the end of every partition at least once."""
        return not self._behind

    def poll(self, timeout: float) -> list[Record]:
        """Return whatever has come, as soon as anything has, or nothing after `timeout` seconds."""
        first = self._consumer.poll(timeout)
        messages = [] if first is None else [first, *self._consumer.consume(_BATCH, 0)]
        records = []
        for message in messages:
            error = message.error()
            if error is None:
                records.append(_record(message))
            elif error.code() == KafkaError._PARTITION_EOF:
                self._behind.discard((message.topic() or "", message.partition() or 0))
            elif error.fatal() or error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                raise Failure(f"cannot read {message.topic()}: {error.str()}")
        if self._behind:
            self._note_ends(records)
        return records

    def _note_ends(self, records: list[Record]) -> None:
        """Count a partition as caught up if these records reach its end.

        The client reports an end only after an empty fetch, and a partition that is busy never gives one.
        """
        last = {(record.topic, record.partition): record.offset for record in records}
        for partition in self._behind & last.keys():
            _, end = self._consumer.get_watermark_offsets(TopicPartition(*partition), cached=True)
            if last[partition] + 1 == end:
                self._behind.discard(partition)

    def to_end(self) -> Iterator[Record]:
        """Yield everything that the partitions hold now."""
        last_record_at = time.monotonic()
        while not self.caught_up:
            if records := self.poll(0.2):
                yield from records
                last_record_at = time.monotonic()
            elif time.monotonic() - last_record_at > 3 * TIMEOUT:
                raise Failure("the broker stopped answering")

    def between(self, starts: Mapping[Partition, int], ends: Mapping[Partition, int]) -> Iterator[Record]:
        """Yield each partition's records from its start offset up to, but not including, its end offset."""
        wanted = {partition: start for partition, start in starts.items() if start < ends[partition]}
        if not wanted:
            return
        for record in self.start(wanted).to_end():
            partition = (record.topic, record.partition)
            if record.offset < ends[partition]:
                yield record
            if record.offset + 1 >= ends[partition] and partition in self._behind:
                self._behind.discard(partition)
                self._consumer.pause([TopicPartition(*partition)])

    def first_from(self, offsets: Mapping[Partition, int]) -> dict[Partition, Record]:
        """Return each partition's first record at or after an offset, where there is one."""
        found: dict[Partition, Record] = {}
        if offsets:
            for record in self.start(offsets).to_end():
                found.setdefault((record.topic, record.partition), record)
                self._behind.discard((record.topic, record.partition))
            self._consumer.unassign()
        return found
