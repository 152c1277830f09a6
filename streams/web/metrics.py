"""Prometheus metrics. All come from the broker, so they stay true when every worker is dead."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from models.messages.control import Cause
from models.messages.quality import Quality
from models.period.left_out import BAD_ROW
from streams.base.version import VERSION
from streams.health.pipeline import Pipeline, field_of, is_revision, latency
from streams.kafka.records import Record
from streams.kafka.topics import Topics
from streams.views.board import Board

_RECENT_FINALS = 48
_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)


class Metrics(Collector):
    """Collects the metrics from the board, the pipeline and the records as they come."""

    def __init__(self, board: Board, topics: Topics) -> None:
        self._board = board
        self._topics = topics
        self._pipeline: Pipeline | None = None
        self._stale = True
        self._registry = registry = CollectorRegistry()
        self._latency = Histogram(
            "cashout_input_to_price_seconds", "From an input record to its price", buckets=_BUCKETS, registry=registry
        )
        self._revisions = Counter("cashout_revisions", "Finals that replaced an earlier final", registry=registry)
        self._dead_letters = Counter(
            "cashout_dead_letters", "Records that could not be used", ["cause"], registry=registry
        )
        for cause in Cause:
            self._dead_letters.labels(cause)
        registry.register(self)

    def observe(self, record: Record) -> None:
        """Count a record that has come while the server runs. Counting old ones again would look like a surge."""
        seconds = latency(record)
        if seconds is not None:
            self._latency.observe(seconds)
        if record.topic == self._topics.final and is_revision(record):
            self._revisions.inc()
        if record.topic == self._topics.dead_letters:
            cause = field_of(record, "cause")
            if cause in list(Cause):
                self._dead_letters.labels(cause).inc()

    def render(self, pipeline: Pipeline | None, *, stale: bool) -> bytes:
        """Return the metrics as text. If the broker does not answer, lag and ages are left out, not repeated."""
        self._pipeline = pipeline
        self._stale = stale
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("cashout_broker_up", "Whether the broker answers", self._pipeline is not None)
        yield GaugeMetricFamily("cashout_stale", "Whether the prices may be out of date", self._stale)
        yield GaugeMetricFamily("cashout_feed_problems", "Entries in the feed's `problems`", len(self._board.problems))
        yield GaugeMetricFamily("cashout_periods_overdue", "Periods that should have closed", self._board.overdue())
        awaited = GaugeMetricFamily(
            "cashout_periods_awaiting", "Periods of which Elexon has none yet", labels=["dataset"]
        )
        for dataset in ("PN", "BOD", "BOALF"):
            awaited.add_metric([dataset.lower()], self._board.awaiting(dataset))
        yield awaited
        yield from _quality_metrics(self._board)
        build = GaugeMetricFamily("cashout_build_info", "The web server's release", labels=["version"])
        build.add_metric([VERSION], 1)
        yield build
        if self._pipeline:
            yield from _pipeline_metrics(self._pipeline)
        if summary := self._board.scorecard.summary():
            for name, meaning, value in (
                ("periods", "Recent periods that both we and Elexon have priced", summary.periods),
                ("agreement_ratio", "The share of them that agree to the penny", summary.agreeing / summary.periods),
                ("latest_agrees", "Whether the latest of them does", summary.latest.agrees),
                ("latest_difference", "Our price less Elexon's for it, in GBP/MWh", summary.latest.difference),
                ("minutes_sooner", "The median lead of our final over Elexon's", summary.median_minutes_sooner),
                (
                    "minutes_within_one_pound",
                    "The median time before Elexon's price at which ours came within 1 GBP of it",
                    summary.median_minutes_within_one_pound,
                ),
            ):
                if value is not None:
                    yield GaugeMetricFamily(f"cashout_scorecard_{name}", meaning, value)


def _quality_metrics(board: Board) -> Iterator[Metric]:
    """Describe the latest day of finals. These come from the topics, so a restart of the server loses nothing."""
    latest = board.prices.latest_final or 0
    prices = (board.prices.get(slot) for slot in range(latest - _RECENT_FINALS + 1, latest + 1))
    finals = [price for price in prices if price and price["status"] == "final"]
    by_quality = GaugeMetricFamily("cashout_recent_finals", "The last 48 periods' finals", labels=["quality"])
    for quality in get_args(Quality):
        by_quality.add_metric([quality], sum(final["quality"] == quality for final in finals))
    yield by_quality
    with_bad_rows = sum(BAD_ROW in final["missing"] for final in finals)
    yield GaugeMetricFamily("cashout_recent_finals_with_bad_rows", "Those that lack a refused row", with_bad_rows)
    if finals:
        is_complete = finals[-1]["quality"] == "complete"
        yield GaugeMetricFamily("cashout_latest_final_complete", "Whether the latest final is complete", is_complete)


def _pipeline_metrics(pipeline: Pipeline) -> Iterator[Metric]:
    """Describe the workers' lag, and the age of each dataset."""
    labels = ["topic", "partition"]
    messages = GaugeMetricFamily("cashout_consumer_lag_messages", "Records that wait for a worker", labels=labels)
    seconds = GaugeMetricFamily("cashout_consumer_lag_seconds", "The age of the oldest of them", labels=labels)
    for (topic, partition), lag in pipeline.lags.items():
        messages.add_metric([topic, str(partition)], lag.messages)
        seconds.add_metric([topic, str(partition)], lag.seconds)
    ages = GaugeMetricFamily("cashout_dataset_age_seconds", "Since its last record; +Inf for none", labels=["dataset"])
    for dataset, age in pipeline.ages().items():
        ages.add_metric([dataset], float("inf") if age is None else age)
    yield from (messages, seconds, ages)
