"""Chooses what to reconcile: the order of the reports, the parties, and the comparison to make for each."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Protocol, TypeVar

from models.settlement.report.figures import Header, PartyDay
from models.settlement.report.own import OwnFigures
from models.settlement.report.reconcile import NO_DAY, Reconciled, compare_runs, reconcile


class ParsedReport(Protocol):
    """A settlement report whose file has been read."""

    path: Path
    header: Header
    parties: list[str]
    faults: dict[str, str]
    """For each party whose records cannot be used, why not."""

    def day_of(self, party: str) -> PartyDay | None:
        """Return a party's figures, or None if its records have a fault."""


R = TypeVar("R", bound=ParsedReport)


class CannotReconcile(Exception):
    """The reports or the party that the user chose cannot be compared. The message says why."""


def in_run_order(reports: Sequence[R]) -> list[R]:
    """Return the reports with the earliest run first. They must be for the same day."""
    days = sorted({report.header.day for report in reports})
    if len(days) > 1:
        raise CannotReconcile(f"the reports are for different days: {days[0]} and {days[1]}")
    return sorted(reports, key=lambda report: (report.header.run, report.header))


def choose_parties(reports: Sequence[ParsedReport], party: str | None) -> list[str]:
    """Return the party that was asked for, or else every party in the reports."""
    known = sorted({each for report in reports for each in report.parties})
    if not known:
        raise CannotReconcile(f"{reports[0].path}: the report holds no party's charges")
    if party is not None and party not in known:
        similar = get_close_matches(party.upper(), known)
        hint = f" Did you mean {' or '.join(similar)}?" if similar else ""
        raise CannotReconcile(f"party {party!r} is not among the {len(known):,} in {reports[-1].path}.{hint}")
    return [party] if party else known


def reconcile_party(reports: Sequence[ParsedReport], party: str, own: OwnFigures) -> Reconciled | None:
    """Check a party in one report, or compare it between two. Return None if its records have a fault."""
    days = [report.day_of(party) if party in report.parties else NO_DAY for report in reports]
    earlier = days[0]
    later = days[-1]
    if earlier is None or later is None:
        return None
    if len(reports) == 1:
        return reconcile(party, earlier, own)
    return compare_runs(party, earlier, later, _run_labels(reports), own)


def unchecked_parties(reports: Sequence[ParsedReport], party: str | None) -> list[str]:
    """Return the wanted parties whose records have a fault. Some faults are found only by `reconcile_party`."""
    faulty = {each for report in reports for each in report.faults}
    return sorted(each for each in faulty if party in (None, each))


def _run_labels(reports: Sequence[ParsedReport]) -> tuple[str, str]:
    """Return names for the earlier and the later run that tell them apart."""
    earlier, later = (report.header.run_type for report in reports)
    if earlier == later:
        return f"the first {earlier}", f"the second {later}"
    return earlier, later
