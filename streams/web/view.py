"""What the server knows, and the threads that keep it current."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.messages.control import REPLAYS
from models.slots import DAY, period_of
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.offsets import Offsets
from streams.kafka.records import Record
from streams.kafka.subscription import Subscription
from streams.kafka.topics import Topics
from streams.views.board import Board
from streams.views.pipeline import Gauge, Pipeline
from streams.web.events import Hub
from streams.web.metrics import Metrics

log = logging.getLogger(__name__)

_PRICE_DAYS, _DETAIL_DAYS = 400, 7
_ALL_DAYS = 36_500
"""For the lists of units, since an entry that does not change is not sent again."""
_BATCH = 100
_BROKER_SILENCE = 15
_LAG_SECONDS = 10
_FEED_SECONDS = 300


class View:
    """Changed only on the event loop."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._topics = settings, Topics(settings.prefix)
        self.board, self.hub = Board(settings, 48 * _PRICE_DAYS, 48 * _DETAIL_DAYS + 8), Hub()
        self.metrics = Metrics(self.board, self._topics)
        self._pipeline: Pipeline | None = None
        self.rebuilt, self.detailed = asyncio.Event(), asyncio.Event()
        """Set once it has every price, and once it has the older periods' histories and stacks too."""
        self.fault: BaseException | None = None

    @property
    def pipeline(self) -> Pipeline | None:
        fresh = self._pipeline and time.time() - self._pipeline.read_at < _BROKER_SILENCE
        return self._pipeline if fresh else None

    def why_unready(self) -> str | None:
        if not self.rebuilt.is_set():
            return "The server is still reading the price topics."
        return None if self.pipeline else "The broker does not answer."

    def why_stale(self) -> str | None:
        board, pipeline, now = self.board, self.pipeline, time.time()
        if pipeline is None or not self.rebuilt.is_set():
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
            "outlookStale": any(outlook["stale"] for outlook in self.board.outlooks()),
            "problems": self.board.problems,
        }

    def start(self, counts: Mapping[str, int]) -> None:
        self._in_a_thread(self._follow, asyncio.get_running_loop())
        self._in_a_thread(self._measure, counts)

    def _in_a_thread(self, work: Callable[..., None], *arguments: object) -> None:
        def guarded() -> None:
            try:
                work(*arguments)
            except Exception as error:
                log.exception("The view can no longer be kept current")
                self.fault = error

        threading.Thread(target=guarded, daemon=True).start()

    def _follow(self, loop: asyncio.AbstractEventLoop) -> None:
        topics = self._topics
        also = (
            topics.outlook,
            topics.stacks,
            topics.against_niv,
            topics.inputs["disebsp"],
            topics.clock,
            topics.dead_letters,
            topics.archive,
        )
        look_backs = {topics.final: _PRICE_DAYS * DAY, topics.dead_letters: 0}
        with Subscription(self.settings, also, look_backs) as subscription:
            self._rebuild(subscription.recent(), self.rebuilt, loop)
            self._in_a_thread(self._look_further_back, subscription, loop)
            while True:
                if records := subscription.news():
                    asyncio.run_coroutine_threadsafe(self._take(records), loop).result()

    def _look_further_back(self, subscription: Subscription, loop: asyncio.AbstractEventLoop) -> None:
        """Live prices do not wait for the details of older periods. If the broker goes, it reads them again."""
        topics, corrected = self._topics, self.settings.retention_days + 1
        days = dict.fromkeys((topics.stacks, topics.against_niv, topics.inputs["disebsp"]), corrected)
        days |= {topics.indicative: _DETAIL_DAYS, topics.archive: _ALL_DAYS}
        while True:
            earlier = (subscription.earlier(topic, back * DAY) for topic, back in days.items())
            try:
                self._rebuild(chain.from_iterable(earlier), self.detailed, loop)
                return
            except Failure as failure:
                log.warning("%s", failure.message)
                time.sleep(1)

    def _rebuild(self, records: Iterator[Record], done: asyncio.Event, loop: asyncio.AbstractEventLoop) -> None:
        """Old records are not news, so no client hears of them. Waiting for the loop keeps them out of memory."""

        async def take(batch: list[Record]) -> None:
            for record in batch:
                self.board.take(record)

        while batch := list(islice(records, _BATCH)):
            asyncio.run_coroutine_threadsafe(take(batch), loop).result()
        loop.call_soon_threadsafe(done.set)

    async def _take(self, records: list[Record]) -> None:
        for record in records:
            change = self.board.take(record)
            self.metrics.observe(record)
            if change.price:
                self.hub.send("price", change.price)
            if change.outlook:
                self.hub.send("outlook", change.outlook)
            if change.stack is not None:
                self.hub.send("stack", {"period": str(period_of(change.stack))})
            if change.scored:
                self.hub.send("scorecard", {"periods": [str(period_of(slot)) for slot in change.scored]})

    def _measure(self, counts: Mapping[str, int]) -> None:
        with Offsets(self.settings, counts) as offsets:
            gauge = Gauge(offsets, self._topics)
            while True:
                try:
                    self._pipeline = gauge.read()
                except Failure as failure:
                    log.warning("%s", failure.message)
                time.sleep(4)


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:.0f} minutes"
