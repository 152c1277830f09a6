"""Applies a reply from the API, a push from IRIS or the feed's own earlier records to the table.

The API serves only its latest state, so a correction shows as a difference from the last reply. But a faulty reply
looks like one too. New and changed rows are therefore believed at once, while rows that vanish, or that go back to a
state that was superseded, raise a `GroupDoubt`. The table keeps what it had until the doubt has lasted an hour.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import RawRow
from models.slots import HOUR, STANDING, Slot
from streams.feeds.elexon.core.rows import (
    GroupKey,
    content_of,
    grouped,
    is_amended,
    loses_rows,
    periods_affected,
    time_in,
    unit_of,
    without_unit,
)
from streams.feeds.elexon.core.table import CLOSING_DATASETS, FetchTable, Group, GroupDoubt, TableEntry
from streams.feeds.elexon.requests import ACCEPTANCE_PERIODS
from streams.feeds.elexon.timer import Now

DOUBT_SECONDS = HOUR
"""How long the API must go on serving a doubtful state before it is believed."""
API_DELAY = HOUR / 2
"""How long the API may take to serve what IRIS has pushed."""
_REMEMBERED_VERSIONS = 50

_Served = Mapping[GroupKey, list[RawRow]]
_NO_GROUP = Group([], as_of=0)


class GroupChange(NamedTuple):
    """A group whose rows were replaced."""

    slot: Slot
    key: GroupKey
    before: list[RawRow]
    after: list[RawRow]


class _Verdict(Enum):
    SAME = auto()
    NEWER = auto()
    OLDER = auto()
    DOUBTFUL = auto()


def apply_reply(
    table: FetchTable, dataset: str, slots: Iterable[Slot], rows: Sequence[RawRow], asked: Now
) -> list[GroupChange]:
    """Record a reply that holds all of a dataset's rows for `slots`, and return the changes that are believed."""
    served = grouped(dataset, rows)
    changes = _add_periodless(table, dataset, served.get(STANDING, {}), asked)
    # A slow reply must not undo what a later request has found.
    slots = [slot for slot in slots if not _fetched_after(table.entry(dataset, slot), asked)]
    amended = _newly_amended(table, slots, served) if dataset == "boalf" else set()
    for slot in slots:
        entry = table.entry(dataset, slot)
        was_empty = entry.fetched is not None and not entry.has_rows
        if slot != STANDING:
            # However long it lasts, a reply with no rows is too little reason to withdraw them all.
            is_blank = not rows if dataset == "boalf" else slot not in served
            changes += _reconcile(table, dataset, slot, served.get(slot, {}), asked, amended, is_blank)
        if was_empty and entry.has_rows:
            entry.arrived_late = asked
        entry.fetched = asked
        entry.failures = 0
    return changes


def _fetched_after(entry: TableEntry, moment: Now) -> bool:
    return entry.fetched is not None and entry.fetched.elapsed > moment.elapsed


def _reconcile(
    table: FetchTable,
    dataset: str,
    slot: Slot,
    served: _Served,
    asked: Now,
    amended: Container[GroupKey],
    is_blank: bool,
) -> list[GroupChange]:
    """Compare one entry with what is served for it, group by group."""
    entry = table.entry(dataset, slot)
    groups = entry.groups()
    doubts: dict[GroupKey, GroupDoubt] = {}
    updated: dict[GroupKey, Group] = {}
    changes = []
    for key in dict.fromkeys([*groups, *served]):
        held = groups.get(key, _NO_GROUP)
        rows = served.get(key, [])
        if rows == held.rows and not held.pushed:
            continue
        if not rows and _is_served_under_another_id(key, held, served):
            updated[key] = _NO_GROUP
            continue
        verdict = _judge(dataset, held, rows, asked, explicit=key in amended)
        if verdict is _Verdict.DOUBTFUL:
            doubt = _continued(entry.doubts.get(key), dataset, slot, held, rows, asked)
            if is_blank or asked.elapsed - doubt.since < DOUBT_SECONDS:
                doubts[key] = doubt
                continue
            verdict = _Verdict.NEWER
        if verdict is _Verdict.SAME:
            updated[key] = held._replace(rows=rows, pushed=False)
        elif verdict is _Verdict.NEWER:
            updated[key] = _replaced(dataset, held, rows, asked.market)
            changes.append(GroupChange(slot, key, held.rows, rows))
    entry.doubts = doubts
    if updated:
        table.store(dataset, slot, groups | updated)
    return changes


