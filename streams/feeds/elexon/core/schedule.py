"""Decides when each dataset is fetched for each period.

An entry is due in these cases:

- It has never been fetched.
- Its period has reached its closing time, and it has not been fetched since (see `closing`).
- Its interval has passed. That is short while the period is open, lacks something or has rows in doubt, and it grows
  with the period's age.
- It is Elexon's own price, which has just been published.

`Priority` gives the order in which due requests are made.

The newest acceptances are polled apart from all this, every few seconds: see `newest_acceptances`.
"""

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.slots import HOUR, STANDING, Slot, period_of
from streams.base.settings import Settings
from streams.feeds.elexon import requests
from streams.feeds.elexon.core.closing import market_time_of, required_entries, unconfirmed
from streams.feeds.elexon.core.table import CLOSING_DATASETS, VOLUME_DATASETS, EntryKey, FetchTable, TableEntry
from streams.feeds.elexon.requests import ACCEPTANCE_PERIODS, Request
from streams.feeds.elexon.timer import Now

MINUTE = 60

_BY_AGE: Sequence[tuple[float, float]] = (
    (30 * MINUTE, 5 * MINUTE),
    (2 * HOUR, 15 * MINUTE),
    (6 * HOUR, 30 * MINUTE),
    (float("inf"), HOUR),
)
"""Pairs of a time since the close, and the seconds between fetches until then. The first covers open periods too."""
_SPEED_UP_FOR_A_DATASET = 15
"""A dataset with no rows is fetched this many times as often as usual, which is every 1 to 4 minutes."""
_SPEED_UP_FOR_UNITS = 4
"""The same, for a dataset that lacks only some units or a provider."""
_UNITS_SOUGHT_FOR = 6 * HOUR
"""Some units' rows never come, so the usual interval returns this long after the close."""
_WHILE_CHANGING = 30
_WHILE_IN_DOUBT = 2 * MINUTE
_STANDING_INTERVALS = {"bmunits": 6 * HOUR, "dci": 2 * MINUTE}
_SHORTEST_WITH_IRIS = 5 * MINUTE
"""The shortest interval when IRIS pushes the news, and the API only fills gaps."""

_ELEXON_PRICE_DELAY = 19 * MINUTE
"""From a period's end to Elexon's own price for it."""
_ELEXON_SECOND_RUN = 49 * PERIOD_SECONDS
"""From a period's end to the time by which Elexon has priced it again."""
_NEWEST_LOOK_BACK = 15 * MINUTE
_LARGE_REQUEST_PERIODS = 4
"""PN, BOD and BOALF take megabytes for each period, so a request covers only this many."""


class Priority(IntEnum):
    NEWEST_ACCEPTANCES = 0
    STANDING_DATA = 1
    """The first fetch of the unit list and of demand control, which every price needs."""
    OPEN = 2
    """A period that is open, or is closing just now."""
    BACKLOG = 3
    """An earlier period that is not confirmed. The oldest goes first, so that each can close as soon as it is whole."""
    CORRECTIONS = 4


class Due(NamedTuple):
    """A request that should be made."""

    priority: Priority
    failures: int
    """A request that keeps failing goes after the others, so that it cannot starve them."""
    first: Slot
    request: Request

    @property
    def timeout(self) -> float:
        """Seconds for the whole call. Requests take turns, so only one with a large reply may take long."""
        is_large = (
            self.request.dataset in (*VOLUME_DATASETS, "bmunits") and self.priority != Priority.NEWEST_ACCEPTANCES
        )
        return 60 if is_large else 15


