"""One period in the worker: its state, its journal, and what it has to publish."""

import logging
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import orjson
from aiokafka.codec import zstd_encode

from models.facts import Facts, Slot, Update
from models.period import PeriodState, Result
from models.results import Price, PriceAgainstNiv, stack_rows
from streams.agents.journal import Head, Journal, digest
from streams.kafka.clients import LARGEST_MESSAGE, Outgoing
from streams.kafka.topics import INPUT_AT, Topics

log = logging.getLogger(__name__)

_BROKER_LIMIT = 1_000_000
_NEVER = datetime.fromtimestamp(0, UTC)


class Edition(NamedTuple):
    result: Result
    price: Price
    input_at: float | None

    def price_record(self, topics: Topics) -> Outgoing:
        topic = topics.final if self.price.status == "final" else topics.indicative
        headers = [(INPUT_AT, b"%d" % round(self.input_at * 1000))] if self.input_at else []
        return Outgoing(topic, self._key, self.price.encode(), headers)

    def stack_records(self, topics: Topics) -> Iterator[Outgoing]:
        # An empty stack has no row to carry these.
        headers = [("sequence", b"%d" % self.price.sequence), ("schemaVersion", b"%d" % self.price.schema_version)]
        rows = stack_rows(self.result, self.price)
        stack = orjson.dumps(rows)
        if len(stack) > LARGEST_MESSAGE or (len(stack) > _BROKER_LIMIT and len(zstd_encode(stack)) > _BROKER_LIMIT):
            log.error("The stack for %s is left out: its %d rows would not fit a message", self.price.period, len(rows))
            stack, headers = b"[]", [*headers, ("rows-left-out", b"%d" % len(rows))]
        yield Outgoing(topics.stacks, self._key, stack, headers)
        yield Outgoing(topics.against_niv, self._key, PriceAgainstNiv.of(self.result, self.price).encode())

    @property
    def _key(self) -> bytes:
        return str(self.price.period).encode()


class Page:
    def __init__(self, slot: Slot, journal: Journal, standing: Facts) -> None:
        self.slot, self.journal = slot, journal
        self.closed = journal.head.revision is not None
        self.may_close = not self.closed
        """False once closed, and while the period is known to have no data of its own."""
        self.input_at: float | None = None
        self._standing = standing
        self._state: PeriodState | None = None
        self._news: list[Update] = []

    @property
    def state(self) -> PeriodState:
        """Rebuilt from the journal on demand: most periods lie closed, and take far less memory as entries."""
        if self._state is None:
            self._state = PeriodState(self.slot, self._standing)
            for update in (*self.journal.read(), *self._news):
                self._state.apply(update)
        return self._state

    def put_away(self) -> None:
        self._state = None

    def apply(self, update: Update, input_at: float) -> None:
        news = self.state.apply(update)
        if news.facts:
            self._news.append(news)
        self.may_close = not self.closed
        self.input_at = self.input_at or input_at

    def record(self, offset: int) -> None:
        if self._news:
            self.journal.append(self._news, offset)
            self._news = []

    def edition(self, offset: int, now: float, *, repeat: bool) -> Edition | None:
        """The price, if it is new or may not have been delivered. A new one is journalled first."""
        if not self.state.has_begun and not self.journal.head.sequence:
            return None
        result, head = self.state.price(final=self.closed), self.journal.head
        unstamped = Price.of(result, created=_NEVER, sequence=0, revision=0 if self.closed else None)
        content = digest(unstamped.encode(), orjson.dumps(stack_rows(result, unstamped)) if self.closed else b"")
        if content != head.digest:
            # A state is fixed by the events up to an offset, so a worker that replays them numbers it alike.
            revision = (head.revision or 0) + 1 if self.closed else None
            head = self.journal.head = Head(max(head.sequence, offset) + 1, revision, round(now, 3), content)
            self.journal.append(self._news, offset)
            self._news = []
        elif not repeat:
            self.input_at = None
            return None
        created = datetime.fromtimestamp(head.created, UTC)
        stamps = {"created_date_time": created, "sequence": head.sequence, "revision": head.revision}
        edition, self.input_at = Edition(result, unstamped.model_copy(update=stamps), self.input_at), None
        return edition
