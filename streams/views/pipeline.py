"""The state of the pipeline, as the broker sees it."""

import time
from collections.abc import Mapping
from typing import NamedTuple

import orjson

from models.rows.datasets import LIVE_DATASETS
from streams.kafka.offsets import Lag, Offsets
from streams.kafka.records import Partition, Record
from streams.kafka.topics import INPUT_AT, Topics


class Pipeline(NamedTuple):
    lags: Mapping[Partition, Lag]
    last_heard: Mapping[str, float]
    """For each dataset that has any records, the timestamp of the newest."""
    read_at: float

    def age(self, dataset: str) -> float | None:
        return max(0.0, time.time() - self.last_heard[dataset]) if dataset in self.last_heard else None

    def ages(self) -> dict[str, float | None]:
        """The live datasets even if they have never come, and any other that has."""
        return {dataset: self.age(dataset) for dataset in (*LIVE_DATASETS, *self.last_heard)}


class Gauge:
    def __init__(self, offsets: Offsets, topics: Topics) -> None:
        self._offsets, self._topics = offsets, topics
        self._ends: dict[Partition, int] = {}
        self._newest: dict[Partition, float] = {}

    def read(self) -> Pipeline:
        offsets, inputs = self._offsets, self._topics.inputs
        ends = offsets.ends(offsets.partitions(*inputs.values()))
        moved = [partition for partition, end in ends.items() if end != self._ends.get(partition, 0)]
        self._newest |= {partition: record.timestamp for partition, record in offsets.latest(moved).items()}
        self._ends = ends
        heard = {
            name: [at for (each, _), at in self._newest.items() if each == topic] for name, topic in inputs.items()
        }
        lags = offsets.lag(offsets.partitions(*self._topics.consumed))
        return Pipeline(lags, {name: max(times) for name, times in heard.items() if times}, time.time())


def latency(price: Record) -> float | None:
    """Seconds from an input record's timestamp to that of the first price to reflect it."""
    header = price.headers.get(INPUT_AT, b"")
    return max(0.0, price.timestamp - int(header) / 1000) if header.isdigit() else None


def field_of(record: Record, name: str) -> object:
    try:
        return orjson.loads(record.value).get(name)
    except (orjson.JSONDecodeError, AttributeError):
        return None


def is_revision(final: Record) -> bool:
    return field_of(final, "revision") not in (None, 1)
