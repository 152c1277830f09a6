"""Feeds whose clock is the data's: files, and the simulator."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from threading import Event

from cashout.calendar import PERIOD_SECONDS, Period
from models.fields import iso
from models.period.left_out import placeholder_row
from models.period.state import PERIOD_DATASETS
from models.rows.publication import Publication
from models.rows.simulated import is_simulated
from models.slots import NANOSECONDS, STANDING, Slot, Stamp, period_of, slot_of
from streams.base.errors import BadInput, Failure
from streams.base.progress import say
from streams.base.settings import Settings
from streams.feeds.feed import Feed
from streams.feeds.sender import HEARTBEAT_SECONDS, Sender, records
from streams.feeds.simulator.market import SimulatedMarket
from streams.files.check.rows import MICROSECOND, Checked
from streams.kafka.clients import Outgoing
from streams.kafka.clocks import recent_clocks
from streams.kafka.events import last_ticks
from streams.kafka.offsets import Offsets
from streams.kafka.topics import Topics, ensure_topics

Marked = Mapping[Slot, Sequence[str]]

_SHORTEST_INTERVAL = 0.25
_MARKET_SECONDS_BETWEEN_BEATS = 60
_FASTEST_SPEED = 1e9
"""Published in place of any higher speed, since JSON has no infinity."""


class FileFeed(Feed):
    """Sends the rows of some files at once, and then a watermark that closes their periods."""

    source = "files"
    is_finite = True

    def __init__(self, read: Callable[[Callable[[Checked], None]], object], marked: Marked) -> None:
        """Keep `read`, which reads the files and shows each table of good rows to the function that it is given.

        By the time that it returns, `marked` has the periods that it left bad rows out of.
        """
        self._read = read
        self._marked = marked
        self._records: list[Outgoing] = []

    def prepare(self, settings: Settings) -> None:
        """Read the files, and make every record that will be sent."""
        topics = Topics(settings.prefix)
        slots: set[Slot] = set()
        now = time.time_ns()
        adjusted_times: dict[Stamp, Stamp] = {}

        def take(checked: Checked) -> None:
            publication = checked.publication
            published_at = checked.publication.published_at
            if published_at >= now:  # reading tells tables apart by nanoseconds, which a record's header cannot hold
                published_at = adjusted_times.setdefault(published_at, now + len(adjusted_times) * MICROSECOND)
            self._records += records(publication._replace(published_at=published_at), topics)
            self.simulated |= is_simulated(publication)
            if publication.dataset in PERIOD_DATASETS:
                slots.update(checked.updates)

        self._read(take)
        if not self._records:
            raise BadInput("the files hold no rows")
        # Acceptances go last, so that few volumes are worked out before their PN and BOD are there.
        self._records.sort(key=lambda record: record.topic == topics.inputs["boalf"])
        stand_ins = [record for each in _stand_ins(self._marked, now) for record in records(each, topics)]
        self._records = stand_ins + self._records
        self.slots = sorted(slots)

    def run(self, settings: Settings, stop: Event) -> None:
        sender = self.open_sender(settings)
        if self.slots:
            sender.publish_watermark(self.slots[0] * PERIOD_SECONDS)
        for record in self._records:
            if stop.is_set():
                return
            sender.writer.write(record)
        sender.writer.flush()
        if self.slots:
            sender.publish_watermark(settings.closes_at(self.slots[-1]))


def _stand_ins(marked: Marked, now: Stamp) -> Iterator[Publication]:
    """Yield an invalid row for each period that lost rows in reading, so that the worker marks its price.

    Each day's become one dead letter. A bad row may have no dataset, so they all go with PN.
    """
    for _, slots in groupby(sorted(marked.keys() - {STANDING}), lambda slot: period_of(slot).day):
        yield Publication("pn", [placeholder_row(slot, marked[slot][0]) for slot in slots], now)


class SimulatedFeed(Feed):
    """Plays the simulated market at some multiple of real time, for a number of periods or for ever."""

    source = "simulated"
    simulated = True

    def __init__(self, seed: int, scale: float, first: Slot, periods: int | None, speed: float) -> None:
        self._market = SimulatedMarket(seed, scale)
        self._periods = periods
        self._speed = speed
        self.is_finite = periods is not None
        self.slots = range(first, first + (periods or 1))
        self._watermark: float | None = None

    def run(self, settings: Settings, stop: Event) -> None:
        """Play the market. If it is called again after a failure, it carries on from its last watermark."""
        sender = self.open_sender(settings)
        resumed = self._watermark or self._earlier_watermark(settings)
        start = resumed or float(self.slots[0] * PERIOD_SECONDS)
        clock = start
        began = time.monotonic()
        last_heartbeat = began
        self._publish_watermark(sender, start)
        # The views work out the time in between from the speed.
        interval = max(_SHORTEST_INTERVAL, min(HEARTBEAT_SECONDS, _MARKET_SECONDS_BETWEEN_BEATS / self._speed))
        for publication in self._market.play(self.slots[0], self._periods):
            due = publication.published_at / NANOSECONDS
            while clock < due and not stop.is_set():
                closes = settings.first_open(clock) > settings.first_open(self._watermark or start)
                if closes or time.monotonic() - last_heartbeat > interval:
                    self._publish_watermark(sender, clock)
                    last_heartbeat = time.monotonic()
                stop.wait(min(_SHORTEST_INTERVAL, began + (due - start) / self._speed - time.monotonic()))
                clock = min(due, start + (time.monotonic() - began) * self._speed)
            if stop.is_set():
                return
            if resumed is None or due >= resumed or resumed == self.slots[0] * PERIOD_SECONDS:
                sender.send(publication)
        sender.publish_watermark(max(clock, settings.closes_at(self.slots[-1])))

    def _earlier_watermark(self, settings: Settings) -> float | None:
        """Return where an earlier simulation on these topics stopped, if an endless one would begin before that."""
        if self.is_finite:
            return None
        with Offsets(settings, ensure_topics(settings)) as offsets:
            times = [
                clock.time.timestamp() for clock in recent_clocks(settings, offsets) if clock.source == self.source
            ]
        if not times or max(times) <= self.slots[0] * PERIOD_SECONDS:
            return None
        say(f"Carrying on from {iso(int(max(times)))}, where the last simulation on these topics stopped")
        return max(times)

    def _publish_watermark(self, sender: Sender, clock: float) -> None:
        sender.publish_watermark(clock, speed=min(self._speed, _FASTEST_SPEED))
        self._watermark = clock


def check_not_expired(feed: Feed, settings: Settings, offsets: Offsets) -> None:
    """Refuse data that is too old for the workers, since all of it would become dead letters."""
    topics = Topics(settings.prefix)
    finals = offsets.latest(offsets.partitions(topics.final)).values()
    closed = (Period.parse((final.key or b"").decode()) for final in finals)
    closes = (settings.closes_at(slot_of(period.day, period.number)) for period in closed)
    clock = max(tick or 0 for tick in (*last_ticks(offsets, topics), *closes))
    expired = [slot for slot in feed.slots if slot < settings.first_kept(clock)]
    if not expired:
        return
    reason = f"the workers' clock has reached {iso(int(clock))}, so period {period_of(expired[-1])} has expired"
    if len(expired) == len(feed.slots):
        raise Failure(f"{reason}: use `cashout backfill`, or replay it under another --prefix")
    say(f"The finals of {len(expired)} periods will not change, because {reason}. Use `cashout backfill` for those")
