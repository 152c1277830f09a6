"""Sums up a reconciliation: its differences in order, its warnings and its conclusion."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from cashout.calendar import period_count
from cashout.charges.inputs import ZERO
from cashout.charges.statement import to_the_penny
from models.messages.statements import INCOMPLETE
from models.settlement.ledger import RowCount
from models.settlement.report.difference import ChargeDifference
from models.settlement.report.reconcile import Reconciled
from models.settlement.report.selection import ParsedReport


def pounds(amount: Decimal) -> float:
    """Round an amount to the penny. Adding zero turns -0.0 into 0.0."""
    return float(to_the_penny(amount)) + 0.0


def why_incomplete(result: Reconciled) -> list[str]:
    """List the reasons why the net that the report prints is not all that the party pays."""
    return [f"{INCOMPLETE}: {reason}" for reason in result.lacking]


def largest_first(results: Mapping[str, Reconciled]) -> list[ChargeDifference]:
    """Return every party's differences, with the largest amount first."""
    differences = [each for result in results.values() for each in result.differences]
    return sorted(differences, key=lambda each: (-abs(each.amount), each.party, each.period or 0, each.unit or ""))


def omissions(count: RowCount, unread: Sequence[Path], *, bad_rows: int, passed_over: int) -> list[str]:
    """Describe whatever the user gave that was not compared."""
    found = []
    if bad_rows:
        found.append(f"{INCOMPLETE}: a bad row was left out")
    unused = count.given - count.used + passed_over
    if unused:
        found.append(f"some of your rows were not used ({unused:,})")
    found += [f"no row was read from {path}" for path in unread]
    return found


def remarks(
    results: Mapping[str, Reconciled], left_out: Sequence[str], gaps: str, coverage: Mapping[str, tuple[int, int]]
) -> Iterator[str]:
    """Yield the warnings, and then how many of the party's own figures were compared.

    `left_out` comes from `omissions`. `gaps` lists `OwnFigures.gaps` in words, and `coverage` is `OwnFigures.coverage`.
    """
    warnings: set[str] = set()
    for result in results.values():
        warnings.update(result.warnings, why_incomplete(result))
    for warning in (*sorted(warnings), *left_out):
        yield f"Warning: {warning}."
    if gaps:
        yield f"Warning: the report's figures stand where you have a gap in {gaps}."
    if coverage:
        counts = [f"{compared:,} of {possible:,} {kind}" for kind, (compared, possible) in coverage.items()]
        yield f"Compared with the report: {', '.join(counts)}."


def conclusion(
    reports: Sequence[ParsedReport],
    results: Mapping[str, Reconciled],
    differences: Sequence[ChargeDifference],
    *,
    all_compared: bool,
) -> Iterator[str]:
    """Yield the closing lines: what could not be checked, what was, and the outcome."""
    for report in reports:
        for party, fault in report.faults.items():
            yield f"Not checked, for {party}: {fault}"
    if results:
        yield f"{_scope(reports, results)}: {_outcome(differences, all_compared)}."
    if any(each.source == "report" for each in differences):
        yield "This reader has never met a whole real report, so where a report differs from itself, doubt us first."


def _scope(reports: Sequence[ParsedReport], results: Mapping[str, Reconciled]) -> str:
    """Name the day, the runs, the number of periods and the parties that were checked."""
    day = reports[0].header.day
    runs = " and ".join(report.header.run_type for report in reports)
    fewest = min(result.periods for result in results.values())
    most = max(result.periods for result in results.values())
    periods = f"{fewest} to {most}" if fewest < most else str(most)
    parties = next(iter(results)) if len(results) == 1 else f"{len(results):,} parties"
    return f"{day} {runs}, {periods} of {period_count(day)} periods, {parties}"


def _outcome(differences: Sequence[ChargeDifference], all_compared: bool) -> str:
    if differences:
        net = pounds(sum((each.credit for each in differences), ZERO))
        return f"differences: {len(differences):,}, with a net credit of £{net:,.2f}"
    return "no differences" if all_compared else "what was compared agrees, but not everything was"
