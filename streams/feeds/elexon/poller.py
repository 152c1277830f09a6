"""Polls the API, and vouches for the time only when it has everything up to then."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import Publication, RawRow
from models.rows.row import LONGEST_CADL
from models.slots import HOUR, NANOSECONDS, Slot, period_of
from streams.base.settings import Settings
from streams.feeds.elexon import api
from streams.feeds.elexon.api import Api, NoAnswer, Request, Timer
from streams.feeds.elexon.changes import AcceptanceChanges, Changes, slot_named_by, time_in
from streams.feeds.sender import Sender

log = logging.getLogger(__name__)

COVERED_AT_START = 52
"""Periods: all that Elexon's next-day run may still correct."""
_BACKLOG_STEP = 4
_GAP_SECONDS = 300
_HEARTBEAT_SECONDS = 10
_BY_PERIOD = ("pn", "bod", "boalf", "disbsad", "netbsad", "mid", "lolpdrm")
_DISPENSABLE = ("bmunits", "disebsp", "dci", "lolpdrm")
"""Better a final without these, revised when they come, than no final."""


class Poll(NamedTuple):
    """Every interval divides a half hour or is a multiple of it, so each falls due just as a period closes."""

    dataset: str
    every: int
    first: int = 0
    last: int = 0
    """Periods from the current one."""

    @property
    def needed_to_close(self) -> bool:
        return self.dataset not in _DISPENSABLE and self.last >= 0


POLLS = (
    Poll("bmunits", 6 * HOUR),
    # Gate Closure is two periods ahead.
    *(Poll(dataset, 300, 1, 2) for dataset in ("pn", "bod")),
    *(Poll(dataset, 1800, -2, 2) for dataset in ("pn", "bod")),
    Poll("new acceptances", 5),
    Poll("boalf", 300),
    *(Poll(dataset, 30, -3, 3) for dataset in ("disbsad", "mid")),
    Poll("netbsad", 60, -3, 3),
    Poll("lolpdrm", 300, 0, 2),
    Poll("dci", 60),
    Poll("disebsp", 60, -1, -1),
    # Corrections: the small datasets all day long, and the large ones when Elexon runs a period again.
    *(Poll(dataset, 1800, -51, -4) for dataset in ("disbsad", "netbsad", "mid")),
    *(Poll(dataset, 1800, -50, -48) for dataset in ("pn", "bod", "boalf")),
    Poll("disebsp", 1800, -50, -50),
)
_BACKLOG = Poll("backlog", 0)


