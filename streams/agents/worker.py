"""Runs the agents until a signal or a fault."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import NoReturn

from streams.agents.app import Agents
from streams.agents.checkpoint import halt
from streams.agents.connection import faust_connection
from streams.agents.health import Watchdog, serve_health
from streams.base.memory import give_back_freed_memory
from streams.base.settings import Settings
from streams.kafka.retention import apply_history_days
from streams.kafka.topics import ensure_topics

log = logging.getLogger(__name__)
_LEAVE_SECONDS = 10


def run_worker(settings: Settings, host: str, port: int | None) -> NoReturn:
    """Create any absent topics, and run a worker. With a port, it serves health probes too."""
    give_back_freed_memory()
    faust_connection(settings)  # a setting that Faust cannot honour is reported before anything is created
    counts = ensure_topics(settings)
    threading.excepthook = lambda raised: halt(raised.exc_value or RuntimeError("a thread failed"))
    threading.Thread(target=apply_history_days, args=[settings], name="retention", daemon=True).start()
    # Facts are many small tuples with no cycles. Looking for cycles less often keeps pauses rare.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    sys.setswitchinterval(0.0005)  # the consumer is a thread, and by default could wait 5 ms for each turn
    asyncio.run(_work(settings, counts, host, port))


async def _work(settings: Settings, counts: Mapping[str, int], host: str, port: int | None) -> NoReturn:
    """Start the agents, halt if any fails, and leave the group on a signal."""
    agents = Agents(settings, counts)
    stop = asyncio.Event()
    app = agents.app
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    if port is not None:
        watchdog = Watchdog(
            settings, counts, lambda: agents.assigned - {(agents.topics.runs, 0)}, lambda: agents.recovering
        )
        await serve_health(watchdog, host, port)
    agents.timekeeper.start()
    agents.outlook.start()
    tasks = [
        asyncio.create_task(work)
        for work in (app.start(), agents.committer.run(), agents.send_stacks(), agents.runs.serve())
    ]
    was_recovering = True
    while not stop.is_set():
        errors = [error for task in tasks if task.done() and (error := task.exception())]
        if errors or app.crashed:
            halt(errors[0] if errors else app.crash_reason or RuntimeError("Faust stopped"))
        if was_recovering and not agents.recovering:
            log.info("Ready, with %d partitions", len(agents.assigned))
        was_recovering = agents.recovering
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), 0.05 if was_recovering else 1)
    with suppress(Exception):  # a worker that cannot leave cleanly is no worse than one that was killed
        await asyncio.wait_for(agents.leave(), _LEAVE_SECONDS)
    logging.shutdown()
    os._exit(0)  # the helper threads may be inside a call to the broker
