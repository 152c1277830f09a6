"""`cashout history`."""

from datetime import date
from typing import TYPE_CHECKING

import click

from streams.base.progress import say, shorten
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.help_headings import GroupedCommand
from streams.cli.options import option
from streams.cli.output import PRICE_FIGURE_COLUMNS, Column, PricePrinter, number, period, share

if TYPE_CHECKING:
    from streams.history.record import Kind

_PERIOD = Column("Period", -13, period)
_COLUMNS = {
    "prices": (
        _PERIOD,
        Column("Market time", -20, lambda price: price["marketTime"][:19] + "Z"),
        *PRICE_FIGURE_COLUMNS,
        Column("Changed by", -1, lambda price: shorten(price["changedBy"])),
    ),
    "outlooks": (
        _PERIOD,
        Column("Minute", 6, lambda outlook: outlook["minute"]),
        Column("Quality", -8, lambda outlook: outlook["quality"]),
        Column("Low", 8, number("low")),
        Column("High", 8, number("high")),
        Column("Short", 5, share("probabilityShort")),
    ),
    "stacks": (
        _PERIOD,
        Column("Action", -16, lambda row: row["id"]),
        Column("Price", 9, number("originalPrice")),
        Column("MWh", 9, number("volume", 3)),
        Column("Share", 5, share("priceShare")),
        Column("Fate", -1, lambda row: row["fate"]),
    ),
    "inputs": (
        _PERIOD,
        Column("Record", -28, lambda row: row["record"]),
        Column("Published", -27, lambda row: row["publishedAt"]),
        Column("Sent by", -9, lambda row: row["sentBy"]),
        Column("Row", -1, lambda row: row["row"]),
    ),
}


@click.command(cls=GroupedCommand)
@option("--date", "first", type=options.DAY, help="The Settlement Day.  [default: every day]")
@option("--to", "last", type=options.DAY, help="The last day of a range.")
@option("--of", "kind", type=click.Choice(list(_COLUMNS)), default="prices", help="What to read.")
@options.output_format()
@options.with_settings()
def history(settings: Settings, first: date | None, last: date | None, kind: "Kind", output_format: str) -> None:
    """Read back what the system has published.

    `prices` gives every indicative price and every final, and `outlooks` every outlook. `stacks` gives each period's
    latest stack. `inputs` gives the rows that the system was sent, each with the record that carried it.
    """
    from streams.history.record import PublishedHistory

    printer = PricePrinter(output_format, _COLUMNS[kind])
    found = False
    for row in PublishedHistory(settings, first, last).rows(kind):
        if kind == "outlooks" and output_format == "csv":  # a cell that began with a minus would be taken for a formula
            row["deciles"] = str(row["deciles"])
        printer.print(row)
        found = True
    if not found:
        say(f"The topics hold no {kind} for those days." if first or last else f"The topics hold no {kind}.")
