"""Turns changes to the table into the rows that tell a worker about them."""

from collections.abc import Sequence

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.rows.publication import RawRow
from models.slots import STANDING, Slot, period_fields
from streams.feeds.elexon.core.reconcile import GroupChange, periods_around
from streams.feeds.elexon.core.rows import GroupKey, content_of, is_amended, is_deleted, periods_affected, unit_of
from streams.feeds.elexon.core.table import FetchTable, Group


def rows_to_send(table: FetchTable, dataset: str, changes: Sequence[GroupChange], first: Slot) -> list[RawRow]:
    """Return the rows to send for changes that are already in the table. `first` is the oldest period followed."""
    rows = [row for change in changes if change.slot == STANDING for row in change.after]
    by_period = [change for change in changes if change.slot != STANDING]
    if dataset == "boalf":
        return rows + _whole_acceptances(table, by_period, first)
    if dataset == "bod":
        return rows + _pairs(by_period)
    return rows + [row for change in by_period for row in change.after]


def _whole_acceptances(table: FetchTable, changes: Sequence[GroupChange], first: Slot) -> list[RawRow]:
    """Return all the rows of each acceptance that changed, since a worker replaces an acceptance as a whole."""
    nearby = sorted({slot for change in changes for slot in periods_around(change.slot)})
    entries = [table.entry("boalf", slot).groups() for slot in nearby]
    by_acceptance: dict[GroupKey, list[GroupChange]] = {}
    for change in changes:
        by_acceptance.setdefault(change.key, []).append(change)
    rows = []
    for key, its_changes in by_acceptance.items():
        parts = [groups[key] for groups in entries if key in groups]
        whole = _acceptance(parts, its_changes)
        affected = periods_affected([*whole, *(row for change in its_changes for row in change.before)])
        if not affected or max(affected) >= first:
            rows += whole
    return rows


def _acceptance(parts: Sequence[Group], changes: Sequence[GroupChange]) -> list[RawRow]:
    """Return one acceptance's rows, flagged as an amendment if rows were altered or removed."""
    changed = [row for change in changes for row in change.after]
    if changed and all(map(is_deleted, changed)):
        return changed
    rows = [row for part in parts for row in part.rows if not is_deleted(row)]
    if not rows:
        return [row | {"amendmentFlag": "DEL"} for change in changes for row in change.before]
    if any(part.amended for part in parts):
        return [row if is_amended(row) else row | {"amendmentFlag": "UPD"} for row in rows]
    return rows


def _pairs(changes: Sequence[GroupChange]) -> list[RawRow]:
    """Return the Bid-Offer Pairs that changed, and a withdrawal for each that lost rows.

    A withdrawal reaches all of a pair's earlier segments, and its remaining ones are sent with it.
    """
    withdrawn = [change for change in changes if _lost_segments(change)]
    rows = [_withdrawal(change.slot, change.before[0]) for change in withdrawn]
    return rows + [row for change in changes for row in change.after]


def _lost_segments(change: GroupChange) -> bool:
    return content_of("bod", change.after) < content_of("bod", change.before)


def _withdrawal(slot: Slot, pair: RawRow) -> RawRow:
    unit = unit_of(pair)
    return {
        "dataset": "BOD",
        **period_fields(slot),
        "timeFrom": iso(slot * PERIOD_SECONDS),
        "timeTo": iso((slot + 1) * PERIOD_SECONDS),
        "nationalGridBmUnit": unit.national_grid_id,
        "bmUnit": unit.elexon_id,
        "pairId": pair.get("pairId"),
        "levelFrom": 0,
        "levelTo": 0,
        "offer": 0,
        "bid": 0,
        "withdrawnFlag": True,
    }
