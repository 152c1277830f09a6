"""What the server knows, and the threads that keep it current."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.slots import DAY, period_of
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.health.pipeline import Pipeline, PipelineMonitor
from streams.health.staleness import assess
from streams.kafka.records import Record
from streams.kafka.subscription import Subscription
from streams.kafka.topics import Topics
from streams.views.board import Board
from streams.web.events import Hub
from streams.web.metrics import Metrics

log = logging.getLogger(__name__)

_PRICE_DAYS = 400
_DETAILED_PERIODS = 96
"""Older periods' stacks and histories are looked up on the topics when they are asked for."""
_ALL_DAYS = 36_500
"""For the lists of units, since an entry that does not change is not sent again."""
_BATCH = 100
_PIPELINE_INTERVAL = 4


class View:
    """The board, the metrics and the event stream, kept current from the topics. They change only on the event loop."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._topics = Topics(settings.prefix)
        self.board = Board(settings, 48 * _PRICE_DAYS, _DETAILED_PERIODS)
        self.hub = Hub()
        self.metrics = Metrics(self.board, self._topics)
        self._monitor = PipelineMonitor(settings, _PIPELINE_INTERVAL)
        self.rebuilt = asyncio.Event()
        """Set once it has every price."""
        self.details_loaded = asyncio.Event()
        """Set once it has the lists of units and Elexon's older prices too."""
        self.fault: BaseException | None = None
        self._waiting_because: str | None = None

    @property
    def pipeline(self) -> Pipeline | None:
        return self._monitor.pipeline

    def why_unready(self) -> str | None:
        if self._waiting_because:
            return f"The server is waiting, because {self._waiting_because}"
        if not self.rebuilt.is_set():
            return "The server is still reading the price topics."
        return None if self.pipeline else "The broker does not answer."

    def why_stale(self) -> str | None:
        if not self.rebuilt.is_set():
            return self.why_unready()
        return assess(self.board.market, self.pipeline, time.time()).stale

    def status(self) -> dict[str, Any]:
        """Return the reply of `/api/status`."""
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

    def start(self) -> None:
        self._in_a_thread(self._follow, asyncio.get_running_loop())
        self._monitor.start()

    def _in_a_thread(self, work: Callable[..., None], *arguments: object) -> None:
        """Run some work on a thread, and record any error as the view's `fault`."""

        def guarded() -> None:
            try:
                work(*arguments)
            except Exception as error:
                log.exception("The view can no longer be kept current")
                self.fault = error

        threading.Thread(target=guarded, daemon=True).start()

    def _follow(self, loop: asyncio.AbstractEventLoop) -> None:
        """Rebuild the board from the topics, and then pass each new record to the event loop."""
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
        with self._subscribe(also, look_backs) as subscription:
            self._rebuild(subscription.recent(), self.rebuilt, loop)
            self._in_a_thread(self._look_further_back, subscription, loop)
            while True:
                if records := subscription.news():
                    asyncio.run_coroutine_threadsafe(self._take(records), loop).result()

    def _subscribe(self, also: Sequence[str], look_backs: Mapping[str, float]) -> Subscription:
        """Wait until the broker answers and a worker has created the topics."""
        while True:
            try:
                subscription = Subscription(self.settings, also, look_backs)
            except Failure as failure:
                if failure.message != self._waiting_because:
                    log.warning("Waiting, because %s", failure.message)
                self._waiting_because = failure.message
                time.sleep(1)
            else:
                self._waiting_because = None
                return subscription

    def _look_further_back(self, subscription: Subscription, loop: asyncio.AbstractEventLoop) -> None:
        """Read what live prices need not wait for. If the broker goes, it is read again."""
        days = {self._topics.inputs["disebsp"]: self.settings.retention_days + 1, self._topics.archive: _ALL_DAYS}
        while True:
            earlier = (subscription.earlier(topic, back * DAY) for topic, back in days.items())
            try:
                self._rebuild(chain.from_iterable(earlier), self.details_loaded, loop)
                return
            except Failure as failure:
                log.warning("%s", failure.message)
                time.sleep(1)

    def _rebuild(self, records: Iterator[Record], done: asyncio.Event, loop: asyncio.AbstractEventLoop) -> None:
        """Put old records on the board without telling any client, and then set `done`.

        Waiting for the loop after each batch keeps them from piling up in memory.
        """

        async def take(batch: list[Record]) -> None:
            for record in batch:
                self.board.take(record)

        while batch := list(islice(records, _BATCH)):
            asyncio.run_coroutine_threadsafe(take(batch), loop).result()
        loop.call_soon_threadsafe(done.set)

    async def _take(self, records: list[Record]) -> None:
        """Put new records on the board, and tell the clients what changed."""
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
