"""The commands for Trading Charges."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import click

from cashout import Period
from cashout.charges import InvalidData, contingency_prices
from cashout.charges.inputs import exact
from models.messages.statements import RunRequest, Statement
from models.period.published import published_price
from models.period.standing import is_simulated
from models.period.store import PeriodStore
from models.rows.settlement import RUN_TYPES, RunType
from models.settlement.run import runs_with_data, settled_periods, statements, why_stopped, with_changes
from streams.base.errors import BadInput
from streams.base.progress import reporting, say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.options import option
from streams.cli.output import Column, Json, Printer, credit, number, period, shorten
from streams.files.batch import Unreadable
from streams.files.reader import load
from streams.files.text import read_text

_STATEMENT_COLUMNS = (
    Column("Party", -15, lambda line: line["partyId"]),
    Column("Run", -3, lambda line: line["settlementRunType"]),
    Column("BM Unit +", 13, number("bmUnitCashflow")),
    Column("Non-deliv. -", 12, number("nonDeliveryCharge")),
    Column("Imbalance -", 13, number("energyImbalanceCashflow")),
    Column("Info. -", 7, number("informationImbalanceCharge")),
    Column("Residual +", 12, number("residualCashflow")),
    Column("RR +", 9, number("rrCashflow")),
    Column("RR dev. +", 9, number("rrInstructionDeviationCashflow")),
    Column("Net credit", 13, number("netCredit")),
    Column("Change", 10, lambda line: line["change"] and f"{line['change']['netCredit']:+z.2f}"),
)
_ENTRY_COLUMNS = (
    Column("Period", -13, period),
    Column("Unit", -14, lambda entry: entry["bmUnit"] or "(contracts)"),
    Column("Charge", -30, lambda entry: entry["charge"]),
    Column("MWh", 11, number("volume", 3)),
    Column("TLM", 8, number("transmissionLossMultiplier", 5)),
    Column("SBP", 8, number("systemBuyPrice")),
    Column("Amount", 13, number("amount", 4)),
    Column("Credit", 13, number("credit", 4)),
)


def _print_statements(lines: Sequence[Statement], output_format: str) -> None:
    rows = [line.as_json() for line in lines]
    if output_format == "csv":  # a cell cannot hold the whole change
        rows = [row | {"change": row["change"] and row["change"]["netCredit"]} for row in rows]
    Printer(output_format, _STATEMENT_COLUMNS).print_all(rows)
    if lines[-1].missing:
        say(f"Warning: defaults stood in where {shorten(lines[-1].missing, 8)}.")
    if lines[-1].previous_run_type:
        say(f"The change is from the {lines[-1].previous_run_type} run.")


@click.command()
@options.files(required=True)
@option("--date", "day", type=options.DAY, help="The day, where the files hold more than one.")
@option("--run", "run_type", type=click.Choice(RUN_TYPES, False), help="[default: the latest in the files, else SF]")
@option("--period", "periods", type=options.PERIOD, multiple=True, help="Settle only this part of the day.")
@option("--party", help="Break this party's charges down by period and unit.")
@option("--previous", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="An earlier run's jsonl.")
@options.output_format()
def settle(
    files: Sequence[Path],
    day: date | None,
    run_type: RunType | None,
    periods: Sequence[Period],
    party: str | None,
    previous: Path | None,
    output_format: str,
) -> None:
    """Work out a day's Trading Charges: a line for each party, and one for the System Operator.

    FILES hold the price inputs, registration, metered volumes, contract volumes and reallocations. The change is
    from --previous, or else from the latest earlier run for which the files have rows.
    """
    issued = _read_statements(previous) if previous else None
    store = load(files, PeriodStore())
    day, periods = _the_day(store, day, periods), sorted(set(periods))
    if run_type is None:
        run_type = runs[-1] if (runs := runs_with_data(store, day)) else "SF"
    try:
        with reporting(lambda: f"Settling {day}"):
            if party:
                Printer(output_format, _ENTRY_COLUMNS).print_all(_breakdown(store, day, run_type, periods, party))
            else:
                _print_statements(_statements_with_changes(store, day, run_type, periods, issued), output_format)
    except InvalidData as invalid:
        raise BadInput(why_stopped(day, run_type, invalid)) from invalid
    credit(simulated=is_simulated(store.standing))


def _the_day(store: PeriodStore, day: date | None, periods: Sequence[Period]) -> date:
    metered = {state.period.day for state in store.periods.values() if state.facts.has("b1610")}
    days = sorted({each.day for each in periods} | ({day} if day else set()) or metered)
    if not days:
        raise BadInput("the files hold no metered volumes (B1610)")
    if len(days) > 1:
        raise BadInput(f"a run is for one day, so choose with --date: {shorten([str(each) for each in days])}")
    return days[0]


def _statements_with_changes(
    store: PeriodStore, day: date, run_type: RunType, periods: Sequence[Period], issued: list[Statement] | None
) -> list[Statement]:
    current = statements(store, day, run_type, periods)
    if issued is not None:
        lines = with_changes(current, issued)
        if not (lines[-1].previous_run_type and issued[-1].periods == lines[-1].periods):
            raise BadInput(f"--previous does not hold a whole earlier run for the same periods of {day}")
        return lines
    earlier = [run for run in runs_with_data(store, day) if RUN_TYPES.index(run) < RUN_TYPES.index(run_type)]
    try:
        return with_changes(current, statements(store, day, earlier[-1], periods) if earlier else [])
    except InvalidData as invalid:
        say(f"No change is shown, because the {earlier[-1]} run cannot be worked out: {invalid.faults[0]}")
        return current


def _read_statements(path: Path) -> list[Statement]:
    try:
        return [Statement.model_validate_json(line) for line in read_text(path).splitlines() if line.strip()]
    except (ValueError, Unreadable) as error:
        raise BadInput(f"{path}: this is not the output of `settle --format jsonl`") from error


def _breakdown(store: PeriodStore, day: date, run_type: RunType, periods: Sequence[Period], party: str) -> list[Json]:
    if entries := list(_entries(store, day, run_type, periods, party)):
        return entries
    raise BadInput(f"{party!r} has no charges on {day}")


def _entries(store: PeriodStore, day: date, run_type: RunType, periods: Sequence[Period], party: str) -> Iterator[Json]:
    for settled, charges, _ in settled_periods(store, day, run_type, periods):
        own = (entry for entry in charges.entries if entry.party == party)
        for _, charge, unit, volume, amount in sorted(own, key=lambda entry: entry.unit or "~"):
            yield {
                "settlementDate": day.isoformat(),
                "settlementPeriod": settled.number,
                "partyId": party,
                "bmUnit": unit,
                "charge": charge.value,
                "volume": float(volume),
                "transmissionLossMultiplier": float(charges.loss_multipliers[unit]) if unit else None,
                "systemBuyPrice": charges.stack.system_buy_price,
                "systemSellPrice": charges.stack.system_sell_price,
                "amount": float(amount) + 0.0,
                "credit": float(amount * charge.credit_sign) + 0.0,
            }


@click.command("request-run")
@option("--date", "day", type=options.DAY, required=True)
@option("--run", "run_type", type=click.Choice(RUN_TYPES, False), required=True)
@options.output_format()
@options.with_settings()
def request_run(settings: Settings, day: date, run_type: RunType, output_format: str) -> None:
    """Ask the workers for a settlement run, wait for it, and print its statements."""
    from streams.kafka.runs import request_and_wait

    with reporting(lambda: "Waiting for a worker to finish the run", every=10):
        lines = request_and_wait(settings, RunRequest(settlement_date=day, settlement_run_type=run_type))
    _print_statements(lines, output_format)


@click.command("answer-run", hidden=True)
@click.argument("offset", type=int)
@options.with_settings()
def answer_run(settings: Settings, offset: int) -> None:
    """What a worker starts for each request."""
    from streams.agents.settlement import answer

    answer(settings, offset)


@click.command("contingency-price")
@options.files(required=True)
@option(
    "--commenced", type=options.DAY, required=True, help="The day on which the Black Start or Security Period began."
)
@option("--date", "day", type=options.DAY, help="The day to price.  [default: the same]")
@option("--exclude", "excluded", type=options.PERIOD, multiple=True, help="A period to leave out of the history.")
@options.output_format()
def contingency_price(
    files: Sequence[Path], commenced: date, day: date | None, excluded: Sequence[Period], output_format: str
) -> None:
    """Work out the single imbalance price of T1.7.1A from 30 days of system prices in FILES.

    As jsonl or csv, the result is SINGLEPRICE rows. Given to `price`, `settle` or `feed`, they take the place of the
    calculated price.
    """
    store = load(files, PeriodStore())
    rows = (price for state in store.in_order() if (price := published_price(state.facts)))
    history = {row.period: (exact(row.system_buy_price), exact(row.system_sell_price)) for row in rows}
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
    credit(simulated=is_simulated(store.standing))
