"""The base of every message, and the field types that bound what it may hold."""

from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Annotated, Any, Literal

import orjson
from pydantic import (
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    StringConstraints,
    WithJsonSchema,
)
from pydantic.alias_generators import to_camel
from pydantic_core import core_schema

from cashout.calendar import Period, day_start
from cashout.rules import FIRST_DAY

SCHEMA_VERSION: Literal[1] = 1
LAST_DAY = date(2099, 12, 31)


class Message(BaseModel):
    """The base of every row and message. Its fields are written in camelCase, as Elexon's are."""

    model_config = ConfigDict(
        alias_generator=to_camel, validate_by_name=True, serialize_by_alias=True, defer_build=True
    )

    def as_json(self) -> dict[str, Any]:
        """Return the fields as plain JSON data."""
        return self.model_dump(mode="json")

    def encode(self) -> bytes:
        """Return the message as JSON text in UTF-8."""
        return orjson.dumps(self.as_json())


class ForPeriod(Message):
    """A message about one Settlement Period."""

    settlement_date: Annotated[date, Field(ge=FIRST_DAY, le=LAST_DAY)]
    settlement_period: Annotated[int, Field(strict=True)]

    @property
    def period(self) -> Period:
        return Period(self.settlement_date, self.settlement_period)


# Strict, so that `true` is never read as 1, nor 1 as true.
Flag = Annotated[bool, Field(strict=True)]
Whole = Annotated[int, Field(strict=True, ge=-(2**53), le=2**53)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e10, le=1e10)]
Level = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e6, le=1e6)]
Multiplier = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0.5, le=1.5)]
LARGEST_LOSS_FACTOR = 0.2
LossFactor = Annotated[float, Field(allow_inf_nan=False, ge=-LARGEST_LOSS_FACTOR, le=LARGEST_LOSS_FACTOR)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=64)]
OptionalName = Annotated[str, StringConstraints(strip_whitespace=True, max_length=64)] | None


def _as_label(text: object) -> str | None:
    """Return text stripped and cut to length, or None if it is blank or is not text."""
    if not isinstance(text, str):
        return None
    return text.strip()[:64] or None


Label = Annotated[str | None, BeforeValidator(_as_label)]
"""Text that only describes. Anything else counts as absent, so that a label can never cost a row its figures."""
Day = Annotated[date, Field(ge=FIRST_DAY, le=LAST_DAY)]
Time = AwareDatetime

EARLIEST = day_start(FIRST_DAY).timestamp()
LATEST = day_start(LAST_DAY).timestamp()
_LEAD_SECONDS = 2 * 86400
"""How long before the first day a time may be, since a row can be issued before the day that it is for."""


@lru_cache(maxsize=16384)  # a day's rows share a few thousand times
def _seconds(text: str) -> float:
    """Parse an ISO 8601 time that has a zone, and return it as seconds since 1970."""
    try:
        instant = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError("it is not a time such as 2022-03-19T13:00:00Z") from None
    if instant.tzinfo is None:
        raise ValueError("it has no time zone: add Z for UTC")
    if not EARLIEST - _LEAD_SECONDS <= instant.timestamp() <= LATEST:
        raise ValueError(f"it is outside {FIRST_DAY} to {LAST_DAY}")
    return instant.timestamp()


_TEXT = core_schema.str_schema(strict=True, max_length=64)
Seconds = Annotated[
    float,
    GetPydanticSchema(lambda *_: core_schema.no_info_after_validator_function(_seconds, _TEXT)),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
"""A time, written in ISO 8601 and held as seconds since 1970."""


def utc(seconds: float) -> datetime:
    """Turn seconds since 1970 into a time in UTC."""
    return datetime.fromtimestamp(seconds, UTC)


def iso(instant: datetime | float) -> str:
    """Write a time as Elexon writes it."""
    moment = instant if isinstance(instant, datetime) else datetime.fromtimestamp(instant, UTC)
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")
