"""How `reconcile` prints a party's totals and differences."""

from collections.abc import Iterator, Mapping, Sequence

from cashout.charges.inputs import ZERO
from cashout.charges.statement import to_the_penny
from models.settlement.report.difference import ChargeDifference, credit_sign
from models.settlement.report.figures import SDC, Header
from models.settlement.report.reconcile import Reconciled
from models.settlement.report.summary import pounds, why_incomplete
from streams.base.progress import say
from streams.cli.output import Column, Json, Printer, number
from streams.cli.statements import NOTE

_MOST_IN_A_TABLE = 50
_DIFFERENCE_COLUMNS = (
    Column("Party", -8, lambda row: row["partyId"]),
    Column("Period", 6, lambda row: row["settlementPeriod"] or "day"),
    Column("Unit", -12, lambda row: row["bmUnit"]),
    Column("Charge", -28, lambda row: row["charge"] or "(none moves)"),
    Column("MWh", 10, number("volume", 3)),
    Column("Credit £", 11, number("credit")),
    Column("Cause", -1, lambda row: row["cause"]),
)


def _identifying_fields(header: Header, party: str) -> dict[str, object]:
    return {"settlementDate": header.day.isoformat(), "settlementRunType": header.run_type, "partyId": party}


def print_totals(
    headers: Sequence[Header], results: Mapping[str, Reconciled], missing: list[str], output_format: str
) -> None:
    """Print each party's charges for the day: as reported and as recomputed, or in each of two reports."""
    figures = ("earlier", "later", "difference") if len(headers) > 1 else ("reported", "recomputed", "difference")
    columns = (
        Column("Party", -8, lambda row: row["partyId"]),
        Column("Charge", -30, lambda row: row["charge"]),
        *(Column(f"{name.title()} £", 14, number(name)) for name in figures),
        NOTE,
    )
    Printer(output_format, columns).print_all(
        {**_identifying_fields(headers[-1], party), **row}
        for party, result in results.items()
        for row in _total_rows(result, figures, missing)
    )


def _total_rows(result: Reconciled, figures: Sequence[str], missing: list[str]) -> Iterator[Json]:
    """Yield a row for each of a party's charges, and then one for its net credit. `figures` names the amounts."""
    by_charge = {}
    net = dict.fromkeys(figures, ZERO)
    for total in result.totals:
        rounded = map(to_the_penny, (total.reported, total.other, total.difference))
        by_charge[total.charge] = dict(zip(figures, rounded, strict=True))
        for name, amount in by_charge[total.charge].items():
            net[name] += amount * credit_sign(total.charge)
    by_charge["netCredit"] = net

    notes = {SDC.value: why_incomplete(result), "netCredit": why_incomplete(result) + missing}
    for charge, amounts in by_charge.items():
        yield {
            "charge": charge,
            **{name: float(amount) + 0.0 for name, amount in amounts.items()},
            "missing": notes.get(charge, []),
            "periods": result.periods,
        }


def print_differences(header: Header, differences: Sequence[ChargeDifference], output_format: str) -> None:
    """Print the differences in the order given. A table shows only the first of them."""
    shown = differences[:_MOST_IN_A_TABLE] if output_format == "table" else differences
    Printer(output_format, _DIFFERENCE_COLUMNS).print_all(
        _identifying_fields(header, each.party)
        | {
            "settlementPeriod": each.period,
            "bmUnit": each.unit,
            "charge": each.charge,
            "volume": None if each.volume is None else float(round(each.volume, 4)) + 0.0,
            "amount": pounds(each.amount),
            "credit": pounds(each.credit),
            "source": each.source,
            "cause": each.cause,
        }
        for each in shown
    )
    if len(shown) < len(differences):
        say(f"These are the {len(shown)} largest. For them all, add --format csv.")
