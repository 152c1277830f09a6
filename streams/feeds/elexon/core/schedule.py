"""Decides when each dataset is fetched for each period.

An entry is due in three cases, of which the first is the most urgent:

1. It has never been fetched.
2. Its period has reached its closing time, and it has not been fetched since (see `closing`).
3. Its interval has passed. That is short while the period is open or lacks something, and grows with its age.

The newest acceptances are polled apart from all this, every few seconds: see `newest_acceptances`.
"""

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.slots import HOUR, STANDING, Slot, period_of
from streams.base.settings import Settings
from streams.feeds.elexon import requests
from streams.feeds.elexon.core.closing import market_time_of, places_of, unconfirmed
from streams.feeds.elexon.core.table import CLOSING_DATASETS, EVERYTHING, VOLUME_DATASETS, FetchTable, Place, TableEntry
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
_WHILE_CHANGING = 30
_WHILE_IN_DOUBT = 2 * MINUTE
_STANDING_INTERVALS = {"bmunits": 6 * HOUR, "dci": 2 * MINUTE}
_BESIDE_IRIS = 5 * MINUTE
"""The shortest interval when IRIS pushes the news, and the API only fills gaps."""

_THEIR_DELAY = 19 * MINUTE
"""From a period's end to Elexon's own price for it."""
_THEIR_SECOND_RUN = 49 * PERIOD_SECONDS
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
    shortest = _BESIDE_IRIS if beside_iris else 0
    just_closing = settings.first_open(now.market) - 1
    due: dict[Place, Priority] = {}
    for slot in followed:
        is_open = slot > just_closing
        for dataset, interval in _intervals(table, slot, settings, now).items():
            if _interval_has_passed(table.entry(dataset, slot), max(shortest, interval), now):
                due[Place(dataset, slot)] = Priority.OPEN if is_open else Priority.CORRECTIONS
        if _their_price_is_due(table.entry("disebsp", slot), slot, now):
            due[Place("disebsp", slot)] = Priority.CORRECTIONS
    for place in {place for place, _ in table.doubts()}:
        if _interval_has_passed(table.entry(*place), _WHILE_IN_DOUBT, now):
            due[place] = Priority.OPEN if place.slot >= just_closing else Priority.CORRECTIONS
    for slot in followed:
        if slot > just_closing:
            awaited = [place for place in places_of(slot) if table.entry(*place).fetched is None]
        else:
            awaited = unconfirmed(table, slot, settings, now)
        if table.entry("lolpdrm", slot).fetched is None:
            awaited.append(Place("lolpdrm", slot))
        due.update(dict.fromkeys(awaited, Priority.OPEN if slot >= just_closing else Priority.BACKLOG))
    found = [*_standing_requests(table, followed, shortest, now), *_merged_requests(table, due)]
    return sorted(found, key=_urgency)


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
    for dataset, absent_units in table.lacking(slot).items():
        if not is_expected(dataset, slot, settings, now):
            continue
        if absent_units is EVERYTHING:
            intervals[dataset] = max(MINUTE, usual / 15)
        elif age < 6 * HOUR:  # some units' rows never come
            intervals[dataset] = usual / 4
    return intervals


def is_expected(dataset: str, slot: Slot, settings: Settings, now: Now) -> bool:
    """Say whether Elexon should have published a dataset's rows for a period by now."""
    return now.market >= (slot * PERIOD_SECONDS if dataset in ("pn", "bod") else settings.closes_at(slot))


def _interval_has_passed(entry: TableEntry, interval: float, now: Now) -> bool:
    """Count intervals on a common grid, so that neighbouring periods fall due together and share a request."""
    return entry.fetched is None or now.elapsed // interval > entry.fetched.elapsed // interval


def _their_price_is_due(entry: TableEntry, slot: Slot, now: Now) -> bool:
    """Say whether to ask for Elexon's price. That endpoint is said to have a quota, so it is asked only for news."""
    end = (slot + 1) * PERIOD_SECONDS
    for published in (end + _THEIR_DELAY, end + _THEIR_SECOND_RUN):
        if now.market >= published and (entry.fetched is None or market_time_of(entry.fetched, now) < published):
            return True
    overdue = now.market - (end + _THEIR_DELAY)
    if entry.has_rows or overdue < 0:
        return False
    return _interval_has_passed(entry, 2 * MINUTE if overdue < HOUR else 30 * MINUTE, now)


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


def _merged_requests(table: FetchTable, due: dict[Place, Priority]) -> Iterator[Due]:
    """Make one request for each run of neighbouring entries that are equally urgent."""
    batches: dict[tuple[str, Priority], list[Slot]] = {}
    for place, priority in sorted(due.items()):
        batches.setdefault((place.dataset, priority), []).append(place.slot)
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