class Poller:
    def __init__(
        self,
        source: Api,
        sender: Sender,
        settings: Settings,
        timer: Timer,
        resume_from: float | None = None,
        polls: Sequence[Poll] = POLLS,
        others_caught_up: Callable[[], bool] = lambda: True,
    ) -> None:
        self._api, self._sender, self._settings, self._timer = source, sender, settings, timer
        self._others_caught_up = others_caught_up
        self._due = dict.fromkeys(polls, 0.0)
        self._changes, self._acceptances = Changes(), AcceptanceChanges()
        now = timer.now()
        wanted = min(_slot(now), _slot(resume_from or now) + COVERED_AT_START - 4) - COVERED_AT_START
        self._first = max(wanted, settings.first_kept(now) + 2)
        """Nothing before this is fetched, so that no period is ever sent in part."""
        self._backlog = set(range(self._first, _slot(now) + 3))
        self._complete_to = float(self._first * PERIOD_SECONDS)
        self._polled_at, self._vouched_at, self._stamp = now, 0.0, 0
        self._failures: Counter[Poll] = Counter()

    def remember(self, acceptances: Sequence[RawRow]) -> None:
        """Rows that an earlier feed sent, so that what has changed since can be sent as an amendment."""
        self._acceptances.remember(acceptances)

    def run(self) -> None:
        while not self._timer.stop.is_set():
            self._cycle()
            self._wait(min(min(self._due.values()) - self._timer.now(), _HEARTBEAT_SECONDS))

    def _wait(self, seconds: float) -> None:
        until = self._timer.now() + seconds
        self._vouch(0)
        while (left := until - self._timer.now()) > 0 and not self._timer.stop.is_set():
            self._vouch(_HEARTBEAT_SECONDS)
            self._timer.sleep(min(left, _HEARTBEAT_SECONDS))

    def _vouch(self, every: float) -> None:
        """Repeating the last good time keeps the workers from falling back on the wall clock."""
        if self._timer.now() - self._vouched_at >= every:
            self._sender.vouch_for(self._complete_to)
            self._vouched_at = self._timer.now()

    def _cycle(self) -> None:
        now = self._timer.now()
        self._first = max(self._first, self._settings.first_kept(now) + 2)
        if now - self._polled_at > _GAP_SECONDS:
            missed = range(_slot(self._polled_at) - 3, _slot(now) + 3)
            self._backlog |= {slot - days * 48 for slot in missed for days in (0, 1)}
            self._polled_at = now
        self._backlog = {slot for slot in self._backlog if slot >= self._first}
        if self._backlog:
            self._due.setdefault(_BACKLOG, 0)
        for poll in [poll for poll, due in self._due.items() if due <= now]:
            if not self._timer.stop.is_set():
                self._attempt(poll, now)
        if not self._backlog:
            self._due.pop(_BACKLOG, None)
        if not self._timer.stop.is_set() and not any(poll.needed_to_close for poll in self._failures):
            self._polled_at = now
            if not self._backlog and self._others_caught_up():
                self._complete_to = now

    def _attempt(self, poll: Poll, now: float) -> None:
        """Each poll backs off by itself, so that one broken endpoint does not stop the rest."""
        try:
            self._due[poll] = self._poll(poll, now)
        except NoAnswer as silence:
            if not self._failures:
                log.warning("No answer from Elexon at %s (%s). Trying again until there is.", self._api.url, silence)
            self._failures[poll] += 1
            self._due[poll] = self._timer.now() + silence.back_off(self._failures[poll])
            self._wait(silence.retry_after)
        else:
            if self._failures.pop(poll, 0) and not self._failures:
                log.warning("Elexon is answering again.")

    def _poll(self, poll: Poll, now: float) -> float:
        """Returns when it is next due."""
        if poll is _BACKLOG:
            self._fetch_backlog()
            return now
        if poll.dataset == "new acceptances":
            self._fetch(api.acceptances(now - 15 * 60, now + api.LOOK_BACK))
        elif poll.dataset == "bmunits":
            self._fetch(api.UNIT_LIST)
        elif poll.dataset == "disebsp":
            self._fetch(api.system_prices(period_of(_slot(now) + poll.first).day))
        else:
            self._fetch_periods(poll.dataset, _slot(now) + poll.first, _slot(now) + poll.last)
        if poll.every >= PERIOD_SECONDS:
            for memory in (self._changes, self._acceptances):
                memory.forget_before(min([*self._backlog, _slot(now) - COVERED_AT_START]) - 8)
        grace = self._settings.grace_minutes * 60
        return ((now - grace) // poll.every + 1) * poll.every + grace

    def _fetch_backlog(self) -> None:
        """The newest first, and a little at a time, so that the live price keeps moving."""
        last = max(self._backlog, default=0)
        for dataset in _BY_PERIOD:
            try:
                self._fetch_periods(dataset, last - _BACKLOG_STEP + 1, last)
            except NoAnswer as silence:
                if not (silence.hopeless and dataset in _DISPENSABLE):
                    raise
        self._backlog -= set(range(last - _BACKLOG_STEP + 1, last + 1))

    def _fetch_periods(self, dataset: str, first: Slot, last: Slot) -> None:
        if last >= self._first:
            self._fetch(api.for_periods(dataset, max(first, self._first), last))

    def _fetch(self, request: Request) -> None:
        self._vouch(_HEARTBEAT_SECONDS)
        asked_at = self._timer.now()
        rows = self._api.rows(request)
        if request.dataset == "boalf":
            start, end = (time_in(request.query, bound) or 0 for bound in ("from", "to"))
            rows = self._acceptances.among(rows, start, end, self._first * PERIOD_SECONDS - LONGEST_CADL)
        else:
            covered = (row for row in rows if (slot_named_by(row) or self._first) >= self._first)
            rows = self._changes.among(request.dataset, covered, _slot(asked_at - self._settings.grace_minutes * 60))
        if rows:
            self._stamp = max(self._stamp + 1000, round(asked_at * 1000) * (NANOSECONDS // 1000))
            self._sender.send(Publication(request.dataset, rows, self._stamp))


def _slot(time: float) -> Slot:
    return int(time // PERIOD_SECONDS)
