"""Reads the recent messages of the clock topic."""

from contextlib import suppress

from models.messages.control import Clock
from streams.base.settings import Settings
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower, Partition
from streams.kafka.topics import Topics

_RECENT_RECORDS = 2000
"""Enough to reach a live feed's last heartbeat from behind a replay of a month of files."""


def recent_start(settings: Settings, offsets: Offsets) -> dict[Partition, int]:
    """Return where a reader of the clock topic should begin."""
    partition = (Topics(settings.prefix).clock, 0)
    return {partition: max(0, offsets.ends([partition])[partition] - _RECENT_RECORDS)}


def recent_heartbeats(settings: Settings, offsets: Offsets) -> list[tuple[Clock, float]]:
    """Return the recent clock messages that are valid, oldest first, each with its record's timestamp."""
    heartbeats = []
    with Follower(settings) as follower:
        for record in follower.start(recent_start(settings, offsets)).to_end():
            with suppress(ValueError):
                heartbeats.append((Clock.model_validate_json(record.value), record.timestamp))
    return heartbeats


def recent_clocks(settings: Settings, offsets: Offsets) -> list[Clock]:
    """Return the recent clock messages that are valid, oldest first."""
    return [clock for clock, _ in recent_heartbeats(settings, offsets)]


def last_live_clock(settings: Settings, offsets: Offsets) -> Clock | None:
    """Return the last heartbeat of a live feed, if one has run on these topics lately."""
    return next((clock for clock in reversed(recent_clocks(settings, offsets)) if clock.is_live), None)
