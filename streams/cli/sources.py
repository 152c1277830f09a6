"""Where the data comes from: the options that `run` and `feed` share, and the feed that they choose."""

import functools
import time
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import click

from cashout.calendar import PERIOD_SECONDS
from models.slots import slot_of
from streams.base.errors import Failure
from streams.base.progress import say
from streams.cli import file_options, options
from streams.cli.help_headings import Heading
from streams.cli.options import Between, Parsed, option
from streams.files.reading import ReadOptions
from streams.history.days import SavedDays

if TYPE_CHECKING:
    from streams.feeds.feed import Feed


def _proxy(text: str) -> str:
    url = urlsplit(text)
    if url.scheme != "http" or not url.hostname or url.port == 0:
        raise ValueError("write it as http://HOST:PORT, or http://USER:PASSWORD@HOST:PORT")
    return text


_simulation_option = functools.partial(option, heading=Heading.SIMULATION)
_iris_option = functools.partial(option, heading=Heading.IRIS)


def with_feed(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that choose a source of data, and pass it to the command as its `feed` argument."""

    @file_options.files(required=False)
    @option("--simulate", is_flag=True, help="Play a simulated market, from now or from the start of --date.")
    @options.simulation()
    @_simulation_option("--periods", type=click.IntRange(1, 100_000), help="End the simulation after this many.")
    @_simulation_option(
        "--speed", type=Between(0, min_open=True), default=90.0, help="How many times faster than life."
    )
    @option("--elexon", is_flag=True, help="Poll Elexon's Insights API. It needs no account.")
    @options.api_url(Heading.INSIGHTS)
    @_iris_option("--iris", is_flag=True, help="Take Elexon's IRIS push feed, and fill its gaps from the API.")
    @_iris_option("--iris-client-id", help="The client id of your IRIS account.")
    @_iris_option("--iris-secret", help="Prefer CASHOUT_IRIS_SECRET: other users can read a command line.")
    @_iris_option("--iris-queue", help="The name of your IRIS queue.")
    @_iris_option("--iris-websockets", is_flag=True, help="Reach IRIS on port 443, where a firewall blocks AMQP.")
    @_iris_option("--iris-proxy", type=Parsed("URL", _proxy), help="Reach IRIS through this HTTP proxy, by WebSockets.")
    @file_options.reading()
    @functools.wraps(command)
    def choose(
        files: Sequence[Path],
        reading: ReadOptions,
        simulate: bool,
        day: date | None,
        seed: int,
        scale: float,
        periods: int | None,
        speed: float,
        elexon: bool,
        api_url: str,
        iris: bool,
        iris_client_id: str | None,
        iris_secret: str | None,
        iris_queue: str | None,
        iris_websockets: bool,
        iris_proxy: str | None,
        **others: Any,
    ) -> None:
        from streams.feeds.elexon.iris import IrisAccount
        from streams.feeds.elexon.live import ApiFeed, IrisFeed
        from streams.feeds.replay import FileFeed, SimulatedFeed

        sources_given = [bool(files), simulate, elexon or iris]
        if sources_given.count(True) != 1:
            raise click.UsageError("give one source: FILES, --simulate, --elexon or --iris")
        if (periods or day) and not simulate:
            raise click.UsageError("--periods and --date go with --simulate")
        feed: Feed
        history = SavedDays(files, reading)
        if simulate:
            first = slot_of(day, 1) if day else int(time.time() // PERIOD_SECONDS)
            feed = SimulatedFeed(seed, scale, first, periods, speed)
        elif iris:
            if not (iris_client_id and iris_secret and iris_queue):
                raise click.UsageError("--iris needs --iris-client-id, --iris-queue and CASHOUT_IRIS_SECRET")
            feed = IrisFeed(api_url, IrisAccount(iris_client_id, iris_secret, iris_queue, iris_websockets, iris_proxy))
        elif elexon:
            feed = ApiFeed(api_url)
        else:
            feed = FileFeed(history.show, history.marked)
        try:
            command(feed=feed, **others)
        except Failure as failure:
            if not history.bad_rows:
                raise
            say(failure.message)  # the bad rows' own dead letters must not hide the list of their periods
        history.fail_on_bad_rows()

    return choose