def newest_acceptances(now: Now) -> Due:
    """Ask for the acceptances that were issued in the last few minutes, and for any that is dated ahead."""
    first = int((now.market - _NEWEST_LOOK_BACK) // PERIOD_SECONDS)
    last = int(now.market // PERIOD_SECONDS) + ACCEPTANCE_PERIODS
    return Due(Priority.NEWEST_ACCEPTANCES, 0, first, requests.acceptances_issued_in(first, last))


def due_requests(
    table: FetchTable, followed: Sequence[Slot], settings: Settings, now: Now, beside_iris: bool
) -> list[Due]:
    """List the requests that are due for the periods that are followed, the most urgent first."""
    shortest = _SHORTEST_WITH_IRIS if beside_iris else 0
    last_due_to_close = settings.first_open(now.market) - 1
    due: dict[EntryKey, Priority] = {}
    # An entry can be due for several reasons. Each of these three loops overrides the priority from the one before.
    for slot in followed:
        is_open = slot > last_due_to_close
        for dataset, interval in _intervals(table, slot, settings, now).items():
            if _interval_has_passed(table.entry(dataset, slot), max(shortest, interval), now):
                due[EntryKey(dataset, slot)] = Priority.OPEN if is_open else Priority.CORRECTIONS
        if _elexon_price_is_due(table.entry("disebsp", slot), slot, now):
            due[EntryKey("disebsp", slot)] = Priority.CORRECTIONS
    for key in {key for key, _ in table.doubts()}:
        is_open_or_closing = key.slot >= last_due_to_close
        if _interval_has_passed(table.entry(*key), _WHILE_IN_DOUBT, now):
            due[key] = Priority.OPEN if is_open_or_closing else Priority.CORRECTIONS
    for slot in followed:
        is_open_or_closing = slot >= last_due_to_close
        for key in _awaited_entries(table, slot, settings, now):
            due[key] = Priority.OPEN if is_open_or_closing else Priority.BACKLOG
    found = [*_standing_requests(table, followed, shortest, now), *_merged_requests(table, due)]
    return sorted(found, key=_urgency)


def _awaited_entries(table: FetchTable, slot: Slot, settings: Settings, now: Now) -> list[EntryKey]:
    """List a period's entries that have never been fetched, or that must be fetched again to confirm it."""
    if slot >= settings.first_open(now.market):
        awaited = [key for key in required_entries(slot) if table.entry(*key).fetched is None]
    else:
        awaited = unconfirmed(table, slot, settings, now)
    if table.entry("lolpdrm", slot).fetched is None:
        awaited.append(EntryKey("lolpdrm", slot))
    return awaited


def _urgency(due: Due) -> tuple[int, ...]:
    """Order requests. LoLP goes before a period's needed datasets, because the close does not wait for it."""
    return due.priority, due.failures, due.first, due.request.dataset in CLOSING_DATASETS


def _intervals(table: FetchTable, slot: Slot, settings: Settings, now: Now) -> dict[str, float]:
    """Return the seconds between fetches of each of a period's datasets."""
    age = now.market - settings.closes_at(slot)
    usual = next(interval for until, interval in _BY_AGE if age < until)
    intervals = dict.fromkeys(("lolpdrm", *CLOSING_DATASETS), usual)
    if age < 0:
        intervals["disbsad"] = _WHILE_CHANGING
        if now.market >= (slot + 1) * PERIOD_SECONDS:  # MID is not published until the period has ended
            intervals["mid"] = _WHILE_CHANGING
    for dataset in table.lacking(slot):
        if not is_expected(dataset, slot, settings, now):
            continue
        if table.lacks_all_of(dataset, slot):
            intervals[dataset] = max(MINUTE, usual / _SPEED_UP_FOR_A_DATASET)
        elif age < _UNITS_SOUGHT_FOR:
            intervals[dataset] = usual / _SPEED_UP_FOR_UNITS
    return intervals


def is_expected(dataset: str, slot: Slot, settings: Settings, now: Now) -> bool:
    """Say whether Elexon should have published a dataset's rows for a period by now."""
    return now.market >= (slot * PERIOD_SECONDS if dataset in ("pn", "bod") else settings.closes_at(slot))


def _interval_has_passed(entry: TableEntry, interval: float, now: Now) -> bool:
    """Count intervals on a common grid, so that neighbouring periods fall due together and share a request."""
    return entry.fetched is None or now.elapsed // interval > entry.fetched.elapsed // interval


def _elexon_price_is_due(entry: TableEntry, slot: Slot, now: Now) -> bool:
    """Say whether to ask for Elexon's price. That endpoint is said to have a quota, so it is asked only for news."""
    end = (slot + 1) * PERIOD_SECONDS
    for published in (end + _ELEXON_PRICE_DELAY, end + _ELEXON_SECOND_RUN):
        if now.market >= published and (entry.fetched is None or market_time_of(entry.fetched, now) < published):
            return True
    overdue = now.market - (end + _ELEXON_PRICE_DELAY)
    if entry.has_rows or overdue < 0:
        return False
    is_expected_soon = overdue < HOUR
    interval = 2 * MINUTE if is_expected_soon else 30 * MINUTE
    return _interval_has_passed(entry, interval, now)


def _standing_requests(table: FetchTable, followed: Sequence[Slot], shortest: float, now: Now) -> Iterator[Due]:
    for request in (requests.UNIT_LIST, requests.for_periods("dci", followed[0], followed[-1])):
        entry = table.entry(request.dataset, STANDING)
        interval = _STANDING_INTERVALS[request.dataset]
        if request.dataset == "bmunits" and not entry.has_rows:
            interval = 5 * MINUTE
        if _interval_has_passed(entry, max(shortest, interval), now):
            is_first = entry.fetched is None and not entry.failures
            priority = Priority.STANDING_DATA if is_first else Priority.CORRECTIONS
            yield Due(priority, entry.failures, STANDING, request._replace(slots=range(STANDING, STANDING + 1)))


def _merged_requests(table: FetchTable, due: dict[EntryKey, Priority]) -> Iterator[Due]:
    """Make one request for each run of neighbouring entries that are equally urgent."""
    batches: dict[tuple[str, Priority], list[Slot]] = {}
    for key, priority in sorted(due.items()):
        batches.setdefault((key.dataset, priority), []).append(key.slot)
    for (dataset, priority), slots in batches.items():
        for run in _runs(dataset, slots):
            failures = min(table.entry(dataset, slot).failures for slot in run)
            yield Due(priority, failures, run[0], _request(dataset, run[0], run[-1]))


def _runs(dataset: str, slots: Iterable[Slot]) -> Iterator[list[Slot]]:
    """Split ascending periods into those that one request can cover."""
    run: list[Slot] = []
    for slot in slots:
        if run and not _can_extend(dataset, run, slot):
            yield run
            run = []
        run.append(slot)
    yield run


def _can_extend(dataset: str, run: list[Slot], slot: Slot) -> bool:
    same_day = period_of(slot).day == period_of(run[0]).day
    if dataset not in VOLUME_DATASETS:
        return same_day
    fits = slot == run[-1] + 1 and len(run) < _LARGE_REQUEST_PERIODS
    return fits and (same_day or dataset == "boalf")


def _request(dataset: str, first: Slot, last: Slot) -> Request:
    if dataset == "boalf":
        return requests.acceptances_issued_in(first, last)
    if dataset == "disebsp":
        return requests.system_prices(period_of(first).day)
    return requests.for_periods(dataset, first, last)
