"""Makes the records that publish a period's price, its stack and its price against NIV."""

import gzip
import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import orjson

from models.messages.prices import Price, PriceAgainstNiv, renumbered, stack_rows
from models.period.state import Result
from models.slots import Stamp
from streams.base.version import VERSION
from streams.kafka.clients import GZIP_LEVEL, LARGEST_MESSAGE, Outgoing
from streams.kafka.events import AS_OF
from streams.kafka.records import Record
from streams.kafka.topics import INPUT_AT, Topics

log = logging.getLogger(__name__)

VERSION_HEADER = "cashout-version"
"""A price's header: the release that worked it out."""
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
        """Make the record for the topic of finals or of indicative prices."""
        topic = topics.final if self.price.status == "final" else topics.indicative
        headers = [(INPUT_AT, b"%d" % round(self.input_at * 1000))] if self.input_at else []
        headers.append((AS_OF, b"%d" % (self.as_of // 10**6)))
        headers.append((VERSION_HEADER, VERSION.encode()))
        return Outgoing(topic, self._key, self.price.encode(), headers)

    def stack_records(self, topics: Topics) -> Iterator[Outgoing]:
        """Yield the records of the stack and of the price against NIV. A stack that is too large goes empty."""
        # An empty stack has no row to carry these.
        headers = [("sequence", b"%d" % self.price.sequence), ("schemaVersion", b"%d" % self.price.schema_version)]
        rows = stack_rows(self.result, self.price) if self.rows is None else renumbered(self.rows, self.price)
        stack = orjson.dumps(rows)
        if not _fits_a_message(stack):
            log.error("The stack for %s is left out: its %d rows would not fit a message", self.price.period, len(rows))
            stack = b"[]"
            headers = [*headers, ("rows-left-out", b"%d" % len(rows))]
        yield Outgoing(topics.stacks, self._key, stack, headers)
        yield Outgoing(topics.against_niv, self._key, PriceAgainstNiv.of(self.result, self.price).encode())

    @property
    def _key(self) -> bytes:
        return str(self.price.period).encode()


def _fits_a_message(value: bytes) -> bool:
    """Say whether a value is within the broker's limit, once compressed."""
    if len(value) <= _BROKER_LIMIT:
        return True
    return len(value) <= LARGEST_MESSAGE and len(gzip.compress(value, GZIP_LEVEL)) <= _BROKER_LIMIT


def sequence_of(record: Record) -> int:
    """Return the sequence of the price that a stack, or a price against NIV, goes with."""
    return int(record.headers.get("sequence") or orjson.loads(record.value)["sequence"])