def _is_served_under_another_id(key: GroupKey, held: Group, served: _Served) -> bool:
    """Say whether a group has gone only because its unit has gained or lost one of its two ids."""
    ids = {name for row in held.rows for name in unit_of(row) if name}
    alike = (rows for other, rows in served.items() if without_unit(other) == without_unit(key))
    return any(ids.intersection(unit_of(rows[0])) for rows in alike)


def _judge(dataset: str, held: Group, served: list[RawRow], asked: Now, *, explicit: bool) -> _Verdict:
    """Compare what the API serves with what was sent. `explicit` says that Elexon has flagged an amendment."""
    content = content_of(dataset, served)
    held_content = content_of(dataset, held.rows)
    if content == held_content:
        return _Verdict.SAME
    if dataset not in CLOSING_DATASETS:
        return _Verdict.NEWER if served else _Verdict.OLDER
    went_back = hash(content) in held.superseded
    lost_rows = content < held_content or loses_rows(dataset, held.rows, served)
    if held.pushed and not explicit:
        if went_back or content < held_content:
            return _Verdict.OLDER
        if not held_content < content and asked.market - held.as_of < API_DELAY:
            return _Verdict.DOUBTFUL  # nothing shows which of the two is the newer
    if went_back or (lost_rows and not explicit):
        return _Verdict.DOUBTFUL
    return _Verdict.NEWER


def _continued(
    doubt: GroupDoubt | None, dataset: str, slot: Slot, held: Group, rows: list[RawRow], asked: Now
) -> GroupDoubt:
    """Return the existing doubt if the same content is still served, and otherwise a new one."""
    content = hash(content_of(dataset, rows))
    if doubt is not None and doubt.content == content:
        return doubt
    periods = periods_affected([*held.rows, *rows]) if dataset == "boalf" else {slot}
    return GroupDoubt(content, asked.elapsed, frozenset(periods))


def _replaced(dataset: str, held: Group, rows: list[RawRow], as_of: float, *, pushed: bool = False) -> Group:
    """Return the group that follows `held`."""
    before = content_of(dataset, held.rows)
    after = content_of(dataset, rows)
    superseded = [*held.superseded, hash(before)] if before else held.superseded
    superseded = [version for version in superseded if version != hash(after)]
    amended = held.amended or not before <= after or any(map(is_amended, rows))
    return Group(rows, as_of, tuple(superseded[-_REMEMBERED_VERSIONS:]), pushed, amended)


def _newly_amended(table: FetchTable, slots: Iterable[Slot], served: Mapping[Slot, _Served]) -> set[GroupKey]:
    """Find the acceptances for which a reply has an INS, UPD or DEL row that was not known."""
    found = set()
    for slot in slots:
        flagged = {key: rows for key, rows in served.get(slot, {}).items() if any(map(is_amended, rows))}
        groups = table.entry("boalf", slot).groups() if flagged else {}
        for key, rows in flagged.items():
            held = groups.get(key, _NO_GROUP)
            is_old = hash(content_of("boalf", rows)) in held.superseded
            if not is_old and any(is_amended(row) and row not in held.rows for row in rows):
                found.add(key)
    return found


def _add_periodless(table: FetchTable, dataset: str, served: _Served, now: Now) -> list[GroupChange]:
    """Record rows that belong to no period: the unit list, demand control, and rows too bad to name one."""
    if not served:
        return []
    groups = table.entry(dataset, STANDING).groups()
    changes = []
    for key, rows in served.items():
        held = groups.get(key, _NO_GROUP)
        if dataset in ("bmunits", "dci"):
            news = rows if content_of(dataset, rows) != content_of(dataset, held.rows) else []
            groups[key] = Group(rows, now.market)
        else:
            news = [row for row in rows if row not in held.rows]
            groups[key] = Group([*held.rows, *news], now.market)
        if news:
            changes.append(GroupChange(STANDING, key, held.rows, news))
    if changes:
        table.store(dataset, STANDING, groups)
    return changes


