"""A worker's own account of whether it is alive and ready."""

import threading
import time
from collections.abc import Callable, Collection, Mapping

from aiohttp import web

from streams.base.errors import Failure
from streams.base.http import listen, probe_answer
from streams.base.settings import Settings
from streams.kafka.offsets import Backlog, Offsets, track_backlogs
from streams.kafka.records import Partition

UNREADY_AFTER = 20.0
DEAD_AFTER = 300.0
_CHECK_SECONDS = 3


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
        self._settings = settings
        self._counts = counts
        self._assigned = assigned
        self._recovering = recovering
        self._answered_at = time.monotonic()
        self._backlogs: dict[Partition, Backlog] = {}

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
                    self._backlogs = {}  # not this worker's fault
                time.sleep(_CHECK_SECONDS)

    def note(self, waiting: Mapping[Partition, int], now: float) -> None:
        """Record the broker's answer. `waiting` has the committed offset of each partition in which records wait."""
        self._backlogs = track_backlogs(self._backlogs, waiting, now)
        self._answered_at = now

    def stall(self, limit: float, now: float) -> str | None:
        """Name a partition whose records have waited for more than `limit` seconds with no commit, if there is one."""
        for (topic, number), backlog in self._backlogs.items():
            if now - backlog.since > limit:
                return f"stalled on {topic}/{number}"
        return None

    def why_unready(self, now: float) -> str | None:
        if now - self._answered_at > UNREADY_AFTER:
            return "the broker does not answer"
        return "joining the group or recovering its table" if self._recovering() else self.stall(UNREADY_AFTER, now)


async def serve_health(watchdog: Watchdog, host: str, port: int) -> None:
    """Serve /healthz and /readyz, and start the watchdog that they consult."""

    async def healthz(_: web.Request) -> web.Response:
        return probe_answer(watchdog.stall(DEAD_AFTER, time.monotonic()))

    async def readyz(_: web.Request) -> web.Response:
        return probe_answer(watchdog.why_unready(time.monotonic()))

    app = web.Application()
    app.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz)])
    await listen(app, host, port)
    watchdog.start()
