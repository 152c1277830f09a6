"""Dead letters, and the limits that make them."""

import logging
import time
from contextlib import suppress
from datetime import datetime

from models.control import Cause, DeadLetter
from models.facts import NANOSECONDS, Stamp, instant_of, stamp_of
from models.fields import SCHEMA_VERSION
from streams.feeds.sender import PUBLISHED_AT
from streams.kafka.clients import Outgoing
from streams.kafka.records import Record
from streams.kafka.topics import Topics

log = logging.getLogger(__name__)

RECORD_BYTES = 4 * 2**20
"""The largest input record, after decompression."""
RECORD_PERIODS = 5000


class Refusal(Exception):
    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(detail)
        self.cause, self.detail = cause, detail


def published_at(record: Record) -> Stamp:
    """The header's time, or else the record's own. Within one millisecond, the offset keeps the order."""
    header = record.headers.get(PUBLISHED_AT)
    if header is None:
        return round(min(max(record.timestamp, 0), 2**32) * 1000) * 10**6 + record.offset % 10**6
    with suppress(ValueError, OverflowError):
        text = header.decode().strip()
        if text.isdigit() and len(text) in (10, 13):
            return int(text.ljust(19, "0"))
        instant = datetime.fromisoformat(text)
        if instant.tzinfo and 1970 < instant.year < 2200:
            return stamp_of(instant)
    raise Refusal(Cause.BAD_HEADER, f"{PUBLISHED_AT} is {header[:40]!r}: write it as 2022-03-19T13:00:00Z")


def dead_letter(record: Record, refusal: Refusal, topics: Topics) -> Outgoing:
    log.warning("Dead letter from %s: %s: %r", record.place, refusal.cause, refusal.detail[:300])
    own_time = round(min(max(record.timestamp, 0), time.time()) * NANOSECONDS)
    try:
        published = own_time if refusal.cause is Cause.BAD_HEADER else published_at(record)
    except Refusal:
        published = own_time
    letter = DeadLetter(
        topic=record.topic,
        partition=record.partition,
        offset=record.offset,
        cause=refusal.cause,
        detail=refusal.detail,
        published_at=instant_of(published),
        original=record.value[:RECORD_BYTES],
        truncated=len(record.value) > RECORD_BYTES,
        schema_version=SCHEMA_VERSION,
    )
    key = f"{record.topic}/{record.partition}/{record.offset}".encode()
    return Outgoing(topics.dead_letters, key, letter.encode())
