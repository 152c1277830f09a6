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


class Record(NamedTuple):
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
        return f"{self.topic} partition {self.partition} offset {self.offset}"


def _record(message: Message) -> Record:
    headers = {name: value for name, value in dict(message.headers() or ()).items() if isinstance(value, bytes)}
    place = message.topic() or "", message.partition() or 0, message.offset() or 0
    return Record(*place, message.timestamp()[1] / 1000, message.key(), message.value() or b"", headers)


class Follower:
    """Follows partitions from given offsets."""

    def __init__(self, settings: Settings, *, staying: bool = False) -> None:
        """One that is `staying` makes longer fetches. Empty ones are most of the cost at rest."""
        self._consumer = reader(replace(settings, fetch_wait_ms=3 * settings.fetch_wait_ms) if staying else settings)
        self._behind: set[Partition] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def start(self, offsets: Mapping[Partition, int]) -> Self:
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
        """Whatever has come, as soon as anything has."""
        first = self._consumer.poll(timeout)
        records = []
        for message in [first, *self._consumer.consume(200, 0)] if first is not None else []:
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
        """The client reports an end only after an empty fetch, and a partition that is busy never gives one."""
        last = {(record.topic, record.partition): record.offset for record in records}
        for partition in self._behind & last.keys():
            _, end = self._consumer.get_watermark_offsets(TopicPartition(*partition), cached=True)
            if last[partition] + 1 == end:
                self._behind.discard(partition)

    def to_end(self) -> Iterator[Record]:
        """Everything that is there now."""
        heard = time.monotonic()
        while not self.caught_up:
            if records := self.poll(0.2):
                yield from records
                heard = time.monotonic()
            elif time.monotonic() - heard > 3 * TIMEOUT:
                raise Failure("the broker stopped answering")

    def between(self, starts: Mapping[Partition, int], ends: Mapping[Partition, int]) -> Iterator[Record]:
        """Yield each partition's records from its start offset up to, but not including, its end offset."""
        wanted = {partition: start for partition, start in starts.items() if start < ends[partition]}
        for record in self.start(wanted).to_end() if wanted else ():
            partition = (record.topic, record.partition)
            if record.offset < ends[partition]:
                yield record
            if record.offset + 1 >= ends[partition] and partition in self._behind:
                self._behind.discard(partition)
                self._consumer.pause([TopicPartition(*partition)])

    def first_from(self, offsets: Mapping[Partition, int]) -> dict[Partition, Record]:
        """In each partition, the first record at or after an offset, where there is one."""
        found: dict[Partition, Record] = {}
        if offsets:
            for record in self.start(offsets).to_end():
                found.setdefault((record.topic, record.partition), record)
                self._behind.discard((record.topic, record.partition))
            self._consumer.unassign()
        return found
