"""T3.4-3.9: the Offer and Bid volume that each acceptance takes from each Bid-Offer Pair."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from cashout.volumes.profile import Profile, Segment, clip, join, over_period, overlay

DUST = 1e-9
"""MWh. Anything smaller is floating-point noise, and counts as nothing."""


class Pair(NamedTuple):
    """A submitted Bid-Offer Pair. Its width is negative where its number is."""

    number: int
    width: Profile
    offer_price: float
    bid_price: float


@dataclass(slots=True)
class Acceptance:
    """An instruction to follow an absolute level, issued at `time`."""

    number: int
    time: float
    level: Profile
    so_flag: bool = False
    stor_flag: bool = False
    emergency_flag: bool = False
    sbr_flag: bool = False
    rr_instruction: bool = False
    rr_auction_start: float | None = None
    """Set on an RR Schedule alone: the start of the Replacement Reserve Auction Period that it serves."""
    gas_emergency_flag: bool = False

    @property
    def rr_schedule(self) -> bool:
        return self.rr_auction_start is not None


class AcceptedVolume(NamedTuple):
    """T3.8: QAO when positive and QAB when negative (RRAO and RRAB for an RR Schedule), in MWh."""

    acceptance: Acceptance
    pair: int
    volume: float
    price: float


def accepted_volumes(fpn: Profile, pairs: Iterable[Pair], acceptances: Iterable[Acceptance]) -> list[AcceptedVolume]:
    """One BM Unit's accepted volumes in one period, integrated exactly."""
    fpn = over_period(fpn)
    submitted = {number: Pair(number, over_period(width), offer, bid) for number, width, offer, bid in pairs}
    upward = [submitted[number] for number in sorted(submitted) if number > 0]
    downward = [submitted[number] for number in sorted(submitted, reverse=True) if number < 0]
    varying = [pair.width for pair in submitted.values() if len(pair.width) > 1]
    volumes = []
    for acceptance, before, level in _steps(fpn, acceptances):
        if acceptance.rr_instruction and not acceptance.rr_schedule:  # T3.6.1
            continue
        totals: defaultdict[tuple[int, bool], float] = defaultdict(float)
        for span in _spans(level, before, fpn, *varying):
            for direction, ladder in ((1, upward), (-1, downward)):
                for number, volume in _share_among_pairs(span, direction, ladder):
                    totals[number, volume > 0] += volume  # T3.7
        for (number, is_offer), volume in sorted(totals.items()):
            if abs(volume) > DUST:
                pair = submitted.get(number)
                price = 0.0 if pair is None else pair.offer_price if is_offer else pair.bid_price  # T3.4B.3
                volumes.append(AcceptedVolume(acceptance, number, volume, price))
    return volumes


def _issue_order(acceptance: Acceptance) -> tuple[float, int]:
    """T3.4.1: an RR Schedule counts as issued an hour before its auction period."""
    start = acceptance.rr_auction_start
    return acceptance.time if start is None else start - 3600, acceptance.number


def _steps(fpn: Profile, acceptances: Iterable[Acceptance]) -> Iterator[tuple[Acceptance, Profile, Profile]]:
    """T3.4.2-3.4.4, 3.6.2: each acceptance, the level that it finds, and its own level within the period."""
    current, previous = fpn, None
    for acceptance in sorted(acceptances, key=_issue_order):
        level = clip(join(acceptance.level), 0, PERIOD_SECONDS)
        if not level:
            continue
        if previous and _yields_to_schedule(acceptance, previous):
            level = _further_from_zero(level, current)
        yield acceptance, current, level
        current, previous = overlay(current, level), acceptance


def _yields_to_schedule(acceptance: Acceptance, previous: Acceptance) -> bool:
    """T3.4.2A(a)-(c): it was issued while the RR auction was still running."""
    ordinary = not (acceptance.rr_schedule or acceptance.rr_instruction)
    return ordinary and previous.rr_schedule and acceptance.time < previous.time


