"""What the server knows, and the threads that keep it current."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.slots import DAY, period_of
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower, Record
from streams.kafka.topics import Topics, archive_partition
from streams.views.board import HISTORY_SECONDS, REPLAYS, Board
from streams.views.pipeline import Gauge, Pipeline
from streams.web.events import Hub
from streams.web.metrics import Metrics

log = logging.getLogger(__name__)

_BROKER_SILENCE = 15
_LAG_SECONDS = 10
_FEED_SECONDS = 300


class View:
    """Changed only on the event loop."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._topics = settings, Topics(settings.prefix)
        self.board, self.hub = Board(settings), Hub()
        self.metrics = Metrics(self.board, self._topics)
        self._pipeline: Pipeline | None = None
        self._rebuilt = False
        self.fault: BaseException | None = None

    @property
    def pipeline(self) -> Pipeline | None:
        fresh = self._pipeline and time.time() - self._pipeline.read_at < _BROKER_SILENCE
        return self._pipeline if fresh else None

    def why_unready(self) -> str | None:
        if not self._rebuilt:
            return "The server is still reading the price topics."
        return None if self.pipeline else "The broker does not answer."

    def why_stale(self) -> str | None:
        board, pipeline, now = self.board, self.pipeline, time.time()
        if pipeline is None or not self._rebuilt:
            return self.why_unready()
        prices = (lag.seconds for (topic, _), lag in pipeline.lags.items() if topic != self._topics.runs)
        if (behind := max(prices)) > _LAG_SECONDS:
            return f"The workers are {_duration(behind)} behind."
        if board.source in REPLAYS:
            return "The replay has stopped." if now - board.clock_heard > 90 else None
        if board.clock and board.source and now - board.clock.time.timestamp() > _FEED_SECONDS:
            return "The feed has lost touch with Elexon, or is catching up."
        if (age := pipeline.age("boalf")) is None or age > _FEED_SECONDS:
            return f"No acceptance has come{f' for {_duration(age)}' if age else ' yet'}."
        return "A period is overdue to close." if board.overdue() else None

    def status(self) -> dict[str, Any]:
        now = self.board.now()
        return {
            "time": iso(round(now)),
            "period": str(period_of(int(now // PERIOD_SECONDS))),
            "source": self.board.source,
            "graceMinutes": self.settings.grace_minutes,
            "stale": self.why_stale(),
            "problems": self.board.clock.problems if self.board.clock and self.board.source else [],
        }

    def start(self, counts: Mapping[str, int]) -> None:
        loop = asyncio.get_running_loop()
        for work in (self._follow, self._measure):
            threading.Thread(target=self._guarded, args=[work, counts, loop], daemon=True).start()

    def _guarded(self, work: Callable[..., None], *arguments: object) -> None:
        try:
            work(*arguments)
        except Exception as error:
            log.exception("The view can no longer be kept current")
            self.fault = error

    def _follow(self, counts: Mapping[str, int], loop: asyncio.AbstractEventLoop) -> None:
        topics = self._topics
        recent = topics.stacks, topics.against_niv, topics.inputs["disebsp"]
        with Offsets(self.settings, counts) as offsets, Follower(self.settings) as follower:
            ends = offsets.ends(offsets.partitions(topics.dead_letters, topics.clock))
            ends[topics.clock, 0] = max(0, ends[topics.clock, 0] - 10)
            since = offsets.since(offsets.partitions(*recent), time.time() - (self.settings.retention_days + 1) * DAY)
            since |= offsets.since(offsets.partitions(topics.indicative), time.time() - HISTORY_SECONDS)
            whole = [*offsets.partitions(topics.final), (topics.archive, archive_partition(None))]
            follower.start(ends | since | dict.fromkeys(whole, 0))
            while True:
                records = follower.poll(0.25)
                # Waiting for the loop keeps a backlog in the broker, not in memory.
                asyncio.run_coroutine_threadsafe(self._take(records, follower.caught_up), loop).result()

    async def _take(self, records: list[Record], caught_up: bool) -> None:
        for record in records:
            change = self.board.take(record)
            if self._rebuilt:
                self.metrics.observe(record)
            if change.price:
                self.hub.send("price", change.price)
            if change.stack is not None:
                self.hub.send("stack", {"period": str(period_of(change.stack))})
            if change.scored and self._rebuilt:
                self.hub.send("scorecard", {"periods": [str(period_of(slot)) for slot in change.scored]})
        self._rebuilt = caught_up

    def _measure(self, counts: Mapping[str, int], _: asyncio.AbstractEventLoop) -> None:
        with Offsets(self.settings, counts) as offsets:
            gauge = Gauge(offsets, self._topics)
            while True:
                try:
                    self._pipeline = gauge.read()
                except Failure as failure:
                    log.warning("%s", failure.message)
                time.sleep(2)


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:.0f} minutes"
