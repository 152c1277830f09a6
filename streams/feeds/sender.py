"""Puts publications and clock events on the input topics."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from itertools import groupby

from pydantic_core import to_json

from models.fields import utc
from models.messages.control import Clock
from models.rows.publication import Publication, RawRow
from streams.base.settings import Settings
from streams.kafka.clients import Outgoing, Writer
from streams.kafka.inputs import SENT_BY, published_at_header
from streams.kafka.topics import Topics

MESSAGE_BYTES = 500_000
HEARTBEAT_SECONDS = 10
"""How often a feed repeats its clock when no period closes, to show that it is alive."""

# Rows that agree in these fields stay in one message. Sorting by them also keeps a message to few periods.
_TOGETHER = {
    "boalf": ("acceptanceTime", "nationalGridBmUnit", "bmUnit", "acceptanceNumber"),
    "disbsad": ("settlementDate", "settlementPeriod"),
}
_dumps = partial(to_json, inf_nan_mode="null")
"""A field that is not checked may hold a whole number that is too long for orjson."""


def records(publication: Publication, topics: Topics) -> Iterator[Outgoing]:
    """Yield a publication's records, split so that each stays near or below `MESSAGE_BYTES`."""
    topic = topics.inputs[publication.dataset]
    headers = [published_at_header(publication.published_at)]
    if not publication.in_array or publication.dataset == "scrp":  # such a row reaches a whole day of periods
        yield from (Outgoing(topic, None, _dumps(row), headers) for row in publication.rows)
        return
    parts: list[bytes] = []
    size = 0
    for part in _indivisible(publication):
        if parts and size + len(part) > MESSAGE_BYTES:
            yield Outgoing(topic, None, b"[" + b",".join(parts) + b"]", headers)
            parts = []
            size = 0
        parts.append(part)
        size += len(part) + 1
    if parts:
        yield Outgoing(topic, None, b"[" + b",".join(parts) + b"]", headers)


def _indivisible(publication: Publication) -> Iterator[bytes]:
    """Return the JSON of each row, or of each group of rows that must stay in one message."""
    names = _TOGETHER.get(publication.dataset)
    if names is None:
        return map(_dumps, sorted(publication.rows, key=lambda row: str(row.get("timeFrom"))))

    def identity(row: RawRow) -> str:
        return str([row.get(name) for name in names])

    return (_dumps(list(rows))[1:-1] for _, rows in groupby(sorted(publication.rows, key=identity), identity))


class Sender:
    """Writes one feed's rows and clock messages to Kafka."""

    def __init__(self, settings: Settings, source: str, timeout: float = 120) -> None:
        self.topics = Topics(settings.prefix)
        self.writer = Writer(settings, timeout)
        self._source = source
        self.last_heartbeat: float | None = None

    def send(self, publication: Publication, sent_by: str | None = None) -> None:
        """Queue a publication's records. Their `sent-by` header is the source's name, unless another is given."""
        header = (SENT_BY, (sent_by or self._source).encode())
        for record in records(publication, self.topics):
            self.writer.write(record._replace(headers=[*record.headers, header]))

    def publish_watermark(self, watermark: float, *, speed: float = 0) -> None:
        """Say that everything published up to `watermark` has been sent."""
        self.publish_clock(Clock(time=utc(watermark), source=self._source, speed=speed, sent_at=datetime.now(UTC)))

    def publish_clock(self, clock: Clock) -> None:
        """Send a clock message, once the broker has acknowledged every record before it."""
        self.writer.flush()
        self.writer.write(Outgoing(self.topics.clock, None, clock.encode()))
        self.writer.flush()
        self.last_heartbeat = time.monotonic()
