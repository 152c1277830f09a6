"""Where the data comes from: the options that `run` and `feed` share, and the feed that they choose."""

import functools
import time
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cashout.calendar import PERIOD_SECONDS
from models.facts import slot_of
from streams.cli import options
from streams.cli.options import Between, option

if TYPE_CHECKING:
    from streams.feeds.feed import Feed


def with_feed(command: Callable[..., None]) -> Callable[..., None]:
    @options.files(required=False)
    @option("--simulate", is_flag=True, help="Play a simulated market, from now or from the start of --date.")
    @options.simulation()
    @option("--periods", type=click.IntRange(1, 100_000), help="End the simulation after this many.")
    @option("--speed", type=Between(0, min_open=True), default=90.0, help="How many times faster than life.")
    @functools.wraps(command)
    def choose(
        files: Sequence[Path],
        simulate: bool,
        day: date | None,
        seed: int,
        scale: float,
        periods: int | None,
        speed: float,
        **others: Any,
    ) -> None:
        from streams.feeds.replay import FileFeed, SimulatedFeed

        if bool(files) + simulate != 1:
            raise click.UsageError("give one source: FILES or --simulate")
        if (periods or day) and not simulate:
            raise click.UsageError("--periods and --date go with --simulate")
        feed: Feed
        if simulate:
            first = slot_of(day, 1) if day else int(time.time() // PERIOD_SECONDS)
            feed = SimulatedFeed(seed, scale, first, periods, speed)
        else:
            feed = FileFeed(files)
        command(feed=feed, **others)

    return choose
