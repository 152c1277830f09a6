"""`cashout doctor`."""

from itertools import chain
from threading import Event

import click

from streams.base.errors import Failure
from streams.base.progress import printable
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.help_headings import GroupedCommand


@click.command(cls=GroupedCommand)
@options.api_url()
@options.with_settings(kafka="")
def doctor(settings: Settings, api_url: str) -> None:
    """Check that this machine can run the live feed.

    It tries each endpoint of Elexon's API, measures the error of this machine's clock, and prices the latest
    published period from raw rows beside Elexon's figure. With --kafka it also checks the brokers and this user's
    permissions. It exits with 1 if a check fails.
    """
    from streams.feeds.elexon.doctor import Doctor
    from streams.feeds.elexon.timer import Timer
    from streams.kafka.doctor import check_kafka

    elexon_checks = Doctor(api_url, Timer(Event())).checks()
    kafka_checks = check_kafka(settings) if settings.kafka else ()
    failed = []
    for check in chain(elexon_checks, kafka_checks):
        click.echo(f"{'ok' if check.passed else 'FAILED':6}  {check.name:8}  {printable(check.detail)}")
        if not check.passed:
            failed.append(check.name)
    if failed:
        raise Failure(f"these checks failed: {', '.join(failed)}")
    click.echo("All is well. Start the live feed with `cashout run --elexon`.")
