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

_INSPECT_SECONDS = 2
"""How often a wait for the workers checks that what they have not committed is really records."""
_NEW_LEADER_SECONDS = 6 * TIMEOUT


class Lag(NamedTuple):
    """How far the workers are behind in one partition."""

    messages: int
    seconds: float
    """The age of the oldest record that is still waiting."""
    committed: int


class Backlog(NamedTuple):
    """A partition in which records wait, and the time since which its committed offset has not moved."""

    committed: int
    since: float


def track_backlogs(
    before: Mapping[Partition, Backlog], waiting: Mapping[Partition, int], now: float
) -> dict[Partition, Backlog]:
    """Bring the backlogs up to date. `waiting` has the committed offset of each partition in which records wait."""
    backlogs = {}
    for partition, committed in waiting.items():
        earlier = before.get(partition)
        if earlier is not None and earlier.committed == committed:
            backlogs[partition] = earlier
        else:
            backlogs[partition] = Backlog(committed, now)
    return backlogs


class Offsets:
    """Asks the broker for offsets, and raises Failure where it does not answer. For one thread at a time."""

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
        """Return each partition's end offset.

        What lies behind an open transaction is written, but not yet readable. It counts only if `readable` is false.
        """
        return _offsets_at(OFFSET_END, partitions, self._group if readable else self._uncommitted)

    def since(self, partitions: Iterable[Partition], instant: float) -> dict[Partition, int]:
        """Return each partition's first offset written at or after a time, or its end if there is none."""
        found = _offsets_at(max(1, round(instant * 1000)), partitions, self._group)
        return self.ends(found) | {partition: offset for partition, offset in found.items() if offset >= 0}

    def committed(self, partitions: Iterable[Partition]) -> dict[Partition, int]:
        """Return the workers' committed offsets, with 0 where there is none."""
        asked = [TopicPartition(*partition) for partition in partitions]
        found = _with_retries(lambda: self._group.committed(asked, TIMEOUT))
        return {(each.topic, each.partition): max(each.offset, 0) for each in found}

    def lag(self, partitions: Iterable[Partition]) -> dict[Partition, Lag]:
        """Measure how far the workers are behind in each partition."""
        ends = self.ends(partitions)
        committed = self.committed(ends)
        waiting = self._oldest_waiting(committed, ends)
        now = time.time()
        lags = {}
        for partition, end in ends.items():
            oldest = waiting.get(partition)
            if oldest is None:
                lags[partition] = Lag(0, 0.0, committed[partition])
            else:
                lags[partition] = Lag(end - oldest.offset, max(0.0, now - oldest.timestamp), committed[partition])
        return lags

    def latest(self, partitions: Iterable[Partition]) -> dict[Partition, Record]:
        """Return the last record of each partition that has one."""
        ends = self.ends(partitions)
        found = self._peek.first_from({partition: end - 1 for partition, end in ends.items() if end})
        # A transaction's marker takes an offset but is no record.
        marked = {partition: end - 2 for partition, end in ends.items() if end > 1 and partition not in found}
        return found | self._peek.first_from(marked)

    def record(self, partition: Partition, offset: int) -> Record | None:
        """Return the record at exactly this offset, if there is one."""
        found = self._peek.first_from({partition: offset}).get(partition)
        return found if found and found.offset == offset else None

    def wait_for_workers(self, partitions: Iterable[Partition], meanwhile: Callable[[], None]) -> None:
        """Return once the workers have dealt with everything that the partitions hold now."""
        ends = self.ends(partitions, readable=False)
        checked = time.monotonic()
        while ends := {partition: end for partition, end in ends.items() if end}:
            committed = self.committed(ends)
            ends = {partition: end for partition, end in ends.items() if committed[partition] < end}
            if ends and time.monotonic() - checked > _INSPECT_SECONDS:
                blocked = [partition for partition, end in self.ends(ends).items() if end < ends[partition]]
                ends = {partition: ends[partition] for partition in (*blocked, *self._oldest_waiting(committed, ends))}
                checked = time.monotonic()
            if ends:
                meanwhile()
                time.sleep(0.05)

    def _oldest_waiting(
        self, committed: Mapping[Partition, int], ends: Mapping[Partition, int]
    ) -> dict[Partition, Record]:
        """Return the oldest uncommitted record of each partition that has one.

        An offset short of the end can hide only transaction markers or deleted records, so look.
        """
        oldest = self._peek.first_from({each: committed[each] for each, end in ends.items() if committed[each] < end})
        return {partition: record for partition, record in oldest.items() if record.offset < ends[partition]}


def _offsets_at(timestamp: int, partitions: Iterable[Partition], consumer: Consumer) -> dict[Partition, int]:
    """Look up offsets by a time in milliseconds, or by `OFFSET_END`."""
    asked = [TopicPartition(*partition, timestamp) for partition in partitions]
    found = _with_retries(lambda: consumer.offsets_for_times(asked, TIMEOUT)) if asked else []
    return {(each.topic, each.partition): each.offset for each in found}


def _with_retries(ask: Callable[[], list[TopicPartition]]) -> list[TopicPartition]:
    """Make a request for offsets until it succeeds, or raise Failure when time runs out.

    A new topic or a change of leader refuses for a moment, which on a busy machine is a long one.
    """
    began = time.monotonic()
    while True:
        try:
            found = ask()
            refusal = next((each.error for each in found if each.error), None)
            if refusal:
                raise KafkaException(refusal)
            return found
        except KafkaException as error:
            awaits_leader = error.args[0].code() == KafkaError.NOT_LEADER_FOR_PARTITION
            if time.monotonic() - began > (_NEW_LEADER_SECONDS if awaits_leader else TIMEOUT):
                raise Failure(f"cannot read offsets from the broker: {error.args[0].str()}") from error
            time.sleep(0.2)
