"""`cashout feed`."""

import signal
from threading import Event
from typing import TYPE_CHECKING

import click

from streams.base.progress import say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.help_headings import GroupedCommand
from streams.cli.sources import with_feed

if TYPE_CHECKING:
    from streams.feeds.feed import Feed


@click.command(cls=GroupedCommand)
@with_feed
@options.listening(None, "Serve /healthz and /readyz on this port.")
@options.with_settings()
def feed(settings: Settings, feed: "Feed", host: str, port: int | None) -> None:
    """Put data on the input topics.

    FILES and --simulate bring their own clock, so start the workers with --clock data.
    """
    from streams.feeds.probes import serve_probes
    from streams.feeds.replay import check_not_expired
    from streams.kafka.offsets import Offsets
    from streams.kafka.provenance import check_not_mixed
    from streams.kafka.topics import ensure_topics

    if port is not None and not feed.is_finite:
        serve_probes(feed, host, port)
    feed.prepare(settings)
    with Offsets(settings, ensure_topics(settings)) as offsets:
        check_not_expired(feed, settings, offsets)
        check_not_mixed(settings, offsets, simulated=feed.simulated)
    stop = Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    feed.run(settings, stop)
    say("Stopped." if stop.is_set() else f"Sent everything to {settings.prefix}.in.* at {settings.kafka}.")
