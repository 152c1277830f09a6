"""T3.1-3.3: levels that are linear between points."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS

SECONDS_PER_HOUR = 3600


class Segment(NamedTuple):
    """A straight line in MW, between two times in seconds from the start of the period."""

    start: float
    end: float
    start_level: float
    end_level: float

    def level_at(self, time: float) -> float:
        return self.between(time, time).start_level

    def between(self, start: float, end: float) -> "Segment":
        """Return the same line between two other times."""
        opens, closes, first, last = self
        if first != last:
            rise, length = last - first, closes - opens
            first, last = (
                last if start == closes else first + rise * (start - opens) / length,
                last if end == closes else first + rise * (end - opens) / length,
            )
        return tuple.__new__(Segment, (start, end, first, last))  # calling the class takes twice as long


Profile = Sequence[Segment]
"""Segments in time order that do not overlap."""


def clip(profile: Profile, start: float, end: float) -> list[Segment]:
    """Return the part of a profile between two times."""
    return [
        piece
        if start <= piece.start and piece.end <= end
        else piece.between(max(piece.start, start), min(piece.end, end))
        for piece in profile
        if piece.start < end and start < piece.end and piece.start < piece.end and start < end
    ]


def overlay(under: Profile, over: Profile) -> list[Segment]:
    """Return `under`, with `over` in its place for as long as `over` lasts."""
    if not under or not over or under[-1].end <= over[0].start:
        return [*under, *over]
    return [*clip(under, under[0].start, over[0].start), *over, *clip(under, over[-1].end, under[-1].end)]


def overlay_all(oldest_first: Iterable[Segment]) -> list[Segment]:
    """Return the profile that is left when each segment replaces whatever it overlaps."""
    profile: list[Segment] = []
    for segment in oldest_first:
        if profile and segment.start < profile[-1].end:
            profile = overlay(profile, [segment])
        else:
            profile.append(segment)
    return profile


def join(profile: Profile) -> list[Segment]:
    """Fill each gap between segments with a straight line (T3.2.1, 3.3.1, 3.4.2)."""
    joined: list[Segment] = []
    for piece in profile:
        if joined and joined[-1].end < piece.start:
            joined.append(Segment(joined[-1].end, piece.start, joined[-1].end_level, piece.start_level))
        joined.append(piece)
    return joined


def over_period(profile: Profile) -> list[Segment]:
    """Extend or clip a profile to cover exactly the period (T3.2.2-3.2.3, 3.3.2).

    It is zero before the first point, and keeps the last point's level after it.
    """
    if not profile:
        return [Segment(0, PERIOD_SECONDS, 0, 0)]
    first, last = profile[0], profile[-1]
    if first is last and first.start == 0 and first.end == PERIOD_SECONDS:
        return [first]
    before = Segment(0, first.start, 0, 0)
    after = Segment(last.end, PERIOD_SECONDS, last.end_level, last.end_level)
    return clip([before, *join(profile), after], 0, PERIOD_SECONDS)


def energy(profile: Profile) -> float:
    """Return the area under a profile, in MWh."""
    twice_the_area = sum((piece.end - piece.start) * (piece.start_level + piece.end_level) for piece in profile)
    return twice_the_area / (2 * SECONDS_PER_HOUR)
