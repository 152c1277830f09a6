"""The commands for Trading Charges."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click

from cashout import Period
from cashout.charges import InvalidData, contingency_prices
from cashout.charges.inputs import exact
from models.messages.statements import RunRequest, Statement
from models.period.published import published_price
from models.period.store import PeriodStore
from models.rows.datasets import DATASETS, Use
from models.rows.settlement import RUN_TYPES, RunType
from models.settlement.run import Run, runs_with_data, statements, why_stopped, with_changes
from models.settlement.unused import count_rows
from streams.base.errors import BadInput
from streams.base.memory import collector_paused
from streams.base.progress import reporting, say, shorten
from streams.base.settings import Settings
from streams.cli import file_options, options
from streams.cli.given import Given, say_count
from streams.cli.help_headings import GroupedCommand
from streams.cli.options import option
from streams.cli.output import Column, Printer, credit, number, period
from streams.cli.statements import ONE_PARTY, print_breakdown, print_statements, print_totals
from streams.files.reading import ReadOptions, Unreadable
from streams.files.text import read_text
from streams.history.days import SavedDays

_SETTLEMENT = {name for name, dataset in DATASETS.items() if dataset.use is Use.SETTLEMENT}


@click.command()
@file_options.files(required=True)
@option("--date", "day", type=options.DAY, help="The day, where the files hold more than one.")
@option("--run", "run_type", type=click.Choice(RUN_TYPES, False), help="[default: the latest in the files, else SF]")
@option("--period", "periods", type=options.PERIOD, multiple=True, help="Settle only this part of the day.")
@option("--party", help="Break this party's charges down by period and unit.")
@option("--totals", is_flag=True, help="Show the system's imbalance and applicable services volumes by period.")
@option("--previous", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="An earlier run's jsonl.")
@file_options.reading()
@options.output_format()
def settle(
    files: Sequence[Path],
    day: date | None,
    run_type: RunType | None,
    periods: Sequence[Period],
    party: str | None,
    totals: bool,
    previous: Path | None,
    reading: ReadOptions,
    output_format: str,
) -> None:
    """Work out a day's Trading Charges: a line for each party, and one for the System Operator.

    FILES hold the price inputs, registration, metered volumes, contract volumes and reallocations. The change is
    from --previous, or else from the latest earlier run for which the files have rows.
    """
    if party and totals:
        raise click.UsageError("--totals are the whole system's, so they cannot go with --party")
    given = Given(_SETTLEMENT, DATASETS.keys() - _SETTLEMENT, periods[0].day if periods else day)
    issued = _read_statements(previous) if previous else None
    history = SavedDays(files, reading, watch=given.watch)
    day = _choose_day(history, day, periods)
    store = history.store([day])
    runs = runs_with_data(store, day)
    run = Run(day, run_type or (runs[-1] if runs else "SF"), sorted(set(periods)))
    with collector_paused():
        count = given.with_skipped(count_rows(given.rows, store, run))
    given.rows.clear()
    try:
        with collector_paused(), reporting(lambda: f"Settling {day}"):
            if party:
                print_breakdown(store, run, party, output_format)
            elif totals:
                print_totals(statements(store, run), output_format)
            else:
                print_statements(_statements_with_changes(store, run, runs, issued), output_format)
    except InvalidData as invalid:
        raise BadInput(f"{why_stopped(run, invalid)}\n{ONE_PARTY}") from invalid
    finally:  # a row that was not used may be why the run stopped
        say_count(count, "settlement rows", output_format)
    credit(simulated=history.simulated)
    history.fail_on_bad_rows()


def _choose_day(history: SavedDays, day: date | None, periods: Sequence[Period]) -> date:
    """Return the one day that the options name, or else the one for which the files have metered volumes."""
    named = {each.day for each in periods}
    if day:
        named.add(day)
    days = sorted(named or history.days_with("b1610"))
    if not days:
        raise BadInput("the files hold no metered volumes (B1610)")
    if len(days) > 1:
        raise BadInput(f"a run is for one day, so choose with --date: {shorten([str(each) for each in days])}")
    return days[0]


def _statements_with_changes(
    store: PeriodStore, run: Run, runs: Sequence[RunType], issued: list[Statement] | None
) -> list[Statement]:
    """Return the run's statements, with the change from those `issued` or from the latest earlier run."""
    current = statements(store, run)
    if issued is not None:
        lines = with_changes(current, issued)
        if not (lines[-1].previous_run_type and issued[-1].periods == lines[-1].periods):
            raise BadInput(f"--previous does not hold a whole earlier run for the same periods of {run.day}")
        return lines
    earlier = [each for each in runs if RUN_TYPES.index(each) < RUN_TYPES.index(run.type)]
    try:
        return with_changes(current, statements(store, run._replace(type=earlier[-1])) if earlier else [])
    except InvalidData as invalid:
        say(f"No change is shown, because the {earlier[-1]} run cannot be worked out: {invalid.faults[0]}")
        return current


