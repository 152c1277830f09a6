"""How `reconcile` prints a party's totals and differences."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from cashout.charges.inputs import ZERO
from cashout.charges.statement import to_the_penny
from models.messages.statements import INCOMPLETE
from models.settlement.report.difference import ChargeDifference, credit_sign
from models.settlement.report.figures import SDC, Header
from models.settlement.report.reconcile import Reconciled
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


def why_incomplete(result: Reconciled) -> list[str]:
    return [f"{INCOMPLETE}: {reason}" for reason in result.lacking]


def pounds(amount: Decimal) -> float:
    return float(to_the_penny(amount)) + 0.0


def _naming(header: Header, party: str) -> dict[str, object]:
    return {"settlementDate": header.day.isoformat(), "settlementRunType": header.run_type, "partyId": party}


def print_totals(
    headers: Sequence[Header], results: Mapping[str, Reconciled], missing: list[str], output_format: str
) -> None:
    first, second = ("earlier", "later") if headers[1:] else ("reported", "recomputed")
    figures = (first, second, "difference")

    def rows(party: str, result: Reconciled) -> Iterator[Json]:
        amounts = {total.charge: [to_the_penny(amount) for amount in total[1:]] for total in result.totals}
        amounts["netCredit"] = [
            sum((each[place] * credit_sign(charge) for charge, each in amounts.items()), ZERO) for place in range(3)
        ]
        for charge, each in amounts.items():
            pounds = {name: float(amount) + 0.0 for name, amount in zip(figures, each, strict=True)}
            lacking = why_incomplete(result) * (charge in (SDC, "netCredit")) + missing * (charge == "netCredit")
            notes = {"missing": lacking, "periods": result.periods}
            yield _naming(headers[-1], party) | {"charge": charge} | pounds | notes

    columns = (
        Column("Party", -8, lambda row: row["partyId"]),
        Column("Charge", -30, lambda row: row["charge"]),
        *(Column(f"{name.title()} £", 14, number(name)) for name in figures),
        NOTE,
    )
    Printer(output_format, columns).print_all(row for each in results.items() for row in rows(*each))


def print_differences(header: Header, differences: Sequence[ChargeDifference], output_format: str) -> None:
    shown = differences[:_MOST_IN_A_TABLE] if output_format == "table" else differences
    Printer(output_format, _DIFFERENCE_COLUMNS).print_all(
        _naming(header, each.party)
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
