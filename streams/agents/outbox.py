"""What one partition owes to the output topics."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import orjson
from aiokafka.codec import zstd_encode

from models.messages.prices import Price, PriceAgainstNiv, renumbered, stack_rows
from models.period.state import Result
from models.slots import Slot, Stamp
from streams.kafka.clients import LARGEST_MESSAGE, Outgoing
from streams.kafka.events import AS_OF, Origin
from streams.kafka.inputs import Refusal
from streams.kafka.topics import INPUT_AT, Topics

log = logging.getLogger(__name__)

STACK_INTERVAL = 1.0
_BROKER_LIMIT = 1_000_000


class Output(NamedTuple):
    """One publication of a period's price, and the records that carry it."""

    result: Result
    price: Price
    input_at: float | None
    as_of: Stamp
    rows: list[dict[str, Any]] | None
    """Its stack rows, where they have been built already, though not with its time and sequence."""

    def price_record(self, topics: Topics) -> Outgoing:
        topic = topics.final if self.price.status == "final" else topics.indicative
        headers = [(INPUT_AT, b"%d" % round(self.input_at * 1000))] if self.input_at else []
        headers.append((AS_OF, b"%d" % (self.as_of // 10**6)))
        return Outgoing(topic, self._key, self.price.encode(), headers)

    def stack_records(self, topics: Topics) -> Iterator[Outgoing]:
        # An empty stack has no row to carry these.
        headers = [("sequence", b"%d" % self.price.sequence), ("schemaVersion", b"%d" % self.price.schema_version)]
        rows = stack_rows(self.result, self.price) if self.rows is None else renumbered(self.rows, self.price)
        stack = orjson.dumps(rows)
        if len(stack) > LARGEST_MESSAGE or (len(stack) > _BROKER_LIMIT and len(zstd_encode(stack)) > _BROKER_LIMIT):
            log.error("The stack for %s is left out: its %d rows would not fit a message", self.price.period, len(rows))
            stack, headers = b"[]", [*headers, ("rows-left-out", b"%d" % len(rows))]
        yield Outgoing(topics.stacks, self._key, stack, headers)
        yield Outgoing(topics.against_niv, self._key, PriceAgainstNiv.of(self.result, self.price).encode())

    @property
    def _key(self) -> bytes:
        return str(self.price.period).encode()


class Outbox:
    def __init__(self, topics: Topics, maybe_unsent: Iterable[Slot]) -> None:
        self._topics = topics
        self.maybe_unsent = set(maybe_unsent)
        """Periods whose last price an earlier worker stored, and may have died before sending."""
        self.changed: set[Slot] = set()
        """Periods that may have a new price."""
        self._stacks: dict[Slot, Output] = {}
        self._stack_sent_at: dict[Slot, float] = {}
        self._refused: dict[Origin, Refusal] = {}

    def records(self, output: Output) -> list[Outgoing]:
        """A final goes with its stack. The stack of an indicative price waits for `stacks_due`."""
        if output.price.status != "final":
            self._stacks[output.result.slot] = output
            return [output.price_record(self._topics)]
        self._stacks.pop(output.result.slot, None)
        return [*output.stack_records(self._topics), output.price_record(self._topics)]

    def stacks_due(self, now: float) -> list[Output]:
        self._stack_sent_at = {slot: at for slot, at in self._stack_sent_at.items() if now - at < STACK_INTERVAL}
        due = self._stacks.keys() - self._stack_sent_at.keys()
        self._stack_sent_at |= dict.fromkeys(due, now)
        return [self._stacks.pop(slot) for slot in due]

    def refuse(self, origin: Origin, refusal: Refusal) -> None:
        self._refused.setdefault(origin, refusal)

    def refusals(self) -> dict[Origin, Refusal]:
        """The input records that are owed a dead letter."""
        refused, self._refused = self._refused, {}
        return refused
