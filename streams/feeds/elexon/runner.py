"""The I/O shell around `FeedCore`: it makes the requests that the core asks for, and sends what the core returns."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from threading import Lock

from models.rows.publication import Publication
from streams.feeds.elexon.api import Api
from streams.feeds.elexon.core.feed import FeedCore
from streams.feeds.elexon.core.problems import FeedProblem
from streams.feeds.elexon.core.schedule import Due
from streams.feeds.elexon.problem_log import ProblemLog
from streams.feeds.elexon.requests import NoAnswer
from streams.feeds.elexon.timer import Timer
from streams.feeds.sender import HEARTBEAT_SECONDS, Sender

PUSHED = "iris-push"
"""The `sent-by` header of rows that came from IRIS."""
_IDLE_SECONDS = 2.5
_PLAN_SECONDS = 1.0
"""A list of due requests is worked out afresh after this long."""

LoopTask = Callable[[], float]
"""Does one piece of work, and returns the seconds to wait before it is called again."""


class FeedRunner:
    """Runs three loops, each on its own thread: the newest acceptances, all other requests, and the heartbeat.

    One lock covers the core and the sender, so that rows reach Kafka before any watermark that counts them as sent.
    No request is made while it is held.
    """

    def __init__(self, core: FeedCore, api: Api, sender: Sender, timer: Timer) -> None:
        self._core = core
        self._api = api
        self._sender = sender
        self._timer = timer
        self._lock = Lock()
        self._log = ProblemLog()
        self._heartbeat_due_at = float("-inf")
        self.iris_problems: Sequence[FeedProblem] = ()

    def run(self, *others: Callable[[], None]) -> None:
        """Run until the timer is stopped, or until any loop fails. `others` get threads of their own too."""
        self.report()  # marks from before a restart are brought up to date before any row is sent
        with ThreadPoolExecutor() as threads:
            try:
                steps = (self.poll_acceptances, self.fetch_due, self.report)
                loops = [threads.submit(self._repeat, step) for step in steps]
                ended, _ = wait([*loops, *map(threads.submit, others)], return_when=FIRST_COMPLETED)
            finally:
                self._timer.stop.set()
        for loop in ended:
            loop.result()

    def _repeat(self, step: LoopTask) -> None:
        while not self._timer.stop.is_set():
            self._timer.sleep(step())

    def poll_acceptances(self) -> float:
        """Poll the newest acceptances if that is due."""
        with self._lock:
            due, seconds = self._core.next_acceptance_poll(self._timer.now())
        if seconds == 0:
            self._fetch(due)
        return seconds

    def fetch_due(self) -> float:
        """Make the other requests that are due, the most urgent first."""
        with self._lock:
            planned_at = self._timer.now()
            plan = self._core.due_requests(planned_at)
        for due in plan:
            self._api.wait_for_turn()
            answered = self._fetch(due)
            if not answered or self._timer.now().elapsed - planned_at.elapsed > _PLAN_SECONDS:
                return 0  # what is most urgent may have changed
        return _IDLE_SECONDS

    def report(self) -> float:
        """Send any change of marks, and a clock message if one is due or would close a period."""
        with self._lock:
            now = self._timer.now()
            report = self._core.report(now, self.iris_problems)
            self._send(report.marks)
            if report.closes_a_period or now.elapsed >= self._heartbeat_due_at:
                self._sender.publish_clock(report.clock)
                self._log.update(report.problems, now)
                self._heartbeat_due_at = now.elapsed + HEARTBEAT_SECONDS
        return _IDLE_SECONDS

    def relay(self, pushed: Sequence[Publication]) -> None:
        """Send on what is new in some messages from IRIS, and return once Kafka has it."""
        with self._lock:
            for message in pushed:
                for publication in self._core.on_push(message, self._timer.now()):
                    self._send(publication, PUSHED)
            self._sender.writer.flush()

    def _fetch(self, due: Due) -> bool:
        """Make one request, and say whether it was answered."""
        asked = self._timer.now()
        try:
            rows = self._api.rows(due.request, due.timeout)
        except NoAnswer as error:
            with self._lock:
                self._core.on_failure(due, error, self._timer.now())
            return False
        with self._lock:
            self._send(self._core.on_reply(due, rows, asked))
        return True

    def _send(self, publication: Publication | None, sent_by: str | None = None) -> None:
        if publication is not None:
            self._sender.send(publication, sent_by)
