"""Decides when a period closes, and which doubts its price carries.

A period is *confirmed* once each of the `CLOSING_DATASETS` has been fetched since its closing time, which is its end
plus the grace. Normally the watermark passes that time, and so closes the period, only when it is confirmed.

In three cases a period closes with the mark `not confirmed`:

- MID, DISBSAD or NETBSAD keeps failing, and the period closes without it.
- Elexon answers, but has no PN, BOD or BOALF yet. The watermark moves on so that later periods can close, and the
  workers hold back this period's final until the rows come.
- The price needs LoLP, and its last forecast has not been fetched. No close waits for LoLP.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.slots import HOUR, Slot
from streams.base.settings import Settings
from streams.feeds.elexon.core.table import CLOSING_DATASETS, VOLUME_DATASETS, EntryKey, FetchTable
from streams.feeds.elexon.requests import ACCEPTANCE_PERIODS
from streams.feeds.elexon.timer import Now

NOT_CONFIRMED = "not confirmed"
BOALF_STALE = "BOALF stale"
CLOSING_MARKS = frozenset({NOT_CONFIRMED, BOALF_STALE})
FAILING_DATASET_WAIT = 60
"""Seconds for which a close waits for a failing MID, DISBSAD or NETBSAD."""
_SUSPECT_GAP = 10 * 60
"""NESO issues acceptances almost every minute. A longer gap than this suggests that some have yet to be published."""
_IMPLAUSIBLE_GAP = 30 * 60
"""A gap up to this long is believed after an hour. A longer one marks its periods until it is filled."""


class Gap(NamedTuple):
    """A stretch of market time in which no acceptance is known to have been issued."""

    start: float
    end: float


def market_time_of(moment: Now, now: Now) -> float:
    """Return the market time of an earlier moment. If the wall clock has been stepped, this is the earlier reading."""
    return min(moment.market, now.market - (now.elapsed - moment.elapsed))


@lru_cache(maxsize=1024)
def required_entries(slot: Slot) -> Sequence[EntryKey]:
    """List the entries that a period's price is made from. Acceptances issued in other periods can reach it."""
    acceptances = [EntryKey("boalf", other) for other in range(slot - ACCEPTANCE_PERIODS, slot + 2)]
    return [*acceptances, *(EntryKey(dataset, slot) for dataset in CLOSING_DATASETS if dataset != "boalf")]


def unconfirmed(table: FetchTable, slot: Slot, settings: Settings, now: Now) -> list[EntryKey]:
    """List the entries that must be fetched before a period is confirmed.

    Whatever held back one of PN, BOD and BOALF may have held back the others. So if one was late, they must all have
    been fetched since then as well.
    """
    closes_at = settings.closes_at(slot)
    # A fetch must be late enough on both clocks, in case the wall clock has been stepped since.
    since = now.elapsed - (now.market - closes_at)
    for dataset in VOLUME_DATASETS:
        arrival = table.entry(dataset, slot).arrived_late
        if arrival is not None:
            since = max(since, arrival.elapsed)
    keys = []
    for key in required_entries(slot):
        fetched = table.entry(*key).fetched
        if fetched is None or fetched.elapsed < since or fetched.market < closes_at:
            keys.append(key)
    return keys


def is_unfetched(table: FetchTable, slot: Slot) -> bool:
    """Say whether any of a period's entries has never been fetched."""
    return any(table.entry(*key).fetched is None for key in required_entries(slot))


def lacks_a_dataset(table: FetchTable, slot: Slot) -> bool:
    """Say whether a period has no rows at all of a needed dataset, or no MID from APX."""
    return any(dataset == "mid" or table.lacks_all_of(dataset, slot) for dataset in table.lacking(slot))


def watermark(
    table: FetchTable, unclosed: Iterable[Slot], failing: Sequence[str], checked: float, settings: Settings, now: Now
) -> float:
    """Return the time up to which everything published has been sent.

    That is `checked`, the market time of the last look at the newest acceptances, unless a period cannot close yet.
    `failing` names the datasets whose last request failed.
    """
    for slot in unclosed:
        closes_at = settings.closes_at(slot)
        if closes_at > checked:
            break
        awaited = {key.dataset for key in unconfirmed(table, slot, settings, now)}
        if now.market >= closes_at + FAILING_DATASET_WAIT:
            awaited -= set(failing).difference(VOLUME_DATASETS)
        if awaited:
            return closes_at - 1
    return checked


def doubt_marks(table: FetchTable) -> dict[Slot, set[str]]:
    """Return a mark such as "BOD in doubt" for each period that a doubt affects."""
    marks: dict[Slot, set[str]] = {}
    for key, doubt in table.doubts():
        for slot in doubt.periods:
            marks.setdefault(slot, set()).add(f"{key.dataset.upper()} in doubt")
    return marks


def closing_marks(table: FetchTable, slot: Slot, gaps: Sequence[Gap], settings: Settings, now: Now) -> set[str]:
    """Return the marks of a closed period for which the evidence falls short."""
    marks = set()
    lacks_volumes = any(table.lacks_all_of(dataset, slot) for dataset in VOLUME_DATASETS)
    if unconfirmed(table, slot, settings, now) or lacks_volumes or _may_lack_the_last_lolp(table, slot):
        marks.add(NOT_CONFIRMED)
    # An acceptance that was issued in the period before can run into this one.
    since = (slot - 1) * PERIOD_SECONDS
    until = (slot + 1) * PERIOD_SECONDS
    if any(gap.start < until and gap.end > since for gap in gaps):
        marks.add(BOALF_STALE)
    return marks


def _may_lack_the_last_lolp(table: FetchTable, slot: Slot) -> bool:
    """Say whether a price needs LoLP, which only STOR actions do, and that has not been fetched since it was final."""
    fetched = table.entry("lolpdrm", slot).fetched
    if fetched is not None and fetched.market >= slot * PERIOD_SECONDS:
        return False
    return any(table.entry(*key).has_stor_actions for key in required_entries(slot))


def acceptance_times(table: FetchTable) -> list[float]:
    """Return every distinct `acceptanceTime`, in order."""
    return sorted(set().union(*(entry.issued for _, entry in table.entries("boalf"))))


def suspect_gaps(issued: Sequence[float], now: Now) -> list[Gap]:
    """Find the gaps between acceptance times that cast doubt on the periods around them."""
    past = [time for time in issued if time < now.market]
    gaps = [Gap(start, end) for start, end in pairwise([0, *past, now.market]) if end - start > _SUSPECT_GAP]
    return [gap for gap in gaps if gap.end - gap.start > _IMPLAUSIBLE_GAP or now.market - gap.end < HOUR]
