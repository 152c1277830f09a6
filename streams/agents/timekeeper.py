"""Tells the periods the time, but only once all input from before that time has reached them.

Intake commits an offset only after the broker has the period events made from it. So when the committed
offsets pass the ends that the input topics had at time T, a tick for T lands behind all of those events in
every partition. Lag on any topic delays the tick, and so the final, but cannot falsify it.
"""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.clients import Outgoing, Writer
from streams.kafka.events import TICK_KEY, encode_tick
from streams.kafka.inputs import Refusal, read_clock
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower
from streams.kafka.topics import Topics

log = logging.getLogger(__name__)

TICK_SECONDS = 1.0
FEED_SILENCE_SECONDS = 120.0
"""A feed holds the wall clock back to its own time, until it has said nothing for this long."""


class Timekeeper(threading.Thread):
    """Runs in every worker, and acts in the one that holds the clock topic."""

    def __init__(self, settings: Settings, counts: Mapping[str, int], is_mine: Callable[[], bool]) -> None:
        super().__init__(name="timekeeper", daemon=True)
        self._settings, self._counts, self._is_mine = settings, counts, is_mine
        self._topics = Topics(settings.prefix)
        self._feed_time: float | None = None
        self._feed_heard = 0.0
        self._feed_spoke = False

    def run(self) -> None:
        while True:
            try:
                self._keep_time()
            except Failure as failure:
                log.warning("No period can close for now: %s", failure.message)
                time.sleep(5)

    def _keep_time(self) -> None:
        writer, clock = Writer(self._settings, timeout=30), (self._topics.clock, 0)
        with Offsets(self._settings, self._counts) as offsets, Follower(self._settings) as feeds:
            feeds.start({clock: max(0, offsets.ends([clock])[clock] - 50)})
            ticked = 0.0
            while True:
                self._listen(feeds)
                due = self._feed_spoke or (self._settings.clock == "wall" and time.monotonic() - ticked > TICK_SECONDS)
                now = self._time()
                if not (due and feeds.caught_up and self._is_mine()) or now is None:
                    continue
                self._feed_spoke, ticked = False, time.monotonic()
                offsets.wait_for_workers(offsets.partitions(*self._topics.inputs.values()), lambda: None)
                self._listen(feeds, 0)  # a feed may have begun meanwhile, and set the clock back
                tick = encode_tick(min(now, self._time() or now))
                for _, partition in offsets.partitions(self._topics.events):
                    writer.write(Outgoing(self._topics.events, TICK_KEY, tick, partition=partition))
                writer.flush()

    def _listen(self, feeds: Follower, timeout: float = 0.1) -> None:
        while records := feeds.poll(timeout):
            timeout = 0
            for record in records:
                with suppress(Refusal):  # intake sends it to the dead letters
                    self._feed_time = read_clock(record, self._settings, time.time()).time.timestamp()
                    self._feed_heard, self._feed_spoke = min(record.timestamp, time.time()), True

    def _time(self) -> float | None:
        if self._settings.clock == "data":
            return self._feed_time
        now = time.time()
        held = self._feed_time is not None and now - self._feed_heard < FEED_SILENCE_SECONDS
        return min(now, self._feed_time or now) if held else now
