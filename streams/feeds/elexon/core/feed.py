"""`FeedCore`: the live feed's state, and the calls through which the I/O shell drives it."""

from collections.abc import Sequence
from typing import NamedTuple

from models.fields import utc
from models.messages.control import MOST_PROBLEMS, Clock
from models.rows.publication import Publication, RawRow
from models.slots import NANOSECONDS, STANDING, Slot, period_of, slot_named
from streams.base.settings import Settings
from streams.feeds.elexon.core import closing, coverage, problems, reconcile, schedule
from streams.feeds.elexon.core.failures import Failures
from streams.feeds.elexon.core.marks import PublishedMarks
from streams.feeds.elexon.core.outgoing import rows_to_send
from streams.feeds.elexon.core.problems import FeedProblem
from streams.feeds.elexon.core.rows import slot_of_row
from streams.feeds.elexon.core.schedule import Due, Priority
from streams.feeds.elexon.core.table import CLOSING_DATASETS, FetchTable
from streams.feeds.elexon.requests import NoAnswer
from streams.feeds.elexon.timer import Now

POLLED = (*CLOSING_DATASETS, "lolpdrm", "dci", "bmunits", "disebsp")
"""The datasets that the table holds."""
ACCEPTANCE_INTERVAL = 5
"""Seconds between polls of the newest acceptances."""
_QUIET_IRIS_INTERVAL = 20
"""Beside IRIS, they are polled only when it has pushed none for this long."""
_MICROSECOND = 1000


class FeedReport(NamedTuple):
    """What the feed has to say at one moment. The marks must reach Kafka before the clock message does."""

    marks: Publication | None
    clock: Clock
    problems: list[FeedProblem]
    closes_a_period: bool


