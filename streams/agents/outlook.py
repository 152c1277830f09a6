"""The outlook agent. It reads the prices as any subscriber does, so none waits for it, and it stores nothing."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime

from cashout.calendar import PERIOD_SECONDS
from models.fields import SCHEMA_VERSION
from models.messages.outlook import Outlook
from models.outlook.forecast import TRAINING_PERIODS
from models.outlook.outlooks import Outlooks, PeriodOutlook, covered, minute_of
from models.outlook.scoring import WEEK
from models.slots import Slot, period_of
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.health.market_clock import MarketClock
from streams.health.pipeline import Pipeline, PipelineMonitor
from streams.health.staleness import assess
from streams.kafka.clients import Outgoing, Writer
from streams.kafka.events import AS_OF
from streams.kafka.inputs import Refusal, read_clock
from streams.kafka.records import Record
from streams.kafka.subscription import Subscription, read_price
from streams.kafka.topics import Topics

log = logging.getLogger(__name__)

_ROUND_SECONDS = 1
"""The pause between rounds, each of which takes the interpreter from the prices."""
_RENEWAL_SECONDS = 8
"""Outlooks are sent again once their `staleAfter` can be put back by this much, which is at each heartbeat."""
_PIPELINE_INTERVAL = 10
_MINUTE_MS = 60_000


class OutlookState:
    """Turns the records of the price topics and the clock into the outlooks that are due."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._topics = Topics(settings.prefix)
        self._outlooks = Outlooks()
        self._market = MarketClock(settings)
        self._last_round: object = None
        self._stale_after = 0.0
        self._prices_taken = 0

    def take(self, record: Record) -> None:
        """Take in a price or a clock message, and ignore one that is unreadable."""
        with suppress(ValueError, KeyError, Refusal):  # the web server logs what is unreadable
            if record.topic == self._topics.clock:
                self._market.take_clock(read_clock(record, self._settings, time.time()), record.timestamp)
            else:
                slot, _, step = read_price(record, self._settings)
                self._outlooks.take(slot, step)
                self._market.take_price(slot, is_final=step.is_final)
                self._prices_taken += 1

    def due(self, pipeline: Pipeline | None, wall: float) -> Iterator[Outlook]:
        """Yield all the outlooks after a new price, at a new minute, or to renew them. None is made while stale."""
        freshness = assess(self._market, pipeline, wall)
        if freshness.stale:
            return
        now = self._market.now(wall)
        this_round = (now // 60, self._prices_taken)
        if this_round == self._last_round and abs(freshness.until - self._stale_after) < _RENEWAL_SECONDS:
            return
        self._last_round = this_round
        self._stale_after = freshness.until
        for slot in covered(self._settings.first_open(now), now):
            if prospect := self._outlooks.of(slot, now):
                yield self._message(slot, prospect, now, wall, freshness.until)

    def _message(self, slot: Slot, prospect: PeriodOutlook, now: float, wall: float, stale_after: float) -> Outlook:
        period = period_of(slot)
        forecaster = self._outlooks.fit(now).forecaster
        deciles, probability_short = prospect.forecast
        return Outlook(
            settlement_date=period.day,
            settlement_period=period.number,
            start_time=period.start,
            created_date_time=datetime.fromtimestamp(wall, UTC),
            stale_after=datetime.fromtimestamp(stale_after, UTC),
            status="outlook",
            minute=minute_of(slot, now),
            deciles=list(deciles),
            low=deciles[0],
            high=deciles[-1],
            probability_short=probability_short,
            ahead=prospect.ahead,
            quality=prospect.rests_on.quality,
            sequence=self._outlooks.sequence_of(slot),
            basis=forecaster.basis,
            periods=len(forecaster.finals),
            schema_version=SCHEMA_VERSION,
        )


class OutlookAgent(threading.Thread):
    """The thread that publishes outlooks. Every worker has one, and only one of them is `on_duty` at a time."""

    def __init__(self, settings: Settings, on_duty: Callable[[], bool]) -> None:
        super().__init__(name="outlook", daemon=True)
        self._settings = settings
        self._on_duty = on_duty
        self._monitor = PipelineMonitor(settings, _PIPELINE_INTERVAL)

    def run(self) -> None:
        while True:
            try:
                if self._on_duty():
                    self._serve()
            except Exception as error:  # prices must go on, and the outlook shows that it is stale
                log.warning("There is no outlook for now: %s", error, exc_info=not isinstance(error, Failure))
                time.sleep(5)
            time.sleep(_ROUND_SECONDS)

    def _serve(self) -> None:
        """Follow the prices, and publish outlooks while on duty.

        Once it has read the past it keeps up, on duty or not, so that a rebalance costs nothing.
        """
        topics = Topics(self._settings.prefix)
        state = OutlookState(self._settings)
        writer = Writer(self._settings, 30)
        look_backs: dict[str, float] = {
            topics.final: TRAINING_PERIODS * PERIOD_SECONDS,
            topics.indicative: WEEK * PERIOD_SECONDS,
        }
        with Subscription(self._settings, [topics.clock], look_backs) as subscription:
            for record in _last_of_each_minute(subscription.recent()):
                state.take(record)
            self._monitor.start()
            while True:
                if self._on_duty():
                    for outlook in state.due(self._monitor.pipeline, time.time()):
                        writer.write(Outgoing(topics.outlook, str(outlook.period).encode(), outlook.encode()))
                writer.flush()
                time.sleep(_ROUND_SECONDS)
                while records := subscription.news(wait=0):
                    for record in records:
                        state.take(record)


def _last_of_each_minute(records: Iterable[Record]) -> Iterator[Record]:
    """Yield only a period's last price in each minute of market time, and every record that has no such time.

    A busy period has hundreds of prices. The others are not used for training, and parsing them would slow a restart.
    """
    held: dict[tuple[str, bytes | None], tuple[int, Record]] = {}
    for record in records:
        as_of = record.headers.get(AS_OF, b"")
        if not as_of.isdigit():
            yield record
            continue
        subject = (record.topic, record.key)
        minute = (int(as_of) + _MINUTE_MS - 1) // _MINUTE_MS  # rounded up
        if subject in held:
            held_minute, held_record = held[subject]
            if held_minute != minute:
                yield held_record
        held[subject] = minute, record
    yield from (record for _, record in held.values())
