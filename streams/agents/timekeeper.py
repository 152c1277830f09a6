"""Tells the periods the time, but only once all input from before that time has reached them.

Intake commits an offset only after the broker has the period events made from it. So when the committed
offsets pass the ends that the input topics had at time T, a tick for T lands behind all of those events in
every partition. Lag on any topic delays the tick, and so the final, but cannot falsify it.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from models.messages.control import Clock
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.health.market_clock import MarketClock
from streams.kafka.clients import Outgoing, Writer
from streams.kafka.clocks import recent_start
from streams.kafka.events import TICK_KEY, encode_tick
from streams.kafka.inputs import Refusal, read_clock
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower, Partition
from streams.kafka.topics import Topics

log = logging.getLogger(__name__)

FEED_SILENCE_SECONDS = 120.0
"""A feed holds the wall clock back to its own time, until it has sent nothing for this long.

A live feed holds it back however long it is silent, since only that feed can confirm that a period has all its rows.
"""
_POLL_SECONDS = 0.25
_ASLEEP_SECONDS = 30


def write_ticks(writer: Writer, partitions: Iterable[Partition], clock: float, *, live: bool = False) -> None:
    """Write a tick to each partition, and wait for the broker to acknowledge them."""
    for topic, number in partitions:
        writer.write(Outgoing(topic, TICK_KEY, encode_tick(clock, live=live), partition=number))
    writer.flush()


class Timekeeper(threading.Thread):
    """Ticks its own worker's partitions, each only when that can close or expire something."""

    def __init__(
        self, settings: Settings, counts: Mapping[str, int], ticks_due: Callable[[], Mapping[Partition, float]]
    ) -> None:
        super().__init__(name="timekeeper", daemon=True)
        self._settings = settings
        self._counts = counts
        self._ticks_due = ticks_due
        self._topics = Topics(settings.prefix)
        self._market = MarketClock(settings)
        self._watermark: float | None = None
        self._tick_prompted = False
        self._feed_is_live = False
        self._silent_since = self._listened_at = 0.0

    def run(self) -> None:
        while True:
            try:
                self._keep_time()
            except Failure as failure:
                log.warning("No period can close for now: %s", failure.message)
                time.sleep(5)

    def _keep_time(self) -> None:
        writer = Writer(self._settings, timeout=30)
        with Offsets(self._settings, self._counts) as offsets, Follower(self._settings, staying=True) as feeds:
            feeds.start(recent_start(self._settings, offsets))
            while True:
                self._listen(feeds, _POLL_SECONDS)
                if feeds.caught_up and self._may_be_due():
                    self._tick(writer, offsets, feeds)

    def look_again(self) -> None:
        """Prompt a tick, for a worker that has been given partitions whose last owner may not have ticked them."""
        self._tick_prompted = True

    def _may_be_due(self) -> bool:
        """Say whether a tick might close or expire a period.

        On the data's clock, rows that come after a clock event wait for the next, since more may follow.
        """
        now = self._time()
        due = self._ticks_due().values()
        if now is None or not due:
            return False
        return self._tick_prompted if self._settings.clock == "data" else min(due) <= now

    def _tick(self, writer: Writer, offsets: Offsets, feeds: Follower) -> None:
        """Wait for intake to pass everything sent so far, and then tick the partitions that are due."""
        now = self._time() or 0
        self._tick_prompted = False
        offsets.wait_for_workers(offsets.partitions(*self._topics.inputs.values()), lambda: None)
        # The events that were still on their way can bring a period that is already due to close, so look twice.
        for _ in range(2):
            self._listen(feeds, 0)  # a feed may have begun meanwhile, and set the clock back
            now = min(now, self._time() or now)
            due = self._ticks_due()
            write_ticks(writer, [partition for partition, at in due.items() if at <= now], now, live=self._feed_is_live)
            offsets.wait_for_workers(due, lambda: None)

    def _listen(self, feeds: Follower, timeout: float) -> None:
        """Read the clock messages that have come, waiting up to `timeout` seconds for the first."""
        while records := feeds.poll(timeout):
            timeout = 0
            for record in records:
                with suppress(Refusal):  # intake sends it to the dead letters
                    self._take(read_clock(record, self._settings, time.time()), record.timestamp)
        # After a sleep or a wait for the broker, the feed has had no chance to send a heartbeat yet.
        if not 0 <= time.time() - self._listened_at <= _ASLEEP_SECONDS:
            self._silent_since = time.time()
        self._listened_at = time.time()

    def _take(self, clock: Clock, timestamp: float) -> None:
        """Take a clock message. A replay beside a live feed prompts a tick, but does not move the watermark."""
        self._tick_prompted = True
        if self._market.take_clock(clock, timestamp):
            self._watermark = clock.time.timestamp()
            self._feed_is_live = clock.is_live
            self._silent_since = time.time()

    def _time(self) -> float | None:
        """Return the time up to which periods may close."""
        if self._settings.clock == "data":
            return self._watermark
        is_silent = self._listened_at - self._silent_since >= FEED_SILENCE_SECONDS
        if self._watermark is not None and (self._feed_is_live or not is_silent):
            return min(self._listened_at, self._watermark)
        return self._listened_at
