"""The latest of everything, rebuilt from the topics."""

import logging
import time
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.messages.control import Clock
from models.messages.outlook import Outlook
from models.messages.prices import PriceAgainstNiv
from models.messages.sequences import HighestSequence
from models.rows.published import PublishedPrice
from models.slots import DAY, NANOSECONDS, Slot, slot_in, slot_named, slot_of, trim
from streams.base.settings import Settings
from streams.health.market_clock import MarketClock
from streams.kafka.inputs import Refusal, parse, published_at, read_clock
from streams.kafka.records import Record
from streams.kafka.subscription import read_price
from streams.kafka.topics import Topics
from streams.views.outlooks import OutlookRecord, is_stale
from streams.views.prices import LatestPrices, PriceHistories
from streams.views.scorecard import Scorecard
from streams.views.units import UnitList

log = logging.getLogger(__name__)

RECENT_PERIODS = 64


class Detail:
    """A period's latest stack and price against NIV, as compressed JSON. Each is None until one has come."""

    __slots__ = ("against_niv", "stack")

    def __init__(self) -> None:
        self.stack: HighestSequence[bytes | None] = HighestSequence(0, None)
        self.against_niv: HighestSequence[bytes | None] = HighestSequence(0, None)


class Change(NamedTuple):
    """What one record changed on the board."""

    price: dict[str, Any] | None = None
    outlook: dict[str, Any] | None = None
    stack: Slot | None = None
    scored: Sequence[Slot] = ()


class Board:
    """The latest prices, stacks, outlooks and scores, built up one record at a time."""

    def __init__(self, settings: Settings, prices: int = RECENT_PERIODS, details: int = RECENT_PERIODS) -> None:
        """Keep the latest price of `prices` periods, and the history and the stack of `details` periods."""
        self._settings = settings
        self._topics = Topics(settings.prefix)
        self.prices = LatestPrices(prices)
        self._details_kept = details
        self.details: dict[Slot, Detail] = {}
        self.histories = PriceHistories(details)
        self.scorecard = Scorecard(self.histories)
        self.units = UnitList()
        self.outlook_record = OutlookRecord(settings)
        self.market = MarketClock(settings)

    def take(self, record: Record) -> Change:
        """Take in a record from any topic, and return what it changed. An unreadable one is logged and skipped."""
        topics = self._topics
        take = {
            topics.indicative: self._take_price,
            topics.final: self._take_price,
            topics.outlook: self._take_outlook,
            topics.stacks: self._take_stack,
            topics.against_niv: self._take_against_niv,
            topics.inputs["disebsp"]: self._take_published,
            topics.clock: self._take_clock,
            topics.archive: self._take_units,
        }.get(record.topic)
        try:
            return take(record) if take else Change()
        except (ValueError, KeyError, Refusal) as error:
            log.warning("Passing over %s: %r", record.place, str(error)[:200])
            return Change()

    def _take_price(self, record: Record) -> Change:
        slot, message, step = read_price(record, self._settings)
        self.histories.add(slot, step)
        self.market.take_price(slot, is_final=step.is_final)
        if not self.prices.add(slot, message):
            return Change()
        if step.is_final:
            self.outlook_record.add_final(slot, step)
        scored = step.is_final and self.scorecard.add_ours(slot, message)
        return Change(price=message, scored=[slot] if scored else [])

    def _take_outlook(self, record: Record) -> Change:
        message = Outlook.model_validate_json(record.value).as_json()
        self.outlook_record.add(slot_in(message), message)
        return Change(outlook=message)

    def _take_stack(self, record: Record) -> Change:
        slot = slot_named((record.key or b"").decode())
        sequence = int(record.headers["sequence"])
        if self._is_too_old_to_keep(slot):
            return Change(stack=slot)
        detail = self._detail(slot)
        if not detail.stack.offer(sequence, zlib.compress(record.value, 1)):
            return Change()
        return Change(stack=slot)

    def _take_against_niv(self, record: Record) -> Change:
        points = PriceAgainstNiv.model_validate_json(record.value)
        slot = slot_of(points.settlement_date, points.settlement_period)
        detail = self._detail(slot)
        if not detail.against_niv.offer(points.sequence, zlib.compress(record.value, 1)):
            return Change()
        return Change(stack=slot)

    def _take_published(self, record: Record) -> Change:
        """Score our finals against the prices that Elexon published."""
        value = parse(record)
        publication_time = published_at(record)
        scored = []
        horizon = time.time() + self._settings.horizon_days * DAY
        for row in value if isinstance(value, list) else [value]:
            try:
                price = PublishedPrice.model_validate(row)
                is_in_range = max(price.slot * PERIOD_SECONDS, publication_time / NANOSECONDS) <= horizon
                if is_in_range and self.scorecard.add_theirs(price, publication_time):
                    scored.append(price.slot)
            except ValueError:
                continue  # intake has sent it to the dead letters
        return Change(scored=scored)

    def _take_clock(self, record: Record) -> Change:
        self.market.take_clock(read_clock(record, self._settings, time.time()), record.timestamp)
        return Change()

    def _take_units(self, record: Record) -> Change:
        self.units.take(record.value)
        return Change()

    def _is_too_old_to_keep(self, slot: Slot) -> bool:
        """Say whether a stack would be dropped at once, as those of a backfill are."""
        return len(self.details) >= self._details_kept and slot < min(self.details)

    def _detail(self, slot: Slot) -> Detail:
        """Return a period's detail, making it if need be, and forget the oldest."""
        detail = self.details.setdefault(slot, Detail())
        trim(self.details, self._details_kept)
        return detail

    @property
    def clock(self) -> Clock | None:
        """The last message of the feed that is in charge."""
        heartbeat = self.market.heartbeat(time.time())
        return heartbeat.clock if heartbeat else None

    @property
    def source(self) -> str | None:
        return self.clock.source if self.clock else None

    @property
    def problems(self) -> list[str]:
        """What the feed cannot read, or still waits for."""
        return self.clock.problems if self.clock else []

    def awaiting(self, dataset: str) -> int:
        """Count the periods for which Elexon has none of a dataset yet."""
        return sum(dataset in lacks for lacks in self.clock.awaited.values()) if self.clock else 0

    def is_catching_up(self) -> bool:
        """Say whether a live feed is working through a backlog, so that finals are coming for periods long past."""
        clock = self.clock
        return clock is not None and clock.is_live and self.overdue() > 0

    def now(self) -> float:
        """Return the market time."""
        return self.market.now(time.time())

    def outlooks(self) -> list[dict[str, Any]]:
        """Return the latest outlook of each period that has yet to close, in order."""
        first_open = self._settings.first_open(self.now())
        wall = time.time()
        return [
            outlook | {"stale": is_stale(outlook, wall)}
            for slot, outlook in sorted(self.outlook_record.latest.items())
            if slot >= first_open and self.prices.get(slot, {}).get("status") != "final"
        ]

    def overdue(self) -> int:
        """Count the periods after the latest final that should have closed by now."""
        return self.market.overdue(time.time())

    def stack(self, slot: Slot) -> bytes | None:
        """Return a period's latest stack as JSON, if it is in memory."""
        detail = self.details.get(slot)
        return zlib.decompress(detail.stack.value) if detail and detail.stack.value else None

    def against_niv(self, slot: Slot) -> bytes | None:
        """Return a period's latest price against NIV as JSON, if it is in memory."""
        detail = self.details.get(slot)
        return zlib.decompress(detail.against_niv.value) if detail and detail.against_niv.value else None
