"""Polls the API, and vouches for the time only when it has everything up to then."""

from collections import Counter
from collections.abc import Iterable, Sequence
from http import HTTPStatus

from cashout.calendar import PERIOD_SECONDS
from models.messages.control import Clock
from models.rows.publication import RawRow
from models.slots import Slot, period_of, slot_named
from streams.base.retries import back_off
from streams.base.settings import Settings
from streams.feeds.elexon import api
from streams.feeds.elexon.api import Api, NoAnswer, Request, Timer
from streams.feeds.elexon.awaited import Awaited
from streams.feeds.elexon.changes import slot_named_by
from streams.feeds.elexon.herald import REPORT_SECONDS, Herald
from streams.feeds.elexon.polls import BACKLOG_POLLS, LATE_POLLS, POLLS, Poll
from streams.feeds.elexon.problems import Problems
from streams.feeds.elexon.pushed import Pushed
from streams.feeds.elexon.relay import Relay
from streams.feeds.sender import Sender

COVERED_AT_START = 52
"""Periods: all that Elexon's next-day run may still correct."""
_BACKLOG_STEP = 4
_GAP_SECONDS = 300
_THEIR_DELAY = 19 * 60
"""From a period's end to Elexon's price for it."""


class Poller:
    def __init__(
        self,
        source: Api,
        sender: Sender,
        settings: Settings,
        timer: Timer,
        left_off: Clock | None = None,
        polls: Sequence[Poll] = POLLS,
        pushed: Pushed | None = None,
        problems: Problems | None = None,
    ) -> None:
        """`left_off` is the last word of an earlier feed."""
        self._settings, self._timer = settings, timer
        self._pushed, self._problems = pushed or Pushed(), problems or Problems()
        left_over = {slot_named(key): lacks for key, lacks in left_off.awaited.items()} if left_off else {}
        self._awaited = Awaited(settings, left_over)
        self.relay = Relay(source, sender, settings, timer, self._awaited, self._pushed)
        self._newest = next(poll for poll in polls if (poll.dataset, poll.kind) == ("boalf", "newest"))
        self._due = dict.fromkeys((*polls, *LATE_POLLS, *BACKLOG_POLLS), 0.0)
        self._failures: Counter[Poll] = Counter()
        now = timer.now()
        first = max(_slot(now) - COVERED_AT_START, settings.first_kept(now) + 2)
        self._complete_to = min(left_off.time.timestamp(), now) if left_off else float(first * PERIOD_SECONDS)
        if left_off:
            first = min(first, settings.first_open(self._complete_to))
        self._first = min([first, *left_over])
        """Nothing before this is fetched, so that no period is ever sent in part."""
        self._backlog: dict[str, set[Slot]] = {poll.dataset: set() for poll in BACKLOG_POLLS}
        self._fetch_later([*left_over, *range(first, _slot(now) + 3)])
        self._polled_at, self._next_close = now, settings.closes_at(settings.first_open(now))
        self._herald = Herald(sender, settings, self._problems, self._awaited, now)

    def run(self) -> None:
        while not self._timer.stop.is_set():
            self._cycle()
            due = min(self._next_close, *(self._due[poll] for poll in self._wanted()))
            self._wait(min(due - self._timer.now(), REPORT_SECONDS))

    def _wanted(self) -> list[Poll]:
        return [poll for poll in self._due if poll.kind != "backlog" or self._backlog[poll.dataset]]

    def _wait(self, seconds: float) -> None:
        until = self._timer.now() + seconds
        self._speak()
        while (left := until - self._timer.now()) > 0 and not self._timer.stop.is_set():
            self._timer.sleep(min(left, REPORT_SECONDS))
            self._speak()

    def _speak(self) -> None:
        # What held back one dataset may have held back the rest, so a period that was waiting is fetched afresh.
        self._fetch_later(self.relay.take_late_comers() & self._herald.lacking.keys())
        self._herald.speak(self._timer.now(), self._complete_to, self._backlog["disbsad"])

    def _cycle(self) -> None:
        now, settings = self._timer.now(), self._settings
        if now - self._polled_at > _GAP_SECONDS:
            missed = range(_slot(self._polled_at) - 3, _slot(now) + 3)
            self._fetch_later(slot - days * 48 for slot in missed for days in (0, 1))
            self._polled_at = now
        self._pass_over_expired(now)
        for poll in [poll for poll in self._wanted() if self._due[poll] <= now]:
            tried = self._due[poll] > 0  # the periods caught up at the start should have the unit list
            if tried and not poll.needed_to_close and self._timer.now() + poll.timeout > self._next_close:
                self._due[poll] = self._next_close  # it might hold up the close, so it goes just after
            elif self._due[poll] <= now and not self._timer.stop.is_set():
                self._attempt(poll, self._timer.now() if poll == self._newest else now)
        self._next_close = settings.closes_at(settings.first_open(now))
        needed = [poll for poll in self._wanted() if poll.needed_to_close]
        if not self._timer.stop.is_set() and not any(poll in self._failures for poll in needed):
            self._polled_at = now
            unfetched = [min(self._backlog[poll.dataset]) for poll in needed if poll.kind == "backlog"]
            if not self._pushed.draining:
                self._complete_to = max(self._complete_to, min([now, *(slot * PERIOD_SECONDS for slot in unfetched)]))

    def _fetch_later(self, slots: Iterable[Slot]) -> None:
        wanted = set(slots)
        for backlog in self._backlog.values():
            backlog |= wanted

    def _pass_over_expired(self, now: float) -> None:
        """After days away, only the periods that were left open are worth fetching from before the retention."""
        kept, first_open = self._settings.first_kept(now) + 2, self._settings.first_open(self._complete_to)
        self._first = max(self._first, kept if self._settings.clock == "wall" else min(kept, first_open))
        self._awaited.forget_before(max(self._first, kept))
        self._pushed.forget_before(self._first)
        left_open = range(first_open, first_open + 8)
        for backlog in self._backlog.values():
            backlog -= {slot for slot in backlog if slot < self._first or (slot < kept and slot not in left_open)}

    def _attempt(self, poll: Poll, now: float) -> None:
        """Each poll backs off by itself, so that one broken endpoint does not stop the rest."""
        self._speak()
        try:
            self._due[poll] = self._poll(poll, now)
        except NoAnswer as silence:
            self._failures[poll] += 1
            self._problems.note(poll, poll.dataset.upper(), silence.kind)
            self._back_off(poll, silence)
        else:
            del self._failures[poll]
            self._problems.clear(poll)

    def _back_off(self, poll: Poll, silence: NoAnswer) -> None:
        now, needed = self._timer.now(), poll.needed_to_close
        self._due[poll] = now + back_off(self._failures[poll]) * (1 if needed or poll.kind == "late" else 5)
        for other, due in self._due.items():
            if other.dataset == poll.dataset and (needed or not other.needed_to_close) and silence.retry_after > 0:
                self._due[other] = max(due, now + silence.retry_after)
        if silence.status == HTTPStatus.TOO_MANY_REQUESTS:
            # If the limit is on every call, a needed poll will soon be told so itself.
            self._wait(silence.retry_after if needed else min(silence.retry_after, poll.timeout))

    def _poll(self, poll: Poll, now: float) -> float:
        """Returns when it is next due."""
        if poll.kind == "backlog":
            self._fetch_backlog(poll, now)
            return now
        if poll.kind == "late":
            return self._ask_again(poll, now)
        if poll.dataset == "disebsp" and poll.kind == "newest":
            return self._fetch_their_price(poll, now)
        if poll.kind == "newest":
            self._fetch(poll, api.acceptances(now - 15 * 60, now + api.LOOK_BACK))
            return max(now + poll.every, self._timer.now() + poll.every / 2)  # a slow reply leaves the others a turn
        if poll.dataset == "bmunits":
            self._fetch(poll, api.UNIT_LIST)
        elif poll.dataset == "disebsp":
            self._fetch(poll, api.system_prices(period_of(_slot(now) + poll.first).day))
        elif (last := _slot(now) + poll.last) >= self._first:
            self._fetch_periods(poll, max(_slot(now) + poll.first, self._first), last)
        if poll.every >= PERIOD_SECONDS:
            oldest = min(
                _slot(now) - COVERED_AT_START, *(min(slots, default=_slot(now)) for slots in self._backlog.values())
            )
            self.relay.forget_before(oldest - 8)
        grace = self._settings.grace_minutes * 60
        return ((now - grace) // poll.every + 1) * poll.every + grace

    def _fetch_their_price(self, poll: Poll, now: float) -> float:
        """This endpoint is said to have a quota, so it is left alone until the next price is due."""
        awaited = _slot(now - _THEIR_DELAY) - 1
        rows = self._fetch(poll, api.system_prices(period_of(awaited).day))
        next_due = (awaited + 2) * PERIOD_SECONDS + _THEIR_DELAY
        return next_due if awaited in map(slot_named_by, rows) else min(next_due, now + poll.every)

    def _fetch_backlog(self, poll: Poll, now: float) -> None:
        """A little at a time, so that the live price keeps moving. The open periods go first, and then the oldest.

        In that order each can close as soon as it is whole, and the worker need not hold a day of them open.
        """
        backlog = self._backlog[poll.dataset]
        step, urgent = (_BACKLOG_STEP, self._settings.first_open(now)) if poll.needed_to_close else (len(backlog), 0)
        first = last = min([slot for slot in backlog if slot >= urgent] or backlog)
        while last + 1 in backlog and last + 1 < first + step:
            last += 1
        self._fetch_periods(poll, first, last)
        backlog -= set(range(first, last + 1))

    def _ask_again(self, poll: Poll, now: float) -> float:
        if (question := self._awaited.next_question(poll.dataset, now)) is None:
            return now - now % poll.every + poll.every
        self._fetch_periods(poll, question.slots[0], question.slots[-1], sorted(question.units))
        self._awaited.asked(poll.dataset, question.slots, now)
        return now

    def _fetch_periods(self, poll: Poll, first: Slot, last: Slot, units: Sequence[str] = ()) -> None:
        for request in api.day_by_day(poll.dataset, first, last, units):
            self._fetch(poll, request)

    def _fetch(self, poll: Poll, request: Request) -> list[RawRow]:
        """The newest acceptances go before any other call, and are polled while it waits for its answer."""
        if poll == self._newest:
            return self.relay.fetch(request, poll.timeout, self._first, None)
        self._keep_up(ahead=api.CALL_INTERVAL + api.SLOW_CALL)
        return self.relay.fetch(request, poll.timeout, self._first, self._keep_up)

    def _keep_up(self, ahead: float = 0) -> None:
        now = self._timer.now()
        if self._due[self._newest] <= now + ahead * (self._newest not in self._failures):
            self._attempt(self._newest, now)


def _slot(time: float) -> Slot:
    return int(time // PERIOD_SECONDS)
