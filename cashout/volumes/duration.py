"""Annex T-1 12: how long a unit was continuously under instruction."""

from collections.abc import Sequence

from cashout.calendar import PERIOD_SECONDS
from cashout.volumes.accepted import Acceptance

_RELATED_PERIODS = 3
"""Acceptances are related if they were issued within this many periods of each other's period."""


def continuous_duration(acceptance: Acceptance, of_the_unit: Sequence[Acceptance]) -> float:
    """Return the Continuous Acceptance Duration in minutes (T-1 12.1-12.3).

    Acceptances that merely touch are continuous.
    """
    issued = acceptance.time // PERIOD_SECONDS
    earliest = (issued - _RELATED_PERIODS) * PERIOD_SECONDS
    latest = (issued + 1 + _RELATED_PERIODS) * PERIOD_SECONDS
    related = [_extent(other) for other in of_the_unit if earliest <= other.time <= latest]
    start, end = _extent(acceptance)
    for other_start, other_end in sorted(related):
        if other_start <= end < other_end:
            end = other_end
    for other_end, other_start in sorted(((last, first) for first, last in related), reverse=True):
        if other_start < start <= other_end:
            start = other_start
    return (end - start) / 60


def _extent(acceptance: Acceptance) -> tuple[float, float]:
    """Return the times of an acceptance's first and last points."""
    return acceptance.level[0].start, acceptance.level[-1].end
