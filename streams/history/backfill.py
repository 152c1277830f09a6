"""Publishes finals for past periods from saved files, where the topics have none or have a different one.

It writes straight to the output topics, so it works for a period of any age and costs the workers nothing. It sends no
clock message, so market time does not move.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, get_args

import orjson

from models.fields import utc
from models.messages.prices import Price
from models.messages.quality import Quality
from models.messages.sequences import HighestSequence
from models.period.state import PeriodState
from models.slots import NANOSECONDS, Slot, slot_of
from streams.base.settings import Settings
from streams.health.market_clock import MarketClock
from streams.history.day import Day
from streams.history.days import SavedDays
from streams.history.prices import UNUSED_BY_A_PRICE
from streams.kafka.clients import Outgoing, Writer
from streams.kafka.clocks import recent_heartbeats
from streams.kafka.events import Arrival, Origin, encode_arrival
from streams.kafka.offsets import Offsets
from streams.kafka.outputs import Output
from streams.kafka.provenance import check_not_mixed
from streams.kafka.records import Follower
from streams.kafka.topics import Topics, ensure_topics, partition_counts

_NUMBERING = {"created_date_time", "sequence", "revision", "changed_by"}


class BackfillOutcome(StrEnum):
    """What a backfill did with a period, or why it left it alone."""

    ADDED = "added"
    CORRECTED = "corrected"
    SAME = "already right"
    WORSE = "left: the files give a price of lower quality"
    NO_PRICE = "left: the files give no price"
    OPEN = "left: it has not closed"


class PublishedFinal(NamedTuple):
    """What a backfill needs to know of the latest final of a period."""

    sequence: int
    revision: int
    price: float
    quality: Quality
    content: bytes


class Backfilled(NamedTuple):
    """One period's outcome, its final before and after, and the records to publish for it."""

    slot: Slot
    outcome: BackfillOutcome
    before: PublishedFinal | None
    price: Price
    records: list[Outgoing]


def backfill(history: SavedDays, settings: Settings, *, dry_run: bool) -> Iterator[Backfilled]:
    """Publish what needs publishing, and yield each period once the broker has its records."""
    history.ignore_unused(UNUSED_BY_A_PRICE)
    topics = Topics(settings.prefix)
    used = [*topics.inputs.values(), topics.clock, topics.events, topics.archive, topics.final, topics.stacks]
    counts = partition_counts(settings, used) if dry_run else ensure_topics(settings)
    with Offsets(settings, counts) as offsets:
        finals = _latest_finals(settings, offsets)
        market = MarketClock(settings)
        for clock, received_at in recent_heartbeats(settings, offsets):
            market.take_clock(clock, received_at)
        work = _DayBackfill(settings, finals, market.now(time.time()), counts[topics.events])
        writer = Writer(settings)
        for number, periods in enumerate(history.each_day(work, "Backfilling")):
            if number == 0:  # only now have the files been read
                check_not_mixed(settings, offsets, simulated=history.simulated)
            if not dry_run:
                for period in periods:
                    for record in period.records:
                        writer.write(record)
            writer.flush()
            yield from periods


def _latest_finals(settings: Settings, offsets: Offsets) -> dict[Slot, PublishedFinal]:
    """Read the latest published final of each period. Records that are not prices are skipped."""
    latest: dict[Slot, HighestSequence[PublishedFinal]] = {}
    with Follower(settings).start_at_beginning(offsets.partitions(Topics(settings.prefix).final)) as follower:
        for record in follower.to_end():
            with suppress(ValueError):
                price = Price.model_validate_json(record.value)
                slot = slot_of(price.settlement_date, price.settlement_period)
                final = PublishedFinal(
                    sequence=price.sequence,
                    revision=price.revision or 1,
                    price=price.system_buy_price,
                    quality=price.quality,
                    content=_content(price),
                )
                latest.setdefault(slot, HighestSequence(price.sequence, final)).offer(price.sequence, final)
    return {slot: highest.value for slot, highest in latest.items()}


def _content(price: Price) -> bytes:
    """Return a price's fields, without those that only number it, so that two prices can be compared."""
    return orjson.dumps(list(price.model_dump(mode="json", exclude=_NUMBERING).values()))


@dataclass(frozen=True)
class _DayBackfill:
    """Prices one day and makes its records. It may run in another process."""

    settings: Settings
    finals: Mapping[Slot, PublishedFinal]
    market_time: float
    event_partitions: int

    def __call__(self, day: Day) -> list[Backfilled]:
        return [self._period(day, state) for state in day.states() if state.has_own_data]

    def _period(self, day: Day, state: PeriodState) -> Backfilled:
        """Price one period, and make its records if it needs publishing."""
        before = self.finals.get(state.slot)
        result = state.price(final=True)
        now = time.time()
        sequence = max(before.sequence if before else 0, round(now * 1000)) + 1
        price = Price.of(
            result, created=utc(round(now, 3)), sequence=sequence, revision=before.revision + 1 if before else 1
        )
        price = price.model_copy(update={"changed_by": ["backfill"]})
        outcome = self._decide(state.slot, before, price)
        records: list[Outgoing] = []
        if outcome in (BackfillOutcome.ADDED, BackfillOutcome.CORRECTED):
            topics = Topics(self.settings.prefix)
            output = Output(result, price, input_at=None, as_of=round(now * NANOSECONDS), rows=None)
            records += [*output.stack_records(topics), output.price_record(topics)]
        if outcome is BackfillOutcome.CORRECTED and state.slot > self.settings.first_kept(self.market_time):
            records += self._events(day, state.slot, now)
        return Backfilled(state.slot, outcome, before, price, records)

    def _decide(self, slot: Slot, before: PublishedFinal | None, price: Price) -> BackfillOutcome:
        """Decide whether a price should be published, given the final that is there already."""
        if self.settings.closes_at(slot) > self.market_time:
            return BackfillOutcome.OPEN
        if price.quality == "none":
            return BackfillOutcome.NO_PRICE
        if before is None:
            return BackfillOutcome.ADDED
        if before.content == _content(price):
            return BackfillOutcome.SAME
        worst_first = get_args(Quality)
        is_worse = worst_first.index(price.quality) < worst_first.index(before.quality)
        return BackfillOutcome.WORSE if is_worse else BackfillOutcome.CORRECTED

    def _events(self, day: Day, slot: Slot, now: float) -> Iterator[Outgoing]:
        """Give the files' rows to the worker that still keeps a period, or its next revision would undo this one."""
        topics = Topics(self.settings.prefix)
        origin = Origin(topics.final, 0, -1, now)
        for update in day.updates(slot):
            for event in encode_arrival(Arrival(slot, update, origin)):
                yield Outgoing(topics.events, None, event, partition=slot % self.event_partitions)
