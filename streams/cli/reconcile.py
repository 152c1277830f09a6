"""`cashout reconcile`."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import partial
from pathlib import Path

import click

from cashout.calendar import period_count
from cashout.charges import InvalidData
from cashout.charges.inputs import ZERO
from models.messages.statements import INCOMPLETE
from models.settlement.ledger import Ledger, RowCount
from models.settlement.report.difference import ChargeDifference
from models.settlement.report.own import COMPARED, OwnFigures, own_first, subsidiaries
from models.settlement.report.reconcile import NO_DAY, Reconciled, compare_runs
from models.settlement.report.reconcile import reconcile as reconcile_day
from streams.base.errors import BadInput
from streams.base.memory import collector_paused
from streams.base.progress import Countdown, reporting, say, shorten
from streams.cli import file_options, options
from streams.cli.differences import pounds, print_differences, print_totals, why_incomplete
from streams.cli.given import Given, say_count
from streams.cli.options import option
from streams.files.reading import Reading
from streams.files.unpack.folders import data_files, visible_files
from streams.history.days import History
from streams.history.s0142 import SettlementReport, is_report

_LOOKED_UP = ("registration", "bmunits")


@click.command()
@click.argument("report", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@file_options.files(required=False)
@option("--party", help="The BSC Party Id.  [default: every party]")
@option("--totals", is_flag=True, help="Show each charge for the day, in place of the differences.")
@file_options.reading()
@options.output_format()
def reconcile(
    report: Path, files: Sequence[Path], party: str | None, totals: bool, reading: Reading, output_format: str
) -> None:
    """Work a party's charges out again from Elexon's settlement report (S0142), and show each difference.

    FILES are the party's own meter readings, contracts and reallocations, which take the place of the report's. Or
    they are a second report of the same day, to see what changed between the runs.

    The status is 0 only if everything that was given was compared and agreed.
    """
    others = [path for path in data_files(files) if not path.samefile(report)]
    second = [path for path in others if is_report(path)]
    if second[1:]:
        raise BadInput(f"two reports can be compared, and there are {len(second) + 1}")
    given = Given(COMPARED, _LOOKED_UP)
    store = (history := History([path for path in others if path not in second], reading, watch=given.watch)).store()
    if second and given.rows:
        raise BadInput("give either a second report or your own rows, since their differences would be mixed up")
    with collector_paused(), reporting(lambda: "Reading the report"):
        reports = _in_order([SettlementReport(path, party, subsidiaries(store)) for path in (report, *second)])
    last, header = reports[-1], reports[-1].header
    try:
        results = _results(reports, _parties(reports, party), own := OwnFigures(store, header))
    except InvalidData as invalid:
        raise BadInput(f"your rows for {header.day} cannot be used: {invalid}") from invalid

    objection = partial(own.objection, last.parties, last.lead_parties)
    count = given.with_the_rest(Ledger(header.day, header.run, own_first, objection).account(given.rows))
    unread = list(_unread(files, reports, history))
    left_out = list(_left_out(count, unread, history))
    if count.given:
        say_count(count, "rows of yours", output_format)
    if results and (count.given or unread) and not (count.used or second or history.bad_rows):
        wanted = f"{party or 'a party of the report'} on {header.day}, for the {header.run_type} run or an earlier one"
        raise BadInput(f"the files hold no meter reading, contract or reallocation of {wanted}")

    differences = [each for result in results.values() for each in result.differences]
    differences.sort(key=lambda each: (-abs(each.amount), each.party, each.period or 0, each.unit or ""))
    if totals or (party and output_format == "table"):
        print_totals([each.header for each in reports], results, left_out, output_format)
    if not totals:
        print_differences(header, differences, output_format)
    for remark in _remarks(results, own, left_out):
        say(remark)
    _conclude(reports, party, results, differences, whole=not (left_out or own.gaps()))
    history.fail_on_bad_rows()
    if differences or left_out:
        raise click.exceptions.Exit(1)


def _unread(paths: Sequence[Path], reports: Sequence[SettlementReport], history: History) -> Iterator[Path]:
    for file in (file for path in paths for file in (visible_files(path) if path.is_dir() else [path])):
        gave_rows = any(f"{source}: ".startswith(f"{file}: ") for source in history.sources)
        if not (gave_rows or any(file.samefile(report.path) for report in reports)):
            yield file


def _left_out(count: RowCount, unread: Sequence[Path], history: History) -> Iterator[str]:
    if history.bad_rows:
        yield f"{INCOMPLETE}: a bad row was left out"
    if rows := count.given - count.used + history.passed_over.total():
        yield f"some of your rows were not used ({rows:,})"
    yield from (f"no row was read from {path}" for path in unread)


def _in_order(reports: list[SettlementReport]) -> list[SettlementReport]:
    if len(days := sorted({str(report.header.day) for report in reports})) > 1:
        raise BadInput(f"the reports are for different days: {days[0]} and {days[1]}")
    return sorted(reports, key=lambda each: (each.header.run, each.header))


def _parties(reports: Sequence[SettlementReport], party: str | None) -> list[str]:
    known = sorted({each for report in reports for each in report.parties})
    if not known:
        raise BadInput(f"{reports[0].path}: the report holds no party's charges")
    if party is not None and party not in known:
        like = get_close_matches(party.upper(), known)
        hint = f" Did you mean {' or '.join(like)}?" if like else ""
        raise BadInput(f"party {party!r} is not among the {len(known):,} in {reports[-1].path}.{hint}")
    return [party] if party else known


def _labels(reports: Sequence[SettlementReport]) -> tuple[str, str]:
    earlier, later = (report.header.run_type for report in reports)
    return (earlier, later) if earlier != later else (f"the first {earlier}", f"the second {later}")


def _results(reports: Sequence[SettlementReport], parties: Sequence[str], own: OwnFigures) -> dict[str, Reconciled]:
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


def _remarks(results: Mapping[str, Reconciled], own: OwnFigures, left_out: Sequence[str]) -> Iterator[str]:
    warnings = {each for result in results.values() for each in (*result.warnings, *why_incomplete(result))}
    yield from (f"Warning: {warning}." for warning in (*sorted(warnings), *left_out))
    if gaps := own.gaps():
        yield f"Warning: the report's figures stand where you have a gap in {shorten(gaps, 12)}."
    if covered := [f"{count:,} of {possible:,} {kind}" for kind, (count, possible) in own.coverage().items()]:
        yield f"Compared with the report: {', '.join(covered)}."


def _conclude(
    reports: Sequence[SettlementReport],
    party: str | None,
    results: Mapping[str, Reconciled],
    differences: Sequence[ChargeDifference],
    *,
    whole: bool,
) -> None:
    faults = [(whose, fault) for report in reports for whose, fault in report.faults.items()]
    unchecked = sorted({whose for whose, _ in faults if party in (None, whose)})
    for whose, fault in faults:
        say(f"Not checked, for {whose}: {fault}")
    outcome = "no differences" if whole and not unchecked else "what was compared agrees, but not everything was"
    if differences:
        net = pounds(sum((each.credit for each in differences), ZERO))
        outcome = f"differences: {len(differences):,}, with a net credit of £{net:,.2f}"
    if results:
        day, runs = reports[0].header.day, " and ".join(report.header.run_type for report in reports)
        counts = sorted(result.periods for result in results.values())
        periods = f"{counts[0]} to " * (counts[0] < counts[-1]) + str(counts[-1])
        whose = next(iter(results)) if len(results) == 1 else f"{len(results):,} parties"
        say(f"{day} {runs}, {periods} of {period_count(day)} periods, {whose}: {outcome}.")
    if any(each.source == "report" for each in differences):
        say("This reader has never met a whole real report, so where a report differs from itself, doubt us first.")
    if unchecked:
        raise BadInput(f"the charges of {shorten(unchecked)} could not be checked")
