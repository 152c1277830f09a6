"""Decides which periods the feed follows, that is, fetches and keeps in its table."""

from collections.abc import Iterable, Sequence

from cashout.calendar import PERIOD_SECONDS
from models.slots import Slot
from streams.base.settings import Settings
from streams.feeds.elexon.core.table import FetchTable
from streams.feeds.elexon.requests import ACCEPTANCE_PERIODS
from streams.feeds.elexon.timer import Now

PERIODS_AHEAD = 2
"""PN and BOD are published at Gate Closure, which is this many periods ahead."""
PERIODS_BEHIND = 52
"""Elexon prices each period again after a day, so corrections are looked for until a little after that."""
_RETENTION_MARGIN = 2
"""Periods. Rows for a period that is about to expire might reach the worker too late."""


def oldest_usual(settings: Settings, now: Now) -> Slot:
    """Return the oldest period that is followed when nothing is wrong."""
    return max(int(now.market // PERIOD_SECONDS) - PERIODS_BEHIND, _oldest_kept(settings, now))


def followed(
    table: FetchTable, first: Slot, first_unclosed: Slot, incomplete: Iterable[Slot], settings: Settings, now: Now
) -> list[Slot]:
    """List the periods to follow, in order.

    These are the last day's periods from `first` on, any older ones that have yet to close, and the `incomplete` ones,
    which lack a dataset or have a published doubt. A period that the workers no longer keep is given up.
    """
    running = int(now.market // PERIOD_SECONDS)
    oldest_kept = _oldest_kept(settings, now)
    start = min(max(first, running - PERIODS_BEHIND), first_unclosed, running)
    slots = set(range(max(start, oldest_kept), running + PERIODS_AHEAD + 1))
    slots.update(slot for slot in incomplete if oldest_kept <= slot <= running)
    if settings.clock == "data":
        # After days away, the periods that were left half done are finished: the workers' time has not moved on.
        begun = (slot for slot, entry in table.entries("pn") if entry.has_rows)
        slots.update(slot for slot in begun if first_unclosed <= slot < oldest_kept)
    return sorted(slots)


def worth_keeping(slots: Sequence[Slot]) -> set[Slot]:
    """Return the periods whose entries bear on those that are followed."""
    return {slot + offset for slot in slots for offset in range(-ACCEPTANCE_PERIODS, ACCEPTANCE_PERIODS + 1)}


def _oldest_kept(settings: Settings, now: Now) -> Slot:
    return min(settings.first_kept(now.market) + _RETENTION_MARGIN, settings.first_open(now.market))
