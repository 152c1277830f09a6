"""`cashout forecast`."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

import click

from streams.cli import file_options, options
from streams.cli.options import option
from streams.cli.output import Column, Json, Printer, credit, number, period, share
from streams.files.reading import ReadOptions
from streams.history.days import SavedDays

_LOW, _MEDIAN, _HIGH = 0, 4, 8
"""The positions of the 10%, 50% and 90% points among a forecast's nine deciles."""
_AHEAD = Column("Ahead", 5, lambda line: line["ahead"])
_SUMMARY_COLUMNS = (
    _AHEAD,
    Column("Periods", 7, lambda line: line["periods"]),
    Column("Loss", 6, number("loss")),
    Column("In 80% range", 12, share("coverage")),
    Column("Brier", 5, number("brierScore", 3)),
    Column("Persistence: loss", 17, number("persistenceLoss")),
    Column("In 80% range", 12, share("persistenceCoverage")),
    Column("Brier", 5, number("persistenceBrierScore", 3)),
)


def _coverage_after(level: str) -> Callable[[Json], str]:
    """Return a cell function for the coverage, and the number of periods, after a price in one band."""
    return lambda line: f"{share(f'{level}Coverage')(line)} ({line[f'{level}Periods']:,})"


_LEVEL_COLUMNS = (
    _AHEAD,
    Column("0 or less", 12, _coverage_after("upTo0")),
    Column("0 to 150", 12, _coverage_after("from0To150")),
    Column("150 to 250", 12, _coverage_after("from150To250")),
    Column("Over 250", 12, _coverage_after("over250")),
)
_EACH_COLUMNS = (
    Column("Period", -13, period),
    _AHEAD,
    Column("Low", 8, lambda line: f"{line['deciles'][_LOW]:.2f}"),
    Column("Median", 8, lambda line: f"{line['deciles'][_MEDIAN]:.2f}"),
    Column("High", 8, lambda line: f"{line['deciles'][_HIGH]:.2f}"),
    Column("Short", 5, share("probabilityShort")),
    Column("Price", 8, number("systemBuyPrice")),
)


@click.command()
@file_options.files(required=True)
@option("--each", is_flag=True, help="Print each forecast, in place of their scores.")
@option("--since", type=options.DAY, help="Leave out the periods before this day, though they are still learnt from.")
@file_options.reading()
@file_options.jobs()
@options.output_format()
def forecast(
    files: Sequence[Path], each: bool, since: date | None, reading: ReadOptions, jobs: int | None, output_format: str
) -> None:
    """Forecast each period's price from one to four periods before, with the published prices and MID in FILES.

    It prints how well that did, beside persistence. The loss is the pinball loss over nine deciles, in £/MWh.
    """
    from streams.history.forecast import Forecasts  # which loads NumPy

    history = SavedDays(files, reading, jobs)
    forecasts = Forecasts(history, since)
    if each and output_format == "csv":  # a cell that began with a minus would be taken for a formula
        Printer(output_format, ()).print_all(line | {"deciles": str(line["deciles"])} for line in forecasts.each())
    elif each:
        Printer(output_format, _EACH_COLUMNS).print_all(forecasts.each())
    else:
        summary = forecasts.summary()
        Printer(output_format, _SUMMARY_COLUMNS).print_all(summary)
        if output_format == "table":
            print("\nIn the 80% range, by the last known price (periods in brackets)")
            Printer(output_format, _LEVEL_COLUMNS).print_all(summary)
    credit(simulated=history.simulated)
    history.fail_on_bad_rows()
