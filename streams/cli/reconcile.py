"""`cashout reconcile`."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path

import click

from cashout.calendar import period_count
from cashout.charges import InvalidData
from cashout.charges.inputs import ZERO
from cashout.charges.statement import to_the_penny
from models.messages.statements import INCOMPLETE
from models.settlement.report.difference import ChargeDifference, credit_sign
from models.settlement.report.figures import SDC, Header
from models.settlement.report.own import OwnFigures, subsidiaries
from models.settlement.report.reconcile import NO_DAY, Reconciled, compare_runs
from models.settlement.report.reconcile import reconcile as reconcile_day
from streams.base.errors import BadInput
from streams.base.memory import collector_paused
from streams.base.progress import Countdown, reporting, say
from streams.cli import options
from streams.cli.options import option
from streams.cli.output import Column, Json, Printer, number, shorten
from streams.cli.statements import NOTE, end_on_bad_rows
from streams.files.reading import Reading
from streams.files.unpack.folders import data_files
from streams.history.days import History
from streams.history.s0142 import Report, is_report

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


@click.command()
@click.argument("report", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@options.files(required=False)
@option("--party", help="The BSC Party Id.  [default: every party]")
@option("--totals", is_flag=True, help="Show each charge for the day, in place of the differences.")
@options.reading()
@options.output_format()
def reconcile(
    report: Path, files: Sequence[Path], party: str | None, totals: bool, reading: Reading, output_format: str
) -> None:
    """Work a party's charges out again from Elexon's settlement report (S0142), and show each difference.

    FILES are the party's own meter readings, contracts and reallocations, which take the place of the report's. Or
    they are a second report of the same day, to see what changed between the runs. The status is 1 if anything differs.
    """
    others = [path for path in data_files(files) if not path.samefile(report)]
    second = [path for path in others if is_report(path)]
    if second[1:]:
        raise BadInput(f"two reports can be compared, and there are {len(second) + 1}")
    rows = [path for path in others if path not in second]
    store = (history := History(rows, reading)).store()
    with collector_paused(), reporting(lambda: "Reading the report"):
        reports = _in_order([Report(path, party, subsidiaries(store)) for path in (report, *second)])
    try:
        own = OwnFigures(store, reports[-1].header)
        if second and own.given:
            raise BadInput("give either a second report or your own rows, since their differences would be mixed up")
        results = _results(reports, _parties(reports, party), own)
    except InvalidData as invalid:
        raise BadInput(f"your rows for {reports[0].header.day} cannot be used: {invalid}") from invalid
    if (own.given or (rows and not own.knows_units)) and not (own.compared or history.bad_rows):
        header = reports[0].header
        wanted = f"{party or 'a party of the report'} on {header.day}, for the {header.run_type} run or an earlier one"
        raise BadInput(f"the files hold no meter reading, contract or reallocation of {wanted}")
    differences = [each for result in results.values() for each in result.differences]
    differences.sort(key=lambda each: (-abs(each.amount), each.party, each.period or 0, each.unit or ""))
    missing = [f"{INCOMPLETE}: a bad row was left out"] * bool(history.bad_rows)
    if totals or (party and output_format == "table"):
        _print_totals(reports, results, missing, output_format)
    if not totals:
        _print_differences(reports[-1].header, differences, output_format)
    for remark in _remarks(reports, results, own, differences, missing):
        say(remark)
    _end_on_faults(reports, party)
    end_on_bad_rows(history)
    if differences:
        raise click.exceptions.Exit(1)


def _in_order(reports: list[Report]) -> list[Report]:
    if len(days := sorted({str(report.header.day) for report in reports})) > 1:
        raise BadInput(f"the reports are for different days: {days[0]} and {days[1]}")
    return sorted(reports, key=lambda each: (each.header.run, each.header))


def _parties(reports: Sequence[Report], party: str | None) -> list[str]:
    known = sorted({each for report in reports for each in report.parties})
    if not known:
        raise BadInput(f"{reports[0].path}: the report holds no party's charges")
    if party is not None and party not in known:
        like = get_close_matches(party.upper(), known)
        hint = f" Did you mean {' or '.join(like)}?" if like else ""
        raise BadInput(f"party {party!r} is not among the {len(known):,} in {reports[-1].path}.{hint}")
    return [party] if party else known


def _labels(reports: Sequence[Report]) -> tuple[str, str]:
    earlier, later = (report.header.run_type for report in reports)
    return (earlier, later) if earlier != later else (f"the first {earlier}", f"the second {later}")


def _results(reports: Sequence[Report], parties: Sequence[str], own: OwnFigures) -> dict[str, Reconciled]:
    results = {}
    with collector_paused(), reporting(countdown := Countdown("Checking", "parties", [1] * len(parties))):
        for party in parties:
            days = [report.day_of(party) if party in report.parties else NO_DAY for report in reports]
            if days[0] and days[-1]:
                results[party] = (
                    compare_runs(party, days[0], days[-1], _labels(reports), own)
                    if days[1:]
                    else reconcile_day(party, days[0], own)
                )
            countdown.done += 1
    return results


def _incomplete(result: Reconciled) -> list[str]:
    return [f"{INCOMPLETE}: {reason}" for reason in result.lacking]


def _end_on_faults(reports: Sequence[Report], party: str | None) -> None:
    faults = [(whose, fault) for report in reports for whose, fault in report.faults.items()]
    for whose, fault in faults:
        say(f"{whose} could not be checked: {fault}")
    if unchecked := sorted({whose for whose, _ in faults if party in (None, whose)}):
        raise BadInput(f"the charges of {shorten(unchecked)} could not be checked")


def _pounds(amount: Decimal) -> float:
    return float(to_the_penny(amount)) + 0.0


def _naming(header: Header, party: str) -> dict[str, object]:
    return {"settlementDate": header.day.isoformat(), "settlementRunType": header.run_type, "partyId": party}


def _print_totals(
    reports: Sequence[Report], results: Mapping[str, Reconciled], missing: list[str], output_format: str
) -> None:
    first, second = ("earlier", "later") if reports[1:] else ("reported", "recomputed")
    figures = (first, second, "difference")

    def rows(party: str, result: Reconciled) -> Iterator[Json]:
        amounts = {total.charge: [to_the_penny(amount) for amount in total[1:]] for total in result.totals}
        amounts["netCredit"] = [
            sum((each[place] * credit_sign(charge) for charge, each in amounts.items()), ZERO) for place in range(3)
        ]
        for charge, each in amounts.items():
            pounds = {name: float(amount) + 0.0 for name, amount in zip(figures, each, strict=True)}
            lacking = _incomplete(result) * (charge in (SDC, "netCredit")) + missing * (charge == "netCredit")
            notes = {"missing": lacking, "periods": result.periods}
            yield _naming(reports[-1].header, party) | {"charge": charge} | pounds | notes

    columns = (
        Column("Party", -8, lambda row: row["partyId"]),
        Column("Charge", -30, lambda row: row["charge"]),
        *(Column(f"{name.title()} £", 14, number(name)) for name in figures),
        NOTE,
    )
    Printer(output_format, columns).print_all(row for each in results.items() for row in rows(*each))


def _print_differences(header: Header, differences: Sequence[ChargeDifference], output_format: str) -> None:
    shown = differences[:_MOST_IN_A_TABLE] if output_format == "table" else differences
    Printer(output_format, _DIFFERENCE_COLUMNS).print_all(
        _naming(header, each.party)
        | {
            "settlementPeriod": each.period,
            "bmUnit": each.unit,
            "charge": each.charge,
            "volume": None if each.volume is None else float(round(each.volume, 4)) + 0.0,
            "amount": _pounds(each.amount),
            "credit": _pounds(each.credit),
            "source": each.source,
            "cause": each.cause,
        }
        for each in shown
    )
    if len(shown) < len(differences):
        say(f"These are the {len(shown)} largest. For them all, add --format csv.")


def _remarks(
    reports: Sequence[Report],
    results: Mapping[str, Reconciled],
    own: OwnFigures,
    differences: Sequence[ChargeDifference],
    missing: Sequence[str],
) -> Iterator[str]:
    warnings = {*missing, *(each for result in results.values() for each in (*result.warnings, *_incomplete(result)))}
    if unmatched := own.unmatched():
        warnings.add(f"your rows for {shorten(unmatched)} match nothing that was checked, and are not used")
    if own.unused_datasets:
        warnings.add(f"your {', '.join(own.unused_datasets).upper()} rows are not used: the report's figures stand")
    yield from (f"Warning: {warning}." for warning in sorted(warnings))
    if own.compared:
        yield f"Compared with your own {', '.join(f'{kind} ({count:,})' for kind, count in own.compared.items())}."
    if not results:
        return
    runs = " and ".join(report.header.run_type for report in reports)
    whose = next(iter(results)) if len(results) == 1 else f"{len(results):,} parties"
    net = _pounds(sum((each.credit for each in differences), ZERO))
    outcome = (
        f"differences: {len(differences):,}, with a net credit of £{net:,.2f}" if differences else "no differences"
    )
    day, periods = reports[0].header.day, max(result.periods for result in results.values())
    yield f"{day} {runs}, {periods} of {period_count(day)} periods, {whose}: {outcome}."
    if any(each.source == "report" for each in differences):
        yield "This reader has never met a whole real report, so where a report differs from itself, doubt us first."
