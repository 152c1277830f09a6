"""The latest of everything, rebuilt from the topics."""

import logging
import time
import zlib
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson

from cashout.calendar import PERIOD_SECONDS, Period
from models.messages.control import Clock
from models.messages.prices import Price, PriceAgainstNiv
from models.rows.published import PublishedPrice
from models.slots import DAY, NANOSECONDS, Slot, slot_of
from streams.base.settings import Settings
from streams.kafka.inputs import Refusal, parse, published_at, read_clock
from streams.kafka.records import Record
from streams.kafka.topics import Topics
from streams.views.scorecard import Scorecard

log = logging.getLogger(__name__)

PRICES_KEPT = 48 * 400
DETAILS_KEPT = 48 * 7
REPLAYS = ("simulated", "files")
_OVERDUE_SECONDS = 120
_HISTORY_FIELDS = ("sequence", "createdDateTime", "status", "revision", "systemBuyPrice", "netImbalanceVolume")


@dataclass
class Detail:
    history: deque[dict[str, Any]] = field(default_factory=lambda: deque(maxlen=1500))
    stack: bytes | None = None
    """Compressed JSON."""
    stack_sequence: int = 0
    against_niv: PriceAgainstNiv | None = None


class Change(NamedTuple):
    price: dict[str, Any] | None = None
    stack: Slot | None = None
    scored: Sequence[Slot] = ()


class Board:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._topics = settings, Topics(settings.prefix)
        self.prices: dict[Slot, dict[str, Any]] = {}
        self.details: dict[Slot, Detail] = {}
        self.scorecard = Scorecard()
        self.clock: Clock | None = None
        self.clock_heard = 0.0

    def take(self, record: Record) -> Change:
        topics = self._topics
        take = {
            topics.indicative: self._take_price,
            topics.final: self._take_price,
            topics.stacks: self._take_stack,
            topics.against_niv: self._take_points,
            topics.inputs["disebsp"]: self._take_published,
            topics.clock: self._take_clock,
        }.get(record.topic)
        try:
            return take(record) if take else Change()
        except (ValueError, KeyError, Refusal) as error:
            log.warning("Passing over %s: %r", record.place, str(error)[:200])
            return Change()

    def _take_price(self, record: Record) -> Change:
        price = Price.model_validate_json(record.value)
        slot, message = slot_of(price.settlement_date, price.settlement_period), orjson.loads(record.value)
        self._detail(slot).history.append({name: message[name] for name in _HISTORY_FIELDS})
        if slot in self.prices and self.prices[slot]["sequence"] >= price.sequence:
            return Change()
        self.prices[slot] = message
        if len(self.prices) > PRICES_KEPT:
            del self.prices[min(self.prices)]
        scored = price.status == "final" and self.scorecard.add_ours(slot, message)
        return Change(price=message, scored=[slot] * scored)

    def _take_stack(self, record: Record) -> Change:
        slot, sequence = slot_named((record.key or b"").decode()), int(record.headers["sequence"])
        detail = self._detail(slot)
        if sequence <= detail.stack_sequence:
            return Change()
        detail.stack, detail.stack_sequence = zlib.compress(record.value, 1), sequence
        return Change(stack=slot)

    def _take_points(self, record: Record) -> Change:
        points = PriceAgainstNiv.model_validate_json(record.value)
        detail = self._detail(slot := slot_of(points.settlement_date, points.settlement_period))
        if detail.against_niv and detail.against_niv.sequence >= points.sequence:
            return Change()
        detail.against_niv = points
        return Change(stack=slot)

    def _take_published(self, record: Record) -> Change:
        value, scored, stamp = parse(record), [], published_at(record)
        horizon = time.time() + self._settings.horizon_days * DAY
        for row in value if isinstance(value, list) else [value]:
            try:
                price = PublishedPrice.model_validate(row)
                if max(price.slot * PERIOD_SECONDS, stamp / NANOSECONDS) <= horizon:
                    scored += [price.slot] * self.scorecard.add_theirs(price, stamp)
            except ValueError:
                continue  # intake has sent it to the dead letters
        return Change(scored=scored)

    def _take_clock(self, record: Record) -> Change:
        self.clock, self.clock_heard = read_clock(record, self._settings, time.time()), record.timestamp
        return Change()

    def _detail(self, slot: Slot) -> Detail:
        detail = self.details.setdefault(slot, Detail())
        if len(self.details) > DETAILS_KEPT:
            del self.details[min(self.details)]
        return detail

    @property
    def source(self) -> str | None:
        """The feed that last spoke, unless prices for later times show that another has taken over."""
        if self.clock is None:
            return None
        finals = (slot for slot, price in reversed(self.prices.items()) if price["status"] == "final")
        overtaken = self._settings.closes_at(next(finals, 0)) > self.clock.time.timestamp() + PERIOD_SECONDS
        return None if overtaken and time.time() - self.clock_heard > PERIOD_SECONDS else self.clock.source

    def now(self) -> float:
        return self.clock.time.timestamp() if self.clock and self.source in REPLAYS else time.time()

    def overdue(self) -> int:
        """How many periods after the latest final should have closed by now."""
        finals = [slot for slot, price in self.prices.items() if price["status"] == "final"]
        if not self.prices:
            return 0
        first = max(finals) + 1 if finals else min(self.prices)
        late_by = self.now() - _OVERDUE_SECONDS - self._settings.closes_at(first)
        return max(0, int(late_by // PERIOD_SECONDS) + 1)

    def stack(self, slot: Slot) -> bytes | None:
        detail = self.details.get(slot)
        return zlib.decompress(detail.stack) if detail and detail.stack else None


def slot_named(key: str) -> Slot:
    period = Period.parse(key)
    return slot_of(period.day, period.number)
