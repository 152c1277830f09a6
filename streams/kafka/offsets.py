"""How far the workers have got, as the broker knows it. It stays true when every worker is dead."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Self

from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, TopicPartition

from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT, reader
from streams.kafka.records import Follower, Partition, Record
from streams.kafka.topics import Topics


class Lag(NamedTuple):
    messages: int
    seconds: float
    """The age of the oldest record that is still waiting."""
    committed: int


class Offsets:
    """Raises Failure where the broker does not answer. For one thread at a time."""

    def __init__(self, settings: Settings, partition_counts: Mapping[str, int]) -> None:
        self._counts = partition_counts
        # Consumers ask for the offsets. The admin client's list_offsets keeps a stale leader epoch after a restart.
        self._group = reader(settings, Topics(settings.prefix).group)
        self._uncommitted = reader(settings, isolation="read_uncommitted")
        self._peek = Follower(settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._group.close()
        self._uncommitted.close()
        self._peek.__exit__()

    def partitions(self, *topics: str) -> list[Partition]:
        return [(topic, number) for topic in topics for number in range(self._counts[topic])]

    def ends(self, partitions: Iterable[Partition], *, readable: bool = True) -> dict[Partition, int]:
        """What lies behind an open transaction is written, but not yet readable."""
        return _offsets_at(OFFSET_END, partitions, self._group if readable else self._uncommitted)

    def since(self, partitions: Iterable[Partition], instant: float) -> dict[Partition, int]:
        """The first offsets written at or after a time."""
        found = _offsets_at(max(1, round(instant * 1000)), partitions, self._group)
        return self.ends(found) | {partition: offset for partition, offset in found.items() if offset >= 0}

    def committed(self, partitions: Iterable[Partition]) -> dict[Partition, int]:
        asked = [TopicPartition(*partition) for partition in partitions]
        found = _patiently(lambda: self._group.committed(asked, TIMEOUT))
        return {(each.topic, each.partition): max(each.offset, 0) for each in found}

    def lag(self, partitions: Iterable[Partition]) -> dict[Partition, Lag]:
        ends = self.ends(partitions)
        committed = self.committed(ends)
        waiting = self._waiting(committed, ends)
        now = time.time()
        return {
            partition: Lag(end - oldest.offset, max(0.0, now - oldest.timestamp), committed[partition])
            if (oldest := waiting.get(partition))
            else Lag(0, 0.0, committed[partition])
            for partition, end in ends.items()
        }

    def latest(self, partitions: Iterable[Partition]) -> dict[Partition, Record]:
        """The last record of each partition that has one."""
        ends = self.ends(partitions)
        found = self._peek.first_from({partition: end - 1 for partition, end in ends.items() if end})
        # A transaction's marker takes an offset but is no record.
        marked = {partition: end - 2 for partition, end in ends.items() if end > 1 and partition not in found}
        return found | self._peek.first_from(marked)

    def record(self, partition: Partition, offset: int) -> Record | None:
        found = self._peek.first_from({partition: offset}).get(partition)
        return found if found and found.offset == offset else None

    def wait_for_workers(self, partitions: Iterable[Partition], meanwhile: Callable[[], None]) -> None:
        """Return once the workers have dealt with everything that the partitions hold now."""
        ends, checked = self.ends(partitions, readable=False), time.monotonic()
        while ends := {partition: end for partition, end in ends.items() if end}:
            committed = self.committed(ends)
            ends = {partition: end for partition, end in ends.items() if committed[partition] < end}
            if ends and time.monotonic() - checked > 2:
                blocked = [partition for partition, end in self.ends(ends).items() if end < ends[partition]]
                ends = {partition: ends[partition] for partition in (*blocked, *self._waiting(committed, ends))}
                checked = time.monotonic()
            if ends:
                meanwhile()
                time.sleep(0.05)

    def _waiting(self, committed: Mapping[Partition, int], ends: Mapping[Partition, int]) -> dict[Partition, Record]:
        """An offset short of the end can hide only transaction markers or deleted records, so look."""
        oldest = self._peek.first_from({each: committed[each] for each, end in ends.items() if committed[each] < end})
        return {partition: record for partition, record in oldest.items() if record.offset < ends[partition]}


def _offsets_at(timestamp: int, partitions: Iterable[Partition], consumer: Consumer) -> dict[Partition, int]:
    asked = [TopicPartition(*partition, timestamp) for partition in partitions]
    found = _patiently(lambda: consumer.offsets_for_times(asked, TIMEOUT)) if asked else []
    return {(each.topic, each.partition): each.offset for each in found}


def _patiently(ask: Callable[[], list[TopicPartition]]) -> list[TopicPartition]:
    """A new topic or a change of leader refuses for a moment, which on a busy machine is a long one."""
    began = time.monotonic()
    while True:
        try:
            found = ask()
            if refusal := next((each.error for each in found if each.error), None):
                raise KafkaException(refusal)
            return found
        except KafkaException as error:
            answers = error.args[0].code() == KafkaError.NOT_LEADER_FOR_PARTITION
            if time.monotonic() - began > (6 * TIMEOUT if answers else TIMEOUT):
                raise Failure(f"cannot read offsets from the broker: {error.args[0].str()}") from error
            time.sleep(0.2)
