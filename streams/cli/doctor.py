"""`cashout doctor`."""

from threading import Event

import click

from streams.base.errors import Failure
from streams.base.progress import printable
from streams.cli import options


@click.command()
@options.api_url()
def doctor(api_url: str) -> None:
    """Check that this machine can run the live feed.

    It tries each endpoint of Elexon's API, measures the error of this machine's clock, and prices the latest
    published period from raw rows beside Elexon's figure. It needs no broker, and exits with 1 if a check fails.
    """
    from streams.feeds.elexon.doctor import Doctor
    from streams.feeds.elexon.timer import Timer

    failed = []
    for check in Doctor(api_url, Timer(Event())).checks():
        click.echo(f"{'ok' if check.passed else 'FAILED':6}  {check.name:8}  {printable(check.detail)}")
        if not check.passed:
            failed.append(check.name)
    if failed:
        raise Failure(f"these checks failed: {', '.join(failed)}")
    click.echo("All is well. Start the live feed with `cashout run --elexon`.")
