"""`cashout price`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from cashout import Period
from streams.base.memory import collector_paused
from streams.cli import file_options, options
from streams.cli.explain import explain
from streams.cli.options import option
from streams.cli.output import PricePrinter, Printer, credit
from streams.files.reading import ReadOptions
from streams.history.days import SavedDays
from streams.history.prices import RULES, Priced, Pricing, cadl_seconds


@click.command()
@file_options.files(required=True)
@option("--period", "periods", type=options.PERIOD, multiple=True, help="Only this one.")
@option("--stack", "with_stack", is_flag=True, help="Show which actions set the price, and why the others did not.")
@option(
    "--set",
    "overrides",
    type=file_options.RULE,
    multiple=True,
    help=f"What if? {', '.join(RULES)}.",
)
@option("--without", metavar="ID", multiple=True, help="What if this unit had had no acceptances? It can be repeated.")
@file_options.reading()
@file_options.jobs()
@options.output_format()
@collector_paused()
def price(
    files: Sequence[Path],
    periods: Sequence[Period],
    with_stack: bool,
    overrides: Sequence[tuple[str, Any]],
    without: Sequence[str],
    reading: ReadOptions,
    jobs: int | None,
    output_format: str,
) -> None:
    """Price the periods in FILES, with no broker.

    FILES are files or folders of Elexon data in any of its formats. A later file corrects an earlier one.
    Where a period lacks BOALF, PN or BOD, published stack rows count as ready-made actions.
    """
    what_if = dict(overrides)
    history = SavedDays(files, replace(reading, cadl_seconds=cadl_seconds(what_if)), jobs)
    pricing = Pricing(history, what_if, periods, with_stacks=with_stack, without=without)
    printer = PricePrinter(output_format)
    for priced in pricing:
        _show(priced, printer, output_format)
    credit(simulated=history.simulated)
    history.fail_on_bad_rows()


def _show(priced: Priced, printer: Printer, output_format: str) -> None:
    """Print a period's price, with its stack if that was asked for."""
    final, rows, points, stack = priced
    if stack is None:
        printer.print(final)
    elif output_format == "table":
        explain(stack, final, rows, points)
    elif output_format == "csv":
        printer.print_all(rows)
    else:
        printer.print({**final, "stack": rows, "priceAgainstNiv": points})
