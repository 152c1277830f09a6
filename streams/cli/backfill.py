"""`cashout backfill`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click

from models.slots import period_fields
from streams.base.errors import NothingToPrice
from streams.base.progress import say
from streams.base.settings import Settings
from streams.cli import file_options, options
from streams.cli.help_headings import GroupedCommand
from streams.cli.options import option
from streams.cli.output import Column, Printer, credit, number, period
from streams.files.reading import ReadOptions
from streams.history.days import SavedDays

_COLUMNS = (
    Column("Period", -13, period),
    Column("Was", 9, number("previousPrice", 2)),
    Column("Files", 9, number("systemBuyPrice", 2)),
    Column("Quality", -8, lambda row: row["quality"]),
    Column("Outcome", -1, lambda row: row["outcome"]),
)


@click.command(cls=GroupedCommand)
@file_options.files(required=True)
@option("--dry-run", is_flag=True, help="List what would change, and publish nothing.")
@file_options.reading()
@file_options.jobs()
@options.output_format()
@options.with_settings()
def backfill(
    settings: Settings, files: Sequence[Path], dry_run: bool, reading: ReadOptions, jobs: int | None, output_format: str
) -> None:
    """Publish finals and stacks from FILES, for past periods that are absent or wrong.

    It works for periods of any age, and does not disturb the live price. It never replaces a final with one of lower
    quality. It lists every period that was not already right.
    """
    from streams.history import backfill as backfilling

    history = SavedDays(files, reading, jobs)
    printer = Printer(output_format, _COLUMNS)
    outcomes: Counter[str] = Counter()
    for each in backfilling.backfill(history, settings, dry_run=dry_run):
        outcomes[each.outcome] += 1
        if each.outcome is backfilling.BackfillOutcome.SAME:
            continue
        previous = each.before.price if each.before and each.before.quality != "none" else None
        new = each.price.system_buy_price if each.price.quality != "none" else None
        figures = {"previousPrice": previous, "systemBuyPrice": new, "quality": each.price.quality}
        printer.print({**period_fields(each.slot), **figures, "outcome": each.outcome.value})
    if not outcomes:
        raise NothingToPrice
    summary = "; ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items())
    say(f"Periods: {summary}.{' This was a dry run, so nothing was published.' if dry_run else ''}")
    credit(simulated=history.simulated)
    history.fail_on_bad_rows()
