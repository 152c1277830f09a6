"""How Trading Charges and their warnings are printed."""

from collections.abc import Iterator, Sequence

from cashout.charges import Charge
from models.messages.statements import INCOMPLETE, Statement
from models.period.store import PeriodStore
from models.settlement.run import Notes, Run, Settled, settled_periods
from streams.base.errors import BadInput
from streams.base.progress import say
from streams.cli.output import Column, Json, Printer, number, period

NOTE = Column("Note", -1, lambda row: "incomplete" if any(INCOMPLETE in note for note in row["missing"]) else "")
ONE_PARTY = "To check one party's charges without the whole market's data, use `cashout reconcile`."
_MOST_WARNINGS = 8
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
    NOTE,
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
    NOTE,
)
_TOTAL_COLUMNS = (
    Column("Period", -13, period),
    Column("Imbalance MWh", 13, number("totalEnergyImbalanceVolume", 3)),
    Column("Applicable services MWh", 23, number("totalApplicableBalancingServicesVolume", 3)),
    NOTE,
)


def print_statements(lines: Sequence[Statement], output_format: str) -> None:
    """Print a line for each statement, and then the run's warnings, which the last statement holds."""
    rows = [line.as_json() for line in lines]
    Printer(output_format, _STATEMENT_COLUMNS).print_all(map(_csv_row, rows) if output_format == "csv" else rows)
    _warn(lines[-1].missing)
    if lines[-1].previous_run_type:
        say(f"The change is from the {lines[-1].previous_run_type} run.")


def _csv_row(row: Json) -> Json:
    """Flatten a statement for CSV.

    A cell cannot hold the totals or the whole change. The compensation comes last, so that no column moves.
    """
    cells = {name: value for name, value in row.items() if name not in ("totals", *_COMPENSATION)}
    cells["change"] = row["change"] and row["change"]["netCredit"]
    return cells | {charge.value: row[charge] for charge in _COMPENSATION}


def print_totals(lines: Sequence[Statement], output_format: str) -> None:
    """Print the system's imbalance and applicable services volumes for each period."""
    day = {"settlementDate": lines[-1].settlement_date.isoformat()}
    last = lines[-1]
    incomplete = {"missing": last.why_incomplete}
    Printer(output_format, _TOTAL_COLUMNS).print_all(day | each.as_json() | incomplete for each in last.totals)
    _warn(last.missing)


def _warn(notes: Sequence[str]) -> None:
    """Say the first few warnings, and how many more there are."""
    for note in notes[:_MOST_WARNINGS]:
        say(f"Warning: {note}.")
    more = len(notes) - _MOST_WARNINGS
    if more > 0:
        say(f"There are {more:,} more warnings. With --format jsonl, the last statement lists them.")
    if any("not a whole market" in note for note in notes):
        say(ONE_PARTY)


def print_breakdown(store: PeriodStore, run: Run, party: str, output_format: str) -> None:
    """Print one party's charges by period and unit."""
    rows = list[Json]()
    notes = Notes()
    for settled in settled_periods(store, run):
        rows += _entries(settled, party)
        notes.add(settled.period.number, [*settled.incomplete, *settled.warnings])
    Printer(output_format, _ENTRY_COLUMNS).print_all(rows)
    _warn(notes.all())
    if not rows:
        raise BadInput(f"{party!r} has no charges on {run.day}")


def _entries(settled: Settled, party: str) -> Iterator[Json]:
    """Yield a row for each of a party's charges in one period, by unit. Those with no unit come last."""
    charges = settled.charges
    entries = (entry for entry in charges.entries if entry.party == party)
    for _, charge, unit, volume, amount in sorted(entries, key=lambda entry: entry.unit or "~"):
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
