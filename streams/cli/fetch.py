"""`cashout fetch`."""

from datetime import date
from pathlib import Path

import click

from streams.cli import options
from streams.cli.options import option
from streams.cli.output import credit
from streams.feeds.elexon.download import FORMATS, fetch_days


@click.command()
@option("--date", "first", type=options.DAY, required=True, help="The Settlement Day.")
@option("--to", "last", type=options.DAY, help="The last day of a range.")
@option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="The folder to write to.")
# CASHOUT_FORMAT is taken: it says how the other commands print.
@click.option(
    "--format",
    "file_format",
    envvar="CASHOUT_FILE_FORMAT",
    type=click.Choice(FORMATS),
    default="json",
    help="Parquet takes far less space.",
)
@option("--prices-only", is_flag=True, help="Save just Elexon's prices and MID, which is all that `forecast` needs.")
@options.api_url()
def fetch(first: date, last: date | None, out: Path, file_format: str, prices_only: bool, api_url: str) -> None:
    """Save a day's inputs and Elexon's results as files, for `price` and `verify`.

    Run again, it resumes where it stopped, and refreshes whatever it saved before Elexon's next-day run.
    """
    fetch_days(first, last or first, out, api_url=api_url, file_format=file_format, prices_only=prices_only)
    credit(simulated=False)
