"""`cashout reconcile`."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import click

from cashout.charges import InvalidData
from models.settlement.ledger import Ledger, RowCount
from models.settlement.report.own import COMPARED, OwnFigures, own_first, subsidiaries
from models.settlement.report.reconcile import Reconciled
from models.settlement.report.selection import (
    CannotReconcile,
    choose_parties,
    in_run_order,
    reconcile_party,
    unchecked_parties,
)
from models.settlement.report.summary import conclusion, largest_first, omissions, remarks
from streams.base.errors import BadInput
from streams.base.memory import collector_paused
from streams.base.progress import Countdown, reporting, say, shorten
from streams.cli import file_options, options
from streams.cli.differences import print_differences, print_totals
from streams.cli.given import Given, say_count
from streams.cli.options import option
from streams.files.reading import ReadOptions
from streams.files.unpack.folders import data_files, visible_files
from streams.history.days import SavedDays
from streams.history.s0142 import SettlementReport, is_report

_LOOKED_UP = ("registration", "bmunits")
"""The datasets that only say which account a unit is in. Their rows are not counted."""
_MOST_GAPS_NAMED = 12


@click.command()
@click.argument("report", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@file_options.files(required=False)
@option("--party", help="The BSC Party Id.  [default: every party]")
@option("--totals", is_flag=True, help="Show each charge for the day, in place of the differences.")
@file_options.reading()
@options.output_format()
def reconcile(
    report: Path, files: Sequence[Path], party: str | None, totals: bool, reading: ReadOptions, output_format: str
) -> None:
    """Work a party's charges out again from Elexon's settlement report (S0142), and show each difference.

    FILES are the party's own meter readings, contracts and reallocations, which take the place of the report's. Or
    they are a second report of the same day, to see what changed between the runs.

    The status is 0 only if everything that was given was compared and agreed.
    """
    # 1. Read the party's files, and the reports.
    second_report, own_files = _sort_files(report, files)
    given = Given(COMPARED, _LOOKED_UP)
    history = SavedDays(own_files, reading, watch=given.watch)
    store = history.store()
    if second_report and given.rows:
        raise BadInput("give either a second report or your own rows, since their differences would be mixed up")
    with collector_paused(), reporting(lambda: "Reading the report"):
        reports = [SettlementReport(path, party, subsidiaries(store)) for path in (report, *second_report)]

    # 2. Reconcile each party.
    try:
        reports = in_run_order(reports)
        latest = reports[-1]
        header = latest.header
        parties = choose_parties(reports, party)
        own = OwnFigures(store, header)
        results = _reconcile_parties(reports, parties, own)
    except CannotReconcile as error:
        raise BadInput(str(error)) from error
    except InvalidData as invalid:
        raise BadInput(f"your rows for {header.day} cannot be used: {invalid}") from invalid

    # 3. Account for every row and file that was given.
    count = _count_rows(given, latest, own)
    unread = list(_unread_files(files, reports, history))
    left_out = omissions(count, unread, bad_rows=history.bad_rows, passed_over=history.passed_over.total())
    if count.given:
        say_count(count, "rows of yours", output_format)
    if results and (count.given or unread) and not (count.used or second_report or history.bad_rows):
        wanted = f"{party or 'a party of the report'} on {header.day}, for the {header.run_type} run or an earlier one"
        raise BadInput(f"the files hold no meter reading, contract or reallocation of {wanted}")

    # 4. Print the results.
    differences = largest_first(results)
    if totals or (party and output_format == "table"):
        print_totals([each.header for each in reports], results, left_out, output_format)
    if not totals:
        print_differences(header, differences, output_format)
    gaps = own.gaps()
    unchecked = unchecked_parties(reports, party)
    for line in remarks(results, left_out, shorten(gaps, _MOST_GAPS_NAMED), own.coverage()):
        say(line)
    for line in conclusion(reports, results, differences, all_compared=not (left_out or gaps or unchecked)):
        say(line)

    # 5. Set the exit status.
    if unchecked:
        raise BadInput(f"the charges of {shorten(unchecked)} could not be checked")
    history.fail_on_bad_rows()
    if differences or left_out:
        raise click.exceptions.Exit(1)


def _sort_files(report: Path, files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Return the second report, as a list of at most one, and the party's own files."""
    others = [path for path in data_files(files) if not path.samefile(report)]
    reports = [path for path in others if is_report(path)]
    if len(reports) > 1:
        raise BadInput(f"two reports can be compared, and there are {len(reports) + 1}")
    return reports, [path for path in others if path not in reports]


def _reconcile_parties(
    reports: Sequence[SettlementReport], parties: Sequence[str], own: OwnFigures
) -> dict[str, Reconciled]:
    """Return the result of each party that can be checked, and show progress meanwhile."""
    results = {}
    countdown = Countdown("Checking", "parties", [1] * len(parties))
    with collector_paused(), reporting(countdown):
        for party in parties:
            result = reconcile_party(reports, party, own)
            if result is not None:
                results[party] = result
            countdown.done += 1
    return results


def _count_rows(given: Given, report: SettlementReport, own: OwnFigures) -> RowCount:
    """Count the party's rows, and say why any was not used. Call it once every party has been reconciled."""
    why_unused = partial(own.why_unused, report.parties, report.lead_parties)
    ledger = Ledger(report.header.day, report.header.run, own_first, why_unused)
    return given.with_skipped(ledger.account(given.rows))


def _unread_files(paths: Sequence[Path], reports: Sequence[SettlementReport], history: SavedDays) -> Iterator[Path]:
    """Yield each file that is not one of the reports and gave no row."""
    for path in paths:
        files = visible_files(path) if path.is_dir() else [path]
        for file in files:
            gave_rows = any(f"{source}: ".startswith(f"{file}: ") for source in history.sources)
            if not (gave_rows or any(file.samefile(report.path) for report in reports)):
                yield file
