"""`cashout volumes`."""

from collections.abc import Sequence
from pathlib import Path

import click

from streams.base.progress import say, shorten
from streams.cli import file_options, options
from streams.cli.options import option
from streams.cli.output import Column, Printer, credit, number, period
from streams.files.reading import ReadOptions
from streams.history.days import SavedDays
from streams.history.volumes import GROUPS, SPANS, By, Per, Volumes

_UNIT = Column("Unit", -14, lambda row: row["bmUnit"])
_FUEL = Column("Fuel", -9, lambda row: row["fuelType"] or "(unknown)")
_TIME_COLUMNS = {
    "period": [Column("Period", -13, period)],
    "day": [Column("Day", -10, lambda row: row["settlementDate"])],
    "all": [],
}
_GROUP_COLUMNS = {
    "acceptance": [_UNIT, Column("Acceptance", 10, lambda row: row["acceptanceNumber"])],
    "unit": [_UNIT, _FUEL],
    "party": [Column("Party", -9, lambda row: row["leadPartyId"] or "(unknown)")],
    "fuel": [_FUEL],
}
_FIGURES = [
    Column("Offer MWh", 11, number("offerVolume", 3)),
    Column("Flagged", 11, number("flaggedOfferVolume", 3)),
    Column("Offer £", 13, number("offerCashflow")),
    Column("Bid MWh", 11, number("bidVolume", 3)),
    Column("Flagged", 11, number("flaggedBidVolume", 3)),
    Column("Bid £", 13, number("bidCashflow")),
    Column("Periods", 9, lambda row: f"{row['periods']}/{row['periodsExpected']}"),
    Column("Missing", -1, lambda row: shorten(row["missing"])),
]


@click.command()
@file_options.files(required=True)
@option("--by", type=click.Choice(list(GROUPS)), default="acceptance", help="Party and fuel need the unit list.")
@option(
    "--per",
    type=click.Choice(list(SPANS)),
    help="The time to add up over.  [default: period for acceptances, and day for the others]",
)
@option(
    "--unit", "units", metavar="ID", multiple=True, help="Only this unit, by either of its ids. It can be repeated."
)
@file_options.reading()
@file_options.jobs()
@options.output_format()
def volumes(
    files: Sequence[Path],
    by: By,
    per: Per | None,
    units: Sequence[str],
    reading: ReadOptions,
    jobs: int | None,
    output_format: str,
) -> None:
    """Add up the accepted Offer and Bid volumes in FILES, and their cashflows.

    Bid volumes are negative. A cashflow is positive where the unit is paid, and includes its loss multiplier.
    Flagged volume is the part of the whole that has an SO, CADL or emergency flag.
    """
    history = SavedDays(files, reading, jobs)
    rows = Volumes(history, by, per, units)
    printer = Printer(output_format, [*_TIME_COLUMNS[rows.per], *_GROUP_COLUMNS[by], *_FIGURES])
    found = False
    for row in rows:
        printer.print(row)
        found = True
    if not found:
        say(f"There is no accepted volume for {shorten(units)}." if units else "There is no accepted volume.")
    credit(simulated=history.simulated)
    agree = rows.checks[True]
    checked = agree + rows.checks[False]
    against = (
        f"Of the {checked:,} that have Elexon's totals, {agree:,} agree." if checked else "None has Elexon's totals."
    )
    say(f"Periods counted: {rows.checks.total():,}. {against}")
    if rows.left_out:
        say(f"Periods left out, because the files have no stack and lack BOALF, PN or BOD for them: {rows.left_out:,}.")
    history.fail_on_bad_rows()