def reaffirm_adjustments(table: FetchTable, closed: Iterable[Slot], asked: Now) -> list[GroupChange]:
    """Return, as changes, the DISBSAD sets of closed periods that were last sent before the period ended.

    A price is marked until it has a set from after its period. The API's rows carry no time, so the best evidence is
    that the set is still served at the close.
    """
    changes = []
    for slot in closed:
        entry = table.entry("disbsad", slot)
        for key, group in entry.groups().items():
            if group.as_of < (slot + 1) * PERIOD_SECONDS and not entry.doubts:
                table.store("disbsad", slot, {key: group._replace(as_of=asked.market)})
                changes.append(GroupChange(slot, key, group.rows, group.rows))
    return changes


def apply_push(table: FetchTable, dataset: str, rows: Sequence[RawRow], enqueued: float, now: Now) -> list[GroupChange]:
    """Record rows that IRIS pushed, and return the changes. A repeated or overtaken message changes nothing."""
    pushed = _with_vacated_periods(table, dataset, rows)
    changes = _add_periodless(table, dataset, pushed.pop(STANDING, {}), now)
    for slot, served in pushed.items():
        entry = table.entry(dataset, slot)
        was_empty = entry.fetched is not None and not entry.has_rows
        groups = entry.groups()
        for key, group_rows in served.items():
            held = groups.get(key, _NO_GROUP)
            is_part = _is_part_of_an_acceptance(dataset, group_rows)
            whole = _merged(held.rows, group_rows) if is_part else group_rows
            content = content_of(dataset, whole)
            is_addition = is_part and not held.amended and content > content_of(dataset, held.rows)
            if content != content_of(dataset, held.rows) and (enqueued >= held.as_of or is_addition):
                groups[key] = _replaced(dataset, held, whole, enqueued, pushed=True)
                changes.append(GroupChange(slot, key, held.rows, whole))
        table.store(dataset, slot, groups)
        if was_empty and entry.has_rows:
            entry.arrived_late = now
    return changes


def restore(table: FetchTable, dataset: str, rows: Sequence[RawRow], sent_at: float, *, pushed: bool) -> None:
    """Record rows that the feed sent before it was restarted. Records may come in any order."""
    for slot, served in _with_vacated_periods(table, dataset, rows).items():
        groups = table.entry(dataset, slot).groups()
        for key, group_rows in served.items():
            held = groups.get(key, _NO_GROUP)
            remaining = [row for row in group_rows if not row.get("withdrawnFlag")]
            if sent_at < held.as_of:
                older = hash(content_of(dataset, remaining))
                groups[key] = held._replace(superseded=(*held.superseded, older))
            elif sent_at == held.as_of:  # one publication was split over several records
                groups[key] = held._replace(rows=held.rows + [row for row in remaining if row not in held.rows])
            else:
                whole = _merged(held.rows, remaining) if _is_part_of_an_acceptance(dataset, remaining) else remaining
                groups[key] = _replaced(dataset, held, whole, sent_at, pushed=pushed)
        table.store(dataset, slot, groups)


def _with_vacated_periods(
    table: FetchTable, dataset: str, rows: Sequence[RawRow]
) -> dict[Slot, dict[GroupKey, list[RawRow]]]:
    """Group a message's rows. An amended acceptance comes whole, so it gets an empty group where it no longer is."""
    message = grouped(dataset, rows)
    if dataset != "boalf":
        return message
    amended = [(slot, key) for slot, served in message.items() for key in served if any(map(is_amended, served[key]))]
    for slot, key in amended:
        for other in periods_around(slot):
            if key in table.entry(dataset, other).groups():
                message.setdefault(other, {}).setdefault(key, [])
    return message


def periods_around(slot: Slot) -> range:
    """Return the periods that may hold segments of an acceptance that has one in `slot`."""
    return range(0) if slot == STANDING else range(slot - ACCEPTANCE_PERIODS, slot + ACCEPTANCE_PERIODS + 1)


def _is_part_of_an_acceptance(dataset: str, rows: Sequence[RawRow]) -> bool:
    """Say whether rows add to an acceptance. Unless it is amended, one may come in several messages."""
    return dataset == "boalf" and bool(rows) and not any(map(is_amended, rows))


def _merged(held: list[RawRow], added: list[RawRow]) -> list[RawRow]:
    """Join two lists of segments. Where both have one with the same times, the added one stands."""
    by_times = {(time_in(row, "timeFrom"), time_in(row, "timeTo")): row for row in [*held, *added]}
    return list(by_times.values())
