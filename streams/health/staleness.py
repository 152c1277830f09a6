"""The one decision on staleness. The API, the page, the outlook, `watch`, `lag` and the metrics all show its answer.

The prices are fresh only while recent evidence says so. Evidence that is missing, old or dated in the future makes
them stale, so a failure that nobody foresaw does not look healthy.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from models.messages.control import REPLAYS
from streams.health.market_clock import Heartbeat, MarketClock
from streams.health.pipeline import Pipeline

EVIDENCE_SECONDS = 45
"""How long a heartbeat, a poll of acceptances or a reading of the workers' lag counts for."""
MOST_LAG_SECONDS = 10
_ACCEPTANCE_SECONDS = 600
"""NESO issues acceptances almost every minute, so none for this long means that they are not getting through."""
_RECORD_SECONDS = 300
"""The same, for a producer that sends no heartbeat and is judged by the timestamps of its BOALF records."""
_WATERMARK_SECONDS = 180
_CLOCK_TOLERANCE = 60
"""How far in the future evidence may be dated, since no two machines' clocks agree."""


class Freshness(NamedTuple):
    stale: str | None
    """Why the prices may be out of date, or None if they are fresh."""
    until: float
    """The wall-clock time at which they become stale, unless more evidence comes."""


class _Evidence(NamedTuple):
    """Something that must have happened recently. `complaint` may name its `{age}`."""

    time: float | None
    good_for: float
    complaint: str
    if_absent: str = ""


def assess(
    market: MarketClock, pipeline: Pipeline | None, wall: float, most_lag: float = MOST_LAG_SECONDS
) -> Freshness:
    """Decide whether the prices are fresh at the wall-clock time `wall`. `pipeline` is None if it cannot be read."""
    if pipeline is None:
        return Freshness("The broker does not answer.", wall)
    if pipeline.price_lag > most_lag:
        return Freshness(f"The workers are {_duration(pipeline.price_lag)} behind.", wall)
    until = float("inf")
    for evidence in _evidence(market.heartbeat(wall), pipeline):
        if evidence.time is None:
            return Freshness(evidence.if_absent, wall)
        age = wall - evidence.time
        if age < -_CLOCK_TOLERANCE:
            return Freshness(f"The latest data is dated {_duration(-age)} ahead. Check this machine's clock.", wall)
        if age > evidence.good_for:
            return Freshness(evidence.complaint.format(age=_duration(age)), wall)
        until = min(until, evidence.time + evidence.good_for)
    heartbeat = market.heartbeat(wall)
    is_replay = heartbeat is not None and heartbeat.clock.source in REPLAYS  # which may run faster than it is priced
    if market.overdue(wall) and not is_replay:
        return Freshness("A period is overdue to close.", wall)
    return Freshness(None, until)


def _evidence(heartbeat: Heartbeat | None, pipeline: Pipeline) -> Iterator[_Evidence]:
    """List what must be recent, for the kind of source that is in charge."""
    yield _Evidence(pipeline.read_at, EVIDENCE_SECONDS, "The broker does not answer.")
    if heartbeat is not None and heartbeat.clock.is_live:
        clock = heartbeat.clock
        yield _Evidence(heartbeat.received_at, EVIDENCE_SECONDS, "The feed has been silent for {age}.")
        yield _Evidence(
            _seconds(clock.acceptances_checked_at),
            EVIDENCE_SECONDS,
            "The feed has had no answer about acceptances from Elexon for {age}.",
            if_absent="The feed has had no answer about acceptances from Elexon yet.",
        )
        yield _Evidence(
            _seconds(clock.newest_acceptance_time),
            _ACCEPTANCE_SECONDS,
            "The newest acceptance was issued {age} ago.",
            if_absent="No acceptance has come yet.",
        )
        yield _Evidence(clock.time.timestamp(), _WATERMARK_SECONDS, "The feed is catching up, and is {age} behind.")
    elif heartbeat is not None and heartbeat.clock.source in REPLAYS:
        yield _Evidence(heartbeat.received_at, EVIDENCE_SECONDS, "The replay has stopped.")
    else:
        yield _Evidence(
            pipeline.newest_timestamps.get("boalf"),
            _RECORD_SECONDS,
            "No acceptance has come for {age}.",
            if_absent="No acceptance has come yet.",
        )


def _seconds(instant: datetime | None) -> float | None:
    return None if instant is None else instant.timestamp()


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
