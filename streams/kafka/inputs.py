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
from models.rows.sorting import explain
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


class Refusal(Exception):
    def __init__(self, cause: Cause, detail: str, marked: Sequence[Slot] = ()) -> None:
        super().__init__(detail)
        self.cause, self.detail, self.marked = cause, detail, marked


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


def stamp_header(stamp: Stamp) -> tuple[str, bytes]:
    return PUBLISHED_AT, iso(instant_of(stamp)).encode()


def parse(record: Record) -> Any:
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
    try:
        return model.model_validate(parse(record))
    except ValidationError as error:
        raise Refusal(Cause.WRONG_SHAPE, explain(error.errors()[0])) from error


def read_clock(record: Record, settings: Settings, now: float) -> Clock:
    clock = parse_as(Clock, record)
    if clock.time.timestamp() < EARLIEST:
        raise Refusal(Cause.WRONG_SHAPE, f"the clock is before {FIRST_DAY}")
    if clock.time.timestamp() > now + settings.horizon_days * DAY:
        raise Refusal(Cause.TOO_EARLY, f"the clock is more than {settings.horizon_days:g} days ahead")
    return clock