def _further_from_zero(level: Profile, schedule: Profile) -> list[Segment]:
    """T3.4.2A(d): the schedule stands wherever the acceptance is nearer zero."""
    mirrored = [Segment(start, end, -first, -last) for start, end, first, last in schedule]
    pieces = []
    for own, scheduled, mirror in _aligned(level, schedule, mirrored):
        times = {own.start, own.end, *_crossing(own, scheduled), *_crossing(own, mirror)}
        for start, end in pairwise(sorted(times)):
            middle = (start + end) / 2
            yields = abs(own.level_at(middle)) < abs(scheduled.level_at(middle))
            pieces.append((scheduled if yields else own).between(start, end))
    return pieces


_Span = tuple[Segment, Segment, Segment]
"""A stretch in which everything is linear, FPN keeps its sign, and the level moves one way: level, before and FPN."""


def _spans(level: Profile, before: Profile, fpn: Profile, *widths: Profile) -> Iterator[_Span]:
    for new, old, notified, *_ in _aligned(level, before, fpn, *widths):
        if new == old:
            continue
        start, end, first, last = notified
        if crossings := _crossing(new, old) + _zero_crossing(start, end, first, last):
            for cut in pairwise(sorted({start, end, *crossings})):
                yield new.between(*cut), old.between(*cut), notified.between(*cut)
        else:
            yield new, old, notified


def _aligned(*profiles: Profile) -> list[tuple[Segment, ...]]:
    """The profiles cut at each other's corners, for as long as the first one lasts."""
    first, last = profiles[0][0].start, profiles[0][-1].end
    corners = {end for profile in profiles for _, end, _, _ in profile if first < end < last}
    cuts = pairwise([first, *sorted(corners), last])
    return [tuple([_within(profile, start, end) for profile in profiles]) for start, end in cuts]


def _within(profile: Profile, start: float, end: float) -> Segment:
    for piece in profile:
        if end <= piece.end:
            break
    return piece if piece.start == start and piece.end == end else piece.between(start, end)


def _crossing(one: Segment, other: Segment) -> tuple[float, ...]:
    """The time, if there is one, at which two lines over the same stretch swap places."""
    return _zero_crossing(one.start, one.end, one.start_level - other.start_level, one.end_level - other.end_level)


def _zero_crossing(start: float, end: float, first: float, last: float) -> tuple[float, ...]:
    if first * last >= 0:
        return ()
    time = start + (end - start) * first / (first - last)
    return (time,) if start < time < end else ()


def _share_among_pairs(span: _Span, direction: int, ladder: Sequence[Pair]) -> Iterator[tuple[int, float]]:
    """T3.4A-3.6 on one side of FPN: a pair gets the movement beyond its inner edge, less that beyond its outer."""
    level, before, (start, end, first, last) = span
    moved = _moved_beyond(level, before, direction, first, last)
    stretches = direction * (first + last) >= 0  # T3.4A.2, 3.4A.4
    for pair in ladder:
        if not moved:
            return
        if stretches and pair is ladder[-1]:
            yield pair.number, moved
            return
        width = _within(pair.width, start, end)
        first, last = first + width.start_level, last + width.end_level
        further = _moved_beyond(level, before, direction, first, last)
        yield pair.number, moved - further
        moved = further
    yield (ladder[-1].number if ladder else 0) + direction, moved  # T3.4B, 3.5: the unsubmitted pair


def _moved_beyond(level: Segment, before: Segment, direction: int, first: float, last: float) -> float:
    """The change in signed MWh on the far side of an edge that runs from `first` to `last`."""
    now = _mean_above_zero(direction * (level.start_level - first), direction * (level.end_level - last))
    then = _mean_above_zero(direction * (before.start_level - first), direction * (before.end_level - last))
    return direction * (now - then) * (level.end - level.start) / 3600


def _mean_above_zero(first: float, last: float) -> float:
    """The mean of max(0, x) as x runs in a straight line from `first` to `last`."""
    if first <= 0 and last <= 0:
        return 0.0
    if first >= 0 and last >= 0:
        return (first + last) / 2
    return max(first, last) ** 2 / abs(first - last) / 2
