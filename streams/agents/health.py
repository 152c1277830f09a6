"""A worker's own account of whether it is alive and ready."""

import threading
import time
from collections.abc import Callable, Collection, Mapping

from aiohttp import web

from streams.base.errors import Failure
from streams.base.http import listen, probe_answer
from streams.base.settings import Settings
from streams.kafka.offsets import Offsets
from streams.kafka.records import Partition

UNREADY_AFTER = 20.0
DEAD_AFTER = 300.0


class Watchdog(threading.Thread):
    """Asks the broker whether this worker's offsets move while records wait."""

    def __init__(
        self,
        settings: Settings,
        counts: Mapping[str, int],
        assigned: Callable[[], Collection[Partition]],
        recovering: Callable[[], bool],
    ) -> None:
        super().__init__(name="watchdog", daemon=True)
        self._settings, self._counts, self._assigned, self._recovering = settings, counts, assigned, recovering
        self._answered_at = time.monotonic()
        self._stuck: dict[Partition, tuple[int, float]] = {}

    def run(self) -> None:
        with Offsets(self._settings, self._counts) as offsets:
            probe = [(next(iter(self._counts)), 0)]
            while True:
                try:
                    lags = offsets.lag(self._assigned()) if self._assigned() and not self._recovering() else {}
                    if not lags:
                        offsets.ends(probe)  # there was nothing else to ask, so ask whether the broker answers
                    self.note({each: lag.committed for each, lag in lags.items() if lag.messages}, time.monotonic())
                except Failure:
                    self._stuck = {}  # not this worker's fault
                time.sleep(3)

    def note(self, waiting: Mapping[Partition, int], now: float) -> None:
        """`waiting` is the committed offset of each partition that has records behind it."""
        self._stuck = {
            partition: before if (before := self._stuck.get(partition)) and before[0] == offset else (offset, now)
            for partition, offset in waiting.items()
        }
        self._answered_at = now

    def stall(self, limit: float, now: float) -> str | None:
        stuck = (f"stalled on {topic}/{number}" for (topic, number), (_, at) in self._stuck.items() if now - at > limit)
        return next(stuck, None)

    def why_unready(self, now: float) -> str | None:
        if now - self._answered_at > UNREADY_AFTER:
            return "the broker does not answer"
        return "joining the group or recovering its table" if self._recovering() else self.stall(UNREADY_AFTER, now)


async def serve_health(watchdog: Watchdog, host: str, port: int) -> None:
    async def healthz(_: web.Request) -> web.Response:
        return probe_answer(watchdog.stall(DEAD_AFTER, time.monotonic()))

    async def readyz(_: web.Request) -> web.Response:
        return probe_answer(watchdog.why_unready(time.monotonic()))

    app = web.Application()
    app.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz)])
    await listen(app, host, port)
    watchdog.start()
