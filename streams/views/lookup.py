"""Finds an old period's stack and earlier prices on the topics, for when they are no longer in memory.

A topic can be searched only by time. A stack is written just after its price was made, so the search starts there.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from cashout.calendar import PERIOD_SECONDS
from models.outlook.steps import Step
from models.slots import HOUR, period_of, slot_in
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.offsets import Offsets
from streams.kafka.outputs import sequence_of
from streams.kafka.records import Follower, Partition, Record
from streams.kafka.subscription import read_price
from streams.kafka.topics import Topics, partition_counts

_CLOCK_MARGIN = 2
_PRICED_FOR = 3 * HOUR
"""A period's indicative prices are all published within this long."""
_SEARCH_SECONDS = 15


class Lookup:
    """Searches the topics. Each call blocks, and raises Failure if the broker does not answer in time."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._topics = Topics(settings.prefix)

    def detail(self, topic: str, price: Mapping[str, Any]) -> bytes | None:
        """Return the value on the topic of stacks, or of price against NIV, that goes with a period's latest price."""
        key = _key_of(price)
        created = _created(price)
        latest = None
        with Offsets(self._settings, partition_counts(self._settings, [topic])) as offsets:
            partitions = offsets.partitions(topic)
            searches = [
                # Where it is in all but rare cases.
                ([_partition_for(key, partitions)], created - _CLOCK_MARGIN),
                # The topic may have gained partitions, or the last indicative price may have lost its stack.
                (partitions, created - _PRICED_FOR),
            ]
            for where, since in searches:
                for record in self._records(offsets.since(where, since), offsets.ends(where), key):
                    if sequence_of(record) >= price["sequence"]:
                        return record.value
                    latest = record.value
        return latest

    def steps(self, price: Mapping[str, Any]) -> list[Step]:
        """Return the prices that the topics still hold for a period, in no order."""
        key = _key_of(price)
        end = (slot_in(price) + 1) * PERIOD_SECONDS
        names = [self._topics.indicative, self._topics.final]
        steps = []
        with Offsets(self._settings, partition_counts(self._settings, names)) as offsets:
            partitions = [_partition_for(key, offsets.partitions(name)) for name in names]
            # A live period was priced around its own time, and a replayed one shortly before its final.
            for until in (end + HOUR, _created(price) + _CLOCK_MARGIN):
                starts = offsets.since(partitions, until - _PRICED_FOR - HOUR)
                for record in self._records(starts, offsets.since(partitions, until), key):
                    with suppress(ValueError):
                        _, _, step = read_price(record, self._settings)
                        steps.append(step)
        return steps

    def _records(self, starts: Mapping[Partition, int], ends: Mapping[Partition, int], key: bytes) -> Iterator[Record]:
        """Yield the records with one key between two sets of offsets."""
        deadline = time.monotonic() + _SEARCH_SECONDS
        with Follower(self._settings) as follower:
            for record in follower.between(starts, ends):
                if record.key == key:
                    yield record
                if time.monotonic() > deadline:
                    raise Failure(f"{record.topic} could not be searched within {_SEARCH_SECONDS} s")


def _key_of(price: Mapping[str, Any]) -> bytes:
    return str(period_of(slot_in(price))).encode()


def _created(price: Mapping[str, Any]) -> float:
    return datetime.fromisoformat(price["createdDateTime"]).timestamp()


def _partition_for(key: bytes, partitions: list[Partition]) -> Partition:
    """Choose a key's partition as Kafka's default partitioner does."""
    from aiokafka.partitioner import murmur2  # imported late, since it takes memory that most servers never need

    index: int = (murmur2(key) & 0x7FFFFFFF) % len(partitions)
    return partitions[index]
