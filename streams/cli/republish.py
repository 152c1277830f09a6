"""`cashout republish`."""

import click

from streams.base.progress import reporting, say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.help_headings import GroupedCommand


@click.command(cls=GroupedCommand)
@options.with_settings()
def republish(settings: Settings) -> None:
    """Have the workers send the latest price of every unexpired period again, with a higher sequence.

    Run it after a restore from a snapshot, because subscribers may still hold prices that the restore has undone.
    """
    from streams.kafka.clients import Outgoing, Writer
    from streams.kafka.events import TICK_KEY, encode_republish
    from streams.kafka.offsets import Offsets
    from streams.kafka.topics import Topics, partition_counts

    events = Topics(settings.prefix).events
    with Offsets(settings, partition_counts(settings, [events])) as offsets:
        partitions = offsets.partitions(events)
        writer = Writer(settings)
        for _, number in partitions:
            writer.write(Outgoing(events, TICK_KEY, encode_republish(), partition=number))
        writer.flush()
        with reporting(lambda: "Waiting for the workers to send the prices", every=10):
            offsets.wait_for_workers(partitions, lambda: None)
    say("The workers have sent every unexpired period's price again.")
