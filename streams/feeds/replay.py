"""Feeds whose clock is the data's: files, and the simulator."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from threading import Event

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.period.state import NAME_THE_PERIOD
from models.slots import NANOSECONDS, Slot, period_of
from streams.base.errors import BadInput, Failure
from streams.base.settings import Settings
from streams.feeds.feed import Feed
from streams.feeds.sender import Sender, records
from streams.feeds.simulator.market import SimulatedMarket
from streams.files.reader import read
from streams.kafka.clients import Outgoing
from streams.kafka.events import last_ticks
from streams.kafka.offsets import Offsets
from streams.kafka.topics import Topics

_CLOCK_INTERVAL = 0.25


class FileFeed(Feed):
    source = "files"
    ends = True

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._records: list[Outgoing] = []

    def prepare(self, settings: Settings) -> None:
        topics, slots = Topics(settings.prefix), set[Slot]()
        for publication, updates in read(self._paths):
            self._records += records(publication, topics)
            slots.update(updates if publication.dataset in NAME_THE_PERIOD else ())
        if not self._records:
            raise BadInput("the files hold no rows")
        # Acceptances go last, so that few volumes are worked out before their PN and BOD are there.
        self._records.sort(key=lambda record: record.topic == topics.inputs["boalf"])
        self.slots = sorted(slots)

    def run(self, settings: Settings, stop: Event) -> None:
        sender = Sender(settings, self.source)
        if self.slots:
            sender.vouch_for(self.slots[0] * PERIOD_SECONDS)
        for record in self._records:
            if stop.is_set():
                return
            sender.writer.write(record)
        sender.writer.flush()
        if self.slots:
            sender.vouch_for(settings.closes_at(self.slots[-1]))


class SimulatedFeed(Feed):
    source = "simulated"

    def __init__(self, seed: int, scale: float, first: Slot, periods: int | None, speed: float) -> None:
        self._market, self._periods, self._speed = SimulatedMarket(seed, scale), periods, speed
        self.ends = periods is not None
        self.slots = range(first, first + (periods or 1))

    def run(self, settings: Settings, stop: Event) -> None:
        sender, began = Sender(settings, self.source), time.monotonic()
        clock = start = float(self.slots[0] * PERIOD_SECONDS)
        sender.vouch_for(start)
        vouched_at, vouched_for = began, start
        for publication in self._market.play(self.slots[0], self._periods):
            due = publication.published_at / NANOSECONDS
            while clock < due and not stop.is_set():
                if time.monotonic() - vouched_at > _CLOCK_INTERVAL or clock - vouched_for > 300:
                    sender.vouch_for(clock)
                    vouched_at, vouched_for = time.monotonic(), clock
                stop.wait(min(_CLOCK_INTERVAL, began + (due - start) / self._speed - time.monotonic()))
                clock = min(due, start + (time.monotonic() - began) * self._speed)
            if stop.is_set():
                return
            sender.send(publication)
        sender.vouch_for(max(clock, settings.closes_at(self.slots[-1])))


def check_not_expired(feed: Feed, settings: Settings, counts: Mapping[str, int]) -> None:
    """Old data sent to a live system would all become dead letters."""
    with Offsets(settings, counts) as offsets:
        clock = max(tick or 0 for tick in last_ticks(offsets, Topics(settings.prefix)))
    if feed.slots and feed.slots[-1] < settings.first_kept(clock):
        raise Failure(
            f"the workers' clock has reached {iso(int(clock))}, so period {period_of(feed.slots[-1])} has expired: "
            "replay it under another --prefix, with workers on --clock data"
        )