class FeedCore:
    """Says what to fetch, and turns what comes into publications. It is not thread-safe."""

    def __init__(self, settings: Settings, source: str, now: Now, left_off: Clock | None = None) -> None:
        """`source` is "elexon" or "iris". `left_off` is the last clock message of an earlier feed."""
        self._settings = settings
        self._source = source
        self._started = now
        self._table = FetchTable()
        self._failures = Failures()
        self._marks = PublishedMarks()
        self._first = coverage.oldest_usual(settings, now)
        self._watermark = left_off.time.timestamp() if left_off else settings.closes_at(self._first - 1)
        self._first_unclosed_at_start = settings.first_open(self._watermark) if left_off else 0
        self._first_unclosed = settings.first_open(self._watermark)
        """The oldest period that no watermark has closed. This never goes back, even if the wall clock does."""
        self._lacking_a_dataset = {slot_named(key) for key in left_off.awaited} if left_off else set()
        self._closed_before_start: set[Slot] = set()
        """The periods that were sent and closed before a restart."""
        self._acceptances_checked: Now | None = None
        self._last_stamp = 0

    def restore(self, publication: Publication, *, pushed: bool) -> None:
        """Take note of something that the feed sent before it was restarted."""
        sent_at = publication.published_at / NANOSECONDS
        self._last_stamp = max(self._last_stamp, publication.published_at)
        if publication.dataset == "doubt":
            self._marks.restore(publication.rows, sent_at)
            return
        api_may_lack_it = pushed and self._started.market - sent_at < reconcile.API_DELAY
        reconcile.restore(self._table, publication.dataset, publication.rows, sent_at, pushed=api_may_lack_it)
        if publication.dataset == "pn":
            slots = {slot_of_row("pn", row) for row in publication.rows}
            self._closed_before_start.update(slot for slot in slots if slot < self._first_unclosed_at_start)

    def next_acceptance_poll(self, now: Now) -> tuple[Due, float]:
        """Return the request for the newest acceptances, and the seconds until it is due."""
        due = schedule.newest_acceptances(now)
        due_at = self._failures.allowed_at(due)
        if self._acceptances_checked is not None:
            interval = _QUIET_IRIS_INTERVAL if self._source == "iris" else ACCEPTANCE_INTERVAL
            due_at = max(due_at, self._acceptances_checked.elapsed + interval)
        return due, max(0, due_at - now.elapsed)

    def due_requests(self, now: Now) -> list[Due]:
        """List every other request that may be made now, the most urgent first."""
        wanted = schedule.due_requests(self._table, self._followed(now), self._settings, now, self._source == "iris")
        self._failures.forget_all_but(wanted)
        return [due for due in wanted if self._failures.allowed_at(due) <= now.elapsed]

    def on_reply(self, due: Due, rows: Sequence[RawRow], asked: Now) -> Publication | None:
        """Take the reply to a request that was made at `asked`. Return what must be sent, if anything."""
        dataset = due.request.dataset
        followed = self._followed(asked)
        # A period must never be sent in part. BOALF is kept for its neighbours too, and filtered when it is sent.
        slots = [slot for slot in due.request.slots if dataset == "boalf" or slot == STANDING or slot in followed]
        changes = reconcile.apply_reply(self._table, dataset, slots, rows, asked)
        if dataset == "disbsad":
            closed = [slot for slot in slots if asked.market >= self._settings.closes_at(slot)]
            changes += reconcile.reaffirm_adjustments(self._table, closed, asked)
        self._failures.record_success(due)
        if due.priority == Priority.NEWEST_ACCEPTANCES:
            self._record_acceptance_check(asked)
        return self._publication(dataset, rows_to_send(self._table, dataset, changes, followed[0]), asked.market)

    def on_failure(self, due: Due, error: NoAnswer, now: Now) -> None:
        self._failures.record_failure(due, error, now)
        for slot in due.request.slots:
            self._table.entry(due.request.dataset, slot).failures += 1

    def on_push(self, pushed: Publication, now: Now) -> list[Publication]:
        """Take a message from IRIS, whose time is when it was enqueued. Return what must be sent."""
        dataset = pushed.dataset
        if dataset not in POLLED:
            return [pushed]
        enqueued = pushed.published_at / NANOSECONDS
        followed = self._followed(now)
        kept = {STANDING, *(coverage.worth_keeping(followed) if dataset == "boalf" else followed)}
        tabled = [row for row in pushed.rows if slot_of_row(dataset, row) in kept]
        changes = reconcile.apply_push(self._table, dataset, tabled, enqueued, now)
        news = self._publication(dataset, rows_to_send(self._table, dataset, changes, followed[0]), enqueued)
        if dataset == "boalf" and any(slot_of_row(dataset, row) != STANDING for row in tabled):
            age = max(0, now.market - enqueued)
            self._record_acceptance_check(Now(now.market - age, now.elapsed - age))
        # Rows for other periods keep the message's own time, so that they lose to any correction made since.
        others = pushed._replace(rows=[row for row in pushed.rows if slot_of_row(dataset, row) not in kept])
        return [each for each in (news, others) if each is not None and each.rows]

    def _record_acceptance_check(self, moment: Now) -> None:
        """Record that every acceptance published up to `moment` has been sent."""
        if self._acceptances_checked is None or moment.elapsed > self._acceptances_checked.elapsed:
            self._acceptances_checked = moment

    def report(self, now: Now, other_problems: Sequence[FeedProblem] = ()) -> FeedReport:
        """Move the watermark on, raise and lift marks, and describe the feed's state."""
        followed = self._followed(now)
        checked = self._acceptances_checked and closing.market_time_of(self._acceptances_checked, now)
        previous_first_unclosed = self._first_unclosed
        self._advance_watermark(followed, checked, now)
        issued = closing.acceptance_times(self._table)
        marks = self._marks.update(self._wanted_marks(followed, issued, now), now)
        awaited = problems.awaited(self._table, followed, self._settings, now)
        found = [
            *other_problems,
            *problems.unanswered(self._failures.errors()),
            *problems.doubting(self._table),
            *problems.waiting(awaited, self._settings, now),
        ]
        clock = Clock(
            time=utc(self._watermark),
            source=self._source,
            problems=[problem.sentence for problem in found[:MOST_PROBLEMS]],
            awaited={str(period_of(slot)): list(map(str, lacks)) for slot, lacks in awaited.items()},
            sent_at=utc(now.market),
            acceptances_checked_at=utc(checked) if checked else None,
            newest_acceptance_time=utc(issued[-1]) if issued else None,
        )
        self._forget_unfollowed(followed)
        publication = self._publication("doubt", marks, now.market)
        return FeedReport(publication, clock, found, self._first_unclosed > previous_first_unclosed)

    def _followed(self, now: Now) -> list[Slot]:
        first_unclosed = self._settings.first_open(self._watermark)
        incomplete = self._lacking_a_dataset | self._marks.slots()
        return coverage.followed(self._table, self._first, first_unclosed, incomplete, self._settings, now)

    def _advance_watermark(self, followed: Sequence[Slot], checked: float | None, now: Now) -> None:
        if checked is not None:
            unclosed = [slot for slot in followed if slot >= self._settings.first_open(self._watermark)]
            failing = [dataset for dataset, _ in self._failures.errors()]
            reached = closing.watermark(self._table, unclosed, failing, checked, self._settings, now)
            self._watermark = max(self._watermark, reached)
        self._watermark = min(self._watermark, now.market)
        self._first_unclosed = max(self._first_unclosed, self._settings.first_open(self._watermark))

    def _wanted_marks(self, followed: Sequence[Slot], issued: Sequence[float], now: Now) -> dict[Slot, set[str]]:
        """Return the marks that each followed period should carry."""
        doubts = closing.doubt_marks(self._table)
        gaps = closing.suspect_gaps(issued, now)
        wanted = {}
        for slot in followed:
            active = self._marks.on(slot)
            marks = set()
            # A closing mark shows that a period was closed, even if the clock has been set back since.
            if slot < self._first_unclosed or active & closing.CLOSING_MARKS:
                marks = closing.closing_marks(self._table, slot, gaps, self._settings, now)
            if slot in self._closed_before_start:
                marks &= active  # that feed judged it at the time, and a restart is no new reason for doubt
            if closing.is_unfetched(self._table, slot):
                marks |= active  # only a fetch can show that a mark from before a restart has no cause
            wanted[slot] = marks | doubts.get(slot, set())
        return wanted

    def _forget_unfollowed(self, followed: Sequence[Slot]) -> None:
        """Note which periods still lack a dataset, and forget those that are no longer followed."""
        self._lacking_a_dataset = {slot for slot in followed if closing.lacks_a_dataset(self._table, slot)}
        self._closed_before_start.intersection_update(followed)
        self._marks.keep_only(coverage.worth_keeping(followed))
        self._table.keep_only(coverage.worth_keeping(followed))

    def _publication(self, dataset: str, rows: list[RawRow], time: float) -> Publication | None:
        """Stamp rows with a time later than any before, so that they outrank those even if the clock went back."""
        if not rows:
            return None
        self._last_stamp = max(self._last_stamp + _MICROSECOND, round(time * 1_000_000) * _MICROSECOND)
        return Publication(dataset, rows, self._last_stamp)
