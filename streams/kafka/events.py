"""Period events: what intake and the clock tell the period agent."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import orjson

from models.facts.fact import Update, as_json
from models.slots import Slot
from streams.base.errors import Failure
from streams.base.version import VERSION
from streams.kafka.offsets import Offsets
from streams.kafka.topics import Topics

FORMAT_VERSION = 1
FORMAT_REVISION = 1
"""Rises whenever a stored fact gains a field or a kind, which an older release could not read."""
CHUNK_BYTES = 256 * 1024
TICK_KEY = b"clock"
AS_OF = "as-of"
"""A price's header: when the latest of its period's rows was published, in milliseconds. It is the market's time."""


class Origin(NamedTuple):
    """The input record that an update came from."""

    topic: str
    partition: int
    offset: int
    timestamp: float


class Arrival(NamedTuple):
    """The event that brings a period new facts."""

    slot: Slot
    update: Update
    origin: Origin


class Tick(NamedTuple):
    """The event that tells a partition the time.

    Everything that had come before the clock said `time` stands ahead of this in the partition.
    """

    time: float
    live: bool = False
    """Whether a live feed gave the time. Such a feed goes on asking for what a period lacks."""


class Republish:
    """The event that makes a partition send the latest price of each period again, with a higher sequence."""


def encode_versioned(**fields: object) -> bytes:
    """Encode a value for an internal topic, with the version of its format."""
    return orjson.dumps({"formatVersion": FORMAT_VERSION, "formatRevision": FORMAT_REVISION, **fields})


def decode_versioned(value: bytes) -> dict[str, Any]:
    """Decode a value from an internal topic, or say that a newer release wrote it."""
    fields: dict[str, Any] = orjson.loads(value)
    version = fields.get("formatVersion")
    revision = fields.get("formatRevision", 0)
    if version != FORMAT_VERSION or revision > FORMAT_REVISION:
        raise Failure(
            f"the topics hold state in format {version}.{revision}, but cashout {VERSION} reads only up to "
            f"{FORMAT_VERSION}.{FORMAT_REVISION}. A newer release wrote it: upgrade cashout, "
            'or see "Rolling back" in the runbook'
        )
    return fields


def in_chunks(update: Update) -> Iterator[bytes]:
    """Yield an update as JSON, cut up where it would make too large a message."""
    whole = as_json(update)
    if len(whole) <= CHUNK_BYTES or len(update.facts) == 1:
        yield whole
        return
    step = max(1, len(update.facts) // (len(whole) // CHUNK_BYTES + 1))
    for first in range(0, len(update.facts), step):
        yield from in_chunks(update._replace(facts=update.facts[first : first + step]))


def encode_arrival(arrival: Arrival) -> Iterator[bytes]:
    """Yield an arrival as one event, or as several if it is large."""
    for chunk in in_chunks(arrival.update):
        yield encode_versioned(slot=arrival.slot, origin=tuple(arrival.origin), update=orjson.Fragment(chunk))


def encode_tick(time: float, *, live: bool = False) -> bytes:
    return encode_versioned(clock=time, live=live)


def encode_republish() -> bytes:
    """Encode a `Republish`. An earlier release reads it as a tick for the year 1970, which does nothing."""
    return encode_versioned(clock=0, republish=True)


def decode(value: bytes) -> Arrival | Tick | Republish:
    """Decode a record of the period events or of the archive."""
    fields = decode_versioned(value)
    if "republish" in fields:
        return Republish()
    if "clock" in fields:
        return Tick(fields["clock"], fields.get("live", False))
    return Arrival(fields["slot"], Update.from_json(fields["update"]), Origin(*fields["origin"]))


def last_ticks(offsets: Offsets, topics: Topics) -> list[float | None]:
    """Return the time of each partition of the period events, or None where its last record is not a tick."""
    partitions = offsets.partitions(topics.events)
    latest = {partition: decode(record.value) for partition, record in offsets.latest(partitions).items()}
    last_events = [latest.get(partition) for partition in partitions]
    return [event.time if isinstance(event, Tick) else None for event in last_events]
