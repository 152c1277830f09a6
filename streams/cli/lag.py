"""`cashout lag`."""

import time
from collections import Counter
from collections.abc import Iterator
from statistics import median
from typing import TYPE_CHECKING

import click

from models.slots import HOUR
from streams.base.errors import Failure
from streams.base.progress import printable, say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.help_headings import GroupedCommand
from streams.cli.options import Between, option
from streams.cli.output import Column, Json, Printer, number

if TYPE_CHECKING:
    from streams.health.pipeline import Pipeline
    from streams.views.board import Board

_COLUMNS = (
    Column("Topic", -32, lambda row: row["topic"]),
    Column("Partition", 9, lambda row: row["partition"]),
    Column("Lag", 9, lambda row: row["lagMessages"]),
    Column("Lag s", 9, number("lagSeconds", 1)),
    Column("Feed age s", 10, lambda row: number("ageSeconds", 0)(row) or ("never" if row["dataset"] else "")),
)


@click.command(cls=GroupedCommand)
@option("--max-seconds", type=Between(0), default=60.0, help="Fail if a record has waited longer.")
@option("--max-messages", type=click.IntRange(0), help="Fail if more records wait in one partition.")
@option("--max-age", type=Between(0), help="Fail if no acceptance has come for this many seconds.")
@options.output_format()
@options.with_settings()
def lag(
    settings: Settings, max_seconds: float, max_messages: int | None, max_age: float | None, output_format: str
) -> None:
    """Show how far the workers are behind, the age of each dataset, and whether the prices are stale.

    It exits with 1 past a threshold, or if a live feed's prices are stale. The figures come from the broker, so they
    hold when every worker is dead.
    """
    from streams.health.pipeline import Gauge
    from streams.health.staleness import assess
    from streams.kafka.offsets import Offsets
    from streams.kafka.topics import Topics, partition_counts
    from streams.views.board import Board

    topics = Topics(settings.prefix)
    with Offsets(settings, partition_counts(settings, topics.consumed)) as offsets:
        board = Board(settings)
        summary = list(_last_hour(settings, board))
        pipeline = Gauge(offsets, topics).read()
    Printer(output_format, _COLUMNS).print_all(_rows(pipeline, {topic: name for name, topic in topics.inputs.items()}))
    stale = assess(board.market, pipeline, time.time()).stale
    for line in [f"Stale: {stale or 'no'}", *summary]:
        if output_format == "table":
            print(line)
        else:
            say(line)
    for (topic, partition), behind in pipeline.lags.items():
        too_slow = behind.seconds > max_seconds and topic != topics.runs  # a settlement run may take minutes
        if too_slow or (max_messages is not None and behind.messages > max_messages):
            raise Failure(
                f"{topic} partition {partition} is {behind.messages} records and {behind.seconds:.0f} s behind"
            )
    if max_age is not None:
        age = pipeline.age("boalf")
        if age is None or age > max_age:
            raise Failure(f"no acceptance has come in the last {max_age:g} s")
    beyond_thresholds = assess(board.market, pipeline, time.time(), most_lag=max_seconds).stale
    if beyond_thresholds and board.clock and board.clock.is_live:
        raise Failure(f"the prices are stale. {beyond_thresholds}")


def _rows(pipeline: "Pipeline", datasets: dict[str, str]) -> Iterator[Json]:
    """Yield a row for each partition, with its lag and the age of its dataset. `datasets` is keyed by topic."""
    ages = pipeline.ages()
    for (topic, partition), behind in sorted(pipeline.lags.items()):
        dataset = datasets.get(topic)
        if dataset is None or dataset in ages:
            age = ages[dataset] if dataset else None
            yield {
                "topic": topic,
                "partition": partition,
                "lagMessages": behind.messages,
                "lagSeconds": round(behind.seconds, 3),
                "dataset": dataset,
                "ageSeconds": age and round(age, 3),
            }


def _last_hour(settings: Settings, board: "Board") -> Iterator[str]:
    """Read the recent output into `board`, and yield lines that sum up the last hour."""
    from streams.health.pipeline import field_of, is_revision, latency
    from streams.kafka.subscription import Subscription
    from streams.kafka.topics import Topics

    topics = Topics(settings.prefix)
    since = time.time() - HOUR
    look_backs = dict.fromkeys((topics.indicative, topics.final, topics.dead_letters), HOUR)
    latencies: list[float] = []
    revisions = 0
    causes: Counter[object] = Counter()
    with Subscription(settings, [topics.dead_letters, topics.clock], look_backs) as subscription:
        for record in subscription.recent():
            board.take(record)
            if record.timestamp < since:
                continue
            seconds = latency(record)
            if seconds is not None:
                latencies.append(seconds)
            if record.topic == topics.final and is_revision(record):
                revisions += 1
            if record.topic == topics.dead_letters:
                causes[field_of(record, "cause")] += 1
    yield from map(printable, board.problems)
    yield f"Periods overdue to close: {board.overdue()}"
    yield f"In the last hour: {revisions} revisions; dead letters: {_listed(causes)}"
    if latencies:
        yield f"Input to price: median {median(latencies):.3f} s, slowest {max(latencies):.3f} s"


def _listed(causes: Counter[object]) -> str:
    return ", ".join(f"{count} {cause}" for cause, count in causes.most_common()) or "none"
