"""Turns a refused record into a dead letter."""

import logging
import time

from models.fields import SCHEMA_VERSION
from models.messages.control import Cause, DeadLetter
from models.slots import NANOSECONDS, instant_of
from streams.kafka.clients import Outgoing
from streams.kafka.inputs import RECORD_BYTES, Refusal, published_at
from streams.kafka.records import Record
from streams.kafka.topics import Topics

log = logging.getLogger(__name__)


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
