"""The state of the pipeline, as the broker sees it."""

import logging
import threading
import time
from collections.abc import Mapping
from typing import NamedTuple, Self

import orjson

from models.rows.datasets import LIVE_DATASETS
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT
from streams.kafka.offsets import Lag, Offsets
from streams.kafka.records import Partition, Record
from streams.kafka.topics import INPUT_AT, Topics, partition_counts

log = logging.getLogger(__name__)


class Pipeline(NamedTuple):
    """One reading of the workers' lag, and of when each dataset last came."""

    lags: Mapping[Partition, Lag]
    newest_timestamps: Mapping[str, float]
    """For each dataset that has any records, the timestamp of the newest."""
    read_at: float
    price_lag: float = 0
    """The longest that a record has waited for a worker, apart from requests for settlement runs."""

    def age(self, dataset: str) -> float | None:
        """Return the seconds since a dataset's newest record, or None if it has none."""
        return max(0.0, time.time() - self.newest_timestamps[dataset]) if dataset in self.newest_timestamps else None

    def ages(self) -> dict[str, float | None]:
        """Return the age of each live dataset, even if it has never come, and of any other that has."""
        return {dataset: self.age(dataset) for dataset in (*LIVE_DATASETS, *self.newest_timestamps)}


class Gauge:
    """Reads the state of the pipeline from the broker, so that it holds when every worker is dead."""

    def __init__(self, offsets: Offsets, topics: Topics) -> None:
        self._offsets = offsets
        self._topics = topics
        self._ends: dict[Partition, int] = {}
        self._newest: dict[Partition, float] = {}

    def read(self) -> Pipeline:
        offsets = self._offsets
        inputs = self._topics.inputs
        ends = offsets.ends(offsets.partitions(*inputs.values()))
        moved = [partition for partition, end in ends.items() if end != self._ends.get(partition, 0)]
        self._newest |= {partition: record.timestamp for partition, record in offsets.latest(moved).items()}
        self._ends = ends
        timestamps = {}
        for dataset, input_topic in inputs.items():
            timestamps[dataset] = [at for (topic, _), at in self._newest.items() if topic == input_topic]
        lags = offsets.lag(offsets.partitions(*self._topics.consumed))
        newest_timestamps = {name: max(times) for name, times in timestamps.items() if times}
        price_lag = max(lag.seconds for (topic, _), lag in lags.items() if topic != self._topics.runs)
        return Pipeline(lags, newest_timestamps, time.time(), price_lag)


class PipelineMonitor:
    """Reads the state of the pipeline again and again, on a thread of its own."""

    def __init__(self, settings: Settings, interval: float) -> None:
        self._settings = settings
        self._interval = interval
        self._last: Pipeline | None = None
        self._thread = threading.Thread(target=self._run, name="pipeline", daemon=True)
        self.has_read = threading.Event()
        """Set after the first attempt."""

    @property
    def pipeline(self) -> Pipeline | None:
        """The last reading, or None if the broker has stopped answering."""
        last = self._last
        return last if last and time.time() - last.read_at < self._interval + TIMEOUT else None

    def start(self) -> Self:
        """Start reading, unless it has started already."""
        if not self._thread.is_alive():
            self._thread.start()
        return self

    def _run(self) -> None:
        logged = None
        while True:
            try:
                self._keep_reading()
            except Failure as failure:
                if failure.message != logged:
                    log.warning("The workers' lag cannot be read: %s", failure.message)
                logged = failure.message
            self.has_read.set()
            time.sleep(1)

    def _keep_reading(self) -> None:
        topics = Topics(self._settings.prefix)
        with Offsets(self._settings, partition_counts(self._settings, topics.consumed)) as offsets:
            gauge = Gauge(offsets, topics)
            while True:
                self._last = gauge.read()
                self.has_read.set()
                time.sleep(self._interval)


def latency(price: Record) -> float | None:
    """Return the seconds from an input record's timestamp to that of the first price to reflect it."""
    header = price.headers.get(INPUT_AT, b"")
    return max(0.0, price.timestamp - int(header) / 1000) if header.isdigit() else None


def field_of(record: Record, name: str) -> object:
    """Return one field of a record's JSON, or None if it is absent or the record is unreadable."""
    try:
        return orjson.loads(record.value).get(name)
    except (orjson.JSONDecodeError, AttributeError):
        return None


def is_revision(final: Record) -> bool:
    """Say whether a final replaces an earlier one."""
    return field_of(final, "revision") not in (None, 1)
