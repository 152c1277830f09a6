"""`cashout run`."""

import os
import signal
import sys
import threading
import traceback
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click
from click.core import ParameterSource

from streams.base import logs
from streams.base.errors import Failure
from streams.base.memory import give_back_freed_memory
from streams.base.progress import say
from streams.base.settings import Settings
from streams.cli import options, serve
from streams.cli.help_headings import GroupedCommand, Heading
from streams.cli.output import PricePrinter, credit
from streams.cli.sources import with_feed

if TYPE_CHECKING:
    from streams.feeds.feed import Feed
    from streams.system.supervisor import System

_CENTURY_DAYS = 36500
_ANY_FREE_PORT = 0


@click.command(cls=GroupedCommand)
@with_feed
@options.listening(8000, "For the page and the API. 0 picks a free one.", host_heading=Heading.OUTPUT)
@options.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the embedded broker keeps its topics.  [default: for a live feed, your data folder]",
)
@options.option(
    "--serve",
    "keep_serving",
    is_flag=True,
    help="After FILES have been priced, keep the page up until Ctrl-C.",
    heading=Heading.OUTPUT,
)
@options.output_format(Heading.OUTPUT)
@options.with_settings(kafka="", clock="data")  # its own feed always brings the time
def run(
    settings: Settings,
    feed: "Feed",
    host: str,
    port: int,
    data_dir: Path | None,
    keep_serving: bool,
    output_format: str,
) -> None:
    """Run the whole system here: a broker, a worker, a feed and the web server.

    The broker is the embedded one unless --kafka names another. With FILES, or --simulate --periods N, it prints
    the final prices and ends, unless --serve is given.
    Otherwise it prints each price until Ctrl-C, and restarts any part that stops.
    """
    serve.refuse_windows("run")
    from streams.system.replay import finish
    from streams.system.supervisor import System

    if data_dir and settings.kafka:
        raise click.UsageError("--data-dir is for the embedded broker, so it does not go with --kafka")
    if not feed.live:  # their dates are the user's own choice
        settings = replace(settings, clock="data", horizon_days=_CENTURY_DAYS)
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:  # as it is under nohup
            signal.signal(number, signal.default_int_handler)
    port_is_default = click.get_current_context().get_parameter_source("port") is ParameterSource.DEFAULT
    ports = [port, _ANY_FREE_PORT] if port_is_default else [port]
    system = System(settings, feed, host, ports, data_dir, lasting=keep_serving)
    if not feed.is_finite:
        _keep_running(system, output_format)
    with system:
        _announce(system)
        outcome = finish(system)
        if keep_serving:
            PricePrinter(output_format).print_all(outcome.finals)
            _serve_until_interrupted(system, outcome.problem)
            return
    PricePrinter(output_format).print_all(outcome.finals)
    if outcome.problem:
        raise Failure(outcome.problem)


def _serve_until_interrupted(system: "System", problem: str | None) -> None:
    """Keep the page up after a replay until Ctrl-C, and then fail if the replay had a problem."""
    say(f"The replay has finished. Browse it at {system.url}, and press Ctrl-C to stop.")
    if problem:
        say(f"Warning: {problem}")
    with suppress(KeyboardInterrupt):
        system.keep_up(show=threading.Event().wait)
    if problem:
        raise Failure(problem)


def _keep_running(system: "System", output_format: str) -> NoReturn:
    """Run the system and print its prices until it is interrupted or fails, and then end the process."""
    from streams.cli.watch import print_live
    from streams.system.outlet import Outlet

    give_back_freed_memory()
    outlet = Outlet(sys.stderr.fileno())
    sys.stderr = outlet
    logs.configure(system.settings)
    status = 1
    try:
        with system:
            _announce(system)
            system.keep_up(partial(print_live, system.settings, output_format, reminder=f"The page: {system.url}"))
    except (KeyboardInterrupt, BrokenPipeError):
        status = 0
    except click.ClickException as error:
        say(f"Error: {error.format_message()}")
        status = error.exit_code
    except Exception:
        traceback.print_exc()
    outlet.drain()
    os._exit(status)  # a thread may be waiting to print, and an ordinary exit would wait behind it


def _announce(system: "System") -> None:
    """Say whose data this is, and where the prices can be found."""
    credit(simulated=system.feed.simulated)
    say(f"Prices are at {system.url}, and in the topics {system.settings.prefix}.* at {system.settings.kafka}")
