"""Runs the web server until a signal or a fault."""

import asyncio
import logging
import os
import signal
from contextlib import suppress
from typing import NoReturn

from streams.base.http import listen
from streams.base.memory import give_back_freed_memory
from streams.base.processes import report_exit_reason
from streams.base.settings import Settings
from streams.kafka.topics import Admin
from streams.web.routes import Routes
from streams.web.view import View

log = logging.getLogger(__name__)
_STATUS_SECONDS = 0.5


def serve(settings: Settings, host: str, port: int) -> NoReturn:
    """Run the web server. It ends the process when it stops."""
    give_back_freed_memory()
    Admin(settings)  # which checks the settings. A broker that is down is waited for, and reported meanwhile
    asyncio.run(_serve(settings, host, port))


async def _serve(settings: Settings, host: str, port: int) -> NoReturn:
    view = View(settings)
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    runner = await listen(Routes(view).application(), host, port)
    bound_host, bound_port, *_ = runner.addresses[0]
    log.info("Listening on %s port %d", bound_host, bound_port)
    view.start()
    while not stop.is_set() and view.fault is None:
        if len(view.hub):
            view.hub.send("status", view.status())
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), _STATUS_SECONDS)
    view.hub.close()
    report_exit_reason(view.fault)
    logging.shutdown()
    os._exit(1 if view.fault else 0)  # the threads may be inside a call to the broker
