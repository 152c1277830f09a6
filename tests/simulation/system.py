"""The real feed, periods' state and staleness, joined by lists instead of Kafka."""

from datetime import UTC, datetime
from threading import Event

from models.messages.prices import Price
from models.period.store import PeriodStore
from models.rows.datasets import DATASETS
from models.rows.grouping import group_by_period
from models.rows.row import RowContext
from models.slots import STANDING, period_fields
from streams.base.settings import Settings
from streams.feeds.elexon.core.feed import FeedCore
from streams.feeds.elexon.core.table import CLOSING_DATASETS
from streams.feeds.elexon.runner import PUSHED, FeedRunner
from streams.feeds.elexon.timer import Now
from streams.health.market_clock import MarketClock
from streams.health.pipeline import Pipeline
from streams.health.staleness import assess
from tests.simulation.market import UNITS
from tests.simulation.source import Source

STEP = 15
"""Seconds of virtual time in one step."""
_NEVER = datetime.fromtimestamp(0, UTC)


class VirtualClock:
    """Stands where `Timer` would. `error` is how far the machine's wall clock is from the true time."""

    def __init__(self, true_time):
        self.true_time = true_time
        self.error = 0
        self.stop = Event()
        self._readings = 0

    def now(self):
        self._readings += 1  # no two readings of a real monotonic clock are the same
        return Now(self.true_time + self.error, self.true_time % 10**8 + self._readings * 1e-7)


class Store(PeriodStore):
    """Every unit has a TLM of 1 in every period, so that no price lacks one."""

    def state(self, slot):
        if slot not in self.periods:
            super().state(slot)
            rows = [period_fields(slot) | {"bmUnit": unit, "transmissionLossMultiplier": 1} for unit in UNITS]
            add_rows(self, "tlm", rows, 0)
        return super().state(slot)


def add_rows(store, dataset, rows, stamp):
    """Give rows to the periods' state, and return the periods that they reach."""
    updates, problems = group_by_period(DATASETS[dataset], rows, RowContext(stamp, in_array=True))
    assert not problems, problems
    store.apply(updates)
    return updates.keys() - {STANDING}


def final_of(state):
    return Price.of(state.price(final=True), created=_NEVER, sequence=1, revision=1).as_json()


class System:
    """It also stands where the feed's `Sender` would. `on_final` hears of each new or revised final."""

    def __init__(self, versions, faults, start, *, source="elexon", **settings):
        self.settings = Settings(clock="data", **settings)
        self.clock = VirtualClock(start)
        self.source = Source(versions, faults, self.clock)
        self.market = MarketClock(self.settings, lambda: self.clock.true_time)
        self.sent = []
        self.clocks = []
        self.finals = {}
        self.revisions = []
        self.on_final = lambda slot, final: None
        self.writer = self
        self.runner = None
        self._source_name = source
        self._store = Store()
        self._unpriced = set()
        self._closed_before = 0

    def run_until(self, time, after_each_step=lambda: None):
        while self.clock.true_time < time:
            self.step()
            after_each_step()
            self.clock.true_time += STEP
        return self

    def step(self):
        self.clock.error = sum(fault.size for fault in self.source.active("step the clock"))
        if self.source.active("restart"):
            self.runner = None
            return
        if self.runner is None:
            self._start_feed()
        self.runner.poll_acceptances()
        while self.runner.fetch_due() == 0:
            pass
        self.runner.report()

    def _start_feed(self):
        left_off = self.clocks[-1] if self.clocks else None
        core = FeedCore(self.settings, self._source_name, self.clock.now(), left_off)
        for publication, sent_by in sorted(self.sent, key=lambda each: len(each[0].rows)):  # as good as any order
            if publication.dataset in (*CLOSING_DATASETS, "doubt"):
                core.restore(publication, pushed=sent_by == PUSHED)
        self.runner = FeedRunner(core, self.source, self, self.clock)
        self.runner.report()

    def stale(self):
        wall = self.clock.now().market
        return assess(self.market, Pipeline({}, {}, read_at=wall), wall).stale

    def state(self, slot):
        return self._store.state(slot)

    def flush(self):
        pass

    def send(self, publication, sent_by=None):
        self.sent.append((publication, sent_by))
        self._unpriced |= add_rows(self._store, publication.dataset, publication.rows, publication.published_at)
        self._price_closed_periods()

    def publish_clock(self, clock):
        self.clocks.append(clock)
        self.market.take_clock(clock, self.clock.now().market)
        self._closed_before = max(self._closed_before, self.settings.first_open(clock.time.timestamp()))
        self._price_closed_periods()

    def _price_closed_periods(self):
        for slot in sorted(slot for slot in self._unpriced if slot < self._closed_before):
            self._unpriced.remove(slot)
            state = self._store.state(slot)
            if slot not in self.finals and not state.may_have_a_final(live=True):
                continue
            final = final_of(state)
            if final != self.finals.get(slot):
                self.finals[slot] = final
                self.revisions.append((slot, final))
                self.market.take_price(slot, is_final=True)
                self.on_final(slot, final)
