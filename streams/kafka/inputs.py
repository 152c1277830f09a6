"""What a record on an input topic looks like, and why one may be refused."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, TypeVar

import orjson
from pydantic import ValidationError

from cashout.rules import FIRST_DAY
from models.fields import EARLIEST, Message, iso
from models.messages.control import Cause, Clock
from models.rows.grouping import explain
from models.slots import DAY, Slot, Stamp, instant_of, stamp_of
from streams.base import json_text
from streams.base.settings import Settings
from streams.kafka.records import Record

M = TypeVar("M", bound=Message)

PUBLISHED_AT = "published-at"
SENT_BY = "sent-by"
"""A header that names which of cashout's feeds sent the record. Other producers leave it out."""
RECORD_BYTES = 4 * 2**20
"""The largest input record, after decompression."""
RECORD_PERIODS = 5000
_REGISTRY_PREFIX_BYTES = 5
_NOT_A_NUMBER = re.compile(rb'":\s*-?(NaN|Infinity)')
_LATEST_TIMESTAMP = 2**32
_NANOSECONDS_PER_MILLISECOND = 10**6
_SECOND_DIGITS = 10
_MILLISECOND_DIGITS = 13
_NANOSECOND_DIGITS = 19
"""The length of a Unix time in each unit."""


class Refusal(Exception):
    """Why a record, or part of one, becomes a dead letter. `marked` has the periods whose prices may lack its rows."""

    def __init__(self, cause: Cause, detail: str, marked: Sequence[Slot] = ()) -> None:
        super().__init__(detail)
        self.cause = cause
        self.detail = detail
        self.marked = marked


def published_at(record: Record) -> Stamp:
    """Return a record's publication time: that in its header, or else its Kafka timestamp.

    Within one millisecond of Kafka's timestamps, the offset keeps the order.
    """
    header = record.headers.get(PUBLISHED_AT)
    if header is None:
        milliseconds = round(min(max(record.timestamp, 0), _LATEST_TIMESTAMP) * 1000)
        return milliseconds * _NANOSECONDS_PER_MILLISECOND + record.offset % _NANOSECONDS_PER_MILLISECOND
    with suppress(ValueError, OverflowError):
        text = header.decode().strip()
        if text.isdigit() and len(text) in (_SECOND_DIGITS, _MILLISECOND_DIGITS):
            return int(text.ljust(_NANOSECOND_DIGITS, "0"))
        instant = datetime.fromisoformat(text)
        if instant.tzinfo and 1970 < instant.year < 2200:
            return stamp_of(instant)
    raise Refusal(Cause.BAD_HEADER, f"{PUBLISHED_AT} is {header[:40]!r}: write it as 2022-03-19T13:00:00Z")


def published_at_header(stamp: Stamp) -> tuple[str, bytes]:
    """Make the `published-at` header for a publication time."""
    return PUBLISHED_AT, iso(instant_of(stamp)).encode()


def parse(record: Record) -> Any:
    """Parse a record's value as JSON, or raise Refusal."""
    if len(record.value) > RECORD_BYTES:
        raise Refusal(Cause.TOO_LARGE, f"it has {len(record.value):,} bytes, and the limit is {RECORD_BYTES:,}")
    try:
        return json_text.loads(record.value)
    except orjson.JSONDecodeError as error:
        raise Refusal(Cause.NOT_JSON, _why_not_json(record.value, error)) from error


def _why_not_json(value: bytes, error: orjson.JSONDecodeError) -> str:
    if value.startswith(b"\0") and len(value) > _REGISTRY_PREFIX_BYTES:
        return "it starts with the Schema Registry's five-byte prefix. Send plain JSON, with a string serializer"
    if _NOT_A_NUMBER.search(value):
        return f"{error}. JSON has no NaN or Infinity, which Python's json.dumps writes: send null instead"
    return str(error)


def parse_as(model: type[M], record: Record) -> M:
    """Parse a record's value as a message of one type, or raise Refusal."""
    try:
        return model.model_validate(parse(record))
    except ValidationError as error:
        raise Refusal(Cause.WRONG_SHAPE, explain(error.errors()[0])) from error


def read_clock(record: Record, settings: Settings, now: float) -> Clock:
    """Parse a clock message. Raise Refusal if it is malformed, or its time is impossible."""
    clock = parse_as(Clock, record)
    if clock.time.timestamp() < EARLIEST:
        raise Refusal(Cause.WRONG_SHAPE, f"the clock is before {FIRST_DAY}")
    if clock.time.timestamp() > now + settings.horizon_days * DAY:
        raise Refusal(Cause.TOO_EARLY, f"the clock is more than {settings.horizon_days:g} days ahead")
    return clock
