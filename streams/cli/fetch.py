"""`cashout fetch`."""

from datetime import date, datetime, timedelta
from pathlib import Path
from threading import Event

import click

from cashout.calendar import LONDON
from streams.cli import options
from streams.cli.options import option
from streams.cli.output import credit
from streams.feeds.elexon.api import Timer
from streams.feeds.elexon.download import Download


@click.command()
@option("--date", "first", type=options.DAY, required=True, help="The Settlement Day.")
@option("--to", "last", type=options.DAY, help="The last day of a range.")
@option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="The folder to write to.")
@options.api_url()
def fetch(first: date, last: date | None, out: Path, api_url: str) -> None:
    """Save a day's inputs and Elexon's results as JSON files, for `price` and `verify`.

    Run again, it resumes where it stopped.
    """
    last = last or first
    if not first <= last <= datetime.now(LONDON).date():
        raise click.UsageError("the days must be in order, and not in the future")
    download = Download(api_url, out, Timer(Event()))
    for offset in range((last - first).days + 1):
        download.save_day(first + timedelta(days=offset))
    credit(simulated=False)
