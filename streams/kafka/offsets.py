"""How far the workers have got, as the broker knows it. It stays true when every worker is dead."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Self, TypeVar

from confluent_kafka import IsolationLevel, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec  # type: ignore[attr-defined]

from streams.errors import Failure
from streams.kafka.clients import TIMEOUT, config, reader
from streams.kafka.records import Follower, Partition, Record
from streams.kafka.topics import Topics
from streams.settings import Settings

T = TypeVar("T")


class Lag(NamedTuple):
    messages: int
    seconds: float
    """The age of the oldest record that is still waiting."""
    committed: int


class Offsets:
    """Raises Failure where the broker does not answer. For one thread at a time."""

    def __init__(self, settings: Settings, partition_counts: Mapping[str, int]) -> None:
        self._counts = partition_counts
        self._config = config(settings)
        self._admin: AdminClient | None = None
        self._group = reader(settings, Topics(settings.prefix).group)
        self._peek = Follower(settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._group.close()
        self._peek.__exit__()

    def partitions(self, *topics: str) -> list[Partition]:
        return [(topic, number) for topic in topics for number in range(self._counts[topic])]

    def ends(self, partitions: Iterable[Partition], *, readable: bool = True) -> dict[Partition, int]:
        """What lies behind an open transaction is written, but not yet readable."""
        return self._list(partitions, OffsetSpec.latest(), readable)  # type: ignore[no-untyped-call]

    def since(self, partitions: Iterable[Partition], instant: float) -> dict[Partition, int]:
        """The first offsets written at or after a time."""
        found = self._list(partitions, OffsetSpec.for_timestamp(max(1, round(instant * 1000))))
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

    def _list(self, partitions: Iterable[Partition], spec: OffsetSpec, readable: bool = True) -> dict[Partition, int]:
        asked = {TopicPartition(*partition): spec for partition in partitions}
        isolation = IsolationLevel.READ_COMMITTED if readable else IsolationLevel.READ_UNCOMMITTED

        def ask() -> dict[Partition, int]:
            # A client that has failed is not used again: after a broker's restart it keeps a stale leader epoch.
            admin, self._admin = self._admin or AdminClient(self._config), None
            answers = admin.list_offsets(asked, isolation_level=isolation, request_timeout=TIMEOUT)
            found = {(each.topic, each.partition): answer.result().offset for each, answer in answers.items()}
            self._admin = admin
            return found

        return _patiently(ask) if asked else {}


def _patiently(ask: Callable[[], T]) -> T:
    """A new topic or a change of leader refuses for a moment."""
    deadline = time.monotonic() + TIMEOUT
    while True:
        try:
            return ask()
        except KafkaException as error:
            if time.monotonic() > deadline:
                raise Failure(f"cannot read offsets from the broker: {error.args[0].str()}") from error
            time.sleep(0.2)
