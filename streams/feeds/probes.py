"""A feed's health probes, which say whether its heartbeats are reaching Kafka."""

import asyncio
import time
from concurrent.futures import Future
from threading import Thread

from aiohttp import web

from streams.base.http import listen, probe_answer
from streams.feeds.feed import Feed

UNREADY_AFTER = 45
DEAD_AFTER = 300
"""Seconds without a heartbeat. A feed that cannot reach Elexon still sends them: a restart would not help it."""


def serve_probes(feed: Feed, host: str, port: int) -> None:
    """Serve /healthz and /readyz from a thread of their own. It returns once they are being served."""
    started_at = time.monotonic()
    listening: Future[None] = Future()

    def silence(limit: float, since: float) -> str | None:
        seconds = time.monotonic() - since
        return f"no heartbeat has reached Kafka for {seconds:.0f} s" if seconds > limit else None

    async def healthz(_: web.Request) -> web.Response:
        return probe_answer(silence(DEAD_AFTER, feed.last_heartbeat or started_at))

    async def readyz(_: web.Request) -> web.Response:
        last = feed.last_heartbeat
        return probe_answer("no heartbeat has been sent yet" if last is None else silence(UNREADY_AFTER, last))

    async def serve() -> None:
        app = web.Application()
        app.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz)])
        try:
            await listen(app, host, port)
        except Exception as error:
            listening.set_exception(error)
            return
        listening.set_result(None)
        await asyncio.Event().wait()

    Thread(target=asyncio.run, args=[serve()], name="probes", daemon=True).start()
    listening.result()
