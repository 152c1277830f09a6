"""`cashout backtest`."""

from collections.abc import Sequence
from pathlib import Path

import click

from streams.base.progress import say
from streams.cli import file_options, options
from streams.cli.options import option
from streams.cli.output import PRICE_COLUMNS, Column, Printer, credit, number, share
from streams.files.reading import ReadOptions
from streams.history.days import SavedDays
from streams.history.timings import ACCEPTANCE_DELAY

_MINUTE = Column("Minute", 6, lambda line: line["minute"])
_SUMMARY_COLUMNS = (
    _MINUTE,
    Column("Periods", 7, lambda line: line["periods"]),
    Column("Mean error", 10, number("meanAbsoluteError")),
    Column("Within £1", 9, share("withinOnePound")),
    Column("Side right", 10, share("sideRight")),
    Column("Last final's error", 18, number("persistenceError")),
    Column("In 80% range", 12, share("outlookCoverage")),
    Column("No price yet", 12, lambda line: line["noPriceYet"]),
)


@click.command()
@file_options.files(required=True)
@option("--each", is_flag=True, help="Print the price as it stood at each period's each minute.")
@option(
    "--acceptance-delay",
    type=options.Between(0, 86400),
    default=ACCEPTANCE_DELAY,
    help="Seconds from an acceptance's time until it is public.",
)
@file_options.reading()
@file_options.jobs()
@options.output_format()
def backtest(
    files: Sequence[Path],
    each: bool,
    acceptance_delay: float,
    reading: ReadOptions,
    jobs: int | None,
    output_format: str,
) -> None:
    """Measure how far the indicative price stood from the final, at each minute of the periods in FILES.

    The data is replayed in the order in which it became public. Errors are in £/MWh.
    """
    from streams.history.backtest import Backtest  # which loads NumPy

    history = SavedDays(files, reading, jobs)
    replay = Backtest(history, acceptance_delay)
    if each:
        summary = []
        period, *others = PRICE_COLUMNS
        Printer(output_format, [period, _MINUTE, *others]).print_all(replay.each())
    else:
        summary = replay.summary()
        Printer(output_format, _SUMMARY_COLUMNS).print_all(summary)
    credit(simulated=history.simulated)
    say(
        f"Publication times are modelled, except a TIBCO archive's own. Acceptances count after {acceptance_delay:g} s."
    )
    if any(line["noPriceYet"] for line in summary):
        say("A price that needed a Market Price and had none to assume is scored as the zero in its message.")
    if replay.left_out:
        say(f"Periods left out, because the files lack BOALF, PN or BOD for them: {replay.left_out:,}.")
    history.fail_on_bad_rows()
