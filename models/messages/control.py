"""The messages that steer the stream, and those that report on it."""

from datetime import datetime
from enum import StrEnum
from typing import Literal

from pydantic import ConfigDict, Field

from models.fields import SCHEMA_VERSION, Message, Time

REPLAYS = ("simulated", "files")
"""The sources whose time is not the time of day."""
MOST_PROBLEMS = 32


class Clock(Message):
    """A feed's heartbeat. It carries the watermark, and the evidence from which staleness is decided."""

    time: Time = Field(description="The watermark: everything that was published up to this time has been sent")
    source: str = Field("", max_length=64, description="simulated, files, elexon or iris, for the page to show")
    speed: float = Field(default=0, ge=0, le=1e12, description="In a simulation, its seconds for each real one")
    problems: list[str] = Field(
        default=[], max_length=MOST_PROBLEMS, description="What the feed cannot read just now, and why"
    )
    awaited: dict[str, list[str]] = Field(
        default={}, description="For each period, what Elexon has yet to publish, named as in a price's `missing`"
    )
    sent_at: Time | None = Field(default=None, description="When this was sent, by the feed's wall clock")
    acceptances_checked_at: Time | None = Field(
        default=None, description="When a live feed last learnt that it had the newest acceptances"
    )
    newest_acceptance_time: Time | None = Field(default=None, description="The latest `acceptanceTime` that it has")
    schema_version: Literal[1] = SCHEMA_VERSION

    @property
    def is_live(self) -> bool:
        return self.source in ("elexon", "iris")


class Cause(StrEnum):
    """Why a record became a dead letter."""

    NOT_JSON = "not-json"
    WRONG_SHAPE = "wrong-shape"
    BAD_ROW = "bad-row"
    BAD_HEADER = "bad-header"
    TOO_LARGE = "too-large"
    TOO_EARLY = "too-early"
    TOO_LATE = "too-late"
    RUN_FAILED = "run-failed"


class DeadLetter(Message):
    """An input record that could not be used, or not all of it."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    topic: str
    partition: int
    offset: int
    cause: Cause
    detail: str
    published_at: datetime = Field(description="The time that ordered the record, kept for sending it again")
    original: bytes = Field(description="The record's value, in URL-safe base64")
    truncated: bool = Field(description="The record was over the size limit: read the rest from its topic")
    periods: list[str] = Field([], description="Those whose prices have `bad row` in `missing` until it is sent again")
    schema_version: Literal[1]
