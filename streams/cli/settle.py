"""The commands for Trading Charges."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import click

from cashout import Period
from cashout.charges import Charge, InvalidData, contingency_prices
from cashout.charges.inputs import exact
from models.messages.statements import INCOMPLETE, RunRequest, Statement
from models.period.published import published_price
from models.period.standing import is_simulated
from models.period.store import PeriodStore
from models.rows.settlement import RUN_TYPES, RunType
from models.settlement.run import (
    Notes,
    Run,
    Settled,
    runs_with_data,
    settled_periods,
    statements,
    why_stopped,
    with_changes,
)
from models.slots import STANDING, period_of
from streams.base.errors import BadInput
from streams.base.memory import collector_paused
from streams.base.progress import reporting, say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.options import option
from streams.cli.output import Column, Json, Printer, credit, number, period, shorten
from streams.files.findings import Unreadable
from streams.files.reader import Reading, Remarks, fail_on_bad_rows, load
from streams.files.text import read_text

_NOTE = Column("Note", -1, lambda row: "incomplete" if any(INCOMPLETE in note for note in row["missing"]) else "")
_ONE_PARTY = "To check one party's charges without the whole market's data, use `cashout reconcile`."
_COMPENSATION = (Charge.VIRTUAL_LEAD_PARTY_COMPENSATION, Charge.SUPPLIER_COMPENSATION, Charge.DIRECT_COMPENSATION)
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
    Column("VLP comp. -", 11, number("virtualLeadPartyCompensation")),
    Column("Supp. comp. +", 13, number("supplierCompensation")),
    Column("Direct comp. -", 14, number("directCompensation")),
    Column("Net credit", 13, number("netCredit")),
    Column("Change", 10, lambda line: line["change"] and f"{line['change']['netCredit']:+z.2f}"),
    _NOTE,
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
    _NOTE,
)
_TOTAL_COLUMNS = (
    Column("Period", -13, period),
    Column("Imbalance MWh", 13, number("totalEnergyImbalanceVolume", 3)),
    Column("Applicable services MWh", 23, number("totalApplicableBalancingServicesVolume", 3)),
    _NOTE,
)


def _print_statements(lines: Sequence[Statement], output_format: str) -> None:
    rows = [line.as_json() for line in lines]
    Printer(output_format, _STATEMENT_COLUMNS).print_all(map(_flat, rows) if output_format == "csv" else rows)
    _warn(lines[-1].missing)
    if lines[-1].previous_run_type:
        say(f"The change is from the {lines[-1].previous_run_type} run.")


def _flat(row: Json) -> Json:
    """A cell cannot hold the totals or the whole change. The compensation comes last, so that no column moves."""
    cells = {name: value for name, value in row.items() if name not in ("totals", *_COMPENSATION)}
    cells["change"] = row["change"] and row["change"]["netCredit"]
    return cells | {charge.value: row[charge] for charge in _COMPENSATION}


def _print_totals(lines: Sequence[Statement], output_format: str) -> None:
    day, last = {"settlementDate": lines[-1].settlement_date.isoformat()}, lines[-1]
    incomplete = {"missing": [note for note in last.missing if note.startswith(INCOMPLETE)]}
    Printer(output_format, _TOTAL_COLUMNS).print_all(day | each.as_json() | incomplete for each in last.totals)
    _warn(last.missing)


def _warn(notes: Sequence[str]) -> None:
    for note in notes[:8]:
        say(f"Warning: {note}.")
    if notes[8:]:
        say(f"There are {len(notes) - 8:,} more warnings, in `missing` on the last line of `settle --format jsonl`.")
    if any("not a whole market" in note for note in notes):
        say(_ONE_PARTY)


@click.command()
@options.files(required=True)
@option("--date", "day", type=options.DAY, help="The day, where the files hold more than one.")
@option("--run", "run_type", type=click.Choice(RUN_TYPES, False), help="[default: the latest in the files, else SF]")
@option("--period", "periods", type=options.PERIOD, multiple=True, help="Settle only this part of the day.")
@option("--party", help="Break this party's charges down by period and unit.")
@option("--totals", is_flag=True, help="Show the system's imbalance and applicable services volumes by period.")
@option("--previous", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="An earlier run's jsonl.")
@options.reading()
@options.output_format()
def settle(
    files: Sequence[Path],
    day: date | None,
    run_type: RunType | None,
    periods: Sequence[Period],
    party: str | None,
    totals: bool,
    previous: Path | None,
    reading: Reading,
    output_format: str,
) -> None:
    """Work out a day's Trading Charges: a line for each party, and one for the System Operator.

    FILES hold the price inputs, registration, metered volumes, contract volumes and reallocations. The change is
    from --previous, or else from the latest earlier run for which the files have rows.
    """
    if party and totals:
        raise click.UsageError("--totals are the whole system's, so they cannot go with --party")
    issued, remarks = _read_statements(previous) if previous else None, Remarks()
    store = load(files, PeriodStore(), reading, remarks)
    day = _the_day(store, day, periods)
    runs = runs_with_data(store, day)
    run = Run(day, run_type or (runs[-1] if runs else "SF"), sorted(set(periods)), remarks.marked)
    try:
        with collector_paused(), reporting(lambda: f"Settling {day}"):
            if party:
                _print_breakdown(store, run, party, output_format)
            elif totals:
                _print_totals(statements(store, run), output_format)
            else:
                _print_statements(_statements_with_changes(store, run, runs, issued), output_format)
    except InvalidData as invalid:
        raise BadInput(f"{why_stopped(run, invalid)}\n{_ONE_PARTY}") from invalid
    credit(simulated=is_simulated(store.standing))
    end_on_bad_rows(remarks)


def _the_day(store: PeriodStore, day: date | None, periods: Sequence[Period]) -> date:
    metered = {state.period.day for state in store.periods.values() if state.facts.has("b1610")}
    days = sorted({each.day for each in periods} | ({day} if day else set()) or metered)
    if not days:
        raise BadInput("the files hold no metered volumes (B1610)")
    if len(days) > 1:
        raise BadInput(f"a run is for one day, so choose with --date: {shorten([str(each) for each in days])}")
    return days[0]


def _statements_with_changes(
    store: PeriodStore, run: Run, runs: Sequence[RunType], issued: list[Statement] | None
) -> list[Statement]:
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
    try:
        return [Statement.model_validate_json(line) for line in read_text(path).splitlines() if line.strip()]
    except (ValueError, Unreadable) as error:
        raise BadInput(f"{path}: this is not the output of `settle --format jsonl`") from error


def _print_breakdown(store: PeriodStore, run: Run, party: str, output_format: str) -> None:
    rows, notes = list[Json](), Notes()
    for settled in settled_periods(store, run):
        rows += _entries(settled, party)
        notes.add(settled.period.number, [*settled.incomplete, *settled.warnings])
    Printer(output_format, _ENTRY_COLUMNS).print_all(rows)
    _warn(notes.all())
    if not rows:
        raise BadInput(f"{party!r} has no charges on {run.day}")


def _entries(settled: Settled, party: str) -> Iterator[Json]:
    charges = settled.charges
    own = (entry for entry in charges.entries if entry.party == party)
    for _, charge, unit, volume, amount in sorted(own, key=lambda entry: entry.unit or "~"):
        yield {
            "settlementDate": settled.period.day.isoformat(),
            "settlementPeriod": settled.period.number,
            "partyId": party,
            "bmUnit": unit,
            "charge": charge.value,
            "volume": float(volume),
            "transmissionLossMultiplier": float(charges.loss_multipliers[unit]) if unit else None,
            "systemBuyPrice": charges.stack.system_buy_price,
            "systemSellPrice": charges.stack.system_sell_price,
            "amount": float(amount) + 0.0,
            "credit": float(amount * charge.credit_sign) + 0.0,
            "missing": list(settled.incomplete),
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
@options.reading()
@options.output_format()
def contingency_price(
    files: Sequence[Path],
    commenced: date,
    day: date | None,
    excluded: Sequence[Period],
    reading: Reading,
    output_format: str,
) -> None:
    """Work out the single imbalance price of T1.7.1A from 30 days of system prices in FILES.

    As jsonl or csv, the result is SINGLEPRICE rows. Given to `price`, `settle` or `feed`, they take the place of the
    calculated price.
    """
    remarks = Remarks()
    store = load(files, PeriodStore(), reading, remarks)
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
    end_on_bad_rows(remarks)


def end_on_bad_rows(remarks: Remarks) -> None:
    if periods := [str(period_of(slot)) for slot in sorted(remarks.marked) if slot != STANDING]:
        say(f"A bad row was left out of these periods: {shorten(periods, 12)}")
    fail_on_bad_rows(len(remarks.bad_rows))
