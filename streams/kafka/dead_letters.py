"""Turns a refused record into a dead letter, and ties a repaired record to the dead letter that it answers."""

import logging
import time
from typing import NamedTuple

from models.fields import EARLIEST, SCHEMA_VERSION
from models.messages.control import Cause, DeadLetter
from models.slots import NANOSECONDS, Slot, instant_of, period_of, slot_named
from streams.kafka.clients import Outgoing
from streams.kafka.events import Origin, encode_versioned
from streams.kafka.inputs import RECORD_BYTES, Refusal, published_at
from streams.kafka.records import Record
from streams.kafka.topics import Topics

log = logging.getLogger(__name__)
REPAIR_HEADER = "mends"
"""The header of a record that takes the place of a dead letter."""


class Repair(NamedTuple):
    """What a record's `mends` header says: which dead letter the record replaces."""

    dead_letter_key: str
    slots: list[Slot]
    """The periods that the dead letter marked."""


def dead_letter_key(record: Record | DeadLetter | Origin) -> str:
    """Name the input record that was refused."""
    return f"{record.topic}/{record.partition}/{record.offset}"


def repair_header(letter: DeadLetter) -> tuple[str, bytes]:
    """Make the header that marks a record as the repair of a dead letter."""
    return REPAIR_HEADER, " ".join([dead_letter_key(letter), *letter.periods]).encode()


def repair_in(record: Record) -> Repair | None:
    """Return the repair that a record makes, if it has the header for one."""
    header = record.headers.get(REPAIR_HEADER)
    if not header:
        return None
    try:
        key, *periods = header.decode().split(" ")
        return Repair(key, list(map(slot_named, periods)))
    except ValueError as error:
        cause = f"{REPAIR_HEADER} is {header[:40]!r}: write a letter's key and its periods, with spaces between"
        raise Refusal(Cause.BAD_HEADER, cause) from error


def repair_notice(repair: Repair, record: Record, topics: Topics) -> Outgoing:
    """Make the record from which `dead-letters list` knows that a dead letter has been repaired."""
    return Outgoing(topics.repairs, repair.dead_letter_key.encode(), encode_versioned(by=dead_letter_key(record)))


def dead_letter(record: Record, refusal: Refusal, topics: Topics) -> Outgoing:
    """Log a refused record, and make its dead letter."""
    log.warning("Dead letter from %s: %s: %r", record.place, refusal.cause, refusal.detail[:300])
    is_possible = EARLIEST <= record.timestamp <= time.time()
    record_time = round((record.timestamp if is_possible else time.time()) * NANOSECONDS)
    try:
        published = record_time if refusal.cause is Cause.BAD_HEADER else published_at(record)
    except Refusal:
        published = record_time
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
    return Outgoing(topics.dead_letters, dead_letter_key(record).encode(), letter.encode())
