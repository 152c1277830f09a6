"""Turns a refused record into a dead letter, and ties a mended record to the letter that it answers."""

import logging
import time

from models.fields import SCHEMA_VERSION
from models.messages.control import Cause, DeadLetter
from models.slots import NANOSECONDS, Slot, instant_of, period_of, slot_named
from streams.kafka.clients import Outgoing
from streams.kafka.inputs import RECORD_BYTES, Refusal, published_at
from streams.kafka.records import Record
from streams.kafka.topics import Topics

log = logging.getLogger(__name__)
MENDS = "mends"


def letter_key(record: Record | DeadLetter) -> str:
    return f"{record.topic}/{record.partition}/{record.offset}"


def mends_header(letter: DeadLetter) -> tuple[str, bytes]:
    return MENDS, " ".join([letter_key(letter), *letter.periods]).encode()


def mended_by(record: Record) -> tuple[str, list[Slot]]:
    """The key of the letter that a record takes the place of, and the periods that the letter marked."""
    header = record.headers.get(MENDS, b"")
    try:
        key, *periods = header.decode().split(" ")
        return key, list(map(slot_named, periods))
    except ValueError as error:
        cause = f"{MENDS} is {header[:40]!r}: write a letter's key and its periods, with spaces between"
        raise Refusal(Cause.BAD_HEADER, cause) from error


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
        periods=[str(period_of(slot)) for slot in refusal.marked],
        schema_version=SCHEMA_VERSION,
    )
    return Outgoing(topics.dead_letters, letter_key(record).encode(), letter.encode())