def _read_statements(path: Path) -> list[Statement]:
    """Read the statements that an earlier `settle --format jsonl` printed."""
    try:
        return [Statement.model_validate_json(line) for line in read_text(path).splitlines() if line.strip()]
    except (ValueError, Unreadable) as error:
        raise BadInput(f"{path}: this is not the output of `settle --format jsonl`") from error


@click.command("request-run", cls=GroupedCommand)
@option("--date", "day", type=options.DAY, required=True, help="The Settlement Day.")
@option("--run", "run_type", type=click.Choice(RUN_TYPES, False), required=True, help="The type of settlement run.")
@options.output_format()
@options.with_settings()
def request_run(settings: Settings, day: date, run_type: RunType, output_format: str) -> None:
    """Ask the workers for a settlement run, wait for it, and print its statements."""
    from streams.kafka.runs import request_and_wait

    with reporting(lambda: "Waiting for a worker to finish the run", every=10):
        lines = request_and_wait(settings, RunRequest(settlement_date=day, settlement_run_type=run_type))
    print_statements(lines, output_format)


@click.command("answer-run", hidden=True)
@click.argument("offset", type=int)
@options.with_settings()
def answer_run(settings: Settings, offset: int) -> None:
    """What a worker starts for each request."""
    from streams.agents.settlement import answer

    answer(settings, offset)


@click.command("contingency-price")
@file_options.files(required=True)
@option(
    "--commenced", type=options.DAY, required=True, help="The day on which the Black Start or Security Period began."
)
@option("--date", "day", type=options.DAY, help="The day to price.  [default: the same]")
@option("--exclude", "excluded", type=options.PERIOD, multiple=True, help="A period to leave out of the history.")
@file_options.reading()
@options.output_format()
def contingency_price(
    files: Sequence[Path],
    commenced: date,
    day: date | None,
    excluded: Sequence[Period],
    reading: ReadOptions,
    output_format: str,
) -> None:
    """Work out the single imbalance price of T1.7.1A from 30 days of system prices in FILES.

    As jsonl or csv, the result is SINGLEPRICE rows. Given to `price`, `settle` or `feed`, they take the place of the
    calculated price.
    """
    saved = SavedDays(files, reading)
    history = {}
    for state in saved.store().in_order():
        row = published_price(state.facts)
        if row:
            history[row.period] = (exact(row.system_buy_price), exact(row.system_sell_price))
    try:
        prices = contingency_prices(day or commenced, commenced, history, set(excluded))
    except ValueError as error:
        raise BadInput(str(error)) from error
    Printer(output_format, (Column("Period", -13, period), Column("Price", 9, number("singlePrice")))).print_all(
        {
            "dataset": "SINGLEPRICE",
            "settlementDate": each.day.isoformat(),
            "settlementPeriod": each.number,
            "singlePrice": float(round(price, 5)),
        }
        for each, price in prices.items()
    )
    credit(simulated=saved.simulated)
    saved.fail_on_bad_rows()
