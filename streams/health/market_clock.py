"""Follows the clock topic, to say which feed is in charge and what the market time is."""

import time
from collections.abc import Callable
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.messages.control import REPLAYS, Clock
from models.slots import HOUR, Slot
from streams.base.settings import Settings

_LIVE_PRECEDENCE = HOUR
"""For this long after a live feed's heartbeat, no other producer can take over from it."""
_LONGEST_RUN_ON = 60
"""A replay's clock is taken to run on between its heartbeats, by at most this many of its seconds."""
_OVERDUE_SECONDS = 120
_PERIODS_PRICED_AHEAD = 8
"""An acceptance can give an indicative price to a period this far ahead."""


class Heartbeat(NamedTuple):
    """A clock message, and when it was written."""

    clock: Clock
    received_at: float
    """The Kafka record's timestamp."""


class MarketClock:
    """Keeps the market time: the wall clock for live data, and the replay's own clock for a simulation or files."""

    def __init__(self, settings: Settings, elapsed: Callable[[], float] = time.monotonic) -> None:
        self._settings = settings
        self._elapsed = elapsed
        self._taken_at = 0.0
        self._heartbeat: Heartbeat | None = None
        self._first_priced: Slot | None = None
        self._last_priced: Slot = 0
        self._latest_final: Slot | None = None

    def take_clock(self, clock: Clock, received_at: float) -> bool:
        """Take a message from the clock topic, and say whether it counts."""
        if self._yields_to_a_live_feed(clock, received_at):
            return False
        self._heartbeat = Heartbeat(clock, received_at)
        self._taken_at = self._elapsed()
        return True

    def _yields_to_a_live_feed(self, clock: Clock, received_at: float) -> bool:
        """Say whether a message must be ignored because a live feed is in charge.

        On the wall clock a replay never takes over. If it did, periods would close that the feed has not confirmed.
        """
        last = self._heartbeat
        if last is None or not last.clock.is_live or clock.is_live:
            return False
        is_replay_on_live_topics = clock.source in REPLAYS and self._settings.clock == "wall"
        return is_replay_on_live_topics or received_at - last.received_at < _LIVE_PRECEDENCE

    def take_price(self, slot: Slot, *, is_final: bool) -> None:
        """Note that a period has a price."""
        self._first_priced = min(slot, self._first_priced or slot)
        self._last_priced = max(slot, self._last_priced)
        if is_final:
            self._latest_final = max(slot, self._latest_final or slot)

    def heartbeat(self, wall: float) -> Heartbeat | None:
        """Return the last heartbeat of the feed in charge, if there is one."""
        last = self._heartbeat
        if last is None:
            return None
        if last.clock.is_live:
            # If the wall clock has been stepped back, an old heartbeat must not seem recent again.
            silent_for = self._elapsed() - self._taken_at
            return last._replace(received_at=min(last.received_at, wall - silent_for))
        return None if self._another_source_leads(last, wall) else last

    def _another_source_leads(self, last: Heartbeat, wall: float) -> bool:
        """Say whether the prices show that a source which sends no heartbeat is in charge, and not `last`'s."""
        reached = last.clock.time.timestamp() // PERIOD_SECONDS
        latest_final = self._latest_final or 0
        if last.clock.source == "files" and self._settings.clock == "wall":
            # Files may be a repair beside a user's own producer. Live topics price the present, and never close it.
            running = wall // PERIOD_SECONDS
            prices_the_present = self._last_priced >= running - 1 and latest_final < running
            if latest_final > reached or prices_the_present:
                return True
        # A fast simulation's prices can be read before its clock messages, so only a long silence counts.
        overtaken = latest_final > reached or self._last_priced > reached + _PERIODS_PRICED_AHEAD
        return overtaken and wall - last.received_at > PERIOD_SECONDS

    def now(self, wall: float) -> float:
        """Return the market time."""
        last = self.heartbeat(wall)
        if last is None or last.clock.is_live:
            return wall
        if last.clock.source not in REPLAYS and self._settings.clock == "wall":
            return wall
        run_on = max(0, wall - last.received_at) * last.clock.speed
        return last.clock.time.timestamp() + min(run_on, _LONGEST_RUN_ON)

    def overdue(self, wall: float) -> int:
        """Count the periods after the latest final that should have closed by now."""
        if self._first_priced is None:
            return 0
        next_to_close = self._latest_final + 1 if self._latest_final else self._first_priced
        late_by = self.now(wall) - _OVERDUE_SECONDS - self._settings.closes_at(next_to_close)
        return max(0, int(late_by // PERIOD_SECONDS) + 1)
